"""Goes through the plan once more, in its own order, and stops at each condition on a value that varies."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

from up_stnu.plans.model.expressions import FLUENT, NOT, Expression, fluents_in, is_nested, step_lasting
from up_stnu.plans.model.steps import ORIGIN, Moment, is_end, step_at, step_of
from up_stnu.plans.model.trace import Access, Flow, Invariant, Keeping, Role, Spread, Trace
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.values.state import Sight, State


class Approach(Enum):
    AT = auto()  # before the instant's effects
    BEFORE = auto()  # likewise, but at the end of a stretch throughout which the condition must hold
    JUST_BEFORE = auto()  # in the limit, as the instant draws near
    AFTER = auto()  # the instant's effects
    JUST_AFTER = auto()


class Check(NamedTuple):
    """A condition that must hold in the sweep's present state. If it is not `required`, failing proves nothing."""

    condition: Expression
    moment: Moment | None
    side: Approach
    required: bool
    needed_by: Access | Invariant | None  # None for a goal


class Doubt(Exception):
    """What the plan does can change with the value of `expression`."""

    def __init__(self, expression: Expression, moment: Moment | None) -> None:
        self.expression, self.moment = expression, moment


class _Phase(IntEnum):
    """The order within an instant."""

    INVARIANT_ENDS = auto()
    FLOW_ENDS = auto()
    READ = auto()
    WRITE = auto()
    FLOW_BEGINS = auto()
    INVARIANT_BEGINS = auto()


def varying_fluents(trace: Trace, durations: Sequence[Duration | None]) -> set[int]:
    """Those whose value, at some event, can be other than as written."""
    varying = {flow.fluent for flow in trace.flows}
    for fluent, name in enumerate(trace.names):
        duration = None if (step := step_lasting(name)) is None else durations[step]
        if step is not None and duration and not duration.lower == duration.upper == trace.steps[step].duration:
            varying.add(fluent)
    feeds, fresh = defaultdict(list), varying
    for fluent, _, formula in trace.formulas:
        for source in fluents_in(formula):
            feeds[source].append(fluent)
    while fresh := {fluent for source in fresh for fluent in feeds[source]} - varying:
        varying |= fresh
    return varying


