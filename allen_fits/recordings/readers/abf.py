"""Axon Binary Format, versions 1 and 2."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import Quantity, second, volt

from allen_fits.recordings.finding.clamp import follows, looks_clamped
from allen_fits.recordings.finding.stimuli import describe
from allen_fits.recordings.readers.abf_commands import (
    Output,
    command_of,
    has_protocol,
    is_version_1,
    outputs_of,
)
from allen_fits.recordings.readers.channels import COMMAND, NONE, Channel, Choice, choose
from allen_fits.recordings.readers.hints import Hints, kind_of
from allen_fits.recordings.recording import RecordedSweep, check_samples
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import unit_named

_VOLTAGE_CLAMP = 0  # the mode that an amplifier telegraphs, also if it cannot tell


class _Reader:
    """An open file, and the channels that are read from it."""

    def __init__(self, file: Any, hints: Hints) -> None:
        self.file = file
        self.channels = [
            Channel(name.strip("\0 "), unit.strip("\0 ?"), self.samples(0, k))
            for k, (name, unit) in enumerate(zip(file.adcNames, file.adcUnits, strict=True))
        ]
        self.outputs = outputs_of(file)
        if hints.channel is None and self._is_clamped_with_other_voltages():
            self.channels = [
                c._replace(unit="other") if c.kind == "voltage" else c for c in self.channels
            ]
        self.hints = self._agreeing_with_the_amplifier(hints)
        self.choice: Choice = choose(self.channels, self.hints)
        # A few sweeps that stand for the file, whichever are read.
        self.examples = sorted({0, file.sweepCount // 2, file.sweepCount - 1})

    def samples(self, sweep: int, channel: int) -> np.ndarray:
        """One channel in one sweep, in its own unit."""
        self.file.setSweep(sweep, channel)
        return np.asarray(self.file.sweepY)

    def _telegraphed_mode(self) -> int | None:
        """What the amplifier said about the first channel."""
        if not has_protocol(self.file):
            return None
        header = self.file._headerV1 if is_version_1(self.file) else self.file._adcSection
        place = header.nADCSamplingSeq[0] if is_version_1(self.file) else 0
        return int(header.nTelegraphMode[place]) if header.nTelegraphEnable[place] else None

    def _is_clamped_with_other_voltages(self) -> bool:
        """Whether it was in voltage clamp, and its voltages are only triggers or sensors."""
        return (
            self._telegraphed_mode() == _VOLTAGE_CLAMP
            and self.channels[0].kind == "current"
            and not any(c.kind == "voltage" and c.could_be_a_cell for c in self.channels)
        )

    def _agreeing_with_the_amplifier(self, hints: Hints) -> Hints:
        """A file whose channels are all currents is in voltage clamp, or has a wrong label."""
        kinds = [channel.kind for channel in self.channels]
        mode = self._telegraphed_mode()
        if "voltage" in kinds or kinds[0] != "current" or hints.channel is not None or mode is None:
            return hints
        if mode != _VOLTAGE_CLAMP and not hints.voltage_unit:
            raise BrianModelsError(
                f"The amplifier was in current clamp, but the channel is in {self.channels[0].unit}"
                '. If it is the voltage, give its unit as in `voltage_unit="mV"`.'
            )
        if mode == _VOLTAGE_CLAMP and hints.voltage_unit and not self._outputs_of("current"):
            warnings.warn(
                "The amplifier was in voltage clamp, so `voltage_unit=` is not used. To read a "
                "channel as the voltage all the same, name it as in `channel=0`.",
                stacklevel=2,
            )
            return hints._replace(voltage_unit=None)
        return hints

    def _outputs_of(self, kind: str) -> list[Output]:
        return [output for output in self.outputs if kind_of(output.unit) == kind]

    def _output(self, kind: str) -> Output | None:
        """The output of this kind that serves the chosen cell."""
        fitting = self._outputs_of(kind)
        if not fitting and kind == "current" and self.hints.current_unit:
            fitting = [output for output in self.outputs if output.source]
        if sum(channel.is_like_a_membrane for channel in self.channels) < 2:
            fitting = [output for output in fitting if output.source] or fitting
        return fitting[self.choice.cell] if self.choice.cell < len(fitting) else None

    def measured(self, sweep: int, kind: str) -> Quantity | None:
        """The chosen channel of this kind, with its unit."""
        place = getattr(self.choice, kind)
        if place is None:
            return None
        name, unit, _ = self.channels[place]
        return self.hints.with_unit(self.samples(sweep, place), kind, unit, f"The channel {name!r}")

    def commanded(self, sweep: int, kind: str) -> Quantity | None:
        """What the protocol commands of this kind, with its unit."""
        output = self._output(kind)
        values = output and command_of(self.file, output, sweep, len(self.samples(sweep, 0)))
        if output is None or values is None:
            return None
        if kind == "voltage":
            return values * unit_named(output.unit)
        return self.hints.with_unit(values, kind, output.unit, "The command")

    def is_clamped(self) -> bool:
        """Whether there is no voltage, or it does as it is told."""
        if self.choice.voltage is None or self.choice.current is None:
            return self.choice.voltage is None
        dt, obeys, squares = self.file.dataSecPerPoint, [], []
        for sweep in self.examples:
            voltage, current = (np.asarray(self.measured(sweep, k)) for k in ("voltage", "current"))
            command = self.commanded(sweep, "voltage")
            obeys.append(command is not None and follows(voltage, np.asarray(command), dt))
            squares.append(looks_clamped(voltage, current, dt))
        drives_current = any(output.source for output in self._outputs_of("current"))
        return not drives_current and (all(obeys) or 2 * sum(squares) > len(squares))

    def uses_the_command(self) -> bool:
        """A command's unit is often wrong, so a measured current is best, unless it is dead."""
        if self.hints.current_channel is not None:
            return self.hints.current_channel == COMMAND
        if self.choice.current is None:
            return True
        if not self._outputs_of("current"):
            return False
        commands = [self.commanded(sweep, "current") for sweep in self.examples]
        if not any(command is not None and np.ptp(np.asarray(command)) for command in commands):
            return False
        for sweep in self.examples:
            found = describe(np.asarray(self.measured(sweep, "current")), self.file.dataSecPerPoint)
            if found.steps or found.amplitude is None:
                return False
        warnings.warn(
            f"The channel {self.channels[self.choice.current].name!r} does not follow the command, "
            "so the command is read. `current_channel=` chooses.",
            stacklevel=2,
        )
        return True


