"""Steps and spikes, in real cells and in traces whose truth is known because they were drawn."""

from dataclasses import replace

import numpy as np
import pytest
from brian2 import ms, mV, pA
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from allen_fits import RecordedSweep, Recording
from allen_fits.recordings.finding import spikes
from brianmodels import BrianModelsError

DT = 0.1  # ms
TIMES = np.arange(10_000) * DT


def box(start, stop):
    return 1.0 * ((np.round(TIMES / DT) >= start / DT) & (np.round(TIMES / DT) < stop / DT))


def bumps(times, height=90.0, width=0.4):
    heights = np.broadcast_to(height, len(times))
    shapes = (
        h * np.exp(-(((TIMES - t) / width) ** 2)) for t, h in zip(times, heights, strict=True)
    )
    return sum(shapes, np.zeros(len(TIMES)))


def charged(start, stop, height, tau=10):
    rise, fall = (1 - np.exp(-np.maximum(TIMES - edge, 0) / tau) for edge in (start, stop))
    return height * (rise - fall)


def jitter(spread, seed=0):
    return np.random.default_rng(seed).normal(0, spread, len(TIMES))


def sweep_of(voltage, current=None, **options):
    return RecordedSweep(
        voltage * mV, None if current is None else current * pA, DT * ms, **options
    )


def step_of(sweep):
    """Its start and stop in ms, and its height in pA."""
    return (*(np.array(sweep.stimulus.window) * sweep.dt / ms), sweep.stimulus.amplitude * 1e12)


@pytest.mark.slow
def test_artefacts_in_a_real_measured_current(awkward):
    recording = awkward("PYR1.abf")
    assert recording[17].features.count == 23
    for sweep in recording:
        assert step_of(sweep)[0] == pytest.approx(81.5, abs=0.3)
        assert step_of(sweep)[1] == pytest.approx(1081.5, abs=1)  # a spike can lie across it
        assert step_of(sweep)[2] == pytest.approx(9.9 * (sweep.number + 1), abs=2)
        assert len(np.unique(sweep.stimulus.current)) <= 3
        assert not sweep.doubts


@pytest.mark.slow
def test_a_real_test_pulse_is_played_but_not_described(awkward):
    for sweep in awkward("18711001.abf"):
        assert step_of(sweep) == pytest.approx((823.4, 1323.4, 10 * sweep.number), abs=0.01)
        assert sweep.stimulus.current.min() == pytest.approx(-100e-12, abs=1e-15)
    assert step_of(awkward("18711001.abf", sweeps=1)[0])[2] == pytest.approx(10)


@pytest.mark.slow
def test_real_shallow_ramps(awkward):
    for sweep in awkward("171116sh_0016.abf")[1:]:
        assert sweep.stimulus.amplitude is None
        assert np.ptp(sweep.stimulus.current) * 1e12 == pytest.approx(10, abs=0.01)


@pytest.mark.slow
def test_real_rebound_spikes(awkward):
    recording = awkward("PYR5_rebound.abf")
    assert sum(np.sum(s.spike_times > s.features.stop) for s in recording) == 39


@pytest.mark.slow
def test_real_small_spikes(awkward):
    [sweep] = awkward("mean_frequency_2.txt", columns="t,v", time_unit="ms", voltage_unit="mV")
    # A picture shows 29. Noise makes one of them cross -20 mV twice, which gives 30 crossings.
    assert (len(sweep.spike_times), sweep.doubts) == (29, (spikes.SMALL,))
    crossing = replace(sweep, spike_level=-20 * mV)
    assert (len(crossing.spike_times), crossing.doubts) == (29, ())


@settings(max_examples=15, phases=[Phase.generate])
@given(st.integers(20, 300), st.floats(2, 15), st.integers(8, 60), st.floats(30, 400))
def test_a_measured_step_is_found_through_spike_artefacts(start, latency, interval, height):
    times = np.arange(start + latency, start + 500, interval)
    shape = bumps(times)
    echo = 30 * np.gradient(shape) - 0.3 * height * bumps(times[:2] + 4, 1, 2)
    current = -40 + height * box(start, start + 500) + echo + jitter(8)
    sweep = sweep_of(-70 + charged(start, start + 500, 15) + shape, current)
    assert step_of(sweep)[0] == pytest.approx(start, abs=1)
    assert step_of(sweep)[1] == pytest.approx(start + 500, abs=6)  # an artefact can lie across it
    assert step_of(sweep)[2] == pytest.approx(height, rel=0.12, abs=3)
    assert len(np.unique(sweep.stimulus.current)) <= 3
    assert len(sweep.spike_times) == len(times)


