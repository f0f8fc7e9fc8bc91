"""Whether a condition holds for all values that its fluents ever take."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import OR, Expression, atoms_in, combine, fluents_in, value_with
from up_stnu.plans.model.linear import linear
from up_stnu.plans.translation.epochs import Epochs


def always_holds(condition: Expression, epochs_of: Callable[[int], Epochs], clock: Clock) -> bool:
    """Splits on one fluent after another, and looks only once at cases that simplify to the same condition."""
    if type(condition) is tuple and condition[0] == OR:
        # A disjunct that shares no fluent helps only if it always holds, and it is asked that by itself.
        fluents = [set(fluents_in(disjunct)) for disjunct in condition[1:]]
        uses = Counter(fluent for own in fluents for fluent in own)
        sharing = [any(uses[fluent] > 1 for fluent in own) for own in fluents]
        condition = combine(OR, list(itertools.compress(condition[1:], sharing)))
    values_of = cache(lambda fluent: _telling_values(condition, fluent, epochs_of(fluent)))
    cases, seen = [condition], set()
    while cases:
        clock.check()
        if (case := cases.pop()) is True or (type(case) is tuple and case in seen):
            continue
        if type(case) is not tuple or not (values := values_of(fluent := fluents_in(case)[0])):
            return False
        seen.add(case)
        cases += sorted((value_with(case, {fluent: v}) for v in values), key=lambda case: type(case) is not tuple)
    return True


def _telling_values(condition: Expression, fluent: int, epochs: Epochs) -> set[Any] | None:
    """One value for each way in which the condition's comparisons can come out."""
    ends = epochs.values(ends_only=epochs.counts)
    if not epochs.counts or None in ends:
        return None if epochs.counts else ends
    turning: set[Exact] = set()
    for atom in atoms_in(condition):
        if type(atom) is tuple and fluent in fluents_in(atom):
            form = linear(("-", *atom[1:])) if atom[0] in ("<", "<=", "=") else None
            if form is None or list(form.factors) != [fluent]:
                return None
            turning.add(-form.constant / Fraction(form.factors[fluent]))
    if epochs.is_whole:
        between: set[Exact] = {math.floor(point) + step for point in turning for step in (-1, 0, 1)}
    else:
        between = turning | {Fraction(a + b, 2) for a, b in itertools.pairwise(sorted(turning | ends))}
    return ends | {value for value in between if min(ends) < value < max(ends)}
