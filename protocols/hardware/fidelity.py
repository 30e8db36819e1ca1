"""How well a model's integer form keeps its spikes, by word width."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity, ms, second

from brianmodels.analysis.scores import coincidence_factor
from brianmodels.backends.fixed.circuit import Circuit
from brianmodels.backends.fixed.datapath import Datapath
from brianmodels.backends.fixed.diagnosis import TOLERANCE, stalled, troubles
from brianmodels.backends.fixed.emulator import Emulation, emulate
from brianmodels.backends.fixed.lowering import lowered
from brianmodels.backends.fixed.population import word_width
from brianmodels.backends.fixed.ranges import Ranges
from brianmodels.backends.request import Request
from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.model import Model, as_one_neuron, numerically_safe, require_model
from brianmodels.reporting.plotting import BLUE, GREY, VERMILION, bare
from brianmodels.reporting.result import Result
from brianmodels.reporting.table_operations import table_of
from brianmodels.reporting.tables import Table, as_text, rows_as_json
from brianmodels.signals import Signal
from brianmodels.simulation import MAX_SEED
from protocols.single_cell.stimuli.noise import noise_current

if TYPE_CHECKING:
    from matplotlib.figure import Figure


WIDTHS = range(6, 31)
DURATION = 5 * second
_PRECISION = 2 * ms  # of a coincidence


class Design:
    """A model's scales from one noisy input, and another such input to try them on."""

    def __init__(
        self,
        model: Model,
        mean: Quantity | None = None,
        sigma: Quantity | None = None,
        duration: Quantity = DURATION,
        *,
        dt: Quantity | None = None,
        seed: int = 0,
    ) -> None:
        require_model(model)
        self.model = numerically_safe(as_one_neuron(model))
        seed = whole_number("The seed", seed, 0, MAX_SEED - 1)
        options = {"onset": 0 * ms, "tail": 0 * ms, "dt": dt, "record": model.input}
        scaling, self._trial = (
            noise_current(model, mean, sigma, duration, seed=seed + k, **options) for k in range(2)
        )
        if not (len(scaling.spike_times) and len(self._trial.spike_times)):
            raise BrianModelsError(
                f"{model.name} does not fire under {scaling.stimulus}. Raise `mean=` or `sigma=`."
            )
        self.dt, current = (
            float(scaling.simulation.dt),
            np.asarray(scaling.traces[self.model.input]),
        )
        request = Request(
            self.model,
            {self.model.input: Signal.of_array(current)},
            len(current),
            1,
            self.dt,
            (),
            0,
        )
        self._path = Datapath(self.model, self.dt, [self.model.input])
        self._ranges = Ranges(self._path, request)

    def circuit(self, bits: int, shifts: bool) -> Circuit:
        """The model in integers of this width."""
        return lowered(self._path, self._ranges, word_width(bits), bool(shifts))

    @property
    def trial_input(self) -> np.ndarray:
        """The input on which circuits are tried, in SI units at each step."""
        return np.asarray(self._trial.traces[self.model.input])

    def tried(self, circuit: Circuit) -> Emulation:
        """What the circuit does under the trial input."""
        return emulate(circuit, {self.model.input: self.trial_input})

    def scores(self, circuit: Circuit, run: Emulation | None = None) -> dict[str, Any]:
        """The circuit's spikes against float64's. `run` is its trial, if that is at hand."""
        run, expected = run or self.tried(circuit), self._trial.spike_times
        times = np.flatnonzero(run.spikes) * self.dt * second
        error = len(times) / len(expected) - 1
        slow = circuit.slow | (stalled(self._path, circuit, run) if abs(error) > TOLERANCE else {})
        return {
            "bits": circuit.bits,
            "spikes": len(times),
            "float64_spikes": len(expected),
            "count_error": error,
            "coincidence_factor": coincidence_factor(
                [expected], times, self._trial.duration, precision=max(_PRECISION, self.dt * second)
            ),
            "troubles": "; ".join(troubles(slow, run.overflows)),
        }


