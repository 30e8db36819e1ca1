import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms
from hypothesis import given, settings
from hypothesis import strategies as st

from brianmodels import BrianModelsError, get_model, simulate

torch = pytest.importorskip("torch")
from protocols.tasks import (  # noqa: E402
    BellecStoreRecall,
    DelayedXor,
    EvidenceAccumulation,
    OneTwoAX,
    load_sequential_mnist,
    load_trained,
    lsnn_method,
    train_task,
)
from protocols.tasks.datasets.samples import QuestionBatch  # noqa: E402
from protocols.tasks.datasets.trials import poisson_groups  # noqa: E402
from protocols.tasks.memory.sequential_mnist import pixel_spikes  # noqa: E402
from protocols.tasks.memory.twelve_ax import answers_to, episode  # noqa: E402
from protocols.tasks.trainer.answers import evaluate, targets_by_step  # noqa: E402

STORED = Path(__file__).parent / "stored"
seeded = given(st.integers(0, 10**6).map(np.random.default_rng))
few = settings(max_examples=10)


def by_period_and_group(inputs, period, size):
    return inputs.reshape(len(inputs), -1, period, inputs.shape[2] // size, size).sum((2, 4))


def test_inputs_spike_at_their_rates():
    hertz = np.tile([[0, 10], [200, 50]], (100, 1, 1))
    spikes = poisson_groups(hertz, 100, 20, np.random.default_rng(0))
    assert by_period_and_group(spikes, 100, 20).mean(0) / 2 == pytest.approx(hertz[0], abs=1.5)


@few
@seeded
def test_the_evidence_is_for_the_side_with_more_cues(random):
    inputs, labels, window = EvidenceAccumulation().trials(16, random)
    counts = by_period_and_group(inputs, 150, 10)
    left, right = (counts[..., :2] > 0).sum(1).T
    assert set(left + right) == {7}
    assert labels.tolist() == (right > left).tolist()
    assert not counts[:, 7:, :2].any() and not counts[:, :-1, 2].any()
    assert np.flatnonzero(window[0]).tolist() == list(range(2100, 2250))


@few
@seeded
def test_xor_is_asked_from_the_go_pulse_on(random):
    batch = DelayedXor().trials(32, random)
    for (pulses, go), targets in zip(
        batch.inputs.swapaxes(1, 2), targets_by_step(batch), strict=True
    ):
        start = np.flatnonzero(go)[0]
        assert np.flatnonzero(targets >= 0).tolist() == list(range(start, start + 60))
        assert not pulses[start:].any()
        total = abs(round(pulses.sum() / go.sum()))
        assert set(targets) == {-1, {2: 0, 0: 1, 1: 2}[total]}


@seeded
def test_12ax_has_its_targets_where_a_regular_expression_finds_them(random):
    text = episode(random)
    is_target = [
        bool(re.search("(1[^12]*A[CZ]*X|2[^12]*B[CZ]*Y)$", text[: k + 1])) for k in range(90)
    ]
    assert answers_to(text) == is_target
    assert answers_to("1AX1A2XBCZY1BY") == [0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0]


@few
@seeded
def test_each_recall_asks_for_the_bit_that_came_with_the_store_before_it(random):
    batch = BellecStoreRecall().trials(8, random)
    for periods, labels in zip(
        by_period_and_group(batch.inputs, 200, 25) > 0, batch.labels, strict=True
    ):
        held, expected = None, []
        for zero, one, store, recall in periods:
            assert zero + one + recall == 1
            expected.append(held if recall else -1)
            held = int(one) if store else None if recall else held
        assert labels.tolist() == expected != [-1] * 12


@given(st.lists(st.integers(0, 255), min_size=1, max_size=30))
def test_the_crossings_add_up_to_each_pixels_level(pixels):
    [spikes] = pixel_spikes(np.array([pixels], np.uint8)).astype(int)
    levels = (spikes[:, :40] - spikes[:, 40:80]).cumsum(0)[: len(pixels)]
    assert set(levels.flat) <= {0, 1}
    assert np.abs(levels.sum(1) - np.array(pixels) * 39 / 254).max() <= 1
    assert spikes[:, 80].tolist() == [0] * len(pixels) + [1] * 56


def test_an_episode_scores_only_if_every_answer_does():
    network = lsnn_method(DelayedXor(), hidden=2, recurrent=False).network(1, 2)
    network.synapses[-1].bias.data[:] = torch.tensor([1.0, 0])  # it always answers 0
    spans = np.tile([[0, 2], [2, 4]], (3, 1, 1))
    batch = QuestionBatch(
        np.zeros((3, 4, 1), np.float32), np.array([[0, 0], [0, 1], [0, -1]]), spans
    )
    assert evaluate(network, [batch])[:2] == (4 / 5, 4 / 5)
    assert evaluate(network, [batch._replace(all_or_nothing=True)])[:2] == (2 / 3, 4 / 5)


def test_only_the_last_neurons_adapt_and_their_times_are_spread():
    neuron = lsnn_method(OneTwoAX(), adapting=0.4).neuron
    current = np.full((300, 5), 0.2)
    mixed = simulate(neuron, current, backend="numpy").spike_counts
    times = [1350, 1350, 1350, 1350, 675] * ms
    each = {"beta": [0, 0, 0, 1.7, 1.7], "tau_a": times, "v_th": 0.03, "t_ref": 6 * ms}
    apart = simulate(get_model("lsnn").with_parameters(**each), current, backend="numpy")
    assert mixed.tolist() == apart.spike_counts.tolist()
    assert len(set(mixed)) == 3


def test_a_model_with_units_is_driven_as_the_lsnn_is():
    task, rates = EvidenceAccumulation(), []
    for name in ("lif", "if_sfa"):
        torch.manual_seed(0)
        network = lsnn_method(task, name, learning="bptt", recurrent=False).network(40, 2)
        rates.append(evaluate(network, [task.trials(2, np.random.default_rng(0))]).rates.mean())
    assert 0.3 < rates[1] / rates[0] < 2


@pytest.mark.slow
def test_eprop_learns_store_recall_with_adaptation_and_not_without(cli):
    def accuracy(neuron):
        flags = [
            "--neuron",
            neuron,
            "--learning",
            "eprop",
            "--epochs",
            "8",
            "--set",
            "batch_size=32",
        ]
        return cli("train", "store-recall", "--bellec", *flags, "--out", neuron, "--json").json[
            "accuracy"
        ]

    assert accuracy("lif") < 0.7 < 0.8 < accuracy("alif")
    assert "Accuracy" in cli("train", "store-recall", "--out", "alif", "--resume").out


@pytest.mark.slow
@pytest.mark.parametrize("task", ["xor", "12ax", "sequential-mnist --data sample"])
def test_each_command_trains_and_its_run_opens(cli, tmp_path, task):
    flags = ["--hidden", "16", "--epochs", "2", "--seed", "1", "--out", "run", "--json"]
    flags += ["--set", "batch_size=4"] if task == "12ax" else []
    found = cli("train", *task.split(), *flags).json
    assert found["history"]["loss"][1] < found["history"]["loss"][0]
    assert load_trained(tmp_path / "run").accuracy == found["accuracy"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("xor --data .", "takes no --data"),
        ("xor --learning hebb", "bptt, eprop"),
        ("xor --set feedback=random", "--learning"),
        ("evidence --hidden 10,10", "one hidden layer"),
        ("evidence --neuron lsn", "Did you mean 'lsnn'"),
        ("12ax --set adapting=2", "adapting"),
        ("store-recall --bellec --gap 200ms", "leave out --gap"),
    ],
)
def test_a_mistake_leaves_no_folder(cli, tmp_path, flags, cause):
    outcome = cli("train", *flags.split(), "--out", "run")
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in outcome.err


