"""Other starts, orders, codes, neurons and devices, and what a finished run can be asked."""

import numpy as np
import pytest
from brian2 import Hz, SpikeGeneratorGroup, SpikeMonitor, StateMonitor, ms, mV

from brianmodels import BrianModelsError, UnsupportedError, get_model
from brianmodels.backends.brian.devices import isolated
from protocols.mnist import Dataset, SpikeTrains, STDPRule, get_recipe, load_run, replay, train
from protocols.mnist.network.variation import neuron_values, synapses_of

RECIPE = get_recipe(neurons=30)
FLAGS = ["mnist", "train", "--data", "sample", "--neurons", 30, "--test-images", 300, "--json"]


def stop_after(images):
    def progress(stage, done, total):
        if stage == "Training" and done >= images:
            raise KeyboardInterrupt

    return {"progress": progress, "watch": lambda _: None, "watch_every": images}


def test_the_control_is_the_same_run_with_no_images(cli, small):
    run = train(RECIPE, small, control=True)
    assert run.metrics["untrained_accuracy"] == train(RECIPE, small, images=0).accuracy
    assert np.array_equal(run.weights, train(RECIPE, small).weights)
    first = cli(*FLAGS, "--images", 500, "--out", "run").json
    later = cli("mnist", "train", "--out", "run", "--resume", "--control", "--json").json
    assert later.keys() - first.keys() == {"untrained_accuracy"}
    assert load_run("run").metrics["untrained_accuracy"] == later["untrained_accuracy"]


@pytest.mark.slow
def test_from_random_weights_learning_earns_what_images_give(cli):
    flags = ["mnist", "train", "--data", "sample", "--control", "--json"]
    images = cli(*flags, "--out", "images").json
    uniform = cli(*flags, "--set", "start=uniform", "--out", "uniform").json
    without = cli(*flags, "--set", "start=uniform", "--set", "head_start=0", "--out", "none").json
    assert uniform["untrained_accuracy"] < 0.6 < images["untrained_accuracy"]
    assert uniform["accuracy"] > max(images["accuracy"] - 0.02, without["accuracy"] + 0.03)


def test_given_weights_are_the_start_and_outlive_an_interruption(cli, small, tmp_path):
    weights = np.random.default_rng(0).random((784, 30))
    untrained = train(RECIPE.replace(start=weights), small, images=0)
    assert np.allclose(untrained.weights, 0.78 * weights / np.linalg.norm(weights, axis=0))
    np.save("weights.npy", weights)
    cli(*FLAGS, "--images", 400, "--start", "weights.npy", "--out", "whole")
    with pytest.raises(KeyboardInterrupt):
        train(
            RECIPE,
            "sample",
            images=400,
            test_images=300,
            start=weights,
            out="broken",
            **stop_after(100),
        )
    assert cli("mnist", "train", "--out", "broken", "--resume").status == 0
    assert np.array_equal(load_run("broken").weights, load_run("whole").weights)
    with pytest.raises(BrianModelsError, match=r"shaped \(784, 30\), not \(5, 30\)"):
        train(RECIPE, small, start=weights[:5])
    with pytest.raises(BrianModelsError, match="Pass them as `start=`"):
        train(untrained.settings.recipe, small)


@pytest.mark.parametrize("start", ["images", "uniform"])
@pytest.mark.slow
def test_a_saved_run_trains_further_with_all_that_it_learned(cli, sample, start):
    recipe = RECIPE.replace(start=start, spread={"v_th": 1 * mV})
    first = train(recipe, "sample", images=500, seed=4, test_images=300)
    first.save("first")
    assert load_run("first").metrics == first.metrics
    assert cli("mnist", "train", "--start", "first", "--images", 500, "--out", "more").status == 0
    more = load_run("more")
    spikes = sum(500 * run.metrics["train_spikes_per_image"] for run in (first, more))
    assert more.memory["spikes_so_far"].sum() == pytest.approx(spikes)
    assert np.array_equal(more.drawn["v_th"], first.drawn["v_th"])
    unchanged = train(start=first, images=0, seed=4, test_images=300)
    assert np.allclose(unchanged.adaptation["sensitivity"], first.adaptation["sensitivity"])
    assert unchanged.memory.keys() == first.memory.keys()
    with pytest.raises(BrianModelsError, match="holds files"):
        more.save("first")


