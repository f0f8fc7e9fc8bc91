"""Replays the plan as written, exactly, touching only the fluents that each event touches.

At one instant, every condition and effect is evaluated in the state before it, and then all effects apply together.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import Any, cast

from unified_planning.model import SimulatedEffect
from unified_planning.plans import ActionInstance

from up_stnu.clock import Clock
from up_stnu.exact import show
from up_stnu.plans.model.expressions import NOT, Expression, GroundName, Value, conjuncts, evaluate, is_nested
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.fluents import WatchedState, value_of
from up_stnu.plans.model.records import record
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, START, Moment, end_point, step_at, step_of
from up_stnu.plans.model.trace import (
    ADDS,
    ASSIGNS,
    CONDITION,
    EFFECT_CONDITION,
    Access,
    Invariant,
    Keeping,
    Role,
    Trace,
)
from up_stnu.plans.replay.behaviour import Happening
from up_stnu.plans.replay.constraints import TrajectoryConstraints
from up_stnu.plans.replay.diagnosis import Diagnosis
from up_stnu.plans.replay.flows import Flows
from up_stnu.plans.replay.ground_plan import GroundPlan
from up_stnu.plans.replay.grounding import Special
from up_stnu.plans.replay.handover import allows_handovers, first_unmet
from up_stnu.plans.replay.interference import Interference, Read
from up_stnu.plans.replay.latches import Latches
from up_stnu.plans.replay.metrics import Metrics
from up_stnu.plans.replay.timelines import Timelines
from up_stnu.plans.replay.timetable import Timetable
from up_stnu.plans.replay.watches import Watches


def replay(
    script: Script, rules: Rules, clock: Clock, any_duration: bool = False, ground: GroundPlan | None = None
) -> Trace:
    """The trace of the plan. Raises `InvalidAsWritten` if it fails. `any_duration` lets wrong durations pass."""
    run = _Replay(script, ground or GroundPlan(script, rules, clock), rules, clock, any_duration)
    try:
        return run.run()
    except InvalidAsWritten as failure:
        run.flows.rate_invariants()  # if a rate has changed, the values that failed are not the true ones
        failure.trace = run.trace
        raise


class _Replay:
    def __init__(self, script: Script, ground: GroundPlan, rules: Rules, clock: Clock, any_duration: bool) -> None:
        self.script, self.rules, self.clock, self.any_duration = script, rules, clock, any_duration
        self.problem, self.steps = script.problem, script.steps
        self.ground, self.fluents, self.grounder = ground, ground.state, ground.grounder
        ground.rewind(script)
        self.timetable = Timetable(script, ground, rules)
        self.ticks, self.agenda, self.trace = self.timetable.ticks, self.timetable.agenda, self.timetable.trace
        self.flows, self.timelines = Flows(self.trace, self.fluents), Timelines(self.fluents)
        self.latches = Latches(self.trace, self.fluents, self.timelines, int(rules.epsilon * self.ticks))
        self.metrics = Metrics(script.problem, ground, self.trace)
        self.watches = Watches(self.fluents)
        self.diagnosis = Diagnosis(self.trace, self.fluents, self.agenda, rules.tolerance)
        self.interference = Interference(self.trace, self.fluents, rules.strict, clock)
        self.handovers = allows_handovers(rules, self.ticks)
        self.reads: list[Read] = []  # of the present instant
        self.notes_reads = False  # whether anything will ask for them
        self.rounded: list[str] = []

    def run(self) -> Trace:
        self.timetable.fill(self.clock)
        epsilon = int(self.rules.epsilon * self.ticks)
        constraints = TrajectoryConstraints(self.script.constraints, self.grounder, self.timelines, self.trace, epsilon)
        for always in self.script.invariants:
            for conjunct in conjuncts(self.grounder.condition(always)(())):
                self._open(conjunct, None, None, None)
        for since, time in itertools.pairwise([0, *sorted(self.agenda)]):
            self.metrics.state_lasts(since, time)
            self._instant(time, self._pass_time(since, time) if self.trace.flows else {})
            del self.agenda[time]
        self.trace.invariants.extend(self.flows.rate_invariants())
        for goal in self.script.goals:
            for conjunct in conjuncts(self.grounder.condition(goal)(())):
                if evaluate(conjunct, self.fluents, []) is not True:
                    raise self.diagnosis.goal_missed(conjunct, goal)
                self.trace.goals.append((conjunct, Keeping.TRUE))
        constraints.judge(self.clock)
        if self.rules.epsilon_is_stated and epsilon > 1:  # no two times are less than a tick apart
            self.interference.require_epsilon(self.rules.epsilon)
        self.metrics.state_lasts(time, None)
        self.metrics.finish(self.ground.fixed_times)
        self.trace.warnings.extend(self.interference.warnings())
        self.trace.warnings.extend(itertools.islice(self.timetable.self_overlaps(), 1))
        if self.rounded:
            more = f", and likewise for {len(self.rounded) - 1} more" if len(self.rounded) > 1 else ""
            self.trace.warnings.append(f"{self.rounded[0]}: accepted as rounded, within the tolerance{more}")
        return self.trace

    def _pass_time(self, since: int, until: int) -> dict[int, Moment | None]:
        for invariant in self.watches.watching(self.flows.rates):
            if (failure := self.flows.first_failure(invariant.conjunct, since, until)) is not None:
                self.flows.advance(since, failure)
                raise self.diagnosis.invariant_broken(invariant, cast(int, failure))
        return self.flows.advance(since, until)

    def _instant(self, time: int, flowed: dict[int, Moment | None]) -> None:
        if time in self.latches.waiting:
            self.latches.settle(time)
        self.watches.close_until(time)
        if flowed and (broken := self.watches.first_broken(flowed)):
            raise self.diagnosis.invariant_broken(broken, time)
        events = self.agenda[time]
        writes: dict[int, list[Access]] = defaultdict(list)
        self.reads, self.notes_reads = [], self.handovers or len(events) > 1
        waiting: list[Access] = []
        for moment, happening in events:
            self.clock.check()
            if happening.when == START and moment.point != ORIGIN:
                self._start(step_of(moment.point), moment)
            for conjunct in happening.conditions:
                if self.handovers and evaluate(conjunct, self.fluents, []) is not True:
                    waiting.append(Access(moment, CONDITION, conjunct))
                elif self._read(conjunct, moment, CONDITION) is not True:
                    raise self.diagnosis.condition_false(conjunct, moment)
            self._evaluate_effects(moment, happening, writes)
        is_contested = False
        for fluent, accesses in writes.items():
            if len(accesses) > 1 and any(write.role is not ADDS for write in accesses):
                writes[fluent], is_contested = self._merge(fluent, accesses), True
        if waiting and (unmet := first_unmet(waiting, self.reads, writes, self.fluents, self.clock)):
            raise self.diagnosis.condition_false(unmet.detail, unmet.moment)
        if len(events) > 1 and (self.reads or is_contested):
            self.interference.judge(self.reads, writes)
        for fluent, accesses in writes.items():
            self._write(fluent, accesses)
        for moment, _, conjunct in waiting:
            self._open(conjunct, moment, Moment(time + 1, moment.point, moment.offset + 1), time)
        if broken := self.watches.first_broken(writes):
            raise self.diagnosis.invariant_broken(broken, time)
        if self.timelines.histories:
            # A constraint sees a continuous change only when something happens, and a window's edge is no happening.
            witnesses = [moment for moment, happening in events if moment.point != ORIGIN or happening.effects]
            seen = {fluent: end or witnesses[0] for fluent, end in flowed.items() if witnesses}
            self.timelines.update(time, seen | {fluent: accesses[0].moment for fluent, accesses in writes.items()})
        self._begin_what_lasts(events)
        if time in self.latches.waiting:  # those of a step with no duration
            self.latches.settle(time)

    def _begin_what_lasts(self, events: list[tuple[Moment, Happening]]) -> None:
        timetable = self.timetable
        for moment, happening in events if self.ground.flowing else ():
            for fluent, rate, until in happening.flows:
                self.flows.begin(fluent, rate, moment, timetable.moment(step_at(moment.point), until))
                self._watch_type(fluent, moment.time)
        for moment, happening in events:
            for until, conjunct in happening.invariants:
                step = step_at(moment.point)
                end = None if step is None and until.from_end else timetable.moment(step, until)
                self._open(conjunct, moment, end, moment.time)

    def _read(self, expression: Expression, moment: Moment, role: Role) -> Any:
        if type(expression) is not tuple:
            return expression
        reads: list[int] = []
        value = evaluate(expression, self.fluents, reads)
        self._note_read(record(Access, (moment, role, expression)), value, reads)
        return value

    def _note_read(self, access: Access, value: Value, fluents: list[int]) -> None:
        if self.notes_reads:
            self.reads.append(record(Read, (access, value, fluents)))
        if access.role > EFFECT_CONDITION or (self.grounder.nests and is_nested(access.detail)):
            self.trace.pinned.append((access, fluents))
        else:
            self.trace.needs.append(access if value else access._replace(detail=(NOT, access.detail)))
        for fluent in fluents:
            accesses = self.trace.accesses[fluent]
            if not accesses or accesses[-1].moment is not access.moment:
                accesses.append(access)

    def _start(self, index: int, moment: Moment) -> None:
        step, behaviour = self.steps[index], self.ground.behaviours[index]
        self.metrics.start(step)
        for latch in behaviour.latches:
            self.fluents.settle(latch.fluent, held := self._read(latch.at_start, moment, EFFECT_CONDITION))
            if held and latch.over_all is not True:
                self.latches.watch(latch, moment, self.trace.points[end_point(index)])
        if behaviour.duration is None or step.duration is None:
            return
        bounds: tuple[Any, Any] = step.bounds or behaviour.duration
        lower, upper = bounds
        if type(lower) is tuple or type(upper) is tuple:
            lower, upper = bounds = self._read(lower, moment, Role.DURATION), self._read(upper, moment, Role.DURATION)
        if lower is None or upper is None:
            raise InvalidAsWritten(f"the duration of {step}, at {show(step.start)}, is undefined", step)
        self.trace.domain_durations[index] = bounds
        if self.trace.varies:
            self.trace.duration_formulas[index] = step.bounds or behaviour.duration
        lasts = self.trace.points[end_point(index)].time - moment.time
        (least, under), (most, over) = lower.as_integer_ratio(), upper.as_integer_ratio()
        below, above = lasts * under - least * self.ticks, lasts * over - most * self.ticks
        interval = step.events.duration
        assert interval
        outside = (below <= 0 and interval.is_left_open()) or (above >= 0 and interval.is_right_open())
        if (outside or below < 0 or above > 0) and not self.any_duration:
            message = self.diagnosis.wrong_duration(step, lower, upper)
            if outside or lower > upper or max(lower - step.duration, step.duration - upper) > self.rules.tolerance:
                raise InvalidAsWritten(message, step)
            self.rounded.append(message)

    def _evaluate_effects(self, moment: Moment, happening: Happening, writes: dict[int, list[Access]]) -> None:
        assigned: dict[int, Expression] = {}
        for fluent, sign, expression, condition in happening.effects:
            # Most effects only add or delete a fact, or change a counter by a whole number.
            if condition is True and type(expression) is bool:
                writes[fluent].append(record(Access, (moment, ASSIGNS, expression)))
                continue
            if condition is True and sign and type(expression) is int and self.fluents.values[fluent] is not None:
                writes[fluent].append(record(Access, (moment, ADDS, sign * expression)))
                continue
            applies = condition is True or self._read(condition, moment, EFFECT_CONDITION)
            if applies is False:
                continue
            value = self._read(expression, moment, Role.EFFECT_VALUE) if type(expression) is tuple else expression
            if applies is None or value is None or (sign and self.fluents.values[fluent] is None):
                raise self.diagnosis.effect_undefined(fluent, moment)
            if not sign and type(value) is not bool:
                if fluent in assigned:  # two that agree count as one, but two scalings do not, and PDDL 2.1 allows none
                    evaluate(("=", assigned[fluent], expression), self.fluents, reads := list[int]())
                    if fluent in reads or self.rules.strict:
                        raise self.diagnosis.writes_clash(fluent, moment, moment)
                assigned[fluent] = expression
            role = ADDS if sign else Role.COMPUTES if type(expression) is tuple else ASSIGNS
            detail = sign * value if sign else None if type(value) is Special else value
            writes[fluent].append(write := record(Access, (moment, role, detail)))
            if type(expression) is tuple and self.trace.varies:
                self.trace.formulas.append((fluent, write, expression if sign >= 0 else ("*", -1, expression)))
        if happening.simulation:
            self._simulate(moment, happening.simulation, writes)

    def _simulate(self, moment: Moment, simulation: SimulatedEffect, writes: dict[int, list[Access]]) -> None:
        step, reads = self.trace.owner(moment), list[int]()
        assert step is not None and isinstance(step.instance, ActionInstance)

        def read(name: GroundName) -> Value:
            reads.append(fluent := self.fluents.number(name))
            if self.fluents.values[fluent] is None:
                raise self.diagnosis.effect_undefined(fluent, moment)
            return self.fluents.values[fluent]

        parameters = dict(zip(step.events.parameters, step.instance.actual_parameters, strict=True))
        values = simulation.function(self.problem, WatchedState(self.problem, read), parameters)
        self._note_read(Access(moment, Role.SIMULATION_INPUT), None, reads)
        constants = self.problem.environment.expression_manager.auto_promote(values)
        scope = tuple(parameter.name for parameter in parameters)
        for target, constant in zip(simulation.fluents, constants, strict=True):
            fluent = self.fluents.number((target.fluent().name, self.grounder.arguments(target, scope)(step.name[1])))
            writes[fluent].append(Access(moment, Role.COMPUTES, value_of(constant.simplify())))

    def _write(self, fluent: int, writes: list[Access]) -> None:
        is_first = fluent not in self.diagnosis.previous
        value: Any = self.fluents.values[fluent]
        self.diagnosis.previous[fluent] = value
        for write in writes:
            value = value + write.detail if write.role is ADDS else write.detail
        self.fluents.values[fluent] = value
        self.trace.accesses[fluent].extend(writes)
        if is_first:
            self._watch_type(fluent, writes[0].moment.time)

    def _watch_type(self, fluent: int, time: int) -> None:
        bounded = self.fluents.within_bounds(fluent)
        if bounded is not True and bounded not in self.diagnosis.type_bounds:
            self.diagnosis.type_bounds.add(bounded)
            self._open(bounded, None, None, time)

    def _merge(self, fluent: int, writes: list[Access]) -> list[Access]:
        """Simultaneous writes, which must agree. Where one action both deletes and adds a fact, the add comes last."""
        adders = {write.moment for write in writes if write.detail is True}
        renewers = {write.moment for write in writes if write.detail is False} & adders
        if self.rules.strict and (timed := [moment for moment in renewers if moment.point == ORIGIN]):
            raise self.diagnosis.writes_clash(fluent, timed[0], timed[0])  # each timed literal is an event of its own
        writes = [
            write._replace(role=Role.RENEWS) if write.moment in renewers else write
            for write in writes
            if write.detail is not False or write.moment not in renewers
        ]
        first = writes[0]
        clash = next((w for w in writes[1:] if ADDS in (w.role, first.role) or w.detail != first.detail), None)
        if clash is None:
            return writes
        if type(first.detail) is not bool or len({step_at(write.moment.point) for write in writes}) > 1:
            raise self.diagnosis.writes_clash(fluent, first.moment, clash.moment)
        return sorted(writes, key=lambda write: write.detail)

    def _open(self, conjunct: Expression, start: Moment | None, end: Moment | None, time: int | None) -> None:
        fluents, holds = self.watches.look(conjunct)
        invariant = record(Invariant, (conjunct, fluents, start, end, Keeping.TRUE))
        if start and end and end.time <= start.time:
            self.trace.empty_invariants.append((invariant, holds))
        elif not holds and not (start and start.point != ORIGIN and self.flows.is_leaving(conjunct)):
            raise self.diagnosis.invariant_broken(invariant, time)
        elif fluents:
            self.trace.invariants.append(invariant)
            self.watches.open(invariant)
