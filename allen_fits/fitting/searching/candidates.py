"""Running and scoring many sets of parameters at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from allen_fits.fitting.searching.spike_score import BIN, SpikeScore, Target
from brianmodels.backends.fused.population import Population
from brianmodels.backends.request import Request
from brianmodels.base.limits import check_memory, check_size
from brianmodels.model import Model, numerically_safe, require_whole_periods
from brianmodels.signals import Signal

_DIVERGED, _LARGEST_STATE = -100.0, 1e30  # the score of a candidate whose state passes this
_BYTES_PER_BIN = 20


class Candidates:
    """`size` variants of a model. Each stimulus takes them through one fused loop together."""

    # How many searches share the generations, and how widely each in turn and the last begin.
    searches = 12
    spreads: tuple[float, ...] = (0.7,)
    final_spread = 0.2
    emphasised = False  # as in `SpikeScore`

    def __init__(
        self,
        model: Model,
        targets: Sequence[Target],
        dt: float,
        size: int,
        emphasised: bool = False,
    ) -> None:
        self._prepare(model, targets, dt, size)
        self.emphasised = emphasised
        self._score = SpikeScore(targets, dt, emphasised)

    def _prepare(
        self,
        model: Model,
        targets: Sequence[Target],
        dt: float,
        size: int,
        record: tuple[str, ...] = (),
        *other_currents: np.ndarray,
    ) -> None:
        steps = sum(len(target.current) for target in targets)
        check_size(steps, 1)
        check_memory(_BYTES_PER_BIN * size * steps * dt / BIN)
        self.model, self.targets, self.dt, self.size = model, targets, dt, size
        require_whole_periods(model, dt)
        model = numerically_safe(model)
        self._fixed = {name: np.asarray(value) for name, value in model.parameters.items()}
        longest = max([*(target.current for target in targets), *other_currents], key=len)
        inputs = {model.input: Signal.of_array(longest)}
        self._population = Population(Request(model, inputs, len(longest), size, dt, record, 0))

    def sketch(self) -> "Candidates":
        """Candidates that are good enough for a first search, and may be quicker."""
        return self

    def are_enough(self, scores: np.ndarray) -> bool:
        """Whether searches that ended with these scores make further ones needless."""
        return False

    def _advance(self, current: np.ndarray, begin: int, end: int) -> np.ndarray:
        """Run these steps. Returns a row of the spikes' steps, and one of their candidates."""
        population, parts = self._population, [np.zeros((2, 0), np.int64)]
        for span in population.spans(end - begin):
            moved = range(begin + span.start, begin + span.stop)
            parts.append(population.advance(moved, [current[moved.start : moved.stop]]))
        return np.concatenate(parts, axis=1)

    def _are_sound(self) -> np.ndarray:
        return np.asarray((np.abs(self._population.state) < _LARGEST_STATE).all(axis=0))

    @staticmethod
    def _unless_diverged(scores: np.ndarray, sound: np.ndarray) -> np.ndarray:
        return np.where(sound, scores, _DIVERGED)

    def spikes(
        self, values: Mapping[str, np.ndarray], current: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The seconds of all spikes under one current, and the candidate that fired each."""
        self._population.restart(self._fixed | dict(values))
        steps, owners = self._advance(current, 0, len(current))
        return steps * self.dt, owners

    def scores(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The score of each candidate, given each free parameter's value in each."""
        spikes, sound = [], np.ones(self.size, bool)
        for target in self.targets:
            spikes.append(self.spikes(values, target.current))
            sound &= self._are_sound()
        return self._unless_diverged(self._score(spikes, self.size), sound)
