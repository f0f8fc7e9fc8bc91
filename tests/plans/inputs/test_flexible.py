from fractions import Fraction

import pytest
from unified_planning.model import TimepointKind
from unified_planning.plans import PlanKind, STNPlan, STNPlanNode
from unified_planning.shortcuts import IntType

import up_stnu
from tests.plans.stories import END, Story, bakery, relay, taxi, verdict

F = Fraction


def flexible(story, *constraints, **params):
    def node(name):
        action, _, side = name.partition(".")
        return STNPlanNode(TimepointKind[side.upper()], story[action] if action else None)

    plan = STNPlan([(node(a), lower and F(lower), upper and F(upper), node(b)) for a, lower, upper, b in constraints])
    return up_stnu.validate(story.problem, plan, **params)


def test_an_uncertain_duration_becomes_a_link_and_the_rest_is_kept():
    assert verdict(flexible(relay(), ("a.start", 5, 5, "a.end"), ("a.end", 1, 3, "b.start"))) == 13


def test_a_constraint_of_the_plan_can_be_the_conflict():
    result = flexible(relay(), ("a.end", 1, None, "b.start"), ("a.start", None, 8, "b.start"))
    assert verdict(result) == (["a", "b"], 3)
    assert "the plan   needs that (b) starts at most 8 after (a) starts" in str(result)


def test_the_plans_end_can_be_bounded():
    assert verdict(flexible(relay(), ("a.end", 1, None, "b.start"), (".global_start", 0, 12, ".global_end"))) == (
        ["a", "b"],
        1,
    )


def test_orderings_come_from_the_replayed_schedule():
    assert verdict(flexible(relay(), ("a.start", 6, None, "b.start"))) == F("12.001")
    assert verdict(flexible(relay(), ("a.start", 1, None, "b.start"))) == "INVALID"


def test_a_contradictory_plan_is_invalid():
    assert "contradict" in str(flexible(relay(), ("a.start", 1, None, "b.start"), ("b.start", 1, None, "a.start")))


@pytest.mark.parametrize(("story", "answer"), [(taxi(60), 30), (relay(), F("12.001")), (bakery(13), F("13.001"))])
def test_the_frameworks_own_conversion(story, answer):
    result = up_stnu.validate(story.problem, story.plan.convert_to(PlanKind.STN_PLAN, story.problem))
    assert verdict(result) == answer
    assert len(result.execute().timed_actions) == len(story.timed)


def test_a_duration_may_be_computed():
    story = Story()
    n = story.fluent("n", IntType(), 3)
    story.action("a", (n, n + 2), 0, 3, adds=[(END, n, 1)])
    assert verdict(flexible(story, ("a.start", 0, 100, "a.end"))) == 5


def test_a_chosen_duration_keeps_epsilon_clear_of_an_open_bound():
    story = Story()
    story.action("a", 0, 0, 3).set_open_duration_interval(2, 10)
    assert verdict(flexible(story, ("a.start", 0, 100, "a.end"), uncertain="controllable", epsilon=1)) == 3


def test_nobody_executes_the_plans_end():
    result = flexible(taxi(60), ("ride.start", 0, 100, "ride.end"), ("ride.end", 0, 0, ".global_end"), reaction_time=1)
    assert verdict(result) == 30 and result.fixed_schedule()
