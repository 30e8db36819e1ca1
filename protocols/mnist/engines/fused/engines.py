"""Training and testing on the generated kernel."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from brianmodels.base.errors import BrianModelsError
from protocols.mnist.engines.fused.kernel import Kernel
from protocols.mnist.engines.interface import ImageBatch, Responses, State
from protocols.mnist.network.memory import lasting_variables
from protocols.mnist.network.recipes.recipe import Recipe

_NEURON_STEPS_IN_BATCH = 1e9
# A smaller network or image than these is counted as this large.
_USUAL_NEURONS, _USUAL_INPUTS = 400, 784

MAX_RECORDED_VALUES = 250_000_000


class Recording(NamedTuple):
    """The last of so many showings of an image. Each array has a row for each step."""

    spikes: np.ndarray
    input_spikes: np.ndarray
    traces: dict[str, np.ndarray]
    showings: int


def _batch_size(recipe: Recipe, inputs: int) -> int:
    """Enough images for a fraction of a second, after which Python looks for Ctrl-C."""
    work = (
        max(recipe.neurons, _USUAL_NEURONS) * recipe.period_steps * max(inputs / _USUAL_INPUTS, 1)
    )
    return max(int(_NEURON_STEPS_IN_BATCH // work), 1)


class FusedLearner:
    """A `Learner` on the generated kernel. `synapses` are further arguments of `Kernel`."""

    setup_seconds = 0.0

    def __init__(
        self,
        recipe: Recipe,
        weights: np.ndarray,
        threads: int = 1,
        precision: str = "float32",
        *,
        memory: Mapping[str, np.ndarray] | None = None,
        **synapses: Any,
    ) -> None:
        self._kernel = Kernel(recipe, len(weights), precision, learning=True, **synapses)
        self._threads = threads
        self._state = self._kernel.resting_state(memory or {})
        self._state["weights"] = self._kernel.tiled(weights)
        self.batch_size = _batch_size(recipe, len(weights))

    @property
    def totals(self) -> np.ndarray:
        """Images, showings and excitatory spikes so far."""
        return self._state["totals"]

    def learn(self, batch: ImageBatch) -> None:
        """Show the images in turn, with learning on."""
        self._kernel.show(self._state, batch, self._threads)

    def replay(self, input_spikes: np.ndarray, seed: int = 0) -> np.ndarray:
        """Learn from whole periods of (steps, inputs). Returns spikes as (steps, neurons)."""
        recipe = self._kernel.recipe
        raster = np.zeros((len(input_spikes), recipe.neurons), bool)
        given = np.ascontiguousarray(input_spikes, bool)
        showings = len(given) // recipe.period_steps
        seeds = np.random.SeedSequence(seed).generate_state(showings, np.uint64)
        arrays = self._state | {"given_input": given, "raster": raster, "seeds": seeds}
        self._kernel.call(arrays, showings, self._threads)
        return raster

    def diverged(self) -> list[str]:
        """The names of what is no longer finite."""
        with np.errstate(all="ignore"):
            sums = [("the weights", self._state["weights"].sum())]
            sums += [(name.partition(".")[2], row.sum()) for name, row in self._rows().items()]
        return [name for name, total in sums if not name.startswith("_") and not np.isfinite(total)]

    def weights(self) -> np.ndarray:
        """The input weights, shaped (inputs, neurons)."""
        return self._kernel.untiled(self._state["weights"])

    def memory(self) -> dict[str, np.ndarray]:
        """What each neuron has learned besides its weights, in SI units."""
        rule = self._kernel.rule
        assert rule is not None
        rows = self._kernel.excitatory.by_name(self._state["excitatory"])
        rows |= dict(zip(rule.post, self._state["post"].astype(float), strict=True))
        return {name: rows[name] for name in lasting_variables(self._kernel.recipe) if name in rows}

    def state(self) -> State:
        """All that `restore` needs to continue exactly."""
        copies = {name: array.copy() for name, array in self._named().items()}
        return copies | {"weights": self.weights()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from what `state` gave."""
        for name, array in self._named().items():
            array[...] = state[name].reshape(array.shape)
        self._state["weights"] = self._kernel.tiled(state["weights"])

    def _named(self) -> State:
        return self._rows() | {n: self._state[n] for n in ("pre_steps", "active", "totals")}

    def _rows(self) -> State:
        """Views of the state by variable, so that a checkpoint does not depend on their order."""
        kernel = self._kernel
        assert kernel.rule is not None
        names = {
            "excitatory": kernel.excitatory.state,
            "inhibitory": kernel.inhibitory.state,
            "pre": kernel.rule.pre,
            "post": kernel.rule.post,
        }
        return {
            f"{group}.{name}": row
            for group, variables in names.items()
            for name, row in zip(variables, self._state[group], strict=True)
        }


class FusedResponder:
    """A `Responder` on the generated kernel."""

    def __init__(
        self,
        recipe: Recipe,
        weights: np.ndarray,
        adaptation: Mapping[str, np.ndarray],
        threads: int = 1,
        precision: str = "float32",
        **synapses: Any,
    ) -> None:
        self._kernel = Kernel(recipe, len(weights), precision, learning=False, **synapses)
        self._threads = threads
        self._state = self._kernel.resting_state(adaptation)
        self._state["weights"] = self._kernel.tiled(weights)
        self._kernel.call(self._state, images=0, threads=1)
        self.batch_size = _batch_size(recipe, len(weights)) * threads

    def respond(self, batch: ImageBatch) -> Responses:
        """Show each image, with retries, and count the spikes."""
        counts = np.zeros((len(batch.pixels), self._kernel.recipe.neurons), np.int32)
        totals = np.zeros((self._threads, 3), np.int64)
        others = np.zeros((self._threads, 2), np.int64)

        # Images are independent here, so each thread takes its own.
        def respond_to_share(share: ImageBatch, *outputs: np.ndarray) -> None:
            more = dict(zip(("counts", "totals", "other_spikes"), outputs, strict=True))
            self._kernel.show(self._state, share, 1, **more)

        outputs = [np.array_split(array, self._threads) for array in (counts, totals, others)]
        with ThreadPoolExecutor(self._threads) as pool:
            list(pool.map(respond_to_share, batch.split(self._threads), *outputs))
        _, showings, spikes = totals.sum(axis=0).tolist()
        return Responses(counts, spikes, showings, *others.sum(axis=0).tolist())

    def record(self, image: ImageBatch) -> Recording:
        """Show one image, with retries, and keep all that happens in its last showing."""
        kernel, recipe = self._kernel, self._kernel.recipe
        steps, names = recipe.presentation_steps, kernel.excitatory.state
        if steps * len(names) * recipe.neurons > MAX_RECORDED_VALUES:
            raise BrianModelsError(
                f"A showing of this network has over {MAX_RECORDED_VALUES:,} values to record."
            )
        outputs = {
            "raster": np.zeros((steps, recipe.neurons), bool),
            "input_raster": np.zeros((steps, kernel.inputs), bool),
            "trace": np.zeros((steps, len(names), recipe.neurons), kernel.dtype),
            "totals": np.zeros(3, np.int64),
            "active": np.ones(recipe.neurons, np.uint8),  # only active neurons are recorded
        }
        kernel.show(self._state, image, 1, **outputs)
        traces = dict(zip(names, outputs["trace"].swapaxes(0, 1), strict=True))
        showings = int(outputs["totals"][1])
        return Recording(outputs["raster"], outputs["input_raster"], traces, showings)
