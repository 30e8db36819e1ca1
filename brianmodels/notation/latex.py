"""A model's strings as LaTeX. Terms keep the order in which they were written, unlike SymPy's."""

import ast
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from brianmodels.equations.language.definitions import BUILT_IN_VALUES, Definition
from brianmodels.equations.language.expressions import parse_statements, tree
from brianmodels.equations.specification import Specification
from brianmodels.notation.outline import Part, parts_of, value_in_words

# fmt: off
_GREEK = {
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda", "mu",
    "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega",
    "Gamma", "Delta", "Theta", "Lambda", "Sigma", "Phi", "Psi", "Omega",
}
# fmt: on
_SIGNS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mod: r"\bmod",
    ast.And: r"\;\text{and}\;",
    ast.Or: r"\;\text{or}\;",
    # A bare < could be taken for the start of an HTML tag.
    ast.Lt: r"\lt",
    ast.LtE: r"\le",
    ast.Gt: r"\gt",
    ast.GtE: r"\ge",
    ast.Eq: "=",
    ast.NotEq: r"\ne",
}
_ENCLOSING = {
    "abs": (r"\left\lvert ", r"\right\rvert "),
    "floor": (r"\left\lfloor ", r"\right\rfloor "),
    "ceil": (r"\left\lceil ", r"\right\rceil "),
    "sqrt": (r"\sqrt{", "}"),
}
# How tightly each kind of expression binds.
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(7)


def _word(word: str) -> str:
    if word in _GREEK:
        return f"\\{word}"
    if word == "inf":
        return r"\infty"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def symbol(name: str) -> str:
    """What follows an underscore is a subscript, and so are the digits that end a name."""
    if name in BUILT_IN_VALUES and name not in ("pi", "inf", "e"):
        return rf"\mathrm{{{name}}}"
    head, *subscripts = re.sub(r"^([A-Za-z]+)(\d+)$", r"\1_\2", name).split("_")
    if not head or not all(subscripts):
        return r"\mathrm{" + name.replace("_", r"\_") + "}"
    return f"{_word(head)}_{{{','.join(map(_word, subscripts))}}}" if subscripts else _word(head)


def _number(value: float) -> str:
    if isinstance(value, bool):
        return rf"\text{{{value}}}"
    digits, _, exponent = repr(value).removesuffix(".0").partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _within(node: ast.expr, least: int) -> str:
    """In brackets, if it binds less tightly than `least`."""
    text, binding = _typeset(node)
    return text if binding >= least else rf"\left({text}\right)"


def _typeset(node: ast.expr) -> tuple[str, int]:
    match node:
        case ast.Constant(value=int() | float() as number):
            text = _number(number)
            return text, _PRODUCT if r"\times" in text else _ATOM
        case ast.Name(id=name):
            return symbol(name), _ATOM
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return rf"\text{{not}}\;{_within(operand, _SUM)}", _COMPARISON
        case ast.UnaryOp(op=sign, operand=operand):
            return ("-" if isinstance(sign, ast.USub) else "+") + _within(operand, _PRODUCT), _SUM
        case ast.BinOp():
            return _arithmetic(node)
        case ast.Compare(left=left, ops=[comparison], comparators=[right]):
            sides = _within(left, _SUM), _within(right, _SUM)
            return f" {_SIGNS[type(comparison)]} ".join(sides), _COMPARISON
        case ast.BoolOp(op=connective, values=terms):
            word = f" {_SIGNS[type(connective)]} "
            return word.join(_within(term, _COMPARISON) for term in terms), _LOGIC
        case ast.Call(func=ast.Name(id=name), args=arguments):
            inside = ", ".join(_typeset(argument)[0] for argument in arguments)
            function = r"\operatorname{" + name.replace("_", r"\_") + "}"
            opening, closing = _ENCLOSING.get(name, (function + r"\left(", r"\right)"))
            return opening + inside + closing, _ATOM
    raise ValueError(f"A checked model cannot hold {ast.unparse(node)}.")


