"""One training step of the LSNN for sequential MNIST, against a plain PyTorch loop.

Run as: python -m benchmarks.lsnn
"""

import argparse
import math
import time
from collections.abc import Callable
from typing import Any

import torch
from torch import nn

from brianmodels.gradient import SpikingNetwork
from brianmodels.gradient.loops.native import keep_freed_memory
from figures.experiments.timing import Timer, medians
from protocols.tasks import load_sequential_mnist, lsnn_method

PLAIN, ADAPTING, REFRACTORY_STEPS, V_TH, BETA = 120, 100, 5, 0.01, 1.8
ALPHA, RHO = math.exp(-1 / 20), math.exp(-1 / 700)
Run = Callable[[torch.Tensor], tuple[list[torch.Tensor], torch.Tensor]]


class _Triangle(torch.autograd.Function):
    @staticmethod
    def forward(saved: Any, margin: torch.Tensor) -> torch.Tensor:
        saved.save_for_backward(margin)
        return (margin > 0).float()

    @staticmethod
    def backward(saved: Any, gradient: torch.Tensor) -> torch.Tensor:
        return gradient * 0.3 * (1 - saved.saved_tensors[0].abs()).clamp(min=0)


class PlainLsnn(nn.Module):
    """Bellec et al.'s network as one would type it, starting from the weights of ours."""

    def __init__(self, ours: SpikingNetwork) -> None:
        super().__init__()
        given = ours.synapses[0].weight.T, ours.layers[0].recurrent, ours.synapses[1].weight.T
        self.into, self.among, self.out = (nn.Parameter(w.detach().contiguous()) for w in given)
        self.bias = nn.Parameter(torch.zeros(self.out.shape[1]))
        self.beta = torch.tensor([0.0] * PLAIN + [BETA] * ADAPTING)

    def forward(self, inputs: torch.Tensor) -> tuple[list[torch.Tensor], torch.Tensor]:
        """Each neuron's rate, and the read-out at each step."""
        among = self.among - self.among.diagonal().diag()
        v = a = z = count = wait = torch.zeros(len(inputs), len(among))
        output, outputs = torch.zeros_like(self.bias), []
        # Mapping each step's input in turn is quicker than all at once, as it stays in the cache.
        for now in inputs.unbind(1):
            a = RHO * a + (1 - RHO) * z
            threshold = V_TH + self.beta * a
            v = ALPHA * v + (1 - ALPHA) * (now.float() @ self.into + z @ among) - threshold * z
            z = _Triangle.apply((v - threshold) / threshold.detach()) * (wait <= 0)
            wait = torch.where(z > 0, REFRACTORY_STEPS, wait - 1)
            output = ALPHA * output + (1 - ALPHA) * (z @ self.out + self.bias)
            count = count + z
            outputs.append(output)
        return [count / inputs.shape[1]], torch.stack(outputs, 1)


def step_timer(module: nn.Module, run: Run, inputs: torch.Tensor, labels: torch.Tensor) -> Timer:
    """A timer of one step of Adam, already warmed up. Its rate is zero, so the spikes stay."""
    optimiser = torch.optim.Adam(module.parameters(), 0)

    def timer() -> float:
        began = time.perf_counter()
        optimiser.zero_grad()
        [rates], outputs = run(inputs)
        cost = 0.1 * (rates.mean(0) - 0.01).square().sum()
        (nn.functional.cross_entropy(outputs[:, -28:].mean(1), labels) + cost).backward()
        optimiser.step()
        return time.perf_counter() - began

    timer()
    return timer


def main() -> None:
    """Print each form's time for a step, and its neurons' mean rate."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    keep_freed_memory()  # as training does; the peer gains from it too
    task = load_sequential_mnist("sample")
    inputs, labels = map(torch.as_tensor, next(task.batches("test", arguments.batch))[:2])
    ours = lsnn_method(task).network(task.channels, len(task.classes))
    plain = PlainLsnn(ours)
    forms: dict[str, tuple[nn.Module, Run]] = {
        "ours": (ours, ours.rates_and_outputs),
        "plain PyTorch": (plain, plain),
    }
    timers = {name: step_timer(*form, inputs, labels) for name, form in forms.items()}
    seconds = medians(timers, arguments.rounds)
    print("| network | ms per step | times ours | mean rate, Hz |\n|---|---|---|---|")
    for name, taken in seconds.items():
        hertz = 1000 * float(forms[name][1](inputs)[0][0].detach().mean())
        print(f"| {name} | {1000 * taken:.0f} | {taken / seconds['ours']:.1f} | {hertz:.1f} |")


if __name__ == "__main__":
    main()
