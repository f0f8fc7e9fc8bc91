"""How `conflicts()` and `repairs()` grow with the plan."""

from fractions import Fraction
from functools import partial

from unified_planning.model import DurativeAction, Object, Problem
from unified_planning.plans import ActionInstance, TimeTriggeredPlan
from unified_planning.shortcuts import BoolType, UserType

import up_stnu
from tests.benchmarks.measure import in_turns, seconds_of, table
from tests.benchmarks.workloads import GAP, workload
from tests.plans.stories import END, OVER_ALL, START

RANGES = "-10%..+25%"


def cellar(actions):
    """One hand mends two fuses by the light of each match, and each match can go out too soon."""
    problem, kind, timed = Problem("cellar"), UserType("match"), []
    lit = problem.add_fluent("lit", BoolType(), default_initial_value=False, match=kind)
    free = problem.add_fluent("free", BoolType(), default_initial_value=True)
    light, mend = DurativeAction("light", match=kind), DurativeAction("mend", match=kind)
    light.set_fixed_duration(5)
    mend.set_fixed_duration(2)
    mend.add_condition(START, free)
    mend.add_condition(OVER_ALL, lit(mend.match))
    for action, fact, value in ((light, lit(light.match), True), (mend, free, False)):
        action.add_effect(START, fact, value)
        action.add_effect(END, fact, not value)
        problem.add_action(action)
    for index in range(actions // 3):
        problem.all_objects.append(match := Object(f"m{index}", kind))  # add_object would compare all the names
        for action, offset, lasts in ((light, 0, 5), (mend, GAP, 2), (mend, 2 + 2 * GAP, 2)):
            timed.append((Fraction(6 * index + offset), ActionInstance(action, [match]), Fraction(lasts)))
    return problem, TimeTriggeredPlan(timed), {}


def against_a_deadline(actions, agents):
    """The deadline leaves room for an overrun of 10%."""
    problem, plan = workload("locks", actions, agents)
    end = up_stnu.validate(problem, plan).guaranteed_makespan
    return problem, plan, {"deadline": end * Fraction(11, 10)}


def fixed_starts(actions):
    """Nearly every task can run into the next."""
    return *workload("locks", actions), {"starts": "fixed"}


FAMILIES = {
    "one chain against a deadline": partial(against_a_deadline, agents=1),
    "50 agents against a deadline": partial(against_a_deadline, agents=50),
    "a conflict for each match": cellar,
    "fixed starts": fixed_starts,
}


def result_of(family, actions, **more):
    problem, plan, params = FAMILIES[family](actions)
    result = up_stnu.validate(problem, plan, uncertain=RANGES, **params, **more)
    assert result.conflict, str(result)
    return result


def growth(sizes=(1600, 16_000)):
    rows = []
    for family in FAMILIES:
        results = [result_of(family, size) for size in sizes]
        for method in ("conflicts", "repairs"):
            small, large = in_turns([partial(seconds_of, getattr(result, method)) for result in results], sizes)
            rows.append([family, method, len(getattr(results[1], method)()), small, large, large / small])
    return table(["plan", "method", "found", *(f"seconds at {size:,}" for size in sizes), "growth"], rows)
