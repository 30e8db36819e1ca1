"""Generating, loading and calling the network's kernel."""

import ctypes
import math
from collections.abc import Mapping, Sequence

import numpy as np

from brianmodels.codegen.compiler import load_kernel
from brianmodels.codegen.rendering import render
from brianmodels.codegen.state import after, constant_values
from brianmodels.codegen.translator import refusal
from brianmodels.equations.language.expressions import needed_for
from brianmodels.model import numerically_safe
from protocols.mnist.engines.fused.cells import (
    PRECISIONS,
    CellCode,
    slow_variables,
    usable_precision,
)
from protocols.mnist.engines.fused.rule import RuleCode, WinnerRuleCode
from protocols.mnist.engines.interface import ImageBatch
from protocols.mnist.network.components.plasticity import STDPRule
from protocols.mnist.network.components.wiring import is_wired
from protocols.mnist.network.recipes.recipe import CODINGS, Recipe
from protocols.mnist.network.variation import synapses_of

FLAGS = ("-ffp-contract=fast",)
_STEP_ROUNDING = 1e-3  # so that a spike at the very start of a step falls in it
_ALIGNMENT = 64  # bytes: a cache line, and the widest vector

_COUNTS = ["inputs", "neurons", "threads", "presentation_steps", "period_steps"]
_COUNTS += ["min_spikes", "max_showings", "norm_order", "instant_inhibition", "images"]
_COUNTS += ["coding", "volleys", "delay_steps", "weight_bits"]
_NUMBERS = ["dt", "retry_gain", "weight_norm", "w_excite", "w_inhibit", "g_i_max"]
_ARRAYS = ["excitatory_constants", "inhibitory_constants", "rule_constants", "winner_constants"]
_ARRAYS += ["own_values", "weights", "excitatory", "inhibitory", "pre", "pre_steps", "post"]
_ARRAYS += ["active", "totals", "pixels", "gains", "seeds", "counts", "other_spikes"]
_ARRAYS += ["recorded_starts", "recorded", "given_input", "raster", "input_raster", "trace"]


class _Call(ctypes.Structure):
    """Mirrors templates/call.hpp."""

    _fields_ = [
        *((name, ctypes.c_int64) for name in _COUNTS),
        *((name, ctypes.c_double) for name in _NUMBERS),
        *((name, ctypes.c_void_p) for name in _ARRAYS),
    ]


