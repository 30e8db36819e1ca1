"""STORE-RECALL, the working-memory task of Bellec et al. and of the review."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from brian2 import Quantity, ms, mV

from brianmodels.base.errors import BrianModelsError, unknown
from brianmodels.base.quantities import seconds
from brianmodels.catalogue import get_model
from brianmodels.model import Model
from protocols.tasks.datasets.samples import SequenceBatch
from protocols.tasks.datasets.trials import DrawnTask
from protocols.tasks.trainer.method import Method

_PERIOD, _LONGEST_GAP = 200, 20_000  # steps of 1 ms
_LONGEST_WAIT = 1  # periods before STORE
_GROUP = 10  # inputs for each signal
_SIGNALS = _ZERO, _ONE, _STORE, _RECALL = range(4)
_CHANCE = 13  # in 256 at each step, which is 51 Hz
_CURRICULUM = 700  # the iteration from which no gap is shorter
_STEP_ROUNDING = 1e-6


@dataclass(frozen=True)
class StoreRecall(DrawnTask):
    """The working-memory task STORE-RECALL, for `train_task`.

    A bit is shown in every 200 ms. At the signal RECALL, the network must give the bit that was
    shown with the signal STORE. There are 40 Poisson inputs in steps of 1 ms, and every training
    trial is drawn anew. Validation has 512 trials, and the test 2,048. With `augment`,
    training has shorter gaps too at first, and drops them one by one until batch 700.

    Parameters
    ----------
    gap : Quantity, default 1200 ms
        The time from the end of STORE to the start of RECALL: a multiple of 200 ms, up to 20 s.

    Raises
    ------
    BrianModelsError
        If the gap is not such a time.

    Examples
    --------
    >>> import numpy as np
    >>> from brian2 import ms
    >>> from protocols.tasks import StoreRecall
    >>> batch = StoreRecall(gap=400 * ms).trials(8, np.random.default_rng(0))
    >>> batch.inputs.shape
    (8, 1000, 40)
    """

    gap: Quantity = field(default_factory=lambda: 1200 * ms)
    name = "store-recall"
    channels = len(_SIGNALS) * _GROUP
    classes = ("0", "1")

    def __post_init__(self) -> None:
        steps = 1000 * seconds(self.gap, "The gap", may_be_zero=True)
        if abs(steps - self._gap_periods * _PERIOD) > _STEP_ROUNDING or steps > _LONGEST_GAP:
            raise BrianModelsError(
                f"The gap must be a multiple of {_PERIOD} ms, up to {_LONGEST_GAP:,} ms."
            )

    @property
    def _gap_periods(self) -> int:
        return round(float(self.gap / ms) / _PERIOD)

    @property
    def fingerprint(self) -> str:
        """The gap in words, by which a run recognises its task."""
        return f"gap of {self._gap_periods * _PERIOD} ms"

    def trials(self, count: int, random: np.random.Generator, least: float = 1.0) -> SequenceBatch:
        """Draw trials, with ten channels each for bit 0, bit 1, STORE and RECALL.

        Parameters
        ----------
        count : int
            The number of trials.
        random : numpy.random.Generator
            The source of the bits, the timing and the spikes.
        least : float, default 1
            Each trial's gap is drawn from between this share of `gap` and all of it.

        Returns
        -------
        SequenceBatch
            A named tuple of `inputs`, the spikes shaped (trials, steps, 40); `labels`, the stored
            bits; and `window`, shaped (trials, steps), which is 1 during RECALL.
        """
        periods, each = self._gap_periods + 2 + _LONGEST_WAIT, np.arange(count)
        bits = random.integers(2, size=(count, periods))
        store = random.integers(_LONGEST_WAIT + 1, size=count)
        gaps = random.integers(int(least * self._gap_periods), self._gap_periods + 1, size=count)
        recall = store + gaps + 1
        active = np.zeros((count, periods, len(_SIGNALS)), bool)
        active[..., _ZERO], active[..., _ONE] = bits == 0, bits == 1
        active[each, store, _STORE] = True
        active[each, recall] = np.equal(_SIGNALS, _RECALL)
        shape = (count, periods, _PERIOD, self.channels)
        draws = np.frombuffer(random.bytes(int(np.prod(shape))), np.uint8).reshape(shape)
        chances = np.where(active, _CHANCE, 0).astype(np.uint8).repeat(_GROUP, axis=2)
        spikes = draws < chances[:, :, None]
        window = active[..., _RECALL].repeat(_PERIOD, axis=1).astype(np.float32)
        return SequenceBatch(
            spikes.reshape(count, -1, self.channels).astype(np.float32), bits[each, store], window
        )

    def _easier_at_first(
        self, count: int, random: np.random.Generator, place: int
    ) -> SequenceBatch:
        return self.trials(count, random, least=min(place / _CURRICULUM, 1))


# The parameters and constants that did best for each neuron on validation trials.
_NEURONS: dict[str, dict[str, Any]] = {
    "lif": {},
    "alif": {"delta_theta": 3 * mV, "tau_theta": 1200 * ms, "trainable": "delta_theta"},
    "dexat": {
        "beta_2": 18_000 * mV,
        "trainable": "beta_2",
        "width": 100 * mV,
        "learning_rate": 0.04,
        "bias_rate": 1.0,
    },
}


def _half_adaptive(model: Model) -> Model:
    """The threshold of the first half of the neurons stays at rest, whatever they learn."""
    fixed, _, rise = model.threshold.partition(" + ")
    if not rise:
        return model
    return replace(model, threshold=f"{fixed} + int(2*i >= N)*({rise})")


def store_recall_method(neuron: str | Model = "alif", **values: Any) -> Method:
    """Give the settings for STORE-RECALL: one recurrent layer of 20 neurons.

    Training stops once 97 % of the validation trials are right, or after 1,000 batches.

    Parameters
    ----------
    neuron : {"alif", "dexat", "lif"} or Model, default "alif"
        With "alif" or "dexat", half of the neurons adapt, and learn the slow jump of their
        threshold. A `Model` is used as it is for all of them.
    **values : object
        Other settings of the `Method`, or parameters of the neuron, as `Method.with_parameters`
        takes them.

    Returns
    -------
    Method
        The settings, ready for `train_task`.

    Raises
    ------
    BrianModelsError
        If a name is unknown, or a value has the wrong unit or range.

    Examples
    --------
    >>> from protocols.tasks import store_recall_method
    >>> method = store_recall_method("dexat")
    >>> method.hidden, method.trainable
    ((20,), ('beta_2',))
    """
    own: dict[str, Any] = {}
    if isinstance(neuron, str):
        if neuron not in _NEURONS:
            raise unknown("neuron for this task", neuron, _NEURONS)
        own = {"t_ref": 3 * ms, "width": 40 * mV, "detach": "v"} | _NEURONS[neuron]
        neuron = _half_adaptive(get_model(neuron))
    method = Method(
        neuron=neuron,
        hidden=(20,),
        recurrent=True,
        normalise=False,
        readout="mean",
        surrogate="triangle",
        input_gain=15,
        score_gain=30,
        rate_cost=10,
        dropout=0,
        augment=True,
        batch_size=64,
        epochs=100,
        learning_rate=0.03,
        bias_rate=0.1,
        patience=15,
        rate_factor=0.6,
        enough=0.97,
    )
    return method.with_parameters(**own).with_parameters(**values)
