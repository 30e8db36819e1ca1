"""The STDP network as a scikit-learn estimator."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from brianmodels.base.errors import BrianModelsError
from brianmodels.model import Model
from brianmodels.simulation import MAX_SEED
from protocols.mnist.data.datasets import Dataset
from protocols.mnist.data.pixels import has_length_of_a_picture
from protocols.mnist.data.samples import as_samples
from protocols.mnist.network.components.plasticity import STDPRule
from protocols.mnist.network.recipes.convolutional import ConvolutionalRecipe
from protocols.mnist.network.recipes.named import AnyRecipe, get_recipe
from protocols.mnist.training import IMAGES_PER_NEURON, train

_OF_NAMED_RECIPES = {"neurons": 100, "adaptation": "sensory", "neuron": None, "rule": None}
_CHECKED_ROWS = 500  # of the training data, on which a collapse would be noticed


class STDPClassifier(ClassifierMixin, TransformerMixin, BaseEstimator):
    """The STDP network as a scikit-learn classifier. Its `transform` gives the spike counts.

    The weights learn without the labels, which only give each neuron its class afterwards.

    Parameters
    ----------
    neurons : int, default 100
        The number of excitatory neurons, or of feature maps.
    recipe : str or Recipe, default "tuned"
        A name that `get_recipe` takes. A recipe has its own size, adaptation, neuron and rule.
    adaptation : str, default "sensory"
        The mechanism, as `get_recipe` names it.
    neuron : str or Model, optional
        Another excitatory neuron.
    rule : str or STDPRule, optional
        Another learning rule.
    parameters : mapping, optional
        Values for the recipe's `with_parameters`, such as `{"start": "uniform"}`.
    images : int, optional
        How many rows to learn from. By default it is one pass, but at least 25 for each neuron.
    features : bool, optional
        Whether the columns are measurements, for a population code, and not pixels. By default
        they are pixels if they fill a square of at least 7 × 7 and none is negative.
    threads : int, default 1
        The cores to use. The result does not depend on it.
    random_state : int or numpy.random.RandomState, default 0
        Decides the result.

    Attributes
    ----------
    classes_ : numpy.ndarray
        The labels that `fit` was given.
    run_ : Run
        The trained network. Its classes are places in `classes_`, and its metrics are of some of
        the training rows.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from protocols.mnist import STDPClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> classifier = STDPClassifier(neurons=30).fit(X, y)
    >>> classifier.predict(X[:2]).tolist(), classifier.transform(X).shape
    ([0, 0], (150, 30))
    """

    def __init__(
        self,
        neurons: int = 100,
        *,
        recipe: str | AnyRecipe = "tuned",
        adaptation: str = "sensory",
        neuron: str | Model | None = None,
        rule: str | STDPRule | None = None,
        parameters: Mapping[str, Any] | None = None,
        images: int | None = None,
        features: bool | None = None,
        threads: int = 1,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.neurons = neurons
        self.recipe = recipe
        self.adaptation = adaptation
        self.neuron = neuron
        self.rule = rule
        self.parameters = parameters
        self.images = images
        self.features = features
        self.threads = threads
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Let the network learn from the rows, and then give its neurons their classes.

        Parameters
        ----------
        X : array_like
            Shaped (samples, features), or (samples, height, width) for images.
        y : array_like
            Each sample's class.

        Returns
        -------
        STDPClassifier
            This classifier.
        """
        rows, labels = validate_data(self, X, y, allow_nd=True, ensure_min_samples=1)
        check_classification_targets(labels)
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        features = self.features
        if features is None:
            features = rows.ndim == 2 and (rows.min() < 0 or not has_length_of_a_picture(rows))
        self._commonest = np.bincount(numbers).argmax()
        self._white = None if features else float(rows.max()) or 1.0
        samples = as_samples(self._scaled(rows), numbers, "X", bool(features))
        recipe = self._recipe()
        images = self.images
        if images is None and not isinstance(recipe, ConvolutionalRecipe):
            images = max(len(rows), IMAGES_PER_NEURON * recipe.neurons)
        checked = samples[:: max(len(samples) // _CHECKED_ROWS, 1)]
        self.run_ = train(
            recipe,
            Dataset(samples, checked),
            images=images,
            seed=self._seed(),
            threads=self.threads,
        )
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Give each sample's class.

        Parameters
        ----------
        X : array_like
            Samples shaped as those of `fit`.

        Returns
        -------
        numpy.ndarray
            The classes. Where no labelled neuron fires, it is the commonest, with a warning.
        """
        rows = self._checked(X)
        numbers = self.run_.classify(rows, threads=self.threads)
        if silent := np.count_nonzero(numbers < 0):
            message = f"No labelled neuron fired for {silent:,} of the samples."
            warnings.warn(f"{message} They get the commonest class.", RuntimeWarning, stacklevel=2)
        return np.asarray(self.classes_[np.where(numbers < 0, self._commonest, numbers)])

    def transform(self, X: ArrayLike) -> np.ndarray | sparse.csr_matrix:
        """Count each neuron's spikes for each sample.

        Parameters
        ----------
        X : array_like
            Samples shaped as those of `fit`.

        Returns
        -------
        numpy.ndarray or scipy.sparse.csr_matrix
            The counts as float64, shaped (samples, neurons), or a convolutional recipe's features.
        """
        rows = self._checked(X)
        return self.run_.spike_counts(rows, threads=self.threads).astype(float)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Name the columns of `transform`.

        Parameters
        ----------
        input_features : array_like, optional
            Not used, since no column of the output is one of the input.

        Returns
        -------
        numpy.ndarray
            "neuron0", "neuron1" and so on.
        """
        check_is_fitted(self)
        recipe = self.run_.settings.recipe
        columns = recipe.neurons
        if isinstance(recipe, ConvolutionalRecipe):
            columns = recipe.features_for(self.run_.settings.image_shape)
        return np.array([f"neuron{number}" for number in range(columns)], object)

    def _recipe(self) -> AnyRecipe:
        recipe = self.recipe
        if isinstance(recipe, str):
            parts = {"neuron": self.neuron, "rule": self.rule}
            recipe = get_recipe(recipe, self.adaptation, self.neurons, **parts)  # type: ignore[arg-type]
        elif unused := [n for n, usual in _OF_NAMED_RECIPES.items() if getattr(self, n) != usual]:
            message = f"A recipe of your own decides {' and '.join(unused)}, so leave that out."
            raise BrianModelsError(message)
        return recipe.with_parameters(**self.parameters) if self.parameters else recipe

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(min(MAX_SEED, 2**31 - 1)))

    def _checked(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return self._scaled(validate_data(self, X, allow_nd=True, reset=False))

    def _scaled(self, rows: np.ndarray) -> np.ndarray:
        """Pixels on the scale 0-1, whatever theirs is. The brightest in `fit` sets it."""
        if self._white is None:
            return rows
        if rows.min() < 0:
            raise ValueError("Pixels cannot be negative. Rescale them, or pass features=True.")
        return np.minimum(rows / np.float32(self._white), 1)
