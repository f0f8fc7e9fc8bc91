"""Plans that leave their times open: their own constraints, and one of their schedules to replay."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from unified_planning.model import Problem, TimepointKind
from unified_planning.plans import ActionInstance, PartialOrderPlan, STNPlan, STNPlanNode, TimeTriggeredPlan

from up_stnu.exact import Exact
from up_stnu.network.execution.strong import earliest_schedule
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.plans.inputs.timed import timed_script
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script, Stated
from up_stnu.plans.model.steps import ORIGIN, Step, end_point, start_point
from up_stnu.plans.replay.grounding import Grounder
from up_stnu.plans.replay.replay import replay

_PLAN_END = -1
_CONTRADICTION = "the plan's own constraints contradict each other"

Domains = list[tuple[Exact, Exact] | None]
"""By step, the ends of its duration in the domain, where they are known."""


def flexible_script(problem: Problem, plan: STNPlan, rules: Rules, settings: Settings) -> Script:
    constraints = plan.get_constraints()  # in which every node is a key, since it precedes the plan's end
    script = untimed_script(problem, filter(None, dict.fromkeys(node.action_instance for node in constraints)))
    if not plan.is_consistent():
        raise InvalidAsWritten(_CONTRADICTION, None)
    return _earliest(replace(script, has_planned_bounds=True), _stated(constraints, script.steps), rules, settings)


def untimed_script(problem: Problem, instances: Iterable[ActionInstance]) -> Script:
    """All its times are 0 so far."""
    lasting = [(Fraction(0), instance, Fraction(0)) for instance in instances]
    return timed_script(problem, TimeTriggeredPlan(list(lasting), problem.environment))


def in_sequence(script: Script, rules: Rules, settings: Settings, besides: Iterable[Stated] = ()) -> Script:
    """Each step starts after the one before has ended."""
    order = _precedences(script, itertools.pairwise(range(len(script.steps))), rules)
    return _waiting(script, [*order, *besides], rules, settings)


def partial_order_script(problem: Problem, plan: PartialOrderPlan, rules: Rules, settings: Settings) -> Script:
    """The earliest schedule makes unordered steps meet. If that fails, they take turns in the one that is replayed."""
    successors = plan.get_adjacency_list
    script, index = untimed_script(problem, successors), {instance: i for i, instance in enumerate(successors)}
    pairs = ((index[first], index[second]) for first in successors for second in successors[first])
    earliest = _waiting(script, _precedences(script, pairs, rules), rules, settings)
    if _works(earliest, rules, settings):
        return earliest
    turns = itertools.pairwise(sorted(index.values(), key=lambda step: earliest.steps[step].start))
    serial = replace(earliest, steps=_waiting(script, _precedences(script, turns, rules), rules, settings).steps)
    is_temporal = any(step.duration for step in earliest.steps)  # then taking turns can be the cause of a failure
    return earliest if is_temporal and not _works(serial, rules, settings) else serial


def last_point(steps: Sequence[Step], index: int) -> int:
    return start_point(index) if steps[index].duration is None else end_point(index)


def _works(script: Script, rules: Rules, settings: Settings) -> bool:
    with suppress(InvalidAsWritten, Unsupported):
        return bool(replay(script, rules, settings.clock))
    return False


def _precedences(script: Script, pairs: Iterable[tuple[int, int]], rules: Rules) -> list[Stated]:
    return [Stated(start_point(second), last_point(script.steps, first), -rules.epsilon) for first, second in pairs]


def _waiting(script: Script, stated: list[Stated], rules: Rules, settings: Settings) -> Script:
    """The earliest schedule, except that a step which fails there may wait for a timed effect on what it reads."""
    latest = earliest = _earliest(script, stated, rules, settings)
    releases: dict[int, Stated] = {}
    while script.world.effects:
        try:
            replay(latest, rules, settings.clock)
            return replace(latest, stated=earliest.stated)
        except InvalidAsWritten as failure:
            step = failure.step
        if step is None:
            break
        read = step.events.read()
        times = {when.delay for when, effect in script.world.effects if effect.fluent.fluent().name in read}
        starts = (time + rules.epsilon - lead for time in times for lead in (0, step.duration or 0))
        if (start := min((start for start in starts if start > step.start), default=None)) is None:
            break
        point = start_point(latest.steps.index(step))
        releases[point] = Stated(point, ORIGIN, -start)
        latest = _earliest(script, [*stated, *releases.values()], rules, settings)
    return earliest


def _earliest(script: Script, stated: Sequence[Stated], rules: Rules, settings: Settings) -> Script:
    """The earliest schedule, with durations that the domain allows where it has one, and the constraints."""
    if rules.discrete:
        stated = [constraint._replace(bound=math.floor(constraint.bound)) for constraint in stated]
    domains = _static_domains(script)
    computed = [i for i, step in enumerate(script.steps) if domains[i] is None and step.duration is not None]
    for index in () if script.has_planned_bounds else computed:
        domains[index] = 1, 1  # a guess that sets a step's ends apart, so that one replay may get through them all
    steps = _schedule(script.steps, stated, domains, rules, settings)
    if steps is None and (steps := _schedule(script.steps, stated, [None] * len(domains), rules, settings)) is None:
        raise InvalidAsWritten(_CONTRADICTION, None)
    # A computed duration depends on the schedule, which depends on the duration. Each round settles the earliest.
    for _ in range(len(steps) if computed else 0):
        if (seen := _domains_seen(replace(script, steps=steps), domains, rules, settings)) == domains:
            break
        domains, steps = seen, _schedule(steps, stated, seen, rules, settings) or steps
    return replace(script, steps=steps, stated=stated)


def _stated(constraints: dict[STNPlanNode, Any], steps: Sequence[Step]) -> list[Stated]:
    index = {step.instance: number for number, step in enumerate(steps)}

    def point(node: Any) -> int:
        if node.action_instance is None:
            return ORIGIN if node.kind == TimepointKind.GLOBAL_START else _PLAN_END
        number = index[node.action_instance]
        return last_point(steps, number) if node.kind == TimepointKind.END else start_point(number)

    stated = [Stated(_PLAN_END, last_point(steps, number), 0) for number in range(len(steps))]
    for first, bounds in constraints.items():
        for lower, upper, second in bounds:
            if upper is not None:
                stated.append(Stated(point(first), point(second), upper))
            if lower is not None:
                stated.append(Stated(point(second), point(first), -lower))
    # Nobody executes the plan's end, so it only has to exist: all that precedes it precedes all that follows it.
    following = [(first, bound) for first, second, bound in stated if first != second == _PLAN_END]
    preceding = [(second, bound) for first, second, bound in stated if second != first == _PLAN_END]
    tightest = dict(sorted(preceding, reverse=True))
    joined = [Stated(first, second, bound + rest) for first, bound in following for second, rest in tightest.items()]
    return [constraint for constraint in stated if _PLAN_END not in constraint[:2]] + joined


def _schedule(
    steps: Sequence[Step], stated: Sequence[Stated], domains: Domains, rules: Rules, settings: Settings
) -> list[Step] | None:
    bounds = list(stated)
    for number, (step, domain) in enumerate(zip(steps, domains, strict=True)):
        start, end = start_point(number), end_point(number)
        bounds += Stated(start, ORIGIN, 0), Stated(end, start, 0)
        if domain:
            shortest, longest = rules.closed(step.events.duration, *domain)
            bounds += Stated(start, end, longest), Stated(end, start, -shortest)
    times = earliest_times(bounds, rules, settings)
    return None if times is None else [placed(steps, number, times) for number in range(len(steps))]


def earliest_times(stated: Iterable[Stated], rules: Rules, settings: Settings) -> dict[Any, Fraction] | None:
    """By point, the least times from 0 on that keep the constraints. None if they contradict each other."""
    net = Arrays()
    for first, second, bound in stated:
        ratio = (math.floor(bound) if rules.discrete else bound).as_integer_ratio()
        net.add_edge(net.add_point(first), net.add_point(second), *ratio)
    return earliest_schedule(net, settings)


def placed(steps: Sequence[Step], index: int, times: dict[int, Fraction]) -> Step:
    step, start, end = steps[index], times[start_point(index)], times[end_point(index)]
    return step._replace(start=start, duration=None if step.duration is None else end - start)


def _static_domains(script: Script) -> Domains:
    grounder, domains = Grounder(script.problem, script.initial_state()), Domains()
    for step in script.steps:
        interval = step.events.duration
        nodes = (interval.lower, interval.upper) if interval else ()
        scope = tuple(parameter.name for parameter in step.events.parameters)
        ends: list[Any] = [grounder.expression(node, scope)(step.name[1]) for node in nodes]
        domains.append((ends[0], ends[1]) if ends and all(isinstance(end, Exact) for end in ends) else None)
    return domains


def _domains_seen(script: Script, known: Domains, rules: Rules, settings: Settings) -> Domains:
    try:
        seen = replay(script, rules, settings.clock, any_duration=True).domain_durations
    except InvalidAsWritten as failure:
        seen = failure.trace.domain_durations if failure.trace else known
    return [new or old for new, old in zip(seen, known, strict=True)]
