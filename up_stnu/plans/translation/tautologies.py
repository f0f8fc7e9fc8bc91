"""Whether a condition holds for all values that its fluents ever take."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import Expression, atoms_in, fluents_in, value_with
from up_stnu.plans.model.linear import linear
from up_stnu.plans.translation.history import History

MOST_CASES = 256


def always_holds(condition: Expression, history_of: Callable[[int], History]) -> bool:
    """False also where it would take too long to tell."""
    samples, cases = {}, 1
    for fluent in dict.fromkeys(fluents_in(condition)):
        values = _telling_values(condition, fluent, history_of(fluent))
        if values is None or (cases := cases * len(values)) > MOST_CASES:
            return False
        samples[fluent] = values
    states = (dict(zip(samples, values, strict=True)) for values in itertools.product(*samples.values()))
    return all(value_with(condition, state) is True for state in states)


def _telling_values(condition: Expression, fluent: int, history: History) -> set[Any] | None:
    """One value for each way in which the condition's comparisons can come out."""
    if len(history.ranges) > MOST_CASES:
        return None
    ends = {end for extremes in history.ranges for end in extremes}
    if not history.counts or None in ends:
        return None if history.counts else ends
    turning: set[Exact] = set()
    for atom in atoms_in(condition):
        if fluent in fluents_in(atom):
            form = linear(("-", *atom[1:])) if atom[0] in ("<", "<=", "=") else None
            if form is None or list(form.factors) != [fluent]:
                return None
            turning.add(-form.constant / Fraction(form.factors[fluent]))
    if history.is_whole:
        between: set[Exact] = {math.floor(point) + step for point in turning for step in (-1, 0, 1)}
    else:
        between = turning | {Fraction(a + b, 2) for a, b in itertools.pairwise(sorted(turning | ends))}
    return ends | {value for value in between if min(ends) < value < max(ends)}
