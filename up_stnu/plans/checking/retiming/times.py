"""From an order of a plan's events to times that keep it, as near to the written ones as they can be."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import cast

from up_stnu.exact import Exact
from up_stnu.network.execution.strong import earliest_schedule
from up_stnu.network.model.arrays import Arrays, EdgeRow
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.retiming.events import EventKind, PlanEvents
from up_stnu.plans.model.expressions import Expression, GroundName, fluents_in
from up_stnu.plans.model.steps import ORIGIN, Moment, Step, end_point, start_point, step_at
from up_stnu.plans.model.trace import (
    ADDS,
    ASSIGNS,
    CONDITION,
    Access,
    Invariant,
    Role,
    Trace,
    by_planned_start,
    owner,
    runs_of,
)
from up_stnu.plans.replay.sequencing import Event, Scratch, Taken
from up_stnu.plans.translation.causes import Why
from up_stnu.plans.translation.exact_order import ExactOrder
from up_stnu.plans.translation.precedences import Precedences

_ANCHOR = -1

_Gap = tuple[int, int, Exact]
"""An earlier point, a later one, and the least time between them."""


class GroupTimes:
    """For one independent group of events, in an order that works and that has led to `state`."""

    def __init__(self, plan: PlanEvents, order: Sequence[Taken], state: Scratch, settings: Settings) -> None:
        self.plan, self.order, self.state, self.settings = plan, order, state, settings
        self.rules, self.steps, ticks = plan.rules, plan.steps, plan.timetable.ticks
        indices = {step_at(taken.event.moment.point) for taken in order}
        self.indices = by_planned_start((index for index in indices if index is not None), plan.trace)
        # Fine enough for a separation that, added up over all events, is less than any written difference.
        self.fineness = plan.reach.denominator * 10 ** len(str(len(order)))
        self.ticks = ticks * self.fineness
        self.place = self.ticks * math.ceil(self.rules.epsilon)  # the trace's times only give the order
        trace = self._trace()
        self.exact_order = self._exact_order(trace)
        runs = (runs_of(accesses, self.rules.strict) for accesses in trace.accesses.values())
        self.borders = [(*pair, self._written_gap(*pair)) for each in runs for pair in itertools.pairwise(each)]
        """Two runs of accesses that interfere, and how far apart the plan has them."""

    def timing(self, tight: bool) -> dict[int, Step]:
        """With plain separations; or, for a `tight` plan, with small ones and with durations that may give.

        Returns the group's steps by their indices, and none if no times keep the order.
        """
        rules, reach = self.rules, self.plan.reach
        distinct = [Fraction(gap, self.plan.timetable.ticks) for gap in {gap for *_, gap in self.borders} if gap > 0]
        if rules.epsilon_is_stated and any(reach < gap < rules.epsilon - reach for gap in distinct):
            return {}
        if rules.epsilon_is_stated or rules.discrete:
            separations = [Fraction(math.ceil(rules.epsilon)) if rules.discrete else rules.epsilon]
        else:
            plain = min(rules.epsilon, reach, *distinct)
            separations = [plain / 10**n for n in range(1, len(str(len(self.order))) + 1)] if tight else [plain]
        # Sharing an instant comes last, since it may leave a gap that is less than a stated epsilon.
        for separation, shared in itertools.product(
            separations, (False, True) if tight and rules.epsilon_is_stated else (tight,)
        ):
            precedences, apart = self.exact_order.further(), int(separation * self.ticks)
            for earlier, later, gap in self.borders:
                # A read sees the state before its instant, so it may share that with a write, as it did in the plan.
                shares = earlier[0].role < ASSIGNS and (shared or not (gap or rules.epsilon_is_stated))
                if rules.strict or not shares:
                    precedences.all_pairs(Why.INTERFERENCE, None, earlier, later, apart)
            if steps := self._solve(precedences, reach if tight else 0):
                return steps
        return {}

    def _trace(self) -> Trace:
        """What a replay in this order would record."""
        moments: dict[Event | None, Moment] = {
            event: Moment(place * self.place, event.moment.point, event.moment.offset * self.fineness)
            for place, (event, *_) in enumerate(self.order)
        }
        accesses, edges = defaultdict[int, list[Access]](list), self.plan.invariants
        invariants: list[tuple[Expression, Moment | None, Moment | None]] = []
        for taken in self.order:
            event, moment = taken.event, moments[taken.event]
            if event in edges:
                invariants.append((edges[event][0], moment, moments.get(edges[event][1])))
            elif event.priority not in (EventKind.CLOSE, EventKind.CHECK):
                invariants += ((kept, None, None) for kept in event.keeps if kept in self.plan.always)
                for fluent in dict.fromkeys(taken.reads):
                    accesses[fluent].append(Access(moment, CONDITION))
                for fluent, value in taken.written.items():
                    signs = [effect.sign for effect in event.effects if effect.fluent == fluent]
                    role = ADDS if any(signs) else Role.RENEWS if len(signs) > 1 else ASSIGNS
                    # A step of no length that deletes at one end and adds at the other clashes with any other write.
                    flips = role is Role.RENEWS and (step := owner(moment, self.steps)) and step.duration == 0
                    accesses[fluent].append(Access(moment, role, event if flips else value))
        fluents: dict[Expression, set[int]] = {conjunct: set(fluents_in(conjunct)) for conjunct, *_ in invariants}
        kept = [
            Invariant(conjunct, fluents[conjunct], start, end) for conjunct, start, end in dict.fromkeys(invariants)
        ]
        return self.plan.trace._replace(ticks=self.ticks, accesses=accesses, invariants=kept)

    def _written_gap(self, earlier: list[Access], later: list[Access]) -> int:
        if earlier[-1].moment is later[0].moment:  # an event that reads and writes is at no distance from itself
            earlier, later = (earlier[:-1], later) if len(earlier) > 1 else (earlier, later[1:] or later)
        first, second = (
            [self.order[a.moment.time // self.place].event.moment for a in run] for run in (earlier, later)
        )
        return min(second).time - max(first).time

    def _exact_order(self, trace: Trace) -> Precedences:
        """As yet with no separations."""
        precedences, rules = Precedences(start_point(len(self.steps)), True), self.rules._replace(epsilon=Fraction(0))
        exact = ExactOrder(
            trace, rules._replace(epsilon_is_stated=False), trace.invariants, precedences, self.settings.clock
        )
        for fluent, accesses in trace.accesses.items():
            exact.order_accesses(fluent, accesses)
        exact.protect_invariants()
        return precedences

    def _step_gaps(self, give: Exact, wanted: dict[int, Exact]) -> Iterator[_Gap]:
        """Nothing comes before time 0, durations are the domain's, and runs of one action stay one after another."""
        timetable, previous = self.plan.timetable, dict[GroundName, int]()
        for index in self.indices:
            step, start, end = self.steps[index], start_point(index), end_point(index)
            domain = [self.state[bound] for bound in self.plan.domains.get(index, ())]
            shortest, lasts, longest = self.plan.lengths(index, domain, give)
            wanted[start] = round(step.start) if self.rules.discrete else step.start
            wanted[end] = wanted[start] + lasts
            yield from ((start, end, shortest), (end, start, -longest))
            leads = ((point, timetable.leads.get(point, 0)) for point in (start, end))
            yield from ((ORIGIN, point, lead and Fraction(-lead, timetable.ticks)) for point, lead in leads)
            other = previous.get(step.name)
            if other is not None and timetable.points[end_point(other)].time <= timetable.points[start].time:
                yield (end_point(other), start, 0)
            if not self.rules.self_overlapping:
                previous[step.name] = index

    def _solve(self, separations: Precedences, give: Exact) -> dict[int, Step]:
        """Steps move only later, unless a timed event is in the way."""
        wanted: dict[int, Exact] = {}  # by point
        edges = itertools.chain(self.exact_order.edges.items(), separations.edges.items())
        gaps: list[_Gap] = [(first, second, gap and Fraction(gap, self.ticks)) for (second, first), (gap, _) in edges]
        gaps += self._step_gaps(give, wanted)
        if self.rules.discrete:
            gaps = [(earlier, later, math.ceil(least)) for earlier, later, least in gaps]
        times = self._earliest(gaps, ORIGIN, wanted)
        if times is None:
            mirrored = ((later, earlier, least) for earlier, later, least in gaps)
            ahead = self._earliest(mirrored, _ANCHOR, {ORIGIN: math.ceil(max(wanted.values(), default=0))})
            if ahead is None:
                return {}
            floors = {point: min(time, ahead[ORIGIN] - ahead[point]) for point, time in wanted.items()}
            times = self._earliest(gaps, ORIGIN, floors)
            assert times, "the latest times are a solution"
        steps = {}
        for index in self.indices:
            step, start, end = self.steps[index], times[start_point(index)], times[end_point(index)]
            steps[index] = step._replace(start=start, duration=None if step.duration is None else end - start)
        return steps

    def _earliest(self, gaps: Iterable[_Gap], origin: int, floors: Mapping[int, Exact]) -> dict[int, Fraction] | None:
        net, edges = Arrays(), list[EdgeRow]()
        for earlier, later, least in (*((origin, point, floor) for point, floor in floors.items()), *gaps):
            target, (numerator, denominator) = net.add_point(earlier), least.as_integer_ratio()
            edges.append((net.add_point(later), target, -numerator, denominator, None))
        net.add_edges(edges)
        return cast(dict[int, Fraction] | None, earliest_schedule(net, self.settings))
