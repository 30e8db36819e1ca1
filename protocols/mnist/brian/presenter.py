"""The showing of images, retries included, written in Brian2.

With no Python between images, cpp_standalone needs one build for many of them.
"""

from typing import Any

import numpy as np
from brian2 import Clock, Hz, NeuronGroup, StateMonitor, Synapses, TimedArray, linked_var, second

from protocols.mnist.recipe import Recipe

_SHOWING = "t_in_timesteps % period_steps < presentation_steps"


class Presenter:
    """Poisson inputs that move on to the next image once the layer has answered this one."""

    def __init__(self, recipe: Recipe, pixels: np.ndarray, retry: int, steps: int) -> None:
        self.clock = Clock(recipe.dt, name="network_clock")
        self.period = Clock(steps * recipe.dt, name="showing_clock")
        rates = pixels * recipe.input_gains(pixels)[:, None] * Hz
        self.values = recipe.constants | {
            "rates": TimedArray(rates, dt=1 * second, name="image_rates"),
            "period_steps": steps,
            "presentation_steps": recipe.presentation_steps,
        }
        del self.values["dt"]
        self.control = NeuronGroup(
            1,
            "image : integer\nretry : integer\nanswers : integer",
            clock=self.clock,
            namespace=self.values,
            name="control",
        )
        self.control.retry = retry
        self.control.run_regularly(
            """
            again = int(t > 0*second and answers < min_spikes and retry + 1 < max_showings)
            image += int(t > 0*second) - again
            retry = again*(retry + 1) + int(t == 0*second)*retry
            answers = 0
            """,
            clock=self.period,
            when="before_start",
        )
        self.inputs = NeuronGroup(
            pixels.shape[1],
            "image : integer (linked)\nretry : integer (linked)\ninput_rate : Hz",
            threshold=f"{_SHOWING} and rand() < input_rate*dt",
            reset="",
            clock=self.clock,
            namespace=self.values,
            name="inputs",
        )
        self.inputs.image = linked_var(self.control, "image")
        self.inputs.retry = linked_var(self.control, "retry")
        self.inputs.run_regularly(
            "input_rate = rates(image*second, i) * (1 + retry*retry_gain)", clock=self.period
        )
        self.log = StateMonitor(
            self.control, "image", record=0, clock=self.period, when="start", name="shown"
        )

    def listen_to(self, network: Any) -> None:
        layer = network["excitatory"]
        answers = Synapses(
            layer,
            self.control,
            on_pre=f"answers_post += int({_SHOWING})",
            clock=self.clock,
            namespace=self.values,
            name="answering",
        )
        answers.connect(i=np.arange(len(layer)), j=0)
        network.add(self.control, self.log, answers)
