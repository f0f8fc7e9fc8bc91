"""The table in docs/guarantees.md of where others differ, one line a case."""

import pytest
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.shortcuts import IntType

from tests.plans.replay.test_interference import takers
from tests.plans.stories import END, START, Story, borrowers, never_true, relay


def one_value_twice():
    story = Story()
    level = story.fluent("level", IntType(), 0)
    for name in "ab":
        story.action(name, 1, 0, sets=[(END, level, 3)])
    return story


def one_fact_twice():
    story = Story()
    for name in "ab":
        story.action(name, 1, 0, sets=[(END, story.p, True)])
    return story


def closer_than_epsilon():
    story = relay()
    story.problem.epsilon = "0.1"
    return story


def rounded_duration():
    story = Story()
    story.action("a", 2, 0, "2.0005")
    return story


def effect_that_does_not_apply():
    story = Story()
    story.action("a", 1, 0, sets=[(START, story.p, True, story.q)])
    story.action("b", 2, 0, sets=[(START, story.q, True)])
    return story


def half_a_tick():
    story = Story()
    story.problem.discrete_time = True
    story.action("a", 2, 0.5)
    return story


@pytest.mark.parametrize(
    ("story", "default", "strict", "framework"),
    [
        (lambda: takers(2, 1, 1), True, False, True),
        (lambda: takers(1, 1, 1), False, False, True),
        (one_value_twice, True, False, False),
        (one_fact_twice, True, True, False),
        (closer_than_epsilon, False, False, True),
        (rounded_duration, True, True, False),
        (never_true, False, False, True),
        (lambda: borrowers(1), False, False, True),
        (half_a_tick, False, False, True),
        (effect_that_does_not_apply, True, False, True),
    ],
)
def test_the_verdicts_as_written(story, default, strict, framework):
    story = story()
    assert [story.validate(strict=flag).network is not None for flag in (False, True)] == [default, strict]
    theirs = TimeTriggeredPlanValidator()
    theirs.skip_checks = True
    assert bool(theirs.validate(story.problem, story.plan)) == framework
