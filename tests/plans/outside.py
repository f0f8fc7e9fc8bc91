"""Random plans in PDDL, damage to them, and Kairos as their judge."""

import random
from fractions import Fraction

import pytest
from unified_planning.io import PDDLWriter
from unified_planning.plans import TimeTriggeredPlan

from tests.plans.sketches import Built, Grower


def pddl_case(seed, conditional=0):
    """Kairos and VAL differ on what a conditional effect reads, so by default there are none."""
    rng = random.Random(seed)
    return rng, Built(Grower(rng, pddl=True, conditional=conditional).grow())


def damaged(rng, plan):
    """The plan with one step dropped, copied, or moved so that one of its ends meets another event or just misses."""
    steps = list(plan.timed_actions)
    start, instance, lasts = steps.pop(index := rng.randrange(len(steps)))
    other, _, other_lasts = rng.choice(plan.timed_actions)
    meeting = other + rng.choice([0, other_lasts or 0]) - rng.choice([0, lasts or 0])
    moved = max(0, meeting + rng.choice([0, 0, 0, 1, -1]) * Fraction(1, 100))
    times = rng.choice([[], [start, start], [start, moved], [moved], [moved], [moved]])
    steps[index:index] = [(time, instance, lasts) for time in times]
    return TimeTriggeredPlan(steps)


def plan_text(plan):
    return "".join(
        f"{float(start):.9f}: ({' '.join([instance.action.name, *map(str, instance.actual_parameters)])})"
        + ("\n" if lasts is None else f" [{float(lasts):.9f}]\n")
        for start, instance, lasts in plan.timed_actions
    )


def pddl_texts(problem):
    writer = PDDLWriter(problem)
    return writer.get_domain(), writer.get_problem()


def kairos_judge(domain, problem):
    """A function that says whether Kairos accepts a plan."""
    kairos = pytest.importorskip("kairos")
    parsed = kairos.parse_problem(problem, kairos.parse_domain(domain))

    def accepts(plan):
        report = kairos.validate(parsed, kairos.parse_plan(plan_text(plan)))
        assert report.status.name in ("VALID", "INVALID"), report.diagnostics
        return report.valid

    return accepts


def rounded(plan, places=2):
    """As a planner prints it, each number on its own."""
    steps = plan.timed_actions
    return TimeTriggeredPlan([(round(t, places), i, lasts and round(lasts, places)) for t, i, lasts in steps])
