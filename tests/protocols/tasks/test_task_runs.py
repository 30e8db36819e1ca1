import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms
from scipy import stats

from brianmodels import BrianModelsError, DivergenceError, count_operations, get_model, simulate
from brianmodels.analysis.intervals import share_interval

torch = pytest.importorskip("torch")
from brianmodels.gradient import brian_scores  # noqa: E402
from protocols.tasks import (  # noqa: E402
    Samples,
    StoreRecall,
    TaskData,
    event_method,
    load_speech,
    load_trained,
    speech_method,
    train_task,
)
from protocols.tasks.trainer.method import Method  # noqa: E402
from protocols.tasks.trainer.optimiser import rate_factor  # noqa: E402

STORED = Path(__file__).parent / "stored"
SMALL = ["--hidden", "16", "--epochs", "6", "--set", "batch_size=4", "--delays", "learned"]


def places(name="own"):
    """Events in the first or the second half of eight channels."""
    random = np.random.default_rng(0)
    labels = np.arange(80) % 2
    every = Samples(
        random.poisson(0.1 + (np.arange(8) // 4 == labels[:, None, None]), (80, 20, 8)), labels
    )
    return TaskData(every[:40], every[40:60], every[60:], name)


@pytest.mark.slow
def test_speech_is_learned_resumed_reloaded_and_exported(cli, words, tmp_path, monkeypatch):
    whole = cli("train", "speech", "--data", words, *SMALL, "--out", "whole", "--json").json
    assert whole["accuracy"] == 1
    # Weights and delays, the normalisation, four values a neuron, and the read-out's biases.
    assert whole["parameters"] == 2 * (40 * 16 + 16 * 2) + 2 * 16 + 4 * 16 + 2

    step = torch.optim.Adam.step

    def interrupted(self):
        if self.state and next(iter(self.state.values()))["step"] == 9:
            os.kill(os.getpid(), signal.SIGINT)
        step(self)

    with monkeypatch.context() as patch:
        patch.setattr(torch.optim.Adam, "step", interrupted)
        stopped = cli("train", "speech", "--data", words, *SMALL, "--out", "broken")
    assert stopped.status == 130
    assert "train speech --out broken --resume" in stopped.err
    assert (
        "seed is 0, not 1"
        in cli("train", "speech", "--out", "broken", "--resume", "--seed", "1").err
    )
    assert "--resume" in cli("train", "speech", "--out", "broken").err
    assert "Accuracy: 100.00 %" in cli("train", "speech", "--out", "broken", "--resume").out
    one, other = (load_trained(tmp_path / name) for name in ("whole", "broken"))
    assert one.metrics["history"] == other.metrics["history"]
    assert all(map(torch.equal, *(run.network.state_dict().values() for run in (one, other))))

    test = load_speech(words).test
    assert one.classify(test.inputs) == test.labels.tolist()
    assert one.network.synapses[0].delay_steps.any()
    assert brian_scores(one.network, test.inputs[1:3]).argmax(1).tolist() == [0, 1]


def test_events_report_homeostasis_and_operations():
    task = places("events")
    m = train_task(event_method("fixed_lif", hidden=5, epochs=8, batch_size=10), task).metrics
    rates = {row["condition"]: row["FR_m"] for row in m["homeostasis"]}
    assert m["accuracy"] == 1
    assert rates["half the events"] < rates["as recorded"] < rates["twice the events"]
    assert rates["as recorded"] == pytest.approx(m["spikes_per_neuron"] / 20)
    synaptic = 5 * task.test.inputs.sum() / 20 + 2 * 5 * m["spikes_per_neuron"]
    own = np.array([m["accumulates"] - synaptic, m["multiplies"]]) / (5 * 20)
    assert own == pytest.approx(own.round(), abs=1e-3)
    assert 1 <= own.min() <= own.max() <= 4


def test_store_recall_with_no_gap_is_soon_learned(cli):
    flags = ["--gap", "0ms", "--epochs", "6", "--set", "enough=0.9", "--out", "run", "--json"]
    assert cli("train", "store-recall", *flags).json["accuracy"] > 0.85


def test_a_small_data_set_is_scored_with_the_normalising_that_it_learned_with():
    task = places()
    faint = (Samples(p.inputs / 20, p.labels) for p in (task.train, task.validation, task.test))
    assert train_task(speech_method(hidden=16, epochs=15), TaskData(*faint)).accuracy > 0.9


def test_a_drawn_parameter_that_is_set_is_held_and_the_lif_control_is_cheaper():
    held, plain = speech_method(a=0, b=0), speech_method("lif")
    assert (held.trainable, plain.trainable) == (("alpha", "beta"), ("alpha",))
    current = 3 * np.random.default_rng(0).random(500)
    one, other = (simulate(m.neuron, current, backend="numpy") for m in (held, plain))
    assert list(one.spike_trains[0]) == list(other.spike_trains[0]) != []
    assert count_operations(plain.neuron).multiplications < 4


def test_tuning_never_looks_at_the_test(monkeypatch):
    task = places()
    task.test.rows = None
    monkeypatch.setattr(TaskData, "fingerprint", "unread")
    run = train_task(speech_method(hidden=4, epochs=1), task, validation=True)
    assert run.accuracy == run.metrics["validation_accuracy"]


def test_the_schedule_is_pytorchs_and_the_interval_is_wilsons():
    accuracies = np.random.default_rng(0).random(60).round(2).tolist()
    optimiser = torch.optim.SGD([torch.nn.Parameter(torch.zeros(1))], lr=1)
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(optimiser, "max", 0.7, 5)
    for epoch, accuracy in enumerate(accuracies, 1):
        plateau.step(accuracy)
        assert rate_factor(accuracies[:epoch], 5, 0.7) == pytest.approx(
            optimiser.param_groups[0]["lr"]
        )
    assert share_interval(88, 100) == pytest.approx(
        stats.binomtest(88, 100).proportion_ci(method="wilson")
    )


def test_divergence_is_named():
    with pytest.raises(DivergenceError, match="Lower learning_rate"):
        train_task(speech_method(hidden=4, epochs=5, learning_rate=1e30, score_gain=1e38), places())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("speech", "--data"),
        ("speech --data nowhere", "no data at"),
        ("events --data .", "Train/CLASS"),
        ("store-recall --gap 150ms", "multiple of 200"),
        ("store-recall --neuron hh", "lif, alif, dexat"),
        ("store-recall --delays some", "none, learned, fixed"),
        ("store-recall --set dropuot=0", "Did you mean 'dropout'"),
        ("store-recall --data .", "takes no --data"),
        ("store-recall --set dt=0.5ms", "steps of 1 ms"),
        ("store-recall --set trainable=3", "Unknown parameter"),
        ("events --neuron fixd_lif", "Did you mean 'fixed_lif'"),
        ("store-recall --device abacus", "cannot use the device"),
    ],
)
def test_a_mistake_leaves_no_folder(cli, tmp_path, flags, cause):
    outcome = cli("train", *flags.split(), "--out", "run")
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in outcome.err


