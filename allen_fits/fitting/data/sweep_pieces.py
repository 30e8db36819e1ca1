"""Which parts of a recording a model is fitted to, and which it is tested on."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from brian2 import Quantity, second

from allen_fits.fitting.data.surrogates import is_noisy
from allen_fits.recordings.finding.stimuli import are_alike
from allen_fits.recordings.recording import RecordedSweep, Recording
from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import format_quantity, seconds
from brianmodels.signals import resampled

TRAINING_SHARE = 0.7
_TAIL = 0.15  # seconds after a step in which a model must stay silent
# The Allen Institute fits to one of its two noise stimuli, and tests on the other.
_ALLEN_TRAINING, _ALLEN_TEST = "Noise 1", "Noise 2"
_SLACK = 1e-3  # the share of a sweep by which two times may differ and count as one

# A start and a stop within the sweeps.
TimeWindow = tuple[Quantity, Quantity]


class SweepPiece(NamedTuple):
    """The repeats of one stimulus, from `start` until `stop` seconds. A model runs from zero."""

    sweeps: Sequence[RecordedSweep]
    start: float
    stop: float

    @property
    def trials(self) -> list[np.ndarray]:
        """Each repeat's spikes in the window, in seconds."""
        trains = (np.asarray(sweep.spike_times) for sweep in self.sweeps)
        return [train[(train >= self.start) & (train < self.stop)] for train in trains]

    @property
    def mean_count(self) -> float:
        """The number of spikes in the window, as a mean over the repeats."""
        return float(np.mean([len(trial) for trial in self.trials]))

    @property
    def amplitude(self) -> float | None:
        """The amperes of the main step, or None if the current is not made of steps."""
        stimulus = self.sweeps[0].stimulus
        return stimulus and stimulus.amplitude

    @property
    def voltage(self) -> np.ndarray:
        """The first repeat's volts in the window."""
        dt = float(self.sweeps[0].dt)
        return np.asarray(self.sweeps[0].voltage)[int(self.start / dt) : round(self.stop / dt) + 1]

    @property
    def whole(self) -> "SweepPiece":
        """The same sweeps, from zero to the end of the shortest."""
        return SweepPiece(self.sweeps, 0.0, min(float(sweep.duration) for sweep in self.sweeps))

    def is_like(self, other: "SweepPiece") -> bool:
        """Whether a fit to this stimulus has as good as seen the other's."""
        return are_alike(self.sweeps[0].stimulus, other.sweeps[0].stimulus)

    def current(self, dt: float) -> np.ndarray:
        """One value for each step until `stop`."""
        stimuli = [sweep.stimulus for sweep in self.sweeps if sweep.stimulus]
        shortest = min(len(stimulus.current) for stimulus in stimuli)
        average = np.mean([s.current[:shortest] for s in stimuli], axis=0, dtype=float)
        return resampled(average, dt / stimuli[0].dt).whole(max(round(self.stop / dt), 1))[:, 0]

    def as_record(self) -> dict[str, Any]:
        """The sweep numbers and the window, as a fit's file holds them."""
        numbers = [sweep.number for sweep in self.sweeps]
        return {"sweeps": numbers, "start_s": self.start, "stop_s": self.stop}


def telling_parts(pieces: Sequence[SweepPiece]) -> list[SweepPiece]:
    """What a search must run. Of steps with no spike the strongest tells all, and tails nothing."""

    def without_tail(piece: SweepPiece) -> SweepPiece:
        sweep = piece.sweeps[0]
        if piece.amplitude is None or sweep.stimulus is None:
            return piece
        changes = np.flatnonzero(np.diff(sweep.stimulus.current)) * float(sweep.dt)
        last = max([piece.start, *changes, *(time for trial in piece.trials for time in trial)])
        return piece._replace(stop=min(piece.stop, last + _TAIL)) if len(changes) else piece

    silent = [piece for piece in pieces if not piece.mean_count and piece.amplitude is not None]
    strongest = max(silent, key=lambda piece: piece.amplitude or 0, default=None)
    return [without_tail(p) for p in pieces if p is strongest or not any(p is s for s in silent)]


def _clipped(piece: SweepPiece, first: int, last: int) -> tuple[float, float]:
    dt = float(piece.sweeps[0].dt)
    return max(first * dt, piece.start), min(last * dt, piece.stop)


def main_span(piece: SweepPiece) -> tuple[float, float]:
    """The seconds of the main step, as far as they lie in the piece. They may be none."""
    stimulus = piece.sweeps[0].stimulus
    assert stimulus is not None
    return _clipped(piece, *stimulus.window)


def depolarised_spans(piece: SweepPiece) -> list[tuple[float, float]]:
    """The same for every step above the holding current."""
    stimulus = piece.sweeps[0].stimulus
    assert stimulus is not None
    steps = [_clipped(piece, step.start, step.stop) for step in stimulus.steps if step.level > 0]
    return [(start, stop) for start, stop in steps if stop > start]


def are_steps(pieces: Sequence[SweepPiece]) -> bool:
    """Whether all the stimuli are steps, and most spikes come while a depolarising one is on."""
    if any(piece.amplitude is None for piece in pieces):
        return False
    evoked = sum(
        np.count_nonzero((trial >= start) & (trial < stop))
        for piece in pieces
        for start, stop in depolarised_spans(piece)
        for trial in piece.trials
    )
    return bool(2 * evoked > sum(len(trial) for piece in pieces for trial in piece.trials))


def mixes_noises(pieces: Sequence[SweepPiece], dt: float) -> bool:
    """Whether they hold at least two different noisy stimuli."""
    noisy = [piece for piece in pieces if is_noisy(piece.current(dt), dt)]
    return any(not piece.is_like(noisy[0]) for piece in noisy[1:])