class Kernel:
    """The compiled network of one recipe. It holds no state: callers pass theirs in.

    `seed` decides the values in which synapses differ, and `recorded` says that the inputs are
    given spikes.
    """

    def __init__(
        self,
        recipe: Recipe,
        inputs: int,
        precision: str,
        *,
        learning: bool,
        seed: int = 0,
        recorded: bool = False,
    ) -> None:
        self.recipe, self.inputs = recipe, inputs
        neuron = recipe.learning_neuron if learning else recipe.frozen_neuron
        slow = slow_variables(neuron)
        if is_wired(recipe.neuron):  # its own variables are known to forget within seconds
            slow = [name for name in slow if name not in recipe.neuron.definitions]
        precision = usable_precision(precision, [neuron, recipe.inhibitory], slow)
        self.dtype = np.dtype(precision)
        self.excitatory = CellCode(numerically_safe(neuron), slow if precision == "float32" else [])
        self.inhibitory = CellCode(numerically_safe(recipe.inhibitory), [])
        rule, own_values, delays = synapses_of(recipe, inputs, seed)
        varying = list(own_values) if learning else []
        self.rule: RuleCode | None = None
        winner_rule = None
        if learning and rule.winners_only:
            winner_rule, self.rule = WinnerRuleCode(rule, varying), RuleCode(STDPRule("none"))
        elif learning:
            self.rule = RuleCode(rule, varying)
        if delays is not None and self.rule and (winner_rule or self.rule.on_pre_reads_pre):
            raise refusal(
                f"the rule {rule.name}", "with input_delay, it needs traces in each synapse"
            )
        self.source = render(
            "network.cpp",
            __package__,
            real=PRECISIONS[precision],
            cells={"Excitatory": self.excitatory, "Inhibitory": self.inhibitory},
            rule=self.rule,
            winner_rule=winner_rule,
            own_parameters=len(varying),
            delayed=delays is not None,
            scaled_input=recorded or recipe.coding == "latency",
        )
        self._library = load_kernel(self.source, FLAGS)
        self._tile_width = int(self._library.tile_width())
        self._constants = {
            "excitatory_constants": self.excitatory.constants(recipe.neurons, float(recipe.dt)),
            "inhibitory_constants": self.inhibitory.constants(recipe.neurons, float(recipe.dt)),
        }
        own = [own_values[name] for name in varying] + ([] if delays is None else [delays])
        self._constants["own_values"] = self._tiles(own)
        values = constant_values(rule.parameters, 1, float(recipe.dt))
        for name, code in [("rule_constants", self.rule), ("winner_constants", winner_rule)]:
            if code:
                self._constants[name] = code.translator.table(values)

    def resting_state(self, memory: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Every array but the weights, as at time zero, with what the neurons have learned."""
        neurons, dt = self.recipe.neurons, float(self.recipe.dt)
        post = [
            memory.get(name, np.full(neurons, start)) for name, start in self._traces_at_start()
        ]
        return {
            "excitatory": self.excitatory.resting(neurons, dt, memory, self.dtype),
            "inhibitory": self.inhibitory.resting(neurons, dt, {}, self.dtype),
            "pre": np.zeros((len(self.rule.pre) if self.rule else 0, self.inputs), self.dtype),
            "pre_steps": np.zeros(self.inputs, self.dtype),
            "post": np.array(post, self.dtype).reshape(-1, neurons),
            "active": np.ones(neurons, np.uint8),
            "totals": np.zeros(3, np.int64),
        }

    def _traces_at_start(self) -> list[tuple[str, float]]:
        """The kernel ages traces before it reads them, so they start one step before zero."""
        if not self.rule:
            return []
        values = constant_values(self.recipe.rule.parameters, 1, -float(self.recipe.dt))
        traces = dict.fromkeys(self.rule.post, 0.0)
        before = after(needed_for(traces, self.rule.decay)[0], values | traces)
        return [(name, float(before[name])) for name in traces]

    def tiled(self, weights: np.ndarray) -> np.ndarray:
        """Weights of (inputs, neurons) as aligned (tiles, inputs, neurons in a tile)."""
        return np.asarray(self._tiles([weights])[0])

    def _tiles(self, matrices: Sequence[np.ndarray]) -> np.ndarray:
        width = self._tile_width
        shape = (len(matrices), math.ceil(self.recipe.neurons / width), self.inputs, width)
        size = int(np.prod(shape)) * self.dtype.itemsize
        memory = np.zeros(size + _ALIGNMENT, np.uint8)
        first = -memory.ctypes.data % _ALIGNMENT
        tiled = memory[first : first + size].view(self.dtype).reshape(shape)
        for matrix, tiles in zip(matrices, tiled, strict=True):
            for index, tile in enumerate(tiles):
                columns = matrix[:, index * width : (index + 1) * width]
                tile[:, : columns.shape[1]] = columns
        return tiled

    def untiled(self, tiles: np.ndarray) -> np.ndarray:
        """The inverse of `tiled`."""
        return np.hstack(list(tiles))[:, : self.recipe.neurons]

    def show(
        self, state: Mapping[str, np.ndarray], batch: ImageBatch, threads: int, **more: np.ndarray
    ) -> None:
        """Show a batch of images. `more` holds the arrays for any further outputs."""
        pixels = np.ascontiguousarray(batch.pixels, np.uint8)
        images = {"pixels": pixels, "gains": self.recipe.input_gains(pixels)}
        images["seeds"] = np.ascontiguousarray(batch.seeds, np.uint64)
        if batch.trains is not None:
            images |= self._recorded(batch.trains)
        self.call({**state, **images, **more}, len(pixels), threads)

    def _recorded(self, trains: np.ndarray) -> dict[str, np.ndarray]:
        """The spikes that fall within a showing, and the strength that `rate_norm` gives them."""
        recipe, spikes, gains = self.recipe, [], np.ones(len(trains))
        for index, train in enumerate(trains):
            steps = np.floor(train["time"] / float(recipe.dt) + _STEP_ROUNDING)
            shown = steps < recipe.presentation_steps
            spikes.append(np.column_stack([steps[shown], train["input"][shown]]).astype(np.int32))
            if float(recipe.rate_norm):
                length = float(np.linalg.norm(np.bincount(spikes[-1][:, 1])))
                gains[index] = float(recipe.rate_norm * recipe.presentation) / max(length, 1)
        starts = np.cumsum([0, *map(len, spikes)], dtype=np.int64)
        recorded = np.concatenate([*spikes, np.zeros((0, 2), np.int32)])
        return {"recorded": recorded, "recorded_starts": starts, "gains": gains}

    def call(self, arrays: Mapping[str, np.ndarray], images: int, threads: int) -> None:
        """Run the kernel on arrays that are named as in `_Call`, which it changes in place."""
        own = {"inputs": self.inputs, "images": images, "threads": threads}
        own["coding"] = CODINGS.index(self.recipe.coding)
        call = _Call(
            **{name: own[name] if name in own else getattr(self.recipe, name) for name in _COUNTS},
            **{name: float(getattr(self.recipe, name)) for name in _NUMBERS},
            **{name: array.ctypes.data for name, array in {**self._constants, **arrays}.items()},
        )
        if self._library.run_network(ctypes.byref(call)) != 0:
            raise MemoryError("The network's kernel ran out of memory or could not start a thread.")
