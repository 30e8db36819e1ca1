"""A model as Verilog files, and their size and speed on an FPGA."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brianmodels.backends.fixed.emulator import Emulation
from brianmodels.backends.fixed.lowering import DEFAULT_BITS
from brianmodels.backends.fixed.population import word_width
from brianmodels.backends.fixed.verilog import module_name, verilog_files
from brianmodels.base.files import (
    PathName,
    check_writable,
    refuse_existing,
    user_path,
    write_text,
)
from brianmodels.model import Model
from protocols.hardware.fidelity import Design
from protocols.hardware.fpga_tools import ice40_timing, xilinx_cells

_BENCH_STEPS, _BENCH_SPIKES = 2000, 5  # at least
_STEPS_AFTER_SPIKE = 100


class Verilog(NamedTuple):
    """A neuron as a Verilog module, with a test bench that checks it.

    Attributes
    ----------
    module : str
        The module's name.
    files : dict
        The text of the module, its test bench and the bench's rows, by file name.
    scores : dict
        Its spikes against float64's, as in a row of `Fidelity`.
    """

    module: str
    files: dict[str, str]
    scores: dict[str, Any]

    def save(self, folder: PathName, *, overwrite: bool = False) -> list[Path]:
        """Write the files into a folder.

        Parameters
        ----------
        folder : str or path
            It is made if need be.
        overwrite : bool, default False
            Replace files of the same names.

        Returns
        -------
        list of Path
            The files, with the module first.

        Raises
        ------
        BrianModelsError
            If a file exists or cannot be written.
        """
        paths = {user_path(folder) / name: text for name, text in self.files.items()}
        for path in paths:
            check_writable(path)
            if not overwrite:
                refuse_existing(path)
        for path, text in paths.items():
            write_text(path, text)
        return list(paths)

    def synthesise(self) -> dict[str, int]:
        """Count the cells that yosys maps the module to on a Xilinx 7-series FPGA.

        Returns
        -------
        dict
            The numbers of `luts`, `flip_flops`, `dsps` and `block_rams`.

        Raises
        ------
        BrianModelsError
            If yosys is not installed, or fails.
        """
        return xilinx_cells(self.module, self.files[f"{self.module}.v"])

    def place_and_route(self) -> dict[str, float]:
        """Place and route the module with nextpnr, on a Lattice iCE40 HX8K.

        That FPGA is slower than the 7 series, and builds its multipliers from logic cells. The
        module's inputs are given registers, so that the clock rate covers their paths too.

        Returns
        -------
        dict
            The number of `ice40_cells`, and the highest clock rate as `clock_MHz`.

        Raises
        ------
        BrianModelsError
            If yosys or nextpnr-ice40 is not installed, or the circuit does not fit.
        """
        return ice40_timing(self.module, self.files[f"{self.module}.v"])

    def __repr__(self) -> str:
        return f"<Verilog module {self.module}: {', '.join(self.files)}>"


def _beginning(run: Emulation, steps: int) -> Emulation:
    return run._replace(
        inputs={name: values[:steps] for name, values in run.inputs.items()},
        registers={name: values[: steps + 1] for name, values in run.registers.items()},
        spikes=run.spikes[:steps],
    )


def verilog_of(design: Design, bits: int, shifts: bool) -> Verilog:
    """The module at one width, with the beginning of its trial as the test bench."""
    circuit = design.circuit(bits, shifts)
    run = design.tried(circuit)
    spikes = np.flatnonzero(run.spikes)[:_BENCH_SPIKES]
    if len(spikes) < _BENCH_SPIKES:
        warnings.warn(
            f"At {bits} bits the test bench has only {len(spikes)} spikes, so it says little of "
            "the reset. Use more bits, or a stronger or longer noise.",
            stacklevel=3,
        )
    steps = max(_BENCH_STEPS, int(spikes.max(initial=0)) + _STEPS_AFTER_SPIKE)
    files = verilog_files(design.model, design.dt, circuit, _beginning(run, steps))
    return Verilog(module_name(design.model), files, design.scores(circuit, run))


def to_verilog(
    model: Model, bits: int = DEFAULT_BITS, *, shifts: bool = False, **noise: Any
) -> Verilog:
    """Write a model as a fixed-point circuit that takes one time step in each clock cycle.

    Parameters
    ----------
    model : Model
        One neuron, as `brianmodels.get_model` gives it.
    bits : int, default 18
        The word width, from 4 to 30. More bits give truer spikes and a larger circuit.
    shifts : bool, default False
        Round every factor to a power of two, which spares multipliers but moves time constants.
    **noise : optional
        `mean`, `sigma`, `duration` (by default 5 s), `dt` and `seed`, as for `noise_current`. That
        noise sets each value's range, so make it like the input that the circuit will get.

    Returns
    -------
    Verilog
        The module and its test bench, which `save` writes to a folder.

    Raises
    ------
    BrianModelsError
        If a width is out of range, the model does not fire under the noise or has no integer form,
        or there is no C++ compiler.

    Examples
    --------
    >>> from brianmodels import get_model
    >>> from protocols import to_verilog
    >>> list(to_verilog(get_model("lif"), 12).files)
    ['lif_neuron.v', 'lif_neuron_tb.v', 'lif_neuron_tb.hex']
    """
    return verilog_of(Design(model, **noise), word_width(bits), shifts)
