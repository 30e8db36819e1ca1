"""Models and other frozen objects as JSON, strings and all. No code is stored or run."""

import json
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from brian2 import Quantity

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.files import PathName, require_file, user_path
from brianmodels.base.quantities import from_record, to_record
from brianmodels.equations.language.timed_arrays import TimedValues
from brianmodels.equations.specification import STORED_UNLESS
from brianmodels.model import Model
from brianmodels.storage.formats import FIT

MAX_JSON_BYTES = 20_000_000


def to_json(value: Any) -> Any:
    """`value` as plain JSON. A dataclass or a quantity becomes an object that names its class."""
    if isinstance(value, Quantity):
        return {"class": "Quantity", **to_record(value)}
    if is_dataclass(value):
        content = {
            field.name: to_json(getattr(value, field.name))
            for field in fields(value)
            if STORED_UNLESS not in field.metadata
            or getattr(value, field.name) != field.metadata[STORED_UNLESS]
        }
        return {"class": type(value).__name__, **content}
    if isinstance(value, Mapping):
        return {name: to_json(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_json(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def from_json(value: Any, classes: Collection[type] = (Model,)) -> Any:
    """The inverse of `to_json`. Only `classes` are made, and a field that is absent is default."""
    if isinstance(value, list):
        return tuple(from_json(item, classes) for item in value)
    if not isinstance(value, dict):
        return value
    if value.get("class") == "Quantity":
        return from_record(value)
    content = {name: from_json(item, classes) for name, item in value.items() if name != "class"}
    by_name = {kind.__name__: kind for kind in (*classes, TimedValues)}
    return by_name[value["class"]](**content) if "class" in value else content


def read_json(name: PathName) -> dict[str, Any]:
    """The object in a file, in any of JSON's encodings."""
    path = user_path(name)
    require_file(path)
    if path.stat().st_size > MAX_JSON_BYTES:
        raise BrianModelsError(
            f"{path} is over the limit of {MAX_JSON_BYTES // 10**6} MB for JSON."
        )
    try:
        content = json.loads(path.read_bytes())
    except UnicodeDecodeError as error:
        raise BrianModelsError(f"{path} is not text, where a JSON file is expected.") from error
    except (ValueError, RecursionError) as error:
        raise BrianModelsError(f"{path} is not valid JSON: {error}.") from error
    if not isinstance(content, dict):
        raise BrianModelsError(f"{path} holds no JSON object.")
    return content


def read_fit(path: PathName) -> dict[str, Any]:
    """A fit file's entries. This is here so that protocols can take a fit as their model."""
    content = read_json(path)
    FIT.check(user_path(path), content)
    try:
        entries = {name: from_json(value) for name, value in content.items()}
        if not isinstance(entries["model"], Model):
            raise TypeError("its model is missing")
    except BrianModelsError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise BrianModelsError(f"{path} is damaged: {error!r}.") from error
    return entries
