"""Judges of a timed plan that share nothing with the product, and random plans to put before them."""

import itertools
import math
import operator
from fractions import Fraction

from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.model import (
    DurativeAction,
    GlobalEndTiming,
    GlobalStartTiming,
    TimeInterval,
    TimePointInterval,
)
from unified_planning.plans import TimeTriggeredPlan
from unified_planning.shortcuts import GE, LE, And, BoolType, Equals, Implies, IntType, Not, Or

from tests.plans.stories import END, START, Story

OPERATORS = {
    "AND": lambda *values: all(values),
    "OR": lambda *values: any(values),
    "NOT": operator.not_,
    "IMPLIES": lambda premise, conclusion: conclusion or not premise,
    "EQUALS": operator.eq,
    "LE": operator.le,
    "PLUS": lambda *values: sum(values),
}


def value(node, state):
    if node.is_constant():
        return node.constant_value()
    if node.is_fluent_exp():
        return state[node]
    return OPERATORS[node.node_type.name](*(value(argument, state) for argument in node.args))


def requirements(problem, plan):
    """The effects by time as (actor, effect), and the conditions as (from, to, open at the left, condition, actor)."""
    effects, conditions = {}, []
    sources = [(problem.timed_effects, problem.timed_goals, 0, math.inf)]
    for start, instance, duration in plan.timed_actions:
        action = instance.action
        if isinstance(action, DurativeAction):
            sources.append((action.effects, action.conditions, start, start + duration))
        else:
            sources.append(({START: action.effects}, {TimePointInterval(START): action.preconditions}, start, start))
    for actor, (timed_effects, timed_conditions, *ends) in enumerate(sources):
        for timing, group in timed_effects.items():
            effects.setdefault(ends[timing.is_from_end()] + timing.delay, []).extend((actor, e) for e in group)
        for interval, group in timed_conditions.items():
            times = [ends[timing.is_from_end()] + timing.delay for timing in (interval.lower, interval.upper)]
            conditions += [(*times, interval.is_left_open(), condition, actor) for condition in group]
    return effects, conditions


def applied(effects, state):
    """The state after effects that happen together, or None if they clash."""
    after, assigned, increased = dict(state), {}, set()
    for effect in effects:
        if not value(effect.condition, state):
            continue
        amount = value(effect.value, state)
        if effect.is_assignment():
            if assigned.setdefault(effect.fluent, amount) != amount:
                return None
            after[effect.fluent] = amount
        else:
            after[effect.fluent] += amount if effect.is_increase() else -amount
            increased.add(effect.fluent)
    return None if increased & assigned.keys() else after


def works_in_some_order(effects, needs, before):
    """Whether the actors of an instant can take turns, each reading what it reads before the instant."""

    def reads(actor, state):
        own = [effect for who, effect in effects if who == actor]
        amounts = [value(effect.value, state) if value(effect.condition, state) else None for effect in own]
        return amounts, [value(need, state) for who, need in needs if who == actor]

    def search(state, left):
        return not left or any(
            search(applied([effect for who, effect in effects if who == actor], state), left - {actor})
            for actor in left
            if reads(actor, state) == reads(actor, before)
        )

    return search(before, {actor for actor, _ in effects})


def is_valid(problem, plan):
    """Simulate whole states, for problems without parameters. Durations are not checked against the domain."""
    effects, conditions = requirements(problem, plan)
    state = {fluent(): problem.initial_value(fluent).constant_value() for fluent in problem.fluents}
    history = [(-math.inf, state)]
    for time in sorted(effects):
        after = applied([effect for _, effect in effects[time]], state)
        needs = [
            (actor, need) for start, _, opened, need, actor in conditions if actor and (start, opened) == (time, 0)
        ]
        if after is None or not works_in_some_order(effects[time], needs, state):
            return False
        history.append((time, state := after))
    always = [c.arg(0) if c.is_always() else c for c in problem.trajectory_constraints]
    for fluent in problem.fluents:
        if fluent.type.is_int_type() and fluent.type.lower_bound is not None:
            always += [GE(fluent, fluent.type.lower_bound), LE(fluent, fluent.type.upper_bound)]
    checks = [(condition, state) for condition in always for _, state in history]
    checks += [(goal, state) for goal in problem.goals]
    for start, end, left_open, condition, _ in conditions:
        if not left_open:
            checks.append((condition, [state for time, state in history if time < start][-1]))
        if start < end:
            checks.append((condition, [state for time, state in history if time <= start][-1]))
            checks += [(condition, state) for time, state in history if start < time < end]
    first = min([*effects, *(start for start, *_ in conditions)], default=0)
    return first >= 0 and all(value(condition, state) for condition, state in checks)


def framework_accepts(problem, plan):
    """The framework's validator, apart from its refusal of two simultaneous assignments of one value."""
    validator = TimeTriggeredPlanValidator()
    validator.skip_checks = True
    result = validator.validate(problem, plan)
    return bool(result) or any("Conflicting effects" in log.message for log in result.log_messages or ())


