"""Follows the values that depend on durations through many runs at once, exactly.

The network vouches for the rest of a run that keeps its edges, so only the events that touch such values are played.
Each run takes them in its own order. What this cannot settle, such as mutex events that meet, is left to a replay.
"""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.exact import quotient
from up_stnu.network.execution.bulk import Runs
from up_stnu.network.model.arrays import Point
from up_stnu.plans.model.expressions import AND, FLUENT, NOT, OR, Expression, fluents_in, is_nested, step_lasting
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.steps import ORIGIN, Moment, is_end, step_of
from up_stnu.plans.model.trace import Flow, Keeping, Role
from up_stnu.plans.translation.translation import Translation
from up_stnu.plans.values.sweep import varying_fluents

FINER = 10**4  # ticks in one of the runs' own, and parts of a value in one of those. Any number from 3 up is exact.
FIRST, LAST = Moment(0, ORIGIN - 1, 0), Moment(0, ORIGIN - 2, 0)  # before and after the whole plan

Chosen = NDArray[np.intp]  # some of the runs

_quotient = np.frompyfunc(quotient, 2, 1)
_OPERATIONS: dict[Any, Any] = {"+": operator.add, "-": operator.sub, AND: np.logical_and, OR: np.logical_or}
_OPERATIONS |= {"<": operator.lt, "<=": operator.le, "=": operator.eq}


class _NeedsReplay(Exception):
    """The plan does something with its values that only a replay follows."""


@dataclass
class _Touches:
    """What happens to the values at one moment of the plan."""

    needs: list[tuple[Expression, bool]] = field(default_factory=list)  # and whether a run fails without it
    writes: list[tuple[int, Role, Expression]] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)  # that begin or end
    invariants: list[tuple[Expression, Moment, Moment]] = field(default_factory=list)  # likewise, and when they do


def judge_values(translation: Translation, runs: Runs, clock: Clock) -> tuple[NDArray[np.bool_], ...]:
    """By run: whether it is settled, and if so whether a value breaks a condition."""
    try:
        values = _Values(translation, runs)
        values.play(_touches(translation), clock)
    except (_NeedsReplay, ZeroDivisionError):
        return (np.zeros(runs.times.shape[1], bool),) * 2
    return ~values.unsure, values.broken


def _touches(translation: Translation) -> dict[Moment, _Touches]:
    trace, touches = translation.trace, defaultdict[Moment, _Touches](_Touches)
    varying = varying_fluents(trace, [d and d._replace(lower=0, upper=1) for d in translation.durations])
    flowing, followed = {flow.fluent for flow in trace.flows}, set(varying)

    def concerns(expression: Expression, can_follow: bool = True, reads: Any = ()) -> bool:
        reads = {*reads, *fluents_in(expression)}
        if varying.isdisjoint(reads):
            return False
        if not can_follow or is_nested(expression):
            raise _NeedsReplay
        followed.update(reads)
        return True

    for access, reads in trace.pinned:
        concerns(access.detail, access.role is Role.EFFECT_VALUE, reads)
    for moment, role, condition in (need for need in trace.needs if concerns(need.detail)):
        touches[moment].needs.append((condition, role is Role.CONDITION))
    for goal, keeping in trace.goals:
        if concerns(goal, reads=varying if is_nested(goal) else ()):
            touches[LAST].needs.append((goal, keeping is Keeping.TRUE))
    for conjunct, fluents, start, end, keeping in (*trace.invariants, *(empty for empty, _ in trace.empty_invariants)):
        if keeping is Keeping.STILL:  # a rate may be worked out from a duration, which does not change
            concerns(None, False, [fluent for fluent in fluents if step_lasting(trace.names[fluent]) is None])
        elif concerns(conjunct, keeping is Keeping.TRUE, fluents):
            # A linear inequality holds throughout a steady change if it does at both ends.
            concerns(conjunct, flowing.isdisjoint(fluents) or bool(surplus(conjunct)))
            for moment in {start or FIRST, end or LAST}:
                touches[moment].invariants.append((conjunct, start or FIRST, end or LAST))
    for flow in trace.flows:
        followed.update(fluents_in(flow.formula))
        for moment in {flow.start, flow.end}:
            touches[moment].flows.append(flow)
    formulas = {id(write): formula for _, write, formula in trace.formulas if concerns(formula)}
    for fluent in followed:
        for write in (access for access in trace.accesses.get(fluent, ()) if access.role >= Role.ASSIGNS):
            role = Role.ADDS if write.role is Role.ADDS else Role.ASSIGNS
            touches[write.moment].writes.append((fluent, role, formulas.get(id(write), write.detail)))
    return touches


