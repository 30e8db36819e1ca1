"""Delayed XOR, as in Salaj et al. (2021)."""

from dataclasses import dataclass

import numpy as np
from brian2 import ms

from protocols.tasks.datasets.samples import QuestionBatch
from protocols.tasks.datasets.trials import DrawnTask
from protocols.tasks.memory.lsnn import Design

_STEPS, _START, _PULSE, _READ = 600, 50, 50, 60  # steps of 1 ms
_PULSE_SPREAD = 8  # the standard deviation of its Gaussian
_GAP_UNIT, _MOST_GAP_UNITS = 10, 17
_NULL_SHARE = 0.2
_SAME, _DIFFERENT, _NULL = range(3)


@dataclass(frozen=True)
class DelayedXor(DrawnTask):
    """Say, at a go signal, whether two earlier pulses had the same sign.

    A trial lasts 600 ms. One analogue input has the two pulses, and another the go signal. Both
    gaps have one length, of 10 to 170 ms. In a fifth of the trials the second pulse is absent, and
    the answer is "null". Each of the 60 steps from the go signal on is scored.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.tasks import DelayedXor
    >>> DelayedXor().trials(8, np.random.default_rng(0)).inputs.shape
    (8, 600, 2)
    """

    name = "xor"
    channels = 2
    classes = ("same", "different", "null")
    design = Design(
        neurons=80,
        adapting=1.0,
        v_th=0.01,
        beta=1.0,
        tau_a=500 * ms,
        t_ref=4 * ms,
        rate_cost=1,
        training={"batch_size": 256, "epochs": 60, "decay_every": 6, "enough": 0.99},
    )

    def trials(self, count: int, random: np.random.Generator) -> QuestionBatch:
        """Draw trials.

        Parameters
        ----------
        count : int
            The number of trials.
        random : numpy.random.Generator
            The source of all that varies.

        Returns
        -------
        QuestionBatch
            A named tuple of `inputs`, shaped (trials, steps, channels); `labels`, the answer once
            for each of the 60 steps; and `spans`, the steps over which each is read.
        """
        gaps = _GAP_UNIT * random.geometric(1 / _MOST_GAP_UNITS, count).clip(1, _MOST_GAP_UNITS)
        first, second = random.choice([-1, 1], (2, count))
        second[random.random(count) < _NULL_SHARE] = 0
        starts = _START + np.arange(3)[:, None] * (_PULSE + gaps)
        pulse = np.exp(-0.5 * ((np.arange(_PULSE) - (_PULSE - 1) / 2) / _PULSE_SPREAD) ** 2)
        inputs, each = np.zeros((count, _STEPS, 2), np.float32), np.arange(count)[:, None]
        for start, sign, channel in zip(starts, [first, second, 1], [0, 0, 1], strict=True):
            inputs[each, start[:, None] + np.arange(_PULSE), channel] = np.outer(sign, pulse)
        answers = np.select([second == 0, first == second], [_NULL, _SAME], _DIFFERENT)
        read = starts[-1][:, None] + np.arange(_READ)
        labels = answers[:, None].repeat(_READ, axis=1)
        return QuestionBatch(inputs, labels, np.stack([read, read + 1], axis=2))
