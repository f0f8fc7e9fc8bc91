"""Replays the plan as written, exactly, touching only the fluents that each event touches.

At one instant, every condition and effect is evaluated in the state before it, and then all effects apply together.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

from unified_planning.plans import ActionInstance

from up_stnu.clock import Clock
from up_stnu.exact import Exact, show
from up_stnu.plans.model.expressions import (
    NOT,
    Expression,
    GroundName,
    Value,
    conjuncts,
    evaluate,
    is_nested,
    show_name,
)
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.fluents import UndefinedValue, WatchedState, value_of
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, Events, Moment, end_point, start_point, step_at
from up_stnu.plans.model.trace import Access, Role, Span, Trace, blank_trace, owner
from up_stnu.plans.replay.behaviour import Behaviour, Happening, Schema, Simulation, When
from up_stnu.plans.replay.diagnosis import Agenda, Diagnosis
from up_stnu.plans.replay.grounding import Grounder
from up_stnu.plans.replay.handover import allows_handovers, first_unmet
from up_stnu.plans.replay.interference import Read, Simultaneity, require_epsilon
from up_stnu.plans.replay.watches import Watches


def replay(script: Script, rules: Rules, clock: Clock, any_duration: bool = False) -> Trace:
    """The trace of the plan. Raises `InvalidAsWritten` if it fails. `any_duration` lets wrong durations pass."""
    run = _Replay(script, rules, clock, any_duration)
    try:
        return run.run()
    except InvalidAsWritten as failure:
        failure.trace = run.trace
        raise


class _Replay:
    def __init__(self, script: Script, rules: Rules, clock: Clock, any_duration: bool) -> None:
        self.script, self.rules, self.clock, self.any_duration = script, rules, clock, any_duration
        problem, steps = self.problem, self.steps = script.problem, script.steps
        self.fluents = script.initial_state()
        self.grounder = Grounder(problem, self.fluents, verbatim=rules.strict)
        self.cost_metrics = [metric for metric in problem.quality_metrics if metric.is_minimize_action_costs()]
        self.costs: list[Any] = [0] * len(self.cost_metrics)
        self.world = Schema(script.world, self.grounder)
        self.schemas = {events: Schema(events, self.grounder) for events in script.actions}
        denominators = {delay.denominator for s in (self.world, *self.schemas.values()) for delay in s.delays()}
        denominators.update(step.start.denominator for step in steps)
        denominators.update(step.duration.denominator for step in steps if step.duration is not None)
        self.ticks = math.lcm(rules.epsilon.denominator, *denominators)
        self.trace = blank_trace(steps, self.ticks, self.fluents.names, self.fluents.initials)
        self.agenda: Agenda = defaultdict(list)
        self.behaviours: list[Behaviour] = []
        self.bounds: list[tuple[int, int]] = []  # each step's start and end, in ticks
        self.watches = Watches(self.fluents)
        self.diagnosis = Diagnosis(self.trace, self.fluents, self.agenda, rules.tolerance)
        self.simultaneity = Simultaneity(self.trace, self.fluents, rules.strict, clock)
        self.handovers = allows_handovers(rules, self.ticks)
        self.reads: list[Read] = []  # of the present instant
        self.rounded: list[str] = []
        self.written: set[int] = set()

    def run(self) -> Trace:
        self._fill_agenda()
        for invariant in self.script.invariants:
            for conjunct in conjuncts(self.grounder.condition(invariant)(())):
                self._open(conjunct, None, None, None)
        for time in sorted(self.agenda):
            self._instant(time)
        for goal in self.script.goals:
            for conjunct in conjuncts(self.grounder.condition(goal)(())):
                if evaluate(conjunct, self.fluents, []) is not True:
                    raise self.diagnosis.goal_missed(conjunct, goal)
        if self.rules.epsilon_is_stated:
            require_epsilon(self.trace, self.rules.epsilon, self.rules.strict, self.clock)
        self._note_metrics()
        self.trace.warnings.extend(self.simultaneity.warnings())
        if not self.rules.self_overlapping:
            self._warn_of_self_overlap()
        if self.rounded:
            more = f", and likewise for {len(self.rounded) - 1} more" if len(self.rounded) > 1 else ""
            self.trace.warnings.append(f"{self.rounded[0]}: accepted as rounded, within the tolerance{more}")
        return self.trace

    def _warn_of_self_overlap(self) -> None:
        runs = defaultdict(list)
        for step, bounds in zip(self.steps, self.bounds, strict=True):
            runs[step.name].append(bounds)
        for name, times in runs.items():
            for (_, end), (start, _) in itertools.pairwise(sorted(times)):
                if start < end:
                    self.trace.warnings.append(
                        f"two runs of {show_name(name)} overlap at {show(Fraction(start, self.ticks))}, although the"
                        " problem does not allow self-overlapping; they are left free to overlap"
                    )
                    return

    def _in_ticks(self, time: Exact) -> int:
        return time.numerator * (self.ticks // time.denominator)

    def _moment(self, step: int | None, when: When) -> Moment:
        offset = self._in_ticks(when.delay) if when.delay else 0
        if step is None:
            return Moment(offset, ORIGIN, offset)
        point = end_point(step) if when.from_end else start_point(step)
        return Moment(self.bounds[step][when.from_end] + offset, point, offset)

    def _fill_agenda(self) -> None:
        for happening in self.world.ground().happenings:
            moment = self._moment(None, happening.when)
            self.agenda[moment.time].append((moment, happening))
        grounded: dict[tuple[Events, tuple[Value, ...]], Behaviour] = {}
        for index, step in enumerate(self.steps):
            self.clock.check()
            behaviour = grounded.get(key := (step.events, step.name[1]))
            if behaviour is None:
                behaviour = grounded[key] = self.schemas[step.events].ground(step.name[1])
            self.behaviours.append(behaviour)
            start = self._in_ticks(step.start)
            self.bounds.append((start, start + self._in_ticks(step.duration or 0)))
            if self.bounds[-1][1] < start:
                raise InvalidAsWritten(f"{step} has a negative duration", step)
            if self.rules.discrete and (start % self.ticks or self.bounds[-1][1] % self.ticks):
                times = f"starts at {show(step.start)} and lasts {show(step.duration or 0)}"
                raise InvalidAsWritten(f"{step} {times}, but in discrete time both must be whole numbers", step)
            for happening in behaviour.happenings:
                moment = self._moment(index, happening.when)
                if moment.time < 0:
                    raise InvalidAsWritten(f"{step} acts before time 0", step)
                if moment.offset < self.trace.leads.get(moment.point, 0):
                    self.trace.leads[moment.point] = moment.offset
                self.agenda[moment.time].append((moment, happening))

    def _instant(self, time: int) -> None:
        self.watches.close_until(time)
        events = self.agenda[time]
        writes: dict[int, list[Access]] = defaultdict(list)
        self.reads.clear()
        waiting: list[Access] = []
        for moment, happening in events:
            self.clock.check()
            step = step_at(moment.point)
            if step is not None and happening is self.behaviours[step].happenings[0]:
                self._start(step, moment)
            for conjunct in happening.conditions:
                if self.handovers and evaluate(conjunct, self.fluents, []) is not True:
                    waiting.append(Access(moment, Role.CONDITION, conjunct))
                elif self._read(conjunct, moment, Role.CONDITION) is not True:
                    raise self.diagnosis.condition_false(conjunct, moment)
            self._evaluate_effects(moment, happening, writes)
        for fluent, accesses in writes.items():
            if len(accesses) > 1:
                writes[fluent] = self._merge(fluent, accesses)
        if len(events) > 1:
            self.simultaneity.judge(self.reads, writes)
        for fluent, accesses in writes.items():
            self._write(fluent, accesses)
        if waiting:
            self._hand_over(waiting, writes)
        if broken := self.watches.first_broken(writes):
            raise self.diagnosis.span_broken(broken, time)
        for moment, happening in events:
            step = step_at(moment.point)
            for until, conjunct in happening.spans:
                end = None if step is None and until.from_end else self._moment(step, until)
                self._open(conjunct, moment, end, time)

    def _hand_over(self, waiting: list[Access], writes: dict[int, list[Access]]) -> None:
        if unmet := first_unmet(waiting, self.reads, writes, self.fluents):
            for fluent in writes:
                self.fluents.values[fluent] = self.diagnosis.previous[fluent]
            raise self.diagnosis.condition_false(unmet.detail, unmet.moment)
        for moment, _, conjunct in waiting:
            self._open(conjunct, moment, Moment(moment.time + 1, moment.point, moment.offset + 1), moment.time)

    def _read(self, expression: Expression, moment: Moment, role: Role) -> Any:
        if type(expression) is not tuple:
            return expression
        reads: list[int] = []
        value = evaluate(expression, self.fluents, reads)
        self._note_read(Read(Access(moment, role, expression), value, reads))
        return value

    def _note_read(self, read: Read) -> None:
        self.reads.append(read)
        access = read.access
        if access.role > Role.EFFECT_CONDITION or (self.grounder.nests and is_nested(access.detail)):
            self.trace.pinned.append((access.moment, read.fluents))
        else:
            self.trace.needs.append(access if read.value else access._replace(detail=(NOT, access.detail)))
        for fluent in read.fluents:
            accesses = self.trace.accesses[fluent]
            if not accesses or accesses[-1].moment is not access.moment:
                accesses.append(access)

    def _start(self, index: int, moment: Moment) -> None:
        step, behaviour = self.steps[index], self.behaviours[index]
        for metric, expression in enumerate(behaviour.costs):
            cost, total = evaluate(expression, self.fluents, []), self.costs[metric]
            self.costs[metric] = None if cost is None or total is None else total + cost
        if behaviour.duration is None or step.duration is None:
            return
        lower, upper = (self._read(bound, moment, Role.DURATION) for bound in behaviour.duration)
        if lower is None or upper is None:
            raise InvalidAsWritten(f"the duration of {step}, at {show(step.start)}, is undefined", step)
        self.trace.domain_durations[index] = lower, upper
        below, above = self._compare(step.duration, lower), self._compare(step.duration, upper)
        interval = step.events.duration
        assert interval
        outside = (below <= 0 and interval.is_left_open()) or (above >= 0 and interval.is_right_open())
        if (outside or below < 0 or above > 0) and not self.any_duration:
            message = self.diagnosis.wrong_duration(step, lower, upper)
            if outside or lower > upper or max(lower - step.duration, step.duration - upper) > self.rules.tolerance:
                raise InvalidAsWritten(message, step)
            self.rounded.append(message)

    @staticmethod
    def _compare(first: Exact, second: Exact) -> int:
        return first.numerator * second.denominator - second.numerator * first.denominator

    def _evaluate_effects(self, moment: Moment, happening: Happening, writes: dict[int, list[Access]]) -> None:
        for fluent, sign, expression, condition in happening.effects:
            applies = condition is True or self._read(condition, moment, Role.EFFECT_CONDITION)
            if applies is False:
                continue
            value = self._read(expression, moment, Role.EFFECT_VALUE)
            if applies is None or value is None or (sign and self.fluents.values[fluent] is None):
                raise self.diagnosis.effect_undefined(show_name(self.fluents.names[fluent]), moment)
            role = Role.ADDS if sign else Role.COMPUTES if type(expression) is tuple else Role.ASSIGNS
            writes[fluent].append(Access(moment, role, sign * value if sign else value))
        if happening.simulation:
            for name, value in self._simulate(moment, happening.simulation):
                writes[self.fluents.number(name)].append(Access(moment, Role.COMPUTES, value))

    def _simulate(self, moment: Moment, simulation: Simulation) -> list[tuple[GroundName, Value]]:
        step, reads = owner(moment, self.steps), list[int]()
        assert step is not None and isinstance(step.instance, ActionInstance)
        parameters = dict(zip(step.instance.action.parameters, step.instance.actual_parameters, strict=True))
        try:
            values = simulation.function(self.problem, WatchedState(self.problem, self.fluents, reads), parameters)
        except UndefinedValue as error:
            raise self.diagnosis.effect_undefined(str(error), moment) from None
        self._note_read(Read(Access(moment, Role.SIMULATION_INPUT), None, reads))
        constants = self.problem.environment.expression_manager.auto_promote(values)
        return list(zip(simulation.targets, (value_of(constant.simplify()) for constant in constants), strict=True))

    def _write(self, fluent: int, writes: list[Access]) -> None:
        values = self.fluents.values
        before: Any = values[fluent]
        self.diagnosis.previous[fluent] = before
        values[fluent] = before + sum(w.detail for w in writes) if writes[0].role == Role.ADDS else writes[-1].detail
        self.trace.accesses[fluent].extend(writes)
        if fluent not in self.written:
            self.written.add(fluent)
            if (bounded := self.fluents.within_bounds(fluent)) is not True:
                self.diagnosis.type_bounds.add(bounded)
                self._open(bounded, None, None, writes[0].moment.time)

    def _merge(self, fluent: int, writes: list[Access]) -> list[Access]:
        """Simultaneous writes, which must agree. Where one action both deletes and adds a fact, the add comes last."""
        if all(write.role == Role.ADDS for write in writes):
            return writes
        adders = {write.moment for write in writes if write.detail is True}
        renewers = {write.moment for write in writes if write.detail is False} & adders
        writes = [
            write._replace(role=Role.RENEWS) if write.moment in renewers else write
            for write in writes
            if write.detail is not False or write.moment not in renewers
        ]
        first = writes[0]
        clash = next((w for w in writes[1:] if Role.ADDS in (w.role, first.role) or w.detail != first.detail), None)
        if clash is None:
            return writes
        if type(first.detail) is not bool or len({step_at(write.moment.point) for write in writes}) > 1:
            raise self.diagnosis.writes_clash(fluent, first.moment, clash.moment)
        return sorted(writes, key=lambda write: write.detail)

    def _open(self, conjunct: Expression, start: Moment | None, end: Moment | None, time: int | None) -> None:
        fluents, holds = self.watches.look(conjunct)
        span = Span(conjunct, fluents, start, end)
        if start and end and end.time <= start.time:
            self.trace.empty_spans.append((span, holds))
        elif not holds:
            raise self.diagnosis.span_broken(span, time)
        elif fluents:
            self.trace.spans.append(span)
            self.watches.open(span)

    def _note_metrics(self) -> None:
        """The two metrics that the framework's validator evaluates, as it does."""
        problem = self.problem
        times = [Fraction(max((end for _, end in self.bounds), default=0), self.ticks), *self.world.delays()]
        for metric in problem.quality_metrics:
            if metric.is_minimize_makespan():
                self.trace.metrics[metric] = max(times)
        costs = zip(self.cost_metrics, self.costs, strict=True)
        self.trace.metrics.update((metric, cost) for metric, cost in costs if cost is not None)