class Sweep:
    """It gathers the accesses to each fluent that varies, with the bounds of what is written."""

    def __init__(self, trace: Trace, durations: Sequence[Duration | None], varying: set[int]) -> None:
        self._trace, self._durations, self._varying = trace, durations, varying
        self.state = State(trace, durations)
        self._accesses: dict[int, list[Access]] = {fluent: [] for fluent in varying}
        self._open: dict[int, dict[Expression, list[Invariant]]] = defaultdict(dict)  # by fluent and conjunct
        self._formulas = {id(write): formula for _, write, formula in trace.formulas}
        self._wholes: dict[int, Spread] = {}
        self._agenda: dict[int, dict[_Phase, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def checks(self) -> Iterator[Check]:
        """Raises `Doubt` at a value that it cannot follow."""
        goals = [(goal, keeping) for goal, keeping in self._trace.goals if self._concerns(goal, None)]
        self._fill_agenda(goal for goal, _ in goals)
        for time in sorted(self._agenda):
            yield from self._instant(time, self._agenda[time])
        yield from (Check(goal, None, Approach.AT, keeping is Keeping.TRUE, None) for goal, keeping in goals)

    def varied(self) -> Trace:
        """After the last check: the trace with bounds in place of the values that vary."""
        trace, state, initial = self._trace, self.state, list(self._trace.initial)
        for fluent in self._varying:
            if step_lasting(trace.names[fluent]) is not None:
                initial[fluent] = state.spread(state.value_of(fluent, None, Sight.ANY))
        lags, unruly = [*trace.lags, *state.lags], trace.unruly | state.unruly
        return replace(trace, accesses=trace.accesses | self._accesses, initial=initial, lags=lags, unruly=unruly)

    def _concerns(self, expression: Expression, moment: Moment | None, reads: Iterable[int] = ()) -> bool:
        if is_nested(expression) and (not reads or not self._varying.isdisjoint(reads)):
            raise Doubt(expression, moment)
        return not self._varying.isdisjoint(fluents_in(expression))

    def _fill_agenda(self, goals: Iterable[Expression]) -> None:
        trace, agenda, expressions = self._trace, self._agenda, list(goals)
        for access, reads in (*((need, fluents_in(need.detail)) for need in trace.needs), *trace.pinned):
            if not self._varying.isdisjoint(reads):
                if access.role is Role.SIMULATION_INPUT or is_nested(access.detail):
                    raise Doubt(access.detail, access.moment)
                agenda[access.moment.time][_Phase.READ].append(access)
                expressions.append(access.detail)
        for invariant in (*trace.invariants, *(empty for empty, _ in trace.empty_invariants)):
            conjunct, fluents, start, end, keeping = invariant
            if keeping is Keeping.STILL or not self._concerns(conjunct, start, fluents):
                continue
            if keeping is Keeping.STATES:
                raise Doubt(conjunct, start)
            if start and end and end.time <= start.time:
                self._require_empty(conjunct, start, end)
                continue
            agenda[start.time if start else -1][_Phase.INVARIANT_BEGINS].append(invariant)
            if end:
                agenda[end.time][_Phase.INVARIANT_ENDS].append(invariant)
            expressions.append(conjunct)
        for flow in (flow for flow in trace.flows if flow.fluent in self._varying):
            if flow.start.time == flow.end.time:
                self._require_empty((FLUENT, flow.fluent), flow.start, flow.end)
                continue
            agenda[flow.start.time][_Phase.FLOW_BEGINS].append(flow)
            agenda[flow.end.time][_Phase.FLOW_ENDS].append(flow)
            expressions.append(flow.formula)
        for fluent in self._varying.union(*map(fluents_in, expressions)):
            for access in trace.accesses.get(fluent, ()):
                if access.role >= Role.ASSIGNS:
                    agenda[access.moment.time][_Phase.WRITE].append((fluent, access))

    def _require_empty(self, subject: Expression, start: Moment, end: Moment) -> None:
        """What is empty in the plan can be left out only if it stays so."""
        if start.point != end.point and (duration := self._durations[step_of(start.point)]):
            widest = -duration.lower if is_end(start.point) else duration.upper
            if widest * self._trace.ticks + end.offset - start.offset > 0:
                if duration.control is not Control.CHOSEN:
                    raise Doubt(subject, start)
                self.state.held.add(step_of(start.point))

    def _instant(self, time: int, due: dict[_Phase, list[Any]]) -> Iterator[Check]:
        ending, beginning = due[_Phase.FLOW_ENDS], due[_Phase.FLOW_BEGINS]
        for invariant in due[_Phase.INVARIANT_ENDS]:
            yield _of_invariant(invariant, invariant.end, Approach.JUST_BEFORE)
            self._close(invariant)
        changes = [*((f.fluent, f.end) for f in ending), *((f.fluent, f.start) for f in beginning)]
        changes += ((fluent, write.moment) for fluent, write in due[_Phase.WRITE])
        inside = {c: (same[0], moment) for f, moment in changes for c, same in self._open.get(f, {}).items()}
        yield from (_of_invariant(invariant, moment, Approach.BEFORE) for invariant, moment in inside.values())
        for flow in ending:
            self.state.end(flow)
            whole = self._wholes.pop(id(flow))
            self._accesses[flow.fluent].append(
                Access(flow.end, Role.FLOWS, Spread(max(whole.lower, 0), min(whole.upper, 0)))
            )
        yield from self._read_and_write(time, due[_Phase.READ], due[_Phase.WRITE])
        for flow in beginning:
            self._begin(flow)
        yield from (_of_invariant(invariant, moment, Approach.AFTER) for invariant, moment in inside.values())
        for invariant in due[_Phase.INVARIANT_BEGINS]:
            for fluent in invariant.fluents:
                self._open[fluent].setdefault(invariant.conjunct, []).append(invariant)
            # A window includes the state in which it opens. An action's interval begins just after that.
            is_open = invariant.keeping is Keeping.TRUE and invariant.start and invariant.start.point != ORIGIN
            yield _of_invariant(invariant, invariant.start, Approach.JUST_AFTER if is_open else Approach.AFTER)

    def _read_and_write(self, time: int, reads: list[Access], writes: list[tuple[int, Access]]) -> Iterator[Check]:
        for access in reads:
            for fluent in self._varying.intersection(fluents_in(access.detail)):
                self._accesses[fluent].append(access)
            if access.role <= Role.EFFECT_CONDITION:
                yield Check(access.detail, access.moment, Approach.AT, access.role is Role.CONDITION, access)
            elif access.role is Role.DURATION:
                self._require_same_duration(access)
        values = []
        for _, write in writes:
            formula = self._formulas.get(id(write))
            varies = not self._varying.isdisjoint(fluents_in(formula))
            if varies and isinstance(write.detail, bool):
                yield Check(formula if write.detail else (NOT, formula), write.moment, Approach.AT, False, write)
            values.append(
                self._value(formula, write.moment) if varies and not isinstance(write.detail, bool) else write.detail
            )
        # Events that interfere must also work one after another, as they do with the planned values.
        ranks, written = self._trace.ranks.get(time, {}), dict[int, Any]()
        turns: list[tuple[int, int, Access, Any]]
        turns = [(ranks.get(step_at(a.moment.point), -1), 0, a, None) for a in reads if a.moment.point != ORIGIN]
        turns += (
            (ranks.get(step_at(w.moment.point), -1), 1, w, (f, v)) for (f, w), v in zip(writes, values, strict=True)
        )
        for _, _, access, change in sorted(turns, key=lambda turn: turn[:2]):
            if change:
                self._write(access, change[0], change[1], written)
            elif not written.keys().isdisjoint(fluents_in(access.detail)):
                if access.role > Role.EFFECT_CONDITION:
                    raise Doubt(access.detail, access.moment)
                yield Check(access.detail, access.moment, Approach.AT, False, access)

    def _value(self, formula: Expression, moment: Moment) -> Any:
        if (value := self.state.read(formula, moment, Sight.TIED)) is None:
            raise Doubt(formula, moment)
        return self.state.kept(value)

    def _require_same_duration(self, read: Access) -> None:
        """A duration that the domain computes is taken as certain, or its bounds as known, so they must not vary."""
        step = step_at(read.moment.point)
        assert step is not None
        duration, domain = self._durations[step], self._trace.domain_durations[step]
        if duration and domain and duration.is_declared:
            planned = domain[self._trace.duration_formulas[step].index(read.detail)]
            if self._value(read.detail, read.moment) != planned:
                raise Doubt(read.detail, read.moment)

    def _write(self, write: Access, fluent: int, value: Any, written: dict[int, Any]) -> None:
        if write.role is Role.ADDS:
            self.state.add(fluent, value)
        elif written.get(fluent, value) != value and not isinstance(value, bool):  # they agree only as written
            raise Doubt((FLUENT, fluent), write.moment)
        else:
            self.state.assign(fluent, value, write.moment)
        written[fluent] = value
        if fluent in self._varying:
            self._accesses[fluent].append(write._replace(detail=self.state.spread(value)))

    def _begin(self, flow: Flow) -> None:
        """For a condition, harm counts in full from the start, and help only from the end."""
        whole = self._wholes[id(flow)] = self.state.begin(flow, self._value(flow.formula, flow.start))
        self._accesses[flow.fluent].append(
            Access(flow.start, Role.FLOWS, Spread(min(whole.lower, 0), max(whole.upper, 0)))
        )

    def _close(self, invariant: Invariant) -> None:
        for fluent in invariant.fluents:
            invariants = self._open[fluent][invariant.conjunct]
            invariants.remove(invariant)
            if not invariants:
                del self._open[fluent][invariant.conjunct]


def _of_invariant(invariant: Invariant, moment: Moment | None, side: Approach) -> Check:
    return Check(invariant.conjunct, moment, side, invariant.keeping is Keeping.TRUE, invariant)
