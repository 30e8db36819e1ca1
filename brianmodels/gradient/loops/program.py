"""A model's step with a surrogate gradient for its spike, and that step's derivative."""

from collections.abc import Collection, Mapping
from functools import lru_cache

from brianmodels.base.errors import UnsupportedError
from brianmodels.codegen.graph import Graph
from brianmodels.equations.language.expressions import RANDOM_FUNCTIONS
from brianmodels.equations.statements import REFRACTORY_STATE, STREAM, Dynamics, step_of

# The slope that stands in for the spike's, at x widths above the threshold.
SURROGATES = {
    "boxcar": "0.5 * (abs(x) <= 0.5)",
    "triangle": "0.3 * clip(1 - abs(x), 0, 1)",
    "fast_sigmoid": "1 / (1 + 5*abs(x))**2",
}
WIDTH, FIRST_LEVEL = "_width", "_first_level"
FROM_OUTSIDE = (*RANDOM_FUNCTIONS, "look up")

# What each operand a, b or c of the result y adds to its gradient, given the result's, g.
_DERIVATIVES: dict[str, tuple[str | None, ...]] = {
    "+": ("g", "g"),
    "-": ("g", "-g"),
    "*": ("g*b", "g*a"),
    "/": ("g/b", "-g*y/b"),
    "**": ("g*b*a**(b - 1)", "g*y*log(a) if a > 0 else 0"),
    "%": ("g", "-g*(a // b)"),
    "neg": ("-g",),
    "where": (None, "g if a else 0", "0 if a else g"),
    "clip": ("g if a >= b and a <= c else 0", "g if a < b else 0", "g if a > c else 0"),
    "abs": ("g*sign(a)",),
    "sqrt": ("0.5*g/y",),
    "exp": ("g*y",),
    "expm1": ("g*(y + 1)",),
    "exprel": ("g*(0.5 + a/3) if abs(a) < 1e-3 else g*(exp(a) - y)/a",),
    "log": ("g/a",),
    "log10": ("g/(a*log(10))",),
    "log1p": ("g/(1 + a)",),
    "sin": ("g*cos(a)",),
    "cos": ("-g*sin(a)",),
    "tan": ("g*(1 + y*y)",),
    "sinh": ("g*cosh(a)",),
    "cosh": ("g*sinh(a)",),
    "tanh": ("g*(1 - y*y)",),
    "arcsin": ("g/sqrt(1 - a*a)",),
    "arccos": ("-g/sqrt(1 - a*a)",),
    "arctan": ("g/(1 + a*a)",),
    # Its value is a, and it passes the gradient times c on to b.
    "surrogate": (None, "g*c", None),
    "same": ("g", "g"),  # the value of a, with the gradient going to both
}


