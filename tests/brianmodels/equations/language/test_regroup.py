import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brianmodels.equations.language.expressions import Statement
from brianmodels.equations.language.regroup import change_in, regrouped
from brianmodels.equations.statements import Step
from protocols.mnist.engines.fused.cells import with_split_variables

VALUES = {"x": 0.7, "y": -1.3, "a": 2.1, "b": 0.4}
FORMS = ["({} + {})", "({} - {})", "({} * {})", "(-{} * {})", "({} / (2 + abs({})))"]
FORMS += ["({} if y > 0 else {})"]
EXPRESSIONS = st.recursive(
    st.sampled_from([*VALUES, "0", "1", "3"]),
    lambda parts: st.builds(str.format, st.sampled_from(FORMS), parts, parts),
    max_leaves=12,
)


@settings(max_examples=300)
@given(EXPRESSIONS)
def test_rewriting_keeps_the_value(expression):
    expected = eval(expression, {}, VALUES)
    [(_, rewritten)] = regrouped([Statement("z", expression)], ["x", "y"])
    assert eval(rewritten, {}, VALUES) == pytest.approx(expected, abs=1e-9)
    change = change_in("x", expression, ["x", "y"])
    assert eval(change, {}, VALUES) == pytest.approx(expected - VALUES["x"], abs=1e-9)


def test_split_variables_are_reset_in_one_order_so_that_the_kernel_is_cached():
    names = list("abcdefgh")
    step = Step(tuple(names), (), (), tuple(Statement(name, "0") for name in names))
    targets = [line.target for line in with_split_variables(step, names).reset]
    assert [t for t in targets if t.startswith("_base")] == [f"_base_{name}" for name in names]
