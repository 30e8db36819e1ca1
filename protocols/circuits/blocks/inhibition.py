"""Interneurons that a group excites, and that inhibit it in return."""

import numpy as np
from brian2 import Group, Hz, NeuronGroup, Quantity, Synapses, ms, second

from brianmodels.base.errors import BrianModelsError, whole_number
from brianmodels.base.quantities import seconds, with_dimensions
from brianmodels.catalogue import get_model
from brianmodels.model import MAX_NEURONS, Model, require_model
from protocols.circuits.blocks.checks import dimensions_in, one_size, require_one_or_each
from protocols.circuits.blocks.layer import TAU_EXCITATION, neuron_layer
from protocols.circuits.blocks.synapses import static_synapses
from protocols.single_cell.common.stimulus import one_input

NEURONS_PER_INTERNEURON = 4
MAX_SYNAPSES = 50_000_000
_PARTS = ("interneurons", "excitatory", "inhibitory")
# When the group fires at this rate, the default drive gives an interneuron its model's amplitude.
_TYPICAL_RATE = 40 * Hz


def feedback_inhibition(
    group: Group,
    weight: Quantity,
    *,
    model: Model | None = None,
    drive: Quantity | None = None,
    delay: Quantity = 5 * ms,
    noise: Quantity | None = None,
    populations: int = 1,
    variable: str = "I_inh",
    name: str | None = None,
) -> tuple[NeuronGroup, Synapses, Synapses]:
    """Make interneurons that a group excites, and that inhibit it after a delay.

    There is one for every four neurons, and all pairs are joined both ways. Add all three of the
    results to your `Network`. For Brian2's `run` to find them, give each a variable of its own.

    Parameters
    ----------
    group : NeuronGroup or Subgroup
        A group from `neuron_layer`, whose `tau_inhibition` says how long the inhibition lasts.
    weight : Quantity
        What an interneuron's spike adds to `variable`. One value, or one for each neuron.
    model : Model, optional
        The interneurons' model, by default "lif".
    drive : Quantity, optional
        What a spike of the group adds to an interneuron's `I_exc`. By default an interneuron gets
        its model's `amplitude` when the group fires at 40 Hz.
    delay : Quantity, default 5 ms
        From an interneuron's spike to its effect.
    noise : Quantity, optional
        The interneurons' background, as in `neuron_layer`. Without it they all fire together.
    populations : int, default 1
        Split the group into this many equal parts, each with interneurons of its own.
    variable : str, default "I_inh"
        The group's variable to add to.
    name : str, optional
        What the three objects' names in Brian2 begin with.

    Returns
    -------
    interneurons : NeuronGroup
        A layer, which you can monitor, and whose `I_bias` you can set.
    excitatory, inhibitory : Synapses
        Those onto the interneurons, and those back. Each has the variable `weight`.

    Raises
    ------
    BrianModelsError
        If the group lacks the variable or cannot be split so, a value has the wrong unit or length,
        or there would be more than 50 million synapses.

    Examples
    --------
    >>> from brian2 import pA
    >>> from brianmodels import get_model
    >>> from protocols import feedback_inhibition, neuron_layer
    >>> cells = neuron_layer(get_model("lif"), 100)
    >>> interneurons, excitatory, inhibitory = feedback_inhibition(cells, 2 * pA)
    >>> len(interneurons), len(inhibitory)
    (25, 2500)
    """
    weight = with_dimensions(weight, dimensions_in(group, variable), "The weight")
    require_one_or_each(weight, len(group), "The weight", "neurons")
    populations = whole_number("The number of populations", populations, 1, MAX_NEURONS)
    size, left_over = divmod(len(group), populations)
    if left_over:
        raise BrianModelsError(f"{len(group)} neurons make no {populations} equal populations.")
    pool = max(size // NEURONS_PER_INTERNEURON, 1)
    if 2 * len(group) * pool > MAX_SYNAPSES:
        raise BrianModelsError(
            f"Joining all pairs takes {2 * len(group) * pool:,} synapses, and the limit is "
            f"{MAX_SYNAPSES:,}. Split the group with `populations`."
        )
    model = get_model("lif") if model is None else model
    require_model(model)
    if drive is None:
        share = 1 / float(size * _TYPICAL_RATE * TAU_EXCITATION)
        drive = one_input(model, None, "the drive", share)
    drive = one_size(drive, model.input_dimensions, "The drive")
    delay = seconds(delay, "The delay", may_be_zero=True) * second

    names = [f"{name}_{part}" if name else f"{part}*" for part in _PARTS]
    interneurons = neuron_layer(
        model, populations * pool, noise=noise, clock=group.clock, name=names[0]
    )
    population, neuron, interneuron = np.indices((populations, size, pool)).reshape(3, -1)
    neuron, interneuron = population * size + neuron, population * pool + interneuron
    excitatory = static_synapses(group, interneurons, drive, (neuron, interneuron), name=names[1])
    inhibitory = static_synapses(
        interneurons,
        group,
        weight[neuron] if weight.ndim else weight,
        (interneuron, neuron),
        variable,
        delay=delay,
        name=names[2],
    )
    # One object that contained them would be neater, but cpp_standalone would miss its synapses.
    return interneurons, excitatory, inhibitory
