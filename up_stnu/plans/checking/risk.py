"""Finds ranges that are likely enough. A search only proposes them: the verdict is always `judge`'s, on those ranges.

A plan's network depends on its ranges, so a proposal that fits one network may not fit its own. That one is then the
next to be searched.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from up_stnu.errors import InputError
from up_stnu.exact import to_float
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.margin import largest_share
from up_stnu.network.risk.confidence import Range, confidence
from up_stnu.network.risk.durations import HALF, Durations
from up_stnu.network.risk.families import Floats
from up_stnu.network.risk.ranges import TOO_SMALL, is_out_of_reach, ranges_within, rounded_down
from up_stnu.network.risk.tails import LOWER, UNNEEDED, UPPER, least_tails, ranges_on_grid, tails
from up_stnu.plans.checking.endings import Conflicted, Controllable, Judged, Odds, Request, Tail, Translated
from up_stnu.plans.checking.judging import judge
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.translation.translation import HORIZON, Replayed, Translation
from up_stnu.plans.values.variation import Breach, Unsure, vary

MOST_NETWORKS = 4  # that are searched, each for the ranges that the one before it gave
LEVELS = 2**14  # of the tails that keep the values in bounds
NEARLY = 0.999  # of a risk: what floats may plan to spend
CUT_SHORT = "the search for ranges reached one of its limits, so better ranges may exist"

Uncertain = dict[int, Duration]
"""What each uncertain step may take, in the order of the links."""
StepRanges = dict[int, Range]


def random_durations(replayed: Replayed, uncertain: Uncertain) -> Durations:
    net, unbounded = Arrays(), []
    for link, (step, duration) in enumerate(uncertain.items()):
        start, end = (net.add_point(f"the {side} of {replayed.trace.steps[step]}") for side in ("start", "end"))
        net.add_indexed_link(start, duration.lower, duration.upper, end, None, duration.distribution)
        unbounded += [link] * duration.is_endless
    return Durations(net, unbounded, replayed.rules.discrete)


def durations_of(validation: Translated) -> Durations:
    """What the world may do, by link: not only what the verdict covers."""
    translation = validation.translation
    stated = validation.odds.stated if validation.odds else translation.durations
    return random_durations(translation.replayed, _uncertain(translation, stated))


def judge_with_risk(
    request: Request, replayed: Replayed, stated: list[Duration | None], risk: Fraction, settings: Settings
) -> Judged:
    """If a deadline is missed, the ranges for the earliest makespan get a try. So that makespan is always accepted."""
    search = _RangeSearch(request, replayed, stated, risk, settings)
    ending = search.ending()
    if request.options.deadline is None or isinstance(ending, Controllable) or search.is_in_vain:
        return ending
    unhurried = request._replace(options=replace(request.options, deadline=None))
    earliest = _RangeSearch(unhurried, replayed, stated, risk, settings).ending()
    if isinstance(earliest, Controllable) and earliest.makespan <= request.options.deadline:
        return replace(earliest, request=request, translation=replace(earliest.translation, options=request.options))
    return ending


def _uncertain(translation: Translation, durations: Sequence[Duration | None]) -> Uncertain:
    return {step: duration for step in translation.links if (duration := durations[step])}


class _RangeSearch:
    def __init__(
        self, request: Request, replayed: Replayed, stated: list[Duration | None], risk: Fraction, settings: Settings
    ) -> None:
        self._request, self._replayed, self._stated, self._risk = request, replayed, stated, risk
        self._settings = settings
        self._uncertain = {
            step: duration for step, duration in enumerate(stated) if duration and duration.control is Control.UNCERTAIN
        }
        self._world = random_durations(replayed, self._uncertain)
        self._least = least_tails(self._world, risk)
        self._budget = -math.log1p(-min(float(risk), 1 - 1e-16)) * NEARLY
        self.is_in_vain = False  # whether no ranges can fit, so that the search was left out

    def ending(self) -> Judged:
        caps, is_safe = self._caps()
        likely = self._confidence(caps) if caps else Fraction(1)
        if caps and (not is_safe or likely < 1 - self._risk):
            return self._with_odds(self._judge(caps), None, None)
        even = self._cut(self._spread(np.ones(self._least.shape, bool)))
        first = ending = self._judge(even if caps is None else _common(even, caps))
        uncertain = _uncertain(first.translation, self._within(caps or {}))
        world, left, attainable = (
            random_durations(self._replayed, uncertain),
            1 - (1 - self._risk) / likely,
            Fraction(0),
        )
        self.is_in_vain = self._request.options.proof == "sampling" and self._cannot_fit(first, world)
        if self.is_in_vain:
            return self._with_odds(first, None, None)
        horizon = HORIZON if self._request.options.deadline is None else None
        searched, sure = list[object](), None
        while (edges := ending.network.tightest_edges()) not in searched and len(searched) < MOST_NETWORKS:
            searched.append(edges)
            found = ranges_within(ending.network, world, left, self._settings._replace(algorithm="rul"), horizon)
            ranges = {step: (found.net.lowers[link], found.net.uppers[link]) for link, step in enumerate(uncertain)}
            ending = self._judge(ranges)
            if isinstance(ending, Controllable):
                sure = likely * (found.confidence or confidence(world, [*ranges.values()]))
                break
            attainable = max(attainable, likely * (found.attainable or 0))
        if sure is None and isinstance(first, Controllable) and self._confidence(_ranges_of(first)) >= 1 - self._risk:
            ending = first
        is_valid = isinstance(ending, Controllable)
        if (found.is_cut_short or edges not in searched) and (horizon or not is_valid):
            ending = replace(ending, warnings=(*ending.warnings, CUT_SHORT))
        return self._with_odds(ending, sure, None if is_valid else attainable or None)

    def _cannot_fit(self, first: Judged, world: Durations) -> bool:
        """On a large plan, the search takes far longer to fail than sampling takes to decide."""
        if not isinstance(first, Conflicted) or self._risk >= HALF:
            return False
        net, certificate = first.translation.open_network, first.certificate
        chosen = set(map(id, net.tags[first.translation.fixed_edges :]))
        if chosen.isdisjoint(id(edge.tag) for edge in certificate.edges):  # so no other orderings avoid the conflict
            return is_out_of_reach(net, certificate, world, self._risk)
        # No tail can take more than the whole risk, so any ranges that would do contain these.
        return isinstance(self._judge(self._cut(np.full(self._least.shape, float(self._risk) / NEARLY))), Conflicted)

    def _caps(self) -> tuple[StepRanges | None, bool]:
        """Ranges in which no value breaks a condition, if that takes any risk; and whether such were found.

        All the tails that are behind a fault get the same share. On failure, those shares add up to the whole risk.
        """
        sides, ranges = np.zeros(self._least.shape, bool), self._cut(self._least)
        while fault := self._fault(ranges):
            blamed = sides | self._sides(fault, ranges)
            if (blamed == sides).all():
                return ranges, False
            sides, ranges = blamed, self._cut(self._spread(blamed))
        if not sides.any():
            return None, True
        most = self._spread(sides)

        def cut(level: int) -> StepRanges:
            return self._cut(np.maximum(self._least, sides * most.max() * UNNEEDED ** (level / LEVELS)))

        level = largest_share(lambda level: not level or not self._fault(cut(level)), LEVELS)
        return cut(level) if level else ranges, True

    def _fault(self, ranges: StepRanges) -> Breach | Unsure | None:
        fixed_starts, (_, trace, rules) = self._request.options.starts == "fixed", self._replayed
        return vary(trace, self._within(ranges), fixed_starts, rules.discrete, self._settings.clock).fault

    def _sides(self, fault: Breach | Unsure, ranges: StepRanges) -> np.ndarray:
        if isinstance(fault, Unsure):
            return np.array([[step in fault.steps for step in ranges]] * 2)
        taken = fault.durations
        return np.array([[s in taken and taken[s] != ends[1 - side] for s, ends in ranges.items()] for side in (0, 1)])

    def _spread(self, sides: np.ndarray) -> Floats:
        """Tails that share the whole risk evenly among these sides."""
        cost = max(0, self._budget - self._least.sum()) / max(1, sides.any(axis=0).sum())
        return np.maximum(self._least, sides * max(1e-300, -math.expm1(-cost)) / np.maximum(1, sides.sum(axis=0)))

    def _cut(self, shares: Floats) -> StepRanges:
        scale, ends = self._world.scale, zip(self._uncertain, *ranges_on_grid(self._world, shares), strict=True)
        return {step: (Fraction(lower, scale), Fraction(upper, scale)) for step, lower, upper in ends}

    def _within(self, ranges: Mapping[int, Range]) -> list[Duration | None]:
        """A step stays uncertain even if its range shrinks to a point, for the world may still leave that."""
        return [
            duration._replace(lower=ranges[step][0], upper=ranges[step][1]) if duration and step in ranges else duration
            for step, duration in enumerate(self._stated)
        ]

    def _judge(self, ranges: StepRanges) -> Judged:
        ending = judge(self._request, self._replayed, self._within(ranges), self._settings)
        self._settings.clock.check()
        assert isinstance(ending, Judged)
        return ending

    def _confidence(self, ranges: StepRanges) -> Fraction:
        return confidence(self._world, [ranges[step] for step in self._uncertain])

    def _with_odds(self, ending: Judged, sure: Fraction | None, attainable: Fraction | None) -> Judged:
        ranges, risk = _ranges_of(ending), self._risk
        if isinstance(ending, Controllable) and (sure := sure or self._confidence(ranges)) < 1 - risk:
            raise InputError(TOO_SMALL)
        ends = np.array([[to_float(ranges[step][side]) for step in self._uncertain] for side in (LOWER, UPPER)])
        left_out = [
            Tail(step, side == UPPER, share)
            for side, shares in enumerate(tails(self._world, ends).tolist())
            for step, share in zip(self._uncertain, shares, strict=True)
            if share
        ]
        left_out.sort(key=lambda tail: -tail.probability)
        sure, attainable = (
            sure and max(1 - risk, rounded_down(sure, risk)),
            attainable and rounded_down(attainable, risk),
        )
        return replace(ending, odds=Odds(risk, self._stated, sure, attainable, left_out))


def _ranges_of(ending: Translated) -> StepRanges:
    net = ending.translation.open_network
    return {step: (net.lowers[link], net.uppers[link]) for step, link in ending.translation.links.items()}


def _common(one: StepRanges, other: StepRanges) -> StepRanges:
    """Within `other`, even where the two do not meet."""
    return {
        step: (min(max(one[step][0], low), high), max(min(one[step][1], high), low))
        for step, (low, high) in other.items()
    }
