"""One neuron's step with its parameters filled in, as nodes that a circuit can hold."""

import ast
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from brianmodels.backends.fixed.values import CONDITIONS, DatapathNode, Form, Values
from brianmodels.base.errors import UnsupportedError
from brianmodels.codegen.neuron import varying_functions
from brianmodels.codegen.state import constant_values, initial_state
from brianmodels.equations.language.expressions import (
    RANDOM_FUNCTIONS,
    Statement,
    evaluate,
    needed_for,
    operands,
    tree,
)
from brianmodels.equations.statements import step_of
from brianmodels.model import Model

# Steps since the last spike, as far as the refractory period. It takes the place of the clock.
AGE = "_age"
_JUMPING = ("int", "floor", "ceil", "timestep")
_TRUE = Form(1.0)
_STEP_ALLOWANCE = 1e-3  # of a step, which Brian2's `timestep` adds before it rounds down


def _refusal(what: str, reason: str) -> UnsupportedError:
    return UnsupportedError(f"Fixed point cannot hold {what}: {reason}.")


class Datapath:
    """One time step of one neuron, as nodes in the order in which they are worked out.

    Attributes
    ----------
    inputs, registers : dict of Form
        What a step starts from. A variable that never changes has no register.
    advanced, next : dict of Form
        Each variable before any reset, and at the end of the step.
    spike : Form
        The condition for a spike.
    period : int
        The refractory period, in steps.
    start : dict of float
        Every variable at time zero.
    at_rest : list of float
        Each node's value then. Constants are rounded so as to be exact there.
    """

    def __init__(self, model: Model, dt: float, inputs: Collection[str]) -> None:
        step = step_of(model.dynamics)
        if name := min(varying_functions(step), default=None):
            reason = "it is noise" if name in RANDOM_FUNCTIONS else "it is a TimedArray"
            raise _refusal(f"{name}()", reason)
        for code, _, period in model.regularly:
            if period is not None:
                raise _refusal(f"the regular code {code!r}", "it must run at every step")
        self.nodes: list[DatapathNode] = []
        self.at_rest: list[float] = []
        self._places: dict[DatapathNode, int] = {}
        self._gated: set[int] = set()  # the selections that stand for a product with a condition
        self._in_reset, self.period = False, 0
        self.start = {name: float(v[0]) for name, v in initial_state(model, 1, dt).items()}
        constants = constant_values(model.parameters, 1, dt) | self.start
        self._scope = {name: Form(float(np.ravel(v)[0])) for name, v in constants.items()}
        update = [line for line in step.update if "_last_spike_step" not in line.expression]
        reset = [line for line in step.reset if line.target != "_last_spike_step"]
        changed = {line.target for line in (*update, *reset)} - set(inputs)
        self._variables = [name for name in step.state if name in changed]
        if "_step" in needed_for([*self._variables, "_spiking"], [*update, *reset])[1]:
            raise _refusal(f"the time, which {model.name} reads", "it grows without bound")
        self.start |= dict.fromkeys(inputs, 0.0)
        self.inputs = {name: self._node("input", variable=name) for name in inputs}
        self.registers = {name: self._node("register", variable=name) for name in self._variables}
        self._scope |= self.inputs | self.registers

        self._run(step.update, [*self._variables, "_spiking"])
        self.spike = self._truth(self._scope["_spiking"])
        self.advanced = {name: self._scope[name] for name in self._variables}
        self._in_reset = True
        self._run(reset, self._variables)
        self.next = {
            name: self._select(self.spike, self._scope[name], before, name)
            for name, before in self.advanced.items()
        }

    def values_at(self, given: Mapping[str, Values]) -> list[Values]:
        """Every node's value, for these registers and inputs."""
        values: list[Values] = []
        for node in self.nodes:
            values.append(node.value(values, given))
        return values

    def _run(self, statements: Sequence[Statement], outputs: Sequence[str]) -> None:
        for target, expression in needed_for(outputs, statements)[0]:
            if "_last_spike_step" in expression:
                self._scope[target] = self._is_free()
            else:
                # The state updaters put a variable's new value in `_name` first.
                variable = target if target in self._variables else target.removeprefix("_")
                named = variable if variable in self._variables else ""
                self._scope[target] = self._stored(tree(expression), named)

    def _is_free(self) -> Form:
        """The condition that the neuron is not refractory."""
        if (period := self._scope["_refractory"]).terms:
            raise _refusal("the refractory period", "it must be constant")
        self.period = int(period.constant / self._scope["dt"].constant + _STEP_ALLOWANCE)
        if self.period <= 1:
            return _TRUE
        self.start[AGE] = self.period
        self.registers[AGE] = self._node("register", variable=AGE)
        return self._node("at least", self.registers[AGE].plus(Form(-self.period)))

    def _node(self, kind: str, *forms: Form, variable: str = "", formula: str = "") -> Form:
        """The form of a node, which is added unless it is constant or there already."""
        node = DatapathNode(kind, forms, variable, formula, self._in_reset)
        if kind not in ("input", "register") and not any(form.terms for form in forms):
            return Form(float(node.value((), {})))
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.at_rest.append(float(node.value(self.at_rest, self.start)))
            self.nodes.append(node)
        return Form.of(self._places[node])

    def _stored(self, node: ast.expr, variable: str) -> Form:
        """An expression as the new value of `variable`, or of no variable if that is empty."""
        if isinstance(node, ast.IfExp):
            yes, no = (self._stored(branch, variable) for branch in (node.body, node.orelse))
            return self._select(self._truth(self._form(node.test)), yes, no, variable)
        return self._as_variable(self._form(node), variable)

    def _as_variable(self, form: Form, variable: str) -> Form:
        """Where a condition chooses the factors, each case is a sum of its own."""
        if not variable:
            return form
        gates = {k: self.nodes[k].operands for k, _ in form.terms if k in self._gated}
        if not gates:
            is_stored = form.node is not None and self.nodes[form.node].variable == variable
            return form if is_stored else self._node("sum", form, variable=variable)
        test = next(iter(gates.values()))[0]
        yes = no = Form(form.constant)
        for place, factor in form.terms:
            if_yes = if_no = Form.of(place)
            if place in gates and gates[place][0] == test:
                _, if_yes, if_no = gates[place]
            yes, no = yes.plus(if_yes.times(factor)), no.plus(if_no.times(factor))
        yes, no = self._as_variable(yes, variable), self._as_variable(no, variable)
        return self._select(test, yes, no, variable)

    def _select(self, test: Form, yes: Form, no: Form, variable: str = "") -> Form:
        if not test.terms or yes == no:
            return yes if test.constant else no
        inner = None if yes.node is None else self.nodes[yes.node]
        if inner and inner.kind == "select" and inner.operands[0] == test:
            yes = inner.operands[1]
        return self._node("select", test, yes, no, variable=variable)

    def _is_condition(self, form: Form) -> bool:
        return form.node is not None and self.nodes[form.node].kind in CONDITIONS

    def _truth(self, form: Form) -> Form:
        """The condition that `form` is not zero."""
        if self._is_condition(form):
            return form
        return self._logic("or", self._node("above", form), self._node("above", form.times(-1)))

    def _logic(self, kind: str, one: Form, other: Form) -> Form:
        for known, rest in [(one, other), (other, one)]:
            if not known.terms:
                return rest if bool(known.constant) == (kind == "and") else known
        return self._node(kind, one, other)

    def _compared(self, sign: type, difference: Form) -> Form:
        if sign in (ast.Eq, ast.NotEq):
            differs = self._truth(difference)
            return differs if sign is ast.NotEq else self._node("not", differs)
        if math.isinf(difference.constant):
            difference = Form(difference.constant)
        difference = difference.times(-1) if sign in (ast.Lt, ast.LtE) else difference
        return self._node("above" if sign in (ast.Gt, ast.Lt) else "at least", difference)

    def _written_in_x(self, *forms: Form) -> tuple[int, list[str]] | None:
        """The one node that they are all functions of, and their formulas."""
        bases, formulas = set(), []
        for form in forms:
            parts = [repr(form.constant)]
            for place, factor in form.terms:
                node = self.nodes[place]
                bases.add(node.operands[0].node if node.kind == "table" else place)
                parts.append(f"{factor!r}*({node.formula or 'x'})")
            formulas.append(f"({' + '.join(parts)})")
        return (bases.pop() or 0, formulas) if len(bases) == 1 else None

    def _table(self, template: str, form: Form) -> Form:
        """Functions of functions of one value become one table."""
        if not form.terms:
            return self._node("table", form, formula=template.format("x"))
        if choice := self._as_choice(form):
            yes, no = (self._table(template, Form(number)) for number in choice[1:])
            return self._select(choice[0], yes, no)
        written = self._written_in_x(form) or self._written_in_x(self._node("sum", form))
        assert written is not None
        base, formulas = written
        return self._node("table", Form.of(base), formula=template.format(*formulas))

    def _as_choice(self, form: Form) -> tuple[Form, float, float] | None:
        """The condition and the two numbers, if `form` is no more than that."""
        if len(form.terms) != 1:
            return None
        [(place, factor)] = form.terms
        node = self.nodes[place]
        if node.kind in CONDITIONS:
            return Form.of(place), form.constant + factor, form.constant
        if node.kind != "select" or any(branch.terms for branch in node.operands[1:]):
            return None
        yes, no = (form.constant + factor * branch.constant for branch in node.operands[1:])
        return node.operands[0], yes, no

    def _product(self, one: Form, other: Form) -> Form:
        for factor, rest in [(one, other), (other, one)]:
            if not factor.terms:
                return rest.times(factor.constant)
        for factor, rest in [(one, other), (other, one)]:
            if choice := self._as_choice(factor):
                test, yes, no = choice
                gated = self._select(test, rest.times(yes), rest.times(no))
                if yes != no:
                    self._gated.update(place for place, _ in gated.terms)
                return gated
        if not (written := self._written_in_x(one, other)):
            return self._product_of_scaled(one, other)
        base, formulas = written
        if any(self.nodes[place].kind == "table" for place, _ in one.terms + other.terms):
            return self._node("table", Form.of(base), formula="*".join(formulas))
        # A square is taken about the resting value, where its terms do not cancel each other.
        away = Form.of(base).plus(Form(-self.at_rest[base]))
        # The factors are a + p*away and b + q*away.
        a, b = (form.value(self.at_rest) for form in (one, other))
        p, q = one.terms[0][1], other.terms[0][1]
        square = self._node("product", away, away).times(p * q)
        return square.plus(away.times(float(a * q + b * p))).plus(Form(float(a * b)))

    def _product_of_scaled(self, one: Form, other: Form) -> Form:
        """With their factors outside, products that differ only in those are one node."""
        forms = sorted(form.times(1 / form.terms[0][1]) for form in (one, other))
        return self._node("product", *forms).times(one.terms[0][1] * other.terms[0][1])

    def _form(self, node: ast.expr) -> Form:
        """What an expression comes to, with the nodes that it needs added."""
        match node:
            case ast.Constant(value=int() | float() as number):
                return Form(float(number))
            case ast.Name(id=name):
                return self._scope[name]
            case ast.IfExp():
                return self._stored(node, "")
        parts = [self._form(part) for part in operands(node)]
        match node:
            case ast.UnaryOp(op=ast.Not()):
                return self._node("not", self._truth(parts[0]))
            case ast.UnaryOp(op=sign):
                return parts[0].times(-1 if isinstance(sign, ast.USub) else 1)
            case ast.BoolOp(op=connective):
                result, *others = map(self._truth, parts)
                for other in others:
                    result = self._logic(type(connective).__name__.lower(), result, other)
                return result
            case ast.Compare(ops=[sign]):
                return self._compared(type(sign), parts[0].plus(parts[1].times(-1)))
            case ast.BinOp(op=operator):
                return self._arithmetic(operator, *parts)
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, *parts)
        raise _refusal(ast.unparse(node), "it is not arithmetic")

    def _arithmetic(self, operator: ast.operator, left: Form, right: Form) -> Form:
        match operator:
            case ast.Add() | ast.Sub():
                return left.plus(right.times(1 if isinstance(operator, ast.Add) else -1))
            case ast.Mult():
                return self._product(left, right)
            case ast.Div():
                return self._product(left, self._table("1/{}", right))
        if not left.terms and not right.terms:
            numbers = [ast.Constant(form.constant) for form in (left, right)]
            return Form(float(evaluate(ast.BinOp(numbers[0], operator, numbers[1]), {})))
        if not isinstance(operator, ast.Pow):
            raise _refusal("a remainder or a whole quotient", "it jumps")
        if left.terms and right.terms:
            raise _refusal("a power of one variable to another", "it has no table")
        if left.terms and right.constant in (2, 3, 4):
            square = self._product(left, left)
            return self._product(square, {2: _TRUE, 3: left, 4: square}[int(right.constant)])
        if left.terms:
            return self._table(f"{{}}**{right.constant!r}", left)
        return self._table(f"({left.constant!r})**{{}}", right)

    def _call(self, name: str, value: Form, *others: Form) -> Form:
        if name == "clip":
            for sign, limit in zip((ast.Lt, ast.Gt), others, strict=True):
                value = self._select(
                    self._compared(sign, value.plus(limit.times(-1))), limit, value
                )
            return value
        positive = self._node("above", value) if name in ("abs", "sign") else _TRUE
        if name == "abs":
            return self._select(positive, value, value.times(-1))
        if name == "sign":
            return positive.plus(self._node("above", value.times(-1)).times(-1))
        if name == "int" and self._is_condition(value):
            return value
        if name in _JUMPING and any(form.terms for form in (value, *others)):
            raise _refusal(f"{name}() of a variable", "it jumps")
        arguments = ", ".join(["{}", *(repr(other.constant) for other in others)])
        return self._table(f"{name}({arguments})", value)
