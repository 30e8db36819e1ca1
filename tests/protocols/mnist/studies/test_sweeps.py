import numpy as np
import pytest

from protocols.mnist import Dataset, get_recipe, train
from protocols.mnist.network.components.mechanisms import ADAPTATIONS

SMALL = ["--data", "bars.npz", "--neurons", "6", "--images", "300", "--processes", "1"]


@pytest.fixture
def data(bars, tmp_path):
    np.savez(tmp_path / "bars.npz", **bars)
    return Dataset((bars["x_train"], bars["y_train"]), (bars["x_test"], bars["y_test"]))


@pytest.mark.slow
def test_a_sweep_is_its_runs_and_is_not_run_twice(cli, data, tmp_path):
    command = ["mnist", "sweep", *SMALL, "--vary", "potentiation=0.003,1e38", "--seeds", "2"]
    first = cli(*command, "--out", "grid")
    assert first.status == 1
    assert first.out.count("Failed: ") == 2
    assert "became NaN" in first.out
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("grid/jobs/*")}
    command[command.index("--vary") + 1] = "potentiation=0.003"
    runs = cli(*command, "--out", "grid", "--json").json["runs"]
    assert kept == {path: path.stat().st_mtime_ns for path in tmp_path.glob("grid/jobs/*")}
    alone = train(get_recipe(neurons=6).with_parameters(potentiation=0.003), data, seed=1).metrics
    assert runs[1]["test_spikes_per_image"] == alone["test_spikes_per_image"] > 0
    assert len((tmp_path / "grid/results.csv").read_text().splitlines()) == 3


@pytest.mark.slow
def test_compare_gives_a_curve_for_each_mechanism(cli, data, tmp_path):
    flags = ["--adaptation", "sensory,none", "--set-points", "14,4", "--seeds", "2", "--out", "c"]
    means = cli("mnist", "compare", *SMALL, *flags, "--json").json["means"]
    assert [(row["adaptation"], row["set_point"], row["runs"]) for row in means] == [
        (name, spikes, 2) for name in ("sensory", "none") for spikes in (4, 14)
    ]
    assert means[2]["test_spikes_per_image"] < means[3]["test_spikes_per_image"]
    assert (tmp_path / "c/results.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("name", list(ADAPTATIONS)[:4])
def test_a_layer_settles_within_a_factor_of_two_of_its_set_point(sample, name):
    low, high = (
        train(
            get_recipe("jeon2022", name, 10, spikes),
            sample,
            images=6000,
            label_images=1,
            test_images=200,
        )
        for spikes in (8, 20)
    )
    found = [run.metrics["test_spikes_per_image"] for run in (low, high)]
    assert np.abs(np.log2(np.divide(found, (8, 20)))).max() < 1
    assert found[1] > 1.4 * found[0]


def test_synaptic_operations_are_counted_alike_on_brian2(data):
    run = train(get_recipe(neurons=6), data, test_images=10)
    expected = 0.35 * np.mean(
        [
            (pixels * run.settings.recipe.input_gains(pixels[None])).sum()
            for pixels in data.test.pixels[:10].reshape(10, -1)
        ]
    )
    for scores in (run.metrics, run.test(data, images=10, backend="numpy")):
        inputs, spikes = scores["test_input_spikes_per_image"], scores["test_spikes_per_image"]
        assert inputs == pytest.approx(expected, rel=0.03)
        assert scores["test_inhibitory_spikes_per_image"] == pytest.approx(spikes, rel=0.05)
        assert scores["test_synaptic_operations_per_image"] == pytest.approx(
            6 * (inputs + spikes), rel=1e-3
        )


def test_watching_changes_nothing(data):
    seen = []
    watched = train(get_recipe(neurons=6), data, watch=seen.append, watch_every=100)
    assert [shot.images for shot in seen] == [100, 200, 300]
    assert np.array_equal(seen[-1].weights, watched.weights)
    assert np.array_equal(train(get_recipe(neurons=6), data).weights, watched.weights)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set-points 0", "A set point is from 1"),
        ("--neurons 1,x", "whole numbers"),
        ("--vary tau=1ms,2ms", "Unknown parameter"),
        ("--vary tau_m=1,2", "unit"),
        ("--seeds 1000000", "1,000,000 jobs"),
        ("--seeds 0", "0 jobs"),
        ("--scheduler somewhere", "either"),
    ],
)
def test_a_mistake_is_named_before_any_work(cli, data, tmp_path, flags, cause):
    outcome = cli("mnist", "sweep", *SMALL, *flags.split(), "--out", "grid")
    assert (outcome.status, (tmp_path / "grid").exists()) == (2, False)
    assert cause in outcome.err