class Program:
    """`start`, `new` and `margin` are nodes of `graph`, as is `spike`.

    Attributes
    ----------
    constants : list of int
        The nodes that depend on parameters alone and that a step reads.
    outside : list of int
        The random numbers and the values of timed arrays that a step reads.
    margin : int or None
        How far the threshold's first comparison is from holding, if it has one.
    level : int or None
        The side of that comparison which has to be exceeded.
    """

    def __init__(
        self, dynamics: Dynamics, surrogate: str, detached: Collection[str], moving_width: bool
    ) -> None:
        for code, when, _ in dynamics.regularly:
            if when in ("before_resets", "end"):
                raise UnsupportedError(
                    f"A layer cannot run {code!r} after its threshold, since the reset would then "
                    'pass no gradient. In `regularly`, move it to "start" or "before_thresholds".'
                )
        step = step_of(dynamics)
        parameters = [name for name, _ in dynamics.parameter_dimensions]
        self.graph = graph = Graph({*parameters, "dt", "i", "N", WIDTH, FIRST_LEVEL})
        self.input = dynamics.input
        self.state = [name for name in step.state if name not in (self.input, STREAM)]
        self.inputs = graph.inputs([*self.state, self.input, "_step", STREAM])
        self._surrogate, self._moving_width = SURROGATES[surrogate], moving_width
        self.margin: int | None = None
        self.level: int | None = None

        self.start = graph.after(step.initial, self.inputs)
        advanced = graph.after(step.update, self.inputs)
        fired = advanced["_spiking"]
        self.spike, reset = self._with_slope(fired), graph.after(step.reset, advanced)
        self.new = {}
        for name in self.state:
            before, after = advanced[name], reset[name]
            value = graph.add("where", fired, after, before) if after != before else before
            if after != before and name not in (*detached, *REFRACTORY_STATE):
                jump = graph.add(
                    "surrogate", graph.number(0), self.spike, graph.add("-", after, before)
                )
                value = graph.add("same", value, jump)
            self.new[name] = value
        self.outputs = [*self.new.values(), self.spike]
        fixed = graph.constants_of(self.outputs)
        self.constants = [place for place in fixed if graph.nodes[place].operation != "number"]
        needed = graph.needed_for(self.outputs)
        self.outside = [place for place in needed if graph.nodes[place].operation in FROM_OUTSIDE]
        self._refuse_what_cannot_be_made_ahead()

    def _refuse_what_cannot_be_made_ahead(self) -> None:
        for place in self.outside:
            sources = self.graph.needed_for([place])
            if read := [name for name in (*self.state, self.input) if self.inputs[name] in sources]:
                operation, _, label = self.graph.nodes[place]
                raise UnsupportedError(
                    f"In a layer, {label if operation == 'look up' else operation}() may depend on "
                    f"parameters and the time, but not on the variable {read[0]}. For an event "
                    "whose rate varies, write rand() < rate*dt."
                )

    def _with_slope(self, condition: int) -> int:
        graph = self.graph
        operation, parts, _ = graph.nodes[condition]
        if operation in ("and", "or"):
            scope = dict(zip("ab", map(self._with_slope, parts), strict=True))
            return graph.formula("a*b" if operation == "and" else "a + b - a*b", scope)
        read = {graph.nodes[place].label for place in graph.needed_for([condition])}
        counts_time = not read & (set(self.state) - set(REFRACTORY_STATE) | {self.input})
        if operation not in ("<", "<=", ">", ">=") or counts_time:
            return condition
        higher, level = parts if ">" in operation else parts[::-1]
        margin, width = graph.add("-", higher, level), WIDTH
        if self.margin is None:
            self.margin, self.level = margin, level
            if self._moving_width:
                width = f"({WIDTH} + (level - {FIRST_LEVEL} if level > {FIRST_LEVEL} else 0))"
        scope = {"margin": margin, "level": level}
        scope["x"] = graph.formula(f"margin * (1/{width})", scope)
        slope = graph.formula(f"({self._surrogate}) * (1/{width})", scope)
        return graph.add("surrogate", condition, margin, slope)

    def backward(self, trained: Collection[int]) -> dict[int, int]:
        """For each input, and each of these `constants`, the node of its gradient if it has one.

        The gradients of the results are the inputs `_d_spike`, and `_d_NAME` for the state.
        """
        graph, given = self.graph, {*self.constants, *self.outside}
        smooth = [name for name in (*self.state, self.input) if name not in REFRACTORY_STATE]
        moving = {*trained, *(self.inputs[name] for name in smooth)}
        order = [place for place in graph.needed_for(self.outputs, given) if place not in given]
        for place in order:
            operation, parts, _ = graph.nodes[place]
            rules = zip(parts, _DERIVATIVES.get(operation, ()), strict=False)
            if any(rule and part in moving for part, rule in rules):
                moving.add(place)
        gradients: dict[int, int] = {}

        def add_to(place: int, part: int) -> None:
            gradients[place] = (
                graph.add("+", gradients[place], part) if place in gradients else part
            )

        results = {f"_d_{name}": self.new[name] for name in smooth[:-1]} | {"_d_spike": self.spike}
        for name, place in graph.inputs(results).items():
            add_to(results[name], place)
        for place in reversed(order):
            operation, parts, _ = graph.nodes[place]
            if place not in gradients or place not in moving:
                continue
            scope: Mapping[str, int] = dict(
                zip("abc", parts, strict=False), y=place, g=gradients[place]
            )
            for part, rule in zip(parts, _DERIVATIVES.get(operation, ()), strict=False):
                if rule and part in moving:
                    add_to(part, graph.formula(rule, scope))
        return {k: gradients[k] for k in (*self.inputs.values(), *trained) if k in gradients}


@lru_cache(maxsize=64)
def program_of(
    dynamics: Dynamics, surrogate: str, detached: frozenset[str], moving_width: bool
) -> Program:
    """The program of these strings, made once."""
    return Program(dynamics, surrogate, detached, moving_width)
