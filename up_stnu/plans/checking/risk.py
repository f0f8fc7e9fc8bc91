"""Finds ranges that are likely enough. A search only proposes them: the verdict is always `judge`'s, on those ranges.

A plan's network depends on its ranges, so a proposal that fits one network may not fit its own. That one is then the
next to be searched.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from up_stnu.errors import InputError
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.margin import largest_share
from up_stnu.network.repairs.relaxation import Grid, off_grid
from up_stnu.network.risk.confidence import confidence, rounded_down
from up_stnu.network.risk.durations import HALF, Durations
from up_stnu.network.risk.families import Floats
from up_stnu.network.risk.ranges import is_out_of_reach, ranges_within
from up_stnu.network.risk.tails import NEARLY, UNNEEDED, UPPER, TailCost
from up_stnu.plans.checking.endings import Conflicted, Controllable, Odds, Request, Tail, Translated
from up_stnu.plans.checking.judging import judge
from up_stnu.plans.model.trace import Replayed, by_planned_start
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.translation.translation import HORIZON
from up_stnu.plans.values.variation import Breach, Unsure, vary

MOST_NETWORKS = 4  # that are searched, each for the ranges that the one before it gave
LEVELS = 2**14  # of the tails that keep the values in bounds
CUT_SHORT = "the search for ranges reached one of its limits, so better ranges may exist"
TOO_SMALL = "the risk is too small to be proven in floats for these distributions"


def random_durations(replayed: Replayed, stated: list[Duration | None], scale: int = 0) -> Durations:
    net, unbounded = Arrays(), []
    for link, (step, duration) in enumerate(_uncertain(replayed, stated).items()):
        name = str(replayed.trace.steps[step])
        start, end = net.add_point(f"the start of {name}"), net.add_point(f"the end of {name}")
        net.add_indexed_link(start, duration.lower, duration.upper, end, None, duration.distribution)
        unbounded += [link] * duration.is_endless
    return Durations(net, unbounded, replayed.rules.discrete, scale)


def durations_of(validation: Translated) -> Durations:
    """What the world may do, by link: not only what the verdict covers."""
    translation = validation.translation
    stated = validation.odds.stated if validation.odds else translation.durations
    return random_durations(translation, stated)


def judge_with_risk(
    request: Request, replayed: Replayed, stated: list[Duration | None], risk: Fraction, settings: Settings
) -> Translated:
    """If a deadline is missed, the ranges for the earliest makespan get a try. So that makespan is always accepted."""
    search = _RangeSearch(request, replayed, stated, risk, settings)
    ending = search.ending(request)
    if request.options.deadline is None or isinstance(ending, Controllable) or search.is_in_vain:
        return ending
    earliest = search.ending(request._replace(options=replace(request.options, deadline=None)))
    if isinstance(earliest, Controllable) and earliest.makespan <= request.options.deadline:
        return replace(earliest, request=request, translation=replace(earliest.translation, options=request.options))
    return ending


def _uncertain(replayed: Replayed, stated: list[Duration | None]) -> dict[int, Duration]:
    """What each uncertain step may take, in the order of the links."""
    in_order = ((step, stated[step]) for step in by_planned_start(range(len(stated)), replayed.trace))
    return {step: duration for step, duration in in_order if duration and duration.control is Control.UNCERTAIN}


class _RangeSearch:
    def __init__(
        self, request: Request, replayed: Replayed, stated: list[Duration | None], risk: Fraction, settings: Settings
    ) -> None:
        self._replayed, self._stated, self._risk, self._settings = replayed, stated, risk, settings
        self._options = request.options
        self._uncertain, self._world = _uncertain(replayed, stated), random_durations(replayed, stated)
        self._tails = TailCost(self._world, risk)
        self._widest, self._is_safe = self._caps()
        self.is_in_vain = False  # whether no ranges can fit, so that the search was left out

    def ending(self, request: Request) -> Translated:
        widest, tails = self._widest, self._tails
        is_capped = widest is not tails.widest
        likely = confidence(self._world, widest) if is_capped else Fraction(1)
        if not self._is_safe or likely < 1 - self._risk:
            return self._with_odds(self._judge(request, widest), widest)
        even = np.clip(tails.ranges(self._spread(np.ones(widest.shape, bool))), *widest)
        if is_capped:  # the search is then within the caps, for what they leave of the risk
            capped = random_durations(self._replayed, self._within(widest), tails.scale)
            tails = TailCost(capped, 1 - (1 - self._risk) / likely)
        first = ending = self._judge(request, even)
        self.is_in_vain = request.options.proof == "sampling" and self._cannot_fit(first, even, tails)
        if self.is_in_vain:
            return self._with_odds(first, even)
        horizon = HORIZON if request.options.deadline is None else None
        searched, attainable = list[object](), Fraction(0)
        while (edges := ending.network.tightest_edges()) not in searched and len(searched) < MOST_NETWORKS:
            searched.append(edges)
            found = ranges_within(ending.network, tails, self._settings._replace(algorithm="rul"), horizon)
            ending, ranges = self._judge(request, found.ranges), found.ranges
            if isinstance(ending, Controllable):
                break
            attainable = max(attainable, likely * found.attainable)
        only_first_fits = isinstance(first, Controllable) and not isinstance(ending, Controllable)
        if only_first_fits and confidence(self._world, even) >= 1 - self._risk:
            ending, ranges = first, even
        if (found.is_cut_short or edges not in searched) and (horizon or not isinstance(ending, Controllable)):
            ending = replace(ending, warnings=(*ending.warnings, CUT_SHORT))
        return self._with_odds(ending, ranges, attainable)

    def _cannot_fit(self, first: Translated, ranges: Grid, tails: TailCost) -> bool:
        """On a large plan, the search takes far longer to fail than sampling takes to decide."""
        if not isinstance(first, Conflicted) or self._risk >= HALF:
            return False
        net, certificate = first.translation.open_network, first.certificate
        chosen = set(map(id, net.tags[first.translation.fixed_edges :]))
        if chosen.isdisjoint(id(edge.tag) for edge in certificate.edges):  # so no other orderings avoid the conflict
            return is_out_of_reach(net, ranges, certificate, tails)
        # No tail can take more than the whole risk, so any ranges that would do contain these.
        core = self._tails.ranges(np.full(ranges.shape, float(self._risk) / NEARLY))
        return isinstance(self._judge(first.request, core), Conflicted)

    def _caps(self) -> tuple[Grid, bool]:
        """The widest ranges in which no value breaks a condition, and whether such were found.

        All the tails that are behind a fault get the same share. On failure, those shares add up to the whole risk.
        """
        tails = self._tails
        sides, ranges = np.zeros(tails.least.shape, bool), tails.widest
        while fault := self._fault(ranges):
            blamed = sides | self._sides(fault, ranges)
            if (blamed == sides).all():
                return ranges, False
            sides, ranges = blamed, tails.ranges(self._spread(blamed))
        if not sides.any():
            return ranges, True
        most = sides * self._spread(sides).max()

        def cut(level: int) -> Grid:
            return tails.ranges(np.maximum(tails.least, most * UNNEEDED ** (level / LEVELS))) if level else ranges

        return cut(largest_share(lambda level: not self._fault(cut(level)), LEVELS) or 0), True

    def _fault(self, ranges: Grid) -> Breach | Unsure | None:
        return vary(self._replayed, self._within(ranges), self._options, self._settings.clock).fault

    def _sides(self, fault: Breach | Unsure, ranges: Grid) -> np.ndarray:
        if isinstance(fault, Unsure):
            return np.array([[step in fault.steps for step in self._uncertain]] * 2)
        taken, scale = fault.durations, self._world.scale
        ticks = [taken[step] * scale if step in taken else None for step in self._uncertain]
        is_at_other_end = ranges[::-1] == ticks
        return ~is_at_other_end & [step in taken for step in self._uncertain]

    def _spread(self, sides: np.ndarray) -> Floats:
        """Tails that share the whole risk evenly among the links of these sides."""
        return self._tails.shared_out(sides / np.maximum(1, sides.sum(axis=0)))

    def _within(self, ranges: Grid) -> list[Duration | None]:
        """A step stays uncertain even if its range shrinks to a point, for the world may still leave that."""
        durations, scale = list(self._stated), self._world.scale
        for (step, duration), lower, upper in zip(self._uncertain.items(), *ranges, strict=True):
            durations[step] = duration._replace(lower=Fraction(lower, scale), upper=Fraction(upper, scale))
        return durations

    def _judge(self, request: Request, ranges: Grid) -> Translated:
        ending = judge(request, self._replayed, self._within(ranges), self._settings)
        self._settings.clock.check()
        assert list(ending.translation.links) == list(self._uncertain)
        return ending

    def _with_odds(self, ending: Translated, ranges: Grid, attainable: Fraction = Fraction(0)) -> Translated:
        risk, shares = self._risk, self._world.left_out(off_grid(ranges, self._world.scale))
        left_out = [
            Tail(step, side == UPPER, share)
            for side, row in enumerate(shares.tolist())
            for step, share in sorted(zip(self._uncertain, row, strict=True))
            if share
        ]
        left_out.sort(key=lambda tail: -tail.probability)
        if not isinstance(ending, Controllable):
            odds = Odds(risk, self._stated, None, rounded_down(attainable, risk) or None, left_out)
            return replace(ending, odds=odds)
        if (sure := confidence(self._world, ranges)) < 1 - risk:
            raise InputError(TOO_SMALL)
        return replace(ending, odds=Odds(risk, self._stated, max(1 - risk, rounded_down(sure, risk)), None, left_out))
