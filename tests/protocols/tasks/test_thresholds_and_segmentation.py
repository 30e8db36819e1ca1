import numpy as np
import pytest
from brian2 import ms
from scipy import sparse

from brianmodels import BrianModelsError, UnsupportedError, simulate
from protocols.tasks.thresholds import with_threshold

torch = pytest.importorskip("torch")
from brianmodels.gradient import SpikingLayer, to_brian  # noqa: E402
from protocols.tasks import (  # noqa: E402
    Samples,
    Segmentation,
    TaskData,
    event_method,
    segmentation_method,
    train_task,
)


def thresholds_and_spike_steps(kind):
    run = simulate(
        with_threshold("lif", kind), np.full(60, 8.0), record="theta", dt=1 * ms, backend="numpy"
    )
    return np.ravel(run.traces["theta"]), np.rint(run.spike_trains[0] / ms).astype(int)


def test_dt1_rises_by_less_the_higher_it_is():
    theta, spikes = thresholds_and_spike_steps("dt1")
    before, after = theta[spikes[:5]], theta[spikes[:5] + 1]
    assert after - before == pytest.approx(0.2 / (2 * before - 1), abs=1e-5)


def test_dt2_moves_once_a_window_by_the_excess_of_spikes():
    theta, spikes = thresholds_and_spike_steps("dt2")
    excess = np.bincount(spikes // 8)[:6] - 0.8
    assert theta[9::8][:6] == pytest.approx(1 + 0.1 * excess.cumsum())
    assert len(set(theta[9:17])) == 1


def test_bdett_is_ding_et_als_rule_over_the_whole_layer():
    torch.manual_seed(0)
    method, current = event_method("bdett_srm"), 20 * torch.rand(1, 30, 5, dtype=torch.float64)
    layer = SpikingLayer(method.neuron, 5, dt=1 * ms, statistics=method.statistics)
    spikes, traces = layer(current, record=["past_v", "theta"])
    [v], [theta] = (traces[name].numpy() for name in ("past_v", "theta"))

    def level(x):
        return (x.mean(1) - 0.2 * np.ptp(x, axis=1))[:, None]

    energy = 0.01 * (v - level(v)) + level(theta) + np.logaddexp(0, (v - level(v)) / 4)
    assert theta[1:] == pytest.approx((energy[:-1] + np.exp(-np.diff(v, axis=0) / 3) - 1) / 2)
    assert np.array_equal(spikes[0, :-1], v[1:] >= theta[1:]) and spikes.any()
    with pytest.raises(UnsupportedError, match="statistics"):
        to_brian(method.network(3, 2), np.zeros((4, 3)))


def bars():
    """A lying or a standing bar on a sensor of 8 × 8, which gives events for 30 steps."""
    films, labels = np.zeros((12, 30, 8, 8), np.uint16), np.arange(12) % 2
    films[::2, :, 4], films[1::2, :, :, 4] = 1, 1
    every = Samples(
        sparse.csr_matrix(films.reshape(12, -1)), np.array(["lying", "standing"])[labels], 64
    )
    return TaskData(every[:8], every[8:10], every[10:], "events")


def test_the_conditions_change_the_scenes_as_they_say():
    def events(name):
        task, random = Segmentation(bars()).conditions[name], np.random.default_rng(0)
        return np.hstack([task.scene(random) for _ in range(100)])

    usual = events("as trained")
    assert usual.shape[1] == pytest.approx(100 * 3 * 240 * 1.1, rel=0.1)
    assert events("6 to 8 objects").shape[1] / usual.shape[1] == pytest.approx(7 / 3, rel=0.1)
    assert events("half the events").shape[1] / usual.shape[1] == pytest.approx(0.5, rel=0.1)
    assert np.mean(events("five times the noise")[3] == 2) == pytest.approx(1 / 3, abs=0.01)
    fast = events("twice the speed")
    assert fast[0, fast[3] < 2].max() == 14


def test_an_event_is_in_the_middle_of_its_own_view():
    inputs, _, window = Segmentation(bars()).trials(40, np.random.default_rng(0))
    assert inputs.reshape(40, 24, 12, 12)[:, 20, 6, 6].all()
    assert window[:, 20].all()
    dense = Samples(np.zeros((4, 5, 4)), [0, 1, 0, 1])
    with pytest.raises(BrianModelsError, match="load_events"):
        Segmentation(TaskData(dense, dense, dense))


@pytest.mark.slow
def test_overlaid_bars_are_told_apart():
    method = segmentation_method("fixed_lif", hidden=32, epochs=2, batch_size=32)
    metrics = train_task(method, Segmentation(bars())).metrics
    by_condition = {row["condition"]: row["accuracy"] for row in metrics["conditions"]}
    assert by_condition["as trained"] == metrics["accuracy"] > 0.7
    assert by_condition["6 to 8 objects"] < metrics["accuracy"]


def test_bdett_keeps_its_statistics_when_it_is_given_as_a_model():
    method = event_method("bdett_lif")
    assert event_method(method.neuron).statistics == method.statistics
    assert method.statistics["theta_max"] == "max(theta)"
    assert event_method("abn_lif").statistics is None
