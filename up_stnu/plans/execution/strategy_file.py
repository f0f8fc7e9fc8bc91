"""The strategy of a VALID plan as plain data, for an executive in any language. docs/executing.md describes it."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from up_stnu.exact import Exact, in_full
from up_stnu.network.execution.policy import ZERO, Policy
from up_stnu.plans.checking.endings import Controllable, confidence_of
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.model.expressions import UNBOUNDED
from up_stnu.plans.params.uncertainty import Control, Duration

FORMAT, VERSION = "up-stnu-strategy", 1
CONTROLS = {Control.UNCERTAIN: "uncertain", Control.FIXED: "certain", Control.CHOSEN: "controllable"}


def strategy_record(validation: Controllable, executor: Executor) -> dict[str, Any]:
    policy, translation = executor.prepared.policy, validation.translation
    events = [point for point in policy.order if point != executor.prepared.origin]  # time 0 is no event
    places = {point: place for place, point in enumerate(events)}
    steps = []
    for step, duration, (start, end) in zip(validation.steps, translation.durations, executor.ends, strict=True):
        steps.append({"action": str(step), "start": places[start], "end": places[end], "duration": _duration(duration)})
    return {
        "format": FORMAT,
        "version": VERSION,
        "reaction_time": in_full(Fraction(policy.delay, policy.scale)),
        "guaranteed_makespan": in_full(validation.makespan),
        "deadline": _number(validation.request.options.deadline),
        "confidence": _number(confidence_of(validation)),
        "steps": steps,
        "events": [_event(policy, point, places) for point in events],
    }


def _event(policy: Policy, point: int, places: dict[int, int]) -> dict[str, Any]:
    if point in policy.activation:
        return {"observed": True}
    release, after, waits = Fraction(0), [], []
    for (since, until), ticks in policy.rules[point].items():
        lag = Fraction(ticks, policy.scale)
        if since == ZERO or since not in places:
            release = max(release, lag)
        elif until is None:
            after.append({"event": places[since], "lag": in_full(lag)})
        else:
            waits.append({"event": places[until], "since": places[since], "lag": in_full(lag)})
    return {"observed": False, "release": in_full(release), "after": after, "waits": waits}


def _duration(duration: Duration | None) -> dict[str, str | None] | None:
    if duration is None:
        return None
    longest = duration.upper if duration.upper < UNBOUNDED - 1 else None
    return {"kind": CONTROLS[duration.control], "min": in_full(duration.lower), "max": _number(longest)}


def _number(value: Exact | None) -> str | None:
    return None if value is None else in_full(value)
