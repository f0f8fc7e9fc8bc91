"""From an order of a plan's events to times that keep it, as near to the written ones as they can be."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from up_stnu.exact import Exact
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.retiming.events import EventKind, PlanEvents
from up_stnu.plans.inputs.flexible import earliest_times, placed
from up_stnu.plans.model.expressions import Expression, GroundName, fluents_in
from up_stnu.plans.model.script import Stated
from up_stnu.plans.model.steps import ORIGIN, Moment, Step, end_point, start_point, step_at
from up_stnu.plans.model.trace import ADDS, ASSIGNS, CONDITION, Access, Role, runs_of
from up_stnu.plans.replay.sequencing import Scratch, Taken

_ANCHOR = -1


class _Ordering:
    """The pairs of events that must keep their order. Two that interfere come with the role of the earlier one."""

    def __init__(self, plan: PlanEvents, order: Sequence[Taken]) -> None:
        self.pairs: dict[tuple[Moment, Moment, Role | None], None] = {}
        self._hubs = itertools.count(start_point(len(plan.steps)))
        accesses = defaultdict[int, list[Access]](list)
        # The writers before an invariant stay before it, those after it stay after, and those inside keep their order.
        writers, closers = defaultdict[int, list[Moment]](list), defaultdict[int, list[Moment]](list)
        last_inside: dict[Expression, list[Moment]] = {}
        for event, reads, written, *_ in order:
            if event.priority == EventKind.OPEN:
                for fluent in reads:
                    self._follow(writers[fluent], event.moment)
            elif event.priority == EventKind.CLOSE:
                conjunct, _ = plan.invariants[event.after[0]]
                for fluent in fluents_in(conjunct):
                    closers[fluent].append(event.moment)
            elif event.priority != EventKind.CHECK:
                for fluent in dict.fromkeys(reads):
                    accesses[fluent].append(Access(event.moment, CONDITION))
                for fluent, value in written.items():
                    signs = [effect.sign for effect in event.effects if effect.fluent == fluent]
                    detail = value if len(signs) == 1 else event  # to delete and add a fact clashes with any write
                    accesses[fluent].append(Access(event.moment, ADDS if any(signs) else ASSIGNS, detail))
                    self._follow(closers[fluent], event.moment)
                    writers[fluent].append(event.moment)
                for invariant in event.keeps if written else ():
                    self._follow(last_inside.get(invariant, []), event.moment)
                    last_inside[invariant] = [event.moment]
        for each in accesses.values():
            for earlier, later in itertools.pairwise(runs_of(each, plan.rules.strict)):
                moments = [access.moment for access in earlier]
                for access in later:
                    self._follow(moments, access.moment, earlier[0].role)

    def _follow(self, earlier: list[Moment], later: Moment, role: Role | None = None) -> None:
        """Several `earlier` events give way in their list to a hub that follows them all, so the pairs stay few."""
        if len(earlier) > 1:
            # An event that reads and then writes is the last of them itself.
            hub = later if earlier[-1] == later else Moment(max(earlier).time, next(self._hubs), 0)
            for moment in earlier:
                self.pairs[moment, hub, role if hub is later else None] = None
            earlier[:] = [hub]
        if earlier:
            self.pairs[earlier[0], later, role] = None


class GroupTimes:
    """For one independent group of events, in an order that works and that has led to `state`."""

    def __init__(self, plan: PlanEvents, order: Sequence[Taken], state: Scratch, settings: Settings) -> None:
        self.plan, self.order, self.state, self.settings, self.rules = plan, order, state, settings, plan.rules
        indices = {index for taken in order if (index := step_at(taken.event.moment.point)) is not None}
        self.indices = sorted(indices, key=lambda index: plan.timetable.trace.points[start_point(index)])
        self.pairs = _Ordering(plan, order).pairs

    def timing(self, tight: bool) -> dict[int, Step]:
        """With plain separations; or, for a `tight` plan, with small ones and with durations that may give.

        Returns the group's steps by their indices, and none if no times keep the order.
        """
        rules, reach = self.rules, self.plan.reach
        gaps = {later.time - earlier.time for earlier, later, role in self.pairs if role}
        distinct = [Fraction(gap, self.plan.timetable.ticks) for gap in gaps if gap > 0]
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
            if steps := self._solve(list(self._kept_apart(separation, shared)), reach if tight else 0):
                return steps
        return {}

    def _kept_apart(self, separation: Fraction, shared: bool) -> Iterator[Stated]:
        for earlier, later, role in self.pairs:
            # A read sees the state before its instant, so it may share that with a write, as it did in the plan.
            as_planned = earlier.time == later.time and not self.rules.epsilon_is_stated
            may_meet = role is None or (role is CONDITION and (shared or as_planned) and not self.rules.strict)
            if earlier.point != later.point:  # offsets from one point keep their distance by themselves
                lead = later.offset - earlier.offset
                bound = lead and Fraction(lead, self.plan.timetable.ticks)
                yield Stated(later.point, earlier.point, bound if may_meet else bound - separation)

    def _step_bounds(self, give: Exact, wanted: dict[int, Exact]) -> Iterator[Stated]:
        """Nothing comes before time 0, durations are the domain's, and runs of one action stay one after another."""
        trace, previous = self.plan.timetable.trace, dict[GroundName, int]()
        for index in self.indices:
            step, start, end = self.plan.steps[index], start_point(index), end_point(index)
            domain = [self.state[bound] for bound in self.plan.domains.get(index, ())]
            shortest, lasts, longest = self.plan.lengths(index, domain, give)
            wanted[start] = round(step.start) if self.rules.discrete else step.start
            wanted[end] = wanted[start] + lasts
            yield from (Stated(end, start, -shortest), Stated(start, end, longest))
            leads = ((point, trace.leads.get(point, 0)) for point in (start, end))
            yield from (Stated(point, ORIGIN, lead and Fraction(lead, trace.ticks)) for point, lead in leads)
            other = previous.get(step.name)
            if other is not None and trace.points[end_point(other)].time <= trace.points[start].time:
                yield Stated(start, end_point(other), 0)
            if not self.rules.self_overlapping:
                previous[step.name] = index

    def _solve(self, bounds: list[Stated], give: Exact) -> dict[int, Step]:
        """Steps move only later, unless a timed event is in the way."""
        wanted: dict[int, Exact] = {}  # by point
        bounds += self._step_bounds(give, wanted)

        def earliest(bounds: Iterable[Stated], origin: int, floors: dict[int, Exact]) -> dict[int, Fraction] | None:
            releases = (Stated(point, origin, -floor) for point, floor in floors.items())
            return earliest_times([*releases, *bounds], self.rules, self.settings)

        times = earliest(bounds, ORIGIN, wanted)
        if times is None:
            mirrored = (Stated(second, first, bound) for first, second, bound in bounds)
            ahead = earliest(mirrored, _ANCHOR, {ORIGIN: math.ceil(max(wanted.values(), default=0))})
            if ahead is None:
                return {}
            floors = {point: min(time, ahead[ORIGIN] - ahead[point]) for point, time in wanted.items()}
            times = earliest(bounds, ORIGIN, floors)
            assert times, "the latest times are a solution"
        return {index: placed(self.plan.steps, index, times) for index in self.indices}
