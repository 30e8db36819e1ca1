import numpy as np
import pytest
from brian2 import SpikeMonitor, get_device, ms

from brianmodels import BrianModelsError
from brianmodels.backends.brian.devices import isolated
from brianmodels.device.fused_device import FusedDevice
from brianmodels.equations.isolation import own_device
from protocols.mnist import Features
from protocols.tasks import swat_scores
from protocols.tasks.swat import network


@pytest.mark.slow
def test_each_hidden_neuron_answers_its_own_band():
    values = np.linspace(0, 1, network.BANDS)[[12, 0, 6, 3, 9]]
    with own_device(FusedDevice):
        hidden, built = network.hidden_layer(values[:, None], adapting=True)
        built.add(spikes := SpikeMonitor(hidden))
        built.run(len(values) * network.SHOWING * ms)
        shown, step = np.divmod(np.rint(spikes.t / ms).astype(int), network.SHOWING)
        bands = np.array(spikes.i)
    for row, middle in enumerate([12, 0, 6, 3, 9]):
        answered = set(bands[(shown == row) & (step >= network.SETTLING)])
        assert answered == {middle - 1, middle, middle + 1} & set(range(13))


@pytest.mark.slow
def test_plain_brian2_learns_the_same_weights(monkeypatch):
    monkeypatch.setattr(network, "_TRAINING_SHOWINGS", 1)
    found = []
    for device in (own_device(FusedDevice), isolated()):
        with device:
            rows, random = np.array([[0.1], [0.9]]), np.random.default_rng(0)
            found.append(network.trained_weights(rows, np.arange(2), True, random))
    assert found[0] == pytest.approx(found[1], abs=1e-9)
    assert found[0][1, 0] != 1 == found[0][1, 1]


@pytest.mark.slow
def test_a_table_is_cross_validated(cli, tmp_path):
    random, device = np.random.default_rng(0), get_device()
    rows = [
        f"{k % 2 + random.normal(0, 0.1):.2f};{random.random():.2f};{'ab'[k % 2]}"
        for k in range(20)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["size;noise;class", *rows]))
    found = cli("swat", "--data", "t.csv", "--folds", "2", "--json", "--plot", "swat.png").json
    assert (found["rows"], found["commonest_class_share"]) == (20, 0.5)
    assert found["accuracy"] >= 0.9
    assert get_device() is device


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (Features(np.eye(6), [0, 0, 0, 0, 0, 1]), {}, "class 1 has fewer rows"),
        (Features(np.ones((10, 101)), np.arange(10) % 2), {}, "100 features"),
        ("iris", {"label_column": 1}, "only for a table in a file"),
        ("iris", {"folds": 1}, "folds"),
        ("nowhere.csv", {}, "no data at"),
    ],
)
def test_mistakes_are_named(table, options, cause):
    with pytest.raises(BrianModelsError, match=cause):
        swat_scores(table, **options)
