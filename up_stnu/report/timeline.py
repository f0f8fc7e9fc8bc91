"""Where a validation's actions lie in time, as plain data for the chart and the page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from unified_planning.plans import Schedule, TimeTriggeredPlan

from up_stnu.clock import Clock, OutOfTime
from up_stnu.exact import exact
from up_stnu.network.model.arrays import Point
from up_stnu.plans.checking.endings import Controllable, FailsAsWritten, Late, Translated, Unjudged, Validation
from up_stnu.plans.conflicts.conflict import conflict_of, steps_on
from up_stnu.plans.conflicts.sentences import ConflictStep
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.steps import ground_name, is_end, step_of
from up_stnu.plans.params.uncertainty import Control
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


class Starts(Enum):
    EXECUTED = "each at its latest start"
    PUSHED = "those in the conflict end to end, any others as planned"
    PLANNED = "each at its planned start"


class Timeline:
    """`rows` are in the order of their starts: those of the slowest execution (`EXECUTED`), or the planned ones
    (`PLANNED`), in which order the conflict's actions may then be moved to where its `chain` puts them (`PUSHED`).

    If the windows are not found within `seconds` and the validation's time-out, the starts are the planned ones.
    """

    def __init__(self, validation: Validation, seconds: float | None = None) -> None:
        self.validation, self.words = validation, validation.request.words
        conflict = conflict_of(validation)
        self.chain, self.marked_as = (conflict.steps, "in the conflict") if conflict else ((), "fails as written")
        rows, self.starts = list(_planned(validation)), Starts.PLANNED
        if isinstance(validation, Controllable | Late) and (executed := _executed(validation, rows, seconds)):
            rows, self.starts = executed, Starts.EXECUTED
        order = sorted(range(len(rows)), key=lambda index: rows[index].start)
        blamed: set[int] = set()
        self.points: Mapping[Point, int] = {}  # the number of each start and end, by its name in the chain
        if conflict and isinstance(validation, Translated):
            blamed, self.points = set(steps_on(self.chain, validation.translation)), validation.translation.step_points
            if not isinstance(validation, Late) and (pushed := _pushed(self.chain, self.points, rows)) != rows:
                rows, self.starts = pushed, Starts.PUSHED
        elif isinstance(validation, FailsAsWritten):
            blamed = {index for index, step in enumerate(validation.steps) if step is validation.culprit}
        self.rows = [rows[index]._replace(marked=index in blamed) for index in order]


def _executed(
    validation: Controllable | Late, planned: list[ActionRow], seconds: float | None
) -> list[ActionRow] | None:
    """No start comes sooner when a duration grows, so the two extreme executions bound all the others."""
    executor = Executor(validation, Clock(validation.request.options.timeout, seconds))
    links = validation.translation.open_network.links
    try:
        soonest = executor.network_dispatcher().run({link.contingent: link.lower for link in links})
        latest = executor.network_dispatcher().run({link.contingent: link.upper for link in links})
    except OutOfTime:
        return None
    rows = []
    for row in planned:
        (start, end), spread = validation.translation.ends_of(row.step), row.last_end - row.first_end
        rows.append(ActionRow(row.step, row.name, soonest[start], latest[start], latest[end] - spread, latest[end]))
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


def _pushed(chain: Sequence[ConflictStep], points: Mapping[Point, int], rows: list[ActionRow]) -> list[ActionRow]:
    """A chain that only runs forwards from time 0 is laid end to end, so that the chart shows it miss its time."""
    times: dict[Point, Fraction] = {ORIGIN_NAME: Fraction(0)}
    moved: dict[int, ActionRow] = {}
    for step in chain[:-1]:
        if step.bound > 0 or step.kind == "shortest" or step.target not in times or step.source in times:
            return rows
        times[step.source] = times[step.target] - step.bound
        if (point := points.get(step.source)) is not None:
            row = rows[step_of(point)]
            shift = times[step.source] - (row.last_end if is_end(point) else row.start)
            start = row.start + shift
            new = ActionRow(row.step, row.name, start, start, row.first_end + shift, row.last_end + shift)
            if moved.setdefault(row.step, new) != new or start < 0:  # the chain would stretch it, or start it too soon
                return rows
    return [moved.get(row.step, row) for row in rows] if chain[-1].source == ORIGIN_NAME else rows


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
