"""A plan's events, sorted by their times as written."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from up_stnu.clock import Clock
from up_stnu.exact import show
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.records import record
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, Moment, When, end_point, start_point
from up_stnu.plans.model.trace import LAG_GRAIN, Trace
from up_stnu.plans.replay.behaviour import HappeningsByTime
from up_stnu.plans.replay.ground_plan import GroundPlan


class Timetable:
    """All times are whole numbers of ticks, of which there are `ticks` in a unit."""

    def __init__(self, script: Script, ground: GroundPlan, rules: Rules) -> None:
        self._steps, self._ground, self._discrete = script.steps, ground, rules.discrete
        times = [rules.epsilon, *ground.delays, *(time for each in script.constraints for time in each.times)]
        times += [LAG_GRAIN] if ground.flowing and not rules.discrete else []
        self._written = [
            (step.start.as_integer_ratio(), (step.duration or 0).as_integer_ratio()) for step in script.steps
        ]
        denominators = {denominator for ratios in self._written for _, denominator in ratios}
        self.ticks = math.lcm(*denominators, *(time.denominator for time in times))
        self.agenda: HappeningsByTime = defaultdict(list)
        self.trace = Trace(
            steps=script.steps,
            ticks=self.ticks,
            names=ground.state.names,
            initial=ground.state.initials,
            repetitions=ground.repetitions,
            varies=ground.varies,
            domain_durations=[None] * len(script.steps),
        )

    def moment(self, step: int | None, when: When) -> Moment:
        offset = int(when.delay * self.ticks) if when.delay else 0
        if step is None:
            return Moment(offset, ORIGIN, offset)
        moment = self.trace.points[start_point(step) + when.from_end]
        return Moment(moment.time + offset, moment.point, offset) if offset else moment

    def fill(self, clock: Clock, earliest: int = 0) -> None:
        """Also notes the trace's points and leads."""
        points, leads = self.trace.points, self.trace.leads
        for happening in self._ground.world.happenings:
            moment = self.moment(None, happening.when)
            self.agenda[moment.time].append((moment, happening))
        for index, (step, behaviour) in enumerate(zip(self._steps, self._ground.behaviours, strict=True)):
            clock.check()
            points += (ends := self._ends(index))
            for happening in behaviour.happenings:
                when = happening.when
                moment = self.moment(index, when) if when.delay else ends[when.from_end]
                if moment.time < earliest:
                    raise InvalidAsWritten(f"{step} acts before time 0", step)
                if moment.offset < 0:
                    leads[moment.point] = min(moment.offset, leads.get(moment.point, 0))
                self.agenda[moment.time].append((moment, happening))

    def self_overlaps(self) -> Iterator[str]:
        points = self.trace.points
        for runs, _ in self.trace.repetitions:
            times = sorted((points[start_point(run)].time, points[end_point(run)].time) for run in runs)
            for (_, end), (start, _) in itertools.pairwise(times):
                if start < end:
                    yield (
                        f"two runs of {self._steps[runs[0]]} overlap at {self.trace.show_time(start)}, although"
                        " the problem does not allow self-overlapping; they are left free to overlap"
                    )

    def _ends(self, index: int) -> tuple[Moment, Moment]:
        step, ((start, under), (lasts, over)) = self._steps[index], self._written[index]
        start, lasts = start * (self.ticks // under), lasts * (self.ticks // over)
        if lasts < 0:
            raise InvalidAsWritten(f"{step} has a negative duration", step)
        if self._discrete and (start % self.ticks or lasts % self.ticks):
            times = f"starts at {show(step.start)} and lasts {show(step.duration or 0)}"
            raise InvalidAsWritten(f"{step} {times}, but in discrete time both must be whole numbers", step)
        return record(Moment, (start, start_point(index), 0)), record(Moment, (start + lasts, end_point(index), 0))
