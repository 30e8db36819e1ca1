"""Whether stored work is the work that is asked for now.

One run or fit is compared setting by setting, so that a refusal can name the difference. The jobs
of a sweep are too many for that, and are found by a key.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity, from_record
from brianmodels.equations.language.expressions import without_comments
from brianmodels.storage.records import to_json

# Other parts, such as bounds, decide only some kinds of work, which list them among their settings.
_MODEL_PARTS_THAT_RUN = {"name", "equations", "update", "threshold", "reset", "refractory"}
_MODEL_PARTS_THAT_RUN |= {"parameters", "initial", "method", "input", "regularly", "timed_arrays"}
_KEY_DIGITS = 20
_MOST_DIFFERENCES_NAMED = 4
_LONGEST_VALUE_SHOWN = 80  # characters


def key_of(content: Any) -> str:
    """A short name for some JSON. Stored sweeps are found by it, so it must never change."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:_KEY_DIGITS]


def file_fingerprint(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_same(
    what: str, stored: Mapping[str, Any], asked: Mapping[str, Any], remedy: str
) -> None:
    """Refuse to resume `what` unless the settings that decide its result are those stored."""
    old, new = (dict(_flattened(to_json(settings))) for settings in (stored, asked))
    changed = [name for name in old | new if old.get(name) != new.get(name)]
    if changed:
        named = [_difference(name, old.get(name), new.get(name)) for name in changed]
        raise BrianModelsError(
            f"Cannot resume {what}, because its settings differ: "
            f"{'; '.join(named[:_MOST_DIFFERENCES_NAMED])}. Repeat its settings, or {remedy}."
        )


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """The values that decide the result, by their paths. Layout and comments do not."""
    if not isinstance(value, dict) or value.get("class") == "Quantity":
        yield path, without_comments(value) if isinstance(value, str) else value
        return
    if value.get("class") == "Model":
        value = {name: part for name, part in value.items() if name in _MODEL_PARTS_THAT_RUN}
        # A formula reads the values that the ones before it have set.
        formulas = [name for name, start in value["initial"].items() if isinstance(start, str)]
        value["order of initial formulas"] = formulas
    for name, part in value.items():
        yield from _flattened(part, f"{path}.{name}" if path else name)


def _difference(name: str, old: Any, new: Any) -> str:
    if name.endswith("_fingerprint"):
        return f"the {name.removesuffix('_fingerprint')} differs"
    name, old, new = name.removeprefix("recipe."), _in_words(old), _in_words(new)
    if old == new or max(len(old), len(new)) > _LONGEST_VALUE_SHOWN:
        return f"{name} has changed"
    return f"{name} is {old}, not {new}"


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_in_words, value))})"
    if isinstance(value, dict) and value.get("class") == "Quantity":
        return format_quantity(from_record(value))
    return repr(value)
