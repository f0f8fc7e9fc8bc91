"""What the replay saw: who read and wrote each fluent, and which conditions had to last."""

from __future__ import annotations

import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from fractions import Fraction
from typing import Any, NamedTuple

from up_stnu.exact import Exact, show
from up_stnu.plans.model.expressions import Expression, GroundName, Value, show_expression, show_name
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


class Lag(NamedTuple):
    """An ordering that is known outright: `later` comes at least `separation` ticks after `earlier`."""

    subject: Expression
    earlier: Access
    later: Access
    separation: int


class Repetition(NamedTuple):
    """The steps of one ground action that may not overlap itself."""

    steps: list[int]
    locks: set[int]  # the fluents that each reads at its start and writes at its end


@dataclass(frozen=True, eq=False, slots=True)
class Trace:
    steps: list[Step]
    ticks: int  # in a unit of time
    names: list[GroundName]  # by fluent
    initial: list[Value]  # by fluent
    repetitions: list[Repetition]
    varies: bool  # whether a value can depend on a duration
    domain_durations: list[tuple[Exact, Exact] | None]  # by step
    duration_formulas: dict[int, tuple[Expression, Expression]] = field(default_factory=dict)
    """By step: what gave those bounds, if values vary."""
    points: list[Moment] = field(default_factory=lambda: [Moment(0, ORIGIN, 0)])  # by their numbers
    leads: dict[int, int] = field(default_factory=dict)  # by point: the offset of the first event before it, if any
    accesses: dict[int, list[Access]] = field(default_factory=lambda: defaultdict(list))
    """By fluent: in order of time, and at one instant reads first."""
    invariants: list[Invariant] = field(default_factory=list)
    empty_invariants: list[tuple[Invariant, bool]] = field(default_factory=list)
    """Of no length in the plan, and whether each held even so."""
    ranks: dict[int, dict[int | None, int]] = field(default_factory=dict)
    """For an instant at which events interfere: by step, an order that works."""
    mutex_happenings: set[Moment] = field(default_factory=set)  # the events of those instants
    needs: list[Access] = field(default_factory=list)  # conditions at an instant, which need only stay true
    pinned: list[tuple[Access, list[int]]] = field(default_factory=list)  # reads of fluents whose very values count
    goals: list[tuple[Expression, Keeping]] = field(default_factory=list)
    lags: list[Lag] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    formulas: list[tuple[int, Access, Expression]] = field(default_factory=list)
    """If values vary: a fluent, a write to it, and how that got its value or its amount."""
    unruly: set[int] = field(default_factory=set)  # fluents that are assigned while they change continuously
    metrics: dict[Any, Exact] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def owner(self, moment: Moment) -> Step | None:
        index = step_at(moment.point)
        return None if index is None else self.steps[index]

    def show_expression(self, expression: Expression) -> str:
        return show_expression(expression, self.names)

    def show_fluent(self, fluent: int) -> str:
        return show_name(self.names[fluent])

    def show_time(self, ticks: Exact) -> str:
        return show(Fraction(ticks, self.ticks))

    def show_when(self, moment: Moment) -> str:
        """The time of an event in its owner's terms: "when it ends", "2 after it starts", "at 25"."""
        step, offset = self.owner(moment), self.show_time(abs(moment.offset))
        if step is None:
            return f"at {offset}"
        verb = "ends" if is_end(moment.point) else "happens" if step.duration is None else "starts"
        relation = f"{offset} {'after' if moment.offset > 0 else 'before'}" if moment.offset else "when"
        return f"{relation} it {verb}"

    def show_event(self, moment: Moment) -> str:
        """An event as a noun: "the end of (a) at 5"."""
        step, time = self.owner(moment), self.show_time(moment.time)
        if step is None:
            return f"the timed event at {time}"
        part = "an event of " if moment.offset else "the end of " if is_end(moment.point) else "the start of "
        return f"{'' if step.duration is None else part}{step} at {time}"


@dataclass(frozen=True)
class Replayed:
    """A plan that is valid as written."""

    script: Script
    trace: Trace
    rules: Rules


def by_planned_start(steps: Iterable[int], trace: Trace) -> list[int]:
    """Steps that start together keep the plan's own order."""
    return sorted(steps, key=lambda step: trace.points[start_point(step)])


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
