"""The showing of images, retries included, written in Brian2.

With no Python between images, a compiled program shows many of them in one run.
"""

import numpy as np
from brian2 import (
    Clock,
    Hz,
    Network,
    NeuronGroup,
    StateMonitor,
    Synapses,
    TimedArray,
    get_device,
    second,
)

from brianmodels.backends.brian.population import first_slot
from brianmodels.backends.gpu.devices import on_genn
from protocols.mnist.network.recipes.recipe import Recipe


def _showing(shift: str = "") -> str:
    return f"(timestep(t, dt){shift}) % period_steps < presentation_steps"


class Presenter:
    """Poisson inputs that move on to the next image once the layer has answered this one."""

    def __init__(self, recipe: Recipe, pixels: np.ndarray, steps: int, prefix: str) -> None:
        self.clock = get_device().defaultclock  # GeNN steps by no other
        self.clock.dt = recipe.dt
        self.period = Clock(steps * recipe.dt, name=f"{prefix}showing_clock")
        self._recipe, self._prefix = recipe, prefix
        self.rates = TimedArray(
            self.rates_of(pixels) * Hz, dt=1 * second, name=f"{prefix}image_rates"
        )
        self.values = recipe.constants | {
            "rates": self.rates,
            "period_steps": steps,
            "presentation_steps": recipe.presentation_steps,
        }
        del self.values["dt"]
        # Every input follows the showings for itself, since GeNN has no linked variables.
        self.inputs = NeuronGroup(
            pixels.shape[1],
            "image : integer\nretry : integer\nspikes_in_showing : integer\ninput_rate : Hz",
            threshold=f"{_showing()} and rand() < input_rate*dt",
            reset="",
            clock=self.clock,
            namespace=self.values,
            name=f"{prefix}inputs",
        )
        self.retry = self.inputs.variables["retry"]
        self.inputs.run_regularly(
            """
            too_few = spikes_in_showing < min_spikes
            again = int(t > 0*second and too_few and retry + 1 < max_showings)
            image += int(t > 0*second) - again
            retry = again*(retry + 1) + int(t == 0*second)*retry
            spikes_in_showing = 0
            input_rate = rates(image*second, i) * (1 + retry*retry_gain)
            """,
            clock=self.period,
            when=first_slot(),
            order=-1,
        )
        self.log = StateMonitor(
            self.inputs, "image", record=0, clock=self.period, when="start", name=f"{prefix}shown"
        )

    def rates_of(self, pixels: np.ndarray) -> np.ndarray:
        """The inputs' rates in each image's first showing, in hertz."""
        return pixels * self._recipe.input_gains(pixels)[:, None]

    def shown(self) -> np.ndarray:
        """The image of each showing of the run."""
        return np.ravel(self.log.variables["image"].get_value()).astype(int)

    def next_retry(self) -> int:
        """How often the run's last image has been shown, or 0 if it is not to be shown again."""
        showings = int(self.inputs.retry[0]) + 1
        has_answered = self.inputs.spikes_in_showing[0] >= self._recipe.min_spikes
        return 0 if has_answered or showings == self._recipe.max_showings else showings

    def listen_to(self, network: Network, layer: NeuronGroup) -> None:
        """Join the network, so that the inputs count the spikes of its excitatory layer."""
        counts = _showing()
        if on_genn():  # a spike arrives a step late, and must not count for the next showing
            counts = f"{_showing(' - 1')} and timestep(t, dt) % period_steps > 0"
        answers = Synapses(
            layer,
            self.inputs,
            on_pre=f"spikes_in_showing_post += int({counts})",
            clock=self.clock,
            namespace=self.values,
            name=f"{self._prefix}answering",
        )
        sources, targets = np.indices((len(layer), len(self.inputs))).reshape(2, -1)
        answers.connect(i=sources, j=targets, namespace={})
        network.add(self.log, answers)
