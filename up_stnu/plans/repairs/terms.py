"""Ranges in the terms in which the user gave them, and how those read once they have shrunk."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from up_stnu.exact import DOWN, UP, in_full, show
from up_stnu.plans.checking.endings import Translated
from up_stnu.plans.conflicts.odds import distinct_names
from up_stnu.plans.model.steps import Step, identity
from up_stnu.plans.params.uncertainty import Bound, Duration, Spec, Uncertainty, ranging

Range = tuple[Fraction, Fraction]
WHOLE_FROM = 5  # per cent; a smaller share keeps two digits


class RangeSide(IntEnum):
    LOWER = 0
    UPPER = 1


class RangeTerm(NamedTuple):
    """The range of some steps, about its `centre`. If it is `relative`, these are factors on each planned duration."""

    steps: list[int]
    label: str
    by_name: bool  # whether these are all the steps of the action `label`
    relative: bool
    ends: Range
    centre: Fraction
    is_given: bool  # rather than cut from a distribution

    def shrunk(self, side: RangeSide, factor: Fraction, rounded: bool, discrete: bool) -> Fraction:
        """That end, with this share left of its distance from the centre, or a little less for a round number."""
        sign, reach = 1 if side is RangeSide.UPPER else -1, factor * abs(self.ends[side] - self.centre)
        if not reach:
            return self.centre
        end, grain = self.centre + sign * reach, _second_digit(reach) if rounded else 0
        if grain and self.relative and reach * 100 >= WHOLE_FROM:
            grain = Fraction(1, 100)
        if discrete and not self.relative:
            grain = max(grain, 1)
        return Fraction(sign * max(sign * end // grain * grain, sign * self.centre)) if grain else end

    def duration(self, ends: Range, step: Step, discrete: bool) -> Duration:
        lower, upper = (ends[0] * (step.duration or 0), ends[1] * (step.duration or 0)) if self.relative else ends
        return (
            ranging(min(math.ceil(lower), math.floor(upper)), math.floor(upper)) if discrete else ranging(lower, upper)
        )

    def spec(self, ends: Range) -> str | Range:
        if not self.relative:
            return ends
        return "..".join(f"{'+' * (end >= 1)}{in_full((end - 1) * 100)}%" for end in ends)

    def claim(self, ends: Range, several: bool) -> str:
        """What is asked of one action or of several. It names only the sides that have moved."""
        raised, cut = (new != old or not self.is_given for new, old in zip(ends, self.ends, strict=True))
        s, does, its = ("", "do", "their") if several else ("s", "does", "its")
        if not self.relative:
            lower, upper = show(ends[0], UP), show(ends[1], DOWN)
            span = (f"from {lower} to {upper}" if cut else f"at least {lower}") if raised else f"at most {upper}"
            return f"{'each take' if several else 'takes'} {f'exactly {lower}' if ends[0] == ends[1] else span}"
        if raised and cut:
            planned = f"{its} planned time"
            return f"take{s} just {planned}" if ends == (1, 1) else f"stay{s} within {self.spec(ends)} of {planned}"
        verb, share = (f"fall{s} short", 1 - ends[0]) if raised else (f"overrun{s}", ends[1] - 1)
        if share > 0:
            return f"{verb} by at most {show(share * 100, DOWN)}%"
        return f"{does} not {'fall short' if raised else 'overrun'}"


def terms_of(validation: Translated, as_given: bool) -> list[RangeTerm]:
    """Each uncertain step is in one. `as_given` keeps percentages, and joins the steps of an action that are alike."""
    translation, steps = validation.translation, validation.steps
    uncertainty = Uncertainty(translation.options.specs, validation.request.problem, (step.instance for step in steps))
    labels = distinct_names(steps, lambda step: str(step) if step.name[1] else step.name[0])
    own: dict[int, RangeTerm] = {}
    for index in translation.links:
        duration = translation.durations[index]
        assert duration
        ends, is_given = (Fraction(duration.lower), Fraction(duration.upper)), duration.distribution is None
        own[index] = RangeTerm([index], labels[index], False, False, ends, translation.usual(index), is_given)
        if as_given and (factors := _factors(uncertainty.spec_of(steps[index]))):
            centre = min(max(Fraction(1), factors[0]), factors[1])
            own[index] = own[index]._replace(relative=True, ends=factors, centre=centre)
    by_name: dict[str, list[int]] = defaultdict(list)
    for index, step in enumerate(steps):
        by_name[step.name[0]].append(index)
    terms = []
    for name, indices in by_name.items():
        alike = [own[index] for index in indices if index in own]
        if as_given and len(alike) == len(indices) and len({(t.relative, t.ends, t.centre) for t in alike}) == 1:
            terms.append(alike[0]._replace(steps=indices, label=name, by_name=True))
        else:
            terms += _by_instance(alike, steps)
    return terms


def _by_instance(terms: list[RangeTerm], steps: Sequence[Step]) -> Iterator[RangeTerm]:
    """A plan may hold one instance twice, and a param cannot tell the two apart."""
    runs: dict[Hashable, list[RangeTerm]] = defaultdict(list)
    for term in terms:
        runs[identity(steps[term.steps[0]].instance)].append(term)
    for first, *others in runs.values():
        upper = min(term.ends[1] for term in (first, *others))
        lower = min(max(term.ends[0] for term in (first, *others)), upper)
        indices = [term.steps[0] for term in (first, *others)]
        label = first.label.rpartition(" at ")[0] if others else first.label
        yield first._replace(
            steps=indices, label=label, ends=(lower, upper), centre=min(max(first.centre, lower), upper)
        )


def _factors(spec: Spec) -> Range | None:
    bounds = [bound for bound in spec if isinstance(bound, Bound) and bound.relative] if type(spec) is tuple else []
    return (bounds[0].amount, bounds[1].amount) if len(bounds) == 2 else None


def _second_digit(number: Fraction) -> Fraction:
    """The unit of a positive number's second digit."""
    unit = Fraction(10) ** (len(in_full(number.numerator)) - len(in_full(number.denominator)))
    return unit / 10 if number >= unit else unit / 100
