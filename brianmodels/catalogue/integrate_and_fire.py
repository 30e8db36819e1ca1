"""Leaky integrate-and-fire neurons, with a fixed or an adaptive threshold."""

from brian2 import Mohm, ms, mV, pA

from brianmodels.model import Model

_REVIEW = "Ganguly et al. (2024), Communications Engineering, doi:10.1038/s44172-024-00165-9"
_MEMBRANE = "dv/dt = (E_L - v + R*I) / tau_m : volt (unless refractory)"
_PARAMETERS = {
    "tau_m": 10 * ms,
    "R": 100 * Mohm,
    "E_L": -70 * mV,
    "v_th": -50 * mV,
    "v_reset": -70 * mV,
    "t_ref": 2 * ms,
}
_BOUNDS = {"tau_m": (0.001 * ms, None), "R": (0 * Mohm, None), "t_ref": (0 * ms, None)}
_DEPARTURES = ("The review resets to rest with no refractory period; here both are parameters.",)

lif = Model(
    name="lif",
    description="Leaky integrate-and-fire; it does not adapt",
    citation=f"{_REVIEW}, Eqs. 1-4",
    equations=_MEMBRANE,
    threshold="v > v_th",
    reset="v = v_reset",
    refractory="t_ref",
    parameters=_PARAMETERS,
    initial={"v": "E_L"},
    method="exact",
    bounds=_BOUNDS,
    amplitude=400 * pA,
    departures=_DEPARTURES,
)

alif = Model(
    name="alif",
    description="Leaky integrate-and-fire whose threshold jumps at each spike and decays",
    citation=f"{_REVIEW}, Eqs. 5-7",
    equations=f"""
        {_MEMBRANE}
        dtheta/dt = -theta / tau_theta : volt
    """,
    threshold="v > v_th + theta",
    reset="v = v_reset; theta += delta_theta",
    refractory="t_ref",
    parameters=_PARAMETERS | {"delta_theta": 7 * mV, "tau_theta": 100 * ms},
    initial={"v": "E_L"},
    method="exact",
    bounds=_BOUNDS | {"tau_theta": (0.001 * ms, None)},
    amplitude=500 * pA,
    departures=_DEPARTURES,
)

MODELS = [lif, alif]
