"""SWAT as ordinary Brian2 objects. The paper could not be consulted, so the constants are ours."""

from dataclasses import replace

import numpy as np
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    Quantity,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    TimedArray,
    ms,
    pA,
)

from brianmodels.catalogue import get_model
from protocols.circuits.blocks.layer import neuron_layer
from protocols.circuits.blocks.synapses import facilitating_synapses, static_synapses

DT = 1 * ms
SETTLING, SHOWING = 500, 1500  # steps; the synapses settle in the first of a showing's
LONGEST_INTERVAL, SHORTEST_INTERVAL = 100, 25  # steps, for a feature's lowest and highest value
BANDS, _BAND_WIDTH = 13, 2.5  # for each feature; the width is in distances between bands
_ADAPTATION = 1.6  # the factor m of the hidden neurons, which holds each to 10 Hz or less
_HIDDEN_TAU, _TAU_FACILITATION, _TAU_RECOVERY = 2 * ms, 50 * ms, 1 * ms
_RELEASES = (0.5, 0.01)  # excitation facilitates little, and inhibition goes on rising
_TAU_CURRENT = 100 * ms
_BIAS = 200 * pA  # the rheobase, so that even a row of low rates makes spikes to learn from
_FIRST_CURRENT = 30 * pA  # what a usual row adds to that, with the first weights
# A hidden neuron's usual rate in its band, with and without adaptation. The weights and the
# learning rate are scaled by it, so that the two networks are driven alike.
_HIDDEN_RATES = {True: 8 * Hz, False: 22 * Hz}
_TRAINING_SHOWINGS, _LEARNING_SPEED = 120, 0.3 * Hz

_PLASTIC = """
    w : 1
    w_output : 1
    own_class : 1 (constant)
    dpre_trace/dt = -pre_trace / tau_stdp : 1 (event-driven)
    dpost_trace/dt = -post_trace / tau_stdp : 1 (event-driven)
"""
# BCM's threshold theta shares A_p between potentiation and depression, by the activity c in Hz.
_CHANGE = """
    theta = (c_post/c_0)**2 * c_post
    change = int(taught(t) >= 0) * A_p * {window}
    w = clip(w + change, 0, inf)
    w_output = clip(w_output + change*int(taught(t) == own_class), 0, inf)
"""
_ON_PRE = "I_exc_post += w*unit/classes\npre_trace += 1" + _CHANGE.format(
    window="-post_trace * theta/(1 + theta)"
)
_ON_POST = "post_trace += 1" + _CHANGE.format(window="pre_trace / (1 + theta)")
_CONSTANTS = {"tau_stdp": 15 * ms, "c_0": 3000}
_TAU_ACTIVITY = 150 * ms  # within one showing, so that BCM's rule evens out the classes' drives


def interval_of(values: np.ndarray) -> np.ndarray:
    """The steps between an input's spikes, for values from 0 to 1. The rate rises geometrically."""
    return LONGEST_INTERVAL * (SHORTEST_INTERVAL / LONGEST_INTERVAL) ** values


