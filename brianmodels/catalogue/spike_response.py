"""The spike response model."""

from brian2 import Mohm, ms, mV, pA

from brianmodels.base.errors import BrianModelsError
from brianmodels.catalogue.registry import (
    LIF_VALUES,
    OWN_VALUES,
    REVIEW,
    catalogued,
    components,
    described,
    numbered,
)
from brianmodels.model import Model


def _koravunas() -> Model:
    return Model(
        name="srm",
        description="A leaky membrane that is reset, and is driven by two decaying kernels",
        citation="Koravuna et al., Eqs. 8-10",
        equations="""
            dv/dt = (E_L - v + R*I + eta + epsilon) / tau_m : volt
            deta/dt = -eta / tau_eta : volt
            depsilon/dt = -epsilon / tau_epsilon : volt
        """,
        threshold="v >= v_th",
        reset="v = v_reset; eta += delta_eta; epsilon += delta_epsilon",
        on_input="epsilon += weight",
        weight=5 * mV,
        **described(
            **{name: value for name, value in LIF_VALUES.items() if name != "t_ref"},
            delta_eta=(-10 * mV, "Jump of the refractory kernel at a spike"),
            tau_eta=(20 * ms, "Decay time of that kernel"),
            delta_epsilon=(5 * mV, "Jump of the synaptic kernel at the neuron's own spike"),
            tau_epsilon=(5 * ms, "Decay time of that kernel"),
        ),
        initial={"v": "E_L"},
        observables=("v", "eta"),
        method="exact",
        amplitude=500 * pA,
        adapts=True,
        departures=(
            "The paper's refractory jump is +10, which would excite. Here it is -10 mV.",
            "The paper raises the synaptic kernel at the neuron's own spike, though it speaks of "
            "an incoming one. Here both raise it. It gives no decay times for the kernels.",
        ),
    )


@catalogued
def srm(
    kappa_terms: int = 1,
    eta_terms: int = 1,
    epsilon_terms: int = 2,
    theta_terms: int = 1,
    koravuna: bool = False,
) -> Model:
    if koravuna:
        if (kappa_terms, eta_terms, epsilon_terms, theta_terms) != (1, 1, 2, 1):
            raise BrianModelsError("With the option koravuna, the numbers of terms are fixed.")
        return _koravunas()
    parts = {"kappa": kappa_terms, "eta": eta_terms, "epsilon": epsilon_terms}
    potential = " + ".join(numbered(f"{part}_{{k}}", n, " + ") for part, n in parts.items())
    above = f"v >= v_th + {numbered('theta_{k}', theta_terms, ' + ')}"
    charging = "dkappa_{k}/dt = (gain_{k}*I - kappa_{k}) / tau_kappa_{k} : volt"
    return Model(
        name="srm",
        description="Spike response model: the potential is a sum of kernels, and is never reset",
        citation=f"Gerstner et al. (2014), Neuronal Dynamics, as given by {REVIEW}, Eqs. 16-20",
        equations="\n".join(
            [
                f"v = E_L + {potential} : volt",
                numbered(charging, kappa_terms),
                numbered("deta_{k}/dt = -eta_{k} / tau_eta_{k} : volt", eta_terms),
                numbered("depsilon_{k}/dt = -epsilon_{k} / tau_epsilon_{k} : volt", epsilon_terms),
                numbered("dtheta_{k}/dt = -theta_{k} / tau_theta_{k} : volt", theta_terms),
            ]
        ),
        threshold=above,
        refractory=above,
        reset=numbered("eta_{k} += delta_eta_{k}", eta_terms)
        + "\n"
        + numbered("theta_{k} += delta_theta_{k}", theta_terms),
        on_input=numbered("epsilon_{k} += share_{k} * weight", epsilon_terms),
        weight=4 * mV,
        **described(
            E_L=-70 * mV,
            v_th=-50 * mV,
            **components(
                kappa_terms,
                gain=([100 * Mohm], "Steady response to a current, term {k}"),
                tau_kappa=([10 * ms], "Time constant of the response to a current, term {k}"),
            ),
            **components(
                eta_terms,
                delta_eta=([-20 * mV], "Potential after the neuron's own spike, term {k}"),
                tau_eta=([10 * ms], "Decay time of that after-potential, term {k}"),
            ),
            **components(
                epsilon_terms,
                share=([1, -1], "Potential after an input spike over its weight, term {k}"),
                tau_epsilon=([10 * ms, 2 * ms], "Decay time of that potential, term {k}"),
            ),
            **components(
                theta_terms,
                delta_theta=([4 * mV], "Rise of the threshold at a spike, term {k}"),
                tau_theta=([100 * ms], "Decay time of that rise, term {k}"),
            ),
        ),
        observables=("v", *numbered("theta_{k}", theta_terms).split()),
        method="exact",
        amplitude=500 * pA,
        adapts=True,
        departures=(
            "Each kernel is a sum of exponentials, so that a few variables stand for the whole "
            "history of spikes.",
            "Current (Eq. 16) and spikes (Eq. 20) can drive it together.",
            "A spike needs a crossing from below (Eq. 18). An input so strong that a spike leaves "
            "the potential above the threshold therefore silences the neuron.",
            "The option `koravuna` gives the simpler model that Koravuna et al. call SRM: a leaky "
            "membrane that is reset, with one refractory and one synaptic kernel.",
            OWN_VALUES,
        ),
    )
