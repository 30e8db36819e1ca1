"""The list of commands in `--help`: by job, each with its example."""

import re
from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Start here": "demo models explore save",
    "Stimulate one neuron": "step ramp noise waveform poisson spikes",
    "Measure and compare neurons": "fi rheobase paired sweep compare",
    "Measure adaptation": "adapted-fi gain variability",
    "See why a neuron fires as it does": "phase-plane prc pattern pattern-map",
    "Study circuits": "causes bursts",
    "Read recordings and fit models": "features fit predict fit-cells glif",
    "Train networks": "mnist train swat",
    "Estimate and build hardware": "cost bits verilog",
    "Reproduce the figures": "figures",
}


def example_of(command: Any) -> str:
    """What follows "Example:" in a command's docstring. A group has that of its first command."""
    if isinstance(command, TyperGroup):
        return example_of(next(iter(command.commands.values())))
    found = re.search(r"Example: (.*)", command.help or "")
    return found[1] if found else ""


class CommandList(TyperGroup):
    """A group whose help gives each command's whole summary, with an example below it."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Write a section for each job. A command that has no job comes last."""
        sections = {} if ctx.parent else {job: names.split() for job, names in JOBS.items()}
        placed = {name for names in sections.values() for name in names}
        sections["Commands"] = [name for name in self.commands if name not in placed]
        width = max(map(len, self.commands), default=0)
        for job, names in sections.items():
            if present := [name for name in names if name in self.commands]:
                with formatter.section(job):
                    for name in present:
                        command = self.commands[name]
                        summary = (command.help or "").partition("\n")[0]
                        formatter.write_dl([(name.ljust(width), summary)])
                        formatter.write(f"{'':{width}}    $ {example_of(command)}\n")
