"""The same network in other simulators. Each function returns a timer of seconds per image."""

import importlib.util
import sys
import time

import numpy as np
from brian2 import Hz, NeuronGroup, TimedArray

from brianmodels.backends.brian.devices import isolated, last_run_seconds
from figures.experiments.timing import Timer
from protocols.mnist import Recipe, brian_network
from protocols.mnist.stages.schedule import initial_weights


def cpp_standalone(recipe: Recipe, pixels: np.ndarray, build_folder: str) -> Timer:
    """Brian2 at its fastest: one run, no retries, no normalising, and compiling not counted."""
    weights = initial_weights(recipe, pixels, seed=0)
    weights *= recipe.weight_norm / weights.sum(axis=0)
    period = recipe.presentation + recipe.rest
    slot = np.gcd(recipe.presentation_steps, recipe.period_steps) * recipe.dt

    def timer() -> float:
        with isolated("cpp_standalone", 0, build_folder) as device:
            rates = TimedArray(pixels * recipe.input_gains(pixels)[:, None] * Hz, dt=period)
            inputs = NeuronGroup(
                pixels.shape[1],
                "rate : Hz",
                threshold="rand() < rate*dt",
                reset="",
                dt=recipe.dt,
                namespace={"rates": rates},
                name="inputs",
            )
            step = f"timestep(t, {float(recipe.dt)}*second) % {recipe.period_steps}"
            showing = f"int({step} < {recipe.presentation_steps})"
            inputs.run_regularly(f"rate = rates(t, i) * {showing}", dt=slot)
            network = brian_network(recipe.with_parameters(weight_norm=0), inputs, weights)
            network.run(len(pixels) * period, namespace={})
            return last_run_seconds(device) / len(pixels)

    return timer


def bindsnet(neurons: int, pixels: np.ndarray, dt_ms: float, rest_ms: float) -> Timer | None:
    """BindsNET's DiehlAndCook2015, with drawing its input not counted. None if not installed."""
    spec = importlib.util.find_spec("bindsnet")
    if spec is None:
        return None
    # Its top-level module imports torchvision and much else that the network does not use.
    sys.modules.setdefault("bindsnet", importlib.util.module_from_spec(spec))
    import bindsnet.network  # noqa: F401 (a circular import unless this comes first)
    import torch
    from bindsnet.models import DiehlAndCook2015

    torch.set_num_threads(1)
    torch.manual_seed(0)
    network = DiehlAndCook2015(n_inpt=pixels.shape[1], n_neurons=neurons, dt=dt_ms, inh=120)
    shown, steps = round(350 / dt_ms), round((350 + rest_ms) / dt_ms)

    def timer() -> float:
        seconds = 0.0
        for image in pixels:
            chances = torch.tensor(image / 4 * dt_ms / 1000)
            spikes = torch.rand(steps, 1, len(image)) < chances
            spikes[shown:] = False
            began = time.perf_counter()
            network.run({"X": spikes.byte()}, time=350 + rest_ms)
            network.reset_state_variables()
            seconds += time.perf_counter() - began
        return seconds / len(pixels)

    return timer
