"""Interpreted functions, which unified-planning gains after 1.3."""

from collections import OrderedDict
from fractions import Fraction

import pytest
from unified_planning import model
from unified_planning.shortcuts import BoolType, Equals, IntType, UserType

from tests.plans.stories import END, START, Story, verdict

pytestmark = pytest.mark.skipif(not hasattr(model, "InterpretedFunction"), reason="the framework has none")


def interpreted(name, returns, takes, function):
    return model.InterpretedFunction(name, returns, OrderedDict(x=takes), function)


def test_in_a_condition_a_duration_and_an_effect():
    story = Story()
    n, copy = (story.fluent(name, IntType(), 0) for name in ("n", "copy"))
    odd = interpreted("odd", BoolType(), IntType(), lambda x: x % 2 == 1)
    square = interpreted("square", IntType(), IntType(), lambda x: x * x)
    story.action("use", square(n), 2, 9, needs=[(START, odd(n))], sets=[(END, copy, square(n))])
    story.problem.add_goal(Equals(copy, 9))
    assert "lasts 9 where the domain says 0" in str(story.validate())
    story.action("set", (1, 5), 0, sets=[(END, n, 3)])
    assert verdict(story.validate()) == Fraction("14.001")
    story.problem.add_goal(odd(n + 1))
    assert "the goal needs (odd (+ (n) 1)), but (n) is 3" in str(story.validate())


def test_on_objects():
    story, place = Story(), UserType("place")
    home, work = (story.problem.add_object(name, place) for name in ("home", "work"))
    here = story.fluent("here", place, home)
    other = interpreted("other", place, place, lambda x: work if x == home else home)
    story.action("go", (1, 2), 0, sets=[(END, here, other(here))])
    story.problem.add_goal(Equals(here, work))
    assert verdict(story.validate()) == 2
    story.step(story.problem.action("go"), 3, 1)
    assert verdict(story.validate()) == "INVALID"
