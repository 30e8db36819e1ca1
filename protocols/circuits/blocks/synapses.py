"""Synapses whose strength depends on their recent spikes, after Tsodyks and Markram."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from brian2 import Group, Quantity, SpikeSource, Synapses, ms, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from brianmodels.base.errors import BrianModelsError
from brianmodels.base.quantities import seconds, unit_expression, with_dimensions
from protocols.circuits.blocks.checks import dimensions_in, require_one_or_each

TAU_RECOVERY = 700 * ms
# They are u, x and U in the papers, but Brian2 refuses a name that a neuron has too.
_EQUATIONS = """
    weight : {unit} (constant)
    release_at_rest : 1 (constant)
    dresources/dt = (1 - resources) / tau_recovery : 1 (event-driven)
"""
_ON_SPIKE = """
    {variable}_post += weight * resources * {release} / release_at_rest
    resources -= {release} * resources
"""
_FACILITATION = (
    "    drelease/dt = (release_at_rest - release) / tau_facilitation : 1 (event-driven)"
)
_FACILITATION_ON_SPIKE = "    release += release_at_rest * (1 - release)"


def depressing_synapses(
    source: SpikeSource,
    target: Group,
    weight: Quantity,
    *,
    release: float | np.ndarray = 0.2,
    tau_recovery: Quantity = TAU_RECOVERY,
    tau_facilitation: Quantity = 20 * ms,
    variable: str = "I_exc",
    connect: Mapping[str, object] | None = None,
    **options: Any,
) -> Synapses:
    """Make ordinary Brian2 synapses that weaken with use, connected and at rest.

    A spike releases the share `release` of a synapse's `resources`, and acts in proportion to what
    it releases. That share then rises by `release_at_rest * (1 - release)`. Between spikes both
    return to rest. The three, and `weight`, are variables of the synapses.

    Parameters
    ----------
    source : NeuronGroup or another source of spikes
        Where the spikes come from.
    target : NeuronGroup or Subgroup
        A group from `neuron_layer`, or any group that has `variable`.
    weight : Quantity
        What a spike adds to `variable` after a long rest. One value, or one for each synapse.
    release : float or array, default 0.2
        The share that is released at rest, above 0 and up to 1. A larger one depresses sooner.
    tau_recovery : Quantity, default 700 ms
        The time constant with which the resources return. A longer one depresses more.
    tau_facilitation : Quantity, default 20 ms
        The time constant with which the share returns to rest. With zero it never leaves it, and
        the synapses have no variable `release`.
    variable : str, default "I_exc"
        The target's variable to add to, such as "I_inh" or "v".
    connect : mapping, optional
        The arguments of `Synapses.connect`, such as {"p": 0.1}. By default all pairs are joined.
        Do not call `connect` again, since later synapses would not start at rest.
    **options : dict
        Passed on to `Synapses`, as `delay` and `name` are.

    Returns
    -------
    Synapses
        They are on your device, and on the source's clock.

    Raises
    ------
    BrianModelsError
        If the target lacks the variable, or a value has the wrong unit, range or length.

    Examples
    --------
    >>> from brian2 import Network, NeuronGroup, SpikeGeneratorGroup, ms
    >>> from protocols import depressing_synapses
    >>> pair = SpikeGeneratorGroup(1, [0, 0], [0, 100] * ms)
    >>> counter = NeuronGroup(1, "total : 1")
    >>> synapses = depressing_synapses(pair, counter, 1, variable="total")
    >>> Network(pair, counter, synapses).run(101 * ms)
    >>> print(f"{counter.total[0]:.2f}")
    1.83
    """
    if not isinstance(source, SpikeSource):
        raise BrianModelsError(f"The source must be a Brian2 group that spikes, not {source!r}.")
    dimensions = dimensions_in(target, variable)
    weight = with_dimensions(weight, dimensions, "The weight")
    shares = np.asarray(with_dimensions(release, DIMENSIONLESS, "The release"))
    if not np.all((shares > 0) & (shares <= 1)):
        raise BrianModelsError(f"The release must be above 0 and at most 1, not {release}.")
    facilitation = seconds(tau_facilitation, "tau_facilitation", may_be_zero=True)
    constants = {"tau_recovery": seconds(tau_recovery, "tau_recovery") * second}
    starts = {"weight": weight, "release_at_rest": shares, "resources": 1}
    equations = _EQUATIONS.format(unit=unit_expression(dimensions))
    if facilitation:
        constants["tau_facilitation"] = facilitation * second
        starts["release"] = shares
        equations += _FACILITATION
        on_spike = _ON_SPIKE.format(variable=variable, release="release") + _FACILITATION_ON_SPIKE
    else:
        on_spike = _ON_SPIKE.format(variable=variable, release="release_at_rest")
    if "dt" not in options:
        options.setdefault("clock", source.clock)  # which times the intervals between spikes
    synapses = Synapses(source, target, equations, on_pre=on_spike, namespace=constants, **options)
    synapses.connect(**{"namespace": {}, **(connect or {})})
    with suppress(NotImplementedError):  # a standalone device cannot always count its synapses yet
        require_one_or_each(weight, len(synapses), "The weight", "synapses")
        require_one_or_each(shares, len(synapses), "The release", "synapses")
    for name, value in starts.items():
        synapses.state(name).set_item(slice(None), value, namespace={})
    return synapses


def facilitating_synapses(
    source: SpikeSource,
    target: Group,
    weight: Quantity,
    *,
    release: float | np.ndarray = 0.2,
    tau_recovery: Quantity = 200 * ms,
    tau_facilitation: Quantity = 500 * ms,
    **options: Any,
) -> Synapses:
    """Make ordinary Brian2 synapses that strengthen with use, connected and at rest.

    They are `depressing_synapses` whose facilitation outlasts their depression.

    Parameters
    ----------
    source : NeuronGroup or another source of spikes
        Where the spikes come from.
    target : NeuronGroup or Subgroup
        A group from `neuron_layer`, or any group that has the `variable` that you name.
    weight : Quantity
        What a spike adds after a long rest. One value, or one for each synapse.
    release : float or array, default 0.2
        The share of the resources that is released at rest. A smaller one can grow further.
    tau_recovery : Quantity, default 200 ms
        The time constant with which the resources return.
    tau_facilitation : Quantity, default 500 ms
        The time constant with which the share returns to rest. A longer one facilitates more.
    **options : dict
        `variable`, `connect` and the arguments of `Synapses`, as for `depressing_synapses`.

    Returns
    -------
    Synapses
        They are on your device, and on the source's clock.

    Raises
    ------
    BrianModelsError
        If the target lacks the variable, or a value has the wrong unit, range or length.
    """
    return depressing_synapses(
        source,
        target,
        weight,
        release=release,
        tau_recovery=tau_recovery,
        tau_facilitation=tau_facilitation,
        **options,
    )


def static_synapses(
    source: SpikeSource,
    target: Group,
    weight: Quantity,
    pairs: tuple[np.ndarray, np.ndarray],
    variable: str = "I_exc",
    **options: Any,
) -> Synapses:
    """Synapses of fixed weight, between the sources and the targets that `pairs` numbers."""
    synapses = Synapses(
        source,
        target,
        f"weight : {unit_expression(dimensions_in(target, variable))} (constant)",
        on_pre=f"{variable}_post += weight",
        namespace={},
        clock=source.clock,
        **options,
    )
    synapses.connect(i=pairs[0], j=pairs[1], namespace={})
    synapses.weight.set_item(slice(None), weight, namespace={})
    return synapses
