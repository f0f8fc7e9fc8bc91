"""What a plan's network does not vouch for.

It was drawn for the ranges that were judged. Another duration can take a value out of bounds, or call for orderings
that those ranges made needless, even if every edge is kept.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.plans.checking.endings import Controllable, Translated
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.steps import Events, step_at
from up_stnu.plans.params.uncertainty import Duration, pinned
from up_stnu.plans.replay.replay import replay
from up_stnu.plans.translation.translation import Translation, Translator
from up_stnu.plans.values.variation import Breach, Unsure, Variation, vary

Limits = tuple[Fraction, Fraction | None]


class Findings(NamedTuple):
    """With the durations so far, the plan is valid if there is no `fault`, and it keeps the `missing` edges as well."""

    translation: Translation
    fault: Breach | Unsure | None
    missing: list[Edge]


class Doubts:
    def __init__(self, validation: Translated) -> None:
        self._validation, self._translation = validation, validation.translation
        self.varies = self._translation.trace.varies
        self.from_the_start = self.varies and not isinstance(validation, Controllable)
        """Whether the values are in doubt even within the ranges."""

    @cached_property
    def harmless(self) -> dict[int, Limits]:
        """By uncertain step, the least and the greatest duration that raise no doubt. None is no limit."""
        return self._ranges if self.varies else self.harmless_to_orderings

    def findings(self, observed: Mapping[int, Fraction]) -> Findings:
        """The ranges stay as they were wherever that is sound, so that the same orderings are chosen again."""
        old, options, clock = self._translation, self._validation.request.options, Clock()
        so_far = pinned(old.durations, observed)
        trace, held, fault = vary(old, so_far, options, clock)
        durations = [self._covering(step, observed[step]) if step in observed else d for step, d in enumerate(held)]
        if fault:
            return Findings(replace(old, durations=so_far), fault, [])
        translator = Translator(old, Variation(trace, durations), options, clock)
        new = (translator.avoiding(old.nogoods) if old.nogoods else None) or translator.first
        drawn = old.open_network.tightest_edges()
        missing = [edge for edge in new.open_network.edges if edge.weight < drawn.get(edge[:2], math.inf)]
        return Findings(new, None, missing)

    def fails(self, times: Mapping[Point, Fraction], clock: Clock) -> bool | None:
        """Whether a whole execution fails as written. None if a replay cannot tell."""
        translation = self._translation
        script = replace(translation.script, steps=list(translation.steps_at(times)))
        try:
            replay(script, translation.rules, clock, any_duration=True)
        except InvalidAsWritten:
            return True
        except Unsupported:
            return None
        return False

    def _covering(self, step: int, lasts: Fraction) -> Duration:
        duration = self._translation.durations[step]
        assert duration
        least, most = self.harmless_to_orderings[step]
        if least <= lasts and (most is None or lasts <= most):
            return duration
        return duration._replace(lower=min(duration.lower, lasts), upper=max(duration.upper, lasts))

    @cached_property
    def harmless_to_orderings(self) -> dict[int, Limits]:
        """A step's own events are left unordered if its least duration keeps them apart, and a condition over no time
        is left unguarded if the step is sure to take as long as planned."""
        trace, epsilon = self._translation.trace, self._translation.rules.epsilon
        unguarded = {step_at(empty.start.point) for empty, _ in trace.empty_invariants if empty.start}
        limits = dict(self._ranges)
        for step, (lower, upper) in self._ranges.items():
            if step not in unguarded or lower != upper:
                limits[step] = min(lower, epsilon + 2 * _reach(trace.steps[step].events)), None
        return limits

    @cached_property
    def _ranges(self) -> dict[int, Limits]:
        net = self._translation.open_network
        return {step: (net.lowers[link], net.uppers[link]) for step, link in self._translation.links.items()}


def _reach(events: Events) -> Fraction:
    """How far an event lies from the start or the end at most."""
    timings = [when for when, _ in (*events.effects, *events.simulations)]
    timings += (when for interval, _ in (*events.conditions, *events.flows) for when in interval[:2])
    return max((abs(Fraction(timing.delay)) for timing in timings if timing.delay), default=Fraction(0))
