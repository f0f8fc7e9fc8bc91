"""What temporal problems can hold, one feature a test."""

from fractions import Fraction

import pytest
from unified_planning.engines.results import FailedValidationReason
from unified_planning.model import (
    ClosedTimeInterval,
    GlobalEndTiming,
    GlobalStartTiming,
    MinimizeActionCosts,
    MinimizeMakespan,
    SimulatedEffect,
    Variable,
)
from unified_planning.shortcuts import (
    GE,
    Always,
    And,
    BoolType,
    Div,
    Equals,
    Exists,
    Forall,
    Int,
    IntType,
    Not,
    Or,
    RealType,
    Sometime,
    UserType,
)
from unified_planning.test.examples import get_example_problems

import up_stnu
from tests.plans.stories import END, OVER_ALL, START, Story, borrowers, relay, verdict

F = Fraction
PLACE = UserType("place")


def places(story):
    return [story.problem.add_object(name, PLACE) for name in ("home", "work")]


def test_the_empty_plan():
    story = Story()
    assert verdict(story.validate(deadline=0)) == 0
    story.problem.add_goal(story.p)
    assert story.validate().reason == FailedValidationReason.UNSATISFIED_GOALS


def test_an_instantaneous_action_waits_for_an_uncertain_end():
    story = Story()
    story.action("a", (1, 4), 0, sets=[(END, story.p, True)])
    story.instant("ring", 2).add_precondition(story.p)
    assert verdict(story.validate()) == F("4.001")
    assert verdict(story.validate(reaction_time=2, deadline=4)) == (["a", "ring"], F("0.001"))


def test_intermediate_timings_are_offsets():
    story = Story()
    story.action("a", (5, 10), 0, sets=[(END - 2, story.p, True)])
    story.action("b", 4, 3, needs=[(START + 1, story.p)])
    assert verdict(story.validate()) == F("11.001")  # b starts at 10 - 2 + 0.001 - 1


def test_goals_hold_after_the_last_timed_effect():
    story = Story()
    story.action("a", (1, 2), 0, sets=[(END, story.p, True)])
    story.at(100, story.p, False)
    story.problem.add_goal(story.p)
    assert "the goal needs (p)" in str(story.validate())


@pytest.mark.parametrize("until", [GlobalStartTiming(20), GlobalEndTiming()])
def test_a_timed_goal_is_a_deadline(until):
    story = Story()
    story.action("a", (1, 9), 0, sets=[(END, story.p, True)])
    story.problem.add_timed_goal(ClosedTimeInterval(GlobalStartTiming(8), until), story.p)
    assert verdict(story.validate()) == (["a"], F("1.001"))
    story.action("undo", 1, 30, sets=[(END, story.p, False)])
    assert (story.validate().network is None) == until.is_from_end()


def test_bounds_keep_borrowers_apart():
    assert verdict(borrowers(3).validate()) == F("6.001")
    result = borrowers(1).validate()
    assert result.inapplicable_action.action.name == "b"
    assert "(stock) is over its capacity at 1, which is 1: (a) holds 1 from 0 to 2, and (b)" in str(result)


def test_a_state_invariant_keeps_a_handover_in_order():
    story = Story(p=True)
    story.problem.add_state_invariant(Or(story.p, story.q))
    story.action("take", (1, 5), 0, sets=[(END, story.q, True)])
    story.action("drop", 1, 2, sets=[(START, story.p, False)])
    assert verdict(story.validate()) == F("6.001")


def test_a_state_invariant_holds_in_the_last_state_too():
    story = Story(p=True)
    story.problem.add_state_invariant(story.p)
    story.action("drop", 1, 0, sets=[(END, story.p, False)])
    assert verdict(story.validate()) == "INVALID"


def test_simultaneous_writers_inside_an_interval_stay_simultaneous():
    story = Story(p=True)
    story.action("watch", 20, 0, needs=[(OVER_ALL, Or(And(story.p, Not(story.q)), And(story.q, Not(story.p))))])
    story.action("off", (2, 3), 1, sets=[(END, story.p, False)])
    story.action("on", (2, 3), 1, sets=[(END, story.q, True)])
    assert verdict(story.validate())[0] == ["off", "on"]