def test_classes_come_one_after_another(bars):
    data = Dataset(*((bars[f"x_{s}"], bars[f"y_{s}"]) for s in ("train", "test")))
    rule = get_recipe().rule.with_parameters(potentiation=0.1, halving_spikes=1e9)
    recipe, seen = get_recipe(neurons=1).replace(rule=rule), []
    with pytest.warns(RuntimeWarning):  # one neuron cannot tell three classes apart
        train(recipe, data, images=90, class_order=[2, 0, 1], watch=seen.append, watch_every=30)
    assert [shot.weights.reshape(6, 3, 3).sum(axis=(0, 2)).argmax() for shot in seen] == [2, 0, 1]
    with pytest.raises(BrianModelsError, match="must list classes"):
        train(recipe, data, class_order=[7])


@pytest.mark.slow
def test_a_showing_is_what_brian2_does_with_its_input_spikes(small):
    recipe = RECIPE.replace(spread={"E_L": 1 * mV}, input_delay=2 * ms)
    run, image = train(recipe, small, precision="float64"), small.test.pixels[3]
    shown = run.show(image)
    assert np.array_equal(shown.counts, run.spike_counts(image)[0])
    assert shown.answer == run.classify(image)[0]
    with isolated() as device:
        device.defaultclock.dt = shown.dt
        steps, sources = np.nonzero(shown.input_spikes)
        network = run.brian_network(SpikeGeneratorGroup(784, sources, steps * shown.dt))
        spikes = SpikeMonitor(network["excitatory"])
        voltages = StateMonitor(network["excitatory"], "v", record=True)
        network.add(spikes, voltages)
        network.run(350 * ms, namespace={})
        assert np.array_equal(spikes.count[:], shown.counts)
        assert np.abs(voltages.v.T - shown.voltages).max() < 1e-9 * mV
    assert shown.counts.sum() >= 5


def test_the_command_shows_a_test_image(cli, tmp_path):
    cli(*FLAGS, "--images", 300, "--out", "run")
    shown = cli("mnist", "show", "run", 1, "--plot", "a.png", "--csv", "a.csv", "--json").json
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + sum(shown["spike_counts"])
    assert "from 0 to" in cli("mnist", "show", "run", 10**6).err


@pytest.mark.parametrize("coding", ["periodic", "latency"])
def test_the_codes_fire_as_they_say(small, coding):
    run, image = train(RECIPE.replace(coding=coding), small, images=100), small.test.pixels[0]
    shown, levels = run.show(image), image.ravel()
    counts = shown.input_spikes.sum(axis=0)
    if coding == "periodic":
        rates = 1200 * Hz * levels / np.linalg.norm(levels) * (1 + (shown.showings - 1) / 2)
        assert np.abs(counts - rates * 350 * ms).max() < 1
        assert np.ptp(np.diff(np.flatnonzero(shown.input_spikes[:, levels.argmax()]))) <= 1
    else:
        assert np.array_equal(counts, levels >= levels.max() / 4)
        assert np.all(np.diff(levels[np.nonzero(shown.input_spikes)[1]].astype(int)) <= 0)
    with pytest.raises(UnsupportedError, match="Only the fused"):
        train(RECIPE.replace(coding=coding), small, backend="numpy")


