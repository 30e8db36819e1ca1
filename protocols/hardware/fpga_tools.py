"""What yosys and nextpnr make of a module."""

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from brianmodels.base.errors import BrianModelsError

_ERROR_LENGTH = 500  # characters, from the end of what a tool printed
_CELLS = {
    "luts": r"LUT\d|INV|SRL.*",
    "flip_flops": r"FD.*",
    "dsps": r"DSP.*",
    "block_rams": r"RAMB.*",
}
_PORT = re.compile(r"^  (input wire|output reg) (.*\]) (\w+),", re.MULTILINE)


class TooLargeError(BrianModelsError):
    """The FPGA has too few cells for the circuit."""


def require_tool(name: str) -> str:
    """The program's path. Debian's package has the same name."""
    if not (found := shutil.which(name)):
        raise BrianModelsError(f"That needs {name}. Install it, as in: apt install {name}")
    return found


def _run(folder: str, tool: str, *arguments: str) -> None:
    command = [require_tool(tool), "-q", *arguments]
    outcome = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if outcome.returncode:
        said = outcome.stderr or outcome.stdout
        if "no BELs remaining" in said:
            raise TooLargeError(
                "The circuit does not fit an iCE40 HX8K. Use shifts, or fewer bits."
            )
        raise BrianModelsError(f"{tool} failed: {said[-_ERROR_LENGTH:]}")


def xilinx_cells(module: str, text: str) -> dict[str, int]:
    """The numbers of each kind of cell on a 7-series FPGA."""
    script = f"read_verilog a.v; synth_xilinx -family xc7 -noiopad -top {module}; "
    with tempfile.TemporaryDirectory(prefix="brianmodels-") as scratch:
        Path(scratch, "a.v").write_text(text, "utf-8")
        _run(scratch, "yosys", "-p", f"{script}tee -q -o cells.json stat -json")
        report = Path(scratch, "cells.json").read_text("utf-8")
    # Some releases write a report that is not JSON as a whole.
    cells = json.loads(re.findall(r'"num_cells_by_type":\s*(\{.*?\})', report, re.DOTALL)[-1])
    return {
        kind: sum(count for cell, count in cells.items() if re.fullmatch(pattern, cell))
        for kind, pattern in _CELLS.items()
    }


def _with_registered_inputs(module: str, text: str) -> str:
    """A clock rate covers only paths that start at a register, so the inputs get one each."""
    inputs = [(kind, name) for way, kind, name in _PORT.findall(text) if way == "input wire"]
    ports = "".join(f", input wire {kind} {name}_pin" for kind, name in inputs)
    lines = [f"module timed (input wire clk, input wire rst, output wire spike{ports});"]
    for kind, name in inputs:
        lines += [f"reg {kind} {name};", f"always @(posedge clk) {name} <= {name}_pin;"]
    joined = ", ".join(f".{n}({n})" for n in ["clk", "rst", "spike", *(n for _, n in inputs)])
    return "\n".join([text, *lines, f"{module} neuron ({joined});", "endmodule\n"])


def ice40_timing(module: str, text: str) -> dict[str, float]:
    """The logic cells and the highest clock rate on an iCE40 HX8K, once placed and routed."""
    require_tool("nextpnr-ice40")
    with tempfile.TemporaryDirectory(prefix="brianmodels-") as scratch:
        Path(scratch, "a.v").write_text(_with_registered_inputs(module, text), "utf-8")
        _run(
            scratch, "yosys", "-p", "read_verilog a.v; synth_ice40 -nobram -top timed -json a.json"
        )
        chip = ["--hx8k", "--package", "ct256", "--seed", "1", "--timing-allow-fail"]
        _run(scratch, "nextpnr-ice40", *chip, "--json", "a.json", "--report", "report.json")
        report = json.loads(Path(scratch, "report.json").read_text("utf-8"))
    if not report["fmax"]:
        raise BrianModelsError("This circuit's spike depends on no register. Use more bits.")
    return {
        "ice40_cells": report["utilization"]["ICESTORM_LC"]["used"],
        "clock_MHz": round(min(clock["achieved"] for clock in report["fmax"].values()), 1),
    }
