"""A layer of feature maps, whose shared weights learn without labels."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from brian2 import Quantity, ms

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import seconds
from protocols.mnist.network.components.compatibility import check_cell, check_rule
from protocols.mnist.network.recipes.parts import GIVEN, Parts

MAX_MAPS, MAX_FEATURES = 4000, 2_000_000
NEVER = 255  # the step of an input that does not fire
_LEVELS = 256


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ConvolutionalRecipe(Parts):
    """Feature maps that learn by STDP without labels, then pooling and a read-out that uses labels.

    Each lit pixel fires once, the brightest first. Each map has a neuron at every pixel, and all
    of them share one window of weights. At each pixel only the first map to cross its threshold
    fires, and the highest `v` breaks a tie. Start from `get_recipe("convolutional")`.

    Parameters
    ----------
    name : str
        What tables and pictures call the recipe.
    neurons : int
        The number of maps, from 1 to 4,000.
    neuron : Model
        The neuron. It needs the variables `v` and `g_e`, to which spikes add their weights just
        before it takes its step.
    adaptation : Adaptation
        The maps' homeostasis. A map's neurons share its learned variables. At each win, those of
        all maps follow their equations for `steps` steps, and the winner's take `on_spike`.
    rule : STDPRule
        How a winner's window learns. Its traces start each image at zero.
    start : "uniform" or array_like, default "uniform"
        Random first weights, or else the weights themselves, shaped (inputs in a window, maps).
    dt : Quantity, default 1 ms
        The time step.
    steps : int, default 15
        The number of steps over which an image's spikes are spread evenly.
    window : int, default 7
        The side of a window of weights, which is odd.
    winners : int, default 5
        How many neurons learn from an image at most. They are the earliest to fire, each in a
        different map.
    winner_distance : int, default 3
        Winners must be more than so many pixels apart.
    first_weight : float, default 0.8
        The mean of the random first weights, which are normal.
    weight_spread : float, default 0.0625
        Their standard deviation, as a share of the mean.
    learning_images : int, default 20000
        How many images `train` learns from, unless it is given a number.
    pool : int, default 3
        The side of the squares in which the read-out sees whether a map has fired.
    readout_epochs : int, default 12
        The passes of the softmax regression over the labelled images.
    readout_dropout : float, default 0.4
        The share of an image's features that is hidden in each of those passes.

    Raises
    ------
    BrianModelsError
        If a constant has the wrong unit or range, or if the parts cannot be joined.

    Examples
    --------
    >>> from protocols.mnist import get_recipe
    >>> recipe = get_recipe("convolutional", neurons=16).with_parameters(window=5)
    >>> recipe.inputs_for((28, 28)), recipe.features_for((28, 28))
    (25, 1600)
    """

    dt: Quantity = field(default_factory=lambda: 1 * ms)
    steps: int = 15
    window: int = 7
    winners: int = 5
    winner_distance: int = 3
    first_weight: float = 0.8
    weight_spread: float = 0.0625
    learning_images: int = 20_000
    pool: int = 3
    readout_epochs: int = 12
    readout_dropout: float = 0.4

    _COUNTS: ClassVar = {
        "neurons": (1, MAX_MAPS),
        "steps": (1, NEVER - 1),
        "window": (1, 31),
        "winners": (1, MAX_MAPS),
        "winner_distance": (0, 1000),
        "learning_images": (0, 1_000_000_000),
        "pool": (1, 1000),
        "readout_epochs": (1, 1000),
    }
    _UNITS: ClassVar = {"dt": ms}
    _CHOICES: ClassVar = {"start": ("uniform", GIVEN)}

    def __post_init__(self) -> None:
        self._check_kinds()
        self._check_constants()
        self._check_start()
        seconds(self.dt, "dt")
        if self.window % 2 == 0:
            raise BrianModelsError(f"window must be odd, to have a middle, not {self.window}.")
        if self.readout_dropout >= 1:
            raise BrianModelsError("readout_dropout is a share, and must be under 1.")
        check_cell(self.learning_neuron, ["g_e"], self.neurons)
        if "v" not in self.neuron.state_variables:
            raise BrianModelsError(f"{self.neuron.name} needs a variable v, to break ties.")
        check_rule(self.rule, self.learning_neuron)

    def inputs_for(self, shape: tuple[int, ...]) -> int:
        """Count the weights of one map.

        Parameters
        ----------
        shape : tuple of int
            That of an image: (height, width) or (height, width, channels).

        Returns
        -------
        int
            The pixels of a window, times the channels.
        """
        return self.window**2 * math.prod(shape[2:])

    def features_for(self, shape: tuple[int, ...]) -> int:
        """Count the features that the read-out sees.

        Parameters
        ----------
        shape : tuple of int
            That of an image: (height, width) or (height, width, channels).

        Returns
        -------
        int
            The number of pooled squares, times the maps.
        """
        return self.neurons * math.prod(math.ceil(side / self.pool) for side in shape[:2])

    def input_steps(self, pixels: np.ndarray) -> np.ndarray:
        """Work out when each pixel fires. Equally bright ones fire together.

        Parameters
        ----------
        pixels : numpy.ndarray
            Grey levels as uint8, shaped (images, inputs).

        Returns
        -------
        numpy.ndarray
            Each input's step as uint8, or 255 for a black pixel, which does not fire.
        """
        steps = np.empty_like(pixels)
        for image, own in zip(pixels, steps, strict=True):
            counts = np.bincount(image, minlength=_LEVELS)
            brighter = len(image) - np.cumsum(counts)
            step_of_level = brighter * self.steps // max(brighter[0], 1)
            step_of_level[0] = NEVER
            own[:] = step_of_level[image]
        return steps