def random_story(rng, steps=5, keep=is_valid):
    """A plan on a coarse grid, so that many events coincide, with whatever effects and conditions `keep` lets stay."""
    story = Story(rng.random() < 0.5, rng.random() < 0.5)
    facts = [story.p(), story.q(), story.fluent("r", BoolType(), True)()]
    counters = [story.fluent("n", IntType(), 0)(), story.fluent("m", IntType(0, 3), 1)()]
    unit = rng.choice([1, 1, 1, Fraction(1, 2000)])

    def condition(depth=2):
        if depth and rng.random() < 0.5:
            return rng.choice([Or, Or, And, Implies])(condition(depth - 1), condition(depth - 1))
        amount = rng.choice([*counters, counters[0] + counters[1]])
        atom = rng.choice([rng.choice(facts), rng.choice([GE, LE, Equals])(amount, rng.randint(0, 2))])
        return rng.choice([atom, Not(atom)])

    def timing():
        return rng.choice([START, START, END, END, END, START + unit, END - unit])

    def effect():
        guard = condition(0) if rng.random() < 0.2 else True
        return rng.choice(
            [
                ("add_effect", rng.choice(facts), rng.random() < 0.6, guard),
                ("add_increase_effect", rng.choice(counters), 1, guard),
                ("add_decrease_effect", rng.choice(counters), 1, guard),
                rng.choice([("add_effect", counters[0], x, guard) for x in (1, counters[1])]),
            ]
        )

    for index in range(rng.randint(2, steps)):
        start, planned = rng.randint(0, 5) * unit, rng.randint(0, 3)
        if rng.random() < 0.15:
            story.instant(f"a{index}", start)
            continue
        spread = rng.choice([(0, 0), (0, 0), (0, 1), (1, 1), (0, 3)])
        bounds = max(0, planned - spread[0]) * unit, (planned + spread[1]) * unit
        action = story.action(f"a{index}", bounds, start, planned * unit)
        if rng.random() < 0.15:
            story.step(action, rng.randint(0, 6) * unit, planned * unit)

    def attempt(change):
        nonlocal story
        trial = Story.__new__(Story)
        trial.problem, trial.timed = story.problem.clone(), []
        for start, instance, duration in story.timed:
            trial.step(trial.problem.action(instance.action.name), start, duration)
        try:
            change(trial.problem, rng.choice(trial.problem.actions))
        except Exception as error:  # the framework refuses some conflicting effects outright
            assert type(error).__name__ == "UPConflictingEffectsException"
            return
        if keep(trial.problem, trial.plan):
            story = trial

    def add_effect(problem, action):
        method, fluent, *rest = effect()
        if rng.random() < 0.1:
            problem.add_timed_effect(GlobalStartTiming(rng.randint(1, 9) * unit), rng.choice(facts), rng.random() < 0.5)
        elif not isinstance(action, DurativeAction):
            if all(other.fluent != fluent for other in action.effects):
                getattr(action, method)(fluent, *rest)
        # `is_valid` does not know that an action's add beats its own delete, so each action writes a fact at most once
        # unless it takes time.
        elif not fluent.type.is_bool_type() or action.duration.lower.constant_value() or not action.effects:
            getattr(action, method)(timing(), fluent, *rest)

    def add_condition(problem, action):
        luck, left_open = rng.random(), rng.random() < 0.7
        if luck < 0.05:
            problem.add_state_invariant(condition())
        elif luck < 0.15:
            problem.add_goal(condition())
        elif luck < 0.22:
            first = GlobalStartTiming(rng.randint(0, 6) * unit)
            last = rng.choice([first + 2 * unit, GlobalEndTiming()])
            problem.add_timed_goal(TimeInterval(first, last, left_open), condition())
        elif not isinstance(action, DurativeAction):
            action.add_precondition(condition())
        else:
            span = TimeInterval(rng.choice([START, START, START + unit]), rng.choice([END, END, END - unit]), left_open)
            action.add_condition(rng.choice([span, span, timing()]), condition())

    for change in [add_effect] * rng.randint(2, 2 * steps) + [add_condition] * rng.randint(2, 2 * steps):
        attempt(change)
    return story


def sampled_solutions(net, rng, count):
    """Solutions of the network, with links taken as plain constraints: earliest, latest, mixed extremes, between."""
    points = list(net.points)
    index = {point: i for i, point in enumerate(points)}
    edges = [edge[:3] for edge in net.edges] + [("Z", point, 30) for point in points] + [(p, "Z", 30) for p in points]
    edges += [edge for a, x, y, c, _ in net.links for edge in ((a, c, y), (c, a, -x))]
    scale = 6 * math.lcm(*(Fraction(weight).denominator for *_, weight in edges))
    distance = [[0 if u == v else math.inf for v in points] for u in points]
    for source, target, weight in edges:
        distance[index[source]][index[target]] = min(distance[index[source]][index[target]], int(weight * scale))
    for k, u, v in itertools.product(range(len(points)), repeat=3):
        distance[u][v] = min(distance[u][v], distance[u][k] + distance[k][v])
    assert all(distance[u][u] == 0 for u in range(len(points))), "the plan as written must be a solution"
    choosers = [min, max, lambda *ends: rng.choice(ends), lambda *ends: rng.choice(ends), rng.randint]
    for choose in itertools.islice(itertools.cycle(choosers), count):
        times = {index["Z"]: 0}
        for point in rng.sample(range(len(points)), len(points)):
            lowest = max(time - distance[point][other] for other, time in times.items())
            times[point] = choose(lowest, min(time + distance[other][point] for other, time in times.items()))
        yield {points[point]: Fraction(time, scale) for point, time in times.items()}


def plan_at(plan, times):
    timed = []
    for number, (_, instance, duration) in enumerate(plan.timed_actions):
        start, end = (times.get(f"{instance.action.name}_{number}_{side}") for side in ("start", "end"))
        timed.append((start, instance, None if duration is None else end - start))
    return TimeTriggeredPlan(timed)


def makespan(plan):
    return max((start + (duration or 0) for start, _, duration in plan.timed_actions), default=0)