def test_conjuncts_are_protected_one_by_one():
    story = Story()
    counters = [story.fluent(name, IntType(), 0) for name in "nm"]
    story.action("watch", 1, 0, needs=[(OVER_ALL, Not(Or(*(GE(counter, 9) for counter in counters))))])
    for start, counter in zip((0.1, 0.2), counters, strict=True):
        story.action(f"add_{counter.name}", (F(1, 2), 5), start, adds=[(END, counter, 1)])
    assert verdict(story.validate()) == 5


def test_an_interval_of_no_length_must_stay_so_unless_its_condition_holds():
    for holds, answer in ((False, (["a"], 2)), (True, 2)):
        story = Story(p=holds)
        story.action("a", (0, 2), 0, needs=[(OVER_ALL, story.p)])
        assert verdict(story.validate()) == answer


def test_a_static_disjunct_frees_the_other():
    story = Story(q=True)
    story.action("a", (1, 9), 0, sets=[(END, story.p, True)])
    story.action("b", 2, 5, needs=[(START, Or(story.p, story.q))])
    assert verdict(story.validate()) == 9


def test_an_effect_whose_condition_is_false_writes_nothing_but_reads():
    story = Story()
    story.action("a", (1, 9), 0, sets=[(END, story.p, True, story.q)])
    story.action("b", 2, 5, needs=[(START, Not(story.p))])
    story.action("c", 1, 5, sets=[(START, story.q, True)])
    assert verdict(story.validate()) == F("10.001")  # c follows a, and b does not


def test_quantifiers_and_forall_effects():
    story, x = Story(), Variable("x", PLACE)
    home, _ = places(story)
    lit = story.fluent("lit", BoolType(), False, at=PLACE)
    story.action("all", (1, 5), 0).add_effect(END, lit(x), True, forall=[x])
    story.action("look", (1, 2), 2, needs=[(START, Forall(lit(x), x))], sets=[(END, lit(home), False)])
    story.action("find", 1, 4, needs=[(START, Exists(Not(lit(x)), x))])
    assert verdict(story.validate()) == F("8.002")


def test_object_fluents_and_nested_ones():
    story = Story()
    home, work = places(story)
    here, warm = story.fluent("here", PLACE, home), story.fluent("warm", BoolType(), True, at=PLACE)
    story.action("live", (10, 20), 0, needs=[(OVER_ALL, warm(here))])
    story.action("move", 1, 2, needs=[(START, Equals(here, home))], sets=[(END, here, work)])
    story.action("cool", 1, 11, sets=[(START, warm(work), False)])
    assert verdict(story.validate()) == 21  # only the move makes (warm work) matter


def test_a_fluent_without_a_value_can_be_assigned_but_not_used():
    story = Story()
    level = story.fluent("level", RealType())
    story.action("use", 1, 3, needs=[(START, GE(level, 0))])
    assert "(level) is undefined" in str(story.validate())
    story.action("fill", (1, 4), 0, sets=[(END, level, 2)])
    assert verdict(story.validate()) == F("5.001")
    story.action("top_up", 1, 0, adds=[(START, level, 1)])
    assert story.validate().inapplicable_action is story["top_up"]


def test_a_computed_duration_is_read_where_the_action_starts():
    story = Story()
    speed = story.fluent("speed", RealType(), 1)
    story.action("tune", (1, 2), 0, sets=[(END, speed, 3)])
    story.action("drive", (Div(10, speed), Div(20, speed)), 2, "3.3333")
    result = story.validate()
    assert verdict(result) == F("2.001") + F(20, 3)
    assert "accepted as rounded" in result.warnings[0]
    assert "lasts 3.3333 where the domain says [10/3, 20/3]" in str(story.validate(tolerance=0))


