"""Brian2's expression language as syntax trees: parsing, checking and evaluating, without eval."""

import ast
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from brianmodels.base.errors import BrianModelsError, UnsupportedError, unknown

MAX_EXPRESSION_LENGTH = 10_000


# Brian2 counts a time as a whole step once it is within this share of one.
STEP_TOLERANCE = 1e-3
_NEGLIGIBLE = 1e-16


def _exprel(x: Any) -> Any:
    return np.where(np.abs(x) < _NEGLIGIBLE, 1.0, np.expm1(x) / x)


_NAMED_AS_IN_NUMPY = [
    *("abs", "ceil", "clip", "floor", "sign", "sqrt", "exp", "expm1", "log", "log10", "log1p"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"),
]
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NAMED_AS_IN_NUMPY},
    "exprel": _exprel,
    "int": lambda x: np.trunc(np.asarray(x, dtype=float)),
    "timestep": lambda t, dt: np.trunc((t + STEP_TOLERANCE * dt) / dt),
}
RANDOM_FUNCTIONS = ("rand", "randn", "poisson")

# Each operator's numerical meaning, and its sign.
OPERATORS: dict[type[ast.AST], tuple[Callable[..., Any], str]] = {
    ast.Add: (np.add, "+"),
    ast.Sub: (np.subtract, "-"),
    ast.Mult: (np.multiply, "*"),
    ast.Div: (np.divide, "/"),
    ast.FloorDiv: (np.floor_divide, "//"),
    ast.Mod: (np.mod, "%"),
    ast.Pow: (np.power, "**"),
    ast.USub: (np.negative, "-"),
    ast.UAdd: (np.positive, "+"),
    ast.Not: (np.logical_not, "not"),
    ast.And: (np.logical_and, "and"),
    ast.Or: (np.logical_or, "or"),
    ast.Lt: (np.less, "<"),
    ast.LtE: (np.less_equal, "<="),
    ast.Gt: (np.greater, ">"),
    ast.GtE: (np.greater_equal, ">="),
    ast.Eq: (np.equal, "=="),
    ast.NotEq: (np.not_equal, "!="),
}


