import json

import numpy as np
import pytest
from brian2 import ms, mV, pA, pF

from brianmodels import get_model
from protocols import step_current


@pytest.mark.parametrize("case", ["lif_300", "lif_400"])
def test_lif_matches_nest(real_data, case):
    nest = json.loads((real_data / "nest" / f"{case}.json").read_text())
    p = {name: entry["value"] for name, entry in nest["parameters"].items()}
    dt, stimulus = nest["resolution_ms"] * ms, nest["stimulus"]
    # NEST times a spike, and so starts its refractory period, at the end of the step.
    model = get_model("lif").with_parameters(
        tau_m=p["tau_m"] * ms,
        R=p["tau_m"] * ms / (p["C_m"] * pF),
        E_L=p["E_L"] * mV,
        v_th=p["V_th"] * mV,
        v_reset=p["V_reset"] * mV,
        t_ref=p["t_ref"] * ms + dt,
    )
    duration = (stimulus["offset_ms"] - stimulus["onset_ms"]) * ms
    response = step_current(
        model, stimulus["amplitude"] * pA, duration, onset=stimulus["onset_ms"] * ms, dt=dt
    )
    assert ((response.spike_times + dt) / ms).tolist() == pytest.approx(nest["spike_times_ms"])
    voltage = response.traces["v"][::100] / mV
    assert np.allclose(voltage, nest["v"]["values"][: len(voltage)], rtol=0, atol=1e-5)
