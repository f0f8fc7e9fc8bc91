"""Foresight, discrete time and epsilon."""

from fractions import Fraction

import pytest
from unified_planning.model import OpenTimeInterval

import up_stnu
from tests.file_forms import cases
from tests.plans.stories import END, START, Story, relay, taxi, verdict
from tests.plans.test_law import Case

F = Fraction


def test_an_effect_before_a_chosen_end_is_decided_when_it_happens():
    story = Story()  # p must come before 5, so hold must end before 8; but it needs q, which may come at 20
    story.action("wait", (5, 20), 0, 10, needs=[(END, story.p)], sets=[(END, story.q, True)])
    story.action("hold", (4, 30), 0, 11, needs=[(END, story.q)], sets=[(END - 3, story.p, True)])
    assert verdict(story.validate(uncertain={"hold": "controllable"}))[0] == ["hold", "wait"]


def test_an_effect_before_its_own_start_is_decided_when_it_happens():
    story = Story()
    story.action("a", (5, 20), 0, 10, needs=[(END, story.p)], sets=[(END, story.q, True)])
    story.action("b", 1, 11, needs=[(START, story.q)], sets=[(START - 3, story.p, True)])
    assert "decision" in {step.kind for step in story.validate().conflict.steps}


def discrete(story):
    story.problem.discrete_time = True
    return story


def test_an_open_bound_in_discrete_time_means_the_next_whole_number():
    story = discrete(Story())
    story.action("a", 0, 0, 6).set_open_duration_interval(2, 10)
    assert verdict(story.validate(epsilon=2)) == 9
    assert verdict(story.validate(epsilon=2, uncertain="controllable")) == 3


@pytest.mark.parametrize(("start", "lasts"), [("1/2", 1), (0, "3/2")])
def test_discrete_time_has_no_halves(start, lasts):
    story = discrete(Story())
    story.action("a", (1, 2), start, lasts)
    assert "in discrete time both must be whole numbers" in str(story.validate())


def test_ranges_and_executions_are_whole_in_discrete_time():
    story = discrete(taxi(60))
    result = story.validate(uncertain="10%")
    assert verdict(result) == 16
    assert all(makespan.denominator == 1 for makespan in result.simulate(20).makespans)
    with pytest.raises(up_stnu.ExecutionError, match="whole number"):
        result.execute({story["ride"]: 15.5})


def test_an_execution_keeps_a_stated_epsilon():
    story = Story(p=True)
    story.action("a", (5, 10), 0, 10, needs=[(END, story.p)])
    story.at(10, story.p, False)
    assert verdict(story.validate()) == 10
    assert story.validate(epsilon=1).conflict  # an end at 9.5 would be too close


def test_a_float_epsilon_means_its_decimal():
    story = relay()
    story.problem.epsilon = 0.01
    assert verdict(story.validate()) == F("12.01")


def test_an_epsilon_of_zero_is_replaced_with_a_warning():
    story = relay()
    story.problem.epsilon = 0
    result = story.validate()
    assert verdict(result) == F("12.001") and "epsilon is 0" in result.warnings[0]


def test_a_forbidden_overlap_of_an_action_with_itself_gets_a_warning():
    story = Story()
    story.step(story.action("a", (2, 10), 0, 5), 1, 5)
    assert "two runs of (a) overlap at 1" in story.validate().warnings[0]
    story.problem.self_overlapping = True
    assert story.validate().warnings == ()


def test_a_false_static_condition_on_an_empty_interval_is_named():
    story = Story()
    story.action("a", (2, 6), 0, 5, needs=[(OpenTimeInterval(END - 2, START + 2), story.p)])
    assert "(p)" in str(story.validate().conflict)


def test_deadlines_slack_and_repairs_are_whole_in_discrete_time():
    story = discrete(taxi(60))
    assert story.validate(deadline=32.5).slack(story["ride"]) == 2
    repairs = story.validate(deadline=20.5).repairs()
    assert list(map(str, repairs)) == ["the deadline is 30 or later", "ride takes at most 20"]


def test_random_repairs_are_whole_in_discrete_time():
    repaired = 0
    for case in (case for case in map(Case, [*range(cases(60)), 213, 359]) if case.discrete):
        for repair in up_stnu.validate(case.problem, case.plan, deadline=6.5, **case.params).repairs():
            bounds = [bound for pair in repair.ranges.values() for bound in pair]
            assert all(number.denominator == 1 for number in (*bounds, repair.deadline or 0))
            repaired += 1
    assert repaired > cases(5)
