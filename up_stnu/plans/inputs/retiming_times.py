"""From an order of a plan's events to times that keep it, as near to the written ones as they can be."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple, cast

from up_stnu.exact import Exact
from up_stnu.network.execution.strong import earliest_schedule
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.plans.inputs.retiming_events import Kind, Timeline
from up_stnu.plans.inputs.retiming_order import Turn
from up_stnu.plans.model.expressions import Expression, GroundName, fluents_in
from up_stnu.plans.model.steps import ORIGIN, Moment, Step, end_point, start_point, step_of

_ANCHOR = -1


class _Use(Enum):
    """Events that use a fluent in the same one of these ways, or that assign it the same value, commute."""

    READS = auto()
    ADDS = auto()


class _Border(NamedTuple):
    """Between two stretches of events that commute on a fluent."""

    earlier: list[Moment]
    later: list[Moment]
    gap: Fraction  # the least, as written
    after_reads: bool


class _Gap(NamedTuple):
    earlier: int
    later: int
    least: Exact


def timings(timeline: Timeline, turns: Sequence[Turn], settings: Settings) -> Iterator[list[Step]]:
    """First with plain separations. Then, for a tight plan, with the least ones, and with durations that may give."""
    rules, reach = timeline.rules, timeline.reach
    borders = list(_borders(turns, rules.strict, timeline.ticks))
    if rules.epsilon_is_stated and any(reach < border.gap < rules.epsilon - reach for border in borders):
        return
    if rules.discrete and any(abs(time - round(time)) > reach for s in timeline.steps for time in _written(s)):
        return
    if rules.epsilon_is_stated or rules.discrete:
        plain = least = Fraction(math.ceil(rules.epsilon)) if rules.discrete else rules.epsilon
    else:
        plain = min(rules.epsilon, reach, *(border.gap for border in borders if border.gap > 0))
        least = plain / 10 ** len(str(len(turns)))
    for separation, tight in ((plain, False), (least, True)):
        layout = _Layout(timeline)
        for border in borders:
            # A read sees the state before its instant, so it may share that with a write, as it did in the plan.
            shared = border.after_reads and not rules.strict and (tight or not (border.gap or rules.epsilon_is_stated))
            layout.keep_apart(border.earlier, border.later, 0 if shared else separation)
        layout.keep_spans(turns)
        layout.keep_steps(turns, reach if tight else 0)
        if steps := layout.solve(settings):
            yield steps


def _written(step: Step) -> tuple[Fraction, Fraction]:
    return step.start, step.duration or Fraction(0)


def _borders(turns: Sequence[Turn], strict: bool, ticks: int) -> Iterator[_Border]:
    stretches: dict[int, list[tuple[object, list[Moment]]]] = defaultdict(list)
    for event, reads, writes, *_ in turns:
        uses: dict[int, object] = dict.fromkeys(reads if event.kind is not Kind.OPEN else (), _Use.READS)
        for fluent, write in writes.items():
            renews = sum(effect.fluent == fluent for effect in event.effects) > 1 if strict else False
            alone = fluent in uses or (strict and not write.adds and (renews or not isinstance(write.amount, bool)))
            uses[fluent] = event if alone else _Use.ADDS if write.adds else write.amount
        for fluent, use in uses.items():
            if not stretches[fluent] or stretches[fluent][-1][0] != use:
                stretches[fluent].append((use, []))
            stretches[fluent][-1][1].append(event.moment)
    for of_fluent in stretches.values():
        for (use, earlier), (_, later) in itertools.pairwise(of_fluent):
            yield _Border(earlier, later, Fraction(min(later).time - max(earlier).time, ticks), use is _Use.READS)


class _Layout:
    def __init__(self, timeline: Timeline) -> None:
        self.steps, self.rules, self.timeline = timeline.steps, timeline.rules, timeline
        self.gaps: list[_Gap] = []
        self.wanted: dict[int, Exact] = {}  # by point
        self._hubs = itertools.count(start_point(len(self.steps)))

    def keep_apart(self, earlier: Sequence[Moment], later: Sequence[Moment], separation: Exact) -> None:
        if min(len(earlier), len(later)) > 2:
            hub = [Moment(0, next(self._hubs), 0)]
            self.keep_apart(earlier, hub, separation)
            earlier, separation = hub, 0
        for first, second in itertools.product(earlier, later):
            self._follow(first, second, separation)

    def _follow(self, first: Moment, second: Moment, least: Exact = 0) -> None:
        if first.point != second.point:
            if first.offset != second.offset:
                least += Fraction(first.offset - second.offset, self.timeline.ticks)
            self.gaps.append(_Gap(first.point, second.point, math.ceil(least) if self.rules.discrete else least))

    def keep_spans(self, turns: Sequence[Turn]) -> None:
        """The writers of what a span reads keep their order, among themselves and with its edges."""
        spans = {*self.timeline.invariants, *(turn.event.span for turn in turns)}
        watched = {fluent for conjunct in spans for fluent in fluents_in(conjunct)}
        last: dict[int | Expression, Moment] = {}  # the latest writer of a fluent, or within a conjunct
        closed: dict[int, list[Moment]] = defaultdict(list)
        for event, reads, writes, inside, _ in turns:
            followed = [last[fluent] for fluent in reads if fluent in last] if event.kind is Kind.OPEN else []
            for fluent in fluents_in(event.span) if event.kind is Kind.CLOSE else ():
                closed[fluent].append(event.moment)
            for subject in (*(watched & writes.keys()), *inside):
                followed += [*closed.pop(subject, ()), last.get(subject, event.moment)]
                last[subject] = event.moment
            for moment in dict.fromkeys(followed):
                self._follow(moment, event.moment)

    def keep_steps(self, turns: Sequence[Turn], give: Exact) -> None:
        """Nothing comes before time 0, durations are the domain's, and runs of one action stay one after another."""
        domains = {step_of(turn.event.moment.point): turn.domain for turn in turns if turn.domain}
        for turn in turns:
            if turn.event.moment.offset < 0 and turn.event.kind is not Kind.CLOSE:
                self._follow(Moment(0, ORIGIN, 0), turn.event.moment)
        previous: dict[GroundName, int] = {}
        for index in sorted(range(len(self.steps)), key=lambda index: self.steps[index].start):
            step, start, end = self.steps[index], start_point(index), end_point(index)
            begins = round(step.start) if self.rules.discrete else step.start
            shortest, wanted, longest = self.timeline.durations(index, domains.get(index, ()), give)
            self.gaps += _Gap(ORIGIN, start, 0), _Gap(start, end, shortest), _Gap(end, start, -longest)
            self.wanted |= {start: begins, end: begins + wanted}
            other = previous.get(step.name)
            if other is not None and not self.rules.self_overlapping and sum(_written(self.steps[other])) <= step.start:
                self.gaps.append(_Gap(end_point(other), start, 0))
            previous[step.name] = index

    def solve(self, settings: Settings) -> list[Step] | None:
        """Steps move only later, unless a timed event is in the way."""
        times = _earliest(self.gaps, ORIGIN, self.wanted, settings)
        if times is None:
            mirrored = (_Gap(later, earlier, least) for earlier, later, least in self.gaps)
            ahead = _earliest(mirrored, _ANCHOR, {ORIGIN: math.ceil(max(self.wanted.values(), default=0))}, settings)
            if ahead is None:
                return None
            floors = {point: min(time, ahead[ORIGIN] - ahead[point]) for point, time in self.wanted.items()}
            times = _earliest(self.gaps, ORIGIN, floors, settings)
            assert times, "the latest times are a solution"
        spans = ((times[start_point(index)], times[end_point(index)]) for index in range(len(self.steps)))
        return [
            step._replace(start=start, duration=None if step.duration is None else end - start)
            for step, (start, end) in zip(self.steps, spans, strict=True)
        ]


def _earliest(
    gaps: Iterable[_Gap], origin: int, floors: Mapping[int, Exact], settings: Settings
) -> dict[int, Fraction] | None:
    net = Arrays()
    for earlier, later, least in (*(_Gap(origin, point, floor) for point, floor in floors.items()), *gaps):
        target = net.add_point(earlier)
        net.add_edge(net.add_point(later), target, -least.numerator, least.denominator)
    return cast(dict[int, Fraction] | None, earliest_schedule(net, settings))
