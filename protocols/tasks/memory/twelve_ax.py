"""The 12AX task, as in Salaj et al. (2021) but ten times as fast."""

from dataclasses import dataclass

import numpy as np
from brian2 import ms

from protocols.tasks.datasets.samples import QuestionBatch
from protocols.tasks.datasets.trials import DrawnTask, poisson_groups
from protocols.tasks.memory.lsnn import Design

SYMBOLS = "12ABCXYZ"
_IN_EPISODE, _PERIOD, _READ = 90, 50, 25  # symbols; each one's steps, and its last that are read
_GROUP, _ON_HZ, _OFF_HZ = 5, 200, 2
_MOST_LETTERS, _MOST_DISTRACTORS, _MOST_PAIRS = 10, 6, 2


def episode(random: np.random.Generator) -> str:
    """Repeats of [12][ABCXYZ]{1,10}((A[CZ]{0,6}X|B[CZ]{0,6}Y)|[ABC][XYZ]){1,2}, cut to length."""

    def some(letters: str, least: int = 1, most: int = 1) -> str:
        places = random.integers(len(letters), size=random.integers(least, most + 1))
        return "".join(letters[place] for place in places)

    text = ""
    while len(text) < _IN_EPISODE:
        text += some("12") + some("ABCXYZ", 1, _MOST_LETTERS)
        for _ in range(random.integers(1, _MOST_PAIRS + 1)):
            if random.integers(2):
                first, last = ("AX", "BY")[random.integers(2)]
                text += first + some("CZ", 0, _MOST_DISTRACTORS) + last
            else:
                text += some("ABC") + some("XYZ")
    return text[:_IN_EPISODE]


def answers_to(text: str) -> list[int]:
    """1 for R, and 0 for L."""
    digit, letter, answers = "", "", []
    for symbol in text:
        answers.append(int(digit + letter + symbol in ("1AX", "2BY")))
        if symbol in "12":
            digit, letter = symbol, ""
        elif symbol in "ABXY":
            letter = symbol
    return answers


@dataclass(frozen=True)
class OneTwoAX(DrawnTask):
    """The 12AX task, in which the last digit says which pair of letters is the target.

    An episode has 90 symbols. The answer is R at the X of A...X if the last digit was 1, at the Y
    of B...Y if it was 2, and otherwise L. C and Z only distract. An episode scores if all its
    answers are right. A symbol lasts 50 ms where the paper has 500, and is read in its last 25.

    Examples
    --------
    >>> import numpy as np
    >>> from protocols.tasks import OneTwoAX
    >>> OneTwoAX().trials(8, np.random.default_rng(0)).inputs.shape
    (8, 4500, 40)
    """

    name = "12ax"
    channels = len(SYMBOLS) * _GROUP
    classes = ("L", "R")
    design = Design(
        neurons=200,
        adapting=0.5,
        v_th=0.03,
        beta=1.7,
        tau_a=1350 * ms,
        spread=True,
        t_ref=6 * ms,
        rate_cost=0.1,
        training={
            "batch_size": 20,
            "learning_rate": 0.003,
            "epochs": 15,
            "decay_every": 2,
            "enough": 0.97,
        },
    )
    _iterations_in_epoch = 100

    def trials(self, count: int, random: np.random.Generator) -> QuestionBatch:
        """Draw episodes, with five Poisson inputs for each symbol.

        Parameters
        ----------
        count : int
            The number of trials.
        random : numpy.random.Generator
            The source of all that varies.

        Returns
        -------
        QuestionBatch
            A named tuple of `inputs`, shaped (trials, steps, channels); `labels`, the answer to
            each symbol; and `spans`, the steps over which each is read.
        """
        texts = [episode(random) for _ in range(count)]
        is_shown = np.array([list(text) for text in texts])[..., None] == list(SYMBOLS)
        inputs = poisson_groups(np.where(is_shown, _ON_HZ, _OFF_HZ), _PERIOD, _GROUP, random)
        ends = np.tile(_PERIOD * np.arange(1, _IN_EPISODE + 1), (count, 1))
        labels = np.array([answers_to(text) for text in texts])
        spans = np.stack([ends - _READ, ends], axis=2)
        return QuestionBatch(inputs, labels, spans, all_or_nothing=True)
