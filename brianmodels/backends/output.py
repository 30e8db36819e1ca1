"""What every back end hands to `simulate`."""

from typing import NamedTuple

import numpy as np


class Output(NamedTuple):
    """Plain arrays in SI units. Spikes are sorted by step, then by neuron."""

    spike_steps: np.ndarray
    spike_neurons: np.ndarray
    traces: dict[str, np.ndarray]
    final_state: dict[str, np.ndarray]
