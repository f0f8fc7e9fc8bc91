"""Large generated plans: many agents, each with a sequence of uncertain tasks on shared resources."""

import heapq
import random
from fractions import Fraction

from unified_planning.model import DurativeAction, Problem
from unified_planning.plans import ActionInstance, TimeTriggeredPlan
from unified_planning.shortcuts import GE, BoolType, IntType, UserType

from tests.plans.stories import END, OVER_ALL, START

KINDS = ("locks", "stocks", "ferries")
GAP = Fraction(1, 100)
AGENT, RESOURCE = UserType("agent"), UserType("resource")


def workload(kind, actions, agents=50, seed=0):
    """A problem and a plan for it, with durations that are fixed in the domain.

    locks: a task has a resource to itself. stocks: a task draws on a counter as it starts, which chains the starts.
    ferries: tasks overlap while a ferry is docked, and count its load up as they start or down as they end.
    """
    problem, rng = Problem(kind), random.Random(seed)
    crew = [problem.add_object(f"agent{index}", AGENT) for index in range(agents)]
    resources = [problem.add_object(f"resource{index}", RESOURCE) for index in range(max(1, agents // 5))]
    idle = problem.add_fluent("idle", BoolType(), default_initial_value=True, who=AGENT)
    free = problem.add_fluent("free", BoolType(), default_initial_value=True, what=RESOURCE)
    units = problem.add_fluent("units", IntType(), default_initial_value=10**6, what=RESOURCE)
    tasks = {}
    for length in range(1, 10):
        task = tasks[length] = DurativeAction(f"task{length}", who=AGENT, what=RESOURCE)
        task.set_fixed_duration(length)
        _hold(task, idle(task.who))
        if kind == "locks":
            _hold(task, free(task.what))
        elif kind == "stocks" or length % 2:
            task.add_condition(START, GE(units(task.what), 1))
            task.add_decrease_effect(START, units(task.what), 1)
        else:
            task.add_increase_effect(END, units(task.what), 1)
        if kind == "ferries":
            task.add_condition(OVER_ALL, free(task.what))
        problem.add_action(task)
    cross = DurativeAction("cross", what=RESOURCE)
    cross.set_fixed_duration(20)
    _hold(cross, free(cross.what))
    problem.add_action(cross)

    ready, timed = [(Fraction(0), index) for index in range(agents)], []
    available = dict.fromkeys(resources, Fraction(0))
    while len(timed) < actions:
        resource = rng.choice(resources)
        party = [heapq.heappop(ready) for _ in range(rng.randint(1, 3) if kind == "ferries" else 1)]
        start = last_end = max(available[resource], party[-1][0])
        for _, agent in party:
            start, length = start + GAP, rng.randint(1, 9)
            timed.append((start, ActionInstance(tasks[length], [crew[agent], resource]), Fraction(length)))
            heapq.heappush(ready, (start + length, agent))
            last_end = max(last_end, start + length)
        if kind == "ferries":
            timed.append((last_end + GAP, ActionInstance(cross, [resource]), Fraction(20)))
        available[resource] = {"locks": last_end, "stocks": start, "ferries": last_end + GAP + 20}[kind]
    return problem, TimeTriggeredPlan(timed[:actions])


def _hold(action, fact):
    action.add_condition(START, fact)
    action.add_effect(START, fact, False)
    action.add_effect(END, fact, True)
