"""Small validated plans whose pictures can be worked out by hand."""

from fractions import Fraction

from unified_planning.model import (
    DurativeAction,
    EndTiming,
    Fluent,
    GlobalStartTiming,
    InstantaneousAction,
    Problem,
    StartTiming,
)
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

import up_stnu

ODD_NAMES = [
    "<script>document.title='ran'</script>",
    "\"'><img src=x>&amp;",
    "$x^{$ \\frac \\$",
    "nul\x00 esc\x1b line\nbreak \ud800 \u202e",
    "доставка ελιά",
    "long" * 500,
]


def lasting(name, lower, upper):
    action = DurativeAction(name)
    action.set_closed_duration_interval(lower, upper)
    return action


def problem_and_plan(timed, p=None, holds=False):
    problem = Problem("example")
    problem.add_fluent(Fluent("p") if p is None else p, default_initial_value=holds)
    problem.add_actions(dict.fromkeys(action for _, action, _ in timed))
    steps = [(Fraction(start), ActionInstance(action), lasts and Fraction(lasts)) for start, action, lasts in timed]
    return problem, TimeTriggeredPlan(steps)


def validated(problem, plan, **params):
    return up_stnu.validate(problem, plan, backend="python", **params)


def relay(first="a", b_at="5.01"):
    """`a` [5, 10] sets p at its end, `b` (2) needs it at its start, `idle` [1, 3] and `ping` are unrelated."""
    p, a, b = Fluent("p"), lasting(first, 5, 10), lasting("b", 2, 2)
    a.add_effect(EndTiming(), p, True)
    b.add_condition(StartTiming(), p)
    timed = [(0, a, 5), (b_at, b, 2), (1, lasting("idle", 1, 3), 1), (4, InstantaneousAction("ping"), None)]
    return problem_and_plan(timed, p)


def bakery():
    """`bake` [10, 15] needs p at its end, and `attend` holds it for only 4."""
    p, bake, attend = Fluent("p"), lasting("bake", 10, 15), lasting("attend", 4, 4)
    bake.add_condition(EndTiming(), p)
    attend.add_effect(StartTiming(), p, True)
    attend.add_effect(EndTiming(), p, False)
    return problem_and_plan([(0, bake, 10), (9, attend, 4)], p)


def last_ride(bystanders=0):
    """`ride` [15, 30] needs p at its end, and p turns false at 25."""
    p, ride = Fluent("p"), lasting("ride", 15, 30)
    ride.add_condition(EndTiming(), p)
    others = [(Fraction(i, 10), lasting(f"other{i}", 1, 2), 1) for i in range(bystanders)]
    problem, plan = problem_and_plan([(5, ride, 15), *others], p, holds=True)
    problem.add_timed_effect(GlobalStartTiming(25), p, False)
    return problem, plan


def chain(names):
    """Actions [1, 2] that must follow each other."""
    p, timed = Fluent("p"), []
    for index, name in enumerate(names):
        action = lasting(name, 1, 2)
        action.add_condition(StartTiming(), p)
        action.add_effect(StartTiming(), p, False)
        action.add_effect(EndTiming(), p, True)
        timed.append((2 * index, action, 1))
    return problem_and_plan(timed, p, holds=True)
