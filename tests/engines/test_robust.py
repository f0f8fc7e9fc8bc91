import time

import pytest
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.shortcuts import OneshotPlanner
from up_tamer.engine import EngineImpl as Tamer

import up_stnu
from tests.plans.stories import END, Story, taxi
from tests.programs import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")


def matches(fixed=False):
    problem = up_stnu.read_problem(*(ROOT / "examples" / "matches" / name for name in ("domain.pddl", "problem.pddl")))
    if fixed:
        problem.action("mend").set_fixed_duration(2)
    return problem


def solve(problem, timeout=None, **params):
    up_stnu.register()
    with OneshotPlanner(name="stnu[tamer]", params=params) as planner:
        return planner.solve(problem, timeout=timeout)


def test_the_examples_plan_is_tamers_and_is_fragile():
    problem = matches()
    assert not up_stnu.validate(problem, Tamer().solve(problem).plan)


@pytest.mark.parametrize(
    ("fixed", "params", "timeout"),
    [
        (False, {}, None),
        (False, {}, 200),
        (False, {"weight": 0.9, "starts": "fixed"}, None),
        (True, {"uncertain": {"mend": (2, 3)}}, None),
        (True, {"uncertain": {"mend": "+50%"}, "starts": "fixed"}, None),
        (True, {"uncertain": "-10%..+25%"}, None),
    ],
)
def test_each_repair_gets_a_match_of_its_own(fixed, params, timeout):
    problem = matches(fixed)
    before, result = repr(problem), solve(problem, timeout, **params)
    assert result.status.name == "SOLVED_SATISFICING", result.log_messages
    steps = [instance for _, instance, _ in result.plan.timed_actions]
    assert len({step.actual_parameters[1] for step in steps if step.action.name == "mend"}) == 2
    assert all(step.action is problem.action(step.action.name) for step in steps)
    assert TimeTriggeredPlanValidator().validate(problem, result.plan)
    assert up_stnu.validate(problem, result.plan, **{k: v for k, v in params.items() if k != "weight"})
    assert repr(problem) == before


def test_a_deadline_steers_the_planner_to_the_surer_way():
    story = Story()
    for name, duration in (("bus", (1, 20)), ("walk", (8, 9)), ("hitch", (2, 30))):
        story.action(name, duration, sets=[(END, story.p, True)])
    story.problem.add_goal(story.p)
    plan = solve(story.problem, 200, deadline=10).plan
    assert [instance.action.name for _, instance, _ in plan.timed_actions] == ["walk"]


def test_out_of_ideas_is_no_proof():
    story = taxi(25)
    story.problem.action("ride").add_effect(END, story.q, True)
    story.problem.action("ride").add_condition(END - 1, story.p)
    story.problem.add_goal(story.q)
    result = solve(story.problem, 200)
    assert (result.status.name, result.plan) == ("UNSOLVABLE_INCOMPLETELY", None)


def test_a_planner_that_never_returns_is_stopped(monkeypatch):
    monkeypatch.setattr(Tamer, "_solve", lambda *_: time.sleep(10**6))
    assert solve(matches(), 0.3).status.name == "TIMEOUT"


@pytest.mark.parametrize("spec", ["normal(2.5, 0.2)", "lognormal(15%)"])
def test_a_plan_for_a_distribution(spec):
    problem, params = matches(fixed=True), {"uncertain": {"mend": spec}, "risk": 0.05}
    assert not up_stnu.validate(problem, Tamer().solve(problem).plan, **params)
    assert up_stnu.validate(problem, solve(problem, **params).plan, **params).confidence >= 0.95
