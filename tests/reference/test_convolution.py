"""The convolutional kernel against plain Brian2, on the same input spikes."""

import numpy as np
import pytest
from brian2 import Network, NetworkOperation, SpikeGeneratorGroup, Synapses, ms

from brianmodels.backends.brian.devices import isolated
from protocols.mnist import STDPRule, get_recipe
from protocols.mnist.engines.fused.convolution import ConvolutionalLayer
from protocols.mnist.engines.interface import ImageBatch
from protocols.mnist.stages.schedule import initial_weights

TIMED_RULE = STDPRule(
    "timed",
    "dx/dt = -x / (4*ms) : 1\ndy/dt = -y / (3*ms) : 1",
    on_pre="x = 1; w *= 1 - 0.2*y",
    on_post="y = 1; w += 0.1*x*(1 - w)",
)


def one_image(recipe, image, weights, learned):
    """Each pixel's map and step, the winners, and the weights after them. Every synapse learns."""
    height, width, channels = np.atleast_3d(image).shape
    places, maps, reach = height * width, recipe.neurons, recipe.window // 2
    steps = recipe.input_steps(image.reshape(1, -1))[0]
    lit = np.flatnonzero(image)
    inputs = SpikeGeneratorGroup(image.size, lit, steps[lit] * recipe.dt, when="start")
    layer = recipe.frozen_neuron.neuron_group(places * maps)
    for name, values in learned.items():
        setattr(layer, f"{name}_", np.tile(values, places))
    y, x, down, across, channel, own = np.indices(
        (height, width, recipe.window, recipe.window, channels, maps)
    ).reshape(6, -1)
    row, column = y + down - reach, x + across - reach
    inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
    sources = ((row * width + column) * channels + channel)[inside]
    targets = ((y * width + x) * maps + own)[inside]
    shared = ((down * recipe.window + across) * channels + channel)[inside], own[inside]
    feed = Synapses(inputs, layer, "weight : 1", on_pre="g_e_post += weight")
    rule = recipe.rule
    plastic = Synapses(
        inputs,
        layer,
        rule.declarations(("event-driven",)),
        on_pre=rule.on_pre,
        on_post=rule.on_post,
        namespace=dict(rule.parameters),
    )
    for synapses in (feed, plastic):
        synapses.connect(i=sources, j=targets)
    feed.pre.when, feed.weight, plastic.w = "before_groups", weights[shared], weights[shared]
    first = {}

    def compete(t):
        for neuron in sorted(layer.spikes, key=lambda n: -layer.v_[n]):
            spike = (round(float(t / recipe.dt)), -layer.v_[neuron], neuron)
            first.setdefault(neuron // maps, spike)
        kept = [n for step, _, n in first.values() if step == round(float(t / recipe.dt))]
        spiking = layer.variables["_spikespace"].get_value()
        spiking[: len(kept)], spiking[-1] = sorted(kept), len(kept)

    rivalry = NetworkOperation(compete, when="after_thresholds")
    Network(inputs, layer, feed, plastic, rivalry).run(recipe.steps * recipe.dt, namespace={})
    winners = []
    for _, _, neuron in sorted(first.values()):
        spot = np.array(divmod(neuron // maps, width))
        is_apart = (np.abs(spot - other).max() > recipe.winner_distance for _, other in winners)
        if all(is_apart) and neuron % maps not in [n % maps for n, _ in winners]:
            winners.append((neuron, spot))
    winners, weights = [neuron for neuron, _ in winners[: recipe.winners]], weights.copy()
    kept = np.isin(targets, winners)
    weights[shared[0][kept], shared[1][kept]] = plastic.w[:][kept]
    spikes = {place: (neuron % maps, step) for place, (step, _, neuron) in first.items()}
    return spikes, [neuron % maps for neuron in winners], weights


def adapted(recipe, learned, winner):
    maps = recipe.learning_neuron.neuron_group(recipe.neurons)
    maps.set_states(learned, units=False)
    Network(maps).run(recipe.steps * recipe.dt, namespace={})
    changed = maps.get_states(list(learned), units=False)
    values = {name: np.asarray(value) for name, value in recipe.adaptation.parameters.items()}
    if "theta" in changed:
        changed["theta"][winner] += values["delta_theta"]
    if "sensitivity" in changed:
        changed["sensitivity"][winner] *= values["sensitivity_factor"]
    return changed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("adaptation", "rule", "channels"),
    [("threshold", None, 1), ("sensory", TIMED_RULE, 1), ("none", None, 3)],
)
def test_spikes_weights_and_adaptation_are_brian2s(sample, adaptation, rule, channels):
    recipe = get_recipe("convolutional", adaptation, 37, rule=rule).with_parameters(
        window=5, winners=3, winner_distance=2
    )
    crops = sample.train.pixels[: 3 * channels, 7:19, 8:22].reshape(3, channels, 12, 14)
    # A blank margin keeps the winners' windows inside the image, where all their synapses exist.
    images = np.pad(np.moveaxis(crops, 1, 3), [(0, 0), (4, 4), (4, 4), (0, 0)])
    weights = initial_weights(recipe, images, 0).astype(float)
    layer = ConvolutionalLayer(recipe, images.shape[1:], weights, {}, precision="float64")
    start, learned = weights, layer.memory()
    for image in images:
        with isolated() as device:
            device.defaultclock.dt = 1 * ms
            spikes, winners, weights = one_image(recipe, image, weights, learned)
            for winner in winners:
                learned = adapted(recipe, learned, winner)
        batch = ImageBatch(image.reshape(1, -1), np.zeros(1))
        [maps], [steps], _ = layer.spikes(batch)
        assert len(spikes) > 20
        assert {place: (maps[place], steps[place]) for place in np.flatnonzero(maps >= 0)} == spikes
        layer.learn(batch)
        assert np.abs(layer.weights() - weights).max() < 1e-12
        for name, values in learned.items():
            assert layer.memory()[name] == pytest.approx(values, rel=1e-12)
    assert np.abs(weights - start).max() > 0.01
