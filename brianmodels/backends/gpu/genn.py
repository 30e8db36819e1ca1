"""What brian2genn's device lacks: some functions, a seed, and a program that can be run again."""

import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import DEFAULT_FUNCTIONS, Network, NeuronGroup

from brianmodels.backends.brian.rerunning import Rerunning, part_named_in
from brianmodels.backends.gpu.toolchain import has_gpu

_IS_RUNNING = "_is_running"
# What the host does between two steps: monitors, regular code, and the copying that they need.
_HOST_STATEMENT = re.compile(r"^ *(?:_run_|pull|push|convert_|std::copy_n)[^;]*;", re.MULTILINE)


def complete_functions() -> None:
    """Supply those that brian2genn lacks or gets wrong, for the rest of the process."""
    generator = import_module("brian2genn.genn_generator").GeNNCodeGenerator
    source = (Path(__file__).parent / "templates" / "genn_functions.hpp").read_text("ascii")
    for name, code in re.findall(r"^// (\w+): .*\n(.+)", source, re.MULTILINE):
        implementations = DEFAULT_FUNCTIONS[name].implementations
        implementations.add_implementation(generator, code=code, name=f"_own_{name}")


class GennMends(Rerunning):
    """It comes before `GeNNDevice` among the bases of a device."""

    first_slot = "start"

    def __init__(self) -> None:
        super().__init__()
        # Variables that only `run_regularly` uses, which GeNN must not copy to the GPU.
        self.host_only: set[str] = set()

    def seed(self: Any, seed: object = None) -> None:
        """brian2genn refuses a seed, but draws each neuron's own from two generators."""
        if seed is not None:
            state = "brian::_mersenne_twister_states[0]"
            self.insert_code("after_start", f"srand({seed}u); rk_seed({seed}u, {state});")

    def build(self: Any, **options: Any) -> None:
        """Build for the GPU if there is one."""
        # The groups draw their seeds in this order, which in a set would differ between processes.
        self.net_objects = sorted(self.net_objects, key=lambda each: each.name)
        for uses in self.run_regularly_read_write.values():
            uses["read"] -= self.host_only
            uses["write"] -= self.host_only
        super().build(**options | {"use_GPU": has_gpu()})

    def compile_program(self: Any, parts: Iterable[Network]) -> None:
        """GeNN steps all groups at once, so each is told whether its part is running."""
        parts = list(parts)
        groups = [each for part in parts for each in part.objects if isinstance(each, NeuronGroup)]
        for group in sorted(groups, key=lambda each: each.name):
            group.variables.add_array(_IS_RUNNING, size=1, dtype=np.int32, scalar=True)
            array = self.get_array_name(group.variables[_IS_RUNNING])
            self.insert_code("main", f"{array}[0] = {self.is_chosen(part_named_in(group.name))};")
        super().compile_program(parts)

    def process_neuron_groups(self: Any, *arguments: Any) -> None:
        """Neurons of an idle part neither change nor fire, so its synapses have nothing to do."""
        super().process_neuron_groups(*arguments)  # type: ignore[misc]
        for model in self.neuron_models if self.is_program else ():
            # These become one string literal, in which a line ends with an escape.
            opening = f"bool _fires = false; if ($({_IS_RUNNING})) {{\\n"
            closing = f"\\n_fires = {model.thresh_cond_lines}; }}"
            model.code_lines = [opening, *model.code_lines, closing]
            model.thresh_cond_lines = "_fires"

    def generate_engine_source(self: Any, *arguments: Any) -> None:
        """The host skips an idle part too."""
        super().generate_engine_source(*arguments)  # type: ignore[misc]
        if self.is_program:
            file = Path(self.project_dir, "engine.cpp")
            source = file.read_text("utf-8")
            source = _HOST_STATEMENT.sub(lambda found: self.only_in_its_part(found[0]), source)
            file.write_text(source, "utf-8")

    def run_compiled(self: Any, seconds: float) -> None:
        """Its program takes the length of the run as an argument."""
        self.run_duration = seconds
        self.run(self.project_dir, has_gpu(), with_output=False)