def _in_float64(function: Callable[..., Any]) -> Callable[..., np.ndarray]:
    def meaning(*operands: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(function(*operands), dtype=float)

    return meaning


_BY_NAME: dict[str, Callable[..., Any]] = {
    **{sign: function for function, sign in OPERATORS.values()},
    **{"+": np.add, "-": np.subtract, "neg": np.negative, "where": np.where, "number": float},
    **FUNCTIONS,
}
# What each operation of a graph does to NumPy's arrays.
MEANINGS = {name: _in_float64(function) for name, function in _BY_NAME.items()}
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.Name, ast.Load)
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*)\s*(\*\*|//|[-+*/%])?=(?!=)(.+)")


class Statement(NamedTuple):
    """`target = expression`. Generated statements may also use `a if condition else b`."""

    target: str
    expression: str


@lru_cache(maxsize=4096)
def tree(expression: str) -> ast.expr:
    """The syntax tree of an expression. It is shared, so do not change it."""
    return ast.parse(expression.strip(), mode="eval").body


def names_in(node: ast.expr) -> set[str]:
    """The variables, parameters and units that an expression reads."""
    called = {id(part.func) for part in ast.walk(node) if isinstance(part, ast.Call)}
    return {p.id for p in ast.walk(node) if isinstance(p, ast.Name) and id(p) not in called}


def operands(node: ast.expr) -> list[ast.expr]:
    """What an operator or a function is applied to."""
    if isinstance(node, ast.Call):
        return node.args
    return [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]


def is_noise(name: str) -> bool:
    """Whether Brian2 reads the name as white noise."""
    return name == "xi" or name.startswith("xi_")


def functions_in(node: ast.expr) -> set[str]:
    """The functions and timed arrays that an expression calls."""
    return {ast.unparse(part.func) for part in ast.walk(node) if isinstance(part, ast.Call)}


def substituted(code: str, replacements: Mapping[str, str]) -> str:
    """`code` with other text in place of each of these names."""
    return re.sub(r"(?<![\w.])[A-Za-z_]\w*", lambda name: replacements.get(name[0], name[0]), code)


def without_calls(code: str, function: str) -> str:
    """`code` with the function's bare name in place of each call to it."""
    while call := re.search(rf"(?<![\w.]){function}\s*\(", code):
        rest = code[call.end() :]
        depths = accumulate({"(": 1, ")": -1}.get(character, 0) for character in rest)
        closing = next((place for place, depth in enumerate(depths) if depth < 0), None)
        if closing is None:
            raise BrianModelsError(f"A bracket after {function} is never closed.")
        code = f"{code[: call.start()]}{function}{rest[closing + 1 :]}"
    return code


def without_comments(text: str) -> str:
    """The lines that hold code, stripped."""
    lines = (line.partition("#")[0].strip() for line in text.splitlines())
    return "\n".join(line for line in lines if line)


@lru_cache(maxsize=4096)
def check_expression(expression: str, where: str) -> frozenset[str]:
    """The names in a user's expression, once it is known to hold only arithmetic.

    Every string passes here before Brian2 or a code generator sees it.
    """
    if len(expression) > MAX_EXPRESSION_LENGTH:
        raise BrianModelsError(f"{where} is over {MAX_EXPRESSION_LENGTH:,} characters long.")
    problem = f"Cannot read {expression.strip()!r} in {where}"
    if not expression.isascii():
        raise BrianModelsError(f"{problem}: Brian2 takes only ASCII characters.")
    try:
        node = tree(expression)
    except (SyntaxError, ValueError, RecursionError) as error:
        raise BrianModelsError(f"{problem}: it is not a valid expression.") from error
    for part in ast.walk(node):
        if isinstance(part, ast.Call):
            # Whether it is a known one is for the model to say, since it may hold timed arrays.
            if not re.fullmatch(r"[A-Za-z]\w*", name := ast.unparse(part.func)):
                raise unknown(f"function in {where}", name, [*FUNCTIONS, *RANDOM_FUNCTIONS])
        elif isinstance(part, ast.Compare) and len(part.ops) > 1:
            raise BrianModelsError(f"{problem}: write a < b < c as a < b and b < c.")
        elif isinstance(part, ast.BitXor):
            raise BrianModelsError(f"{problem}: write a power with **, not ^.")
        elif not _is_arithmetic(part):
            raise BrianModelsError(
                f"{problem}: only numbers, names, arithmetic, comparisons, and, or, not and "
                "Brian2's functions are allowed."
            )
    return frozenset(names_in(node))


def _is_arithmetic(part: ast.AST) -> bool:
    if isinstance(part, ast.Constant):
        return isinstance(part.value, int | float)
    return isinstance(part, _STRUCTURE) or type(part) in OPERATORS


def statement_lines(code: str) -> list[str]:
    """The statements as they were written, one each, without comments."""
    return [line.strip() for line in re.split(r"[;\n]", without_comments(code)) if line.strip()]


def parse_statements(code: str, where: str) -> list[Statement]:
    """A user's statements, with `x += y` spelled out as `x = x + (y)`."""
    statements = []
    for line in statement_lines(code):
        match = _ASSIGNMENT.fullmatch(line)
        if not match:
            raise BrianModelsError(
                f"Cannot read {line!r} in {where}: expected an assignment, as in v = E_L."
            )
        target, operator, expression = match[1], match[2], match[3].strip()
        check_expression(expression, where)
        statements.append(
            Statement(target, f"{target} {operator} ({expression})" if operator else expression)
        )
    return statements


def parse_increments(code: str, where: str) -> list[Statement]:
    """Statements of the form `x += y` or `x -= y`, each as its target and the amount added."""
    increments = []
    for line in statement_lines(code):
        match = _ASSIGNMENT.fullmatch(line)
        if not match or match[2] not in ("+", "-"):
            raise BrianModelsError(
                f"Cannot read {line!r} in {where}: expected an increment, as in g_e += weight."
            )
        increments.append(Statement(match[1], f"{match[2]}({match[3].strip()})"))
    return increments


def needed_for(
    outputs: Iterable[str], statements: Sequence[Statement]
) -> tuple[list[Statement], set[str]]:
    """The statements that `outputs` depend on, and the names that those read from outside."""
    live = set(outputs)
    kept = []
    for statement in reversed(statements):
        if statement.target in live:
            live = (live - {statement.target}) | names_in(tree(statement.expression))
            kept.append(statement)
    return kept[::-1], live


def evaluate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """The value of an expression over plain numbers or arrays in SI units.

    `values` may also hold functions, for timed arrays and random numbers.
    """

    def apply(function: Callable[..., Any], *arguments: ast.expr) -> Any:
        with np.errstate(all="ignore"):
            return np.asarray(function(*(evaluate(a, values) for a in arguments)), dtype=float)

    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return values[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return apply(OPERATORS[type(sign)][0], operand)
        case ast.BinOp(left=left, op=operator, right=right):
            return apply(OPERATORS[type(operator)][0], left, right)
        case ast.Compare(left=left, ops=[comparison], comparators=[right]):
            return apply(OPERATORS[type(comparison)][0], left, right)
        case ast.BoolOp(op=connective, values=terms):
            return apply(lambda *all_: reduce(OPERATORS[type(connective)][0], all_), *terms)
        case ast.IfExp(test=test, body=body, orelse=orelse):
            return apply(np.where, test, body, orelse)
        case ast.Call(func=ast.Name(id=name), args=arguments) if name in FUNCTIONS:
            return apply(FUNCTIONS[name], *arguments)
        case ast.Call(func=ast.Name(id=name), args=arguments) if name in values:
            return apply(values[name], *arguments)
    raise UnsupportedError(f"{ast.unparse(node)} has no fixed value.")
