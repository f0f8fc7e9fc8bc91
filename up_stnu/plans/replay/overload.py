"""Says which resource is over its capacity, when, and by whom."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple, cast

from up_stnu.errors import listed
from up_stnu.exact import Exact, show
from up_stnu.plans.model.expressions import Expression, conjuncts
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.steps import step_at
from up_stnu.plans.model.trace import Role, Trace
from up_stnu.plans.replay.behaviour import HappeningsByTime

MOST_NAMED = 4  # holders


class _Loan(NamedTuple):
    since: int
    until: int
    step: int
    amount: Exact


def overload(
    bounds: Expression, time: int, trace: Trace, state: Fluents, agenda: HappeningsByTime
) -> InvalidAsWritten | None:
    """The failure, if what breaks a type's `bounds` at `time` is steps that borrow from the fluent."""
    for form, _ in filter(None, map(surplus, conjuncts(bounds))):
        ((fluent, sign),) = form.factors.items()
        value: Any = state.values[fluent]
        if value is not None and (free := sign * value + form.constant) < 0:
            loans = _loans(fluent, sign, time, trace, agenda)
            capacity = free + sum(loan.amount for loan in loans)
            if loans and capacity >= 0:
                when = trace.show_time(time)
                message = f"{trace.show_fluent(fluent)} is over its capacity at {when}, which is"
                usual = sign * cast(Exact, state.initials[fluent] or 0) + form.constant
                message += f" {'then ' * (capacity != usual)}{show(capacity)}: {_holders(loans, trace)}"
                return InvalidAsWritten(message, trace.steps[loans[-1].step])
    return None


def _loans(fluent: int, sign: Exact, time: int, trace: Trace, agenda: HappeningsByTime) -> list[_Loan]:
    """What steps have taken by `time` and will give back, in the order of taking."""
    held, since, until = defaultdict[int, Exact](int), dict[int, int](), dict[int, int]()
    for moment, role, amount in trace.accesses[fluent]:
        if role == Role.ADDS and (step := step_at(moment.point)) is not None:
            held[step] -= sign * amount
            since.setdefault(step, moment.time)
    for later in sorted(later for later in agenda if later > time):
        for moment, happening in agenda[later]:
            step = step_at(moment.point)
            returns = any(effect.fluent == fluent and effect.sign * sign > 0 for effect in happening.effects)
            if returns and step is not None and step in held:
                until[step] = later
    return sorted(_Loan(since[step], end, step, held[step]) for step, end in until.items() if held[step] > 0)


def _holders(loans: list[_Loan], trace: Trace) -> str:
    earlier = loans[: 1 - MOST_NAMED] if len(loans) > MOST_NAMED else []
    parts = [
        f"{trace.steps[step]} holds {show(amount)} from {trace.show_time(since)} to {trace.show_time(until)}"
        for since, until, step, amount in loans[len(earlier) :]
    ]
    if earlier:
        parts.append(f"{len(earlier)} others hold {show(sum(loan.amount for loan in earlier))}")
    return listed(parts, ", and ")
