"""Three causes of adaptation, matched in strength, told apart and followed through layers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, Quantity, ms, second

from brianmodels.base.errors import whole_number
from brianmodels.base.progress import Progress, silent
from brianmodels.base.quantities import format_quantity
from brianmodels.catalogue import get_model
from brianmodels.model import Model
from brianmodels.reporting.result import Result
from brianmodels.reporting.table_operations import table_of
from brianmodels.reporting.tables import (
    UNDEFINED,
    Table,
    as_text,
    in_display_unit,
    row_as_json,
    rows_as_json,
)
from brianmodels.simulation import MAX_SEED
from protocols.circuits.blocks.checks import rate_in_hertz
from protocols.circuits.cells import Cells
from protocols.circuits.populations import DEPRESSION, INHIBITION, INTRINSIC
from protocols.circuits.three_causes.chains import CHAINS, REST, STEP, Rates, run_chains
from protocols.circuits.three_causes.expectations import verdicts_on
from protocols.circuits.three_causes.measures import estimate, measures_of
from protocols.circuits.three_causes.picture import draw_causes
from protocols.circuits.tuning import tuned_relay, tuned_strengths
from protocols.single_cell.common.titles import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_LAYERS, MAX_SEEDS = 10, 50
_USUAL_NOISE = 0.2  # of the model's amplitude
_UNITS = dict.fromkeys(["resting_rate", "onset_rate", "steady_rate", "shift"], Hz)
_UNITS["decay_time"] = second
# The measures that are printed: a heading, and the decimals.
_PRINTED = {
    "steady_rate": ("steady (Hz)", 1),
    "steady_over_onset": ("steady / onset", 2),
    "decay_time": ("decay (ms)", 0),
    "shift": ("shift (Hz)", 1),
    "slope": ("slope", 2),
    "fresh_response": ("fresh pathway", 2),
}


def _with_margin(value: float, margin: float, decimals: int) -> str:
    return UNDEFINED if np.isnan(value) else f"{value:z.{decimals}f} ± {margin:.{decimals}f}"


@dataclass(frozen=True, eq=False)
class AdaptationCauses(Result):
    """How three causes of adaptation differ, layer by layer, and which expectations hold.

    `table()` has a row for each `cause`, each choice of the layers that are `adapting`, and each
    `layer`. Beside a measure, NAME_interval is half of its 95 % interval over seeds.

    Attributes
    ----------
    model : Model
        The neuron, before its adaptation was tuned.
    rate : Quantity
        The rate of each input during the step.
    circuit : mapping of str to Quantity
        What was used: the `noise`, `dt`, the tuned `bias` and `weight`, and each cause's strength.
    rates : tuple of arrays
        The populations' rates in Hz, by seed, chain and layer, with the chains in the table's
        order: at `rest` and in the `step`, in bins of 5 ms, and to the `rested` and the `adapted`
        probes. These are 0, 0.5, ... 2.5 times the step, and last the fresh pathway.
    """

    model: Model
    rate: Quantity
    circuit: Mapping[str, Quantity]
    rates: Rates

    @property
    def figure_size(self) -> tuple[float, float]:
        """The width and the height of its picture, in inches."""
        return (15, 9)

    @cached_property
    def _measures(self) -> dict[str, np.ndarray]:
        return measures_of(self.rates, float(self.rate))

    @cached_property
    def verdicts(self) -> Table:
        """Columns with each `expectation`, its measured `value`, and its `verdict`.

        That is "holds" or "fails" if the whole 95 % interval says so, and otherwise "unclear".
        """
        return table_of(verdicts_on(self._measures, float(self.rate)))

    def table(self) -> Table:
        """Give the measures, with a row for each chain and layer.

        Returns
        -------
        mapping
            Each column by name. NaN stands for undefined, as the control's decay time is.
        """
        places = list(np.ndindex(self.rates.step.shape[1:3]))
        table: dict[str, Any] = {
            "cause": [CHAINS[chain][0] for chain, _ in places],
            "adapting": [CHAINS[chain][1] for chain, _ in places],
            "layer": np.array([layer + 1 for _, layer in places]),
        }
        for name, samples in self._measures.items():
            estimates = np.array([estimate(samples[:, chain, layer]) for chain, layer in places])
            table[name], table[f"{name}_interval"] = estimates.T * _UNITS.get(name, 1)
        return table

    def summary(self) -> dict[str, Any]:
        """Give the findings as plain numbers, lists and strings, ready for JSON.

        Returns
        -------
        dict
            The tuned `circuit`, the table's rows as `layers`, and the `verdicts`.
        """
        return {
            "model": label_of(self.model),
            "rate_Hz": float(self.rate),
            "seeds": len(self.rates.step),
            "circuit": row_as_json({n: np.ones(1) * value for n, value in self.circuit.items()}),
            "layers": rows_as_json(self.table()),
            "verdicts": rows_as_json(self.verdicts),
        }

    def __str__(self) -> str:
        table, verdicts = self.table(), self.verdicts
        shown = {name: table[name] for name in ("cause", "adapting", "layer")}
        for name, (heading, decimals) in _PRINTED.items():
            pairs = zip(
                *(in_display_unit(table[n]) for n in (name, f"{name}_interval")), strict=True
            )
            shown[heading] = [_with_margin(value, margin, decimals) for value, margin in pairs]
        judged = [
            f"{verdicts['verdict'][k]:8} {claim} ({verdicts['measure'][k]}: "
            f"{_with_margin(verdicts['value'][k], verdicts['interval'][k], 2)}, "
            f"expected {verdicts['expected'][k]})"
            for k, claim in enumerate(verdicts["expectation"])
        ]
        settings = ", ".join(f"{n} {format_quantity(v)}" for n, v in self.circuit.items())
        title = (
            f"{label_of(self.model)} under a Poisson step of {format_quantity(self.rate)}, with "
            f"95 % intervals over {len(self.rates.step)} seeds"
        )
        return "\n".join([title, settings, "", as_text(shown), "", *judged])

    def _draw(self, figure: "Figure") -> None:
        draw_causes(figure, self.rates, self.table(), float(self.rate))


def usual_model() -> Model:
    """`if_sfa`, with a step that is still a twentieth of its membrane's time constant."""
    return replace(get_model("if_sfa"), dt=0.5 * ms)


