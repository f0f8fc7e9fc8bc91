"""Shrinks the ranges that take part in conflicts, all by one factor.

The factor is the largest with which the plan holds if every range shrinks. The sides that need it are then gathered
from the conflicts that are left while only some of them do.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from up_stnu.network.model.certificate import EdgeKind
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.disjoint import further_certificates
from up_stnu.network.repairs.margin import PRECISION, largest, margin
from up_stnu.plans.checking.endings import Breached, Conflicted, Controllable, Translated
from up_stnu.plans.checking.judging import rejudge
from up_stnu.plans.conflicts.further import is_shared
from up_stnu.plans.params.uncertainty import Duration
from up_stnu.plans.repairs.terms import Range, RangeSide, RangeTerm

MOST_ROUNDS = 12  # of gathering sides, after which all of them shrink

Changes = Sequence[tuple[RangeTerm, Range]]
Sides = set[tuple[int, RangeSide]]
"""Each with the index of its term."""
_SIDES = {EdgeKind.LOWER_CASE: RangeSide.LOWER, EdgeKind.UPPER_CASE: RangeSide.UPPER}


def shrunk_evenly(plan: Translated, terms: list[RangeTerm], rounded: bool, settings: Settings) -> tuple[Changes, bool]:
    """The terms that change, with their new ranges; and whether the search was cut short.

    None change if even the planned durations fail. With `rounded`, the new bounds are round numbers if those will do.
    """
    discrete = plan.translation.rules.discrete
    term_of = {step: index for index, term in enumerate(terms) for step in term.steps}
    movable = {(i, side) for i, term in enumerate(terms) for side in RangeSide if term.ends[side] != term.centre}
    overruns = {(index, side) for index, side in movable if side is RangeSide.UPPER}

    def changes(sides: Sides, factor: Fraction, rounded: bool = False) -> Changes:
        def end(index: int, side: RangeSide) -> Fraction:
            term = terms[index]
            return term.shrunk(side, factor, rounded, discrete) if (index, side) in sides else term.ends[side]

        return [(terms[i], (end(i, RangeSide.LOWER), end(i, RangeSide.UPPER))) for i in sorted({i for i, _ in sides})]

    def judge(changes: Changes) -> Translated:
        return rejudge(plan, durations_of(changes, plan), settings)

    def holds(steps: int) -> bool:
        return steps < PRECISION and isinstance(judge(changes(movable, Fraction(steps, PRECISION))), Controllable)

    # The network at hand is quick to ask. But other ranges may bring other values, and other orderings.
    guess = margin(plan.network, settings, plan.translation.planned_durations())
    if not movable or not isinstance(factor := largest(holds, PRECISION, PRECISION, guess), Fraction):
        return [], False
    ending = plan
    sides: Sides = set()
    for _ in range(MOST_ROUNDS):
        # Mending the first conflict often mends the others, so they count only from the second round.
        blamed = {(term_of.get(step, -1), side) for step, side in _blamed(ending, bool(sides), settings)} & movable
        # A conflict may name nothing new, if the plan holds only with other orderings. Overruns are the likely bar.
        sides |= blamed - sides or overruns - sides or movable
        if isinstance(ending := judge(changes(sides, factor)), Controllable):
            break
    is_cut_short = not isinstance(ending, Controllable)
    sides = movable if is_cut_short else sides
    rounded = rounded and isinstance(judge(changes(sides, factor, rounded)), Controllable)
    return changes(sides, factor, rounded), is_cut_short


def durations_of(changes: Changes, validation: Translated) -> dict[int, Duration]:
    """By step."""
    steps, discrete = validation.steps, validation.translation.rules.discrete
    return {index: term.duration(ends, steps[index], discrete) for term, ends in changes for index in term.steps}


def _blamed(ending: Translated, further: bool, settings: Settings) -> Iterator[tuple[int, RangeSide]]:
    """The steps that the ending's conflict takes to an extreme, each with that side; likewise its `further` ones."""
    if isinstance(ending, Breached):
        for step, lasts in ending.breach.durations.items():
            if lasts != (usual := ending.translation.usual(step)):
                yield step, RangeSide(lasts > usual)
    elif isinstance(ending, Conflicted):
        others = further_certificates(ending.network, settings, ending.certificate, is_shared) if further else ()
        for certificate in ending.certificate, *others:
            yield from ((edge.tag.step, _SIDES[edge.kind]) for edge in certificate.edges if edge.kind in _SIDES)