def test_given_spikes_are_shown_as_they_are_and_their_timing_counts():
    """Both classes have the same counts, but other inputs fire together."""
    random, trains, labels = np.random.default_rng(0), [], np.arange(200) % 2
    for label in labels:
        inputs = random.permutation(np.repeat(np.arange(40), 30))
        is_late = (inputs // (10 if label else 20)) % 2
        trains.append((inputs, (is_late + random.random(len(inputs))) * 175 * ms))
    data = Dataset(*(SpikeTrains(trains[p], labels[p], 40) for p in (np.s_[:160], np.s_[160:])))
    run = train(get_recipe(neurons=8).replace(start="uniform"), data, images=1500)
    assert run.accuracy > 0.9
    expected = np.zeros((700, 40), bool)
    expected[(data.test.trains[0]["time"] / 5e-4 + 1e-3).astype(int), trains[160][0]] = True
    assert np.array_equal(run.show(data.test[:1]).input_spikes, expected)
    with pytest.warns(RuntimeWarning, match="50% of the spikes come after"):
        train(get_recipe(neurons=8).with_parameters(presentation=175 * ms), data, images=0)


@pytest.mark.parametrize("bits", [1, 3])
def test_weights_keep_to_their_bits(small, bits):
    run = train(RECIPE.with_parameters(weight_bits=bits), small)
    levels = run.weights / run.weights.max(axis=0) * (2**bits - 1)
    assert np.abs(levels - np.rint(levels)).max() < 1e-4
    assert run.accuracy > 0.45


def test_rounding_keeps_small_changes_on_average():
    recipe = get_recipe("diehl2015", "none", 400).replace(rule=STDPRule("fade", on_pre="w *= 0.9"))
    recipe = recipe.with_parameters(weight_bits=1, weight_norm=0, presentation=5 * ms, rest=0 * ms)
    spikes = np.zeros((3 * recipe.period_steps, 21), bool)
    spikes[:: recipe.period_steps, 1:] = True
    weights = replay(recipe, spikes, np.full((21, 400), 0.01)).weights / 0.01
    assert np.allclose(weights[0], 1)
    assert np.mean(weights[1:] > 0.5) == pytest.approx(0.9**3, abs=0.02)


def test_dead_neurons_never_fire_and_dead_synapses_stay_at_zero(small):
    run = train(RECIPE.with_parameters(dead_neurons=0.2, dead_synapses=0.25), small)
    is_silent = run.spike_counts(small.test).sum(axis=0) == 0
    assert np.array_equal(is_silent, run.drawn["is_alive"] == 0)
    assert is_silent.sum() == 6
    assert np.mean(run.weights == 0) == 0.25


def test_a_spread_is_a_share_or_a_quantity_and_keeps_the_sign():
    spread = {"tau_m": 0.1, "v_th": 2 * mV, "alpha_plus": 1}
    recipe = get_recipe("querlioz2013", neurons=4000).replace(spread=spread)
    drawn = neuron_values(recipe, seed=0)
    assert (drawn["tau_m"].std(), drawn["v_th"].std()) == pytest.approx((0.01, 0.002), rel=0.05)
    steps = synapses_of(recipe, 10, seed=0).values["alpha_plus"]
    assert np.mean(steps == steps.min()) == pytest.approx(0.16, abs=0.01)
    assert steps.min() > 0


@pytest.mark.slow
@pytest.mark.parametrize("neuron", ["adex", "izhikevich", "glif3", "dexat"])
def test_other_neurons_learn_to_within_five_points(sample, neuron):
    default, other = (
        train(get_recipe(neurons=100, neuron=name).replace(start="uniform"), sample, control=True)
        for name in (None, neuron)
    )
    assert other.accuracy > max(default.accuracy - 0.05, other.metrics["untrained_accuracy"] + 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["pair", "triplet", "power-law", "querlioz"])
def test_each_named_rule_learns_from_random_weights(cli, rule):
    flags = ["--rule", rule, "--set", "start=uniform", "--control", "--out", "run"]
    scores = cli(*FLAGS, *flags).json
    assert scores["accuracy"] > max(0.65, scores["untrained_accuracy"] + 0.2)
    assert load_run("run").settings.recipe.rule.name == rule


@pytest.mark.slow
def test_a_model_file_and_a_fit_are_neurons_too(cli, request):
    get_model("alif").with_parameters(tau_m=20 * ms).save("mine.toml")
    [fit] = sorted((request.config.rootpath / "tests/allen_fits/fitting/stored").glob("*.json"))[:1]
    for name, file in [("file", "mine.toml"), ("fit", fit)]:
        flags = ["--neuron", file, "--adaptation", "threshold", "--images", 3000, "--out", name]
        assert cli(*FLAGS, *flags).json["accuracy"] > 0.6
        assert cli("mnist", "train", "--out", name, "--resume").status == 0
    assert "delta_theta_own" in load_run("file").settings.recipe.neuron.parameters


@pytest.mark.slow
def test_the_convolutional_layer_learns_resumes_and_reopens(cli, sample, tmp_path):
    recipe, options = (
        get_recipe("convolutional", neurons=32),
        {"images": 2000, "label_images": 3000},
    )
    whole = train(recipe, "sample", control=True, **options)
    assert whole.accuracy > max(0.94, whole.metrics["untrained_accuracy"] + 0.01)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, "sample", out="run", **options, **stop_after(700))
    resumed = cli("mnist", "train", "--out", "run", "--resume", "--threads", 2)
    assert "trained with labels" in resumed.out
    reopened = load_run("run")
    assert np.array_equal(reopened.weights, whole.weights)
    assert np.mean(reopened.classify(sample.test.pixels) == sample.test.labels) == whole.accuracy
    assert "fully connected" in cli("mnist", "show", "run").err


