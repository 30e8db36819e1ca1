"""Evidence accumulation, as in Bellec et al. (2020)."""

from dataclasses import dataclass

import numpy as np
from brian2 import ms

from protocols.tasks.datasets.samples import SequenceBatch
from protocols.tasks.datasets.trials import DrawnTask, poisson_groups
from protocols.tasks.memory.lsnn import Design

_PERIOD, _PERIODS = 50, 45  # steps of 1 ms, and how many such make a trial
_CUES, _PERIODS_IN_CUE = 7, 3  # of which the first is silent
_RECALL_PERIODS = 3
_GROUPS = _LEFT, _RIGHT, _RECALL, _NOISE = range(4)
_GROUP = 10  # inputs
_SIGNAL_HZ, _NOISE_HZ = 40, 10
_FAVOURED = 0.7


@dataclass(frozen=True)
class EvidenceAccumulation(DrawnTask):
    """Count cues to the left and to the right, and name the majority a second later.

    A trial lasts 2,250 ms. Seven cues of 100 ms come in its first 1,050 ms, and the answer is read
    in its last 150 ms. Ten Poisson inputs each stand for left, right, recall and noise.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.tasks import EvidenceAccumulation
    >>> EvidenceAccumulation().trials(8, np.random.default_rng(0)).inputs.shape
    (8, 2250, 40)
    """

    name = "evidence"
    channels = len(_GROUPS) * _GROUP
    classes = ("left", "right")
    # The paper's threshold of 0.6 is for an input without the factor 1 - exp(-dt/tau_m).
    design = Design(
        neurons=100,
        adapting=0.5,
        v_th=0.0293,
        beta=1.7,
        tau_a=2000 * ms,
        t_ref=6 * ms,
        rate_cost=1,
        training={
            "learning": "eprop",
            "moving_width": False,
            "batch_size": 64,
            "learning_rate": 0.005,
            "rate_factor": 1,
            "score_gain": 1,
            "epochs": 60,
            "enough": 0.95,
        },
    )

    def trials(self, count: int, random: np.random.Generator) -> SequenceBatch:
        """Draw trials. In each, one side has every cue with a probability of 0.7.

        Parameters
        ----------
        count : int
            The number of trials.
        random : numpy.random.Generator
            The source of all that varies.

        Returns
        -------
        SequenceBatch
            A named tuple of `inputs`, shaped (trials, steps, channels); `labels`, the side with
            more cues; and `window`, which is 1 during recall.
        """
        to_the_right = random.choice([_FAVOURED, 1 - _FAVOURED], (count, 1))
        sides = (random.random((count, _CUES)) < to_the_right).astype(int)
        hertz = np.zeros((count, _PERIODS, len(_GROUPS)))
        for lag in range(1, _PERIODS_IN_CUE):
            periods = _PERIODS_IN_CUE * np.arange(_CUES) + lag
            hertz[np.arange(count)[:, None], periods, sides] = _SIGNAL_HZ
        hertz[:, -_RECALL_PERIODS:, _RECALL], hertz[..., _NOISE] = _SIGNAL_HZ, _NOISE_HZ
        window = (hertz[..., _RECALL] > 0).repeat(_PERIOD, axis=1).astype(np.float32)
        labels = (2 * sides.sum(axis=1) > _CUES).astype(int)
        return SequenceBatch(poisson_groups(hertz, _PERIOD, _GROUP, random), labels, window)
