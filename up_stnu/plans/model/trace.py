"""What the replay saw: who read and wrote each fluent, and which conditions had to last."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from fractions import Fraction
from typing import Any, NamedTuple

from up_stnu.exact import Exact, show
from up_stnu.plans.model.expressions import Expression, GroundName, Value
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, Moment, Step, is_end, start_point, step_at

LAG_GRAIN = Fraction(1, 1000)  # a lag for the sake of a continuous change is a multiple of this, or else of a tick


class Role(IntEnum):
    """How an event touches a fluent. Those from ASSIGNS on are writes."""

    CONDITION = auto()
    EFFECT_CONDITION = auto()
    EFFECT_VALUE = auto()
    DURATION = auto()
    SIMULATION_INPUT = auto()
    INVARIANT_START = auto()
    INVARIANT_END = auto()
    RUN = auto()
    DUE = auto()  # a constraint's deadline
    IN_STEP = auto()  # a start that keeps its distance from another, for the sake of a continuous change
    MUTEX = auto()  # an event at an instant whose events work only in some order
    ASSIGNS = auto()  # a constant
    COMPUTES = auto()  # assigns what depends on the state
    RENEWS = auto()  # deletes a fact and adds it again
    ADDS = auto()
    FLOWS = auto()  # a continuous change begins or ends


# For inner loops, since Python 3.11 is slow to find the member of an enum.
CONDITION, EFFECT_CONDITION, ASSIGNS, ADDS = Role.CONDITION, Role.EFFECT_CONDITION, Role.ASSIGNS, Role.ADDS


@dataclass(frozen=True, eq=False)
class Spread:
    """A value or an amount that depends on the outcome. No two are known to be equal."""

    lower: Exact
    upper: Exact


def ends_of(value: Any) -> tuple[Any, Any]:
    return (value.lower, value.upper) if isinstance(value, Spread) else (value, value)


class Keeping(Enum):
    """What an execution must keep of an invariant."""

    TRUE = auto()
    AS_PLANNED = auto()  # true as well, although an execution in which it is not need not be invalid
    STILL = auto()  # its fluents do not change
    STATES = auto()  # its fluents go through the same states


class Access(NamedTuple):
    moment: Moment
    role: Role
    detail: Any = None  # of a condition, the conjunct; of a write, the value or the amount


class Invariant(NamedTuple):
    """An over-all condition's conjunct: it holds in every state after `start` and before `end`, or the plan's edge."""

    conjunct: Expression
    fluents: set[int]
    start: Moment | None
    end: Moment | None
    keeping: Keeping = Keeping.TRUE


class Flow(NamedTuple):
    """A continuous change. `rate` is the value of `formula` in the plan as written."""

    fluent: int
    rate: Exact
    formula: Expression
    start: Moment
    end: Moment


class Formula(NamedTuple):
    """How a write got its value or its amount."""

    fluent: int
    write: Access
    expression: Expression


class Lag(NamedTuple):
    """An ordering that is known outright: `later` comes at least `separation` ticks after `earlier`."""

    subject: Expression
    earlier: Access
    later: Access
    separation: int


class Trace(NamedTuple):
    steps: list[Step]
    ticks: int  # in a unit of time
    points: list[Moment]  # by their numbers
    names: list[GroundName]  # by fluent
    accesses: dict[int, list[Access]]  # by fluent: in order of time, and at one instant reads first
    invariants: list[Invariant]
    empty_invariants: list[tuple[Invariant, bool]]  # of no length in the plan, and whether each held even so
    domain_durations: list[tuple[Exact, Exact] | None]  # by step
    duration_formulas: dict[int, tuple[Expression, Expression]]  # by step: what gave those bounds, if values vary
    leads: dict[int, int]  # for a point that has events before it, the (negative) offset of the first
    repetitions: list[list[int]]  # the steps of each ground action that may not overlap itself
    ranks: dict[int, dict[int | None, int]]  # for an instant at which events interfere: by step, an order that works
    mutex_happenings: set[Moment]  # the events of those instants
    initial: list[Value]  # by fluent
    needs: list[Access]  # conditions at an instant, which need only stay true
    pinned: list[tuple[Access, list[int]]]  # reads of fluents whose very values count
    goals: list[tuple[Expression, Keeping]]
    lags: list[Lag]
    varies: bool  # whether a value can depend on a duration
    flows: list[Flow]
    formulas: list[Formula]  # noted only if so
    unruly: set[int]  # fluents that are assigned while they change continuously
    metrics: dict[Any, Exact]
    warnings: list[str]


@dataclass(frozen=True)
class Replayed:
    """A plan that is valid as written."""

    script: Script
    trace: Trace
    rules: Rules


def by_planned_start(steps: Iterable[int], trace: Trace) -> list[int]:
    """Steps that start together keep the plan's own order."""
    return sorted(steps, key=lambda step: trace.points[start_point(step)])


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


time_of: Callable[[Access], int] = operator.attrgetter("moment.time")
_role_of: Callable[[Access], Role] = operator.attrgetter("role")


def use_of(access: Access) -> object:
    """Two accesses to a fluent commute if their uses are equal: both read it, add to it, or assign it one value."""
    role = access.role
    return CONDITION if role < ASSIGNS else ADDS if role >= ADDS else (ASSIGNS, access.detail)


def strict_use_of(access: Access) -> object:
    """For PDDL 2.1, two assignments commute only if both add a fact, or both delete it."""
    is_of_a_fact = isinstance(access.detail, bool) and access.role is not Role.RENEWS
    return object() if ASSIGNS <= access.role < ADDS and not is_of_a_fact else use_of(access)


def runs_of(accesses: list[Access], strict: bool) -> list[list[Access]]:
    """Split a fluent's accesses into stretches that commute."""
    if accesses and accesses[0].role is ADDS and set(map(_role_of, accesses)) == {ADDS}:  # as with a resource
        return [accesses]
    return [list(run) for _, run in itertools.groupby(accesses, strict_use_of if strict else use_of)]
