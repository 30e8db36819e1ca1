"""The device as a script meets it: by name, beside Brian2's own, and in real processes."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from brian2 import (
    Network,
    NeuronGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    defaultclock,
    ms,
    prefs,
    seed,
)
from brian2.devices.device import all_devices, reset_device, runtime_device, set_device

import brianmodels.device

OPENING = """
from brian2 import *
import brianmodels.device
set_device("fused", fallback=False)

def ring(tau=10*ms):
    cells = NeuronGroup(3, "dv/dt = (2 - v)/tau : 1", "euler", threshold="v > 1", reset="v = 0",
                        refractory=2*ms, namespace={"tau": tau}, name="cells")
    wires = Synapses(cells, cells, on_pre="v += 0.1", delay=3*ms, name="wires")
    wires.connect(j="(i + 1) % 3")
    return Network(cells, wires, SpikeMonitor(cells, name="spikes"))
"""


def ring():
    cells = NeuronGroup(
        3,
        "dv/dt = (2 - v)/tau : 1",
        "euler",
        threshold="v > 1",
        reset="v = 0",
        refractory=2 * ms,
        namespace={"tau": 10 * ms},
        name="cells",
    )
    cells.v = [0, 0.3, 0.6]
    wires = Synapses(cells, cells, on_pre="v += 0.1", delay=3 * ms, name="wires")
    wires.connect(j="(i + 1) % 3")
    return Network(cells, wires, SpikeMonitor(cells, name="spikes"))


def started(tmp_path, code, **environment):
    script = tmp_path / "script.py"
    script.write_text(OPENING + dedent(code))
    root = str(Path(brianmodels.__file__).parents[1])
    environment = os.environ | {"PYTHONPATH": root} | environment
    return subprocess.Popen(
        [sys.executable, "-u", script], stdout=subprocess.PIPE, text=True, env=environment
    )


def printed(tmp_path, code, **environment):
    with started(tmp_path, code, **environment) as process:
        words = process.stdout.read().split()
    assert process.returncode == 0
    return words


@pytest.fixture
def by_name(monkeypatch):
    """Activates the registered device in place of Brian2's, and afterwards goes back."""
    monkeypatch.setitem(prefs, "codegen.target", "numpy")
    set_device("runtime")
    yield lambda: set_device("fused", fallback=False)
    reset_device(runtime_device)


def test_a_network_can_change_devices_between_runs(by_name):
    whole = ring()
    whole.run(40 * ms)
    network = ring()
    for _ in range(4):
        by_name()
        network.run(5 * ms)
        assert defaultclock.t_ == pytest.approx(network.t_)
        set_device("runtime")
        network.run(5 * ms)
    assert network["spikes"].t_[:].tolist() == whole["spikes"].t_[:].tolist()
    assert network["cells"].v[:] == pytest.approx(whole["cells"].v[:], rel=1e-12)


def test_seeding_reaches_the_numbers_that_cython_has_drawn_ahead():
    runtime_device.rand_buffer_index[:] = runtime_device.randn_buffer_index[:] = 5
    all_devices["fused"].seed(1)
    assert runtime_device.rand_buffer_index[0] == runtime_device.randn_buffer_index[0] == 0


@pytest.mark.slow
def test_a_file_keeps_the_spikes_on_their_way_and_the_noise(fused, tmp_path):
    def noisy():
        network = ring()
        network["cells"].run_regularly("v += 0.01*randn()", name="noise")
        return network

    seed(1)
    network, file = noisy(), tmp_path / "state"
    network.run(5 * ms)
    network.store(filename=file)
    network.run(50 * ms)
    other = noisy()
    other.restore(filename=file, restore_random_state=True)
    other.run(50 * ms)
    assert other["cells"].v[:].tolist() == network["cells"].v[:].tolist()


@pytest.mark.slow
def test_a_new_monitor_leaves_the_noise_as_it_was(fused):
    def final(is_watched):
        seed(1)
        group = NeuronGroup(4, "v : 1")
        group.run_regularly("v += 0.01*randn()", when="end")
        Network(group, [StateMonitor(group, "v", True)] if is_watched else []).run(1 * ms)
        return group.v[:].tolist()

    assert final(True) == final(False)


@pytest.mark.slow
def test_float32_is_kept_and_late_refractory_periods_stay_exact(on_both):
    def script():
        prefs.core.default_float_dtype = np.float32
        cells = NeuronGroup(11, "v : 1", threshold="True", refractory=2 * ms, name="cells")
        wires = Synapses(cells, cells, "w : 1", on_pre="v += w", name="wires")
        wires.connect()
        wires.w, wires.delay = 0.25, "j*0.15*ms"
        network = Network(cells, wires, SpikeMonitor(cells, "v", name="spikes"))
        network.t_ = 5000.0
        network.run(20 * ms)
        return network

    assert on_both(script)["spikes.v"].dtype == np.float32


def test_synapses_that_came_out_empty_do_nothing(on_both):
    def script():
        network = ring()
        cells = network["cells"]
        empty = Synapses(cells, cells, on_pre="v += 0.1", name="empty")
        empty.connect(False)
        network.add(empty)
        network.run(10 * ms)
        return network

    on_both(script)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it forks")
def test_processes_run_networks_after_their_parent_has(tmp_path):
    code = """
        import multiprocessing

        def count(tau):
            network = ring(tau*ms)
            network.run(100*ms)
            return network["spikes"].num_spikes

        here = [count(5), count(10)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(*here, *pool.map(count, [5, 10]))
    """
    counts = printed(tmp_path, code)
    assert counts[:2] == counts[2:] and counts[0] != counts[1]


@pytest.mark.slow
def test_with_no_compiler_brian_runs_it_and_the_warning_says_why(tmp_path):
    code = """
        import warnings
        set_device("fused")
        prefs.codegen.target = "numpy"
        network = ring()
        with warnings.catch_warnings(record=True) as caught:
            network.run(10*ms)
        print(network["spikes"].num_spikes, *(each.message for each in caught))
    """
    words = printed(tmp_path, code, CXX=str(tmp_path / "absent"))
    assert words[0] == "3"
    assert "without a C++ compiler" in " ".join(words)
    assert ".[compiler]" in " ".join(words)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it sends a signal")
def test_ctrl_c_stops_a_real_process_with_its_results(tmp_path):
    code = """
        network = ring()
        network.run(1e7*second, lambda _, share, *__: share and print("running"), 0.1*second)
        print(network.t_, network["spikes"].t_[-1])
    """
    with started(tmp_path, code) as process:
        try:
            assert process.stdout.readline() == "running\n"
            process.send_signal(signal.SIGINT)
            end, last_spike = map(float, process.communicate(timeout=30)[0].split()[-2:])
        finally:
            process.kill()
    assert process.returncode == 0
    assert end - 0.01 < last_spike < end < 1e7