def _arithmetic(node: ast.BinOp) -> tuple[str, int]:
    left, right = node.left, node.right
    match node.op:
        case ast.Div() if isinstance(left, ast.BinOp) and isinstance(left.op, ast.Div):
            # a / b / c needs only one bar.
            divisor = ast.BinOp(left.right, ast.Mult(), right)
            return _typeset(ast.BinOp(left.left, ast.Div(), divisor))
        case ast.Div():
            return rf"\dfrac{{{_typeset(left)[0]}}}{{{_typeset(right)[0]}}}", _FRACTION
        case ast.FloorDiv():
            quotient = _typeset(ast.BinOp(left, ast.Div(), right))[0]
            return quotient.join(_ENCLOSING["floor"]), _ATOM
        case ast.Pow():
            return f"{{{_within(left, _ATOM)}}}^{{{_typeset(right)[0]}}}", _POWER
        case ast.Mod():
            return rf"{_within(left, _FRACTION)} \bmod {_within(right, _FRACTION)}", _COMPARISON
        case ast.Mult():
            first, binding = _typeset(left)
            # A leading minus needs no brackets, and goes on to stand for the whole product.
            is_negated = binding == _SUM and not _is_sum(left)
            second = _within(right, _PRODUCT)
            needs_dot = re.match(r"\{*\d", second) or _would_run_together(left, right)
            sign = r" \cdot " if needs_dot else r"\,"
            text = (first if is_negated else _within(left, _PRODUCT)) + sign + second
            return text, _SUM if is_negated else _PRODUCT
    return f"{_within(left, _SUM)} {_SIGNS[type(node.op)]} {_within(right, _PRODUCT)}", _SUM


def _is_sum(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def _would_run_together(left: ast.expr, right: ast.expr) -> bool:
    """A number before a fraction reads as a mixed number, and a word beside a name as one word."""
    if isinstance(left, ast.Constant):
        return _typeset(right)[1] == _FRACTION
    names = [side.id for side in (left, right) if isinstance(side, ast.Name)]
    return any(n not in BUILT_IN_VALUES and symbol(n).startswith(r"\mathrm") for n in names)


def expression_as_latex(expression: str) -> str:
    """One expression that `check_expression` has passed."""
    return _typeset(tree(" ".join(expression.split())))[0]


def _words(text: str) -> str:
    """Our own words and units, never a user's."""
    return r"\text{" + text.replace("_", " ").replace("^", "") + "}"


def _equation(line: Definition, input_name: str) -> str:
    name = symbol(line.name)
    if line.kind == "parameter":
        role = "is the input" if line.name == input_name else "is a variable"
        return rf"{name} &\;{_words(role)}"
    left = rf"\dfrac{{\mathrm{{d}}{name}}}{{\mathrm{{d}}t}}" if line.is_differential else name
    flags = r" \quad " + _words(f"({', '.join(line.flags)})") if line.flags else ""
    return f"{left} &= {expression_as_latex(line.expression)}{flags}"


def _value(value: Any) -> str:
    if isinstance(value, str):
        return expression_as_latex(value)
    words = value_in_words(value)
    if np.size(value) > 1:
        return _words(words)
    number, _, unit = words.partition(" ")
    return _number(float(number)) + (rf"\,\mathrm{{{unit}}}" if unit else "")


def _rows(model: Specification, part: Part) -> Iterator[str]:
    if part.kind == "equations":
        for line in model.definitions.values():
            yield _equation(line, model.input)
    elif part.kind == "statements":
        for target, expression in parse_statements("\n".join(part.lines), part.title):
            yield rf"{symbol(target)} &\leftarrow {expression_as_latex(expression)}"
    elif part.kind == "initial":
        for name, value in model.initial.items():
            yield f"{symbol(name)} &= {_value(value)}"
    elif part.kind == "threshold":
        yield f"& {expression_as_latex(model.dynamics.threshold)}"
    else:
        written = model.refractory
        yield f"& {_value(model.dynamics.refractory if isinstance(written, str) else written)}"


def model_as_latex(model: Specification) -> str:
    """One aligned block, with the words that say when each part applies on its left."""
    rows = []
    for part in parts_of(model):
        title = part.title.replace("equations, ", "").replace(", and otherwise zero", "")
        for place, row in enumerate(_rows(model, part)):
            rows.append(f"& {_words(title) if place == 0 else ''} & {row}")
    # The extra space keeps fractions in neighbouring rows apart.
    return "\\begin{aligned}\n" + " \\\\[3pt]\n".join(rows) + "\n\\end{aligned}"
