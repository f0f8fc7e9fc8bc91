"""Finds an order for the events, and then times for it. Only the replay of the mended plan says that it works."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from up_stnu.clock import OutOfTime
from up_stnu.errors import counted
from up_stnu.exact import show
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.retiming.events import PlanEvents
from up_stnu.plans.checking.retiming.times import GroupTimes
from up_stnu.plans.model.extensions import DURATION_NAME
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import Step
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.replay.diagnosis import ROUNDING
from up_stnu.plans.replay.ground_plan import GroundPlan
from up_stnu.plans.replay.replay import replay
from up_stnu.plans.replay.sequencing import PATIENCE, NoOrder, Scratch, working_order

PATIENCE_FOR_ADVICE = 20_000  # which nobody has asked for, and which changes no verdict
MOST_NAMED = 3  # changes in the warning
ADVICE = f"Rounding or a dropped separation is the likely cause: --retime {show(ROUNDING)} mends the plan"


def replay_or_retime(
    script: Script, retime: Fraction | None, rules: Rules, settings: Settings, any_duration: bool
) -> tuple[Script, Trace]:
    """The script itself if it works, and otherwise a mended one, whose first warning says what moved.

    Raises the failure of the plan as written. `retime` is None for a kind of plan that has no rounded times.
    """
    ground = GroundPlan(script, rules, settings.clock)

    def replayed(plan: Script) -> tuple[Script, Trace]:
        return plan, replay(plan, rules, settings.clock, any_duration, ground)

    def mend(reach: Fraction, patience: int) -> tuple[Script, Trace] | None:
        for draft in _drafts(script, reach):
            with suppress(InvalidAsWritten, NoOrder):
                events = PlanEvents(draft, ground, rules, reach, any_duration, settings.clock)
                for steps in _timings(events, settings, patience):
                    with suppress(InvalidAsWritten):
                        return replayed(replace(script, steps=steps))
        return None

    try:
        return replayed(script)
    except InvalidAsWritten as failure:
        if retime is None or any(events.simulations for events in script.actions):
            raise
        try:
            if retime and (mended := mend(retime, PATIENCE)):
                mended[1].warnings.insert(0, _what_moved(script.steps, mended[0].steps))
                return mended
        except Unsupported as feature:
            raise Unsupported(f"retiming a plan with {feature}. As written, {failure}") from None
        with suppress(OutOfTime, Unsupported):  # the verdict stands without the advice
            if retime != ROUNDING and mend(ROUNDING, PATIENCE_FOR_ADVICE):
                failure.args = (f"{failure}.\n{ADVICE}",)
        raise


def _timings(plan: PlanEvents, settings: Settings, patience: int) -> Iterator[list[Step]]:
    """Each independent group is mended on its own. Raises `NoOrder`."""
    written = (time for step in plan.steps for time in (step.start, step.duration or Fraction(0)))
    if plan.rules.discrete and any(abs(time - round(time)) > plan.reach for time in written):
        return
    state, groups = Scratch(plan.state), []
    for events in plan.groups:
        order = working_order(events, state, settings.clock, patience, plan.window)
        groups.append(GroupTimes(plan, order, state, settings))
    for tight in (False, True):
        steps: dict[int, Step] = {}
        for group in groups:
            steps |= group.timing(tight) or group.timing(True)
        if len(steps) < len(plan.steps):
            return
        yield [steps[index] for index in range(len(steps))]


def _drafts(script: Script, reach: Fraction) -> Iterator[Script]:
    """The script, and then the same with 20/3 for 6.667 in the durations that a value depends on."""
    yield script
    measured = {events for events in script.actions if events.flows or DURATION_NAME in events.read()}
    steps = list(script.steps)
    for index, step in enumerate(steps):
        if step.duration and step.events in measured:
            scale = next((10**n for n in range(16) if 10**n % step.duration.denominator == 0), 1)
            simpler = step.duration.limit_denominator(math.isqrt(scale))
            if abs(simpler - step.duration) < min(reach, Fraction(1, scale)) and scale > 10:
                steps[index] = step._replace(duration=simpler)
    if steps != script.steps:
        yield replace(script, steps=steps)


def _what_moved(written: Sequence[Step], mended: Sequence[Step]) -> str:
    changes = [
        (old, verb, Fraction(was or 0), Fraction(now or 0))
        for old, new in sorted(zip(written, mended, strict=True), key=lambda pair: pair[0].start)
        for verb, was, now in (("starts at", old.start, new.start), ("lasts", old.duration, new.duration))
        if was != now
    ]
    named = [f"{step} {verb} {show(now)}, not {show(was)}" for step, verb, was, now in changes[:MOST_NAMED]]
    if more := len(changes) - len(named):
        largest = max(abs(now - was) for _, _, was, now in changes)
        named.append(f"{counted(more, 'more time')} changed, and none by more than {show(largest)}")
    return f"the plan fails as written, and was retimed: {'; '.join(named)}"
