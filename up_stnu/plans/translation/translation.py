"""From a replayed plan to a network. Every edge and link is tagged with its cause."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.network.model.arrays import Arrays, EdgeRow, Point
from up_stnu.network.model.certificate import Certificate
from up_stnu.plans.model.expressions import UNBOUNDED
from up_stnu.plans.model.records import record
from up_stnu.plans.model.script import Stated
from up_stnu.plans.model.steps import ORIGIN, Step, end_point, is_end, start_point, step_at, step_of
from up_stnu.plans.model.trace import Replayed, by_planned_start
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.translation.causes import Limit, Timing, without_hubs
from up_stnu.plans.translation.deordering import Deordering, draw
from up_stnu.plans.translation.nogoods import NO_NOGOODS, Nogoods, Precedence
from up_stnu.plans.translation.precedences import Precedences
from up_stnu.plans.translation.stated import as_precedence, chosen_disjuncts
from up_stnu.plans.values.variation import Variation

ORIGIN_NAME, HORIZON = "Z", "End"
_AFTER_ORIGIN, _ENDS = Timing(Limit.AFTER_ORIGIN), Timing(Limit.ENDS)  # all steps share these


@dataclass(frozen=True)
class Translation(Replayed):
    """A replayed plan with the ranges of its durations, and the network that they give."""

    durations: list[Duration | None]
    options: Options
    indices: array[int]
    """By the number of a point, its index in the network."""
    open_network: Arrays
    """The network without the deadline."""
    links: dict[int, int]
    """The index of each uncertain step's link."""
    nogoods: Nogoods = NO_NOGOODS
    fixed_edges: int = 0
    """So many of the first edges have no alternative."""
    cut_short: Sequence[str] = ()
    """The counters that have too many over-all conditions for each to be given chains of its own."""

    @property
    def grain(self) -> int:
        """In ticks. Whole points keep a bound only by keeping the whole one within it."""
        return self.trace.ticks if self.rules.discrete else 1

    @cached_property
    def step_points(self) -> dict[Point, int]:
        """The number of each start and end, by its name in the network."""
        points, indices = self.open_network.points, self.indices[: start_point(len(self.trace.steps))]
        return {points[index]: point for point, index in enumerate(indices) if point != ORIGIN and index >= 0}

    def ends_of(self, step: int) -> tuple[Point, Point]:
        """The names of a step's start and end, which are one if it is instantaneous."""
        start, end = self.indices[start_point(step)], self.indices[end_point(step)]
        return self.open_network.points[start], self.open_network.points[max(start, end)]

    def usual(self, step: int) -> Fraction:
        """The planned duration, moved into its range."""
        duration, planned = self.durations[step], self.trace.steps[step].duration
        assert duration and planned is not None
        return duration.nearest_to(planned)

    def planned_durations(self) -> list[Fraction]:
        """By link."""
        return [self.usual(step) for step in self.links]

    def steps_at(self, times: Mapping[Point, Fraction]) -> Iterator[Step]:
        """The steps that have ended, as they are placed by `times`."""
        for index, step in enumerate(self.trace.steps):
            start, end = self.ends_of(index)
            if end in times:
                lasts = None if step.duration is None else times[end] - times[start]
                yield step._replace(start=times[start], duration=lasts)

    def network(self, deadline: Fraction | None) -> Arrays:
        if deadline is None:
            return self.open_network
        net = self.open_network.copy()
        net.add_constraint(ORIGIN_NAME, HORIZON, upper=deadline, tag=Timing(Limit.DEADLINE))
        return net


class Translator:
    """Builds what all networks of a plan have in `common` once, and then adds the orderings that are a choice."""

    def __init__(self, replayed: Replayed, variation: Variation, options: Options, clock: Clock) -> None:
        script, rules, (trace, durations, _) = replayed.script, replayed.rules, variation
        self._fixed = Precedences(start_point(len(trace.steps)), options.checking.reaction_time == 0)
        stated = [as_precedence(stated, trace.ticks) for stated in script.stated]
        self._deordering = Deordering(trace, durations, rules, stated, self._fixed, clock)
        indices = array("q", [-1]) * start_point(len(trace.steps))
        self.common = Translation(script, replayed.trace, rules, durations, options, indices, Arrays(), {})
        _add_steps(self.common, clock)
        _add_precedences(self.common, self._fixed)
        _add_decisions(self.common)
        _add_stated(self.common, script.stated, script.has_planned_bounds)
        first = self.avoiding(NO_NOGOODS)
        assert first
        self.first = first

    def avoiding(self, nogoods: Nogoods) -> Translation | None:
        """None if some condition cannot do without them."""
        common, trace = self.common, self.common.trace
        orderings = self._deordering.chosen(nogoods)
        disjuncts = chosen_disjuncts(common.script, common.durations, trace.ticks, nogoods)
        if orderings is None or disjuncts is None:
            return None
        cut_short = [trace.show_expression(counter.subject) for counter in self._deordering.resources.cut_short]
        translation = replace(common, nogoods=nogoods, fixed_edges=len(common.open_network.tags), cut_short=cut_short)
        if orderings or disjuncts:
            translation = replace(translation, open_network=common.open_network.copy(), indices=common.indices[:])
            chosen = self._fixed.further()
            draw(orderings, chosen)
            _add_precedences(translation, chosen, self._fixed)
            _add_stated(translation, disjuncts)
        return translation

    def choices_in(self, certificate: Certificate, translation: Translation) -> list[Precedence]:
        """The certificate's orderings that another translation may be able to do without, least slack first."""
        net, ticks = translation.open_network, translation.trace.ticks
        chosen = {id(tag) for tag in net.tags[translation.fixed_edges :] if tag}
        edges = [edge for edge in certificate.edges if edge.tag is None or id(edge.tag) in chosen]
        rounding = translation.grain - 1  # by which an edge can be wider than its ordering
        points = {index: point for point, index in enumerate(self.common.indices)} if edges else {}
        found = (
            Precedence(points[net.index[e.target]], points[net.index[e.source]], -e.weight * ticks - rounding)
            for e in without_hubs(edges)
        )
        # One that is there in spite of a nogood holds anyway, by its step's own duration.
        return sorted(set(found) - translation.nogoods, key=self._slack)

    def _slack(self, precedence: Precedence) -> tuple[Exact, Precedence]:
        windows, (earlier, later, lag) = self._deordering.windows, precedence
        return windows.earliest(windows.points[later]) - windows.latest(windows.points[earlier]) - lag, precedence


