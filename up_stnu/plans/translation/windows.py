"""When each event can happen if every step starts as planned. This guides the choice of orderings."""

from __future__ import annotations

import math
from collections.abc import Sequence

from up_stnu.plans.model.steps import ORIGIN, Moment, end_point, is_end, start_point, step_at, step_of
from up_stnu.plans.model.trace import Access, Role, Trace
from up_stnu.plans.params.uncertainty import Control, Duration

PLENTY = 10**40  # of slack, in ticks: that of an ordering which holds by itself


class Windows:
    """Times are in ticks, rounded outwards. An ordering with slack to spare cannot upset the planned starts."""

    def __init__(self, trace: Trace, durations: Sequence[Duration | None]) -> None:
        self._trace, self._durations, self.points = trace, durations, trace.points
        self.early, self.late = self._shifts()

    def earliest(self, moment: Moment) -> int:
        return moment.time + self.early[moment.point]

    def latest(self, moment: Moment) -> int:
        return moment.time + self.late[moment.point]

    def slack(self, earlier: Moment, later: Moment, separation: int) -> int:
        """By how much the ordering holds in the worst outcome."""
        if self.is_sure(earlier, later, separation):
            return PLENTY
        return self.earliest(later) - self.latest(earlier) - separation

    def is_sure(self, earlier: Moment, later: Moment, separation: int) -> bool:
        """Whether two events of one step keep that separation in every execution."""
        needed = separation + earlier.offset - later.offset
        if earlier.point == later.point:
            return needed <= 0
        if not is_end(later.point) or earlier.point != start_point(step_of(later.point)):
            return False
        duration = self._durations[step_of(later.point)]
        return duration is not None and needed <= duration.lower * self._trace.ticks

    def turn(self, access: Access) -> tuple[int, int]:
        """The event's place in an order in which the plan works. A timed goal looks on before anyone acts."""
        time, point, _ = access.moment
        if point == ORIGIN and access.role < Role.ASSIGNS:
            return time, -2
        ranks = self._trace.ranks.get(time)
        return time, ranks.get(step_at(point), -1) if ranks else -1

    def _shifts(self) -> tuple[list[int], list[int]]:
        """By point: how far before and after its planned time it can be."""
        steps, ticks = self._trace.steps, self._trace.ticks
        early, late = [0] * start_point(len(steps)), [0] * start_point(len(steps))
        known: dict[tuple[int, int], tuple[int, int]] = {}
        for index, (step, duration) in enumerate(zip(steps, self._durations, strict=True)):
            if duration and step.duration is not None and duration.control is not Control.CHOSEN:
                planned = step.duration.numerator * ticks // step.duration.denominator
                if (key := (id(duration), planned)) not in known:
                    known[key] = (
                        math.floor(duration.lower * ticks) - planned,
                        math.ceil(duration.upper * ticks) - planned,
                    )
                early[end_point(index)], late[end_point(index)] = known[key]
        return early, late
