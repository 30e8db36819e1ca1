import numpy as np
import pytest
from sklearn.datasets import load_digits, load_iris, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from protocols.mnist import STDPClassifier, get_recipe


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # many checks fit to random labels
@parametrize_with_checks([STDPClassifier(neurons=20)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_raw_iris_by_cross_validation():
    assert cross_val_score(STDPClassifier(), *load_iris(return_X_y=True)).mean() >= 0.93


def test_in_a_pipeline_as_a_classifier_and_as_features():
    wine = load_wine()
    names = wine.target_names[wine.target]
    last = make_pipeline(StandardScaler(), STDPClassifier(30))
    middle = make_pipeline(STDPClassifier(30), LogisticRegression())
    for pipeline in (last, middle):
        assert cross_val_score(pipeline, wine.data, names, cv=3).mean() > 0.88


def test_pixels_may_be_on_any_scale_and_flat_or_not():
    digits = load_digits()
    flat = STDPClassifier().fit(digits.data[:1000], digits.target[:1000])
    square = STDPClassifier().fit(digits.images[:1000] * 64, digits.target[:1000])
    assert flat.run_.settings.image_shape == (8, 8)
    assert flat.score(digits.data[1000:], digits.target[1000:]) > 0.85
    assert np.array_equal(
        flat.transform(digits.data[-50:]), square.transform(digits.images[-50:] * 64)
    )


def test_an_argument_that_a_recipe_would_override_is_refused():
    with pytest.raises(ValueError, match="decides neurons and rule"):
        STDPClassifier(5, recipe=get_recipe(), rule="pair").fit(*load_iris(return_X_y=True))