def adaptation_causes(
    model: Model | None = None,
    rate: Quantity = 40 * Hz,
    *,
    adaptation: str | Sequence[str] | None = None,
    layers: int = 5,
    seeds: int = 10,
    noise: Quantity | None = None,
    dt: Quantity | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> AdaptationCauses:
    """Compare adaptation by a neuron's own currents, by synaptic depression and by inhibition.

    Layers of 100 noisy neurons are tuned to pass on their input's rate, and then each cause is
    tuned to halve that rate. Chains of them, adapting in the first layer or in all, get a Poisson
    step of 2 s, with brief probes before and after it. It runs on the fused device, and leaves your
    own device alone.

    Parameters
    ----------
    model : Model, optional
        A neuron that adapts, by default "if_sfa" with a `dt` of 0.5 ms. Its adaptation is the
        intrinsic cause. With that turned off, it is the neuron of all the other circuits.
    rate : Quantity, default 40 Hz
        The rate of each input during the step, and so of the control, from 10 to 200 Hz.
    adaptation : str or sequence of str, optional
        The parameters that are scaled together to tune the model's adaptation, and that turn it off
        at zero. By default they are those that its reset adds to a variable.
    layers : int, default 5
        The length of the chains, from 2 to 10.
    seeds : int, default 10
        How many independent copies, with wiring, input and noise of their own, from 3 to 50.
    noise : Quantity, optional
        The standard deviation of each neuron's background, by default a fifth of the model's
        `amplitude`.
    dt : Quantity, optional
        The time step, by default the model's own or else 0.1 ms.
    seed : int, default 0
        Decides everything random.
    progress : callable, optional
        Called with a stage's name, how much of it is done, and its size.

    Returns
    -------
    AdaptationCauses
        The measures of every layer, and a verdict on each expectation.

    Raises
    ------
    BrianModelsError
        If a value is out of range, it is not clear what makes the model adapt, or no tuning gives
        the rates.
    """
    model = usual_model() if model is None else model
    cells = Cells.checked(model, adaptation, noise, _USUAL_NOISE, dt, REST + STEP)
    hertz = rate_in_hertz(rate)
    layers = whole_number("The number of layers", layers, 2, MAX_LAYERS)
    seeds = whole_number("The number of seeds", seeds, 3, MAX_SEEDS)
    # What is measured shares no random numbers with what was tuned.
    stages = np.random.SeedSequence(whole_number("The seed", seed, 0, MAX_SEED))
    relay_seed, strength_seed, chain_seed = stages.generate_state(3).tolist()

    progress("Tuning", 0, 2)
    relay = tuned_relay(cells, hertz, relay_seed)
    progress("Tuning", 1, 2)
    strengths = tuned_strengths(cells, relay, hertz, strength_seed)
    progress("Tuning", 2, 2)
    rates = run_chains(cells, relay, strengths, hertz, layers, seeds, chain_seed, progress)

    tuned = cells.scaled(strengths[INTRINSIC]).parameters
    circuit = {
        "dt": cells.dt * second,
        "noise": cells.noise,
        "bias": cells.as_input(relay.bias),
        "weight": cells.as_input(relay.weight),
        **{f"{INTRINSIC}_{name}": tuned[name] for name in cells.adaptation},
        f"{DEPRESSION}_release": Quantity(strengths[DEPRESSION]),
        f"{INHIBITION}_weight": cells.as_input(strengths[INHIBITION]),
    }
    return AdaptationCauses(cells.model, hertz * Hz, circuit, rates)
