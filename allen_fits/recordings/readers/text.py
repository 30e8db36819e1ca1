"""CSV and text: a column of times, and columns of voltage and current."""

import re
import warnings
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
from brian2 import second

from allen_fits.recordings.readers.channels import COMMAND, NONE, Channel, choose
from allen_fits.recordings.readers.cutting import cut, period_of
from allen_fits.recordings.readers.hints import Hints, kind_named, kind_of
from allen_fits.recordings.readers.sampling import Grid, gaps_in, grid_for
from allen_fits.recordings.readers.stated_steps import with_step
from allen_fits.recordings.recording import RecordedSweep
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity, unit_named
from brianmodels.storage.text_files import Column, read_table

_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")
_RESTART_SHARE = 0.01  # of the time that has passed, within which a clock is back at its start
_LETTERS = {"t": "time", "v": "voltage", "i": "current", "s": "sweep", "-": None}


def _step_named(column: Column) -> float | None:
    """The amperes in a heading such as "200 pA", under which stands the voltage at that step."""
    if kind_of(column.written_unit) != "current" or not _NUMBER.fullmatch(column.name):
        return None
    return float(column.name.replace(",", ".")) * float(unit_named(column.written_unit))


def _roles(columns: list[Column], given: str | None) -> list[str | None]:
    if given is not None:
        letters = re.sub(r"[\s,]", "", given.lower())
        if len(letters) != len(columns) or set(letters) - _LETTERS.keys():
            raise BrianModelsError(
                f"`columns=` needs one of t, v, i, s (sweep) or - for each of the {len(columns)} "
                f"columns of numbers, not {given!r}."
            )
        return [_LETTERS[letter] for letter in letters]

    roles = [kind_of(column.written_unit) or kind_named(column.name) for column in columns]
    if "voltage" not in roles:
        named = zip(columns, roles, strict=True)
        roles = [role if _step_named(c) is None else "voltage" for c, role in named]
    if "voltage" not in roles:
        if "current" in roles and None not in roles:
            raise BrianModelsError(
                "It has a current and no voltage, as in voltage clamp. A column that is not plain "
                "numbers, such as (70) for -70, is left out."
            )
        raise BrianModelsError(
            "Cannot tell which column is the voltage. Name the columns in order, as in "
            '`columns="t,v,i"`.'
        )
    # One of our own responses has further voltages and currents, which are not sweeps.
    names = [column.name for column in columns]
    if {"time", "v", "I", "spike"} <= set(names):
        return [r if n in ("time", "v", "I") else None for r, n in zip(roles, names, strict=True)]
    return roles


def _signal_names(columns: list[Column], titles: list[list[str]]) -> list[str]:
    """The signal of each column, as Axon's format names it or as the headings imply."""
    for cells in titles:
        if cells[:1] == ["Signals="] and len(cells) == len(columns):
            return cells
    # Clampfit heads all the signals of a sweep alike.
    runs = [len(list(run)) for _, run in groupby(column.name for column in columns)]
    if len(runs) > 2 and len(set(runs[1:])) == 1 and runs[1] > 1:
        return [f"signal {k}" for length in runs for k in range(length)]
    return [re.sub(r"[-+]?\d[\d.,]*", "", column.name).strip(" _#") for column in columns]


def _of_one_cell(
    columns: list[Column], roles: list[str | None], names: list[str], hints: Hints, stacked: bool
) -> list[str | None]:
    """The roles, without the columns of other channels than the chosen ones."""
    if hints.current_channel == COMMAND:
        raise BrianModelsError("Only an ABF file has a command apart from its channels.")
    places = [k for k, role in enumerate(roles) if role in ("voltage", "current")]
    signals = [names[k] for k in places if roles[k] == "voltage"]
    has_several = len(set(signals)) > 1 and (stacked or len(set(signals)) < len(signals))
    if hints.channel is None and hints.current_channel in (None, NONE) and not has_several:
        dropped = "current" if hints.current_channel == NONE else None
        return [None if role == dropped else role for role in roles]
    if hints.channel is not None and len(set(signals)) == 1 and len(signals) > 1:
        is_column = any(str(hints.channel) == columns[k].name for k in places)
        names = [column.name for column in columns] if is_column else names
    firsts = {(names[k], roles[k]): columns[k] for k in reversed(places)}
    keys = list(dict.fromkeys((names[k], roles[k]) for k in places))
    default_units = {"voltage": "mV", "current": "pA"}  # they only tell the kind
    channels = []
    for name, role in keys:
        column = firsts[name, role]
        unit = column.written_unit if kind_of(column.written_unit) == role else ""
        channels.append(Channel(name, unit or default_units[str(role)], column.values))
    choice = choose(channels, hints)
    chosen = {
        keys[k]: kind for kind, k in zip(default_units, choice, strict=False) if k is not None
    }
    return [chosen.get((names[k], role)) if k in places else role for k, role in enumerate(roles)]


def _current_of_each(voltages: list[Column], currents: list[Column]) -> list[int | None]:
    """Its place among `currents`. One serves all, unless the headings number them."""
    if len(currents) == len(voltages):
        return list(range(len(currents)))
    wanted, present = ([re.findall(r"\d+", c.name) for c in of] for of in (voltages, currents))
    if all(number and wanted.count(number) == 1 for number in present):
        return [present.index(number) if number in present else None for number in wanted]
    if len(currents) > 1:
        raise BrianModelsError(
            f"It has {len(voltages)} columns of voltage and {len(currents)} of current. Say which "
            'to read, with `current_channel=` or as in `columns="t,v,i,-"`.'
        )
    return [0] * len(voltages)