def read_sweeps(path: Path, hints: Hints) -> Iterator[RecordedSweep]:
    """The wanted sweeps, each with the measured current if there is one, or else the command."""
    with np.printoptions():  # pyabf changes them as it is imported
        import pyabf

    check_samples(pyabf.ABF(str(path), loadData=False).dataPointCount / 2, path)
    reader = _Reader(file := pyabf.ABF(str(path)), hints)
    clamped = reader.is_clamped()
    uses_the_command = not clamped and reader.uses_the_command()
    for number in hints.wanted(file.sweepList):
        source = reader.commanded if uses_the_command else reader.measured
        current = None if hints.current_channel == NONE else source(number, "current")
        if current is None and hints.current_channel == COMMAND:
            raise BrianModelsError(
                "It holds no command of current. If the command has a wrong unit, give the right "
                'one as in `current_unit="pA"`. A stimulus file must lie beside the recording.'
            )
        voltage = reader.measured(number, "voltage")
        voltage = reader.commanded(number, "voltage") if voltage is None else voltage
        yield RecordedSweep(
            np.full(len(reader.samples(number, 0)), np.nan) * volt if voltage is None else voltage,
            current,
            file.dataSecPerPoint * second,
            number=number,
            protocol="" if file.protocol == "None" else file.protocol,
            voltage_clamp=clamped,
        )
