"""Continuous change in the plan as written."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import FLUENT, Expression, atoms_in, combine, evaluate, fluents_in, value_with
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.linear import linear
from up_stnu.plans.model.steps import Moment
from up_stnu.plans.model.trace import Flow, Invariant, Keeping, Role, Trace, time_of

_TIME = 0  # the one unknown of a value between two instants


class Flows:
    def __init__(self, trace: Trace, state: Fluents) -> None:
        self._trace, self._state = trace, state
        self.rates: dict[int, Exact] = {}  # by fluent, for each tick
        self._endings: dict[Exact, list[Flow]] = defaultdict(list)
        self._rate_invariants: list[Invariant] = []

    def begin(self, fluent: int, formula: Expression, start: Moment, end: Moment) -> None:
        """Call this once the instant's effects have applied: the rate is the one that holds while the action runs."""
        step, reads = self._trace.owner(start), list[int]()
        rate = evaluate(formula, self._state, reads)
        if rate is None or self._state.values[fluent] is None:
            name = self._trace.show_fluent(fluent)
            raise InvalidAsWritten(f"the continuous effect of {step} on {name} uses a value that is undefined", step)
        if end.time < start.time:
            raise Unsupported(f"a continuous effect that ends before it begins, in {step}")
        flow = Flow(fluent, rate, formula, start, end)
        self._trace.flows.append(flow)
        if reads:
            self._rate_invariants.append(Invariant(formula, set(reads), start, end, Keeping.STILL))
        if start.time < end.time:
            self._endings[end.time].append(flow)
            self._speed_up(fluent, rate)

    def advance(self, since: int, until: Exact) -> dict[int, Moment | None]:
        """Let time pass. Returns the fluents that have changed, each with the end of a flow that ends then, if any."""
        values: list[Any] = self._state.values
        changed: dict[int, Moment | None] = dict.fromkeys(self.rates)
        for fluent, rate in self.rates.items():
            if values[fluent] is None:
                name, time = self._trace.show_fluent(fluent), self._trace.show_time(since)
                raise InvalidAsWritten(f"{name} loses its value at {time}, while it changes continuously", None)
            values[fluent] += rate * (until - since)
        for flow in self._endings.pop(until, ()):
            self._speed_up(flow.fluent, -flow.rate)
            changed[flow.fluent] = flow.end
        return changed

    def first_failure(self, condition: Expression, since: int, until: int) -> Exact | None:
        """A time strictly between two instants at which the condition is false, if there is one."""
        courses, length = {fluent: self._course(fluent) for fluent in fluents_in(condition)}, until - since
        turns = {turn for atom in atoms_in(condition) if 0 < (turn := self._turn(atom, courses)) < length}
        middles = (Fraction(a + b, 2) for a, b in itertools.pairwise(sorted([0, *turns, length])))
        in_time = value_with(condition, courses)
        failures = (time for time in sorted([*turns, *middles]) if value_with(in_time, {_TIME: time}) is not True)
        return next((since + time for time in failures), None)

    def is_leaving(self, condition: Expression) -> bool:
        """Whether a condition that is false now may be true a moment later, as the values move on."""
        return not self.rates.keys().isdisjoint(fluents_in(condition))

    def rate_invariants(self) -> Iterable[Invariant]:
        """What keeps each rate as it is. Raises `Unsupported` if one changes in the plan."""
        flowing = {flow.fluent for flow in self._trace.flows}
        read = {fluent for invariant in self._rate_invariants for fluent in invariant.fluents}
        writes = {f: [time_of(a) for a in self._trace.accesses.get(f, ()) if a.role >= Role.ASSIGNS] for f in read}
        for formula, fluents, start, end, _ in self._rate_invariants:
            assert start and end
            for fluent in fluents:
                later = bisect_right(writes[fluent], start.time)
                if fluent in flowing or any(time < end.time for time in writes[fluent][later : later + 1]):
                    rate, step = self._trace.show_expression(formula), self._trace.owner(start)
                    raise Unsupported(f"a continuous effect whose rate can change while it runs: {rate}, in {step}")
        return self._rate_invariants

    def _speed_up(self, fluent: int, rate: Exact) -> None:
        self.rates[fluent] = self.rates.get(fluent, 0) + Fraction(rate, self._trace.ticks)
        if not self.rates[fluent]:
            del self.rates[fluent]

    def _course(self, fluent: int) -> Expression:
        """Its value as an expression of the time from now."""
        value, rate = self._state.values[fluent], self.rates.get(fluent)
        return combine("+", [value, ("*", rate, (FLUENT, _TIME))]) if rate else value

    def _turn(self, atom: Expression, courses: dict[int, Expression]) -> Exact:
        """The time from now at which a comparison can come out otherwise. It is 0 if there is none."""
        if type(in_time := value_with(atom, courses)) is not tuple:
            return 0
        if in_time[0] not in ("<", "<=", "=") or (form := linear(("-", *in_time[1:]))) is None:
            shown = self._trace.show_expression(atom)
            raise Unsupported(f"a condition that is not linear in time during continuous change: {shown}")
        return Fraction(-form.constant, form.factors[_TIME]) if form.factors else 0