def unusable_sweeps(recording: Recording) -> str:
    """Each problem and its sweeps, in words."""
    by_problem: dict[str, list[int]] = {}
    for sweep in recording:
        for problem in sweep.problems[:1]:
            by_problem.setdefault(problem, []).append(sweep.number)
    return "; ".join(f"{p} in sweep {', '.join(map(str, n))}" for p, n in by_problem.items())


def whole_pieces(recording: Recording) -> list[SweepPiece]:
    """A piece for each stimulus. Sweeps that cannot be fitted are left out."""
    if not recording.repeats:
        reasons = unusable_sweeps(recording)
        raise BrianModelsError(f"No sweep of {recording.source} can be used: {reasons}.")
    return [SweepPiece(group, 0.0, 0.0).whole for group in recording.repeats]


def _seconds(window: TimeWindow, what: str) -> tuple[float, float]:
    if np.shape(window) != (2,):
        raise BrianModelsError(f"{what} must be a start and a stop, as in (0*second, 10*second).")
    start, stop = seconds(window[0], what, may_be_zero=True), seconds(window[1], what)
    if stop <= start:
        raise BrianModelsError(f"{what} must stop after it starts.")
    return start, stop


def within(pieces: Sequence[SweepPiece], window: TimeWindow, what: str) -> list[SweepPiece]:
    """The pieces cut to a window, which messages call `what`."""
    start, stop = _seconds(window, what)
    longest = max(piece.stop for piece in pieces)
    if stop > (1 + _SLACK) * longest:
        end = format_quantity(longest * second)
        raise BrianModelsError(f"{what} goes past the end of the sweeps, which is {end}.")
    return [p._replace(start=start, stop=min(stop, p.stop)) for p in pieces if p.stop > start]


def _with_sweeps(pieces: Sequence[SweepPiece], numbers: Iterable[int]) -> list[SweepPiece]:
    wanted = set(numbers)
    kept = (p._replace(sweeps=[s for s in p.sweeps if s.number in wanted]) for p in pieces)
    return [piece for piece in kept if piece.sweeps]


def overlap(training: Sequence[SweepPiece], testing: Sequence[SweepPiece]) -> bool:
    """Whether the sides share a stimulus and a time."""
    return any(
        min(one.stop, other.stop) - max(one.start, other.start) > 1e-9 and one.is_like(other)
        for one in training
        for other in testing
    )


def _rest(whole: Sequence[SweepPiece], taken: Sequence[SweepPiece]) -> list[SweepPiece]:
    """The stimuli, and the times of each, that `taken` does not touch."""
    left = []
    for piece in whole:
        used = [other for other in taken if other.is_like(piece)]
        start = min([piece.stop, *(other.start for other in used)])
        gaps = [(0.0, start), (max([start, *(other.stop for other in used)]), piece.stop)]
        left += [piece._replace(start=a, stop=b) for a, b in gaps if b - a > _SLACK * piece.stop]
    return left


def _default_split(whole: Sequence[SweepPiece]) -> tuple[list[SweepPiece], list[SweepPiece]]:
    by_protocol = [
        [piece for piece in whole if piece.sweeps[0].protocol == name]
        for name in (_ALLEN_TRAINING, _ALLEN_TEST)
    ]
    if all(by_protocol):
        return by_protocol[0], by_protocol[1]
    spiking = sorted((piece for piece in whole if piece.mean_count), key=lambda p: p.mean_count)
    distinct = [p for k, p in enumerate(spiking) if not any(map(p.is_like, spiking[:k]))]
    if len(distinct) > 1:
        # Every third, from the middle of their range, so that the test needs no extrapolation.
        chosen = distinct[1:-1:3] or distinct[:1]
        test = [piece for piece in spiking if any(map(piece.is_like, chosen))]
    else:
        spikes = np.sort(np.concatenate([np.zeros(0), *(t for p in spiking for t in p.trials)]))
        if len(spikes) < 2:
            return list(whole), []
        last = min(max(round(TRAINING_SHARE * len(spikes)), 1), len(spikes) - 1)
        start = float(spikes[last - 1 : last + 1].mean())
        test = [piece._replace(start=start) for piece in spiking if piece.stop > start]
    return _rest(whole, test), test


def split(
    recording: Recording,
    train: TimeWindow | None = None,
    test: TimeWindow | Literal[False] | None = None,
    train_sweeps: Iterable[int] | None = None,
    test_sweeps: Iterable[int] | None = None,
) -> tuple[list[SweepPiece], list[SweepPiece]]:
    """The training and the test pieces. A side that is not given is all that the other leaves."""
    whole = whole_pieces(recording)
    if test is False and test_sweeps is not None:
        raise BrianModelsError("Test sweeps are named, but the test is none. Give one of the two.")

    def side(
        window: TimeWindow | None, numbers: Iterable[int] | None, what: str
    ) -> list[SweepPiece] | None:
        if window is None and numbers is None:
            return None
        pieces = whole
        if numbers is not None:
            pieces = _with_sweeps(whole, [sweep.number for sweep in recording.chosen(numbers)])
        if not pieces:
            raise BrianModelsError(f"None of the {what} sweeps can be used.")
        return pieces if window is None else within(pieces, window, f"The {what} window")

    training = side(train, train_sweeps, "training")
    testing = [] if test is False else side(test, test_sweeps, "test")
    if training is None and testing is None:
        training, testing = _default_split(whole)
    if training is None:
        training = _rest(whole, testing or [])
        if not training:
            raise BrianModelsError(
                "The test leaves nothing to train on, as repeats of a stimulus stay on one side. "
                "Hold out a time instead, as in `test=(10*second, 20*second)`."
            )
    testing = _rest(whole, training) if testing is None else testing
    return training, testing