@pytest.mark.slow(but=["querlioz"])
@pytest.mark.parametrize("name", ["amin", "diehl_cook", "querlioz", "sensory"])
def test_a_neuron_that_remembers_earlier_images_is_refused(name):
    with pytest.raises(BrianModelsError, match=f"^(theta|sensitivity) of {name} builds up"):
        get_recipe(neuron=name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_flag_changes_only_its_own_part_of_a_run_that_goes_on(cli):
    small = ["mnist", "train", "--data", "sample", "--images", 100, "--test-images", 50]
    own = ["--neurons", 10, "--neuron", "lif", "--set", "dead_neurons=0.2", "--spread", "R=0.1"]
    assert cli(*small, *own, "--out", "a").status == 0
    assert cli(*small, "--neuron", "lif", "--resume", "--control", "--out", "a").status == 0
    changes = ["--rule", "pair", "--adaptation", "threshold", "--spread", "tau_m=0.1"]
    assert cli(*small, "--start", "a", *changes, "--out", "b").status == 0
    recipe = load_run("b").settings.recipe
    assert (recipe.rule.name, recipe.adaptation.name) == ("pair", "threshold")
    assert (recipe.neuron.name, recipe.dead_neurons) == ("lif", 0.2)
    assert sorted(recipe.spread) == ["R", "tau_m"]
    assert "Drop one" in cli(*small, "--start", "a", "--set", "start=uniform", "--out", "c").err


def test_first_weights_decide_the_size(cli, tmp_path, small):
    np.save(tmp_path / "w.npy", weights := np.random.default_rng(0).random((784, 7)))
    cli("mnist", "train", "--data", "sample", "--images", 0, "--start", "w.npy", "--out", "run")
    assert (
        load_run("run").weights.shape == train(None, small, images=0, start=weights).weights.shape
    )


@pytest.mark.slow
def test_a_sweep_tells_two_presets_of_one_model_apart(cli):
    small = ["--data", "sample", "--neurons", 10, "--images", 100, "--test-images", 50]
    names = ["izhikevich:RS", "izhikevich:FS"]
    flags = ["--neuron", ",".join(names), "--seeds", 1, "--processes", 1, "--control", "--json"]
    runs = cli("mnist", "sweep", *small, *flags, "--out", "sweep").json["runs"]
    assert [run["neuron"] for run in runs] == names
    assert all("untrained_accuracy" in run for run in runs)
