"""The convolutional layer on a generated kernel."""

import ctypes
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import sparse

from brianmodels.base.errors import BrianModelsError
from brianmodels.codegen.compiler import load_kernel
from brianmodels.codegen.rendering import render
from brianmodels.codegen.state import constant_values
from brianmodels.model import numerically_safe
from protocols.mnist.engines.fused.cells import (
    PRECISIONS,
    CellCode,
    slow_variables,
    usable_precision,
)
from protocols.mnist.engines.fused.kernel import FLAGS
from protocols.mnist.engines.fused.rule import WinnerRuleCode
from protocols.mnist.engines.interface import ImageBatch, Responses, State
from protocols.mnist.network.recipes.convolutional import MAX_FEATURES, NEVER, ConvolutionalRecipe

_SIZES = ["height", "width", "channels"]
_SETTINGS = ["neurons", "window", "steps", "winners", "winner_distance"]
_ARRAYS = ["neuron_constants", "map_constants", "rule_constants", "weights", "maps", "resting"]
_ARRAYS += ["input_steps", "seeds", "fired_maps", "fired_steps"]
_SYNAPSES_IN_BATCH = 2e10  # a fraction of a second's work, after which Python looks for Ctrl-C
_MOST_IMAGES_IN_BATCH = 2000


class _Call(ctypes.Structure):
    """Mirrors templates/convolution.cpp."""

    _fields_ = [
        *((name, ctypes.c_int64) for name in [*_SIZES, *_SETTINGS, "images", "learning"]),
        *((name, ctypes.c_void_p) for name in _ARRAYS),
    ]


class LayerSpikes(NamedTuple):
    """For each image and pixel, the map that fired there, or -1, and the step of its spike."""

    maps: np.ndarray
    steps: np.ndarray
    input_spikes: int


class ConvolutionalLayer:
    """A `Learner`, and also a `Responder` whose counts are the pooled features."""

    setup_seconds = 0.0

    def __init__(
        self,
        recipe: ConvolutionalRecipe,
        shape: tuple[int, ...],
        weights: np.ndarray,
        memory: Mapping[str, np.ndarray],
        threads: int = 1,
        precision: str = "float32",
    ) -> None:
        if recipe.features_for(shape) > MAX_FEATURES:
            raise BrianModelsError(
                f"The read-out would have over {MAX_FEATURES:,} features. Use fewer maps, smaller "
                "images or a larger pool."
            )
        self._recipe, self._shape, self._threads = recipe, shape, threads
        slow = slow_variables(recipe.learning_neuron)
        precision = usable_precision(precision, [recipe.learning_neuron], slow)
        split = slow if precision == "float32" else []
        self._map = CellCode(numerically_safe(recipe.learning_neuron), split)
        neuron = CellCode(numerically_safe(recipe.frozen_neuron), [])
        rule, learned = WinnerRuleCode(recipe.rule), recipe.adaptation.learned
        source = render(
            "convolution.cpp",
            __package__,
            real=PRECISIONS[precision],
            cells={"Neuron": neuron, "Map": self._map},
            winner_rule=rule,
            learned=[(self._map.state.index(name), neuron.state.index(name)) for name in learned],
        )
        self._library = load_kernel(source, FLAGS)
        maps, dt, dtype = recipe.neurons, float(recipe.dt), np.dtype(precision)
        self._fixed = {
            "neuron_constants": neuron.constants(maps, dt),
            "map_constants": self._map.constants(maps, dt),
            "rule_constants": rule.translator.table(constant_values(recipe.rule.parameters, 1, dt)),
            "resting": neuron.resting(maps, dt, {}, dtype),
        }
        self._state = {
            "weights": np.array(weights, dtype, order="C"),
            "maps": self._map.resting(maps, dt, memory, dtype),
            "totals": np.zeros(3, np.int64),
        }
        images = _SYNAPSES_IN_BATCH // (weights.size * math.prod(shape[:2]))
        self.batch_size = int(np.clip(images, 1, _MOST_IMAGES_IN_BATCH)) * threads

    def spikes(self, batch: ImageBatch, state: State | None = None) -> LayerSpikes:
        """Show the images in turn. Given a `state`, the layer learns, and changes that."""
        recipe, places = self._recipe, (len(batch.pixels), math.prod(self._shape[:2]))
        arrays = self._fixed | (state or self._state)
        arrays |= {
            "input_steps": recipe.input_steps(np.ascontiguousarray(batch.pixels, np.uint8)),
            "seeds": np.ascontiguousarray(batch.seeds, np.uint64),
            "fired_maps": np.full(places, -1, np.int16),
            "fired_steps": np.zeros(places, np.uint8),
        }
        call = _Call(
            *(*self._shape, 1)[: len(_SIZES)],
            **{name: getattr(recipe, name) for name in _SETTINGS},
            **{name: arrays[name].ctypes.data for name in _ARRAYS},
            images=places[0],
            learning=state is not None,
        )
        if self._library.run_layer(ctypes.byref(call)) != 0:
            raise MemoryError("The convolutional kernel ran out of memory.")
        inputs = np.count_nonzero(arrays["input_steps"] != NEVER)
        return LayerSpikes(arrays["fired_maps"], arrays["fired_steps"], int(inputs))

    def respond(self, batch: ImageBatch) -> Responses:
        """Whether each map fired in each pooled square, as a sparse row for each image."""
        with ThreadPoolExecutor(self._threads) as pool:
            shares = list(pool.map(self.spikes, batch.split(self._threads)))
        fired, recipe = np.concatenate([share.maps for share in shares]), self._recipe
        rows, columns = np.indices(self._shape[:2]).reshape(2, -1) // recipe.pool
        squares = rows * (columns.max() + 1) + columns
        images, places = np.nonzero(fired >= 0)
        features = squares[places] * recipe.neurons + fired[images, places]
        pooled = sparse.csr_matrix(
            (np.ones(len(images), np.float32), (images, features)),
            (len(fired), recipe.features_for(self._shape)),
        )
        pooled.data[:] = 1
        inputs = sum(share.input_spikes for share in shares)
        return Responses(pooled, len(images), len(fired), inputs, 0)

    @property
    def totals(self) -> np.ndarray:
        """Images, showings and spikes so far."""
        return self._state["totals"]

    def learn(self, batch: ImageBatch) -> None:
        """Show the images in turn, with learning on. Ctrl-C leaves all of them learned, or none."""
        state = self.state()
        fired = self.spikes(batch, state).maps
        state["totals"] += [len(fired), len(fired), np.count_nonzero(fired >= 0)]
        self._state = state

    def diverged(self) -> list[str]:
        """The names of what is no longer finite."""
        arrays = {"the weights": self.weights(), **self.memory()}
        return [name for name, values in arrays.items() if not np.isfinite(values).all()]

    def weights(self) -> np.ndarray:
        """Shaped (inputs in a window, maps)."""
        return self._state["weights"]

    def memory(self) -> dict[str, np.ndarray]:
        """The learned variables of each map, in SI units."""
        rows = self._map.by_name(self._state["maps"])
        return {name: rows[name] for name in self._recipe.adaptation.learned}

    def state(self) -> State:
        """All that `restore` needs to continue exactly."""
        return {name: array.copy() for name, array in self._state.items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from what `state` gave."""
        for name, array in self._state.items():
            array[...] = state[name].reshape(array.shape)
