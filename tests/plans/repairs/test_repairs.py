"""Margins, slack and repairs."""

import math
from fractions import Fraction

import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule

import up_stnu
from tests.plans.stories import bakery, never_true, relay, taxi
from tests.shared_inputs import REAL_RANGES, expected, real_plan

F = Fraction


@pytest.mark.parametrize(
    ("story", "params", "margin"),
    [
        (taxi(60), {}, F("2.999")),  # (59.999 - 15) / 15, rounded down
        (taxi(25), {}, F("0.666")),
        (relay(), {}, math.inf),
        (relay(), {"deadline": "12.001"}, 1),
        (relay(), {"deadline": 7}, None),
        (never_true(), {}, None),
    ],
)
def test_margins(story, params, margin):
    assert story.validate(**params).margin() == margin


def test_slack():
    story = relay()
    result = story.validate(deadline=20)
    assert [result.slack(story[name]) for name in ("a", "b", "idle")] == [F("7.999"), F("7.999"), 17]
    assert story.validate().slack(story["a"]) == math.inf
    assert story.validate(deadline=12).slack(story["idle"]) is None


def test_the_taxi_gets_a_shorter_ride():
    story = taxi(25)
    (repair,) = story.validate().repairs()
    assert str(repair) == "ride takes at most 24.999"
    assert story.validate(**repair.params).guaranteed_makespan == F("24.999")


def test_a_deadline_can_move_or_a_range_can_narrow_and_other_params_stay():
    story = relay()
    even, later, narrower = story.validate(deadline=12, uncertain="+100%", epsilon="0.01").repairs()
    assert (str(even), even.params["uncertain"]["a"]) == ("a and b overrun by at most 71%", "+0%..+71%")
    assert (later.deadline, later.loss, narrower.deadline, narrower.loss) == (F("14.01"), 0, None, F("2.01"))
    assert story.validate(**narrower.params).guaranteed_makespan == 12
    assert (narrower.params["uncertain"]["*"], narrower.params["epsilon"]) == ("+100%", "0.01")


def test_both_change_where_neither_is_enough():
    (repair,) = bakery(15).validate(deadline=5).repairs()
    assert str(repair) == "bake takes at most 13.998, and the deadline is 13.999 or later"


@pytest.mark.parametrize(
    ("story", "params", "reason"),
    [
        (relay(), {}, "needs none"),
        (never_true(), {}, "invalid as written"),
        (taxi(25), {"uncertain": "26..30"}, "no later"),
    ],
)
def test_an_empty_list_says_why(story, params, reason):
    repairs = story.validate(**params).repairs()
    assert repairs == [] and reason in str(repairs)


@pytest.mark.parametrize(
    "row",
    [
        r
        for r in expected("plans")
        if (r["as_written"], r["status"]) == ("valid", "INVALID") and "map-" not in r["plan"]
    ],
    ids=lambda r: r["plan"],
)
def test_real_conflicts_have_a_margin_below_one_and_a_repair(row):
    problem, plan = real_plan(row["plan"])
    result = up_stnu.validate(problem, plan, uncertain=REAL_RANGES)
    even, least = result.repairs()
    assert 0 <= result.margin() < 1
    assert all(up_stnu.validate(problem, plan, **repair.params) for repair in (even, least))
    assert even.loss >= least.loss >= result.conflict.shortfall
    assert "(" not in even.sentence and all(isinstance(key, str) for key in even.params["uncertain"])


def test_a_missed_deadline_asks_no_activity_to_take_longer():
    """The conflict's chain leaves out an activity that must also shrink, if the crew is to be shared another way."""
    project, times = SchedulingProblem("project"), {}
    crew = project.add_resource("crew", capacity=2)
    for name, start, end in ("a", 0, 2), ("b", 2, 6), ("c", 6, 10):
        activity = project.add_activity(name, duration=end - start)
        activity.uses(crew, 1)
        times |= {activity.start: start, activity.end: end}
    schedule, uncertain = Schedule(project.activities, times), {"a": (1, 4), "b": (1, 7), "c": (1, 9)}
    even = up_stnu.validate(project, schedule, uncertain=uncertain, deadline=8).repairs()[0]
    assert even.sentence == "a takes at most 3, b takes at most 5, and c takes at most 7"
    assert up_stnu.validate(project, schedule, **even.params)
