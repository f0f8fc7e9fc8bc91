"""A conflict-directed search over the causal links, disjuncts and chains of a plan.

Whatever choice is controllable lacks one of each conflict's orderings. So a conflict gives one candidate for each of
its orderings that was a choice: the best translation without it. See Williams and Ragno, "Conflict-directed A* and its
role in model-based embedded systems", 2007, and Yu, Fang and Williams, ICAPS 2014.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from up_stnu.network.checking.check import earliest_guarantee
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.endings import Conflicted, Controllable, Late
from up_stnu.plans.translation.nogoods import NO_NOGOODS, Nogoods, Precedence
from up_stnu.plans.translation.translation import HORIZON, Translation, Translator

MOST_CONFLICTS = 64
_AT_ONCE = -math.inf
GAVE_UP = "the search for other orderings stopped after {} conflicts, so one that was not tried may work"

Decided = Controllable | Conflicted


class _Candidate(NamedTuple):
    """Does without the first of `choices`, which are from its parent's conflict. Its siblings take the others."""

    priority: Fraction | float  # when the parent ends
    age: int  # so that the newest goes first
    choices: list[Precedence]
    nogoods: Nogoods
    kept: frozenset[Precedence]  # whatever does without one of these is another candidate's to look at


def search(translator: Translator, decide: Callable[[Translation], Decided], settings: Settings) -> Decided:
    """The first choice if it is controllable, and otherwise the best that was found."""
    best = first = decide(translator.first)
    if isinstance(first, Controllable) or not (choices := translator.choices_in(first.certificate, first.translation)):
        return first
    deadline = first.request.options.deadline
    _, least = earliest_guarantee(translator.common.open_network, HORIZON, settings)
    floor = math.inf if least is None else least  # no choice can end before this
    queue, conflicts = [_Candidate(_end_of(first), 0, choices, NO_NOGOODS, frozenset())], 1
    while queue and floor < math.inf:
        is_settled = isinstance(best, Controllable) or (isinstance(best, Late) and floor > (deadline or 0))
        if is_settled and queue[0].priority > _AT_ONCE:
            break
        if conflicts == MOST_CONFLICTS:
            return best if is_settled else replace(best, warnings=(*best.warnings, GAVE_UP.format(conflicts)))
        priority, age, (choice, *others), nogoods, kept = heapq.heappop(queue)
        conflicts += 1
        if translation := translator.avoiding(Nogoods([*nogoods, choice])):
            end = _end_of(ending := decide(translation))
            if end < _end_of(best) == math.inf:
                priority = _AT_ONCE  # the conflict said nothing of the makespan, so compare all ways out of it
            best = min(best, ending, key=_end_of)
            if not isinstance(ending, Controllable):
                if not (choices := translator.choices_in(ending.certificate, translation)):
                    best, floor = min(ending, best, key=_end_of), end
                if choices := [other for other in choices if other not in kept]:
                    heapq.heappush(queue, _Candidate(end, -conflicts, choices, translation.nogoods, kept))
        if others:
            heapq.heappush(queue, _Candidate(priority, age, others, nogoods, kept | {choice}))
    return best if isinstance(best, Controllable) else replace(best, is_exhausted=not first.translation.cut_short)


def _end_of(ending: Decided) -> Fraction | float:
    return ending.makespan if isinstance(ending, Controllable | Late) else math.inf
