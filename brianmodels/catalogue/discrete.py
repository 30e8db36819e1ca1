"""Neurons that their papers define as maps on steps of 1 ms, with no units.

`s` holds the last step's spike. Each map is the paper's at dt 1 ms, and keeps its time constants
at other steps.
"""

import re
from math import exp
from typing import Any

from brian2 import Quantity, ms

from brianmodels.catalogue.registry import REVIEW, catalogued, described, preset_table
from brianmodels.model import Model

_TABLE_2 = f"{REVIEW}, Table 2"
_DECKERS = "Deckers et al. (2024), Frontiers in Neuroscience 18, doi:10.3389/fnins.2024.1360300"
_POSITIVE = (0, None)


def _adaptive_threshold(beta: float, tau_a: Quantity, **more: Any) -> dict[str, Any]:
    return {
        "equations": "v : 1\na : 1\ns : 1\nI : 1",
        "update": """
            rho = exp(-dt/tau_a)
            alpha = exp(-dt/tau_m)
            a = rho*a + (1 - rho)*s*ms/dt
            v = alpha*v + (1 - alpha)*I - (v_th + beta*a)*s
            s = 0
        """,
        "threshold": "v > v_th + beta*a",
        "reset": "s = 1",
        **described(
            tau_m=20 * ms,
            v_th=(0.01, "Threshold at rest", _POSITIVE),
            beta=(beta, "The threshold rises at a spike by about this over tau_a in ms"),
            tau_a=(tau_a, "Decay time of the threshold's rise"),
            **more,
        ),
        "observables": ("v", "a"),
        "dt": 1 * ms,
        "amplitude": 0.2,
        "adapts": True,
    }


def _with_slow_part(neuron: dict[str, Any]) -> dict[str, Any]:
    """The threshold gains a second part, a_slow, which follows the same lines as the first."""
    first = [line for line in neuron["update"].splitlines() if "rho" in line]
    second = re.sub(r"\b(a|rho|tau_a)\b", r"\1_slow", "\n".join(first))
    both = "beta*a + beta_slow*a_slow"
    slow = described(
        beta_slow=(9, "As beta, for the threshold's slow part"),
        tau_a_slow=(300 * ms, "Decay time of that part"),
    )
    return {
        **neuron,
        **{kind: neuron[kind] | entries for kind, entries in slow.items()},
        "equations": f"{neuron['equations']}\na_slow : 1",
        "update": f"\n{second}{neuron['update'].replace('beta*a', both)}",
        "threshold": neuron["threshold"].replace("beta*a", both),
    }


@catalogued
def lsnn(dexat: bool = False) -> Model:
    neuron = _adaptive_threshold(1.6, 200 * ms, t_ref=0 * ms)
    if dexat:
        neuron = _with_slow_part(_adaptive_threshold(1.8, 30 * ms, t_ref=0 * ms))
    return Model(
        name="lsnn",
        description="The adaptive neuron of long short-term memory spiking networks",
        citation="Bellec et al. (2018), doi:10.48550/arXiv.1803.09574; Salaj et al. (2021), eLife "
        f"10:e65459, doi:10.7554/eLife.65459; {_TABLE_2}",
        **neuron,
        refractory="t_ref",
        **preset_table(
            "beta tau_a t_ref",
            [1, ms, ms, 1],
            store_recall=[1, 1200, 4, 0.05],
            sequential_mnist=[1.8, 700, 6, 0.1],
        ),
        departures=(
            "The spike test sees the new voltage, as in FastALIF of Salaj et al.'s code. Their "
            "ALIF, and Bellec et al.'s, tests the voltage of the step before.",
            "As in their code, the voltage goes on integrating while spikes are blocked. Their "
            "n_refractory steps are a t_ref of n_refractory + 1 ms.",
            "The option `dexat` gives the threshold two parts, of 30 and 300 ms, as in `dexat`.",
        ),
    )


@catalogued
def yin() -> Model:
    return Model(
        name="yin",
        description="Adaptive threshold with a subtractive reset and no refractory period",
        citation="Yin, Corradi and Bohté (2021), Nature Machine Intelligence 3:905, "
        f"doi:10.1038/s42256-021-00397-w; {_TABLE_2}",
        **_adaptive_threshold(1.8, 150 * ms),
        **preset_table(
            "v_th beta tau_a",
            [1, 1, ms, 1],
            heidelberg_digits=[0.01, 1.8, 150, 0.2],
            speech_commands=[1.6, 0.184, 200, 4],
        ),
        departures=(
            "The authors learn both time constants; these are the means that their code starts "
            "from. That code starts a at v_th for the Heidelberg digits; here it starts at zero.",
        ),
    )


