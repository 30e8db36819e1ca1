"""A model as a TOML file, whose keys are the arguments of `Model`. Reading it runs no code."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from brian2 import get_dimensions
from brian2.units.fundamentalunits import DIMENSIONLESS

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.files import PathName, atomic_path, read_text, refuse_existing, user_path
from brianmodels.base.format_versions import (
    MODEL_FORMAT,
    MODEL_FORMAT_VERSION,
    check_format_version,
)
from brianmodels.base.quantities import with_dimensions
from brianmodels.equations.language.parameters import changed_parameters
from brianmodels.equations.pasting.pasted import split_parameters
from brianmodels.equations.specification import Specification
from brianmodels.notation.file_entries import KINDS
from brianmodels.notation.toml_text import parse_toml, toml_document

SUFFIX = ".toml"
MAX_BYTES = 20_000_000
# No number takes less room than "0, ".
_MOST_NUMBERS = MAX_BYTES // 3
_HEADER = {"format": MODEL_FORMAT, "version": MODEL_FORMAT_VERSION}
ModelT = TypeVar("ModelT", bound=Specification)


def is_model_file(name: object) -> bool:
    """By its name alone. An editor may have added an ending, as in mine.toml.txt."""
    return isinstance(name, str | os.PathLike) and SUFFIX in Path(Path(name).name.lower()).suffixes


def file_name_for(name: str) -> Path:
    """In the working folder. A model's name can come from a file, and must not lead elsewhere."""
    return Path((re.sub(r"[^\w-]", "_", name) or "model") + SUFFIX)


def check_model_file_name(path: Path) -> None:
    """Refuse a name under which the file would not be known for a model."""
    if path.suffix.lower() != SUFFIX:
        raise BrianModelsError(f"Cannot save a model as {path}: end its name in {SUFFIX}.")
    if path.is_dir():
        raise BrianModelsError(f"{path} is a folder. Name a file.")


def write_model(model: Specification, name: PathName, overwrite: bool) -> None:
    """Write a file that `read_model` opens, or else none."""
    path = user_path(name)
    check_model_file_name(path)
    if not overwrite:
        refuse_existing(path)
    _check_stimuli_and_presets(model)
    too_large = BrianModelsError(
        f"{model.name} has too many values for a model file, whose limit is "
        f"{MAX_BYTES // 10**6} MB. Save it with shorter arrays, and set them after loading."
    )
    arrays = [*model.parameters.values(), *model.initial.values()]
    arrays += [timed.values for timed in model.timed_arrays.values()]
    if sum(np.size(array) for array in arrays) > _MOST_NUMBERS:
        raise too_large
    values = {field: getattr(model, field) for field in KINDS}
    entries = {
        field: KINDS[field].write(value)
        for field, value in values.items()
        if field in ("name", "equations") or not _is_empty(value)
    }
    content = toml_document(_HEADER | entries).encode("utf-8", errors="replace")
    if len(content) > MAX_BYTES:
        raise too_large
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, str | tuple | Mapping) and not value)


def read_model(name: PathName, model_class: type[ModelT]) -> ModelT:
    """The model in a file. Every message names the file."""
    path = user_path(name)
    entries = parse_toml(read_text(path, MAX_BYTES), path)
    if entries.pop("format", None) != MODEL_FORMAT or "version" not in entries:
        start = " and ".join(toml_document(_HEADER).splitlines())
        raise BrianModelsError(f"{path} is no model file, which starts with the lines {start}.")
    check_format_version(path, entries.pop("version"), MODEL_FORMAT_VERSION)
    try:
        return _model_of({"name": path.stem} | entries, model_class)
    except BrianModelsError as error:
        raise type(error)(f"{path}: {error}") from error


def _model_of(entries: Mapping[str, Any], model_class: type[ModelT]) -> ModelT:
    for key in entries:
        if key not in KINDS:
            raise unknown("key", key, KINDS)
    if "equations" not in entries:
        raise BrianModelsError("It has no equations. They go above the first [section].")
    fields = {key: KINDS[key].read(entry, key) for key, entry in entries.items()}
    _warn_of_misplaced_keys(fields)
    try:
        model = model_class(**fields)
    except BrianModelsError as error:
        raise type(error)(f"{error}{_about_missing_units(fields, str(error))}") from error
    _check_stimuli_and_presets(model)
    return model


def _warn_of_misplaced_keys(fields: Mapping[str, Any]) -> None:
    """A line that is added at the end of a file falls into its last section."""
    others = str({key: value for key, value in fields.items() if key != "parameters"})
    for name in fields.get("parameters", ()):
        if name in KINDS and not re.search(rf"\b{name}\b", others):
            warnings.warn(
                f"{name} stands under [parameters], where nothing reads it. If it is the model's "
                f"{name}, move it above the first [section].",
                RuntimeWarning,
                stacklevel=5,
            )


def _about_missing_units(fields: Mapping[str, Any], message: str) -> str:
    """Brian2 names the equation whose units disagree, but not the parameter that lacks one."""
    if not re.search("unit|dimension", message, re.IGNORECASE):
        return ""
    numbers, _ = split_parameters(fields.get("parameters", {}))
    plain = [name for name, value in numbers.items() if get_dimensions(value) is DIMENSIONLESS]
    suspects = [name for name in plain if re.search(rf"\b{re.escape(name)}\b", message)] or plain
    if not suspects:
        return ""
    return (
        f" No unit is given for {', '.join(suspects)}. A value goes in quotes with its unit, as "
        'in "10 ms".'
    )


def _check_stimuli_and_presets(model: Specification) -> None:
    """A model leaves these until they are used, when the file's mistake would be hard to find."""
    amplitudes = {f"preset_amplitudes.{n}": value for n, value in model.preset_amplitudes.items()}
    for key, amplitude in {"amplitude": model.amplitude, **amplitudes}.items():
        if amplitude is not None:
            with_dimensions(amplitude, model.input_dimensions, key)
    for preset, values in model.presets.items():
        try:
            changed_parameters(model.name, model.parameters, split_parameters(values)[0])
        except BrianModelsError as error:
            raise BrianModelsError(f"In the preset {preset}: {error}") from error
