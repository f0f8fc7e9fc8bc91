"""A timeline's rows, laid out in lanes by the resources that their actions borrow."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from up_stnu.plans.checking.endings import Unjudged, Validation
from up_stnu.plans.model.expressions import Expression, GroundName, show_name, show_value
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.replay.behaviour import Behaviour, Schema
from up_stnu.plans.replay.grounding import Grounder
from up_stnu.report.timeline import ActionRow

NO_RESOURCE = "no resource"


class Bar(NamedTuple):
    lane: int
    row: ActionRow
    label: str


class Lanes(NamedTuple):
    """A resource has as many lanes as it has users at one time, and only the first has its name."""

    names: list[str]
    bars: list[Bar]
    by_resource: bool


def own_lanes(rows: Sequence[ActionRow]) -> Lanes:
    """One for each action."""
    return Lanes([row.name for row in rows], [Bar(y, row, "") for y, row in enumerate(rows)], by_resource=False)


def resource_lanes(validation: Validation, rows: Sequence[ActionRow]) -> Lanes:
    """In the order in which the problem declares the resources. An action has a bar for each of its own."""
    loans = _loans(validation)
    users: dict[GroundName | None, list[tuple[ActionRow, str]]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.start, row.step)):
        name = row.name.removeprefix("(").removesuffix(")")
        for resource, amount in loans.get(row.step, {}).items():
            users[resource].append(
                (row, name if amount == 1 or isinstance(amount, tuple) else f"{name}: {show_value(amount)}")
            )
        if not loans.get(row.step):
            users[None].append((row, name))
    declared = {fluent.name: place for place, fluent in enumerate(validation.request.problem.fluents if loans else ())}
    resources = sorted(filter(None, users), key=lambda name: (declared[name[0]], show_name(name)))
    lanes = Lanes([], [], by_resource=True)
    for key in [*resources, *[None] * (None in users)]:
        _pack(lanes, show_name(key)[1:-1] if key else NO_RESOURCE, users[key])
    return lanes


def _pack(lanes: Lanes, name: str, users: Sequence[tuple[ActionRow, str]]) -> None:
    """Each takes the resource's first lane that is free, or else a new one."""
    busy: list[tuple[Fraction, int]] = []
    free: list[int] = []
    for row, label in users:
        while busy and busy[0][0] <= row.start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        if not free:
            free.append(len(lanes.names))
            lanes.names.append("" if busy else name)
        heapq.heappush(busy, (row.last_end, lane := heapq.heappop(free)))
        lanes.bars.append(Bar(lane, row._replace(earliest=row.start), label))  # a lane has no room for windows


def _loans(validation: Validation) -> dict[int, dict[GroundName, Expression]]:
    """By step. They are read off the effects, as the replay of a plan that fails has not met them all."""
    if isinstance(validation, Unjudged):
        return {}
    problem, actions = validation.request.problem, dict.fromkeys(step.events for step in validation.steps)
    state = Fluents(problem, {name for events in actions for name in events.written()})
    grounder = Grounder(problem, state)
    try:
        schemas = {events: Schema(events, grounder) for events in actions}
    except Unsupported:
        return {}
    borrowed = (_borrowed(schemas[step.events].ground(step.name[1])) for step in validation.steps)
    return {index: {state.names[f]: amount for f, amount in loans.items()} for index, loans in enumerate(borrowed)}


def _borrowed(behaviour: Behaviour) -> dict[int, Expression]:
    """What an action changes and later changes back: a number by the same amount, or a fact that it deletes."""
    effects = [
        effect for happening in sorted(behaviour.happenings, key=lambda h: h.when) for effect in happening.effects
    ]
    first: dict[int, tuple[int, Expression]] = {}
    loans = {}
    for fluent, sign, value, _ in effects:
        sign_before, value_before = first.setdefault(fluent, (sign, value))
        if sign and (sign_before, value_before) == (-sign, value):
            loans[fluent] = value
        elif value_before is False and value is True:
            loans[fluent] = 1
    return loans
