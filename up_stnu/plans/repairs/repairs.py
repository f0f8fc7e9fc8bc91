"""Changes to the params that make a plan VALID. Each is validated before it is offered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from unified_planning.plans import ActionInstance

from up_stnu.clock import OutOfTime
from up_stnu.exact import show
from up_stnu.network.repairs.margin import Bounds
from up_stnu.network.repairs.narrowing import narrowing
from up_stnu.plans.checking.validation import Validation, validate_plan
from up_stnu.plans.execution.executor import planned_durations
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import EVERY_OTHER
from up_stnu.plans.translation.translation import Translation

MOST_NAMED = 6  # ranges in a sentence


@dataclass(frozen=True)
class Repair:
    """`params` are all the params of a validation that is VALID. `deadline` and `ranges` are what differs in them,
    and `loss` is how much of the ranges is given up in total."""

    sentence: str
    params: dict[str, Any]
    deadline: Fraction | None
    ranges: dict[ActionInstance, tuple[Fraction, Fraction]]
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
    if validation.valid is not False:
        return Repairs(reason="the plan needs none" if validation.valid else validation.message)
    if validation.translation is None:
        return Repairs(reason="the plan is invalid as written, which no range or deadline can mend")
    checked = (
        repair
        for repair in _candidates(validation, validation.translation)
        if _validate_with(validation, repair.params).valid
    )
    return Repairs(checked, "no later deadline is enough, and no durations within the ranges were found to fit")


def _validate_with(validation: Validation, params: dict[str, Any]) -> Validation:
    again = validate_plan(validation.problem, validation.plan, Options.checked(params))
    if again.valid is None:
        raise OutOfTime
    return again


def _candidates(validation: Validation, translation: Translation) -> Iterator[Repair]:
    settings, planned, deadline = validation.settings(), planned_durations(translation), validation.options.deadline
    if validation.makespan is not None:
        yield _repair(validation, translation, {}, validation.makespan)
    if bounds := narrowing(translation.network(deadline), settings, planned):
        yield _repair(validation, translation, bounds, None)
    elif deadline is not None and (bounds := narrowing(translation.open_network, settings, planned)):
        params = _repair(validation, translation, bounds, None).params | {"deadline": None}
        makespan = _validate_with(validation, params).makespan
        yield _repair(validation, translation, bounds, makespan)


def _repair(validation: Validation, translation: Translation, bounds: Bounds, deadline: Fraction | None) -> Repair:
    params, steps, indices = dict(validation.options.given), validation.steps, list(translation.links)
    runs = Counter(step.name for step in steps)
    ranges: dict[ActionInstance, tuple[Fraction, Fraction]] = {}
    parts, loss = [], Fraction(0)
    for link, (lower, upper) in bounds.items():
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
