"""The network's adaptation mechanisms, and the constants that make a layer settle at a rate."""

from typing import NamedTuple

from brian2 import Hz, Mohm, Quantity, get_dimensions, ms, mV, pA

from brianmodels.adaptation import Adaptation
from brianmodels.catalogue.conductance import SENSORY_ADAPTATION, THRESHOLD_ADAPTATION
from protocols.mnist.network.components.plasticity import TIME_CONSTANT_BOUNDS

DOUBLE_THRESHOLD = Adaptation(
    name="double_threshold",
    equations="""
        theta = theta_slow + theta_fast : volt
        dtheta_slow/dt = -theta_slow / tau_theta : volt
        dtheta_fast/dt = -theta_fast / tau_fast : volt
    """,
    on_spike="theta_slow += delta_theta; theta_fast += delta_fast",
    parameters={**THRESHOLD_ADAPTATION.parameters, "delta_fast": 1 * mV, "tau_fast": 30 * ms},
    initial={"theta_slow": 20 * mV},
    transient=("theta_fast",),
    bounds=dict.fromkeys(["tau_theta", "tau_fast"], TIME_CONSTANT_BOUNDS),
)

# It starts at 400 pA, which E_0 makes up for, so that it can fall as well as rise, as theta can.
AFTER_SPIKE_CURRENT = Adaptation(
    name="current",
    equations="""
        E_L = E_0 - R*I_a : volt
        dI_a/dt = -I_a / tau_a : amp
    """,
    on_spike="I_a += delta_I",
    parameters={"E_0": -25 * mV, "delta_I": 1 * pA, "tau_a": 1e7 * ms},
    initial={"I_a": 400 * pA},
    bounds={"tau_a": TIME_CONSTANT_BOUNDS},
)

# Querlioz et al.'s dtheta/dt = gamma (activity - target), with the spike train as the activity.
HOMEOSTASIS = Adaptation(
    name="threshold",
    equations="dtheta/dt = -gamma * target : volt",
    on_spike="theta += gamma",
    parameters={"gamma": 0.02 * mV, "target": 0.05 * Hz},
)

ADAPTATIONS = {
    mechanism.name: mechanism
    for mechanism in (
        THRESHOLD_ADAPTATION,
        SENSORY_ADAPTATION,
        DOUBLE_THRESHOLD,
        AFTER_SPIKE_CURRENT,
        Adaptation(name="none"),
    )
}
# A current must move the rest about this much further than a threshold moves, to the same effect.
_CURRENT_PER_THETA = 2 / (100 * Mohm)


class Pace(NamedTuple):
    """What one spike does to the slow variable, and about where theta settles."""

    drop: float
    rise: Quantity
    settled_theta: Quantity


def _rounded(value: Quantity | float) -> Quantity:
    """To 12 digits, so that a stored run shows 1e7 ms and not its neighbour."""
    return Quantity(float(f"{float(value):.12g}"), dim=get_dimensions(value))


def settling(name: str, pace: Pace, between_spikes: Quantity) -> Adaptation:
    """The mechanism whose recovery undoes one spike's adaptation in this time."""
    mechanism = ADAPTATIONS[name]
    decay = between_spikes * (pace.settled_theta / pace.rise)
    values = {
        "sensitivity_factor": 1 - pace.drop,
        "tau_sensitivity": between_spikes / pace.drop,
        "delta_theta": pace.rise,
        "tau_theta": decay,
        "delta_I": pace.rise * _CURRENT_PER_THETA,
        "tau_a": decay,
    }
    own = {key: _rounded(value) for key, value in values.items() if key in mechanism.parameters}
    return mechanism.with_parameters(**own)
