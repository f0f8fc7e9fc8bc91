"""Shrinks the ranges that take part in conflicts, all by one factor.

The factor is the largest with which the plan holds if every range shrinks. The sides that need it are then gathered
from the conflicts that are left while only some of them do.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction

from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate, EdgeKind
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.disjoint import further_certificates
from up_stnu.network.repairs.margin import PRECISION, Extent, largest, margin
from up_stnu.plans.checking.endings import Breached, Conflicted, Controllable, Translated, Validation
from up_stnu.plans.checking.judging import rejudge
from up_stnu.plans.conflicts.further import is_shared
from up_stnu.plans.params.uncertainty import Duration
from up_stnu.plans.repairs.terms import Range, RangeSide, RangeTerm

MOST_ROUNDS = 12  # of gathering sides, after which all of them shrink
MOST_IN_VAIN = 4  # conflicts in a row that bring no new side, after which those so far are tried

Sides = set[tuple[int, RangeSide]]
"""Each with the index of its term."""
_SIDES = {EdgeKind.LOWER_CASE: RangeSide.LOWER, EdgeKind.UPPER_CASE: RangeSide.UPPER}


class Shrinking:
    """With `rounded`, the new bounds are round numbers."""

    def __init__(self, validation: Translated, terms: list[RangeTerm], rounded: bool, settings: Settings) -> None:
        self._validation, self._terms, self._rounded, self._settings = validation, terms, rounded, settings
        self._translation, self.is_cut_short = validation.translation, False
        self._term_of = {step: index for index, term in enumerate(terms) for step in term.steps}
        self._all = {(i, side) for i, term in enumerate(terms) for side in RangeSide if term.ends[side] != term.centre}

    def find(self) -> list[tuple[RangeTerm, Range]]:
        """The terms that change, with their new ranges. None do if even the planned durations fail."""
        if not isinstance(factor := self._factor(), Fraction):
            return []
        sides = self._sides(factor)
        changes = self._changes(sides, factor, self._rounded)
        if not self._rounded or isinstance(self._judge(changes), Controllable):
            return changes
        return self._changes(sides, factor)

    def _judge(self, changes: Iterable[tuple[RangeTerm, Range]]) -> Validation:
        return rejudge(self._validation, durations_of(changes, self._validation), self._settings)

    def _factor(self) -> Extent:
        def holds(steps: int) -> bool:
            share = Fraction(steps, PRECISION)
            return share < 1 and isinstance(self._judge(self._changes(self._all, share)), Controllable)

        # The network at hand is quick to ask. But other ranges may bring other values, and other orderings.
        guess = margin(self._validation.network, self._settings, self._translation.planned_durations())
        return largest(holds, PRECISION, PRECISION, guess) if self._all else None

    def _sides(self, factor: Fraction) -> Sides:
        sides = self._blamed(self._validation, set())
        overruns = {(index, side) for index, side in self._all if side is RangeSide.UPPER}
        for _ in range(MOST_ROUNDS):
            if isinstance(ending := self._judge(self._changes(sides, factor)), Controllable):
                return sides
            # A conflict may name nothing new, if the plan holds only with other orderings. Overruns are the likely bar.
            if not (new := self._blamed(ending, sides) or overruns - sides):
                return self._all
            sides |= new
        self.is_cut_short = True
        return self._all

    def _blamed(self, ending: Validation | Translated, known: Sides) -> Sides:
        if isinstance(ending, Conflicted):
            return self._behind(ending.network, ending.certificate, known)
        taken = ending.breach.durations.items() if isinstance(ending, Breached) else ()
        usual = self._translation.usual
        return self._new(((i, RangeSide(lasts > usual(i))) for i, lasts in taken if lasts != usual(i)), known)

    def _behind(self, net: Arrays, first: Certificate, known: Sides) -> Sides:
        """The new sides in this conflict, and in as many others as keep bringing some."""
        found, in_vain = self._new(_extremes(first), known), 0
        if all(self._terms[index].by_name and len(self._terms[index].steps) > 1 for index, _ in found):
            return found  # the others are likely to be of the same actions
        for certificate in further_certificates(net, self._settings, first, is_shared):
            new = self._new(_extremes(certificate), known) - found
            found |= new
            if (in_vain := 0 if new else in_vain + 1) == MOST_IN_VAIN:
                break
        return found

    def _new(self, extremes: Iterable[tuple[int, RangeSide]], known: Sides) -> Sides:
        return ({(self._term_of.get(step, -1), side) for step, side in extremes} & self._all) - known

    def _changes(self, sides: Sides, factor: Fraction, rounded: bool = False) -> list[tuple[RangeTerm, Range]]:
        discrete, changes = self._translation.rules.discrete, []
        known: dict[tuple[object, ...], Range] = {}
        for index in sorted({index for index, _ in sides}):
            term, moved = self._terms[index], [(index, side) in sides for side in RangeSide]
            key = (term.relative, *moved, *(n.as_integer_ratio() for n in (*term.ends, term.centre)))
            if key not in known:
                lower, upper = (
                    term.shrunk(side, factor, rounded, discrete) if moved[side] else term.ends[side]
                    for side in RangeSide
                )
                known[key] = lower, upper
            changes.append((term, known[key]))
        return changes


def durations_of(changes: Iterable[tuple[RangeTerm, Range]], validation: Translated) -> dict[int, Duration]:
    """By step."""
    steps, discrete, durations = validation.steps, validation.translation.rules.discrete, {}
    for term, ends in changes:
        known: dict[tuple[int, int], Duration] = {}
        for index in term.steps:
            planned = (steps[index].duration or 0).as_integer_ratio()
            if planned not in known:
                known[planned] = term.duration(ends, steps[index], discrete)
            durations[index] = known[planned]
    return durations


def _extremes(certificate: Certificate) -> Iterator[tuple[int, RangeSide]]:
    return ((edge.tag.step, _SIDES[edge.kind]) for edge in certificate.edges if edge.kind in _SIDES)