@pytest.mark.parametrize("spread", [0, 5])
@pytest.mark.parametrize("pulse", [-100 * box(20, 320), 50 * box(20, 220), -30 * box(20, 25)])
def test_the_step_that_varies_is_described_and_every_pulse_is_kept(spread, pulse):
    heights = [-150, -50, -4, 0, 10, 40, 200]
    clean = np.array([pulse + height * box(400, 900) for height in heights])
    voltage = np.tile(-70 + jitter(0.2), (len(heights), 1))
    recording = Recording.from_arrays(voltage * mV, (clean + jitter(spread)) * pA, DT * ms)
    for sweep, height, meant in zip(recording, heights, clean, strict=True):
        assert step_of(sweep) == pytest.approx((400, 900, height), abs=2)
        assert np.mean(sweep.stimulus.current[200:250] * 1e12 - meant[200:250]) == pytest.approx(
            0, abs=3
        )


@pytest.mark.parametrize("holding", [-30.0, -29.5, -28.0])
def test_a_coarse_digitiser_makes_no_levels_of_its_own(holding):
    current = 3.125 * np.round((holding + 37 * box(200, 800) + jitter(3)) / 3.125)
    sweep = sweep_of(-70 + jitter(0.2), current)
    assert step_of(sweep) == pytest.approx((200, 800, 37), abs=0.7)
    assert len(sweep.stimulus.steps) == 1


def test_one_wrong_sample_is_no_spike_however_slow_the_sampling():
    voltage = (-70 + bumps([300, 600], 90, 1))[::3]
    voltage[100] = 70
    sweep = RecordedSweep(voltage * mV, None, 3 * DT * ms)
    assert (len(sweep.spike_times), sweep.doubts) == (2, (spikes.ARTEFACTS,))


def test_a_fixed_step_that_fires_the_cell_is_no_test_pulse():
    currents = [-level * box(100, 400) + 200 * box(400, 900) for level in (0, 50, 100, 150)]
    voltage = np.tile(-70 + bumps([500, 600]), (4, 1))
    recording = Recording.from_arrays(voltage * mV, np.array(currents) * pA, DT * ms)
    assert [step_of(sweep) for sweep in recording] == [pytest.approx((400, 900, 200))] * 4


@pytest.mark.parametrize("spread", [0, 1, 5])
def test_a_shallow_ramp_is_no_constant(spread):
    current = 70 + TIMES / 100 + jitter(spread)
    assert sweep_of(-70 + jitter(0.2), current).stimulus.amplitude is None


def test_a_ramp_starts_after_its_test_pulse():
    current = -50 * box(20, 120) + box(300, 900) * (TIMES - 300)
    window = sweep_of(-70 + jitter(0.2), current).stimulus.window
    assert window == pytest.approx((3000, 9000), abs=150)


def test_a_brief_measured_pulse_is_the_step():
    current = 2000 * box(200, 202) - 3 * box(202, 1000) + jitter(2)
    sweep = sweep_of(-70 + charged(200, 202, 100) + bumps([202]), current)
    assert step_of(sweep) == pytest.approx((200, 202, 2000), abs=5, rel=0.001)
    assert len(sweep.spike_times) == 1


@pytest.mark.parametrize("latency", [0.6, 1.5])
def test_a_train_that_evokes_spikes_is_kept_and_starts_after_the_test_pulse(latency):
    starts = np.arange(500, 700, 10)
    clean = -50 * box(100, 300) + 2500 * sum(box(start, start + 2) for start in starts)
    sweep = sweep_of(-70 + bumps(starts + latency + 0.3) + jitter(0.1), clean + jitter(4))
    assert np.abs(sweep.stimulus.current * 1e12 - clean).max() < 20
    assert sweep.stimulus.window == pytest.approx((5000, 6920), abs=3)


def test_firing_in_another_step_is_told():
    sweep = sweep_of(-70 + bumps([110]), 900 * box(100, 115) + 20 * box(400, 900))
    assert "another step" in sweep.doubts[0]


TRAIN = np.arange(150, 600, 45)