def _inputs(values: np.ndarray) -> SpikeGeneratorGroup:
    """Regular spikes for each row in turn. The features are out of step with one another."""
    features, sources, steps = values.shape[1], [], []
    for (row, feature), interval in np.ndenumerate(np.rint(interval_of(values)).astype(int)):
        own = np.arange(feature * interval // features, SHOWING, interval)
        steps.append(row * SHOWING + own)
        sources.append(np.full(len(own), feature))
    times = np.concatenate(steps) * DT
    return SpikeGeneratorGroup(features, np.concatenate(sources), times, dt=DT, name="inputs")


def _band_weights() -> np.ndarray:
    """Excitation and inhibition for each band, whose sum is one threshold at both of its edges."""
    middles, half = np.linspace(0, 1, BANDS), _BAND_WIDTH / (BANDS - 1) / 2
    left = np.exp(-interval_of(middles[:, None] + [-half, half]) * DT / _TAU_FACILITATION)
    steady = 1 / (1 - left[..., None] * (1 - np.array(_RELEASES)))
    return np.linalg.solve(steady, np.ones((BANDS, 2, 1)))[..., 0].T


def hidden_layer(values: np.ndarray, adapting: bool) -> tuple[NeuronGroup, Network]:
    """Neurons that each answer one band of one feature's rates, and all that drives them."""
    inputs, features = _inputs(values), values.shape[1]
    model = get_model("wade").with_parameters(m=_ADAPTATION if adapting else 1, tau_m=_HIDDEN_TAU)
    hidden = model.neuron_group(features * BANDS, dt=DT, name="hidden")
    # A jump decays for one step before it meets the threshold.
    jump = (model.parameters["v_th"] - model.parameters["E_L"]) * np.exp(DT / _HIDDEN_TAU)
    pairs = {"i": np.arange(len(hidden)) // BANDS, "j": np.arange(len(hidden))}
    network = Network(inputs, hidden)
    for name, release, weights in zip(("exc", "inh"), _RELEASES, _band_weights(), strict=True):
        network.add(
            facilitating_synapses(
                inputs,
                hidden,
                np.tile(weights, features) * jump,
                release=release,
                tau_facilitation=_TAU_FACILITATION,
                tau_recovery=_TAU_RECOVERY,
                variable="v",
                connect=pairs,
                name=name,
            )
        )
    return hidden, network


def _unit_weight(features: int, adapting: bool) -> Quantity:
    return _FIRST_CURRENT / (features * _BAND_WIDTH * _HIDDEN_RATES[adapting] * _TAU_CURRENT)


def _run(network: Network, showings: int) -> None:
    network.run(showings * SHOWING * DT, namespace={})


def trained_weights(
    values: np.ndarray, labels: np.ndarray, adapting: bool, random: np.random.Generator
) -> np.ndarray:
    """Shaped (hidden neurons, classes). The classes take turns, so each is shown as often."""
    classes = int(labels.max()) + 1
    members = [random.permutation(np.flatnonzero(labels == label)) for label in range(classes)]
    turns = np.stack([np.resize(own, _TRAINING_SHOWINGS) for own in members], axis=1).ravel()
    hidden, network = hidden_layer(values[turns], adapting)
    lif = get_model("lif")
    teacher = neuron_layer(
        replace(
            lif,
            equations=f"{lif.equations}\ndc/dt = -c / tau_c : 1",
            reset=f"{lif.reset}; c += second/tau_c",
            parameters={**lif.parameters, "tau_c": _TAU_ACTIVITY},
        ),
        tau_excitation=_TAU_CURRENT,
        dt=DT,
        name="training",
    )
    teacher.I_bias = _BIAS
    taught = np.repeat(labels[turns, None], SHOWING // SETTLING, axis=1)
    taught[:, 0] = -1
    namespace = _CONSTANTS | {"unit": _unit_weight(values.shape[1], adapting), "classes": classes}
    namespace["A_p"] = float(_LEARNING_SPEED / _HIDDEN_RATES[adapting])
    namespace["taught"] = TimedArray(taught.ravel(), SETTLING * DT, name="taught")
    # Each hidden neuron reaches the training neuron once for each class. Those synapses share one
    # weight, and each also collects the changes that are made while its own class is shown.
    plastic = Synapses(
        hidden,
        teacher,
        _PLASTIC,
        _ON_PRE,
        on_post=_ON_POST,
        namespace=namespace,
        dt=DT,
        name="swat",
    )
    plastic.connect(i=np.arange(len(hidden)).repeat(classes), j=0, namespace={})
    plastic.w = plastic.w_output = np.ones(len(plastic))
    plastic.own_class = np.arange(len(plastic)) % classes
    network.add(teacher, plastic)
    _run(network, len(turns))
    return np.array(plastic.w_output[:]).reshape(-1, classes)


def output_counts(values: np.ndarray, weights: np.ndarray, adapting: bool) -> np.ndarray:
    """Each output neuron's spikes for each row, once the synapses have settled."""
    hidden, network = hidden_layer(values, adapting)
    classes, unit = weights.shape[1], _unit_weight(values.shape[1], adapting)
    outputs = neuron_layer(
        get_model("lif"), classes, tau_excitation=_TAU_CURRENT, dt=DT, name="outputs"
    )
    outputs.I_bias = _BIAS
    pairs = np.divmod(np.arange(weights.size), classes)
    spikes = SpikeMonitor(outputs, name="spikes")
    network.add(
        outputs,
        spikes,
        static_synapses(hidden, outputs, weights.ravel() * unit, pairs, name="learned"),
    )
    _run(network, len(values))
    rows, steps = np.divmod(np.rint(spikes.t / DT).astype(int), SHOWING)
    counts = np.zeros((len(values), classes), int)
    np.add.at(counts, (rows, spikes.i[:]), steps >= SETTLING)
    return counts
