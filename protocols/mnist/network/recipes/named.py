"""The named recipes."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from brian2 import Hz, Quantity, ms, mV

from brianmodels.adaptation import Adaptation
from brianmodels.base.errors import BrianModelsError, spelled_as_in, unknown, whole_number
from brianmodels.catalogue import get_model
from brianmodels.catalogue.conductance import conductance_lif, diehl_cook_inhibitory
from brianmodels.model import Model
from protocols.mnist.network.components.cells import INTEGRATOR, RESET_BY_RIVALS
from protocols.mnist.network.components.mechanisms import ADAPTATIONS, HOMEOSTASIS, Pace, settling
from protocols.mnist.network.components.plasticity import STDPRule
from protocols.mnist.network.components.rules import (
    AVERAGING_RULE,
    ORDER_RULE,
    PAIRING_RULE,
    QUERLIOZ_RULE,
    RULES,
    TRIPLET_RULE,
)
from protocols.mnist.network.components.wiring import needs_wiring
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.parts import MAX_NEURONS
from protocols.mnist.network.recipes.recipe import Recipe

MAX_SET_POINT = 1000
# Jeon et al.'s fall in sensitivity, with Diehl and Cook's rise in the threshold.
_PUBLISHED_PACE = Pace(drop=9e-4, rise=0.05 * mV, settled_theta=40 * mV)
_TUNED_NEURONS, _LARGEST_SCALE = 400, 4


class _Named(NamedTuple):
    """A network with no adaptation, and the pace and set points that suit it.

    Attributes
    ----------
    spikes : tuple of float
        The set point of `sensory`, and of the other mechanisms.
    sensitivity : callable
        With no adaptation, the fixed one that gives about so many spikes an image.
    largest_weight : float
        The scale of its weights, to which another rule is set.
    """

    recipe: Recipe
    pace: Pace
    spikes: tuple[float, float]
    sensitivity: Callable[[float], float]
    largest_weight: float = 1.0


def _diehl2015(neurons: int) -> _Named:
    recipe = Recipe(
        name="diehl2015",
        neurons=neurons,
        neuron=conductance_lif(),
        adaptation=ADAPTATIONS["none"],
        rule=TRIPLET_RULE,
        inhibitory=diehl_cook_inhibitory(),
    )
    # These give tau_sensitivity = 45 s a neuron, and the authors' tau_theta of 1e7 ms at any size.
    spikes = (0.5 / (45 * 9e-4), neurons * 0.5 * 800 / 1e4)
    return _Named(recipe, _PUBLISHED_PACE, spikes, lambda n: 0.15 + 0.01 * n)


def _jeon2022(neurons: int) -> _Named:
    recipe = _diehl2015(neurons).recipe.replace(
        name="jeon2022",
        neuron=conductance_lif().with_parameters(E_i=-250 * mV, v_th=-75 * mV, t_ref=6 * ms),
        inhibitory=diehl_cook_inhibitory().with_parameters(
            tau_m=100 * ms, v_th=-55 * mV, v_reset=-60 * mV, t_ref=3 * ms
        ),
        rule=PAIRING_RULE,
        readout="winner",
        dt=1 * ms,
        presentation=300 * ms,
        rest=50 * ms,
        test_presentation=350 * ms,
        weight_norm=85.5,
        w_excite=2400,
        w_inhibit=4,
        instant_inhibition=True,
    )
    # At 100 neurons: the rate of their Table 3, and their tau_theta. They let theta decay only
    # while an image is shown.
    spikes = (10.4, 100 * 300 * 800 / 10**6.1)
    return _Named(recipe, _PUBLISHED_PACE, spikes, lambda n: 0.15 + 0.012 * n)


def _tuned(neurons: int) -> _Named:
    recipe = _diehl2015(neurons).recipe.replace(
        name="tuned",
        rule=AVERAGING_RULE,
        start="images",
        rate_norm=1200 * Hz,
        weight_norm=0.78,
        norm_order=2,
    )
    # In a larger layer each neuron fires less often, so each spike has to count for more.
    scale = min(math.sqrt(neurons / _TUNED_NEURONS), _LARGEST_SCALE)
    pace = Pace(drop=6e-4 * scale, rise=0.02 * mV * scale, settled_theta=20 * mV)
    return _Named(recipe, pace, (10, 10), lambda n: 0.4 + 0.055 * n, largest_weight=0.2)


def _querlioz2013(neurons: int) -> _Named:
    recipe = _diehl2015(neurons).recipe.replace(
        name="querlioz2013",
        neuron=RESET_BY_RIVALS,
        rule=QUERLIOZ_RULE.with_parameters(alpha_plus=0.005),
        readout="winner",
        coding="periodic",
        max_rate=22 * Hz,
        rest=0 * ms,
        min_spikes=0,
        weight_norm=0,
        first_weight=0.67,
        weight_spread=0.2,
        instant_inhibition=True,
        w_inhibit=1,
        g_i_max=1,
    )
    pace = Pace(drop=1e-3, rise=0.02 * mV, settled_theta=20 * mV)
    return _Named(recipe, pace, (10, 10), lambda n: 0.27 + 0.115 * n)


def _convolutional(maps: int, adaptation: str) -> ConvolutionalRecipe:
    recipe = ConvolutionalRecipe(
        name=CONVOLUTIONAL,
        neurons=maps,
        neuron=INTEGRATOR,
        adaptation=ADAPTATIONS["none"],
        rule=ORDER_RULE,
    )
    if adaptation == "none":
        return recipe
    if adaptation not in ("threshold", "sensory"):
        raise unknown(
            f"adaptation of {CONVOLUTIONAL}", adaptation, ["threshold", "sensory", "none"]
        )
    pace = Pace(drop=2e-3, rise=0.02 * mV, settled_theta=INTEGRATOR.parameters["theta"])
    between_wins = maps * recipe.steps * recipe.dt
    return recipe.replace(adaptation=settling(adaptation, pace, between_wins))


CONVOLUTIONAL = "convolutional"
RECIPES = {
    "diehl2015": _diehl2015,
    "jeon2022": _jeon2022,
    "querlioz2013": _querlioz2013,
    "tuned": _tuned,
}
AnyRecipe = Recipe | ConvolutionalRecipe


def get_recipe(
    name: str = "tuned",
    adaptation: str = "sensory",
    neurons: int = 400,
    set_point: float | None = None,
    *,
    neuron: str | Model | None = None,
    rule: str | STDPRule | None = None,
) -> AnyRecipe:
    """Make one of the named STDP networks, with its adaptation set to suit its size.

    Parameters
    ----------
    name : {"tuned", "diehl2015", "jeon2022", "querlioz2013", "convolutional"}, default "tuned"
        Those with a year follow those papers. "tuned" normalises the images, starts each neuron's
        weights as a training image, and only potentiates. "convolutional" learns feature maps,
        and has a read-out that is trained with labels.
    adaptation : str, default "sensory"
        What a spike does. "sensory" lowers the sensitivity to input, "threshold" raises the
        threshold, "double_threshold" also adds a fast part to it, "current" adds to a slow
        outward current, and "none" does nothing.
    neurons : int, default 400
        The number of excitatory neurons, from 1 to 100,000, or of feature maps.
    set_point : float, optional
        About how many excitatory spikes an image the layer is to settle at, from 1 to 1,000. It
        sets the recovery time constant or, with "none", the fixed sensitivity. It also lowers
        `min_spikes` to half as many, if that is less. By default, it is the recipe's own.
    neuron : str or Model, optional
        A catalogue model's name, a model file or a model, in place of the recipe's excitatory
        neuron. It is given synapses, and their drive is calibrated to it.
    rule : str or STDPRule, optional
        "pair", "triplet", "power-law", "querlioz", "averaging", "pairing" or a rule of your own,
        in place of the recipe's. A named rule is scaled to the recipe's weights.

    Returns
    -------
    Recipe or ConvolutionalRecipe
        The network's definition, ready for `train`.

    Raises
    ------
    BrianModelsError
        If a name is unknown, or a number is out of range.

    Examples
    --------
    >>> from protocols.mnist import get_recipe
    >>> recipe = get_recipe("diehl2015", "threshold", neurons=100)
    >>> recipe.rule.name, recipe.adaptation.name
    ('triplet', 'threshold')
    """
    if name not in (*RECIPES, CONVOLUTIONAL):
        raise unknown("recipe", name, [*RECIPES, CONVOLUTIONAL])
    if adaptation not in ADAPTATIONS:
        raise unknown("adaptation", adaptation, ADAPTATIONS)
    size = whole_number("neurons", neurons, 1, MAX_NEURONS)
    if name == CONVOLUTIONAL:
        if set_point is not None:
            raise BrianModelsError(f"{name} has no set point. Its constant winners sets the pace.")
        return _convolutional(size, adaptation).replace(**_other_parts(neuron, rule, 1))
    named = RECIPES[name](size)
    recipe, (sensory_spikes, other_spikes) = named.recipe, named.spikes
    spikes = sensory_spikes if adaptation in ("sensory", "none") else other_spikes
    if set_point is not None:
        if not (isinstance(set_point, int | float) and 1 <= set_point <= MAX_SET_POINT):
            raise BrianModelsError(
                f"A set point is from 1 to {MAX_SET_POINT:,} spikes an image, not {set_point!r}."
            )
        spikes = set_point
        recipe = recipe.replace(min_spikes=min(recipe.min_spikes, math.ceil(spikes / 2)))
    others = _other_parts(neuron, rule, named.largest_weight)
    if name != "tuned" and isinstance(own := others.get("neuron"), Model) and needs_wiring(own):
        message = f"The drive of {own.name} is calibrated for the recipe tuned, not for {name}."
        warnings.warn(f"{message} You may have to set drive.", RuntimeWarning, stacklevel=2)
    if adaptation == "none":
        recipe = recipe.replace(**others)
        if "sensitivity" not in recipe.neuron.parameters:
            return recipe
        return recipe.with_parameters(sensitivity=named.sensitivity(spikes))
    between_spikes = neurons * (recipe.presentation + recipe.rest) / spikes
    return recipe.replace(
        adaptation=_mechanism(name, adaptation, named.pace, between_spikes), **others
    )


def with_named_parts(recipe: AnyRecipe, **named: Any) -> AnyRecipe:
    """A recipe with only the parts changed that these arguments of `get_recipe` name.

    Another name or size stands for a new recipe, which keeps nothing but the adaptation's kind.
    """
    own: dict[str, Any] = {"name": recipe.name, "neurons": recipe.neurons}
    own["adaptation"] = recipe.adaptation.name
    now = own | {"rule": recipe.rule.name}
    new = {key: value for key, value in named.items() if now.get(key) != value}
    if new.keys() & {"name", "neurons"}:
        return get_recipe(**own | named)
    if "neuron" in new:
        recipe = recipe.replace(**_other_parts(new.pop("neuron"), None, 1))
    if not new:
        return recipe
    fresh = get_recipe(**own | new)
    if "rule" in new:
        recipe = recipe.replace(rule=fresh.rule)
    if new.keys() & {"adaptation", "set_point"}:
        recipe = recipe.replace(adaptation=fresh.adaptation)
        if isinstance(fresh, Recipe) and "set_point" in new:
            recipe = recipe.replace(min_spikes=fresh.min_spikes)
        if fresh.adaptation.name == "none" and "sensitivity" in recipe.neuron.parameters:
            recipe = recipe.with_parameters(sensitivity=fresh.neuron.parameters["sensitivity"])
    return recipe


def _mechanism(recipe: str, name: str, pace: Pace, between_spikes: Quantity) -> Adaptation:
    if (recipe, name) == ("querlioz2013", "threshold"):
        return HOMEOSTASIS.with_parameters(gamma=pace.rise, target=1 / between_spikes)
    if (recipe, name) == ("querlioz2013", "current"):
        raise BrianModelsError("The neuron of querlioz2013 takes no current. Choose threshold.")
    return settling(name, pace, between_spikes)


def _other_parts(
    neuron: str | Model | None, rule: str | STDPRule | None, largest_weight: float
) -> dict[str, object]:
    if isinstance(rule, str):
        rule = RULES[spelled_as_in("rule", rule, RULES)]
        scaled = rule.parameters.keys() & {"w_max", "w_min", "alpha_plus", "alpha_minus"}
        rule = rule.with_parameters(**{n: largest_weight * rule.parameters[n] for n in scaled})
    parts = {"neuron": get_model(neuron) if isinstance(neuron, str) else neuron, "rule": rule}
    return {name: part for name, part in parts.items() if part is not None}
