"""A value that some outcome takes out of bounds, in words."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from up_stnu.exact import DOWN, NEAREST, UP, show
from up_stnu.plans.model.expressions import show_value, unnegated
from up_stnu.plans.model.linear import linear, surplus
from up_stnu.plans.model.trace import Access, Trace
from up_stnu.plans.values.variation import Breach


class Gauge(NamedTuple):
    """One fluent against its limit. It lies from `lower` to `upper`, and `needs` is the condition in words."""

    subject: str
    lower: Fraction
    upper: Fraction
    limit: Fraction
    needs: str
    side: int  # of the limit, on which the value must be: 1 above, -1 below, 0 on it


def gauge_of(breach: Breach, trace: Trace) -> Gauge | None:
    """None unless the condition compares a single fluent with a number."""
    condition, inequality = breach.check.condition, surplus(breach.check.condition)
    (symbol, *sides), negated = unnegated(condition)
    equation = symbol == "=" and not negated
    form = linear(("-", *sides)) if equation else inequality and inequality[0]
    if not form or len(form.factors) != 1:
        return None
    ((fluent, factor),) = form.factors.items()
    (lower, upper), limit = breach.values[fluent], -form.constant / Fraction(factor)
    side = 0 if equation else 1 if factor > 0 else -1
    words = {0: ("", ""), 1: ("", "more than "), -1: ("at most ", "less than ")}[side]
    needs = words[bool(inequality and inequality[1])] + show(limit, {1: UP, -1: DOWN, 0: NEAREST}[side])
    return Gauge(trace.show_fluent(fluent), Fraction(lower), Fraction(upper), limit, needs, side)


def failure_of(breach: Breach, trace: Trace) -> tuple[str, str]:
    """What the shortfall is an amount of, and the failure: "(charge b1) falls to 2.4, and the goal needs 3"."""
    if gauge := gauge_of(breach, trace):
        worse = {1: DOWN, -1: UP, 0: NEAREST}[gauge.side]
        lower, upper, spread = show(gauge.lower, worse), show(gauge.upper, worse), gauge.lower != gauge.upper
        change = {
            1: f"falls to {upper}{' or less' * spread}",
            -1: f"rises to {lower}{' or more' * spread}",
            0: f"is {lower}{f' to {upper}' * spread}",
        }
        return gauge.subject, f"{gauge.subject} {change[gauge.side]}, and {_needs(breach, gauge.needs, trace)}"
    values = [
        f"{trace.show_fluent(fluent)} is {show_value(lower)}{f' to {show_value(upper)}' * (lower != upper)}"
        for fluent, (lower, upper) in list(breach.values.items())[:3]
    ]
    condition = trace.show_expression(breach.check.condition)
    return condition, f"{', '.join(values)}, and {_needs(breach, condition, trace)}"


def _needs(breach: Breach, what: str, trace: Trace) -> str:
    source = breach.check.needed_by
    if source is None:
        return f"the goal needs {what}"
    if isinstance(source, Access):
        when = trace.show_when(source.moment)
        return f"{trace.owner(source.moment) or 'a timed goal'} needs {what} {when}"
    if source.start is None:
        return f"the problem needs {what} at all times"
    return f"{trace.owner(source.start) or 'a timed goal'} needs {what} throughout"
