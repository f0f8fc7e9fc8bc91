"""Keeps events in the plan's own order, so that they meet the very states that the replay met."""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Container, Sequence
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import FLUENT
from up_stnu.plans.model.records import record
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import ORIGIN, Moment, end_point, is_end, start_point, step_at
from up_stnu.plans.model.trace import ASSIGNS, Access, Invariant, Keeping, Role, Trace, runs_of, time_of
from up_stnu.plans.translation.causes import Why
from up_stnu.plans.translation.precedences import Precedences


class _Writes(NamedTuple):
    """A fluent's writes in order of time. A run is a stretch of them that commute, with no read in between."""

    accesses: list[Access]
    times: list[int]
    runs: list[list[Access]]
    run_of: list[int]  # by write


class ExactOrder:
    def __init__(
        self, trace: Trace, rules: Rules, invariants: list[Invariant], precedences: Precedences, clock: Clock
    ) -> None:
        self.trace, self.rules, self.invariants = trace, rules, invariants
        self.precedences, self.clock = precedences, clock
        self.epsilon, self.least_gap = int(rules.epsilon * trace.ticks), rules.keeps_apart(trace.ticks)
        self.writes: dict[int, _Writes] = {}
        self.watched = {fluent for invariant in invariants for fluent in invariant.fluents}

    def order_accesses(self, fluent: int, accesses: list[Access]) -> None:
        """Order each run of accesses that commute after the run before. Every other pair follows from those."""
        if len(accesses) < (1 if fluent in self.watched else 2):
            return
        self.clock.check()
        runs = runs_of(accesses, self.rules.strict)
        if self.trace.ranks or self.least_gap:
            self._tie_instants(fluent, accesses)
        subject, why = (FLUENT, fluent), Why.INTERFERENCE
        for earlier, later in itertools.pairwise(runs):
            if len(earlier) > 1 or len(later) > 1:
                self.precedences.all_pairs(why, subject, earlier, later, self.epsilon)
            elif (first := earlier[0].moment) is not (second := later[0].moment):
                self.precedences.pair(why, subject, earlier[0], later[0], min(self.epsilon, second.time - first.time))
        if self.trace.varies and self.rules.epsilon_is_stated:
            self._widen_gaps(fluent, accesses)
        if fluent in self.watched and (runs := [run for run in runs if run[0].role >= ASSIGNS]):
            writes, run_of = [*itertools.chain(*runs)], [number for number, run in enumerate(runs) for _ in run]
            self.writes[fluent] = _Writes(writes, list(map(time_of, writes)), runs, run_of)

    def _widen_gaps(self, fluent: int, accesses: list[Access]) -> None:
        """Assignments that agree only as planned may be closer than a stated epsilon there, but not in an execution."""
        assignments = [access for access in accesses if access.role in (ASSIGNS, Role.COMPUTES)]
        for earlier, later in itertools.pairwise(runs_of(assignments, self.rules.strict)):
            close = [access for access in earlier if time_of(later[0]) - time_of(access) < self.epsilon]
            for first, second in itertools.product(close, later):
                if time_of(first) < time_of(second) and {first.moment.point, second.moment.point} != {ORIGIN}:
                    self.precedences.pair(Why.INTERFERENCE, (FLUENT, fluent), first, second, self.epsilon)

    def _tie_instants(self, fluent: int, accesses: list[Access]) -> None:
        """Simultaneous events that interfere stay simultaneous, unless the readers may go first by any margin."""
        for time, group in itertools.groupby(accesses, time_of):
            together = [access for access in group if access.role is not Role.FLOWS]
            if not together or together[-1].role < ASSIGNS or len(runs_of(together, self.rules.strict)) == 1:
                continue
            ranks = self.trace.ranks.get(time, {})
            turns = [(ranks.get(step_at(access.moment.point), -1), access.role >= ASSIGNS) for access in together]
            if self.least_gap or max(turns, key=lambda t: (not t[1], t[0])) > min(turn for turn in turns if turn[1]):
                for access in together[:-1]:
                    self.precedences.pair(Why.TIE, (FLUENT, fluent), access, together[-1], 0)
                    self.precedences.pair(Why.TIE, (FLUENT, fluent), together[-1], access, 0)

    def protect_invariants(self) -> None:
        self._protect_edges(self.invariants)
        self._order_insides([each for each in self.invariants if not self.writes.keys().isdisjoint(each.fluents)])
        flowing = {flow.fluent for flow in self.trace.flows}
        for invariant in self.invariants:
            if invariant.keeping is Keeping.STATES or not flowing.isdisjoint(invariant.fluents):
                self._enclose(invariant)
        for flow in self.trace.flows:
            if flow.start.offset or flow.end.offset or is_end(flow.start.point):
                start, end = Access(flow.start, Role.FLOWS), Access(flow.end, Role.FLOWS)
                self.precedences.pair(Why.INVARIANT, (FLUENT, flow.fluent), start, end, 0)

    def _enclose(self, invariant: Invariant) -> None:
        """Writers inside an invariant may otherwise leave it, which only spares it some states."""
        conjunct, fluents, since, until, _ = invariant
        if since is None or until is None:
            return
        start, end = Access(since, Role.INVARIANT_START, conjunct), Access(until, Role.INVARIANT_END, conjunct)
        for writes in filter(None, map(self.writes.get, fluents)):
            first, stop = bisect_right(writes.times, since.time), bisect_left(writes.times, until.time)
            for earlier, later in (
                ((start, writes.accesses[first]), (writes.accesses[stop - 1], end)) if first < stop else ()
            ):
                gap = min(self.epsilon, time_of(later) - time_of(earlier))
                self.precedences.pair(Why.INSIDE, conjunct, earlier, later, gap)

    def _protect_edges(self, invariants: list[Invariant]) -> None:
        """The last writers before an invariant stay before it, and the first writers after it stay after."""
        by_fluent, why, opens, closes = defaultdict(list), Why.INVARIANT, Role.INVARIANT_START, Role.INVARIANT_END
        for invariant in invariants:
            for fluent in invariant.fluents & self.writes.keys():
                by_fluent[fluent].append(invariant)
        for fluent, watchers in by_fluent.items():
            self.clock.check()
            (_, times, runs, run_of), subject = self.writes[fluent], (FLUENT, fluent)
            starts, ends = defaultdict[int, list[Access]](list), defaultdict[int, list[Access]](list)  # by run
            for conjunct, _, start, end, _ in watchers:
                if start and (index := bisect_right(times, start.time) - 1) >= 0:
                    starts[run_of[index]].append(record(Access, (start, opens, conjunct)))
                if end and (index := bisect_left(times, end.time)) < len(times):
                    ends[run_of[index]].append(record(Access, (end, closes, conjunct)))
            for run, later in starts.items():
                self.precedences.all_pairs(why, subject, runs[run], later, 0)
            for run, earlier in ends.items():
                self.precedences.all_pairs(why, subject, sorted(earlier, key=time_of), runs[run], 0)

    def _order_insides(self, invariants: list[Invariant]) -> None:
        """Writers inside an invariant keep their order, and simultaneous ones stay so: no new state can then appear."""
        done_until: dict[int, int] = {}  # by conjunct: the time of the last writers that were ordered for it
        chained: dict[int, int] = {}  # by fluent: the place of the last write that is in order with those before it
        for invariant in sorted(invariants, key=lambda invariant: invariant.start.time if invariant.start else -1):
            self.clock.check()
            first = max(invariant.start.time + 1 if invariant.start else 0, done_until.get(id(invariant.fluents), 0))
            inside = self._inside(invariant, first, chained)
            for earlier, later in itertools.pairwise(inside):
                gap = later.moment.time - earlier.moment.time
                self.precedences.pair(Why.INSIDE, invariant.conjunct, earlier, later, min(self.epsilon, gap))
                if gap == 0:
                    self.precedences.pair(Why.INSIDE, invariant.conjunct, later, earlier, 0)
            if inside:
                done_until[id(invariant.fluents)] = time_of(inside[-1])

    def _inside(self, invariant: Invariant, first: int, chained: dict[int, int]) -> list[Access]:
        """Its writers from the time `first` on. Many invariants can share a busy fluent, whose writes are put in order
        only once. After that, only those next to the other fluents' writes are needed."""
        places: dict[int, Sequence[int]] = {}
        for fluent in filter(self.writes.get, invariant.fluents):
            times = self.writes[fluent].times
            stop = bisect_left(times, invariant.end.time) if invariant.end else len(times)
            places[fluent] = range(bisect_left(times, first), stop)
        busiest = max(places, key=lambda fluent: len(places[fluent]), default=None)
        if busiest is None or not (own := places[busiest]):
            return []
        if chained.get(busiest, -1) >= own[-1]:
            others = (self.writes[f].times[place] for f in places if f != busiest for place in places[f])
            following = [bisect_right(self.writes[busiest].times, time) for time in others]
            places[busiest] = sorted({near for place in following for near in (place - 1, place) if near in own})
        chained[busiest] = max(own[-1], chained.get(busiest, -1))
        inside = [self.writes[fluent].accesses[place] for fluent in places for place in places[fluent]]
        return sorted(inside, key=time_of)

    def order_repetitions(self, whole: Container[int]) -> None:
        """Runs of one ground action that follow each other stay apart. The fluents in `whole` keep all their order."""
        for steps, locks in self.trace.repetitions:
            self.clock.check()
            runs = sorted(map(self._run, steps), key=lambda run: (run[1].time, run[0].time))
            keys = [(end.time, start.time) for start, end in runs]
            cuts = [bisect_left(keys, (start, end)) for end, start in keys]
            if cuts != list(range(len(runs))):
                starts, ends = ([Access(moment, Role.RUN) for moment in side] for side in zip(*runs, strict=True))
                self.precedences.all_pairs(Why.REPETITION, None, ends, starts, self.epsilon, cuts)
                continue
            # None overlap, so each need only follow the one before; and a lock may see to that already.
            # The edges that it saves reach far ahead, and would make the linear program of a repair far slower.
            is_locked = any(fluent in whole for fluent in locks)
            for (_, end), (start, _) in itertools.pairwise(runs):
                if not is_locked or end.time == start.time:
                    gap = min(self.epsilon, start.time - end.time)
                    self.precedences.pair(Why.REPETITION, None, Access(end, Role.RUN), Access(start, Role.RUN), gap)

    def _run(self, index: int) -> tuple[Moment, Moment]:
        start = self.trace.points[start_point(index)]
        return start, start if self.trace.steps[index].duration is None else self.trace.points[end_point(index)]
