"""A standalone program that is compiled once, and is told anew what to do at each run.

Brian2 writes a run's seed and length into the source. But its programs load their "static arrays"
from files as they start, on GeNN and CUDA too, so all that changes is put into those.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import Network, TimedArray
from brian2.core.variables import ArrayVariable, DynamicArrayVariable


def prefix_of(part: int) -> str:
    """What the name of every object in this part of a program must begin with."""
    return f"part{part:d}_"


def part_named_in(text: str) -> int | None:
    """The part of the first object that a name or a statement mentions."""
    named = re.search(r"part(\d+)_", text)
    return int(named[1]) if named else None


class _SeedInFile:
    """Stands for the seed in the source, where Brian2 adds a literal's suffix to it."""

    def __init__(self, array: str) -> None:
        self._array = array

    def __repr__(self) -> str:
        return f"(unsigned long)brian::{self._array}[0] + 0"


class Rerunning:
    """What a standalone device needs for that. Until `begin_program`, it changes nothing.

    A program has parts, which are networks that share no object, and a run carries out one of them.
    """

    is_program = False

    def begin_program(self: Any) -> None:
        """Call it before any object is made."""
        self.is_program = True
        self._seed_file = self.static_array("given_seed", np.zeros(1, np.int64))
        self._part_file = self.static_array("given_part", np.zeros(1, np.int32))
        self._seconds_file = self.static_array("given_seconds", np.zeros(1))
        self._variable_files: dict[ArrayVariable, tuple[str, str]] = {}
        self.seed(_SeedInFile(self._seed_file))

    def leave_open(self: Any, variable: ArrayVariable, size: int) -> None:
        """Let a run give values that take the place of those that the variable has so far."""
        array = self.get_array_name(variable, access_data=False)
        values = self.static_array("given_values", np.zeros(size, variable.dtype))
        is_given = self.static_array("is_given", np.zeros(1, np.int32))
        is_dynamic = isinstance(variable, DynamicArrayVariable)
        self.insert_code("main", f"if ({is_given}[0]) {{")
        self.main_queue.append(("set_by_array", (array, values, is_dynamic)))
        self.insert_code("main", "}")
        self.array_cache[variable] = None
        self._variable_files[variable] = values, is_given

    def compile_program(self: Any, parts: Iterable[Network]) -> None:
        """Generate and compile the code of all the parts, and run none."""
        self.build_options["run"] = False
        self._whole = Network(*(each for part in parts for each in part.objects), name="whole")
        self._whole.run(self.defaultclock.dt, namespace={})
        self._first_sizes = {variable: variable.size for variable in self.dynamic_arrays_2d}

    def is_chosen(self: Any, part: int) -> str:
        """The condition, in C++, that a run is to carry out this part."""
        return f"brian::{self._part_file}[0] == {part}"

    def only_in_its_part(self, statement: str) -> str:
        """A statement of C++, which is skipped if it names an object of a part that is idle."""
        part = part_named_in(statement)
        return statement if part is None else f"if ({self.is_chosen(part)}) {statement}"

    def build(self: Any, **options: Any) -> None:
        """Brian2 calls it once it has listed the lines that schedule the objects and run them."""
        if self.is_program:
            [lines] = [entry[1] for kind, entry in self.main_queue if kind == "run_network"]
            [last] = [index for index, line in enumerate(lines) if line.startswith("whole.run(")]
            lines[:last] = map(self.only_in_its_part, lines[:last])
            lines[last] = f"whole.run({self._seconds_file}[0],{lines[last].partition(',')[2]}"
        super().build(**options)  # type: ignore[misc]

    def run_part(
        self: Any,
        part: int,
        seconds: float,
        seed: int,
        given: Mapping[ArrayVariable | TimedArray, np.ndarray],
    ) -> None:
        """Run one part from time zero. Its objects can then be read, as after any run."""
        files: dict[str, Any] = {self._seed_file: seed, self._part_file: part}
        files[self._seconds_file] = seconds
        files |= {is_given: False for _, is_given in self._variable_files.values()}
        for target, values in given.items():
            if isinstance(target, TimedArray):
                files[f"{target.name}_values"] = values
            else:
                name, is_given = self._variable_files[target]
                files |= {name: values, is_given: True}
        for name, values in files.items():
            compiled = self.static_arrays[name]
            values = np.broadcast_to(np.ravel(values), compiled.size).astype(compiled.dtype)
            values.tofile(Path(self.project_dir, "static_arrays", name))
        for variable, size in self._first_sizes.items():
            variable.size = size  # or Brian2 expects a monitor to be as long as in the last run
        self.run_compiled(seconds)

    def run_compiled(self: Any, seconds: float) -> None:
        """Start the compiled program, and wait for its end."""
        self.run(directory=self.project_dir, with_output=False, run_args=[])
