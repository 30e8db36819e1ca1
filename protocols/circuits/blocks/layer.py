"""A group of any model's neurons that synapses can drive."""

from dataclasses import replace
from typing import Any

from brian2 import NeuronGroup, Quantity, ms, second

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import seconds, unit_expression
from brianmodels.equations.inputs import require_open_input
from brianmodels.model import Model, require_model
from protocols.circuits.blocks.checks import one_size

TAU_EXCITATION = 5 * ms
TAU_INHIBITION = 100 * ms
_CURRENTS = ("I_bias", "I_exc", "I_inh", "I_noise")
# The currents are kept outside the model's equations, so that its method and its maps still hold.
# Each enters with its mean over the step, which makes a spike's charge the same at every dt.
_SUM_AND_DECAY = """
    left_exc = exp(-dt / tau_exc)
    left_inh = exp(-dt / tau_inh)
    {input} = I_bias + I_noise + I_exc*(1 - left_exc)*tau_exc/dt - I_inh*(1 - left_inh)*tau_inh/dt
    I_exc *= left_exc
    I_inh *= left_inh
"""
_NOISE = "    I_noise = I_noise*left_exc + sigma_noise*sqrt(1 - left_exc**2)*randn()"


def neuron_layer(
    model: Model,
    neurons: int | None = None,
    *,
    noise: Quantity | None = None,
    tau_excitation: Quantity = TAU_EXCITATION,
    tau_inhibition: Quantity = TAU_INHIBITION,
    **options: Any,
) -> NeuronGroup:
    """Make an ordinary Brian2 group of a model's neurons, with currents for synapses to add to.

    At every step the model's input is set to `I_bias + I_exc - I_inh + I_noise`, all in the unit
    of that input. Set `I_bias` for a constant drive. Synapses add to `I_exc` and `I_inh`, which
    decay. The model's own equations and method are left as they are.

    Parameters
    ----------
    model : Model
        Any model, as `brianmodels.get_model` gives it.
    neurons : int, optional
        How many. By default it is the length of the per-neuron values, or else 1.
    noise : Quantity, optional
        The standard deviation of `I_noise`, a background that is independent in each neuron and
        has the correlation time `tau_excitation`. By default there is none.
    tau_excitation : Quantity, default 5 ms
        The decay time of `I_exc`. A spike of weight w brings the charge w times this.
    tau_inhibition : Quantity, default 100 ms
        The decay time of `I_inh`.
    **options : dict
        Passed on to `NeuronGroup`, as `dt` and `name` are.

    Returns
    -------
    NeuronGroup
        It is on your device, and in the model's initial state.

    Raises
    ------
    BrianModelsError
        If a value has the wrong unit, the model ignores its input, or it already uses a name that
        the layer needs.

    Examples
    --------
    >>> from brian2 import Network, SpikeMonitor, ms, pA
    >>> from brianmodels import get_model
    >>> from protocols import neuron_layer
    >>> cells = neuron_layer(get_model("lif"), 2)
    >>> cells.I_bias = [0, 400] * pA
    >>> spikes = SpikeMonitor(cells)
    >>> Network(cells, spikes).run(20 * ms)
    >>> spikes.count[:].tolist()
    [0, 2]
    """
    require_model(model)
    require_open_input(model)
    constants = {
        "tau_exc": seconds(tau_excitation, "tau_excitation") * second,
        "tau_inh": seconds(tau_inhibition, "tau_inhibition") * second,
    }
    code = _SUM_AND_DECAY.format(input=model.input)
    if noise is not None:
        constants["sigma_noise"] = one_size(noise, model.input_dimensions, "The noise")
        code += _NOISE
    needed = {*_CURRENTS, *constants, "left_exc", "left_inh"}
    if taken := needed & {*model.definitions, *model.parameters, *model.timed_arrays}:
        raise BrianModelsError(
            f"A layer needs the name {min(taken)}, which {model.name} uses. Rename it in the model."
        )
    unit = unit_expression(model.input_dimensions)
    lines = [str(model.equations), *(f"{name} : {unit}" for name in _CURRENTS)]
    group = replace(model, equations="\n".join(lines)).neuron_group(neurons, **options)
    group.namespace.update(constants)
    group.run_regularly(code, when="start", order=-1, name=f"{group.name}_currents")
    return group
