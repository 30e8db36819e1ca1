"""A block's statements as C++ that works on Brian2's arrays in place (see templates/block.cpp)."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from brianmodels.codegen.cpp import CppWriter
from brianmodels.codegen.graph import DRAWS
from brianmodels.codegen.rendering import render
from brianmodels.codegen.translator import Translator, require_float32_range
from brianmodels.device.blocks import OWN, SHARED, SINCE_SPIKE, Array, Form
from brianmodels.equations.language.expressions import FUNCTIONS, names_in, tree
from brianmodels.equations.language.regroup import regrouped
from brianmodels.equations.statements import STREAM

# These make long chains of operations, between which those of several packs can be fitted.
_SLOW_TO_ANSWER = {"exp", "exprel", "rand"}
_NORMAL = re.compile(rf"\brandn\({STREAM}, (\d+),? ?\)")
_MOST_NODES_WHEN_WIDE = 120  # a longer block gains little, and is slow to compile


class Ending(NamedTuple):
    """What is done with a block's results. `outputs` are the types of arrays after the form's own.

    Attributes
    ----------
    kind : str
        "" for nothing, "events" to list the elements for which `results[0]` holds, "sum" to add
        it to the output at the index `names[0]`, or "record" to write each result to its output.
    names : tuple of str
        Arrays of the form. For "events", they are not_refractory, lastspike and t, if those apply.
    """

    kind: str = ""
    results: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    names: tuple[str, ...] = ()


class BlockCode:
    """The source of a block's library, and the table of constants that goes with it."""

    def __init__(self, form: Form, ending: Ending, in_packs: bool) -> None:
        self.is_fast = form.is_fast and in_packs and _suits_float32(form)
        if self.is_fast:
            varying = {STREAM, SINCE_SPIKE, *(array.name for array in form.arrays)}
            form = form._replace(statements=tuple(regrouped(form.statements, varying)))
        self._arrays = {array.name: array for array in form.arrays}
        self._ending, self._in_packs = ending, in_packs
        self._translator = Translator(form.constants)
        self._graph = graph = self._translator.graph
        self._loads = {name: self._load(array) for name, array in self._arrays.items()}
        self._loads[STREAM] = "These::counted_from(k)"
        if {"t", "lastspike"} <= self._arrays.keys():
            now, then = self._element("t"), self._element("lastspike")
            self._loads[SINCE_SPIKE] = f"These::since({now}, &{then})"

        normal_draws: list[str] = []
        if in_packs:
            form, normal_draws = self._with_normals_drawn_ahead(form)
        stores, self._scope = self._stores(form)
        results = [self._scope[name] for name in ending.results]
        self._tests_refractory_last = False
        if ending.kind == "events" and ending.names:
            results = [self._without_refractory_test(results[0])]
        self._needed = graph.needed_for([*results, *(store.node for store in stores)])
        constants = self._translator.tabled([*results, *(store.node for store in stores)])
        own_stores = [store for store in stores if store.array.indexed_by != SHARED]
        shared = self._shared_nodes([*results, *(store.node for store in own_stores)])
        self._rows = [*constants, *shared]

        operations = {graph.nodes[place].operation for place in self._needed if graph.varies[place]}
        self.is_random = bool(normal_draws or operations & set(DRAWS))
        self.timed_arrays = graph.timed_arrays
        length = sum(graph.varies[place] for place in self._needed)
        gains = bool(operations & _SLOW_TO_ANSWER) or ending.kind == "events"
        wide = in_packs and gains and length <= _MOST_NODES_WHEN_WIDE
        body = self._body(own_stores, results)
        source = render(
            "block.cpp",
            __package__,
            real="float" if self.is_fast else "double",
            functions=list(FUNCTIONS),
            wide=wide,
            in_packs=in_packs,
            normal_draws=normal_draws,
            array_types=[*(array.element_type for array in form.arrays), *ending.outputs],
            own_slots=[self._slot(a.name) for a in form.arrays if a.indexed_by == OWN],
            constants=len(constants),
            rows=max(len(self._rows), 1),
            rows_read=sorted({int(row) for row in re.findall(r"\bc\[(\d+)]", body)}),
            prologue=self._prologue(constants, shared, [s for s in stores if s not in own_stores]),
            body=body,
        )
        self.source = _renumbered(source)

    def table(self, constants: Mapping[str, Any]) -> np.ndarray:
        """The row of constants that the library reads."""
        table = self._translator.table(constants)
        if self.is_fast:
            require_float32_range("The network", table)
        return table

    def _with_normals_drawn_ahead(self, form: Form) -> tuple[Form, list[str]]:
        """The form with a load in place of each `randn()`, and the numbers of those draws."""
        draws = [draw for line in form.statements for draw in _NORMAL.findall(line.expression)]
        draws = list(dict.fromkeys(draws))
        for row, draw in enumerate(draws):
            self._loads[f"_normal_{draw}"] = f"These::load(&normals[{row}][k - first_drawn])"
        statements = [
            line._replace(expression=_NORMAL.sub(r"_normal_\1", line.expression))
            for line in form.statements
        ]
        return form._replace(statements=tuple(statements)), draws

    def _without_refractory_test(self, condition: int) -> int:
        """It is cheaper to look at not_refractory only for the few neurons that have crossed."""
        operation, operands, _ = self._graph.nodes[condition]
        if operation == "and" and operands[1] == self._scope[self._ending.names[0]]:
            self._tests_refractory_last = True
            return operands[0]
        return condition

    def _slot(self, name: str) -> str:
        return f"a{list(self._arrays).index(name)}"

    def _element(self, name: str) -> str:
        index = self._arrays[name].indexed_by
        place = {OWN: "k", SHARED: "0"}.get(index) or self._element(index)
        return f"{self._slot(name)}[{place}]"

    def _load(self, array: Array) -> str:
        element = self._element(array.name)
        if array.indexed_by == SHARED:
            return element
        if array.indexed_by == OWN:
            return f"These::load(&{element})"
        return f"These::gather([&](int64_t k) {{ return {element}; }}, k)"

    def _stores(self, form: Form) -> tuple[list["_Store"], dict[str, int]]:
        """A variable with two names, such as v_pre and v_post, is stored at once and read again."""
        graph = self._graph
        scope = graph.inputs(self._loads)
        stores, last = [], {}
        for count, (target, expression) in enumerate(form.statements):
            scope[target] = graph.formula(expression, scope)
            if (array := self._arrays.get(target)) is None:
                continue
            others = [a for a in form.arrays if a.storage == array.storage and a is not array]
            if not others or self._in_packs:
                last[array] = scope[target]
                continue
            stores.append(_Store(array, scope[target], len(graph.nodes)))
            for other in others:
                again = f"{other.name} after {count}"
                self._loads[again] = f"These::load(&{self._element(other.name)})"
                scope[other.name] = graph.inputs([again])[again]
        stores += [_Store(array, node, len(graph.nodes)) for array, node in last.items()]
        return stores, scope

    def _shared_nodes(self, outputs: list[int]) -> list[int]:
        """What the elements read that changes from step to step, but is the same for them all."""
        graph = self._graph
        own: set[int] = set()
        for place, (operation, operands, label) in enumerate(graph.nodes):
            array = self._arrays.get(str(label))
            is_own_input = operation == "input" and (array is None or array.indexed_by != SHARED)
            if is_own_input or own.intersection(operands):
                own.add(place)
        alike = set(range(len(graph.nodes))) - own
        return [p for p in graph.needed_for(outputs, alike) if p in alike and graph.varies[p]]

    def _prologue(self, constants: list[int], shared: list[int], stores: list["_Store"]) -> str:
        writer = CppWriter(self._graph, self._loads, constants)
        lines = writer.locals_for([*shared, *(store.node for store in stores)])
        lines += [f"c[{self._rows.index(place)}] = {writer.number(place)};" for place in shared]
        return "\n".join([*lines, *(self._store(writer, store) for store in stores)])

    def _body(self, stores: list["_Store"], results: list[int]) -> str:
        writer = CppWriter(self._graph, self._loads, self._rows)
        needed = self._graph.needed_for([*results, *(store.node for store in stores)], self._rows)
        lines: list[str] = []
        written: set[str] = set()
        for store in [*stores, None]:
            before = [place for place in needed if store is None or place < store.nodes_before]
            lines += [line for line in writer.locals_for(before) if line not in written]
            written.update(lines)
            lines += [self._store(writer, store)] if store else self._last_lines(writer, results)
        return "\n".join(lines)

    def _store(self, writer: CppWriter, store: "_Store") -> str:
        value = _as_type(writer, store.node, store.array.element_type)
        return f"store(&{self._element(store.array.name)}, {value});"

    def _last_lines(self, writer: CppWriter, results: list[int]) -> list[str]:
        kind, _, types, names = self._ending
        outputs = [f"a{len(self._arrays) + place}" for place in range(len(types))]
        if kind == "record":
            return [
                f"store({output} + row + place, {_as_type(writer, node, element_type)});"
                for output, node, element_type in zip(outputs, results, types, strict=True)
            ]
        if kind == "sum":
            index = f"[&](int64_t k) {{ return {self._element(names[0])}; }}"
            return [f"add_each({outputs[0]}, {index}, k, {writer.number(results[0])});"]
        if kind == "events":
            return self._listing(outputs[0], writer.mask(results[0]))
        return []

    def _listing(self, events: str, crossed: str) -> list[str]:
        lines = ["const int64_t found = k + __builtin_ctzll(bits);"]
        if self._ending.names:
            free, last_spike, now = map(self._slot, self._ending.names)
            if self._tests_refractory_last:
                lines.append(f"if (!{free}[found]) continue;")
            lines += [f"{free}[found] = false;", f"{last_spike}[found] = {now}[0];"]
        lines.append(f"{events}[events++] = found;")
        loop = f"for (uint64_t bits = bits_of({crossed}); bits; bits &= bits - 1) {{"
        return [f"if (any({crossed}))", loop, *lines, "}"]


class _Store(NamedTuple):
    array: Array
    node: int
    nodes_before: int


def _suits_float32(form: Form) -> bool:
    """Late times, large counts and long sums need more digits than float32 has."""
    written = {line.target for line in form.statements}
    names = written.union(*(names_in(tree(line.expression)) for line in form.statements))
    used = [array for array in form.arrays if array.name in names]
    if names & {"t", "lastspike", "lastupdate"} or any("int" in a.element_type for a in used):
        return False
    if any(array.element_type == "double" for array in used if array.name in written):
        return False
    return any(array.element_type == "float" for array in used)


def _as_type(writer: CppWriter, node: int, element_type: str) -> str:
    return writer.mask(node) if element_type == "bool" else writer.number(node)


def _renumbered(source: str) -> str:
    """Locals are named by their place in the graph, which depends on how constants are written."""
    numbers: dict[str, int] = {}
    return re.sub(r"\bn\d+\b", lambda name: f"n{numbers.setdefault(name[0], len(numbers))}", source)


@lru_cache(maxsize=1024)
def block_code(form: Form, ending: Ending, in_packs: bool) -> BlockCode:
    """The code of a block, which works on several elements at once if `in_packs`."""
    return BlockCode(form, ending, in_packs)
