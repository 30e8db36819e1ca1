"""What simple theory expects of the three causes, and whether the measures bear it out."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from protocols.circuits.populations import CAUSES, CONTROL, DEPRESSION, INHIBITION, INTRINSIC
from protocols.circuits.three_causes.chains import ALL, CHAINS, FIRST, NONE
from protocols.circuits.three_causes.measures import estimate, ratio

HOLDS, FAILS, UNCLEAR = "holds", "fails", "unclear"
_TOLERANCE = 0.2  # a smaller relative difference counts as none


class Range(NamedTuple):
    """Where a value is expected: between two limits, or else outside them."""

    low: float
    high: float
    inside: bool = True

    def __str__(self) -> str:
        if self.low == -np.inf:
            return f"below {self.high:g}"
        if self.high == np.inf:
            return f"above {self.low:g}"
        return f"{'' if self.inside else 'outside '}{self.low:g} to {self.high:g}"

    def verdict(self, value: float, margin: float) -> str:
        """It is unclear unless the whole interval lies on one side of the limits."""
        if self.low <= value - margin and value + margin <= self.high:
            return HOLDS if self.inside else FAILS
        if value + margin < self.low or value - margin > self.high:
            return FAILS if self.inside else HOLDS
        return UNCLEAR


_SAME = Range(1 - _TOLERANCE, 1 + _TOLERANCE)
_DIFFERENT = _SAME._replace(inside=False)
_LOWER, _HIGHER = Range(-np.inf, _SAME.low), Range(_SAME.high, np.inf)
_HALF = Range(0.45, 0.55)
_NO_SHIFT, _SHIFT = Range(-_TOLERANCE, _TOLERANCE), Range(_TOLERANCE, np.inf)
_NAMES = {INTRINSIC: "Intrinsic adaptation", DEPRESSION: "Depression", INHIBITION: "Inhibition"}


class _Expectation(NamedTuple):
    claim: str
    measure: str
    samples: np.ndarray
    expected: Range


def _of(
    measures: Mapping[str, np.ndarray], name: str, cause: str, where: str = FIRST
) -> np.ndarray:
    """A measure's samples in one chain, by layer."""
    return measures[name][:, CHAINS.index((cause, NONE if cause == CONTROL else where))].T


def _in_the_first_layer(measures: Mapping[str, np.ndarray], rate: float) -> Iterator[_Expectation]:
    def first(name: str, cause: str) -> np.ndarray:
        return _of(measures, name, cause)[0]

    kept = first("steady_over_onset", CONTROL)
    yield _Expectation("The control does not adapt", "steady / onset", kept, _SAME)
    for cause in CAUSES:
        left = ratio(first("steady_rate", cause), first("steady_rate", CONTROL))
        yield _Expectation(f"{_NAMES[cause]} halves the rate", "steady / control's", left, _HALF)
    for cause, claim, expected in [
        (DEPRESSION, "Depression is slower than intrinsic adaptation", _HIGHER),
        (INHIBITION, "The decay time tells inhibition from intrinsic adaptation", _DIFFERENT),
    ]:
        slower = ratio(first("decay_time", cause), first("decay_time", INTRINSIC))
        yield _Expectation(claim, "ratio of decay times", slower, expected)
    for cause in CAUSES:
        if cause == DEPRESSION:
            shift = "does not shift the f-I curve", _NO_SHIFT
            slope = "lowers the f-I curve's slope", _LOWER
            fresh = "spares a fresh pathway", _SAME
        else:
            shift = "shifts the f-I curve", _SHIFT
            slope = "keeps the f-I curve's slope", _SAME
            fresh = "weakens a fresh pathway", _LOWER
        for (claim, expected), measure, samples in [
            (shift, "shift / step", first("shift", cause) / rate),
            (slope, "adapted / rested", first("slope", cause)),
            (fresh, "adapted / rested", first("fresh_response", cause)),
        ]:
            yield _Expectation(f"{_NAMES[cause]} {claim}", measure, samples, expected)


def _in_the_last_layer(measures: Mapping[str, np.ndarray]) -> Iterator[_Expectation]:
    first, *_, last = _of(measures, "steady_rate", CONTROL)
    yield _Expectation(
        "The control keeps its rate", "steady, last / first", ratio(last, first), _SAME
    )
    for name, where, claim, expected in [
        ("steady_over_onset", FIRST, "in the first layer is as deep in the last", _SAME),
        ("steady_rate", ALL, "in all layers lowers the steady rate further", _LOWER),
        ("steady_over_onset", ALL, "in all layers makes the last more transient", _LOWER),
    ]:
        measure = (
            "steady, last / first" if name == "steady_rate" else "steady / onset, last / first"
        )
        for cause in CAUSES:
            first, *_, last = _of(measures, name, cause, where)
            yield _Expectation(f"{_NAMES[cause]} {claim}", measure, ratio(last, first), expected)
    for where, layers in {FIRST: "the first layer", ALL: "all layers"}.items():
        fresh = _of(measures, "fresh_response", DEPRESSION, where)[-1]
        claim = f"Depression in {layers} spares a fresh pathway in the last"
        yield _Expectation(claim, "adapted / rested", fresh, _SAME)


def verdicts_on(measures: Mapping[str, np.ndarray], rate: float) -> list[dict[str, str | float]]:
    """A row for each expectation, from what `measures_of` gives."""
    rows: list[dict[str, str | float]] = []
    for each in [*_in_the_first_layer(measures, rate), *_in_the_last_layer(measures)]:
        value, margin = estimate(each.samples)
        rows.append(
            {
                "verdict": each.expected.verdict(value, margin),
                "expectation": each.claim,
                "measure": each.measure,
                "value": value,
                "interval": margin,
                "expected": str(each.expected),
            }
        )
    return rows