@pytest.mark.parametrize(("height", "width"), [(12, 1), (15, 2), (60, 6)])
def test_small_or_slow_spikes_are_found_with_a_doubt(height, width):
    sweep = sweep_of(-68 + charged(100, 600, 42, 3) + bumps(TRAIN, height, width) + jitter(0.1))
    assert (sweep.spike_times / ms).tolist() == pytest.approx(TRAIN, abs=width + 0.5)
    assert sweep.doubts == (spikes.SMALL,)


def test_spikes_that_shrink_all_count_but_a_lone_spikelet_does_not():
    base = -68 + charged(100, 600, 32, 3)
    assert len(sweep_of(base + bumps(TRAIN, np.geomspace(70, 12, 10))).spike_times) == 10
    lone = sweep_of(base + bumps(TRAIN, [70] * 5 + [15] + [70] * 4))
    assert (len(lone.spike_times), lone.doubts) == (9, (spikes.LEFT_OUT,))


def test_synaptic_potentials_are_no_spikes():
    sweep = sweep_of(-70 + sum(charged(time, time + 2, 40, 3) for time in TRAIN))
    assert (len(sweep.spike_times), sweep.doubts) == (0, ())


@pytest.mark.parametrize("times", [[], TRAIN])
@pytest.mark.parametrize("knows_current", [True, False])
def test_an_artefact_at_an_edge_is_no_spike(times, knows_current):
    leap = box(100, 1000) * 60 * np.exp(-np.abs(TIMES - 100) / 0.4)
    ringing = bumps([100.2, 700.2], 50, 0.12) if knows_current else leap
    voltage = -70 + charged(100, 700, 15) + bumps(times) + ringing
    sweep = sweep_of(voltage, 200 * box(100, 700) if knows_current else None)
    assert (sweep.spike_times / ms).tolist() == pytest.approx(times, abs=0.5)


def test_a_spike_that_happens_to_fall_on_an_edge_is_kept():
    times = [*TRAIN, 700.4]
    sweep = sweep_of(-70 + charged(100, 700, 15) + bumps(times), 200 * box(100, 700))
    assert len(sweep.spike_times) == len(times)


@pytest.mark.parametrize(
    ("criterion", "count"),
    [
        ({"spike_level": -65 * mV}, 4),
        ({"spike_level": 0 * mV}, 2),
        ({"spike_height": 20 * mV}, 3),
        ({"spike_slope": 100 * mV / ms}, 1),
        ({"spike_level": -50 * mV, "spike_slope": 50 * mV / ms}, 2),
    ],
)
def test_a_criterion_takes_the_place_of_the_shape(criterion, count):
    voltage = -70 + bumps([100, 200, 300], [90, 30, 7]) + bumps([400], 90, 3)
    assert len(sweep_of(voltage, **criterion).spike_times) == count


@pytest.mark.parametrize(
    "options",
    [
        {"spike_level": -20},
        {"spike_height": -5 * mV},
        {"spike_slope": 5 * mV},
        {"step_window": (500 * ms, 100 * ms)},
        {"step_window": (100 * ms, 5000 * ms)},
    ],
)
def test_a_senseless_criterion_or_window_is_refused(options):
    with pytest.raises(BrianModelsError, match=next(iter(options))):
        sweep_of(-70 + jitter(1), **options)


def test_a_brief_measured_voltage_step_is_voltage_clamp():
    transient = bumps([40, 50], [800, -800], 0.3)
    assert sweep_of(-80 + 20 * box(40, 50) + jitter(0.1), transient + jitter(5)).voltage_clamp
    assert not sweep_of(-80 + charged(40, 50, 20) + jitter(0.1), 100 * box(40, 50)).voltage_clamp


@pytest.mark.parametrize(("step", "expected"), [(0, 0), (3, pytest.approx(3, abs=0.2))])
def test_a_measured_step_of_zero_is_exactly_zero(step, expected):
    current = (-300 + step * box(200, 700) + jitter(2)).astype(np.float32)
    sweep = sweep_of(-70 + jitter(0.1, 1), current, step_window=(200 * ms, 700 * ms))
    assert step_of(sweep)[2] == expected


@pytest.mark.parametrize("options", [{}, {"spike_level": 0 * mV}])
def test_samples_that_could_hide_every_spike_are_doubted_once(options):
    def doubts(dt):
        return RecordedSweep(np.full(100, -70.0) * mV, None, dt, **options).doubts

    assert (doubts(1 * ms), doubts(5 * ms)) == ((), (spikes.COARSE,))
