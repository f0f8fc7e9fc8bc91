"""What the replay saw: who read and wrote each fluent, and which conditions had to last."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

from up_stnu.exact import Exact, show
from up_stnu.plans.expressions import Expression, GroundName
from up_stnu.plans.steps import ORIGIN, Moment, Step, is_end, step_at

# The roles in which an event touches a fluent. Those from ASSIGNS on are writes.
(
    CONDITION,
    EFFECT_CONDITION,
    EFFECT_VALUE,
    DURATION,
    SIMULATION_INPUT,
    SPAN_START,
    SPAN_END,
    RUN,
    ASSIGNS,  # a constant
    COMPUTES,  # assigns what depends on the state
    ADDS,
) = range(11)


class Access(NamedTuple):
    moment: Moment
    role: int
    detail: Any = None  # of a condition, the conjunct; of a write, the value or the amount


class Span(NamedTuple):
    """A conjunct that must hold in every state after `start` and before `end`. None stands for the plan's edge."""

    conjunct: Expression
    fluents: set[int]
    start: Moment | None
    end: Moment | None


class Trace(NamedTuple):
    steps: list[Step]
    ticks: int  # in a unit of time
    names: list[GroundName]  # by fluent
    accesses: dict[int, list[Access]]  # by fluent: in order of time, and at one instant reads first
    spans: list[Span]
    empty_spans: list[tuple[Span, bool]]  # of no length in the plan, each with whether its conjunct held even so
    domain_durations: list[tuple[Exact, Exact] | None]  # by step
    leads: dict[int, int]  # for a point that has events before it, the (negative) offset of the first
    metrics: dict[Any, Exact]
    warnings: list[str]


class InvalidAsWritten(Exception):
    """The plan fails with its durations as written. `step` is the one to blame, if one is."""

    def __init__(self, message: str, step: Step | None, folded_away: bool = False) -> None:
        super().__init__(message)
        self.step = step
        self.folded_away = folded_away  # the condition that failed had been simplified to a constant


def owner(moment: Moment, steps: list[Step]) -> Step | None:
    index = step_at(moment.point)
    return None if index is None else steps[index]


def show_when(moment: Moment, steps: list[Step], ticks: int) -> str:
    """The time of an event in its owner's terms: "when it ends", "2 after it starts", "at 25"."""
    offset = show(Fraction(abs(moment.offset), ticks))
    if moment.point == ORIGIN:
        return f"at {offset}"
    step = owner(moment, steps)
    verb = "ends" if is_end(moment.point) else "happens" if step and step.duration is None else "starts"
    return (
        f"when it {verb}" if not moment.offset else f"{offset} {'after' if moment.offset > 0 else 'before'} it {verb}"
    )


def show_event(moment: Moment, steps: list[Step], ticks: int) -> str:
    """An event as a noun: "the end of (a) at 5"."""
    step, time = owner(moment, steps), show(Fraction(moment.time, ticks))
    if step is None:
        return f"the timed event at {time}"
    part = "an event of " if moment.offset else "the end of " if is_end(moment.point) else "the start of "
    return f"{'' if step.duration is None else part}{step} at {time}"


def commutes(first: Access, second: Access) -> bool:
    if first.role < ASSIGNS:
        return second.role < ASSIGNS
    return first.role == second.role and (
        first.role == ADDS or (first.role == ASSIGNS and first.detail == second.detail)
    )