def _restarts(times: np.ndarray) -> list[int]:
    """The rows in which a clock is back at its start."""
    passed = times[:-1] - times[0]
    is_back = (passed > 0) & (times[1:] - times[0] <= _RESTART_SHARE * passed)
    return (np.flatnonzero(is_back) + 1).tolist()


def _runs_of_rows(times: np.ndarray, starts: list[int], counters: list[Column]) -> list[slice]:
    """Sweeps can follow one another. A header, a counter or the clock tells where each starts."""
    edges = {*starts, *_restarts(times)}
    for counter in counters:
        edges |= set((np.flatnonzero(np.diff(counter.values)) + 1).tolist())
    return [slice(a, b) for a, b in pairwise(sorted({0, *(edges or gaps_in(times)), len(times)}))]


def _sweep_numbers(counters: list[Column], runs: list[slice], sweeps: int) -> list[int]:
    """The file's own if it has a whole number for each sweep, and otherwise their places."""
    counts = [counters[0].values[rows.start] for rows in runs] if counters else []
    own = dict.fromkeys(int(count) for count in counts if count >= 0 and count % 1 == 0)
    return list(own if len(own) == sweeps else range(sweeps))


def read_sweeps(path: Path, hints: Hints) -> Iterator[RecordedSweep]:
    """The wanted sweeps, whether they stand side by side or follow one another."""
    sweeps = _all_sweeps(path, hints)
    is_one_trace = len(sweeps) == 1 and sweeps[0].known_spikes is None
    if is_one_trace and hints.sweep_duration is None and (period := period_of(sweeps[0])):
        sweeps = cut(sweeps, period)
        warnings.warn(
            f"The steps in {path.name} come every {format_quantity(period)}, so it is read as "
            f"{len(sweeps)} sweeps. `sweep_duration=` sets another length.",
            stacklevel=2,
        )
    wanted = hints.wanted([sweep.number for sweep in sweeps])
    return (sweep for sweep in sweeps if sweep.number in wanted)


def _all_sweeps(path: Path, hints: Hints) -> list[RecordedSweep]:
    columns, starts, titles = read_table(path)
    roles = _roles(columns, hints.columns)
    clocks = [c.values for c, role in zip(columns, roles, strict=True) if role == "time"]
    stacked = bool(starts or "sweep" in roles or (clocks and _restarts(clocks[0])))
    roles = _of_one_cell(columns, roles, _signal_names(columns, titles), hints, stacked)
    by_role: dict[str | None, list[Column]] = {role: [] for role in _LETTERS.values()}
    for column, role in zip(columns, roles, strict=True):
        by_role[role].append(column)

    def values_of(kind: str) -> list[np.ndarray]:
        found = []
        for column in by_role[kind]:
            heading, unit = column.name, column.written_unit
            if kind == "voltage" and _step_named(column) is not None:
                heading, unit = f"{heading} {unit}", ""
            found.append(
                hints.with_unit(column.values, kind, unit, f"The {kind} column {heading!r}")
            )
        return found

    voltages, currents = values_of("voltage"), values_of("current")
    if not voltages:
        raise BrianModelsError("`columns=` must name a voltage, as in t,v,i.")
    partners = _current_of_each(by_role["voltage"], by_role["current"])
    if len(by_role["time"]) != len(voltages):
        del by_role["time"][1:]
    first = by_role["time"][:1]
    has_unit = bool(first) and bool(hints.time_unit or kind_of(first[0].written_unit) == "time")
    timed = bool(first) and (hints.sample_dt is None or has_unit)
    if not timed and hints.sample_dt is None:
        raise BrianModelsError(
            "It gives no times as plain numbers. Give them as in `sample_dt=0.1*ms`."
        )
    clocks = list(map(np.asarray, values_of("time"))) if timed else [np.arange(len(voltages[0]))]
    marks = [c.values for c in by_role[None] if c.name == "spike" and set(c.values) <= {0, 1}]

    runs = _runs_of_rows(clocks[0], starts, by_role["sweep"])
    parts = [(rows, k) for rows in runs for k in range(len(voltages))]
    sweeps = []
    numbers = _sweep_numbers(by_role["sweep"], runs, len(parts))
    for number, (rows, k) in zip(numbers, parts, strict=True):
        times = clocks[k % len(clocks)][rows]
        # Beside a longer sweep, a shorter one ends in empty cells.
        times = times[: len(times) - int(np.isnan(times[::-1]).argmin())]
        rows = slice(rows.start, rows.start + len(times))
        grid = grid_for(path, times, hints.sample_dt) if timed else Grid(hints.sample_dt)
        partner, known = partners[k], None
        if marks:
            marked = np.flatnonzero(marks[0][rows])
            known = marked * grid.dt if grid.uneven is None else (times[marked] - times[0]) * second
        current = None if partner is None else grid.of(currents[partner][rows], holds=True)
        voltage = grid.of(voltages[k][rows])
        sweep = RecordedSweep(voltage, current, grid.dt, number=number, known_spikes=known)
        step = _step_named(by_role["voltage"][k])
        if step is not None and current is None and hints.step_window is not None:
            sweep = with_step(sweep, hints.step_window, step)
        sweeps.append(sweep)
    return sweeps
