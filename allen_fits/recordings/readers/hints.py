"""What the user says about a file, for where the file does not."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, amp, get_dimensions, second, volt

from allen_fits.recordings.recording import check_numbers
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import display_unit, unit_named

DIMENSIONS = {"voltage": volt.dim, "current": amp.dim, "time": second.dim}
_NAMES = {
    "sweep": r"(sweep|trial|episode)([ _]?(number|index|id|#))?",
    "time": r"t|.*time.*",
    "voltage": r"v(m|-?mon)?[ _#]*\d*|.*(volt|potential|response).*",
    "current": r"i(m|cmd|inj|-?mon)?[ _#]*\d*|.*(current|stim|command).*",
}
_FACTOR_AND_UNIT = re.compile(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*\*?\s*(\D+)")


def kind_of(written_unit: str) -> str | None:
    """Whether a unit, as a file writes it, is one of "voltage", "current" or "time"."""
    return _kind(unit_named(written_unit))


def _kind(unit: object) -> str | None:
    if not isinstance(unit, Quantity):
        return None
    return next((kind for kind, dim in DIMENSIONS.items() if unit.dim is dim), None)


def kind_named(name: str) -> str | None:
    """What a column or a signal with this name holds: one of the kinds, or a "sweep" number."""
    return next((kind for kind, form in _NAMES.items() if re.fullmatch(form, name, re.I)), None)


def scaled_unit(text: str) -> Quantity | None:
    """A unit that may have a factor, as "0.05mV" has."""
    match = _FACTOR_AND_UNIT.fullmatch(text)
    factor, unit = (float(match[1]), unit_named(match[2])) if match else (1.0, unit_named(text))
    return factor * unit if isinstance(unit, Quantity) and factor else None


class Hints(NamedTuple):
    """The arguments of `load_recording` that the readers need."""

    sweeps: frozenset[int] | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    time_unit: str | None = None
    sample_dt: Quantity | None = None
    columns: str | None = None
    channel: str | int | None = None
    current_channel: str | int | None = None
    sweep_duration: Quantity | None = None
    step_window: tuple[Quantity, Quantity] | None = None

    def wanted(self, numbers: Sequence[int]) -> list[int]:
        """Those of a file's sweep numbers that the user asked for."""
        check_numbers(self.sweeps, numbers, "")
        return [number for number in numbers if self.sweeps is None or number in self.sweeps]

    def with_unit(self, values: np.ndarray, kind: str, written: str, what: str) -> Quantity:
        """`values` in the unit that the user gives for this kind, or else in the `written` one."""
        argument = f"{kind}_unit"
        given = getattr(self, argument)
        example = display_unit(DIMENSIONS[kind])[1]
        own = unit_named(written)
        unit = own if given is None else scaled_unit(str(given))
        if unit is None or _kind(unit) != kind:
            if given is not None:
                raise BrianModelsError(
                    f"`{argument}=` takes a unit such as {example}, not {given!r}."
                )
            found = f"the unit {written!r}" if written else "no unit"
            raise BrianModelsError(f'{what} has {found}. Give it as in `{argument}="{example}"`.')
        if _kind(own) and (_kind(own) != kind or not np.isclose(float(own / unit), 1)):
            warnings.warn(f"The file gives its {kind} in {written}. Using {given}.", stacklevel=2)
        return Quantity(values * float(unit), dim=get_dimensions(unit))
