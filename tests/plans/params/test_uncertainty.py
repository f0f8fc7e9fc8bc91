"""The params: specs, their keys, and what is refused."""

import math
from decimal import Decimal
from fractions import Fraction

import pytest
from unified_planning.model import DurativeAction
from unified_planning.plans import ActionInstance
from unified_planning.shortcuts import IntType, UserType

import up_stnu
from tests.plans.stories import Story, relay, verdict


def drives():
    story, town = Story(), UserType("town")
    drive = DurativeAction("drive", to=town)
    drive.set_closed_duration_interval(10, 40)
    story.problem.add_action(drive)
    for name in ("north", "south"):
        story.step(drive, 0, 20, story.problem.add_object(name, town))
    return story


def ranges(story, uncertain):
    return [(link.lower, link.upper) for link in story.validate(uncertain=uncertain).network.links]


@pytest.mark.parametrize(
    ("spec", "bounds"),
    [
        ("declared", (10, 40)),
        ((15, 30), (15, 30)),
        ([0.1, Decimal("30.5")], (Fraction(1, 10), Fraction(61, 2))),
        (" 15 .. 100/3 ", (15, Fraction(100, 3))),
        ("-10%..+25%", (18, 25)),
        ("0%..+25%", (20, 25)),
        ("15..+25%", (15, 25)),
        ("20%", (16, 24)),
        ("150%", (0, 50)),
        ("+20%", (20, 24)),
        ("-20%", (16, 20)),
    ],
)
def test_specs(spec, bounds):
    assert ranges(drives(), spec) == [bounds, bounds]


def test_a_controllable_duration_is_the_executors_and_draws_the_warning():
    result = drives().validate(uncertain="controllable")
    assert verdict(result) == 10
    assert [(log.level.name, "uncertain" in log.message) for log in result.log_messages] == [("WARNING", True)]


def test_the_most_specific_key_wins():
    story = drives()
    keys = [story["drive"], "(drive north)", story.problem.action("drive"), "*"]
    specs = {key: (1, 2 + rank) for rank, key in enumerate(keys)}
    for rank, key in enumerate(keys):
        assert ranges(story, specs)[0] == (1, 2 + rank)
        del specs[key]
    assert ranges(story, specs)[0] == (10, 40)


@pytest.mark.parametrize("key", ["(drive south)", "drive(south)", "( DRIVE  South )"])
def test_ground_names(key):
    assert ranges(drives(), {key: "1..2"}) == [(10, 40), (1, 2)]


def test_an_equal_instance_stands_for_its_ground_name():
    story = drives()
    twin = ActionInstance(story["drive"].action, story["drive"].actual_parameters)
    assert ranges(story, {twin: "1..2"}) == [(1, 2), (10, 40)]


def test_a_number_that_no_step_can_have_is_not_passed_over():
    story, wait = Story(), DurativeAction("wait", turn=IntType(0, 5))
    wait.set_fixed_duration(2)
    story.problem.add_action(wait)
    story.step(wait, 0, 2, 5)
    assert ranges(story, {"(wait 5.0)": "1..3"}) == [(1, 3)]
    with pytest.raises(up_stnu.InputError, match=r"must be of type integer\[0, 5\], but is 6"):
        story.validate(uncertain={"(wait 6)": "1..3"})


def test_case_decides_only_where_it_must():
    story = Story()
    for name in ("go", "GO"):
        story.action(name, 1, 0)
    assert ranges(story, {"GO": "1..2"}) == [(1, 2)]
    with pytest.raises(up_stnu.StnuError, match="ambiguous: it could be 'go' or 'GO'"):
        story.validate(uncertain={"Go": "1..2"})


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"uncertain": {"drvie": "20%"}}, "no action 'drvie'; the nearest is 'drive'"),
        ({"uncertain": {"(drive nort)": "20%"}}, "the nearest is 'north'"),
        ({"uncertain": {"(drive)": "20%"}}, "takes 1 argument"),
        ({"uncertain": {"drive": "20%", "DRIVE": "30%"}}, "disagree"),
        ({"uncertain": {3: "20%"}}, "a key of uncertain"),
        ({"uncertain": {"drive": (30, 15)}}, "for drive: the range 30..15 is reversed"),
        ({"uncertain": "30..+25%"}, "reversed"),
        ({"uncertain": "-1..5"}, "must not be negative"),
        ({"uncertain": "-120%..0%"}, "negative"),
        ({"uncertain": "90%..125%"}, "needs a sign"),
        ({"uncertain": (1, math.inf)}, "finite"),
        ({"uncertain": "1...5"}, "not a range"),
        ({"uncertain": 20}, "not a range"),
        ({"uncertain": "runs.csv"}, "for a table, use read_uncertainty"),
        ({"deadline": math.nan}, "deadline must be a finite number"),
        ({"deadline": "1e999999999"}, "limit for an exponent"),
        ({"deadline": True}, "deadline must be a number"),
        ({"epsilon": 0}, "epsilon must be positive"),
        ({"starts": "late"}, "starts must be one of"),
        ({"dealine": 5}, "no param 'dealine'; the nearest is 'deadline'"),
    ],
)
def test_bad_params_are_refused_by_name(params, cause):
    with pytest.raises(up_stnu.StnuError, match=cause):
        drives().validate(**params)


def test_a_plan_for_another_problem_is_refused():
    with pytest.raises(up_stnu.StnuError, match="for another problem: the problem has no action 'drive'"):
        up_stnu.validate(relay().problem, drives().plan)
    story = relay()
    story.problem.action("b").set_fixed_duration(3)
    with pytest.raises(up_stnu.StnuError, match="'b' differs"):
        up_stnu.validate(story.problem, relay().plan)


def test_not_before_keeps_a_late_start():
    story = Story()
    story.action("a", (1, 2), 7)
    assert [verdict(story.validate(starts=starts)) for starts in ("flexible", "not-before", "fixed")] == [2, 9, 9]


def test_a_time_out_is_unknown():
    result = relay().validate(timeout=0)
    assert (str(result), bool(result)) == ("UNKNOWN: the time-out of 0 s ran out", False)


def test_no_call_changes_its_input():
    story = relay()
    plan, uncertain = story.plan, {"a": "5..12"}
    before = repr(story.problem), repr(plan), dict(uncertain)
    result = up_stnu.validate(story.problem, plan, uncertain=uncertain, deadline=12)
    network = result.network.copy()
    assert result.margin() < 1 and result.repairs()
    assert (repr(story.problem), repr(plan), uncertain) == before
    assert result.network == network