@dataclass(frozen=True, eq=False)
class Fidelity(Result):
    """How well a model keeps its spikes in fixed point, at each word width.

    Attributes
    ----------
    model : Model
        The model that was tried.
    rows : sequence of mappings
        For each width in rising order: `bits`, `spikes`, `float64_spikes`, `count_error` as a
        fraction, `coincidence_factor` within 2 ms, and `troubles`, which names the variables that
        overflow or move too slowly.
    """

    model: Model
    rows: Sequence[Mapping[str, Any]]

    @property
    def least_bits(self) -> int | None:
        """The width from which every one keeps the spike count within 5 %, or None."""
        failing = [row["bits"] for row in self.rows if abs(row["count_error"]) > TOLERANCE]
        return min(
            (row["bits"] for row in self.rows if row["bits"] > max(failing, default=0)),
            default=None,
        )

    def table(self) -> Table:
        """Give the columns that `to_csv` writes.

        Returns
        -------
        dict
            The `rows`, by column.
        """
        return table_of(self.rows)

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain values, ready for JSON.

        Returns
        -------
        dict
            The model, `least_bits` and a row for each width.
        """
        widths = rows_as_json(self.table())
        return {"model": self.model.name, "least_bits": self.least_bits, "widths": widths}

    @property
    def title(self) -> str:
        """The model and the least width, in one line."""
        needed = f"{self.least_bits} bits keep" if self.least_bits else "none of these widths keeps"
        return f"{self.model.name}: {needed} the spike count within {TOLERANCE:.0%}"

    def __str__(self) -> str:
        return f"{self.title}\n{as_text(self.table())}"

    def _draw(self, figure: "Figure") -> None:
        table, (above, below) = self.table(), figure.subplots(2, sharex=True)
        above.axhspan(-100 * TOLERANCE, 100 * TOLERANCE, color=GREY, alpha=0.2, lw=0)
        above.plot(table["bits"], 100 * table["count_error"], "o-", color=VERMILION, ms=4)
        bare(above, ylabel="Error in the count (%)").set_yscale("symlog", linthresh=10)
        above.yaxis.set_major_formatter("{x:g}")
        below.plot(table["bits"], table["coincidence_factor"], "o-", color=BLUE, ms=4)
        bare(below, xlabel="Word width (bits)", ylabel="Coincidence (within 2 ms)")
        below.xaxis.get_major_locator().set_params(integer=True)
        figure.suptitle(self.title, parse_math=False)


def fixed_point_fidelity(
    model: Model, bits: Iterable[int] = WIDTHS, *, shifts: bool = False, **noise: Any
) -> Fidelity:
    """Find how many bits a model needs to keep its spikes in fixed point.

    One noisy current sets the scales, and another scores each width against float64.

    Parameters
    ----------
    model : Model
        One neuron, as `brianmodels.get_model` gives it.
    bits : iterable of int, default 6 to 30
        The word widths to try, each from 4 to 30.
    shifts : bool, default False
        Round every factor to a power of two, which spares multipliers but moves time constants.
    **noise : optional
        `mean`, `sigma`, `duration` (by default 5 s), `dt` and `seed`, as for `noise_current`. That
        noise sets each value's range, so make it like the input that the circuit will get.

    Returns
    -------
    Fidelity
        The scores at each width, and the least width that will do.

    Raises
    ------
    BrianModelsError
        If a width is out of range, the model does not fire under the noise or has no integer form,
        or there is no C++ compiler.

    Examples
    --------
    >>> from brianmodels import get_model
    >>> from protocols import fixed_point_fidelity
    >>> fixed_point_fidelity(get_model("lif"), [4, 16]).least_bits
    16
    """
    widths = sorted(
        {word_width(width) for width in (bits if isinstance(bits, Iterable) else [bits])}
    )
    design = Design(model, **noise)
    return Fidelity(model, [design.scores(design.circuit(width, shifts)) for width in widths])
