"""Where a validation's actions and its conflict's steps lie in time, as plain data for the chart and the page."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from unified_planning.plans import Schedule, TimeTriggeredPlan

from up_stnu.clock import Clock, OutOfTime
from up_stnu.exact import exact
from up_stnu.network.execution.dispatch import Dispatcher
from up_stnu.network.execution.strategy import strategy_for
from up_stnu.network.model.arrays import Point
from up_stnu.plans.checking.endings import (
    Breached,
    Controllable,
    FailsAsWritten,
    Late,
    Translated,
    Unjudged,
    Validation,
)
from up_stnu.plans.conflicts.breach import Gauge, gauge_of
from up_stnu.plans.conflicts.conflict import Conflict, conflict_of
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.rules import Words
from up_stnu.plans.model.steps import ground_name, is_end, step_of
from up_stnu.plans.params.uncertainty import Control
from up_stnu.plans.translation.causes import Limit
from up_stnu.plans.translation.translation import ORIGIN_NAME


class ActionRow(NamedTuple):
    """An action that starts at `start` at the latest, and then ends between `first_end` and `last_end`."""

    step: int
    name: str
    earliest: Fraction
    start: Fraction
    first_end: Fraction
    last_end: Fraction
    marked: bool = False


class Spot(NamedTuple):
    step: int
    time: Fraction


class Shape(Enum):
    SPAN = "span"
    ORDER = "order"
    BY = "by"
    FROM = "from"
    TAKES = "takes"


class Starts(Enum):
    EXECUTED = "each at its latest start"
    PUSHED = "those in the conflict end to end, any others as planned"
    PLANNED = "each at its planned start"


class Mark(NamedTuple):
    """The conflict's step `number`, counted from 1: a stretch of one action (`SPAN`), an order between two events
    (`ORDER`), or a time on the clock that an event must keep (`BY` and `FROM`, with the limit as `second`). In a
    conflict on a value, it is the duration that an action `TAKES`, from `first` to `second`."""

    number: int
    shape: Shape
    first: Spot
    second: Spot


@dataclass(frozen=True)
class Timeline:
    """`rows` are in the order of their starts: those of the slowest execution (`EXECUTED`), or the planned ones
    (`PLANNED`), in which order the conflict's actions may then be moved to where its chain puts them (`PUSHED`)."""

    rows: tuple[ActionRow, ...]
    marks: tuple[Mark, ...]
    deadline: Fraction | None
    starts: Starts
    marked_as: str
    words: Words
    gauge: Gauge | None = None

    def only(self, rows: Sequence[ActionRow]) -> Timeline:
        steps = {row.step for row in rows}
        marks = (mark for mark in self.marks if mark.first.step in steps and mark.second.step in steps)
        return replace(self, rows=tuple(rows), marks=tuple(marks))


def timeline_of(validation: Validation, seconds: float | None = None) -> Timeline:
    """If the windows are not found within `seconds` and the validation's time-out, the starts are the planned ones."""
    conflict = conflict_of(validation)
    executed = _executed(validation, seconds) if isinstance(validation, Controllable | Late) else None
    rows, starts = (executed, Starts.EXECUTED) if executed else (list(_planned(validation)), Starts.PLANNED)
    order = sorted(range(len(rows)), key=lambda index: (rows[index].start, index))
    marks: tuple[Mark, ...] = ()
    blamed: set[int] = set()
    if conflict and isinstance(validation, Translated):
        events = {name: (step_of(point), is_end(point)) for name, point in validation.translation.step_points.items()}
        ends = (point for step in conflict.steps for point in (step.source, step.target))
        blamed = {events[point][0] for point in ends if point in events}
        if not isinstance(validation, Late) and (pushed := _pushed(conflict, events, rows)) != rows:
            rows, starts = pushed, Starts.PUSHED
        marks = tuple(_marks(conflict, events, rows))
    elif isinstance(validation, FailsAsWritten):
        blamed = {index for index, step in enumerate(validation.steps) if step is validation.culprit}
    rows = [rows[index]._replace(marked=index in blamed) for index in order]
    marked_as = "in the conflict" if conflict else "fails as written"
    gauge = gauge_of(validation.breach, validation.translation.trace) if isinstance(validation, Breached) else None
    request = validation.request
    return Timeline(tuple(rows), marks, request.options.deadline, starts, marked_as, request.words, gauge)