def _add_steps(translation: Translation, clock: Clock) -> None:
    net, indices, links = translation.open_network, translation.indices, translation.links
    steps, starts, edges = translation.trace.steps, translation.options.starts, list[EdgeRow]()
    net.add_constraint(ORIGIN_NAME, HORIZON, lower=0, tag=_ENDS)
    origin, horizon = net.index[ORIGIN_NAME], net.index[HORIZON]
    indices[ORIGIN] = origin
    # Points and links go in by planned time, which the algorithms' sweeps fall back on.
    for index in by_planned_start(range(len(steps)), translation.trace):
        clock.check()
        step, duration, point = steps[index], translation.durations[index], start_point(index)
        start = end = indices[point] = net.add_point(f"{step.name[0]}_{index}_start")
        if starts == "flexible":
            edges.append((start, origin, 0, 1, _AFTER_ORIGIN))
        else:
            latest = step.start if starts == "fixed" else None
            edges += _between(origin, start, step.start, latest, Timing(Limit.PLANNED_START, index))
        if duration:
            end = indices[point + 1] = net.add_point(f"{step.name[0]}_{index}_end")
            lasts = record(Timing, (Limit.LASTS, index))
            if duration.control is Control.UNCERTAIN:
                links[index] = len(links)
                net.add_indexed_link(start, duration.lower, duration.upper, end, lasts)
            else:
                longest = duration.upper if duration.upper < UNBOUNDED - 1 else None
                edges += _between(start, end, duration.lower, longest, lasts)
        edges.append((horizon, end, 0, 1, _ENDS))
    net.add_edges(edges)


def _add_precedences(translation: Translation, precedences: Precedences, known: Precedences | None = None) -> None:
    net, trace, indices, grain = translation.open_network, translation.trace, translation.indices, translation.grain
    for hub in precedences.hubs:
        indices.append(net.add_point(f"hub_{hub - start_point(len(trace.steps))}"))
    net.add_edges(
        (indices[later], indices[earlier], -separation // grain * grain, trace.ticks, reason)
        for (later, earlier), (separation, reason) in precedences.edges.items()
        if not (known and known.has(later, earlier, separation))
    )


def _add_decisions(translation: Translation) -> None:
    """An event before a point that the executor chooses gives that choice away, so it is made at its own point."""
    net, trace, indices, grain = translation.open_network, translation.trace, translation.indices, translation.grain
    leads: dict[int, Fraction] = {}
    for point, offset in trace.leads.items():
        net.add_edge(indices[point], indices[ORIGIN], offset // grain * grain, trace.ticks, _AFTER_ORIGIN)
        lead, duration = Fraction(-offset, trace.ticks), translation.durations[step_of(point)]
        if is_end(point) and duration and duration.control is not Control.CHOSEN:  # only its start is chosen
            point, lead = start_point(step_of(point)), lead - duration.lower
        leads[point] = max(lead, leads.get(point, lead))
    for point, lead in leads.items():
        if lead > 0:
            name, ahead = net.points[indices[point]], math.ceil(lead) if translation.rules.discrete else lead
            net.add_constraint(f"{name}_decided", name, ahead, ahead, Timing(Limit.DECISION, step_at(point)))


def _add_stated(translation: Translation, constraints: Iterable[Stated], has_planned_bounds: bool = False) -> None:
    """The input's own constraints, but for a flexible plan's on a duration that is not the executor's."""
    net, indices, tag = translation.open_network, translation.indices, Timing(Limit.STATED)
    for first, second, bound in constraints:
        one_step = has_planned_bounds and first != second and step_at(first) == step_at(second)
        duration = translation.durations[step_of(first)] if one_step else None
        if not duration or duration.control is Control.CHOSEN:
            net.add_edge(indices[first], indices[second], bound.numerator, bound.denominator, tag)


def _between(first: int, second: int, lower: Exact, upper: Exact | None, tag: Timing) -> list[EdgeRow]:
    bounds = [(second, first, -lower)] if upper is None else [(first, second, upper), (second, first, -lower)]
    return [(source, target, bound.numerator, bound.denominator, tag) for source, target, bound in bounds]
