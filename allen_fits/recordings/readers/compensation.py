"""The trace for electrode compensation, which a .npz can hold beside its sweeps."""

from pathlib import Path

import numpy as np
from brian2 import Quantity

from allen_fits.recordings.readers.hints import Hints
from allen_fits.recordings.recording import RecordedSweep
from brianmodels.base.errors import BrianModelsError


def compensation_in(path: Path, hints: Hints, dt: Quantity) -> RecordedSweep | None:
    """From arrays such as `electrode_voltage_mV` and `electrode_current_pA`, if it has them."""
    found = {}
    with np.load(path, allow_pickle=False) as arrays:
        for key in arrays:
            for kind in ("voltage", "current"):
                if f"{key}_".startswith(f"electrode_{kind}_"):
                    unit = key.removeprefix(f"electrode_{kind}").lstrip("_")
                    values = arrays[key].astype(float)
                    found[kind] = hints.with_unit(values, kind, unit, f"The array {key!r}")
    if "voltage" not in found:
        return None
    try:
        return RecordedSweep(found["voltage"], found.get("current"), dt)
    except BrianModelsError as error:
        raise BrianModelsError(f"Its electrode_ arrays make no sweep. {error}") from None
