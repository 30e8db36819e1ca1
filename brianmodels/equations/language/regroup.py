"""Rewriting a statement with fewer operations, by collecting it as a polynomial in the state.

The coefficients then depend on parameters alone, so they are worked out once, in float64. This
changes the rounding, so only the STDP network and the fast mode use it.
"""

import ast
from collections import Counter
from collections.abc import Collection, Sequence

from brianmodels.equations.language.expressions import OPERATORS, Statement, names_in, tree

MAX_TERMS = 32

# Maps a product of varying factors to its coefficient.
_Polynomial = dict[tuple[str, ...], str]


def regrouped(
    statements: Sequence[Statement], varying: Collection[str], *, own_term_last: bool = False
) -> list[Statement]:
    """Each statement in its cheaper form. `varying` names the inputs that are not constant.

    With `own_term_last`, a variable's old value is used last, which shortens the wait for it.
    """
    varying = set(varying)
    result = []
    for target, expression in statements:
        if names_in(tree(expression)) & varying:
            own = f"({target.removeprefix('_')})" if own_term_last else ""
            expression = _cheapest(tree(expression), varying, own)
            varying.add(target)
        result.append(Statement(target, expression))
    return result


def change_in(name: str, expression: str, varying: Collection[str]) -> str:
    """`expression - name`, for a new value of the form `name + change`, with no cancellation."""

    def without(node: ast.expr) -> str | None:
        match node:
            case ast.Name(id=found) if found == name:
                return "0"
            case ast.IfExp(test=test, body=body, orelse=orelse):
                return f"({change(body)}) if {ast.unparse(test)} else ({change(orelse)})"
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
                rest = without(left)
                if rest == "0" and isinstance(sign, ast.Add):
                    return ast.unparse(right)
                if rest:
                    return f"({rest}) {OPERATORS[type(sign)][1]} ({ast.unparse(right)})"
                if isinstance(sign, ast.Add) and (rest := without(right)):
                    return ast.unparse(left) + ("" if rest == "0" else f" + ({rest})")
        return None

    def change(node: ast.expr) -> str:
        difference = ast.BinOp(node, ast.Sub(), ast.Name(name))
        return without(node) or _horner(_polynomial(difference, set(varying)))

    return change(tree(expression))


def _cheapest(node: ast.expr, varying: set[str], own: str) -> str:
    if isinstance(node, ast.IfExp):
        body, orelse = _cheapest(node.body, varying, own), _cheapest(node.orelse, varying, own)
        return f"({body}) if {ast.unparse(node.test)} else ({orelse})"
    forms = [ast.unparse(node), _horner(_polynomial(node, varying), own)]
    return min(forms, key=lambda form: _operations(tree(form), varying))


def _polynomial(node: ast.expr, varying: set[str]) -> _Polynomial:
    if not names_in(node) & varying:
        return {} if ast.unparse(node) == "0" else {(): f"({ast.unparse(node)})"}
    terms: list[tuple[tuple[str, ...], str]] = []
    match node:
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            terms = [(factors, f"(-{c})") for factors, c in _polynomial(operand, varying).items()]
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
            added = right if isinstance(sign, ast.Add) else ast.UnaryOp(ast.USub(), right)
            terms = [*_polynomial(left, varying).items(), *_polynomial(added, varying).items()]
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            terms = [
                (tuple(sorted(factors + others)), _product(c, d))
                for factors, c in _polynomial(left, varying).items()
                for others, d in _polynomial(right, varying).items()
            ]
    if not 0 < len(terms) <= MAX_TERMS:
        return {(f"({ast.unparse(node)})",): "1"}
    collected: _Polynomial = {}
    for factors, c in terms:
        collected[factors] = f"({collected[factors]}+{c})" if factors in collected else c
    return collected


def _product(first: str, second: str) -> str:
    if first == "1":
        return second
    return first if second == "1" else f"({first}*{second})"


def _horner(polynomial: _Polynomial, outermost: str = "") -> str:
    uses = Counter(factor for factors in polynomial for factor in dict.fromkeys(factors))
    if not uses:
        return polynomial.get((), "0")
    common = outermost if outermost in uses else uses.most_common(1)[0][0]
    inside, outside = {}, {}
    for factors, coefficient in polynomial.items():
        if common in factors:
            at = factors.index(common)
            inside[factors[:at] + factors[at + 1 :]] = coefficient
        else:
            outside[factors] = coefficient
    product = common if inside == {(): "1"} else f"{common}*({_horner(inside)})"
    return f"{product} + ({_horner(outside)})" if outside else product


def _operations(node: ast.expr, varying: set[str]) -> int:
    """Run-time operations, counting a product that is added to something as one."""
    if not names_in(node) & varying or isinstance(node, ast.Name):
        return 0
    parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    products = [p for p in parts if isinstance(p, ast.BinOp) and isinstance(p.op, ast.Mult)]
    fuses = is_sum and any(names_in(product) & varying for product in products)
    return (0 if fuses else 1) + sum(_operations(part, varying) for part in parts)
