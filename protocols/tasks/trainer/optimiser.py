"""Adam on one batch at a time, with a rate that falls on a schedule, or when validation stalls."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from brianmodels.base.errors import BrianModelsError, DivergenceError
from protocols.tasks.datasets.samples import Task
from protocols.tasks.trainer.answers import evaluate, loss_and_rates
from protocols.tasks.trainer.run import Settings, arrays_of, fill, torch

_LARGEST_GRADIENT, _LEAST_MOMENTUM = 10.0, 0.1
_VALIDATION_BATCH_SIZE = 256
_AGAINST_DIVERGENCE = (
    "Lower learning_rate or input_gain, and start again in a new folder. If the neuron is unstable "
    "at this dt, give it a smaller one where the task allows that, or choose another neuron."
)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of the block."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    earlier = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def rate_factor(accuracies: list[float], patience: int, factor: float) -> float:
    """It falls by `factor` whenever more than `patience` epochs in a row bring no new best."""
    best, stalled, product = -1.0, 0, 1.0
    for accuracy in accuracies:
        stalled = 0 if accuracy > best else stalled + 1
        best = max(best, accuracy)
        if stalled > patience:
            stalled, product = 0, product * factor
    return product


class Optimiser:
    """A network in training, with its history and the weights of its best epoch."""

    setup_seconds = 0.0

    def __init__(self, settings: Settings, task: Task, device: str) -> None:
        self._method, self._seed, self._task = settings.method, settings.seed, task
        self._in_epoch = task.batches_in_epoch(self._method.batch_size)
        self.total = self._in_epoch * self._method.epochs
        self._reseed(0)
        self.network = self._method.network(settings.channels, len(settings.classes))
        try:
            self.network.to(device).synapses[0].weight.sum().item()
        except (RuntimeError, AssertionError, ImportError) as error:
            raise BrianModelsError(f"PyTorch cannot use the device {device!r}: {error}") from error
        self._feedback = None
        if self._method.feedback == "random":
            classes, neurons = self.network.synapses[-1].weight.shape
            self._feedback = torch.randn(classes, neurons) / neurons**0.5
        rates = self._method.learning_rate, self._method.bias_rate
        self._adam = torch.optim.Adam(self.network.parameter_groups(*rates))
        self._first_rates = [group["lr"] for group in self._adam.param_groups]
        self.losses: list[float] = []
        self.accuracies: list[float] = []
        self.best = arrays_of(self.network)

    def _reseed(self, place: int) -> None:
        torch.manual_seed(int(np.random.SeedSequence([self._seed, place]).generate_state(1)[0]))

    @property
    def done(self) -> int:
        """How many batches are done. It leaps to the end once validation is good `enough`."""
        enough = 0 < self._method.enough <= max(self.accuracies, default=0)
        return self.total if enough else len(self.losses)

    @property
    def epoch_losses(self) -> list[float]:
        """The mean cross-entropy of each epoch."""
        return [float(part.mean()) for part in np.reshape(self.losses, (-1, self._in_epoch))]

    def advance(self) -> None:
        """Learn from one batch, and validate if that ends an epoch."""
        try:
            self._learn()
        except DivergenceError as error:
            self.check()
            raise DivergenceError(f"{error} {_AGAINST_DIVERGENCE}") from error

    def _learn(self) -> None:
        method, network, place = self._method, self.network.train(), len(self.losses)
        batch = self._task.training_batch(method.batch_size, self._seed, place, method.augment)
        if method.decay_every:
            factor = method.rate_factor ** (len(self.accuracies) // method.decay_every)
        else:
            factor = rate_factor(self.accuracies, method.patience, method.rate_factor)
        for group, rate in zip(self._adam.param_groups, self._first_rates, strict=True):
            group["lr"] = rate * factor
        # The normalising is that of this epoch. On a small data set, older ones would outweigh it.
        for norm in network.norms:
            norm.momentum = max(1 / (place % self._in_epoch + 1), _LEAST_MOMENTUM)
        with _uninterrupted():
            self._reseed(place + 1)
            loss, rates = loss_and_rates(network, batch, method, self._feedback)
            costs = [(rate - method.target_rate).square().mean() for rate in rates]
            self._adam.zero_grad()
            (loss + method.rate_cost * sum(costs) if method.rate_cost else loss).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), _LARGEST_GRADIENT)
            self._adam.step()
            self.losses.append(loss.item())
            if len(self.losses) % self._in_epoch == 0:
                batches = self._task.batches("validation", _VALIDATION_BATCH_SIZE)
                self.accuracies.append(evaluate(network, batches).accuracy)
                if self.accuracies[-1] == max(self.accuracies):
                    self.best = arrays_of(network)

    def check(self) -> None:
        """Refuse to go on if a parameter is no longer finite."""
        for name, values in self.network.named_parameters():
            if not values.isfinite().all():
                raise DivergenceError(
                    f"Within {len(self.losses):,} batches, {name} became NaN or infinite. "
                    + _AGAINST_DIVERGENCE
                )

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs to continue exactly."""
        state = {"losses": np.array(self.losses), "accuracies": np.array(self.accuracies)}
        for prefix, arrays in [("now", arrays_of(self.network)), ("best", self.best)]:
            state |= {f"{prefix}/{name}": array for name, array in arrays.items()}
        for name, values in self.network.named_parameters():
            moments = self._adam.state.get(values, {})
            state |= {f"adam/{name}/{key}": tensor.cpu().numpy() for key, tensor in moments.items()}
        return state

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from what `state` gave."""

        def under(prefix: str) -> dict[str, np.ndarray]:
            return {k.removeprefix(prefix): v for k, v in state.items() if k.startswith(prefix)}

        self.losses, self.accuracies = state["losses"].tolist(), state["accuracies"].tolist()
        self.best = under("best/")
        fill(self.network, under("now/"))
        for name, values in self.network.named_parameters():
            for key, array in under(f"adam/{name}/").items():
                device = "cpu" if key == "step" else values.device
                self._adam.state[values][key] = torch.tensor(array, device=device)