def test_runs_and_checkpoints_of_format_1_still_open(tmp_path):
    """The files are never to be made again: they stand for those that users have."""
    finished, test = load_trained(STORED / "v1_finished"), places().test
    assert finished.classify(test.inputs) == list(map(str, test.labels))
    shutil.copytree(STORED / "v1_interrupted", tmp_path, dirs_exist_ok=True)
    resumed = train_task(finished.settings.method, places(), out=tmp_path, resume=True)
    assert resumed.metrics["history"]["loss"] == pytest.approx(
        finished.metrics["history"]["loss"], abs=0.05
    )


def test_resuming_looks_at_the_parts_of_the_neuron_that_decide(tmp_path):
    shutil.copytree(STORED / "v1_finished", tmp_path, dirs_exist_ok=True)
    finished = load_trained(tmp_path)
    method = finished.settings.method
    neuron, name = method.neuron, method.trainable[0]

    def resumed(**changes):
        changed = replace(method, neuron=replace(neuron, **changes))
        return train_task(changed, places(), out=tmp_path, resume=True)

    with pytest.raises(BrianModelsError, match=f"bounds.{name} is"):
        resumed(bounds={**neuron.bounds, name: (neuron.bounds[name][0], None)})
    # Its input has no unit, so no amplitude scales it, and the method has a step of its own.
    harmless = resumed(
        description="new", amplitude=7.0, dt=2 * ms, presets={}, preset_amplitudes={}
    )
    assert harmless.metrics == finished.metrics


def test_resuming_refuses_another_amplitude_where_it_scales_the_input(tmp_path):
    method = Method(neuron=get_model("lif"), hidden=(2,), epochs=1)

    def stop(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_task(method, places(), out=tmp_path, progress=stop)
    stronger = replace(method, neuron=replace(method.neuron, amplitude=2 * method.neuron.amplitude))
    with pytest.raises(BrianModelsError, match="amplitude is"):
        train_task(stronger, places(), out=tmp_path, resume=True)


def test_a_task_with_a_step_refuses_a_method_with_another():
    with pytest.raises(BrianModelsError, match="store-recall are in steps of 1 ms"):
        train_task(Method(neuron=get_model("lif"), dt=2 * ms), StoreRecall())


def test_classes_come_back_as_the_labels_were(monkeypatch):
    monkeypatch.setattr("ctypes.CDLL.mallopt", None, raising=False)  # the library must not call it
    data = places()
    run = train_task(speech_method(hidden=8, epochs=15, dropout=0), data)
    answers = run.classify(data.test.inputs, dtype=data.test.labels.dtype)
    assert np.mean(answers == data.test.labels) == run.accuracy > 0.5
    with pytest.raises(BrianModelsError, match="not of the type bool"):
        run.classify(data.test.inputs, dtype=bool)
