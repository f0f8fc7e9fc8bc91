"""Changes to the params that make a plan VALID. Each is validated before it is offered."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from up_stnu.clock import OutOfTime
from up_stnu.exact import show
from up_stnu.network.repairs.margin import Bounds, stretched
from up_stnu.network.repairs.narrowing import narrowing
from up_stnu.plans.checking.endings import (
    Breached,
    Controllable,
    FailsAsWritten,
    Late,
    Translated,
    Unknown,
    Validation,
)
from up_stnu.plans.checking.validation import validate_plan
from up_stnu.plans.model.steps import Instance
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import EVERY_OTHER
from up_stnu.plans.repairs.room import plan_margin
from up_stnu.plans.translation.translation import Translation

MOST_NAMED = 6  # ranges in a sentence


@dataclass(frozen=True)
class Repair:
    """`params` are all the params of a validation that is VALID. `deadline` and `ranges` are what differs in them,
    and `loss` is how much of the ranges is given up in total."""

    sentence: str
    params: dict[str, Any]
    deadline: Fraction | None
    ranges: dict[Instance, tuple[Fraction, Fraction]]
    loss: Fraction

    def __str__(self) -> str:
        return self.sentence


class Repairs(list[Repair]):
    """A list that prints as a report. If it is empty, `reason` says why."""

    def __init__(self, repairs: Iterable[Repair] = (), reason: str | None = None) -> None:
        super().__init__(repairs)
        self.reason = None if self else reason

    def __str__(self) -> str:
        if not self:
            return f"No repair: {self.reason}."
        return "\n".join(
            [
                "The plan is VALID if:" if len(self) == 1 else "The plan is VALID with any one of:",
                *(f"  - {r}" for r in self),
            ]
        )


def find_repairs(validation: Validation) -> Repairs:
    if isinstance(validation, Unknown):
        return Repairs(reason=validation.message)
    if isinstance(validation, Controllable):
        return Repairs(reason="the plan needs none")
    if isinstance(validation, FailsAsWritten):
        return Repairs(reason="the plan is invalid as written, which no range or deadline can mend")
    checked = (r for r in _candidates(validation) if isinstance(_validate_with(validation, r.params), Controllable))
    return Repairs(checked, "no later deadline is enough, and no durations within the ranges were found to fit")


def _validate_with(validation: Translated, params: dict[str, Any]) -> Validation:
    again = validate_plan(validation.request.problem, validation.request.plan, Options.checked(params))
    if isinstance(again, Unknown):
        raise OutOfTime
    return again


def _candidates(validation: Translated) -> Iterator[Repair]:
    translation, settings = validation.translation, validation.request.settings()
    planned = translation.planned_durations()
    if isinstance(validation, Late):
        yield _repair(translation, {}, validation.makespan)
    if isinstance(validation, Breached):
        if isinstance(factor := plan_margin(validation), Fraction):
            yield _repair(translation, stretched(validation.network, planned, factor), None)
    elif bounds := narrowing(validation.network, settings, planned):
        yield _repair(translation, bounds, None)
    elif translation.options.deadline is not None and (
        bounds := narrowing(translation.open_network, settings, planned)
    ):
        unhurried = _validate_with(validation, _repair(translation, bounds, None).params | {"deadline": None})
        if isinstance(unhurried, Controllable):
            yield _repair(translation, bounds, unhurried.makespan)


def _repair(translation: Translation, bounds: Bounds, deadline: Fraction | None) -> Repair:
    params, steps, indices = dict(translation.options.given), translation.trace.steps, list(translation.links)
    runs = Counter(step.name for step in steps)
    ranges: dict[Instance, tuple[Fraction, Fraction]] = {}
    parts, loss = [], Fraction(0)
    for link, (lower, upper) in bounds.items():
        if translation.rules.discrete:
            lower, upper = Fraction(min(math.ceil(lower), math.floor(upper))), Fraction(math.floor(upper))
        step, old = steps[indices[link]], translation.open_network.link(link)
        loss += lower - old.lower + old.upper - upper
        known = ranges.get(step.instance, (lower, upper))  # a plan may hold one instance twice
        ranges[step.instance] = min(max(lower, known[0]), upper, known[1]), min(upper, known[1])
        if lower == upper:
            takes = f"exactly {show(lower)}"
        elif lower > old.lower:
            takes = f"from {show(lower)} to {show(upper)}" if upper < old.upper else f"at least {show(lower)}"
        else:
            takes = f"at most {show(upper)}"
        name = str(step) if step.name[1] else step.name[0]
        parts.append(f"{name}{f' at {show(step.start)}' if runs[step.name] > 1 else ''} takes {takes}")
    if len(parts) > MOST_NAMED:
        parts[MOST_NAMED - 1 :] = [f"{len(parts) - MOST_NAMED + 1} more ranges narrow, by {show(loss)} in all"]
    if ranges:
        before = params.get("uncertain", {})
        params["uncertain"] = {**(before if isinstance(before, Mapping) else {EVERY_OTHER: before}), **ranges}
    if deadline is not None:
        params["deadline"] = deadline
        parts.append(f"the deadline is {show(deadline)} or later")
    return Repair(", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]])), params, deadline, ranges, loss)
