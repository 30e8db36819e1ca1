"""A network and how it is trained, apart from its data and its seed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from brian2 import Quantity, ms

from brianmodels.base.errors import BrianModelsError, unknown, whole_number
from brianmodels.model import Model, require_model

if TYPE_CHECKING:
    from brianmodels.gradient import SpikingNetwork

_LEAST_COUNTS = {"epochs": 1, "batch_size": 2, "patience": 0, "max_delay": 1, "decay_every": 0}
_CHOICES = {
    "learning": ("bptt", "eprop"),
    "feedback": ("symmetric", "random"),
    "first_weights": ("xavier", "fan_in"),
}
SETTINGS_IN_WORDS = (*_CHOICES, "delays", "readout", "surrogate")
_LARGEST_COUNT = 1_000_000


def with_two_bounds(model: Model) -> tuple[str, ...]:
    """The names of the parameters that have both a lowest and a highest value."""
    return tuple(name for name, ends in model.bounds.items() if all(x is not None for x in ends))


@dataclass(frozen=True, eq=False, kw_only=True)
class Method:
    """A spiking network and how it is trained by gradient, apart from its data and its seed.

    The defaults are Deckers et al.'s for the Spiking Heidelberg Digits. `speech_method`,
    `store_recall_method` and `event_method` give the settings for each task. A method cannot be
    changed: make copies with `with_parameters`.

    Parameters
    ----------
    neuron : Model
        The model of every hidden neuron.
    trainable : tuple of str, default ()
        The parameters that each neuron learns for itself. One that has two bounds starts at
        random between them.
    hidden : tuple of int, default (128, 128)
        The number of neurons in each hidden layer.
    delays : {"none", "learned", "fixed"}, default "none"
        Whether the synapses have no delays, learn them, or keep random ones.
    readout : {"softmax", "mean"}, default "softmax"
        A class's score is the sum over the steps of the outputs' softmax, or its mean output.
    surrogate : {"boxcar", "triangle", "fast_sigmoid"}, default "boxcar"
        The shape that stands in for the derivative of a spike.
    width : Quantity or float, optional
        The surrogate's width, in the unit of the threshold. By default, it is how far from its
        threshold a neuron starts.
    detach : tuple of str, default ()
        The variables whose reset passes no gradient to the spike.
    dt : Quantity, default 1 ms
        The time by which a neuron advances for each step of the input.
    max_delay : int, default 25
        The longest delay, in steps, if there are delays.
    recurrent : bool, default False
        Add learned weights among the neurons of each hidden layer.
    normalise : bool, default True
        Use batch normalisation on what each hidden layer receives.
    input_gain : float, default 1
        Multiplies the input of the hidden neurons.
    score_gain : float, default 1
        Multiplies the scores in the loss.
    dropout : float, default 0.5
        The share of hidden spikes that is dropped in training.
    augment : bool, default False
        Vary the training samples in the task's own way, if it has one.
    epochs : int, default 100
        The most passes over the training samples. The best one on validation is kept.
    batch_size : int, default 128
        The most samples in one step of Adam.
    learning_rate : float, default 0.01
        Adam's first rate for the weights.
    bias_rate : float, default 1
        How many times as fast the biases learn.
    patience : int, default 5
        The learning rate falls after more epochs than this in a row with no new best.
    rate_factor : float, default 0.7
        What the learning rate is then multiplied by.
    enough : float, default 0
        The validation accuracy, from 0 to 1, at which to stop early. Zero never stops.
    rate_cost : float, default 0
        The weight in the loss of the mean squared distance of a neuron's rate from `target_rate`.
    target_rate : float, default 0.01
        That rate, in spikes per step.
    learning : {"bptt", "eprop"}, default "bptt"
        Backpropagation through time, or e-prop. That needs one hidden layer with no normalising,
        dropout or delays, and its loss counts each step that is read.
    feedback : {"symmetric", "random"}, default "symmetric"
        Whether e-prop sends the errors back through the read-out's weights, or fixed random ones.
    decay_every : int, default 0
        The learning rate falls after every so many epochs. With zero, `patience` decides.
    first_weights : {"xavier", "fan_in"}, default "xavier"
        The weights from the inputs start uniform, or normal with a variance of 1 / inputs.
    readout_time : Quantity, optional
        The time constant with which the read-out is smoothed. By default it has no memory.
    bias : bool, default True
        Whether each hidden neuron that is not normalised learns a steady input.
    self_connections : bool, default True
        Whether the recurrent weights include one from each neuron to itself.
    moving_width : bool, default False
        Widen the surrogate by as much as the threshold has risen.
    statistics : mapping of str to str, optional
        The neuron's variables that hold a statistic of its layer, as for `SpikingLayer`.

    Raises
    ------
    BrianModelsError
        If `neuron` is not a `Model`, or a number is out of range. The named choices of the
        network are checked when it is built.

    Examples
    --------
    >>> from brianmodels import get_model
    >>> from protocols.tasks import Method
    >>> method = Method(neuron=get_model("cadlif"), hidden=(32,))
    >>> method.with_parameters(epochs=5).epochs
    5
    """

    neuron: Model
    trainable: tuple[str, ...] = ()
    hidden: tuple[int, ...] = (128, 128)
    delays: str = "none"
    readout: str = "softmax"
    surrogate: str = "boxcar"
    width: Quantity | float | None = None
    detach: tuple[str, ...] = ()
    dt: Quantity = field(default_factory=lambda: 1 * ms)
    max_delay: int = 25
    recurrent: bool = False
    normalise: bool = True
    input_gain: float = 1.0
    score_gain: float = 1.0
    dropout: float = 0.5
    augment: bool = False
    epochs: int = 100
    batch_size: int = 128
    learning_rate: float = 0.01
    bias_rate: float = 1.0
    patience: int = 5
    rate_factor: float = 0.7
    enough: float = 0.0
    rate_cost: float = 0.0
    target_rate: float = 0.01
    learning: str = "bptt"
    feedback: str = "symmetric"
    decay_every: int = 0
    first_weights: str = "xavier"
    readout_time: Quantity | None = None
    bias: bool = True
    self_connections: bool = True
    moving_width: bool = False
    statistics: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        require_model(self.neuron)
        for name in ("trainable", "hidden", "detach"):
            value = getattr(self, name)
            several = isinstance(value, Iterable) and not isinstance(value, str)
            object.__setattr__(self, name, tuple(value) if several else (value,))
        for name, least in _LEAST_COUNTS.items():
            value = getattr(self, name)
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            object.__setattr__(self, name, whole_number(name, value, least, _LARGEST_COUNT))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown(f"kind of {name}", getattr(self, name), choices)
        if self.feedback != Method.feedback and self.learning != "eprop":
            raise BrianModelsError('Only e-prop has a choice of feedback. Pass `learning="eprop"`.')
        for name in (entry.name for entry in fields(self) if entry.type is bool):
            value = getattr(self, name)
            if value not in (True, False):
                raise BrianModelsError(f"{name} must be true or false, not {value!r}.")
            object.__setattr__(self, name, bool(value))
        for name in (entry.name for entry in fields(self) if entry.type is float):
            value = getattr(self, name)
            if not isinstance(value, int | float) or not value >= 0:
                raise BrianModelsError(f"{name} must be a number of zero or more, not {value!r}.")

    def with_parameters(self, /, **values: Any) -> "Method":
        """Make a copy with other settings, or with other parameters of the neuron.

        A parameter that would start at random between its bounds is held at its new value instead.

        Parameters
        ----------
        **values : object
            New values for any parameters of `Method` or of its neuron, with their units.

        Returns
        -------
        Method
            The changed copy.

        Raises
        ------
        BrianModelsError
            If a name is unknown, or a value has the wrong unit or range.
        """
        own = [entry.name for entry in fields(self)]
        if strange := values.keys() - {*own, *self.neuron.parameters}:
            raise unknown("parameter", min(strange), [*own, *self.neuron.parameters])
        others = {name: value for name, value in values.items() if name not in own}
        held = others.keys() & with_two_bounds(self.neuron)
        changes = {name: value for name, value in values.items() if name in own}
        changes.setdefault("trainable", tuple(name for name in self.trainable if name not in held))
        changed = replace(self, **changes)
        return replace(changed, neuron=changed.neuron.with_parameters(**others))

    def network(self, inputs: int, classes: int) -> "SpikingNetwork":
        """Build the untrained network, with weights drawn from PyTorch's random numbers.

        Parameters
        ----------
        inputs : int
            The number of input channels.
        classes : int
            The number of classes.

        Returns
        -------
        brianmodels.gradient.SpikingNetwork
            A PyTorch module that takes (batch, steps, inputs), and gives a score for each class.

        Raises
        ------
        BrianModelsError
            If a named choice is unknown, or the network is too large.
        """
        from brianmodels.gradient import SpikingNetwork
        from brianmodels.gradient.eligibility import require_eprop
        from brianmodels.gradient.network import typical_input

        passed = ["delays", "max_delay", "normalise", "dropout", "readout", "recurrent"]
        passed += ["surrogate", "width", "detach", "dt", "readout_time", "bias"]
        passed += ["self_connections", "moving_width", "statistics"]
        options = {name: getattr(self, name) for name in passed}
        scale = self.input_gain * typical_input(self.neuron)
        sizes = [inputs, *self.hidden, classes]
        built = SpikingNetwork(self.neuron, sizes, self.trainable, input_scale=scale, **options)
        if self.first_weights == "fan_in":
            built.synapses[0].weight.data.normal_(0, inputs**-0.5)
        if self.learning == "eprop":
            require_eprop(built)
        return built
