"""Sweeps from named traces, as neo, Igor and MATLAB hold them."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from brian2 import second, volt

from allen_fits.recordings.readers.channels import COMMAND, Channel, choose, matches
from allen_fits.recordings.readers.hints import Hints, kind_of
from allen_fits.recordings.readers.sampling import Grid, grid_for
from allen_fits.recordings.recording import RecordedSweep, check_samples
from brianmodels.base.errors import BrianModelsError

_SHORTEST_SHARE = 0.01  # of the longest trace; a shorter one is a table of results
_LONGEST_DT = 0.005  # seconds; a longer step with no unit was not meant in seconds


class Trace(NamedTuple):
    """One channel in one sweep. Its `clock` is the time between samples, or the time of each."""

    channel: Channel
    clock: float | np.ndarray | None
    time_unit: str


Frame = list[Trace]  # all channels of a sweep


def in_natural_order(name: str) -> list[int | str]:
    """A key that sorts sweep_2 before sweep_10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def frames_by_name(traces: Sequence[Trace]) -> list[Frame]:
    """Loose traces as sweeps: those whose names differ only in one number are one channel's."""
    longest = max((len(trace.channel.values) for trace in traces), default=0)
    sweeps = [trace for trace in traces if len(trace.channel.values) >= _SHORTEST_SHARE * longest]
    ordered = sorted(sweeps, key=lambda trace: in_natural_order(trace.channel.name))
    families: dict[tuple[str, str], list[Trace]] = {}
    for trace in ordered:
        family = re.sub(r"\d+(?=\D*$)", "*", trace.channel.name)
        families.setdefault((family, trace.channel.unit), []).append(trace)
    frames: list[Frame] = [[] for _ in range(max(map(len, families.values()), default=0))]
    for (family, _), members in sorted(families.items(), key=lambda item: -len(item[1])):
        if len(members) not in (1, len(frames)):
            warnings.warn(
                f"The {len(members)} traces {family!r} do not pair with the {len(frames)} sweeps, "
                "and are left out. Save them in a file of their own to read them.",
                stacklevel=2,
            )
            continue
        for place, frame in enumerate(frames):
            trace = members[place % len(members)]
            if len(members) > 1:
                trace = trace._replace(channel=trace.channel._replace(name=family))
            frame.append(trace)
    return frames


def joined(files: Sequence[list[Frame]], hints: Hints) -> list[Frame] | None:
    """Files of current with their files of voltage, or None if they are not of these two kinds."""
    if any(len(frame) != 1 for frames in files for frame in frames):
        return None
    voltages: list[Trace] = []
    currents: list[Trace] = []
    for [trace] in (frame for frames in files for frame in frames):
        name = trace.channel.name
        is_current = trace.channel.kind == "current" or matches(name, hints.current_channel)
        (currents if is_current else voltages).append(trace)
    if not voltages or not currents:
        return None
    if len(currents) not in (1, len(voltages)):
        raise BrianModelsError(
            f"There are {len(voltages)} traces of voltage, but {len(currents)} of current."
        )

    def sweep_number(trace: Trace) -> str:
        return "".join(re.findall(r"\d+", trace.channel.name)[-1:])

    by_number = {sweep_number(trace): trace for trace in currents}
    if len(by_number) == len(currents) and set(by_number) == set(map(sweep_number, voltages)):
        currents = [by_number[sweep_number(trace)] for trace in voltages]
    return [[trace, currents[k % len(currents)]] for k, trace in enumerate(voltages)]


def _grid(trace: Trace, hints: Hints, where: Path) -> Grid:
    is_timed = trace.clock is not None and kind_of(trace.time_unit) == "time"
    if hints.sample_dt is not None and not is_timed:
        return Grid(hints.sample_dt)
    if trace.clock is None:
        raise BrianModelsError("It needs one time step, dt_s. Or give it as in `sample_dt=0.1*ms`.")
    step = np.median(np.diff(trace.clock)) if np.ndim(trace.clock) else trace.clock
    unit = trace.time_unit or ("s" if step <= _LONGEST_DT else "")
    clock = hints.with_unit(np.asarray(trace.clock, float), "time", unit, "Its time")
    if clock.ndim:
        if len(clock) != len(trace.channel.values):
            raise BrianModelsError(
                f"It has {len(clock):,} times, but {len(trace.channel.values):,} samples."
            )
        return grid_for(where, np.asarray(clock), hints.sample_dt)
    return Grid(float(f"{float(clock):.7g}") * second)


def sweeps_of(frames: Sequence[Frame], hints: Hints, where: Path) -> Iterator[RecordedSweep]:
    """The wanted sweeps. Channels are chosen in the first, and have the same places in all."""
    frames = [frame for frame in frames if frame]
    if not frames:
        raise BrianModelsError("It holds no sampled signals.")
    if hints.current_channel == COMMAND:
        raise BrianModelsError("Only an ABF file has a command apart from its channels.")
    if len({len(frame) for frame in frames}) > 1:
        raise BrianModelsError("Its sweeps do not all have the same channels.")
    check_samples(sum(len(frame[0].channel.values) for frame in frames), where)
    choice = choose([trace.channel for trace in frames[0]], hints)
    if choice.voltage is None and len(frames[0]) == 1:
        raise BrianModelsError(
            "It holds a current and no voltage. If it is a stimulus, give it together with the "
            "file of the voltage. If it was recorded in voltage clamp, it cannot be used."
        )
    for number in hints.wanted(range(len(frames))):
        found, grids = {}, {}
        for kind, place in (("voltage", choice.voltage), ("current", choice.current)):
            if place is not None:
                name, unit, values = frames[number][place].channel
                values = values if values.dtype.kind == "f" else values.astype(float)
                grids[kind] = _grid(frames[number][place], hints, where)
                samples = hints.with_unit(values, kind, unit, f"The signal {name!r}")
                found[kind] = grids[kind].of(samples, holds=kind == "current")
        dt = next(iter(grids.values())).dt
        voltage, current = found.get("voltage"), found.get("current")
        if voltage is not None and current is not None:
            # Spike2 samples each channel at a rate of its own.
            places = (np.arange(len(voltage)) * float(dt / grids["current"].dt) + 1e-6).astype(int)
            if abs(places[-1] + 1 - len(current)) <= max(float(dt / grids["current"].dt), 1):
                current = current[np.minimum(places, len(current) - 1)]
        if voltage is None:
            voltage = np.full(len(found["current"]), np.nan) * volt
        clamped = choice.voltage is None
        yield RecordedSweep(voltage, current, dt, number=number, voltage_clamp=clamped)
