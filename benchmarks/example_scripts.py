"""Running Brian2's examples, each in a process and a folder of its own, on Linux or macOS."""

import argparse
import json
import multiprocessing
import os
import runpy
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import brian2
import matplotlib

from brianmodels.base.files import write_text

CPU_SECONDS, BYTES = 90, 6 * 2**30  # for each example
_FORBIDDEN_EVENTS = ("socket.", "urllib.", "os.system")

Result = dict[str, Any]


class Stop(BaseException):
    """Ends an example. None of them catches it."""


def _stay_on_this_machine(event: str, _: object) -> None:
    if event.startswith(_FORBIDDEN_EVENTS):
        raise PermissionError("the example uses the network or a shell")


def run_script(script: Path, setup_seconds: int) -> str | None:
    """Run it on the active device, with its jobs in turn. If it ends early, say why.

    It is stopped once this process has spent `setup_seconds` of CPU time on it.
    """

    def out_of_time(*_: object) -> None:
        raise Stop(f"setting up takes over {setup_seconds} s")

    if b"urllib" in script.read_bytes():
        return "it downloads a file"
    in_turn = SimpleNamespace(map=lambda function, jobs: [function(job) for job in jobs])
    sys.addaudithook(_stay_on_this_machine)
    sys.argv, sys.path = [str(script)], [str(script.parent), *sys.path]
    with (
        patch.object(brian2, "set_device"),
        patch.object(multiprocessing, "Pool", lambda *_, **__: nullcontext(in_turn)),
    ):
        signal.signal(signal.SIGPROF, out_of_time)
        signal.setitimer(signal.ITIMER_PROF, setup_seconds)
        try:
            runpy.run_path(str(script), run_name="__main__")
        except (Stop, Exception, SystemExit) as error:
            return str(error)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def _save(file: Path, result: Result) -> None:
    write_text(file, json.dumps(result, indent=1))


def _examine_apart(examine: Callable[[Path], Result], script: Path, file: Path) -> None:
    """In a copy of the example's folder, since some write files beside themselves."""
    import resource  # Windows has none

    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    log = os.open(file.with_suffix(".log"), os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644)
    for stream in (1, 2):
        os.dup2(log, stream)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(shutil.copytree(script.parent, scratch, dirs_exist_ok=True))
        _save(file, examine(Path(scratch, script.name)))


def examine_all(
    description: str | None, making: str, default_out: str, examine: Callable[[Path], Result]
) -> dict[str, Result]:
    """Read the command line, and examine each script that names `making` and has no result yet.

    An example that passes the limits has a result with nothing but "stopped".
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("examples", type=Path, help="the folder examples/ of Brian2's source")
    parser.add_argument("--out", type=Path, default=default_out, help="resumed if it exists")
    arguments = parser.parse_args()
    if sys.platform == "win32":
        parser.error("each example runs in a forked process, so this needs Linux or macOS")
    examples, out = arguments.examples.resolve(), arguments.out.resolve()
    scripts = [s for s in sorted(examples.rglob("*.py")) if making.encode() in s.read_bytes()]
    if not scripts:
        parser.error(f"no script in {examples} has {making!r}")
    out.mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")
    brian2.prefs.codegen.target = "numpy"
    results = {}
    for number, script in enumerate(scripts, start=1):
        name = ".".join(script.relative_to(examples).with_suffix("").parts)
        file = out / f"{name}.json"
        if not file.exists():
            print(f"{number} of {len(scripts)}: {name}", flush=True)
            forking = multiprocessing.get_context("fork")
            child = forking.Process(target=_examine_apart, args=(examine, script, file))
            child.start()
            child.join()
            if not file.exists():
                _save(file, {"stopped": f"its process ended with the code {child.exitcode}"})
        results[name] = json.loads(file.read_text("utf-8"))
    return results
