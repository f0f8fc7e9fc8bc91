"""What the input's own constraints leave to choose: a disjunct of an `Or`, and a duration."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from up_stnu.exact import Exact
from up_stnu.plans.model.script import Choice, Script, Stated
from up_stnu.plans.model.steps import ORIGIN, is_end, step_at, step_of
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.translation.nogoods import Nogoods, Precedence


def as_precedence(stated: Stated, ticks: int) -> Precedence:
    return Precedence(stated.second, stated.first, -stated.bound * ticks)


def chosen_disjuncts(
    script: Script, durations: Sequence[Duration | None], ticks: int, nogoods: Nogoods
) -> list[Stated] | None:
    """Of each `Or`, the disjunct with most slack at the planned starts. None if the nogoods leave one with none."""

    def time(point: int, latest: bool) -> Exact:
        if point == ORIGIN:
            return 0
        step, duration = script.steps[step_of(point)], durations[step_of(point)]
        if not is_end(point) or not duration:
            return step.start
        if duration.control is Control.CHOSEN:
            return step.start + (step.duration or 0)
        return step.start + (duration.upper if latest else duration.lower)

    def slack(stated: Stated) -> tuple[bool, Exact]:
        """No start time can mend a bound on one step's own duration, so such a one comes last if it can fail."""
        left = stated.bound - time(stated.second, True) + time(stated.first, False)
        return left >= 0 or step_at(stated.first) != step_at(stated.second), left

    def settled(parts: Iterable[Stated | Choice]) -> list[Stated] | None:
        kept: list[Stated] = []
        for part in parts:
            if isinstance(part, Stated):
                options = [[part]] if nogoods.allow(*as_precedence(part, ticks)) else []
            else:
                options = list(filter(None, map(settled, part.options)))
            if not options:
                return None
            kept += max(options, key=lambda option: min(map(slack, option)))
        return kept

    return settled(script.choices)


def within_stated(script: Script, durations: Sequence[Duration | None]) -> list[Duration | None]:
    """The durations, with those that the executor chooses cut to what the plan itself allows."""
    narrowed = list(durations)
    for first, second, bound in script.stated:
        duration = narrowed[step_of(first)] if first != second and step_at(first) == step_at(second) else None
        if duration and duration.control is Control.CHOSEN:
            narrowed[step_of(first)] = (
                duration._replace(upper=min(duration.upper, bound))
                if is_end(second)
                else duration._replace(lower=max(duration.lower, -bound))
            )
    return narrowed
