"""Keeping on disk what Brian2 and SymPy are slow to work out, so that a new process starts fast."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import brian2
import sympy

from brianmodels.base.files import cache_folder, write_text


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _code_version() -> str:
    """Changes with any of the code that answers depend on."""
    texts = [source.read_text("utf-8") for source in sorted(Path(__file__).parent.rglob("*.py"))]
    return _digest(repr([brian2.__version__, sympy.__version__, texts]))


def remembered(question: object, work_out: Callable[[], Any]) -> Any:
    """The result of `work_out`, as it comes back from JSON. Errors are not kept."""
    file = cache_folder("statements") / f"{_digest(repr((_code_version(), question)))[:32]}.txt"
    with suppress(OSError, ValueError):
        checksum, answer = file.read_text("ascii").split("\n")
        if checksum == _digest(answer):
            return json.loads(answer)
    answer = json.dumps(work_out())
    # A cache that cannot be used only costs time.
    with suppress(OSError):
        write_text(file, f"{_digest(answer)}\n{answer}")
    return json.loads(answer)
