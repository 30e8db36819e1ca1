"""What is sent to a worker, and what comes back."""

import json
import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.version import __version__
from brianmodels.storage.sameness import key_of

# Brian2's device is global, so the threads of one Dask worker must take turns.
_ONE_AT_A_TIME = threading.Lock()


class Job(NamedTuple):
    """A call of `function(data, **arguments)`, which returns JSON.

    Attributes
    ----------
    arguments : mapping
        JSON. With `fingerprint`, which stands for the data, they decide the result.
    data : object
        Sent once if several jobs have the same object. A path is sent as its bytes.
    gives_a_fit : bool
        Whether the result is the content of a fit's file, which is then saved under `name`.
    """

    name: str
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    data: Any = None
    fingerprint: str = ""
    gives_a_fit: bool = False

    @property
    def key(self) -> str:
        """The name under which its result is stored."""
        return key_of([self.arguments, self.fingerprint])

    def sent_data(self) -> Any:
        """The data as a worker gets it."""
        return self.data.read_bytes() if isinstance(self.data, Path) else self.data


def _code_of(job: Job) -> object:
    """A function that is defined in a loop is a new object each time, with the same code."""
    return getattr(job.function, "__code__", job.function)


def grouped_by_key(jobs: Iterable[Job]) -> dict[str, list[Job]]:
    """Jobs with one key run once and share the result, so they must call one function."""
    groups: dict[str, list[Job]] = {}
    for job in jobs:
        alike = groups.setdefault(job.key, [])
        if alike and _code_of(alike[0]) != _code_of(job):
            raise BrianModelsError(
                f"The jobs {alike[0].name!r} and {job.name!r} call different functions with the "
                "same arguments, so their results could not be told apart."
            )
        alike.append(job)
    return groups


class Outcome(NamedTuple):
    """A job's result, or else why it failed."""

    result: Any = None
    error: str | None = None


def attempt(
    function: Callable[..., Any], data: Any, arguments: Mapping[str, Any], version: str
) -> Outcome:
    """Runs on the worker."""
    if version != __version__:
        return Outcome(error=f"The worker has brianmodels {__version__}, not {version}.")
    try:
        with _ONE_AT_A_TIME:
            return Outcome(json.loads(json.dumps(function(data, **arguments))))
    except Exception as error:
        return Outcome(error=str(error) if isinstance(error, BrianModelsError) else repr(error))
