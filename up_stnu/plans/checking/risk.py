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
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.network.risk.confidence import Range, confidence
from up_stnu.network.risk.durations import Durations, to_float
from up_stnu.network.risk.families import Floats
from up_stnu.network.risk.program import LOWER, UPPER, cutting, tails
from up_stnu.network.risk.ranges import ranges_within, rounded_down
from up_stnu.network.risk.search import SNAP, UNNEEDED
from up_stnu.plans.checking.endings import Controllable, Judged, Odds, Request, Tail, Translated
from up_stnu.plans.checking.judging import judge
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.translation.translation import HORIZON, Replayed, Translation
from up_stnu.plans.values.variation import Breach, Unsure, vary

ROUNDS = 3  # of proposing and judging
HALVINGS = 14  # in the search for the least tails that keep the values in bounds
NEARLY = 0.999  # of a risk: what floats may plan to spend

Laws = dict[int, Duration]
"""What each uncertain step may take, in the order of the links."""
Ranges = dict[int, Range]
"""By step."""


def random_durations(replayed: Replayed, laws: Laws) -> Durations:
    net, unbounded = Arrays(), []
    for link, (step, law) in enumerate(laws.items()):
        start, end = (net.add_point(f"the {side} of {replayed.trace.steps[step]}") for side in ("start", "end"))
        net.add_indexed_link(start, law.lower, law.upper, end, None, law.distribution)
        unbounded += [link] * law.is_endless
    return Durations(net, unbounded, replayed.rules.discrete)


def durations_of(validation: Translated) -> Durations:
    """What the world may do, by link: not only what the verdict covers."""
    translation = validation.translation
    stated = validation.odds.stated if validation.odds else translation.durations
    return random_durations(translation.replayed, _laws(translation, stated))


def judge_with_risk(
    request: Request, replayed: Replayed, stated: list[Duration | None], risk: Fraction, settings: Settings
) -> Judged:
    return _Search(request, replayed, stated, risk, settings).ending()


def _laws(translation: Translation, durations: Sequence[Duration | None]) -> Laws:
    return {step: law for step in translation.links if (law := durations[step])}