def test_a_simulated_effect_is_ordered_by_what_it_looks_at():
    story = Story()
    source, copy, other = (story.fluent(name, IntType(), 0) for name in ("source", "copy", "other"))
    story.action("set", (1, 5), 0, sets=[(END, source, 7)])
    story.action("unrelated", (1, 6), 0, sets=[(END, other, 7)])
    double = SimulatedEffect([copy()], lambda _, state, __: [Int(2 * state.get_value(source()).constant_value())])
    story.action("double", 2, 2).set_simulated_effect(START, double)
    story.problem.add_goal(Equals(copy, 14))
    assert verdict(story.validate()) == F("7.001")


def test_conflicting_writes_at_one_instant_are_invalid():
    story = Story()
    story.action("on", 1, 0, sets=[(END, story.p, True)])
    story.action("off", 1, 0, sets=[(END, story.p, False)])
    assert "conflicting effects on (p)" in str(story.validate())


def test_runs_of_one_action_stay_apart_unless_it_may_overlap_itself():
    story = Story()
    action = story.action("a", (1, 5), 0)
    story.step(action, 0, 1)
    story.step(action, 2, 1)
    assert verdict(story.validate()) == F("10.001")
    story.problem.self_overlapping = True
    assert verdict(story.validate()) == 5


def test_a_stated_epsilon_rejects_a_smaller_gap_and_the_fallback_does_not():
    story = relay()
    assert verdict(story.validate(epsilon="0.01")) == F("12.01")
    assert "only 0.01 apart, where epsilon is 0.1" in str(story.validate(epsilon=0.1))
    story.problem.epsilon = "0.1"
    assert verdict(story.validate()) == "INVALID"


def test_the_executor_keeps_clear_of_an_open_bound():
    story = Story()
    story.action("a", (1, 5), 0, 3).set_open_duration_interval(1, 5)
    assert verdict(story.validate(uncertain="controllable")) == F("1.001")
    assert verdict(story.validate()) == 5
    story.step(story.problem.action("a"), 9, 5)
    assert verdict(story.validate()) == "INVALID"


def test_a_sum_of_many_terms_needs_no_recursion():
    story = Story()
    total = sum(story.fluent(f"n{index}", IntType(), 1)() for index in range(1500))
    story.action("a", (1, 2), 0, needs=[(START, Equals(total, 1500))])
    assert verdict(story.validate()) == 2


def test_metrics_are_those_of_the_plan_as_written():
    story = relay()
    makespan, costs = MinimizeMakespan(), MinimizeActionCosts({story.problem.action("a"): 5}, default=1)
    story.problem.add_quality_metric(makespan)
    story.problem.add_quality_metric(costs)
    assert story.validate().metric_evaluations == {makespan: F("7.01"), costs: 7}


@pytest.mark.parametrize(
    ("start", "needs", "hint"),
    [
        ("4.9998", START, "The start of (b) at 4.9998 comes 0.0002 before the end of (a) at 5, which makes it true"),
        ("4.9998", OVER_ALL, "comes 0.0002 before the end of (a)"),
        ("5", START, "comes at the same instant as the end of (a)"),
        ("7.0003", OVER_ALL, "The end of (b) at 9.0003 comes 0.0003 after the timed event at 9, which makes it false"),
        ("7.0003", END, "comes 0.0003 after the timed event"),
        ("4.9", START, None),
    ],
)
def test_a_near_miss_names_both_steps_and_the_overlap(start, needs, hint):
    story = Story()
    story.action("a", 5, 0, sets=[(END, story.p, True)])
    story.action("b", 2, start, needs=[(needs, story.p)])
    story.at(9, story.p, False)
    result = story.validate()
    assert result.inapplicable_action is story["b"]
    assert hint in str(result) if hint else "comes" not in str(result)
    assert ("--retime 0.01 mends the plan" in str(result)) == bool(hint)


def test_what_cannot_be_treated_soundly_is_unknown_by_name():
    story = relay()
    story.problem.add_trajectory_constraint(Sometime(Always(story.q)))
    assert (verdict(story.validate()), "the operator ALWAYS" in str(story.validate())) == ("UNKNOWN", True)

    for feature in ("PROCESSES", "HIERARCHICAL"):
        problem = next(c.problem for c in get_example_problems().values() if feature in c.problem.kind.features)
        assert feature in str(up_stnu.validate(problem, Story().plan))
