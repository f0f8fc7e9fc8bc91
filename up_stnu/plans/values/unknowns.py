"""Values as linear forms over the durations, each of which lies in a range of its own."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import AND, FLUENT, NESTED, NOT, OR, Expression, combine
from up_stnu.plans.model.linear import Linear, arithmetic


class Quantity(NamedTuple):
    lower: Exact
    upper: Exact
    step: int | None = None  # if it is that step's duration
    sources: frozenset[int] = frozenset()  # otherwise, the steps whose durations it can depend on


class Total:
    """A fluent's value. It grows in place and knows its bounds, so that a long plan's conditions stay cheap."""

    def __init__(self) -> None:
        self.factors: dict[int, Exact] = {}
        self.constant: Exact = 0
        self.lower: Exact = 0
        self.upper: Exact = 0


class Unknowns:
    """In a form, an index from 0 up is an unknown, and ``~fluent`` stands for that fluent's total as it is now."""

    def __init__(self) -> None:
        self.table: list[Quantity] = []
        self.totals: dict[int, Total] = {}

    def new(self, unknown: Quantity) -> Linear:
        if unknown.lower == unknown.upper:
            return Linear({}, unknown.lower)
        self.table.append(unknown)
        return Linear({len(self.table) - 1: 1}, 0)

    def add(self, fluent: int, amount: Linear) -> None:
        """To the fluent's total, which begins at 0. `amount` is expanded."""
        total = self.totals[fluent] = self.totals.get(fluent) or Total()
        total.constant += amount.constant
        total.lower, total.upper = self._bounds_with(total, 1, amount)
        for index, factor in amount.factors.items():
            total.factors[index] = total.factors.get(index, 0) + factor
            if not total.factors[index]:
                del total.factors[index]

    def expanded(self, form: Linear) -> Linear:
        """Over the unknowns alone."""
        result = Linear({index: factor for index, factor in form.factors.items() if index >= 0}, form.constant)
        for index, factor in form.factors.items():
            if index < 0:
                total = self.totals[~index]
                result = result.plus(Linear(total.factors, total.constant).times(factor))
        return result

    def bounds(self, form: Linear) -> tuple[Exact, Exact]:
        """The least and the greatest value, exactly. The largest total is not gone through."""
        totals = [index for index in form.factors if index < 0]
        if not totals:
            return self._bounds_with(Total(), 1, form)
        largest = max(totals, key=lambda index: len(self.totals[~index].factors))
        rest = Linear({index: factor for index, factor in form.factors.items() if index != largest}, form.constant)
        return self._bounds_with(self.totals[~largest], form.factors[largest], self.expanded(rest))

    def steps_in(self, forms: Iterable[Any]) -> set[int]:
        steps: set[int] = set()
        for form in forms:
            for index in self.expanded(form).factors if isinstance(form, Linear) else ():
                unknown = self.table[index]
                steps |= unknown.sources if unknown.step is None else {unknown.step}
        return steps

    def value(self, expression: Expression, fluent_value: Callable[[int], Any]) -> Any:
        """A plain value if it is the same in every outcome, a form for any other number, and otherwise None."""
        if type(expression) is not tuple:
            return expression
        if expression[0] in (FLUENT, NESTED):
            return fluent_value(expression[1]) if expression[0] == FLUENT else None
        symbol, operands = expression[0], [self.value(operand, fluent_value) for operand in expression[1:]]
        if symbol in (AND, OR, NOT) or not any(isinstance(operand, Linear) for operand in operands):
            return combine(symbol, operands)
        if None in operands or not isinstance(symbol, str):
            return None
        forms = [as_form(operand) for operand in operands]
        if symbol in ("<", "<=", "="):
            # Only an equation can have one truth at both ends of the gap between its sides, and another in between.
            lower, upper = self.bounds(forms[1].plus(forms[0].times(-1)))
            truth = combine(symbol, [0, lower])
            return None if truth != combine(symbol, [0, upper]) or (symbol == "=" and lower < 0 < upper) else truth
        form = arithmetic(symbol, list(forms)) or self._opaque(symbol, forms)
        return form and plain(form)

    def _opaque(self, symbol: str, operands: Sequence[Linear]) -> Linear | None:
        """A product or a quotient of values that both vary is known only by its bounds."""
        ends: Sequence[Exact] = self.bounds(operands[0])
        for lower, upper in map(self.bounds, operands[1:]):
            if symbol == "/" and lower <= 0 <= upper:
                return None
            results = [a * b if symbol == "*" else Fraction(a, b) for a, b in itertools.product(ends, (lower, upper))]
            ends = min(results), max(results)
        return self.new(Quantity(ends[0], ends[1], None, frozenset(self.steps_in(operands))))

    def _bounds_with(self, total: Total, scale: Exact, extra: Linear) -> tuple[Exact, Exact]:
        """Of ``scale * total + extra``."""
        lower, upper = sorted((scale * total.lower, scale * total.upper))
        for index, factor in extra.factors.items():
            old, (least, most, _, _) = scale * total.factors.get(index, 0), self.table[index]
            before = sorted((old * least, old * most)) if old else (0, 0)
            after = sorted(((old + factor) * least, (old + factor) * most))
            lower, upper = lower + after[0] - before[0], upper + after[1] - before[1]
        return lower + extra.constant, upper + extra.constant


def as_form(value: Any) -> Linear:
    return value if isinstance(value, Linear) else Linear({}, value)


def plain(form: Linear) -> Any:
    return form if form.factors else form.constant
