"""Statements as the bodies of C++ functions that share a table of constants.

Whatever depends on parameters alone becomes an entry of the table `c`, which Python fills in
float64 at run time. The C++ therefore holds no value and none of the user's text.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from brianmodels.base.errors import UnsupportedError
from brianmodels.codegen.cpp import CppWriter
from brianmodels.codegen.cpp import slots as slots
from brianmodels.codegen.graph import Graph
from brianmodels.equations.language.expressions import MEANINGS, Statement, needed_for


def refusal(what: str, reason: str) -> UnsupportedError:
    """The error for valid Brian2 that generated code cannot run."""
    return UnsupportedError(
        f"The fused back end cannot translate {what}: {reason}. "
        "The back ends numpy, cython and cpp_standalone can run it."
    )


def require_float32_range(owner: str, table: np.ndarray) -> None:
    """Refuse constants that float32 would turn into zero or infinity."""
    sizes, limits = np.abs(table[np.isfinite(table) & (table != 0)]), np.finfo(np.float32)
    if outside := sizes[(sizes < limits.tiny) | (sizes > limits.max)].tolist():
        raise UnsupportedError(
            f"{owner} needs the number {outside[0]:.3g}, which float32 cannot hold. Run it without "
            "the fast mode."
        )


class Translator:
    """Writes the bodies of functions that share one table of constants."""

    def __init__(self, constant_names: Collection[str]) -> None:
        self.graph = Graph(constant_names)
        self._table: list[int] = []

    @property
    def table_size(self) -> int:
        """The number of rows. C++ has no array of none."""
        return max(len(self._table), 1)

    def table(self, values: Mapping[str, Any], columns: int = 1) -> np.ndarray:
        """The constants, shaped (table_size, columns), given the values of the constant names."""
        found = self.graph.evaluate(self.graph.needed_for(self._table), {}, values, MEANINGS)
        table = np.zeros((self.table_size, columns))
        for row, place in enumerate(self._table):
            table[row] = found[place]
        return table

    def tabled(self, results: Sequence[int]) -> list[int]:
        """Give rows to the constants that these nodes read, and return the node of every row."""
        self._table += [k for k in self.graph.constants_of(results) if k not in self._table]
        return list(self._table)

    def body(
        self,
        statements: Sequence[Statement],
        inputs: Mapping[str, str],
        outputs: Mapping[str, str],
        *,
        returns: str | None = None,
        only_where: str | None = None,
    ) -> str:
        """C++ that computes `outputs` from `inputs`, both of which map names to C++ packs.

        `returns` names a condition to return. `only_where` is a mask of the lanes to change.
        """
        graph, targets = self.graph, {statement.target for statement in statements}
        written = [name for name in outputs if name in targets]
        wanted = [*written, returns] if returns else written
        scope = graph.after(needed_for(wanted, statements)[0], graph.inputs(inputs))
        results = [scope[name] for name in wanted]
        writer = CppWriter(graph, inputs, self.tabled(results))
        lines = writer.locals_for(results)
        for name in written:
            new = writer.number(scope[name])
            if only_where:
                new = f"select({only_where}, {new}, {outputs[name]})"
            lines.append(f"{outputs[name]} = {new};")
        if returns:
            lines.append(f"return {writer.mask(scope[returns])};")
        return "\n".join(lines)
