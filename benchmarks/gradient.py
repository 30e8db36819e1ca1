"""One training step of a 2 × 128 network, against plain PyTorch and snnTorch.

Run as: python -m benchmarks.gradient
"""

import argparse
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import torch
from torch import nn

from brianmodels.gradient.loops.native import keep_freed_memory
from figures.experiments.timing import Timer, medians
from protocols.tasks import speech_method

BATCH, STEPS, INPUTS, HIDDEN, CLASSES = 128, 100, 140, 128, 20


class _Boxcar(torch.autograd.Function):
    @staticmethod
    def forward(saved: Any, margin: torch.Tensor) -> torch.Tensor:
        saved.save_for_backward(margin)
        return (margin >= 0).float()

    @staticmethod
    def backward(saved: Any, gradient: torch.Tensor) -> torch.Tensor:
        return gradient * 0.5 * (saved.saved_tensors[0].abs() <= 0.5)


class PlainLayer(nn.Module):
    """Deckers et al.'s Eq. 1 as one would type it."""

    def __init__(self) -> None:
        super().__init__()
        bounds = [(0.36, 0.96), (0.96, 0.99), (0, 1), (0, 2)]
        self.values = nn.ParameterList(torch.empty(HIDDEN).uniform_(*pair) for pair in bounds)

    def forward(self, current: torch.Tensor) -> torch.Tensor:
        """The spikes for a current shaped (batch, steps, neurons)."""
        alpha, beta, a, b = self.values
        u = w = s = torch.zeros_like(current[:, 0])
        gain, coupling, spikes = 1 - alpha, (1 - beta) * a, []
        for now in current.unbind(1):
            u, w = alpha * u + gain * (now - w) - s, beta * w + coupling * u + b * s
            s = _Boxcar.apply(u - 1)
            spikes.append(s)
        return torch.stack(spikes, 1)


class SnnTorchLayer(nn.Module):
    """snnTorch's leaky neuron, which has no adaptation."""

    def __init__(self) -> None:
        import snntorch

        super().__init__()
        self.lif = snntorch.Leaky(beta=0.9)

    def forward(self, current: torch.Tensor) -> torch.Tensor:
        """The spikes for a current shaped (batch, steps, neurons)."""
        voltage, spikes = torch.zeros_like(current[:, 0]), []
        for now in current.unbind(1):
            spike, voltage = self.lif(now, voltage)
            spikes.append(spike)
        return torch.stack(spikes, 1)


class PeerNetwork(nn.Module):
    """Each linear map and normalisation takes all the steps at once, which is their fastest."""

    def __init__(self, layer: Callable[[], nn.Module]) -> None:
        super().__init__()
        self.maps = nn.ModuleList(nn.Linear(size, HIDDEN, bias=False) for size in (INPUTS, HIDDEN))
        self.norms = nn.ModuleList(nn.BatchNorm1d(HIDDEN) for _ in self.maps)
        self.layers = nn.ModuleList(layer() for _ in self.maps)
        self.readout = nn.Linear(HIDDEN, CLASSES)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Each class's probability, summed over the steps."""
        for linear, norm, layer in zip(self.maps, self.norms, self.layers, strict=True):
            current = norm(linear(inputs).flatten(0, 1)).view(BATCH, STEPS, HIDDEN)
            inputs = nn.functional.dropout(layer(current), 0.5)
        return self.readout(inputs).softmax(2).sum(1)


def step_timer(network: nn.Module) -> Timer:
    """A timer of one training step on random spikes, already warmed up."""
    inputs, labels = (torch.rand(BATCH, STEPS, INPUTS) < 0.1).float(), torch.arange(BATCH) % CLASSES
    optimiser = torch.optim.Adam(network.parameters(), 0.01)

    def timer() -> float:
        began = time.perf_counter()
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(inputs), labels).backward()
        optimiser.step()
        return time.perf_counter() - began

    timer()
    return timer


def main() -> None:
    """Print each network's time for a step."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=21)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.manual_seed(0)
    keep_freed_memory()  # as training does; the peers gain from it too
    ours = speech_method(dropout=0.5)
    networks: dict[str, nn.Module] = {
        "ours, cAdLIF": ours.network(INPUTS, CLASSES),
        "plain PyTorch, cAdLIF": PeerNetwork(PlainLayer),
        **({"snnTorch, LIF": PeerNetwork(SnnTorchLayer)} if find_spec("snntorch") else {}),
        "ours, cAdLIF with learned delays": ours.with_parameters(delays="learned").network(
            INPUTS, CLASSES
        ),
    }
    seconds = medians({name: step_timer(each) for name, each in networks.items()}, arguments.rounds)
    print("| network | ms per step | times ours |\n|---|---|---|")
    for name, taken in seconds.items():
        print(f"| {name} | {1000 * taken:.1f} | {taken / seconds['ours, cAdLIF']:.1f} |")


if __name__ == "__main__":
    main()