def _executed(validation: Controllable | Late, seconds: float | None) -> list[ActionRow] | None:
    """No start comes sooner when a duration grows, so the two extreme executions bound all the others."""
    translation, settings = validation.translation, validation.request.settings()
    if seconds is not None and (settings.clock.seconds is None or seconds < settings.clock.seconds):
        settings = settings._replace(clock=Clock(seconds))
    net = translation.open_network
    try:
        strategy = strategy_for(net, settings)
    except OutOfTime:
        return None
    links = net.links
    soonest = Dispatcher(strategy, settings).run({link.contingent: link.lower for link in links})
    latest = Dispatcher(strategy, settings).run({link.contingent: link.upper for link in links})
    rows = []
    for index, (step, duration) in enumerate(zip(validation.steps, translation.durations, strict=True)):
        start, end = translation.ends_of(index)
        last_end = latest[end]
        first_end = latest[start] + duration.lower if duration and duration.control is Control.UNCERTAIN else last_end
        rows.append(ActionRow(index, str(step), soonest[start], latest[start], first_end, last_end))
    return rows


def _planned(validation: Validation) -> Iterator[ActionRow]:
    if isinstance(validation, Unjudged):
        yield from _unchecked(validation.request.plan)
        return
    for index, step in enumerate(validation.steps):
        duration = validation.translation.durations[index] if isinstance(validation, Translated) else None
        shortest = longest = step.duration or Fraction(0)
        if duration and duration.control is not Control.CHOSEN:
            shortest, longest = Fraction(duration.lower), Fraction(duration.upper)
        yield ActionRow(index, str(step), step.start, step.start, step.start + shortest, step.start + longest)


def _pushed(conflict: Conflict, events: dict[Point, tuple[int, bool]], rows: list[ActionRow]) -> list[ActionRow]:
    """A chain that only runs forwards from time 0 is laid end to end, so that the chart shows it miss its time."""
    *chain, last = conflict.steps
    times: dict[Point, Fraction] = {ORIGIN_NAME: Fraction(0)}
    for step in chain:
        if step.bound > 0 or step.kind == "shortest" or step.target not in times or step.source in times:
            return rows
        times[step.source] = times[step.target] - step.bound
    if last.source != ORIGIN_NAME:
        return rows
    moved, at = list(rows), {events[point]: time for point, time in times.items() if point in events}
    for index in {index for index, _ in at}:
        row = rows[index]
        ends = {False: row.start, True: row.last_end}
        shift, *other = {at[index, at_end] - time for at_end, time in ends.items() if (index, at_end) in at}
        if other or row.start + shift < 0:  # the chain would stretch the action, or start it before time 0
            return rows
        start, first_end, last_end = row.start + shift, row.first_end + shift, row.last_end + shift
        moved[index] = row._replace(earliest=start, start=start, first_end=first_end, last_end=last_end)
    return moved


def _unchecked(plan: object) -> Iterator[ActionRow]:
    """The schedule of a plan whose problem is not supported can still be drawn."""
    for index, (time, action, lasts) in enumerate(plan.timed_actions if isinstance(plan, TimeTriggeredPlan) else ()):
        start, end = exact(time), exact(time) + exact(lasts or 0)
        yield ActionRow(index, show_name(ground_name(action)), start, start, end, end)
    if isinstance(plan, Schedule):
        for index, activity in enumerate(plan.activities):
            times = [plan.assignment.get(point) for point in (activity.start, activity.end)]
            numbers = [exact(t.constant_value()) for t in times if t and (t.is_int_constant() or t.is_real_constant())]
            if len(numbers) == len(times):
                yield ActionRow(index, show_name((activity.name, ())), numbers[0], numbers[0], numbers[1], numbers[1])


def _marks(conflict: Conflict, events: dict[Point, tuple[int, bool]], rows: Sequence[ActionRow]) -> Iterator[Mark]:
    def spot(point: Point, late: bool) -> Spot:
        index, at_end = events[point]
        row = rows[index]
        return Spot(index, (row.last_end if late else row.first_end) if at_end else row.start)

    for number, step in enumerate(conflict.steps, 1):
        # A step holds its source back until after its target: at worst the target is late and the source early.
        earlier = spot(step.target, late=True) if step.target in events else None
        later = spot(step.source, late=False) if step.source in events else None
        if earlier and later and conflict.steps[-1].kind == "value":
            start = rows[earlier.step].start
            yield Mark(number, Shape.TAKES, Spot(earlier.step, start), Spot(earlier.step, start + abs(step.bound)))
        elif earlier and later and step.kind in ("longest", "shortest", Limit.LASTS.value):
            row = rows[earlier.step]
            times = (row.first_end, row.last_end) if step.kind == "longest" else (row.start, row.first_end)
            yield Mark(number, Shape.SPAN, Spot(row.step, times[0]), Spot(row.step, times[1]))
        elif earlier and later:
            yield Mark(number, Shape.ORDER, earlier, later)
        elif earlier and step.source == ORIGIN_NAME:
            yield Mark(number, Shape.BY, earlier, Spot(earlier.step, step.bound))
        elif later and step.target == ORIGIN_NAME and step.kind != Limit.AFTER_ORIGIN.value:
            yield Mark(number, Shape.FROM, later, Spot(later.step, -step.bound))
