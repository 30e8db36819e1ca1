import numpy as np
import pytest
from brian2 import Hz, ms

from brianmodels import Adaptation, DivergenceError, Model
from protocols.mnist import Dataset, Images, STDPRule, get_recipe, train
from protocols.mnist.engines.fused.engines import FusedLearner, FusedResponder
from protocols.mnist.engines.interface import ImageBatch
from protocols.mnist.stages.schedule import initial_weights, training_batch


@pytest.mark.slow(but=["threshold"])
@pytest.mark.parametrize(
    ("name", "adaptation", "least"),
    [("tuned", "sensory", 0.8), ("tuned", "threshold", 0.8), ("diehl2015", "threshold", 0.6)],
)
def test_learning_beats_the_untrained_network(sample, name, adaptation, least):
    recipe = get_recipe(name, adaptation, 100)
    trained = train(recipe, sample, validation=True)
    untrained = train(recipe, sample, images=0, label_images=10_000, validation=True)
    assert trained.accuracy > max(least, untrained.accuracy + 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("adaptation", ["threshold", "sensory"])
@pytest.mark.parametrize("neurons", [6, 50, 1000])
def test_the_defaults_suit_other_images_classes_and_sizes(bars, adaptation, neurons):
    splits = ((bars[f"x_{s}"], 10 * bars[f"y_{s}"] + 1) for s in ("train", "test"))
    run = train(get_recipe("tuned", adaptation, neurons), Dataset(*splits))
    assert run.accuracy > 0.95
    assert set(run.classify(bars["x_test"])) == {1, 11, 21}
    assert run.plot_receptive_fields().axes[0].images


@pytest.mark.slow
def test_one_seed_gives_one_result_whatever_the_threads(small):
    recipe = get_recipe(neurons=1300)
    one, two, other = (
        train(recipe, small, seed=seed, threads=threads)
        for seed, threads in [(1, 1), (1, 2), (2, 1)]
    )
    assert np.array_equal(one.weights, two.weights)
    assert np.array_equal(one.class_responses, two.class_responses)
    assert one.metrics["confusion"] == two.metrics["confusion"]
    assert not np.array_equal(one.weights, other.weights)


@pytest.mark.parametrize("name", ["tuned", "diehl2015"])
def test_batches_and_checkpoints_leave_no_mark(small, name):
    recipe = get_recipe(name, "threshold", 900)
    start = initial_weights(recipe, small.train.pixels, 0)
    whole, pieces = FusedLearner(recipe, start), FusedLearner(recipe, start, threads=3)
    whole.learn(training_batch(small.train, 0, 590, 620))
    for begin, end in [(590, 591), (591, 607), (607, 620)]:
        pieces.learn(training_batch(small.train, 0, begin, end))
        state = pieces.state()
        pieces.restore(FusedLearner(recipe, start).state())
        pieces.restore(state)
    for key, expected in whole.state().items():
        assert np.array_equal(pieces.state()[key], expected), key


def test_labels_reach_neither_learning_nor_each_other(small):
    recipe = get_recipe(neurons=30)
    run = train(recipe, small)
    relabelled = Images(small.train.pixels, np.roll(small.train.labels, 1))
    assert np.array_equal(train(recipe, Dataset(relabelled, small.test)).weights, run.weights)
    other_test = Images(small.test.pixels[::-1], small.test.labels)
    assert np.array_equal(train(recipe, Dataset(small.train, other_test)).labels, run.labels)


def test_an_images_answer_does_not_depend_on_its_company(small):
    run = train(get_recipe(neurons=30), small)
    answers = run.classify(small.test.pixels)
    assert np.mean(answers == small.test.labels) == run.accuracy
    assert np.array_equal(run.classify(small.test.pixels[::-3] / 255), answers[::-3])
    assert run.classify(small.test.pixels[5].ravel()).tolist() == [answers[5]]


@pytest.mark.parametrize("name", ["tuned", "diehl2015"])
def test_blank_images_end_and_get_no_class(name):
    blank = Images(np.zeros((20, 8, 8)), np.arange(20) % 2)
    with pytest.warns(RuntimeWarning, match="No neuron fired"):
        run = train(get_recipe(name, neurons=10), Dataset(blank, blank))
    assert run.metrics["train_showings_per_image"] == run.metrics["test_showings_per_image"] == 10
    assert (run.accuracy, run.metrics["unanswered"]) == (0, 20)
    assert run.plot_confusion().axes[0].get_xticklabels()[-1].get_text() == "none"


def test_input_spikes_are_binomial():
    repeater = Model(
        name="repeater", equations="g_e : 1\ng_i : 1", threshold="g_e > 0.5", reset="g_e -= 1"
    )
    recipe = get_recipe("diehl2015", neurons=3).replace(neuron=repeater, adaptation=Adaptation("-"))
    recipe = recipe.with_parameters(max_rate=1000 * Hz, min_spikes=0)
    levels = np.array([2, 60, 255])
    batch = ImageBatch(np.tile(levels, (4000, 1)), np.arange(4000))
    counts = FusedResponder(recipe, np.eye(3), {}).respond(batch).counts
    chance, steps = levels / 255 * 0.5, 699  # a spike in the last step is not repeated
    variance = steps * chance * (1 - chance)
    assert np.all(np.abs(counts.mean(axis=0) - steps * chance) < 4 * np.sqrt(variance / 4000))
    assert counts.var(axis=0) == pytest.approx(variance, rel=0.1)
    assert np.abs(np.corrcoef(counts.T) - np.eye(3)).max() < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["fused", "numpy"])
def test_weights_that_turn_nan_are_reported(small, backend):
    recipe = get_recipe(neurons=5).replace(rule=STDPRule("bad", on_post="w = clip(log(-w), 0, 1)"))
    with pytest.raises(DivergenceError, match="the weights"):
        train(recipe.with_parameters(max_showings=1), small, images=2, backend=backend)


@pytest.mark.slow
@pytest.mark.parametrize(
    "backend", ["numpy", pytest.param("cpp_standalone", marks=pytest.mark.exhaustive)]
)
def test_brian2_trains_retries_and_tests_as_fused_does(bars, backend):
    """At these rates every lit pixel fires at every step, so both sides see the same spikes."""
    pixels = np.where(bars["x_train"][:9] > 100, 255, 0)
    pixels[4] = 0
    images = Images(pixels, bars["y_train"][:9])
    recipe = get_recipe("diehl2015", "threshold", 7).with_parameters(
        max_rate=2000 * Hz,
        weight_norm=4,
        presentation=40 * ms,
        rest=10 * ms,
        max_showings=2,
        min_spikes=1,
    )
    brian, fused = (
        train(recipe, Dataset(images, images[:4]), backend=b, precision="float64")
        for b in (backend, "fused")
    )
    assert brian.metrics["train_showings_per_image"] == pytest.approx(10 / 9)
    assert np.abs(brian.weights - fused.weights).max() < 1e-10
    assert np.array_equal(brian.class_responses, fused.class_responses)
    assert brian.class_responses.any()
    assert {**brian.metrics, "train_seconds": 0} == {**fused.metrics, "train_seconds": 0}
