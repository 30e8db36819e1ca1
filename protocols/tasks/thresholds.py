"""The thresholds with which Kachole et al. compare ABN's, each on both of ABN's membranes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from brian2 import ms

from brianmodels.catalogue import get_model
from brianmodels.model import Model

MEMBRANES = ("lif", "srm")
_ABN_RULE = ("k_1", "k_2", "k_3", "eta", "alpha")
_BDETT_STATISTICS = {
    f"{name}_{kind}": f"{kind}({name})"
    for name in ("past_v", "theta")
    for kind in ("mean", "max", "min")
}


class Rule(NamedTuple):
    """The strings that define `theta`."""

    equations: tuple[str, ...]
    parameters: Mapping[str, Any]
    reset: str = ""
    update: str = ""
    start: str | float | None = "v_th"


RULES = {
    "fixed": Rule(("theta = v_th : 1",), {}, start=None),
    "adaptive": Rule(
        ("dtheta/dt = (v_th - theta) / tau_theta : 1",),
        {"delta_theta": 0.2, "tau_theta": 50 * ms},
        reset="theta += delta_theta",
    ),
    # Hao et al. (2020). Their first jump is 0.35 % of the threshold, and acts over many images.
    "dt1": Rule(
        ("dtheta/dt = -theta / tau_theta : 1",),
        {"delta_theta": 0.2, "tau_theta": 6e6 * ms},
        reset="theta += delta_theta * v_th / abs(2*theta - v_th)",
    ),
    # Kim et al. (2021): after each window, the threshold moves by the excess of spikes.
    "dt2": Rule(
        ("theta : 1", "count : 1", "elapsed : 1"),
        {"gamma": 0.1, "target": 0.8, "window": 8},
        reset="count += 1",
        update="""
            due = int(elapsed >= window)
            theta = clip(theta + due * gamma * (count - target), v_th/10, inf)
            count *= 1 - due
            elapsed = (1 - due)*elapsed + 1
        """,
    ),
    # Ding et al. (2022): the mean of an energy and a temporal threshold.
    "bdett": Rule(
        tuple(f"{name} : 1" for name in ("theta", "past_v", *_BDETT_STATISTICS)),
        {},
        update="""
            above = past_v - (past_v_mean - 0.2*(past_v_max - past_v_min))
            usual = theta_mean - 0.2*(theta_max - theta_min)
            energy = 0.01*above + usual + log1p(exp(above/4))
            temporal = exp((past_v - v)/3) - 1
            theta = (energy + temporal) / 2
            past_v = v
        """,
        start=0.5,
    ),
}
THRESHOLDS = [f"{kind}_{membrane}" for membrane in MEMBRANES for kind in (*RULES, "abn")]


def with_threshold(membrane: str, kind: str) -> Model:
    """ABN's membrane with one of the `RULES` in place of its own."""
    abn, rule = get_model(f"abn_{membrane}"), RULES[kind]
    lines = [
        str(line)
        for line in abn.definitions.values()
        if line.is_differential or line.name in ("v", "I")
    ]
    parameters = {name: value for name, value in abn.parameters.items() if name not in _ABN_RULE}
    if not isinstance(rule.start, str | None):
        del parameters["v_th"]
    return Model(
        name=f"{kind}_{membrane}",
        equations="\n".join([*lines, *rule.equations]),
        update=rule.update,
        threshold=abn.threshold,
        reset="; ".join(filter(None, [abn.reset.partition(";")[0], rule.reset])),
        refractory=abn.refractory,
        parameters={**parameters, **rule.parameters},
        initial={} if rule.start is None else {"theta": rule.start},
        method=abn.method,
        amplitude=abn.amplitude,
    )


def statistics_of(model: Model) -> Mapping[str, str] | None:
    """Those that a layer must give to this model, if it has BDETT's threshold."""
    return _BDETT_STATISTICS if _BDETT_STATISTICS.keys() <= model.definitions.keys() else None