class _Values:
    """Arrays of Python's own numbers, by run. A fluent's value, times `_unit`, is ``base + slope * time``."""

    def __init__(self, translation: Translation, runs: Runs) -> None:
        self._translation, self._trace, self._runs = translation, translation.trace, runs
        self._scale, self._count = math.lcm(runs.policy.scale, self._trace.ticks) * FINER, runs.times.shape[1]
        self._unit, rules = self._scale * FINER, translation.rules
        self._apart = rules.epsilon * self._scale // 1 if rules.epsilon_is_stated else 1
        self._bases: dict[int, Any] = {}
        self._slopes: dict[int, Any] = defaultdict(self._filled)
        self._rates: dict[int, Any] = defaultdict(self._filled)  # by the id of a flow
        self._accessed: dict[tuple[int, Role], Any] = defaultdict(lambda: self._filled(-self._apart))  # last, and how
        # By invariant: how many steps need it, and up to when it has been checked.
        self._open: dict[Expression, Any] = {}
        self.broken, self.unsure = np.zeros(self._count, bool), np.zeros(self._count, bool)

    def play(self, touches: dict[Moment, _Touches], clock: Clock) -> None:
        times = {moment: self._time(moment) for moment in touches if moment.point >= ORIGIN}
        times[LAST] = reduce(np.maximum, times.values(), self._filled()) + FINER * self._apart
        times[FIRST] = self._filled(-FINER)
        for flow in self._trace.flows:
            self.unsure |= times[flow.end] <= times[flow.start]
        for _, start, end in {invariant for each in touches.values() for invariant in each.invariants}:
            self.unsure |= times[end] < times[start]
        moments = list(times)
        for turn in np.argsort(np.array(list(times.values())), axis=0, kind="stable"):
            clock.check()
            for index in np.unique(turn).tolist():
                moment, runs = moments[index], np.flatnonzero(turn == index)
                self._happen(moment, touches[moment], runs, times[moment][runs])

    def _happen(self, moment: Moment, touches: _Touches, runs: Chosen, now: Any) -> None:
        """As in a replay, everything is read before anything is written, and a rate is read after that."""
        changed = {fluent for fluent, _, _ in touches.writes} | {flow.fluent for flow in touches.flows}
        turning = {invariant for invariant, _, _ in touches.invariants}
        self._note_accesses(touches, runs, now)
        for invariant in self._open:
            if invariant in turning or not changed.isdisjoint(fluents_in(invariant)):
                self._check_until(invariant, runs, now)
        for condition, is_required in touches.needs:
            (self.broken if is_required else self.unsure)[runs] |= ~self._holds(condition, runs, now)
        for fluent, role, value in [(f, role, self._value(formula, runs, now)) for f, role, formula in touches.writes]:
            if role is Role.ADDS:
                self._base(fluent, runs)[runs] += value
            else:
                self._base(fluent)[runs] = value - self._slopes[fluent][runs] * now if fluent in self._slopes else value
        for flow in touches.flows:
            rate = self._rates[id(flow)]
            if moment == flow.start:
                rate[runs] = _quotient(self._value(flow.formula, runs, now), self._scale)
            change = rate[runs] if moment == flow.start else -rate[runs]
            self._slopes[flow.fluent][runs] += change
            self._base(flow.fluent, runs)[runs] -= change * now
        for invariant, start, end in touches.invariants:
            needed, since = self._open.setdefault(invariant, (np.zeros(self._count, int), self._filled()))
            needed[runs], since[runs] = needed[runs] + (moment == start) - (moment == end), now
            if not needed.any():
                del self._open[invariant]

    def _note_accesses(self, touches: _Touches, runs: Chosen, now: Any) -> None:
        """Accesses that do not commute must be apart. Of one event's own, only two assignments can clash."""
        read = [
            *(need[0] for need in touches.needs),
            *(w[2] for w in touches.writes),
            *(f.formula for f in touches.flows),
        ]
        accesses = [(fluent, role) for fluent, role, _ in touches.writes]
        if any(accesses.count(access) > 1 for access in accesses if access[1] is Role.ASSIGNS):
            raise _NeedsReplay
        accesses += {(fluent, Role.CONDITION) for expression in read for fluent in fluents_in(expression)}
        for fluent, role in accesses:
            for other in (Role.CONDITION, Role.ADDS, Role.ASSIGNS):
                if (other is not role or role is Role.ASSIGNS) and (fluent, other) in self._accessed:
                    self.unsure[runs] |= now - self._accessed[fluent, other][runs] < self._apart
        for access in accesses:
            self._accessed[access][runs] = now

    def _check_until(self, invariant: Expression, runs: Chosen, now: Any) -> None:
        """One that fails only at an end of the stretch, which need not count, is left to the replay."""
        needed, checked = self._open[invariant]
        is_due, since = (needed[runs] > 0) & (checked[runs] < now), checked[runs]
        checked[runs] = now
        runs, since, now = runs[is_due], since[is_due], now[is_due]
        if (fails := ~(self._holds(invariant, runs, since) & self._holds(invariant, runs, now))).any():
            runs, since, now = runs[fails], since[fails], now[fails]
            holds_inside = self._holds(invariant, runs, since + 1) & self._holds(invariant, runs, now - 1)
            self.unsure[runs[holds_inside]] = self.broken[runs[~holds_inside]] = True

    def _holds(self, condition: Expression, runs: Chosen, now: Any) -> NDArray[np.bool_]:
        return np.asarray(self._value(condition, runs, now), bool)

    def _value(self, expression: Expression, runs: Chosen, now: Any) -> Any:
        if type(expression) is not tuple:
            return np.full(len(runs), self._scaled(expression), object)
        symbol, *operands = expression
        if symbol == FLUENT:
            base = self._base(fluent := operands[0], runs)[runs]
            return base + self._slopes[fluent][runs] * now if fluent in self._slopes else base
        values = [self._value(operand, runs, now) for operand in operands]
        if symbol == NOT:
            return np.logical_not(values[0])
        if symbol == "*":
            return reduce(lambda first, second: _quotient(first * second, self._unit), values)
        if symbol == "/":
            return _quotient(values[0] * self._unit, values[1])
        if symbol not in _OPERATIONS:
            raise _NeedsReplay
        return reduce(_OPERATIONS[symbol], values)

    def _base(self, fluent: int, defined_in: Chosen | None = None) -> Any:
        initial = self._trace.initial[fluent]
        if fluent not in self._bases and (step := step_lasting(self._trace.names[fluent])) is not None:
            start, end = self._translation.ends_of(step)
            self._bases[fluent] = (self._row(end) - self._row(start)) * FINER
        elif fluent not in self._bases:
            self._bases[fluent] = self._filled(None if initial is None else self._scaled(initial))
        if initial is None and defined_in is not None and None in self._bases[fluent][defined_in].tolist():
            raise _NeedsReplay
        return self._bases[fluent]

    def _time(self, moment: Moment) -> Any:
        offset = moment.offset * self._scale // self._trace.ticks
        if moment.point == ORIGIN:
            return self._filled(offset)
        return self._row(self._translation.ends_of(step_of(moment.point))[is_end(moment.point)]) + offset

    def _row(self, point: Point) -> Any:
        policy, _, times = self._runs
        return times[policy.net.index[point]].astype(object) * (self._scale // policy.scale)

    def _scaled(self, value: Any) -> Any:
        if value is None:
            raise _NeedsReplay
        return value if isinstance(value, bool | str) else _quotient(value * self._unit, 1)

    def _filled(self, value: Any = 0) -> Any:
        return np.full(self._count, value, object)
