"""A layer among ordinary PyTorch modules and tools."""

import pytest
from brian2 import ms

from brianmodels import BrianModelsError, DivergenceError, Model, get_model

torch = pytest.importorskip("torch")
from brianmodels.gradient import SpikingLayer, SpikingNetwork  # noqa: E402


def drive(model, steps=60):
    random = torch.Generator().manual_seed(0)
    return 4 * float(model.amplitude) * torch.rand(2, steps, 3, generator=random).double()


@pytest.mark.slow(but=["cadlif"])
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("name", "learned"), [("cadlif", "b"), ("alif", "tau_m")])
def test_pieces_give_the_spikes_and_gradients_of_one_call(name, learned, compiled):
    model = get_model(name)
    options = {"input_scale": float(model.amplitude), "compiled": compiled, "dt": 1 * ms}
    layer = SpikingLayer(model, 3, learned, recurrent=True, **options).double()
    current = drive(model).requires_grad_()

    def with_gradients(spikes):
        worth = (spikes * torch.linspace(-1, 1, 60)[:, None]).sum()
        return [spikes, *torch.autograd.grad(worth, [current, *layer.parameters()])]

    first, state = layer(current[:, :25], state=layer.initial_state(2))
    pieces = [first]
    for now in current[:, 25:].unbind(1):
        spikes, state = layer(now, state=state)
        pieces.append(spikes[:, None])
    whole = with_gradients(layer(current))
    assert whole[0].sum() > 5
    assert state.step == 60
    assert not state.detach().variables["v"].requires_grad
    for found, expected in zip(with_gradients(torch.cat(pieces, 1)), whole, strict=True):
        assert torch.allclose(
            found, expected, rtol=1e-9, atol=1e-9 * float(expected.detach().abs().max())
        )


def test_steps_without_a_state_and_a_strange_state_are_named():
    layer, other = (SpikingLayer(get_model(name), 3, compiled=False) for name in ("cadlif", "lsnn"))
    with pytest.warns(RuntimeWarning, match="initial_state"):
        layer(torch.ones(2, 1, 3))
    with pytest.raises(BrianModelsError, match="this layer's"):
        layer(torch.ones(2, 3), state=other.initial_state(2))
    with pytest.raises(BrianModelsError, match=r"\(5, 3\), but this input needs \(2, 3\)"):
        layer(torch.ones(2, 3), state=layer.initial_state(5))


def test_plain_numbers_are_not_taken_for_amperes_in_silence():
    with pytest.warns(RuntimeWarning, match="scaled=True"):
        SpikingLayer(get_model("lif"), 3, compiled=False)(torch.rand(2, 5, 3))


@pytest.mark.parametrize("name", ["lif", "cadlif", "glif3"])
def test_a_scaled_input_of_one_just_reaches_the_threshold(name):
    layer = SpikingLayer(get_model(name), 2, scaled=True, compiled=False)
    assert layer(torch.tensor([[[0.99, 1.01], [0, 0]]]).double())[0, 0].tolist() == [0, 1]


@pytest.mark.slow
def test_a_physical_model_learns_in_an_ordinary_loop(sample):
    torch.manual_seed(0)
    first, last = torch.nn.Linear(784, 64), torch.nn.Linear(64, 10)
    layer = SpikingLayer(get_model("lif"), 64, scaled=True)

    def scores(images):
        pixels = torch.tensor(images.pixels.reshape(len(images), -1) / 255).float()
        return last(layer(first(pixels)[:, None].expand(-1, 25, -1))).sum(1)

    optimiser = torch.optim.Adam([*first.parameters(), *last.parameters()], 0.002)
    for start in range(0, 10_000, 50):
        batch = sample.train[start : start + 50]
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(scores(batch), torch.tensor(batch.labels)).backward()
        optimiser.step()
    assert (scores(sample.test).argmax(1).numpy() == sample.test.labels).mean() > 0.85


@pytest.mark.parametrize("compiled", [True, False])
def test_the_surrogate_widens_with_the_threshold(compiled):
    model = Model(
        name="rising",
        equations="v : 1\ntheta : 1\nI : 1",
        update="v = I",
        threshold="v > 1 + theta",
        reset="theta += 3",
    )
    slopes = {}
    for moving in (False, True):
        options = {"surrogate": "triangle", "detach": "theta", "compiled": compiled}
        current = torch.tensor([[[1.5], [2.0]]], requires_grad=True)
        SpikingLayer(model, 1, moving_width=moving, **options)(current).sum().backward()
        slopes[moving] = current.grad.flatten().tolist()
    assert slopes[False] == pytest.approx([0.3 * 0.5, 0])
    assert slopes[True] == pytest.approx([0.3 * 0.5, 0.3 * (1 - 2 / 4) / 4])
    with pytest.raises(BrianModelsError, match="threshold that moves"):
        SpikingLayer(get_model("lif"), 1, moving_width=True)


@pytest.mark.parametrize("value", [torch.nan, torch.inf])
def test_an_input_that_is_no_number_is_refused(value):
    with pytest.raises(DivergenceError, match="NaN or infinity"):
        SpikingLayer(get_model("cadlif"), 2)(torch.tensor([[[0, 1], [value, 1]]]))


def test_another_models_state_is_refused():
    cadlif, adlif = (SpikingLayer(get_model(name), 3, ["a", "b"]) for name in ("cadlif", "adlif"))
    state = cadlif.state_dict()
    with pytest.raises(BrianModelsError, match="other equations or bounds than adlif"):
        adlif.load_state_dict(state)
    del state["model_checksum"]
    adlif.load_state_dict(state)
    assert torch.equal(adlif.learned[1], cadlif.learned[1])


@pytest.mark.slow(but=["none"])
@pytest.mark.parametrize("delays", ["none", "learned"])
def test_torch_func_gives_autograds_gradients(delays):
    options = {"delays": delays, "max_delay": 2, "normalise": False, "input_scale": 9}
    network = SpikingNetwork(get_model("cadlif"), [4, 5, 2], ["a"], **options).double()
    inputs, learned = torch.rand(2, 8, 4).double(), dict(network.named_parameters())
    learned = {name: values for name, values in learned.items() if values.requires_grad}
    found = torch.func.grad(lambda p: torch.func.functional_call(network, p, inputs)[0, 0])(learned)
    network(inputs)[0, 0].backward()
    assert any(values.grad.any() for values in learned.values())
    for name, values in learned.items():
        assert torch.allclose(found[name], values.grad), name


@pytest.mark.slow
@pytest.mark.parametrize("delays", ["none", "learned"])
def test_an_exported_network_gives_the_same_scores(delays):
    options = {"delays": delays, "max_delay": 2, "input_scale": 9, "recurrent": True}
    network = SpikingNetwork(get_model("cadlif"), [4, 5, 2], ["a"], **options).eval()
    exported = torch.export.export(network, (torch.rand(2, 6, 4),)).module()
    inputs = torch.rand(2, 6, 4)
    assert torch.allclose(exported(inputs), network(inputs))
