"""Continuous change in the plan as written."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import Expression, atoms_in, evaluate, fluents_in, is_nested, value_with
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.linear import Linear, linear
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
            values[fluent] += rate * (until - since)
        for flow in self._endings.pop(until, ()):
            self._speed_up(flow.fluent, -flow.rate)
            changed[flow.fluent] = flow.end
        return changed

    def first_failure(self, condition: Expression, since: int, until: int) -> Fraction | None:
        """A time strictly between two instants at which the condition is false, if there is one."""
        values: list[Any] = self._state.values
        turns = {Fraction(0), Fraction(until - since), *(t for t in self._turns(condition) if 0 < t < until - since)}
        ordered = sorted(turns)
        for elapsed in sorted([*ordered[1:-1], *((a + b) / 2 for a, b in itertools.pairwise(ordered))]):
            state = {
                f: values[f] + self.rates[f] * elapsed if f in self.rates else values[f] for f in fluents_in(condition)
            }
            if value_with(condition, state) is not True:
                return since + elapsed
        return None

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

    def _turns(self, condition: Expression) -> Iterator[Fraction]:
        """The times from now at which one of the condition's comparisons can come out otherwise."""
        values: list[Any] = self._state.values

        def course(fluent: int) -> Linear | None:
            rate = self.rates.get(fluent)
            return Linear({_TIME: rate}, values[fluent]) if rate else linear(values[fluent])

        for atom in atoms_in(condition):
            if type(atom) is tuple and (is_nested(atom) or not self.rates.keys().isdisjoint(fluents_in(atom))):
                form = linear(("-", *atom[1:]), course) if atom[0] in ("<", "<=", "=") else None
                if form is None and (is_nested(atom) or None not in (values[f] for f in fluents_in(atom))):
                    shown = self._trace.show_expression(atom)
                    raise Unsupported(f"a condition that is not linear in time during continuous change: {shown}")
                if form and form.factors:
                    yield -form.constant / Fraction(form.factors[_TIME])
