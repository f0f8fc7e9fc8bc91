"""From a replayed plan to a network. Every edge and link is tagged with its cause."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.plans.inputs.flexible import Stated
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import ORIGIN, end_point, is_end, start_point, step_at
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import CONTROLLABLE, UNCERTAIN, Duration
from up_stnu.plans.translation.orderings import order_events

ORIGIN_NAME, HORIZON = "Z", "End"

# The kinds of `Timing`.
LASTS, AFTER_ORIGIN, PLANNED_START, ENDS, DEADLINE, STATED = (
    "duration",
    "origin",
    "planned start",
    "end",
    "deadline",
    "plan constraint",
)
DECISION = "decision"


class Timing(NamedTuple):
    """The cause of an edge that no fluent is behind."""

    kind: str
    step: int | None = None


@dataclass(frozen=True)
class Translation:
    """A replayed plan with the ranges of its durations, and the network that they give."""

    trace: Trace
    durations: list[Duration | None]
    stated: list[Stated]
    rules: Rules
    options: Options
    names: dict[int, str]
    """The network's name for each numbered point."""
    open_network: Arrays
    """The network without the deadline."""
    links: dict[int, int]
    """The index of each uncertain step's link."""

    @cached_property
    def step_points(self) -> dict[Point, int]:
        """The number of each start and end, by its name in the network."""
        return {name: point for point, name in self.names.items() if 0 < point <= 2 * len(self.trace.steps)}

    def network(self, deadline: Fraction | None) -> Arrays:
        if deadline is None:
            return self.open_network
        net = self.open_network.copy()
        net.add_constraint(ORIGIN_NAME, HORIZON, upper=deadline, tag=Timing(DEADLINE))
        return net

    def with_durations(self, changes: dict[int, Duration], clock: Clock) -> Translation:
        durations = [changes.get(step, duration) for step, duration in enumerate(self.durations)]
        return translate(self.trace, durations, self.stated, self.rules, self.options, clock)


def translate(
    trace: Trace, durations: list[Duration | None], stated: list[Stated], rules: Rules, options: Options, clock: Clock
) -> Translation:
    precedences = order_events(trace, durations, rules, options.checking.reaction_time == 0, clock)
    translation = Translation(trace, durations, stated, rules, options, {ORIGIN: ORIGIN_NAME}, Arrays(), {})
    net, names = translation.open_network, translation.names
    net.add_constraint(ORIGIN_NAME, HORIZON, lower=0, tag=Timing(ENDS))
    # Points go in by planned time, which the algorithms' sweeps fall back on.
    for index in sorted(range(len(trace.steps)), key=lambda index: int(trace.steps[index].start * trace.ticks)):
        clock.check()
        _add_step(translation, index)
    for hub in precedences.hubs:
        names[hub] = f"hub_{hub - precedences.hubs.start}"
    indices = {point: net.add_point(name) for point, name in names.items()}
    grain = trace.ticks if rules.discrete else 1  # whole points keep a bound only if they keep the whole one within it
    for (later, earlier), (separation, reason) in precedences.edges.items():
        clock.check()
        net.add_edge(indices[later], indices[earlier], -separation // grain * grain, trace.ticks, reason)
    for point, offset in trace.leads.items():
        weight = offset // grain * grain
        net.add_edge(indices[point], indices[ORIGIN], weight, trace.ticks, Timing(AFTER_ORIGIN, step_at(point)))
    _add_decisions(translation)
    _add_stated(translation)
    return translation


def _add_step(translation: Translation, index: int) -> None:
    net, names, starts = translation.open_network, translation.names, translation.options.starts
    step, duration = translation.trace.steps[index], translation.durations[index]
    start = end = names[start_point(index)] = f"{step.name[0]}_{index}_start"
    if starts == "flexible":
        net.add_constraint(ORIGIN_NAME, start, lower=0, tag=Timing(AFTER_ORIGIN, index))
    else:
        latest = step.start if starts == "fixed" else None
        net.add_constraint(ORIGIN_NAME, start, step.start, latest, Timing(PLANNED_START, index))
    if duration:
        end = names[end_point(index)] = f"{step.name[0]}_{index}_end"
        if duration.kind == UNCERTAIN:
            translation.links[index] = len(translation.links)
            net.add_link(start, duration.lower, duration.upper, end, Timing(LASTS, index))
        else:
            net.add_constraint(start, end, duration.lower, duration.upper, Timing(LASTS, index))
    net.add_constraint(end, HORIZON, lower=0, tag=Timing(ENDS, index))


def _add_decisions(translation: Translation) -> None:
    """An event before a point that the executor chooses gives that choice away, so it is made at a point of its own."""
    trace, leads = translation.trace, dict[int, Fraction]()
    for point, offset in trace.leads.items():
        lead, index = Fraction(-offset, trace.ticks), (point - 1) // 2
        duration = translation.durations[index]
        if is_end(point) and duration and duration.kind != CONTROLLABLE:  # only its start is chosen
            point, lead = start_point(index), lead - duration.lower
        leads[point] = max(lead, leads.get(point, lead))
    for point, lead in leads.items():
        if lead > 0:
            name, ahead = translation.names[point], math.ceil(lead) if translation.rules.discrete else lead
            tag = Timing(DECISION, step_at(point))
            translation.open_network.add_constraint(f"{name}_decided", name, ahead, ahead, tag)


def _add_stated(translation: Translation) -> None:
    """A flexible plan's own constraints, but for those on a duration that is not the executor's to choose."""
    names = translation.names
    for first, second, bound in translation.stated:
        one_step = first != second and step_at(first) == step_at(second)
        duration = translation.durations[(first - 1) // 2] if one_step else None
        if not duration or duration.kind == CONTROLLABLE:
            translation.open_network.add_constraint(names[first], names[second], upper=bound, tag=Timing(STATED))
