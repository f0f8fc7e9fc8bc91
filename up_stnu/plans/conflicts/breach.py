"""A value that some outcome takes out of bounds, in words."""

from __future__ import annotations

from fractions import Fraction

from up_stnu.exact import show
from up_stnu.plans.model.expressions import show_expression, show_name, show_value
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.trace import Access, Trace, owner, show_when
from up_stnu.plans.values.variation import Breach


def failure_of(breach: Breach, trace: Trace) -> str:
    """For example "(charge b1) falls to 2.4, and the goal needs 3"."""
    condition, inequality = breach.check.condition, surplus(breach.check.condition)
    if inequality and len(inequality[0].factors) == 1:
        ((fluent, factor),), strictly = inequality[0].factors.items(), inequality[1]
        (lower, upper), limit = breach.values[fluent], show(-inequality[0].constant / Fraction(factor))
        change = f"falls to {show(upper)}" if factor > 0 else f"rises to {show(lower)}"
        further = (" or less" if factor > 0 else " or more") * (lower != upper)
        words = ("", "more than ") if factor > 0 else ("at most ", "less than ")
        return (
            f"{show_name(trace.names[fluent])} {change}{further}, and {_needs(breach, words[strictly] + limit, trace)}"
        )
    values = [
        f"{show_name(trace.names[fluent])} is {show_value(lower)}{f' to {show_value(upper)}' * (lower != upper)}"
        for fluent, (lower, upper) in list(breach.values.items())[:3]
    ]
    return f"{', '.join(values)}, and {_needs(breach, show_expression(condition, trace.names), trace)}"


def subject_of(breach: Breach, trace: Trace) -> str:
    """What the shortfall is an amount of."""
    inequality = surplus(breach.check.condition)
    if inequality and len(inequality[0].factors) == 1:
        return show_name(trace.names[next(iter(inequality[0].factors))])
    return show_expression(breach.check.condition, trace.names)


def _needs(breach: Breach, what: str, trace: Trace) -> str:
    source = breach.check.needed_by
    if source is None:
        return f"the goal needs {what}"
    if isinstance(source, Access):
        when = show_when(source.moment, trace.steps, trace.ticks)
        return f"{owner(source.moment, trace.steps) or 'a timed goal'} needs {what} {when}"
    if source.start is None:
        return f"the problem needs {what} at all times"
    return f"{owner(source.start, trace.steps) or 'a timed goal'} needs {what} throughout"
