"""Tasks that draw their own trials."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from brian2 import ms

from protocols.tasks.datasets.samples import Batch

ITERATIONS_IN_EPOCH = 10
_TRIALS, _TRIALS_IN_BATCH = {"validation": 512, "test": 2048}, 64


class DrawnTask(ABC):
    """Every training trial is drawn anew. Validation has 512 fixed trials, and the test 2,048."""

    name: str
    dt = 1 * ms  # the step of its trials, which the method must share
    _iterations_in_epoch = ITERATIONS_IN_EPOCH

    @abstractmethod
    def trials(self, count: int, random: np.random.Generator) -> Batch:
        """Draw so many trials."""

    @property
    def source(self) -> str | None:
        """None, since it reads no file."""
        return None

    @property
    def fingerprint(self) -> str:
        """A text by which a run recognises its task."""
        return repr(self)

    def batches_in_epoch(self, size: int) -> int:
        """Count the training batches between one validation and the next.

        Parameters
        ----------
        size : int
            The number of trials in a batch, which makes no difference here.

        Returns
        -------
        int
            It is 10 for most tasks.
        """
        return self._iterations_in_epoch

    def training_batch(self, size: int, seed: int, place: int, augment: bool) -> Batch:
        """Give one batch to learn from. The same arguments always give the same batch.

        Parameters
        ----------
        size : int
            The number of trials.
        seed : int
            The run's seed.
        place : int
            How many batches of the run came before this one.
        augment : bool
            Start with easier trials, if the task has any.

        Returns
        -------
        SequenceBatch or QuestionBatch
            The batch, as `trials` gives it.
        """
        random = np.random.default_rng([seed, 0, place])
        return self._easier_at_first(size, random, place) if augment else self.trials(size, random)

    def _easier_at_first(self, count: int, random: np.random.Generator, place: int) -> Batch:
        return self.trials(count, random)

    def batches(self, side: str, size: int) -> Iterator[Batch]:
        """Go through the validation or test samples, which are the same each time.

        Parameters
        ----------
        side : {"validation", "test"}
            Which samples to give.
        size : int
            Unused: a batch always has 64 trials, so that the trials do not depend on it.

        Returns
        -------
        iterator of SequenceBatch or QuestionBatch
            Batches in the form that `trials` gives.
        """
        stream = 1 + list(_TRIALS).index(side)
        return (
            self._held_out_trials(_TRIALS_IN_BATCH, np.random.default_rng([0, stream, k]), side)
            for k in range(_TRIALS[side] // _TRIALS_IN_BATCH)
        )

    def _held_out_trials(self, count: int, random: np.random.Generator, side: str) -> Batch:
        return self.trials(count, random)


def poisson_groups(
    hertz: np.ndarray, period: int, size: int, random: np.random.Generator
) -> np.ndarray:
    """Spikes in steps of 1 ms, for groups of `size` inputs whose rates change every `period` steps.

    `hertz` is shaped (trials, periods, groups), and the result (trials, steps, channels).
    """
    trials, periods, groups = hertz.shape
    # Only the spikes are drawn. Two in one place become one, and the mean makes up for that.
    counts = random.poisson(-np.log1p(-hertz / 1000) * period * size)
    trial_and_period, group = np.divmod(np.repeat(np.arange(hertz.size), counts.ravel()), groups)
    step, member = np.divmod(random.integers(period * size, size=len(group)), size)
    spikes = np.zeros((trials * periods * period, groups * size), np.uint8)
    spikes[trial_and_period * period + step, group * size + member] = 1
    return spikes.reshape(trials, periods * period, groups * size)
