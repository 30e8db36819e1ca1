"""Run those of Brian2's installed tests that run a network, with the fused device active.

Run as: python -m benchmarks.device_checks.suite --out FILE

A test that fails is run again on Brian2's own runtime device, as a control.
"""

import argparse
import inspect
import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import brian2
import pytest
from brian2.devices.device import all_devices, runtime_device
from brian2.tests import PreferencePlugin, make_argv

from benchmarks.device_checks.counting import FUSED, CountingDevice
from brianmodels.base.files import write_text

MARKERS = "not long and not standalone_only"
# Without these, each run that falls back would compile Cython.
PREFERENCES = {"codegen.target": "numpy", "codegen.string_expression_target": "numpy"}
_RUNS_A_NETWORK = re.compile(r"\brun\(")

Results = dict[str, dict[str, Any]]


def _load(file: Path) -> Results:
    return json.loads(file.read_text("utf-8")) if file.exists() else {}


class Recorder:
    """A pytest plugin that chooses the tests still to run, and saves each outcome at once."""

    def __init__(self, file: Path, is_control: bool) -> None:
        self._file, self._results = file, _load(file)
        self._key = "control" if is_control else "outcome"
        self._device = all_devices[FUSED] = CountingDevice(runtime_device)

    def _is_due(self, item: Any) -> bool:
        result = self._results.get(item.nodeid, {})
        if self._key == "control":
            return result.get("outcome") == "failed" and "control" not in result
        return not result and bool(_RUNS_A_NETWORK.search(inspect.getsource(item.function)))

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        """Leave out what has a result."""
        items[:] = filter(self._is_due, items)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: Any) -> Iterator[None]:
        """Count the runs of one test."""
        self._device.runs.clear()
        self._found: dict[str, Any] = {self._key: "passed"}
        handled = yield
        if self._key == "outcome":
            self._found["runs"] = dict(self._device.runs)
        self._results.setdefault(item.nodeid, {}).update(self._found)
        write_text(self._file, json.dumps(self._results, indent=1))
        return handled

    def pytest_runtest_logreport(self, report: Any) -> None:
        """Note a failure or a skip."""
        if not report.passed:
            self._found[self._key] = "xfailed" if hasattr(report, "wasxfail") else report.outcome


def run_tests(file: Path, is_control: bool) -> None:
    """In this process, which Brian2's tests leave in no state for more."""
    settings = PreferencePlugin(PREFERENCES)
    settings.device = "runtime" if is_control else FUSED
    arguments = make_argv([str(Path(brian2.__file__).parent / "tests")], MARKERS)
    arguments += ["-p", "no:cacheprovider", "--tb=short", "--disable-warnings"]
    pytest.main(arguments, [settings, Recorder(file, is_control)])


def report(results: Results) -> None:
    """Print the counts, the failures, and why runs fell back."""
    outcomes = Counter(result["outcome"] for result in results.values())
    runs: Counter[str] = sum((Counter(result["runs"]) for result in results.values()), Counter())
    print(f"\nBrian2 {brian2.__version__}, {len(results)} tests:", dict(outcomes.most_common()))
    for name, result in results.items():
        if result["outcome"] == "failed":
            print(f"  {name} failed, and on the runtime device it {result['control']}")
    print(f"{runs.pop(FUSED, 0)} runs were fused, and {runs.total()} fell back:")
    for part, count in runs.most_common():
        print(f"  {count:3} {part}")


def main() -> None:
    """Run each test that has no result yet, and report on all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="brian-tests.json", help="resumed if it exists")
    parser.add_argument("--control", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    file = arguments.out.resolve()
    run_tests(file, arguments.control)
    if arguments.control:
        return
    if any(result["outcome"] == "failed" for result in _load(file).values()):
        again = [sys.executable, "-m", __spec__.name, "--out", str(file), "--control"]
        subprocess.run(again, check=True)
    report(_load(file))


if __name__ == "__main__":
    main()
