"""A learning rule as C++, with each trace kept once per input or per neuron, not per synapse."""

import re
from collections.abc import Sequence

from brianmodels.codegen.translator import Translator, refusal, slots
from brianmodels.equations.language.definitions import BUILT_IN_VALUES
from brianmodels.equations.language.expressions import Statement, needed_for
from brianmodels.equations.specification import INPUT
from brianmodels.equations.statements import STREAM, solution_over_any_time, step_of
from protocols.mnist.network.components.plasticity import WEIGHT, STDPRule

_STREAM = {STREAM: "stream"}


class RuleCode:
    """What templates/rule.hpp needs. `pre` and `post` name the traces of each side.

    `varying` names the parameters that have a value for each synapse.
    """

    def __init__(self, rule: STDPRule, varying: Sequence[str] = ()) -> None:
        step = step_of(rule.as_model("on_pre").dynamics)
        decay, on_pre = step.update, step.reset
        on_post = step_of(rule.as_model("on_post").dynamics).reset
        variables = [name for name in step.state if name not in (WEIGHT, INPUT, STREAM)]
        _refuse_what_no_rule_can_do(variables, decay, on_pre, on_post)

        # A variable that is always set before it is read is only a helper.
        read = {name for code in (on_pre, on_post) for name in _inputs(variables, code)}
        traces = _with_their_sources(read & set(variables), variables, decay)
        marked = set(traces) & _targets(on_pre)
        fed = {name for name in traces if needed_for([name], decay)[1] & marked}
        self.pre = _with_their_sources(marked | fed, variables, decay)
        self.post = [name for name in traces if name not in self.pre]
        if shared := set(self.pre) & _targets(on_post):
            raise _per_synapse(min(shared), "both on_pre and on_post change it")
        for side, code in [(self.pre, on_pre), (self.post, on_post)]:
            for name in side:
                sources = needed_for([name], [*decay, *code])[1] & {
                    *traces,
                    *varying,
                    WEIGHT,
                    STREAM,
                }
                if STREAM in sources:
                    raise _per_synapse(name, "it takes a random number")
                if foreign := sources - set(side):
                    raise _per_synapse(name, f"it depends on {min(foreign)}")

        self.decay = decay
        self.translator = _translator(rule, varying)
        body = self.translator.body
        pre, post, weight = slots("pre", self.pre), slots("post", self.post), {WEIGHT: "w"}
        self.age_pre = body(_catching_up(rule), pre | {"_steps": "steps"}, pre)
        self.step_post = body(decay, post, post)
        self.mark_pre = body(on_pre, pre, pre)
        self.mark_post = body(on_post, post, post, only_where="spiking")
        synapse = pre | post | weight | slots("own", varying) | _STREAM
        self.weight_on_pre = body(on_pre, synapse, weight)
        self.weight_on_post = body(on_post, synapse, weight)
        self.post_fades = [name in _targets(decay) for name in self.post]
        self.on_pre_changes_weight = WEIGHT in _targets(on_pre)
        self.on_pre_is_noisy = STREAM in needed_for([WEIGHT], on_pre)[1]
        self.on_pre_reads_pre = bool(needed_for([WEIGHT], on_pre)[1] & set(self.pre))


class WinnerRuleCode:
    """What templates/synapse_rule.hpp needs. The `varying` parameters follow the variables."""

    def __init__(self, rule: STDPRule, varying: Sequence[str] = ()) -> None:
        steps = [step_of(rule.as_model(part).dynamics) for part in ("on_pre", "on_post", "on_end")]
        self.variables = [WEIGHT, *rule.variables]
        _refuse_what_no_rule_can_do(self.variables, steps[0].update, *(s.reset for s in steps))
        self.translator = _translator(rule, varying)
        own = slots("x", [*self.variables, *varying])
        self.age, self.on_pre, self.on_post, self.on_end = (
            self.translator.body(code, own | _STREAM | {"_steps": "steps"}, own, only_where="where")
            for code in (_catching_up(rule), *(step.reset for step in steps))
        )


def _translator(rule: STDPRule, varying: Sequence[str]) -> Translator:
    return Translator({*rule.parameters, *BUILT_IN_VALUES, "dt"} - set(varying))


def _catching_up(rule: STDPRule) -> list[Statement]:
    """The traces after `_steps` steps with no spike."""
    solution = solution_over_any_time(rule.as_model("on_pre").dynamics)
    later = [Statement(name, re.sub(r"\bdt\b", "_elapsed", value)) for name, value in solution]
    return [Statement("_elapsed", "_steps * dt"), *later]


def _refuse_what_no_rule_can_do(
    variables: Sequence[str], decay: Sequence[Statement], *pathways: Sequence[Statement]
) -> None:
    if WEIGHT in _targets(decay):
        raise refusal(f"the equation for {WEIGHT}", "weights may change only at spikes")
    for code in (decay, *pathways):
        if used := _inputs(variables, code) & {"_step", "i", "N", INPUT}:
            name = min(used)
            raise refusal("t" if name == "_step" else name, "a rule has only traces and w")


def _targets(code: Sequence[Statement]) -> set[str]:
    return {statement.target for statement in code}


def _inputs(variables: Sequence[str], code: Sequence[Statement]) -> set[str]:
    """What `code` reads in order to set the weight or any of `variables`."""
    return needed_for(_targets(code) & {WEIGHT, *variables}, code)[1]


def _with_their_sources(
    names: set[str], variables: Sequence[str], decay: Sequence[Statement]
) -> list[str]:
    """`names`, and the variables that their equations are coupled to."""
    coupled = needed_for(names, decay)[1] | names
    return [name for name in variables if name in coupled]


def _per_synapse(name: str, why: str) -> Exception:
    return refusal(f"the trace {name}", f"{why}, so each synapse would need its own")
