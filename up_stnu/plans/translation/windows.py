"""When each event can happen if every step starts as planned. This guides the choice of orderings."""

from __future__ import annotations

from collections.abc import Sequence

from up_stnu.plans.model.steps import ORIGIN, Moment, is_end, step_at, step_of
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
        if earlier.point + 1 != later.point or not is_end(later.point):
            return False
        duration = self._durations[step_of(later.point)]
        return duration is not None and (needed <= 0 or needed <= duration.lower * self._trace.ticks)

    def turn(self, access: Access) -> tuple[int, int]:
        """The event's place in an order in which the plan works. A timed goal looks on before anyone acts."""
        time, point, _ = access.moment
        if point == ORIGIN and access.role < Role.ASSIGNS:
            return time, -2
        ranks = self._trace.ranks.get(time)
        return time, ranks.get(step_at(point), -1) if ranks else -1

    def _shifts(self) -> tuple[list[int], list[int]]:
        """By point: how far before and after its planned time it can be."""
        points, ticks = self.points, self._trace.ticks
        early, late = [0] * len(points), [0] * len(points)
        known: dict[int, tuple[int, int] | None] = {}  # by the identity of a duration: its bounds in ticks
        for start, end, duration in zip(points[1::2], points[2::2], self._durations, strict=True):
            if id(duration) not in known:
                known[id(duration)] = _in_ticks(duration, ticks)
            if bounds := known[id(duration)]:
                planned = end.time - start.time
                early[end.point], late[end.point] = bounds[0] - planned, bounds[1] - planned
        return early, late


def _in_ticks(duration: Duration | None, ticks: int) -> tuple[int, int] | None:
    """The bounds of a duration that is not the executor's to choose."""
    if duration is None or duration.control is Control.CHOSEN:
        return None
    (least, under), (most, over) = duration.lower.as_integer_ratio(), duration.upper.as_integer_ratio()
    return least * ticks // under, -(-most * ticks // over)