class _Search:
    def __init__(
        self, request: Request, replayed: Replayed, stated: list[Duration | None], risk: Fraction, settings: Settings
    ) -> None:
        self._request, self._replayed, self._stated, self._risk = request, replayed, stated, risk
        self._settings = settings
        self._laws = {step: law for step, law in enumerate(stated) if law and law.control is Control.UNCERTAIN}
        self._world = random_durations(replayed, self._laws)
        endless = np.isinf(self._world.upper)
        self._least = np.zeros((2, len(endless))) + endless * max(
            1e-300, UNNEEDED * float(risk) / (1 + 2 * endless.sum())
        )
        self._budget = -math.log1p(-float(risk)) * NEARLY

    def ending(self) -> Judged:
        caps, is_safe = self._caps()
        likely = self._confidence(caps) if caps else Fraction(1)
        if caps and (not is_safe or likely < 1 - self._risk):
            return self._with_odds(self._judge(caps), None, None)
        even = self._cut(self._spread(np.ones(self._least.shape, bool)))
        first = ending = self._judge(even if caps is None else _common(even, caps))
        laws = _laws(first.translation, self._within(caps or {}))
        world, left, attainable = random_durations(self._replayed, laws), 1 - (1 - self._risk) / likely, Fraction(0)
        horizon = HORIZON if self._request.options.deadline is None else None
        for _ in range(ROUNDS):
            found = ranges_within(ending.network, world, left, self._settings._replace(algorithm="rul"), horizon)
            ranges = {step: (found.net.lowers[link], found.net.uppers[link]) for link, step in enumerate(laws)}
            before, ending = ending, self._judge(ranges)
            if isinstance(ending, Controllable):
                return self._with_odds(
                    ending, likely * (found.confidence or confidence(world, [*ranges.values()])), None
                )
            attainable = max(attainable, likely * (found.attainable or 0))
            if ending.network.tightest_edges() == before.network.tightest_edges():
                break
        if isinstance(first, Controllable) and (sure := self._confidence(_ranges_of(first))) >= 1 - self._risk:
            return self._with_odds(first, sure, None)
        return self._with_odds(ending, None, attainable or None)

    def _caps(self) -> tuple[Ranges | None, bool]:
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
        high = math.log(self._spread(sides).max())
        low = high + math.log(UNNEEDED)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            trial = self._cut(np.maximum(self._least, sides * math.exp(middle)))
            low, high, ranges = (middle, high, ranges) if self._fault(trial) else (low, middle, trial)
        return ranges, True

    def _fault(self, ranges: Ranges) -> Breach | Unsure | None:
        fixed_starts, (_, trace, rules) = self._request.options.starts == "fixed", self._replayed
        return vary(trace, self._within(ranges), fixed_starts, rules.discrete, self._settings.clock).fault

    def _sides(self, fault: Breach | Unsure, ranges: Ranges) -> np.ndarray:
        if isinstance(fault, Unsure):
            return np.array([[step in fault.steps for step in ranges]] * 2)
        taken = fault.durations
        return np.array([[s in taken and taken[s] != ends[1 - side] for s, ends in ranges.items()] for side in (0, 1)])

    def _spread(self, sides: np.ndarray) -> Floats:
        """Tails that share the whole risk evenly among these sides."""
        cost = max(0, self._budget - self._least.sum()) / max(1, sides.any(axis=0).sum())
        return np.maximum(self._least, sides * max(1e-300, -math.expm1(-cost)) / np.maximum(1, sides.sum(axis=0)))

    def _cut(self, shares: Floats) -> Ranges:
        """Ranges on the grid that leave out no more than these tails."""
        ends, scale, ranges = cutting(self._world, shares), self._world.scale, {}
        for link, (step, law) in enumerate(zip(self._laws, self._world.laws, strict=True)):
            lower = Fraction(math.floor(Fraction(ends[LOWER, link]) * scale + Fraction(SNAP)), scale)
            upper = Fraction(math.ceil(Fraction(ends[UPPER, link]) * scale - Fraction(SNAP)), scale)
            if law.upper is not None:
                upper = min(upper, law.upper) if shares[UPPER, link] else law.upper
            upper = max(upper, law.lower)
            ranges[step] = min(max(lower, law.lower), upper) if shares[LOWER, link] else law.lower, upper
        return ranges

    def _within(self, ranges: Mapping[int, Range]) -> list[Duration | None]:
        """A step stays uncertain even if its range shrinks to a point, for the world may still leave that."""
        return [
            law._replace(lower=ranges[step][0], upper=ranges[step][1]) if law and step in ranges else law
            for step, law in enumerate(self._stated)
        ]

    def _judge(self, ranges: Ranges) -> Judged:
        ending = judge(self._request, self._replayed, self._within(ranges), self._settings)
        self._settings.clock.check()
        assert isinstance(ending, Judged)
        return ending

    def _confidence(self, ranges: Ranges) -> Fraction:
        return confidence(self._world, [ranges[step] for step in self._laws])

    def _with_odds(self, ending: Judged, sure: Fraction | None, attainable: Fraction | None) -> Judged:
        ranges, risk = _ranges_of(ending), self._risk
        if isinstance(ending, Controllable) and (sure := sure or self._confidence(ranges)) < 1 - risk:
            raise InputError("the risk is too small to be proven in floats for these distributions")
        ends = np.array([[to_float(ranges[step][side]) for step in self._laws] for side in (LOWER, UPPER)])
        left_out = [
            Tail(step, side == UPPER, share)
            for side, shares in enumerate(tails(self._world, ends).tolist())
            for step, share in zip(self._laws, shares, strict=True)
            if share
        ]
        left_out.sort(key=lambda tail: -tail.probability)
        sure, attainable = (
            sure and max(1 - risk, rounded_down(sure, risk)),
            attainable and rounded_down(attainable, risk),
        )
        return replace(ending, odds=Odds(risk, self._stated, sure, attainable, left_out))


def _ranges_of(ending: Translated) -> Ranges:
    net = ending.translation.open_network
    return {step: (net.lowers[link], net.uppers[link]) for step, link in ending.translation.links.items()}


def _common(one: Ranges, other: Ranges) -> Ranges:
    """Within `other`, even where the two do not meet."""
    return {
        step: (min(max(one[step][0], low), high), max(min(one[step][1], high), low))
        for step, (low, high) in other.items()
    }