@catalogued
def ahp() -> Model:
    return Model(
        name="ahp",
        description="Leaky integrate-and-fire with an after-hyperpolarising current, as on Loihi",
        citation="Rao et al. (2022), Nature Machine Intelligence 4:467, "
        f"doi:10.1038/s42256-022-00480-w; {_TABLE_2}",
        equations="v : 1\nI_ahp : 1\ns : 1\nI : 1",
        update="""
            I_ahp = exp(-dt/tau_ahp)*I_ahp - beta*s
            v = exp(-dt/tau_m)*v + (I + I_ahp)*dt/ms
            s = 0
        """,
        threshold="v > v_th",
        reset="v = 0; s = 1",
        **described(
            tau_m=20 * ms,
            v_th=(127, "Threshold", _POSITIVE),
            beta=(96, "Fall of the current at a spike; larger adapts more", _POSITIVE),
            tau_ahp=(700 * ms, "Decay time of the current"),
        ),
        observables=("v", "I_ahp"),
        dt=1 * ms,
        amplitude=500.0,
        adapts=True,
        departures=(
            "The values are those of Intel's LSNN module for Loihi, in floating point. The paper "
            "could not be consulted: the reset to zero, and the current acting in the step after "
            "the spike, are this toolkit's reading.",
            "With these values a spike costs little beside the input, so a step begins with a "
            "spike in every millisecond, and then slows to a few a second.",
        ),
    )


@catalogued
def valles() -> Model:
    return Model(
        name="valles",
        description="A trace of the input, not of the neuron's own spikes, weakens its drive",
        citation="Paredes-Vallés, Scheper and de Croon (2019), IEEE Transactions on Pattern "
        f"Analysis and Machine Intelligence 42:2051, doi:10.1109/TPAMI.2019.2903179; {_TABLE_2}",
        equations="v : 1\nX : 1\narrived : 1\nweighted : 1\nI : 1",
        update="""
            X += (dt*(alpha*I - X) + ms*alpha*arrived) / tau_X
            v += int(not_refractory) * (dt*(I - v - X) + ms*weighted) / tau_m
            v = clip(v, 0, inf)
            arrived = 0
            weighted = 0
        """,
        on_input="arrived += 1; weighted += weight",
        weight=0.8,
        threshold="v >= v_th",
        reset="v = 0",
        refractory="t_ref",
        **described(
            tau_m=5 * ms,
            v_th=(0.4, "Threshold", _POSITIVE),
            alpha=(0.25, "Strength of the trace; larger adapts more", _POSITIVE),
            tau_X=(5 * ms, "Time constant of the trace"),
            t_ref=1 * ms,
        ),
        observables=("v", "X"),
        dt=1 * ms,
        amplitude=0.7,
        adapts=True,
        departures=(
            "This follows the authors' simulator, cuSNN, with the values of its first layer.",
            "The traces of all synapses are held as their sum. In a network the authors subtract "
            "the largest such sum among neighbouring neurons; a lone neuron has only its own.",
            "The input I stands for I spikes of weight 1 in each millisecond. The rate falls only "
            "while the trace builds up, which takes a few tau_X.",
        ),
    )


_PRINTED_MAP = """
            keep_v = alpha**(dt/ms)
            keep_w = beta**(dt/ms)
            w_next = keep_w*w + (1 - keep_w)*a*v + b*s
            v = keep_v*v + (1 - keep_v)*(I - w) - v_th*s
            w = w_next
            s = 0
        """
_SPARCH_MAP = """
            keep_v = alpha**(dt/ms)
            w = beta**(dt/ms)*w + a*v*dt/ms + b*s
            v = keep_v*(v - v_th*s) + (1 - keep_v)*(I - w)
            s = 0
        """


def _adaptation_current(
    update: str, alpha: tuple[float, float], beta: tuple[float, float], a: tuple[float, float]
) -> dict[str, Any]:
    """Deckers et al.'s neuron, with this map and these bounds."""
    return {
        "equations": "v : 1\nw : 1\ns : 1\nI : 1",
        "update": update,
        "threshold": "v >= v_th",
        "reset": "s = 1",
        **described(
            alpha=(0.9, "Share of the voltage that is left after 1 ms", alpha),
            beta=(0.98, "Share of the adaptation current that is left after 1 ms", beta),
            a=(0.5, "Coupling of the current to the voltage; negative excites", a),
            b=(0.5, "Rise of the current at a spike; larger adapts more", (0, 2)),
            v_th=(1, "Threshold, and the fall of the voltage after a spike", _POSITIVE),
        ),
        "observables": ("v", "w"),
        "dt": 1 * ms,
        "amplitude": 3.0,
        "adapts": True,
    }


_DRAWN = "The paper's u is v. It draws the parameters between their bounds, and then learns them."


@catalogued
def adlif(sparch: bool = False) -> Model:
    return Model(
        name="adlif",
        description="Adaptive leaky integrate-and-fire for gradient training",
        citation=f"{_DECKERS}, Eq. 1; Bittar and Garner (2022), Frontiers in Neuroscience, "
        "doi:10.3389/fnins.2022.865897",
        **_adaptation_current(
            _SPARCH_MAP if sparch else _PRINTED_MAP,
            alpha=(exp(-1 / 5), exp(-1 / 25)),
            beta=(exp(-1 / 30), exp(-1 / 120)),
            a=(-1, 1),
        ),
        departures=(
            _DRAWN,
            "The map is the one that Deckers et al. print, and the bounds are those of SpArch, "
            "Bittar and Garner's code. The option `sparch` gives SpArch's map too, which has no "
            "factor 1 - beta on a, feeds v the new w, and resets before the leak.",
        ),
    )


@catalogued
def cadlif() -> Model:
    return Model(
        name="cadlif",
        description="adlif constrained so that the current only inhibits",
        citation=f"{_DECKERS}, Eq. 1",
        **_adaptation_current(_PRINTED_MAP, alpha=(0.36, 0.96), beta=(0.96, 0.99), a=(0, 1)),
        departures=(_DRAWN,),
    )
