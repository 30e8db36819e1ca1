"""Everything that defines a network, apart from its data and its seed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from brian2 import Hz, Quantity, get_dimensions, ms

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.quantities import format_quantity, seconds, with_dimensions
from brianmodels.equations.language.parameters import frozen_values
from brianmodels.equations.specification import STORED_UNLESS
from brianmodels.model import Model
from protocols.mnist.network.components.compatibility import check_cell, check_forgetful, check_rule
from protocols.mnist.network.components.head_start import HEAD_START, with_head_start
from protocols.mnist.network.components.wiring import needs_wiring, wired
from protocols.mnist.network.recipes.parts import GIVEN, MAX_NEURONS, Parts

MAX_STEPS_PER_SHOWING = 100_000
MAX_DELAY_STEPS, MAX_WEIGHT_BITS = 200, 12
CODINGS = ("poisson", "periodic", "latency")
_WHITE = 255
_STEP_ROUNDING = 1e-6


def _added(default: Any) -> Any:
    """A field that is stored only when it is used, so that stored sweeps keep their keys."""
    return field(default_factory=lambda: default, metadata={STORED_UNLESS: default})


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Recipe(Parts):
    """A layer of excitatory neurons that learn from images and compete through inhibition.

    Each pixel is a Poisson input with a plastic synapse to every excitatory neuron. Each of those
    drives one inhibitory neuron, which inhibits all the others. A recipe cannot be changed: start
    from `get_recipe`, and make copies with `with_parameters` and `replace`. The defaults are those
    of Diehl and Cook's code. Weights and conductances are in units of the leak conductance.

    Parameters
    ----------
    name : str
        What tables and pictures call the recipe.
    neurons : int
        The number of excitatory neurons, from 1 to 100,000.
    neuron : Model
        The excitatory neuron. Spikes add to its variables `g_e` and `g_i`, which have no unit.
        A model that has neither is given both, and their drive is calibrated to it.
    adaptation : Adaptation
        The slow mechanism that is added to `neuron`. Its variables are kept from training.
    rule : STDPRule
        How the input synapses learn.
    inhibitory : Model
        The inhibitory neuron, which needs a variable `g_e`.
    start : {"uniform", "images"} or array_like, default "uniform"
        Whether each neuron's weights start at random or as a training image, or else the first
        weights themselves, shaped (inputs, neurons).
    readout : {"mean", "winner"}, default "mean"
        Whether the answer is the class whose neurons have the highest mean spike count, or the
        class of the most active neuron.
    dt : Quantity, default 0.5 ms
        The time step. The three durations below must be whole numbers of steps.
    presentation : Quantity, default 350 ms
        How long an image is shown.
    rest : Quantity, default 150 ms
        The pause without input after each showing in training.
    max_rate : Quantity, default 63.75 Hz
        The rate of a pixel of 255. It is unused if `rate_norm` is above zero.
    rate_norm : Quantity, default 0 Hz
        If above zero, each image is scaled so that its rates have this Euclidean length.
    min_spikes : int, default 5
        An image that draws fewer excitatory spikes is shown again, at a higher rate.
    max_showings : int, default 10
        How often an image is shown at most, from 1 to 100.
    retry_gain : float, default 0.5
        The share of the first rate that each retry adds.
    weight_norm : float, default 78
        Before each showing, a neuron's weights are scaled to this norm. Zero turns that off.
    norm_order : {1, 2}, default 1
        Whether that norm is the sum of the weights' sizes (1), or their Euclidean length (2).
    w_excite : float, default 10.4
        The weight from an excitatory neuron to its inhibitory partner.
    w_inhibit : float, default 17
        The weight from an inhibitory neuron to each other excitatory one.
    g_i_max : float, default 180
        Inhibitory spikes raise `g_i` no higher than this, which keeps the integration stable.
    test_presentation : Quantity, default 0 ms
        If above zero, how long an image is shown in labelling and testing.
    instant_inhibition : {0, 1}, default 0
        With 1, the excitatory spike itself inhibits, without waiting for the partner to fire.
    coding : {"poisson", "periodic", "latency"}, default "poisson"
        How a pixel becomes spikes: at random times, at even intervals from a random phase, or
        once in each volley, with the brightest pixels first.
    volleys : int, default 1
        The number of volleys in a showing, for the coding "latency".
    head_start : float, default 1.3
        With random weights and a Euclidean norm, the share by which excitation is at first
        stronger in training. A neuron loses it as it fires.
    input_delay : Quantity, default 0 ms
        Each input synapse has a delay of its own, drawn evenly from zero to this.
    spread : mapping of str to float or Quantity, optional
        Parameters that are drawn for each neuron or, if they are the rule's, for each synapse.
        Each has its standard deviation: a share of its value, or a quantity in its unit.
    weight_spread : float, default 0
        If above zero, random weights are normal around `first_weight`, with this share of it as
        their standard deviation.
    first_weight : float, default 0.5
        The mean of those normal weights.
    weight_bits : int, default 0
        If above zero, each neuron's weights are rounded at random after each showing, to so many
        bits between zero and its largest weight.
    dead_neurons, dead_synapses : float, default 0
        The shares of excitatory neurons that never fire, and of weights that stay zero.

    Raises
    ------
    BrianModelsError
        If a constant has the wrong unit or range, or if the parts cannot be joined.

    Examples
    --------
    >>> from brian2 import ms
    >>> from protocols.mnist import get_recipe
    >>> recipe = get_recipe("diehl2015", neurons=100).with_parameters(presentation=200 * ms)
    >>> recipe.presentation_steps, recipe.period_steps
    (400, 700)
    """

    inhibitory: Model
    readout: Literal["mean", "winner"] = "mean"

    dt: Quantity = field(default_factory=lambda: 0.5 * ms)
    presentation: Quantity = field(default_factory=lambda: 350 * ms)
    rest: Quantity = field(default_factory=lambda: 150 * ms)
    max_rate: Quantity = field(default_factory=lambda: 63.75 * Hz)
    rate_norm: Quantity = field(default_factory=lambda: 0 * Hz)
    min_spikes: int = 5
    max_showings: int = 10
    retry_gain: float = 0.5
    weight_norm: float = 78.0
    norm_order: int = 1
    w_excite: float = 10.4
    w_inhibit: float = 17.0
    g_i_max: float = 180.0
    test_presentation: Quantity = field(default_factory=lambda: 0 * ms)
    instant_inhibition: int = 0
    coding: Literal["poisson", "periodic", "latency"] = _added("poisson")
    volleys: int = _added(1)
    head_start: float = _added(HEAD_START)
    input_delay: Quantity = field(default_factory=lambda: 0 * ms, metadata={STORED_UNLESS: 0 * ms})
    spread: Mapping[str, Quantity | float] = _added({})
    weight_spread: float = _added(0.0)
    first_weight: float = _added(0.5)
    weight_bits: int = _added(0)
    dead_neurons: float = _added(0.0)
    dead_synapses: float = _added(0.0)

    _COUNTS: ClassVar = {
        "neurons": (1, MAX_NEURONS),
        "min_spikes": (0, 1_000_000),
        "max_showings": (1, 100),
        "norm_order": (1, 2),
        "instant_inhibition": (0, 1),
        "volleys": (1, 1000),
        "weight_bits": (0, MAX_WEIGHT_BITS),
    }
    _UNITS: ClassVar = {
        **dict.fromkeys(["dt", "presentation", "rest", "test_presentation", "input_delay"], ms),
        **dict.fromkeys(["max_rate", "rate_norm"], Hz),
    }
    _CHOICES: ClassVar = {
        "start": ("uniform", "images", GIVEN),
        "readout": ("mean", "winner"),
        "coding": CODINGS,
    }
    _OTHER_FIELDS: ClassVar = ("inhibitory", "spread")

    def __post_init__(self) -> None:
        self._check_kinds(inhibitory=Model)
        self._check_start()
        self._check_choice("readout", "read-out")
        self._check_choice("coding", "coding")
        self._check_constants()
        self._check_durations()
        if needs_wiring(self.neuron):
            taken = {*self.constants, *self._CHOICES, *self.rule.names}
            neuron, dt = wired(self.neuron, self.adaptation, taken, self.dt)
            object.__setattr__(self, "neuron", neuron)
            object.__setattr__(self, "dt", dt)
            self._check_durations()
        self._check_variation()
        if self.rule.winners_only and not float(self.rest):
            raise BrianModelsError("A rule for winners only needs a rest, in which it learns.")
        check_forgetful(self.neuron, float(self.dt), self.period_steps)
        check_cell(self.learning_neuron, ["g_e", "g_i"], self.neurons)
        check_cell(self.inhibitory, ["g_e"])
        check_rule(self.rule, self.learning_neuron)

    @cached_property
    def learning_neuron(self) -> Model:
        """The excitatory neuron with its adaptation and any head start, as it runs in training."""
        neuron = self.adaptation.applied_to(self.neuron)
        return with_head_start(neuron, self.head_start) if self._has_head_start else neuron

    @property
    def _starts_at_random(self) -> bool:
        return isinstance(self.start, str) and self.start == "uniform"

    @property
    def _has_head_start(self) -> bool:
        is_euclidean = self.norm_order == 2 and self.weight_norm > 0
        return self._starts_at_random and is_euclidean and self.head_start > 0

    @property
    def in_tests(self) -> "Recipe":
        """The recipe for labelling and testing, in which any `test_presentation` applies."""
        differs = float(self.test_presentation) > 0
        return replace(self, presentation=self.test_presentation) if differs else self

    @property
    def presentation_steps(self) -> int:
        """The number of time steps for which an image is shown."""
        return round(float(self.presentation / self.dt))

    @property
    def period_steps(self) -> int:
        """The number of time steps in one showing and the rest after it."""
        return self.presentation_steps + round(float(self.rest / self.dt))

    @property
    def delay_steps(self) -> int:
        """The longest delay of an input synapse, in time steps."""
        return round(float(self.input_delay / self.dt))

    def input_gains(self, pixels: np.ndarray) -> np.ndarray:
        """Work out the input rate that one grey level stands for in each image.

        Parameters
        ----------
        pixels : numpy.ndarray
            Whole grey levels from 0 to 255, shaped (images, inputs).

        Returns
        -------
        numpy.ndarray
            One plain number for each image, in hertz. A pixel's rate is its level times this.
        """
        if float(self.rate_norm) == 0:
            return np.full(len(pixels), float(self.max_rate) / _WHITE)
        lengths = np.sqrt(np.einsum("ij,ij->i", pixels, pixels, dtype=np.int64))
        return float(self.rate_norm) / np.maximum(lengths, 1)

    def _idle_constants(self) -> dict[str, str]:
        has_retries = self.min_spikes > 0 and self.max_showings > 1
        has_spread = self._starts_at_random and self.weight_spread > 0
        conditions = {
            "max_rate": (not float(self.rate_norm), "rate_norm sets the rates. Change that"),
            "norm_order": (self.weight_norm > 0, "weight_norm is zero"),
            "retry_gain": (has_retries, "no image is shown again"),
            "max_showings": (self.min_spikes > 0, "min_spikes is zero"),
            "volleys": (self.coding == "latency", "the coding is not latency"),
            "head_start": (
                self._has_head_start or not self.head_start,
                "it is only for random weights with a Euclidean norm",
            ),
            "weight_spread": (self._starts_at_random, "the weights do not start at random"),
            "first_weight": (has_spread, "it is only for random weights with a weight_spread"),
        }
        return {name: reason for name, (is_used, reason) in conditions.items() if not is_used}

    def _check_durations(self) -> None:
        for name in ("presentation", "rest", "test_presentation", "input_delay"):
            span = seconds(getattr(self, name), name, may_be_zero=name != "presentation")
            steps = span / seconds(self.dt, "dt")
            if steps > MAX_STEPS_PER_SHOWING:
                raise BrianModelsError(f"{name} is over {MAX_STEPS_PER_SHOWING:,} steps long.")
            if abs(steps - round(steps)) > _STEP_ROUNDING or (span and not round(steps)):
                raise BrianModelsError(
                    f"{name} must be a whole number of steps of {format_quantity(self.dt)}."
                )
        whole_number("The steps in one showing", self.period_steps, 1, MAX_STEPS_PER_SHOWING)
        whole_number("The steps in input_delay", self.delay_steps, 0, MAX_DELAY_STEPS)
        if self.input_delay > self.rest:
            raise BrianModelsError("The rest must be as long as input_delay, for spikes to arrive.")

    def _check_variation(self) -> None:
        for name in ("dead_neurons", "dead_synapses"):
            if getattr(self, name) >= 1:
                raise BrianModelsError(f"{name} is a share, and must be under 1.")
        if not isinstance(self.spread, Mapping):
            raise BrianModelsError('spread must name its parameters, as in {"v_th": 0.1}.')
        object.__setattr__(self, "spread", frozen_values(self.spread))
        for name, deviation in self.spread.items():
            owner = self._owner_of(name)
            if owner == "network":
                raise BrianModelsError(
                    f"{name} is the whole network's, so it cannot differ between neurons."
                )
            mean = getattr(self, owner).parameters[name]
            if not get_dimensions(deviation).is_dimensionless:
                with_dimensions(deviation, get_dimensions(mean), f"The spread of {name}")
            elif not np.asarray(mean).any():
                raise BrianModelsError(f"{name} is zero, so its spread cannot be a share of it.")
            if np.ndim(deviation) or float(deviation) < 0:
                raise BrianModelsError(f"The spread of {name} must be one value, zero or more.")


def require_one_layer(recipe: object, what: str) -> Recipe:
    """Refuse a convolutional recipe, or something that is no recipe."""
    if not isinstance(recipe, Recipe):
        found = f"the recipe {recipe.name}" if isinstance(recipe, Parts) else repr(recipe)
        raise BrianModelsError(f"{what} needs a fully connected Recipe, not {found}.")
    return recipe
