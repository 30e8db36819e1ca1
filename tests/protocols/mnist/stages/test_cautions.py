"""Accuracy does not collapse in silence, and a sound run draws no warning."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.datasets import load_digits, load_wine
from sklearn.preprocessing import minmax_scale

from brianmodels import BrianModelsError
from protocols.mnist import Dataset, Images, get_recipe, train
from protocols.mnist.stages.cautions import settling_spikes

RECIPE = get_recipe(neurons=100)


def changed(data, change, parts=("train", "test")):
    splits = {name: getattr(data, name) for name in ("train", "test")}
    return Dataset(
        *((change(x.pixels), x.labels) if name in parts else x for name, x in splits.items())
    )


def halves(inputs, labels):
    return Dataset((inputs[::2], labels[::2]), (inputs[1::2], labels[1::2]))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow(but=["sensory"])
@pytest.mark.parametrize(
    ("name", "adaptation"),
    [("tuned", "sensory"), ("tuned", "none")]
    + [(name, "threshold") for name in ("tuned", "diehl2015", "querlioz2013")],
)
def test_clean_digits_draw_no_warning(sample, name, adaptation):
    assert train(get_recipe(name, adaptation, 100), sample, images=6000).accuracy > 0.6


def test_a_layer_in_which_one_neuron_takes_every_image_is_named(small):
    with pytest.warns(RuntimeWarning, match="little or no better"):
        train(get_recipe("diehl2015", "none", 20), small)


@pytest.mark.parametrize("parts", [("train", "test"), ("test",)])
def test_dark_on_light_arrays_are_named_with_the_mend(small, parts):
    with pytest.warns(RuntimeWarning, match="255 - images"):
        train(get_recipe(neurons=20), changed(small, lambda pixels: 255 - pixels, parts))


def test_a_trained_run_notices_other_images(small):
    run = train(get_recipe(neurons=20), small)
    with pytest.warns(RuntimeWarning, match="dark on light"):
        run.classify(255 - small.test.pixels[0])
    with pytest.warns(RuntimeWarning, match="little or no better"):
        run.test(Images(small.test.pixels, small.test.labels[::-1]))


def test_opaque_rgba_is_rgb(small):
    def coloured(*more):
        return changed(small, lambda x: np.stack([x, x, x, *(0 * x + n for n in more)], axis=3))

    rgb, rgba = (train(get_recipe(neurons=20), data) for data in (coloured(), coloured(255)))
    assert np.array_equal(rgb.weights, rgba.weights)
    assert rgb.accuracy == rgba.accuracy == rgba.test(coloured(255))["accuracy"]


def test_measurements_taken_for_pixels_fire_far_from_the_set_point():
    wine = load_wine()
    with pytest.warns(RuntimeWarning, match="far from its set point of 10.*as Features"):
        train(RECIPE, halves(minmax_scale(wine.data).clip(0, 1), wine.target), images=3000)


def test_small_faint_images_starve_a_recipe_for_mnist():
    digits = load_digits()
    with pytest.warns(RuntimeWarning, match="recipe tuned"):
        train(get_recipe("diehl2015", neurons=100), halves(digits.images, digits.target))


@pytest.mark.parametrize("adaptation", ["sensory", "threshold", "double_threshold", "current"])
def test_the_set_point_is_recovered_from_the_strings(adaptation):
    recipe = get_recipe("tuned", adaptation, 50, set_point=17)
    assert settling_spikes(recipe, {}) == pytest.approx(17, rel=0.01)


@pytest.mark.parametrize("neurons", [20, 54])
def test_transposed_weights_are_refused_even_when_square(bars, neurons):
    run = train(get_recipe(neurons=neurons), halves(bars["x_train"], bars["y_train"]))
    with pytest.raises(BrianModelsError, match=r"shaped \("):
        replace(run, weights=run.weights.T)
    assert replace(run, weights=run.weights * (run.weights > 0.01)).classify(bars["x_test"]).any()


def test_doubtful_first_weights_are_named(small):
    weights, short = np.random.default_rng(0).random((784, 10)), {"images": 10, "test_images": 10}
    with pytest.warns(RuntimeWarning, match="look random"):
        train(data=small, start=weights, **short)
    with pytest.raises(BrianModelsError, match="none can be negative"):
        train(data=small, start=weights - 0.5, **short)
    with pytest.raises(BrianModelsError, match="Transpose them"):
        train(data=small, start=small.train.pixels[:10].reshape(10, -1), **short)


@pytest.mark.slow
def test_a_collapse_on_small_pictures_names_the_likely_causes():
    digits = load_digits()
    with pytest.warns(RuntimeWarning, match="little or no better.*recipe tuned.*features=True"):
        train(get_recipe("diehl2015", neurons=30), halves(digits.images * 15, digits.target))