def test_other_data_and_other_tasks_are_refused(tmp_path):
    (tmp_path / "t.csv").write_text("x,y,label\n" + "0.5,-1,a\n0.1,2,b\n" * 10)
    with pytest.warns(match="no test set"), pytest.raises(BrianModelsError, match="grey images"):
        load_sequential_mnist(tmp_path / "t.csv")
    with pytest.raises(BrianModelsError, match="memory task first"):
        lsnn_method("xor")


@pytest.mark.slow
def test_runs_and_checkpoints_of_format_2_still_open(tmp_path):
    """The files are never to be made again: they stand for those that users have."""
    finished = load_trained(STORED / "v2_finished")
    assert (finished.settings.method.learning, finished.settings.method.feedback) == (
        "eprop",
        "random",
    )
    seen = evaluate(finished.network, DelayedXor().batches("test", 64))
    assert seen.accuracy == pytest.approx(finished.accuracy, abs=0.01)
    shutil.copytree(STORED / "v2_interrupted", tmp_path, dirs_exist_ok=True)
    resumed = train_task(finished.settings.method, DelayedXor(), out=tmp_path, resume=True)
    losses = [run.metrics["history"]["loss"] for run in (resumed, finished)]
    assert losses[0] == pytest.approx(losses[1], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("readout", ["mean", "softmax"])
def test_classify_gives_the_answers_that_were_scored(readout):
    task = DelayedXor()
    run = train_task(lsnn_method(task, hidden=6, epochs=1, batch_size=8, readout=readout), task)
    batch = next(task.batches("test", 64))
    answers = np.array(run.classify(batch.inputs, batch.spans))
    right = answers == np.array(task.classes)[batch.labels]
    assert right.mean() == evaluate(run.network, [batch]).accuracy
    window = np.arange(600) == batch.spans[:, 5, :1]
    assert run.classify(batch.inputs, window) == answers[:, 5].tolist()
    with pytest.warns(RuntimeWarning, match="only at certain steps"):
        run.classify(batch.inputs)
