"""Says why the replay failed, and which event close by is the cause."""

from __future__ import annotations

from fractions import Fraction

from unified_planning.model import FNode

from up_stnu.exact import DOWN, UP, Exact, show
from up_stnu.plans.model.expressions import UNBOUNDED, Expression, Value, evaluate, fluents_read, show_value
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import Moment, Step, step_at
from up_stnu.plans.model.trace import Invariant, Role, Trace
from up_stnu.plans.replay.behaviour import HappeningsByTime
from up_stnu.plans.replay.overload import overload
from up_stnu.plans.replay.sequencing import Scratch

ROUNDING = Fraction(1, 100)
"""The largest overlap that rounding explains: the last digit of a planner that prints two decimals."""


class Diagnosis:
    def __init__(self, trace: Trace, state: Fluents, agenda: HappeningsByTime, tolerance: Fraction) -> None:
        self._trace, self._state, self._agenda = trace, state, agenda
        self._hair = max(ROUNDING, tolerance) * trace.ticks
        self.previous: dict[int, Value] = {}  # each fluent's value before its last write
        self.type_bounds: set[Expression] = set()

    def condition_false(self, conjunct: Expression, moment: Moment) -> InvalidAsWritten:
        step, when = self._trace.owner(moment), self._trace.show_when(moment)
        when += f", at {self._trace.show_time(moment.time)}" if step else ""
        message = f"{step or 'a timed goal'} needs {self._needed(conjunct)} {when}, but {self._truth(conjunct)}"
        hint = self._comes_too_soon(conjunct, moment, moment.time) or self._comes_too_late(conjunct, moment)
        return InvalidAsWritten(message + hint, step)

    def invariant_broken(self, invariant: Invariant, time: int | None) -> InvalidAsWritten:
        (conjunct, _, start, end, _), trace = invariant, self._trace
        writer = self._last_writer(conjunct)
        when = "in the initial state" if time is None else f"at {trace.show_time(time)}"
        if writer and writer.time == time:
            when = f"after {trace.show_event(writer)}"
        failure = f"but {self._truth(conjunct)} {when}"
        if conjunct in self.type_bounds:
            if time is not None and (over := overload(conjunct, time, trace, self._state, self._agenda)):
                return over
            message = f"a fluent's type needs {self._needed(conjunct)}, {failure}"
            return InvalidAsWritten(message, trace.owner(writer) if writer else None)
        if start is None:
            return InvalidAsWritten(f"a state invariant needs {self._needed(conjunct)}, {failure}", None)
        step = trace.owner(start)
        span = f"from {trace.show_time(start.time)} to " + (trace.show_time(end.time) if end else "the plan's end")
        message = f"{step or 'a timed goal'} needs {self._needed(conjunct)} {span}"
        hint = self._comes_too_soon(conjunct, start, start.time + 1) if start.time == time else ""
        if end and not hint:
            hint = self._comes_too_late(conjunct, end)
        return InvalidAsWritten(f"{message}, {failure}{hint}", step)

    def goal_missed(self, conjunct: Expression, goal: FNode) -> InvalidAsWritten:
        needed = self._needed(conjunct) if type(conjunct) is tuple else str(goal)
        return InvalidAsWritten(f"the goal needs {needed}, but {self._truth(conjunct)} when the plan has ended", None)

    def effect_undefined(self, fluent: int, moment: Moment) -> InvalidAsWritten:
        name = self._trace.show_fluent(fluent)
        message = f"an effect on {name}, at {self._trace.show_event(moment)}, uses a value that is undefined"
        return InvalidAsWritten(message, self._trace.owner(moment))

    def writes_clash(self, fluent: int, first: Moment, second: Moment) -> InvalidAsWritten:
        events = " and ".join(dict.fromkeys(map(self._trace.show_event, (first, second))))
        message = f"conflicting effects on {self._trace.show_fluent(fluent)}, at {events}"
        return InvalidAsWritten(message, self._trace.owner(second) or self._trace.owner(first))

    def wrong_duration(self, step: Step, lower: Exact, upper: Exact) -> str:
        interval = step.events.duration
        assert interval
        left, right = "(["[not interval.is_left_open()], ")]"[not interval.is_right_open()]
        least, most = show(lower, UP), show(upper, DOWN)  # rounding must not hide that the duration is outside
        allowed = f"{left}{least}, {most}{right}" if lower != upper else least if (step.duration or 0) < lower else most
        lasts = show(step.duration or 0, DOWN if (step.duration or 0) < lower else UP)
        if upper == UNBOUNDED:
            allowed = f"{'more than' if interval.is_left_open() else 'at least'} {least}"
        return f"{step}, at {show(step.start)}, lasts {lasts} where the domain says {allowed}"

    def _comes_too_soon(self, conjunct: Expression, reader: Moment, first_time: int) -> str:
        """The hint for a condition that the effects of the next moments would make true."""
        state, read = Scratch(self._state), set(fluents_read(conjunct, self._state))
        for time in sorted(time for time in self._agenda if first_time <= time <= reader.time + self._hair):
            for moment, happening in self._agenda[time]:
                if step_at(moment.point) != step_at(reader.point):
                    state.update(state.written_by((e for e in happening.effects if e.fluent in read), []) or {})
                    if evaluate(conjunct, state, []) is True:
                        return self._close_by(reader, "before", moment, "makes it true")
        return ""

    def _comes_too_late(self, conjunct: Expression, reader: Moment) -> str:
        """The hint for a condition that held until a moment ago."""
        writer = self._last_writer(conjunct)
        if not writer or reader.time - writer.time > self._hair or step_at(writer.point) == step_at(reader.point):
            return ""
        state = Scratch(self._state)
        state.update({f: self.previous[f] for f in fluents_read(conjunct, state) if self._last_write(f) == writer})
        held = evaluate(conjunct, state, []) is True
        return self._close_by(reader, "after", writer, "makes it false") if held else ""

    def _close_by(self, reader: Moment, side: str, writer: Moment, effect: str) -> str:
        overlap = abs(writer.time - reader.time)
        distance = f"{self._trace.show_time(overlap)} {side}" if overlap else "at the same instant as"
        sentence = f"{self._trace.show_event(reader)} comes {distance} {self._trace.show_event(writer)}, which {effect}"
        return f".\n{sentence[0].upper()}{sentence[1:]}"

    def _last_writer(self, conjunct: Expression) -> Moment | None:
        return max(filter(None, map(self._last_write, fluents_read(conjunct, self._state))), default=None)

    def _last_write(self, fluent: int) -> Moment | None:
        accesses = reversed(self._trace.accesses.get(fluent, ()))
        return next((access.moment for access in accesses if access.role >= Role.ASSIGNS), None)

    def _needed(self, conjunct: Expression) -> str:
        if type(conjunct) is not tuple:
            return "a condition on constants and arguments alone"
        return self._trace.show_expression(conjunct)

    def _truth(self, conjunct: Expression) -> str:
        """That the conjunct does not hold, with the values that are no plain facts."""
        state, reads = self._state, dict.fromkeys(fluents_read(conjunct, self._state))
        telling = [fluent for fluent in reads if not isinstance(state.values[fluent], bool)]
        values = [f"{self._trace.show_fluent(fluent)} is {show_value(state.values[fluent])}" for fluent in telling[:4]]
        return " and ".join(values) or f"it is {show_value(evaluate(conjunct, state, []))}"
