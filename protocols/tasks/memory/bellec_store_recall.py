"""STORE-RECALL as Bellec et al. (2018) draw it, with gaps of every length."""

from dataclasses import dataclass

import numpy as np
from brian2 import ms

from protocols.tasks.datasets.samples import UNASKED, QuestionBatch
from protocols.tasks.datasets.trials import DrawnTask, poisson_groups
from protocols.tasks.memory.lsnn import Design

_PERIOD, _PERIODS = 200, 12  # steps of 1 ms, and how many such make a trial
_GROUPS = _ZERO, _ONE, _STORE, _RECALL = range(4)
_GROUP, _HZ = 25, 50
_SIGNAL_CHANCE = 1 / 7  # in a period


@dataclass(frozen=True)
class BellecStoreRecall(DrawnTask):
    """STORE-RECALL with the random gaps of Bellec et al.'s code.

    A trial has twelve periods of 200 ms, and a bit is shown in each. STORE and RECALL take turns,
    and the next comes with a probability of 1/7 in a period. Each RECALL is scored. `StoreRecall`
    has one fixed gap instead, which is harder.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.tasks import BellecStoreRecall
    >>> BellecStoreRecall().trials(8, np.random.default_rng(0)).inputs.shape
    (8, 2400, 100)
    """

    name = "store-recall"
    channels = len(_GROUPS) * _GROUP
    classes = ("0", "1")
    design = Design(
        neurons=20,
        adapting=0.5,
        v_th=0.01,
        beta=1.7,
        tau_a=1200 * ms,
        t_ref=4 * ms,
        rate_cost=0.01,
        training={
            "batch_size": 128,
            "rate_factor": 1,
            "score_gain": 1,
            "epochs": 40,
            "enough": 0.95,
        },
    )

    def trials(self, count: int, random: np.random.Generator) -> QuestionBatch:
        """Draw trials. One with no RECALL would teach nothing, and is drawn again.

        Parameters
        ----------
        count : int
            The number of trials.
        random : numpy.random.Generator
            The source of all that varies.

        Returns
        -------
        QuestionBatch
            A named tuple of `inputs`, shaped (trials, steps, channels); `labels`, the stored bit in
            each period of RECALL and -1 in the others; and `spans`, the steps over which each is
            read.
        """
        signals = np.zeros((count, _PERIODS), bool)
        while (lacking := signals.sum(axis=1) < len((_STORE, _RECALL))).any():
            signals[lacking] = random.random((lacking.sum(), _PERIODS)) < _SIGNAL_CHANCE
        is_holding = signals.cumsum(axis=1) % 2 == 1
        store, recall = signals & is_holding, signals & ~is_holding
        bits = random.integers(2, size=(count, _PERIODS))
        last_store = np.maximum.accumulate(np.where(store, np.arange(_PERIODS), 0), axis=1)
        labels = np.where(recall, np.take_along_axis(bits, last_store, axis=1), UNASKED)
        active = np.stack([(bits == 0) & ~recall, (bits == 1) & ~recall, store, recall], axis=2)
        starts = np.tile(_PERIOD * np.arange(_PERIODS), (count, 1))
        spans = np.stack([starts, starts + _PERIOD], axis=2)
        return QuestionBatch(poisson_groups(_HZ * active, _PERIOD, _GROUP, random), labels, spans)
