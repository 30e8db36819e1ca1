"""Tasks that need a memory, each beside the same network without adaptation."""

from collections.abc import Callable
from functools import partial

from brian2 import ms, volt

from brianmodels.jobs.workers import Workers
from figures.experiments.experiment import Experiment, Rows
from figures.experiments.gradient_runs import tables_of_runs
from figures.sources import Sources
from protocols.tasks import (
    BellecStoreRecall,
    DelayedXor,
    EvidenceAccumulation,
    OneTwoAX,
    StoreRecall,
    load_sequential_mnist,
    lsnn_method,
    store_recall_method,
)

_SLOW_JUMP = 12  # DEXAT's slow part needs this beta to outlast a gap
# A shorter run is the start of a longer one, so all the networks can be compared at this point.
COMPARED_EPOCHS = 6


def _store_recall(sources: Sources, workers: Workers) -> list[Rows]:
    methods = {name: store_recall_method(name) for name in ("dexat", "alif", "lif")}
    # The review's slower variant, with the same jump at a spike.
    methods["dexat, 500 ms"] = methods["dexat"].with_parameters(tau_2=500 * ms, beta_2=30 * volt)
    return tables_of_runs(methods, StoreRecall(), 5, workers)


def _bellec(sources: Sources, workers: Workers) -> list[Rows]:
    task = BellecStoreRecall()
    method = partial(lsnn_method, task)
    methods = {
        "ALIF, 1,200 ms": method("lsnn"),
        "ALIF, by e-prop": method("lsnn", learning="eprop"),
        "LIF": method("lif"),
    }
    for slow in (300, 500):
        methods[f"DEXAT, 30 and {slow} ms"] = method(
            "dexat", beta_slow=_SLOW_JUMP, tau_a_slow=slow * ms
        )
        methods[f"one exponential, {slow} ms"] = method("lsnn", beta=_SLOW_JUMP, tau_a=slow * ms)
    return tables_of_runs(methods, task, 3, workers)


def _evidence(sources: Sources, workers: Workers) -> list[Rows]:
    task = EvidenceAccumulation()
    methods = {
        "LSNN, symmetric e-prop": lsnn_method(task),
        "LSNN, random e-prop": lsnn_method(task, feedback="random"),
        "LSNN, backpropagation": lsnn_method(task, learning="bptt"),
        "LIF, symmetric e-prop": lsnn_method(task, "lif"),
    }
    return tables_of_runs(methods, task, 2, workers)


def _against_lif(
    task: DelayedXor | OneTwoAX, seeds: int, sources: Sources, workers: Workers
) -> list[Rows]:
    methods = {name.upper(): lsnn_method(task, name) for name in ("lsnn", "lif")}
    return tables_of_runs(methods, task, seeds, workers)


def _sequential_mnist(sources: Sources, workers: Workers) -> list[Rows]:
    task = load_sequential_mnist(sources.mnist)
    methods = {"LSNN": lsnn_method(task)}
    for name in ("dexat", "ahp", "lif"):
        methods[name.upper()] = lsnn_method(task, name, epochs=COMPARED_EPOCHS)
    return tables_of_runs(methods, task, 1, workers)


def _experiment(
    table: str, run: Callable[[Sources, Workers], list[Rows]], seeds: str, minutes: int
) -> Experiment:
    return Experiment((table, f"{table}_curves"), run, seeds, minutes)


STORE_RECALL = _experiment("store_recall", _store_recall, "0-4", 5)
BELLEC_STORE_RECALL = _experiment("bellec_store_recall", _bellec, "0-2", 12)
EVIDENCE = _experiment("evidence", _evidence, "0-1", 17)
XOR = _experiment("xor", partial(_against_lif, DelayedXor(), 3), "0-2", 5)
TWELVE_AX = _experiment("twelve_ax", partial(_against_lif, OneTwoAX(), 1), "0", 6)
SEQUENTIAL_MNIST = _experiment("sequential_mnist", _sequential_mnist, "0", 75)
