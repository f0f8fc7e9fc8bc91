"""The rules of time under which a plan is judged, from the problem and the params together."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

from unified_planning.model.scheduling import SchedulingProblem

from up_stnu.exact import Exact, exact

FALLBACK_EPSILON = Fraction(1, 1000)


class Rules(NamedTuple):
    epsilon: Fraction
    epsilon_is_stated: bool
    discrete: bool
    strict: bool
    self_overlapping: bool
    tolerance: Fraction
    scheduling: bool  # a resource then passes on with no gap, whatever the epsilon
    words: Words

    def keeps_apart(self, ticks: int) -> bool:
        """Whether events that interfere can be too close without being simultaneous, with `ticks` to the unit."""
        return self.epsilon_is_stated and not (self.discrete and self.epsilon * ticks == 1)

    def closed(self, interval: Any, lower: Exact, upper: Exact) -> tuple[Exact, Exact]:
        """What an executor may choose from a domain's duration `interval`, whose ends come to `lower` and `upper`."""
        if self.discrete:
            return (
                math.floor(lower) + 1 if interval.is_left_open() else math.ceil(lower),
                math.ceil(upper) - 1 if interval.is_right_open() else math.floor(upper),
            )
        inset = min(self.epsilon, Fraction(upper - lower) / 2)
        return lower + inset * interval.is_left_open(), upper - inset * interval.is_right_open()


class Words(NamedTuple):
    """What the user calls a plan and its steps."""

    plan: str
    action: str
    actions: str

    def counted(self, steps: int) -> str:
        return f"{steps} {self.action if steps == 1 else self.actions}"


def words_for(problem: Any) -> Words:
    if isinstance(problem, SchedulingProblem):
        return Words("schedule", "activity", "activities")
    return Words("plan", "action", "actions")


def rules_of(problem: Any, epsilon: Fraction | None, strict: bool, tolerance: Fraction) -> Rules:
    stated = epsilon or _as_decimal(problem.epsilon)
    fallback = Fraction(1) if problem.discrete_time else FALLBACK_EPSILON
    flags = bool(stated), problem.discrete_time, strict, problem.self_overlapping
    return Rules(stated or fallback, *flags, tolerance, isinstance(problem, SchedulingProblem), words_for(problem))


def _as_decimal(number: Fraction | None) -> Fraction | None:
    """The framework stores a float's binary value, where its author meant the decimal."""
    if number is not None and number.denominator > 1 and abs(number) < 2**53 and float(number) == number:
        return exact(float(number))
    return number
