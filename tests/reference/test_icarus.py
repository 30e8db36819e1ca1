"""The generated Verilog in Icarus Verilog and in yosys."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from brian2 import ms, second

from brianmodels import Model, get_model
from brianmodels.backends.fixed.emulator import emulate
from brianmodels.backends.fixed.verilog import verilog_files
from figures.experiments.hardware import MODELS
from protocols import Verilog, to_verilog
from protocols.hardware.fidelity import Design

pytestmark = pytest.mark.skipif(not shutil.which("iverilog"), reason="iverilog is not installed")


def bench_output(folder):
    subprocess.run(
        ["iverilog", "-g2001", "-o", "bench", *folder.glob("*.v")], cwd=folder, check=True
    )
    return subprocess.run(["vvp", "bench"], cwd=folder, capture_output=True, text=True)


def assert_passes(made, folder):
    made.save(folder)
    outcome = bench_output(folder)
    assert (outcome.returncode, outcome.stdout[:4]) == (0, "PASS"), outcome.stdout
    assert int(outcome.stdout.split()[3]) > 0


@pytest.mark.slow(but=["lif"])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("bits", "shifts"), [(13, True), (30, False)])
def test_every_register_matches_the_integer_form(name, bits, shifts, tmp_path):
    model = replace(get_model(name), method="euler") if name == "hh" else get_model(name)
    assert_passes(to_verilog(model, bits, shifts=shifts, duration=0.5 * second), tmp_path)


def test_a_users_names_stay_names_and_saturation_matches(tmp_path):
    mine = Model(
        name='2 */ "cells"\n$finish; ../x',
        equations="""
            dreg/dt = (I - reg - abs(wire) + tanh(reg)) / (9*ms) : 1
            dwire/dt = -wire / (40*ms) : 1
            I : 1
        """,
        threshold="reg > 1 and not wire < -5",
        reset="reg = 0.1*reg*wire; wire -= 0.3",
        refractory=1 * ms,
        amplitude=3.0,
    )
    design = Design(mine, duration=200 * ms, dt=0.5 * ms)
    circuit = design.circuit(9, shifts=False)
    run = emulate(circuit, {"I": np.repeat([3, 50, -50, 3], 100)})
    assert run.overflows.keys() >= {"I", "reg", "wire"}
    assert_passes(Verilog("", verilog_files(mine, design.dt, circuit, run), {}), tmp_path)
    assert len(list(tmp_path.iterdir())) == 4


def test_the_bench_notices_one_wrong_bit(cli, tmp_path):
    assert cli("verilog", "alif", "--bits", "16", "--duration", "500ms", "--out", "rtl").status == 0
    assert "exists" in cli("verilog", "alif", "--duration", "500ms", "--out", "rtl").err
    assert bench_output(tmp_path / "rtl").returncode == 0
    rows = (file := tmp_path / "rtl/alif_neuron_tb.hex").read_text().split()
    rows[700] = f"{int(rows[700], 16) ^ 2:x}"
    file.write_text("\n".join(rows))
    outcome = bench_output(tmp_path / "rtl")
    assert outcome.returncode
    assert "FAIL at step 700" in outcome.stdout


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("yosys"), reason="yosys is not installed")
def test_with_shifts_a_linear_model_needs_no_multiplier():
    made = to_verilog(get_model("lif"), 12, shifts=True, duration=0.5 * second)
    cells = made.synthesise()
    # The voltage, a count up to 20 and the spike.
    assert (cells["flip_flops"], cells["dsps"]) == (12 + 5 + 1, 0)
    assert 12 < cells["luts"] < 100


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nextpnr-ice40"), reason="nextpnr-ice40 is not installed")
def test_a_wider_circuit_is_larger_and_slower_once_routed(cli):
    narrow, wide = (
        cli("verilog", "lif", "--bits", bits, "--shifts", "--route", "--out", bits, "--json").json
        for bits in ("9", "24")
    )
    assert 15 < narrow["ice40_cells"] < wide["ice40_cells"]
    assert 10 < wide["clock_MHz"] < narrow["clock_MHz"] < 300
