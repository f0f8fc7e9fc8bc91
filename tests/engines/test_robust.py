from fractions import Fraction

import pytest
from unified_planning.engines import OptimalityGuarantee
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.model.htn import HierarchicalProblem, Method
from unified_planning.shortcuts import DurativeAction, GlobalStartTiming, OneshotPlanner, PlanValidator, get_environment

import up_stnu
from tests.plans.stories import END, Story, taxi
from tests.programs import ROOT, planner_class
from up_stnu.plans.params.options import PARAMS

pytestmark = pytest.mark.filterwarnings("ignore:We cannot establish", "ignore::ResourceWarning")


def matches(fixed=False):
    problem = up_stnu.read_problem(*(ROOT / "examples" / "matches" / name for name in ("domain.pddl", "problem.pddl")))
    if fixed:
        problem.action("mend").set_fixed_duration(2)
    return problem


def solve(problem, timeout=None, planner="tamer", **params):
    planner_class(planner)
    up_stnu.register()
    with OneshotPlanner(name=f"stnu[{planner}]", params=params) as engine:
        result = engine.solve(problem, timeout=timeout)
    if result.plan:
        assert up_stnu.validate(problem, result.plan, **{name: params[name] for name in params.keys() & {*PARAMS}})
    return result


def rounds(result):
    return sum(log.message.startswith("round") for log in result.log_messages)


@pytest.fixture
def read(tmp_path):
    def problem_of(domain, problem):
        (tmp_path / "d.pddl").write_text(f"(define (domain d) {domain})")
        (tmp_path / "p.pddl").write_text(f"(define (problem p) (:domain d) {problem})")
        return up_stnu.read_problem(tmp_path / "d.pddl", tmp_path / "p.pddl")

    return problem_of


def test_the_examples_plan_is_tamers_and_is_fragile():
    problem = matches()
    assert not up_stnu.validate(problem, planner_class("tamer")().solve(problem).plan)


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
    assert repr(problem) == before and rounds(result) == 2


def test_a_deadline_steers_the_planner_to_the_surer_way():
    story = Story()
    for name, duration in (("bus", (1, 20)), ("walk", (8, 9)), ("hitch", (2, 30))):
        story.action(name, duration, sets=[(END, story.p, True)])
    story.problem.add_goal(story.p)
    plan = solve(story.problem, deadline=10).plan
    assert [instance.action.name for _, instance, _ in plan.timed_actions] == ["walk"]


def test_out_of_ideas_is_no_proof():
    story = taxi(25)
    story.problem.action("ride").add_effect(END, story.q, True)
    story.problem.action("ride").add_condition(END - 1, story.p)
    story.problem.add_goal(story.q)
    result = solve(story.problem)
    assert (result.status.name, result.plan) == ("UNSOLVABLE_INCOMPLETELY", None)


def test_a_time_out_that_is_too_short_to_start_the_planner():
    assert solve(matches(), 0.01).status.name == "TIMEOUT"


@pytest.mark.parametrize("spec", ["normal(2.5, 0.2)", "lognormal(15%)"])
def test_a_plan_for_a_distribution(spec):
    problem, params = matches(fixed=True), {"uncertain": {"mend": spec}, "risk": 0.05}
    assert not up_stnu.validate(problem, planner_class("tamer")().solve(problem).plan, **params)
    assert up_stnu.validate(problem, solve(problem, **params).plan, **params).confidence >= 0.95


ROADS = """(:types place) (:predicates (in ?p - place) (open)) (:functions (miles ?a ?b - place) (speed))
    (:durative-action go :parameters (?a ?b - place) :duration (= ?duration (/ (miles ?a ?b) (speed)))
     :condition (and (at start (in ?a)) (at end (open))) :effect (and (at start (not (in ?a))) (at end (in ?b))))"""
MAP = """(:objects a b c - place) (:goal (in c)) (:init (in a) (open) (at 7.5 (not (open)))
    (= (speed) {}) (= (miles a c) 21) (= (miles a b) 8) (= (miles b c) 8.5))"""


@pytest.mark.parametrize(("planner", "speed"), [("aries", "3"), ("aries", "3.0000001"), ("lpg", "3")])
def test_durations_that_a_planner_cannot_take_or_rounds(read, planner, speed):
    """The direct road takes 7 of the 7.5 that there are. No unit of time fits the second speed."""
    plan = solve(read(ROADS, MAP.format(speed)), planner=planner, uncertain="+25%").plan
    assert [float(lasts * Fraction(speed)) for *_, lasts in plan.timed_actions] == pytest.approx([8, 8.5], abs=0.001)


@pytest.mark.parametrize("epsilon", [None, "0.25"])
def test_aries_meets_a_deadline_with_bounds_that_are_no_whole_numbers(epsilon):
    story = Story()
    story.action("bus", (1, 2), sets=[(END, story.p, True)])
    story.action("pay", (1, 2), sets=[(END, story.q, True)])
    story.action("walk", (8, 9), sets=[(END, story.p, True)]).add_condition(END, story.q)
    story.problem.add_goal(story.p)
    story.problem.add_timed_effect(GlobalStartTiming(Fraction(1, 3)), story.q, False)
    result = solve(story.problem, planner="aries", uncertain={"bus": (1, 20.5)}, deadline=10, epsilon=epsilon)
    assert {step.action.name for _, step, _ in result.plan.timed_actions} == {"pay", "walk"}
    assert rounds(result) <= 2  # Aries runs several searches at once, and now and then walks of its own accord


def test_lpgs_plan_is_retimed_for_an_epsilon_that_it_cannot_be_told(read):
    problem = read(ROADS, MAP.format(3))
    problem.epsilon = Fraction(1, 10)
    first, second = solve(problem, planner="lpg", uncertain="+25%", strict=True).plan.timed_actions
    assert second[0] - first[0] - first[2] >= problem.epsilon


def test_a_plan_without_times(read):
    domain = "(:predicates (done)) (:action flip :parameters () :precondition (and) :effect (done))"
    assert solve(read(domain, "(:init) (:goal (done))")).plan.kind.name == "SEQUENTIAL_PLAN"


@pytest.mark.parametrize("timeout", [None, 200])
def test_a_hierarchical_plan_takes_the_surer_method(timeout):
    problem = HierarchicalProblem("trip")
    travel = problem.add_task("travel")
    for name in ("bus", "walk", "hitch"):
        problem.add_action(action := DurativeAction(name))
        action.set_fixed_duration(8 if name == "walk" else 2)
        (method := Method(f"by_{name}")).set_task(travel)
        method.add_subtask(action)
        problem.add_method(method)
    problem.task_network.add_subtask(travel)
    plan = solve(problem, timeout, "aries", uncertain={"*": (1, 20.5), "walk": "+10%"}, deadline=10).plan
    assert [instance.method for _, instance in plan.methods()] == [problem.method("by_walk")]
    assert [(step.action, lasts) for _, step, lasts in plan.action_plan.timed_actions] == [(problem.action("walk"), 8)]


WORK = """(:predicates (done)) (:functions (level))
    (:durative-action work :parameters () :duration {} :condition (and) :effect (and (at end (done)) {}))"""
GOAL = "(:init (= (level) 0)) (:goal (and (done) {})) (:metric minimize (+ 1 (* 2 (total-time))))"
FILLS = "(at end (increase (level) ?duration))"


@pytest.mark.parametrize("planner", ["tamer", "aries", "lpg"])
def test_a_duration_with_no_upper_bound_and_total_time_are_compiled_away(read, planner):
    assert solve(read(WORK.format("(>= ?duration 2)", ""), GOAL.format("")), planner=planner).plan


def test_a_fixed_duration_in_an_effect_is_written_out(read):
    plan = solve(read(WORK.format("(= ?duration 2)", FILLS), GOAL.format("(>= (level) 3)"))).plan
    assert len(plan.timed_actions) == 2


@pytest.mark.parametrize(
    ("planner", "duration", "effect", "named"),
    [
        ("tamer", "(<= ?duration 2)", FILLS, "'?duration'"),
        ("tamer", "(= ?duration 2)", "(at end (assign (level) undefined))", "'undefined'"),
        ("tamer", "(= ?duration 2)", "(when (at start (done)) (at end (assign (level) 1)))", "'at start'"),
        ("aries", "(= ?duration 2)", "(at end (increase (level) 0.5))", "REAL_FLUENTS"),
    ],
)
def test_what_a_planner_cannot_take_is_declined_by_name(read, planner, duration, effect, named):
    result = solve(read(WORK.format(duration, effect), GOAL.format("")), planner=planner)
    assert result.status.name == "UNSUPPORTED_PROBLEM" and named in str(result.log_messages)


@pytest.mark.parametrize(
    ("planner", "name", "says"),
    [
        ("aries", "uncertainty", "'uncertain'"),
        ("aries", "max_depth", "'max-depth'"),
        ("lpg", "dedline", "'deadline'"),
        ("tamer", "wieght", "'weight'"),
        ("tamer", "colour", "colour"),
    ],
)
def test_a_misspelt_param_is_named(planner, name, says):
    with pytest.raises(up_stnu.InputError, match=says):
        solve(matches(), planner=planner, **{name: 1})


def test_a_planners_own_params_reach_it():
    assert solve(matches(), planner="aries", **{"max-depth": 1}).status.name == "UNSOLVABLE_INCOMPLETELY"


def test_what_the_engine_says_of_itself(read):
    up_stnu.register()
    planner_class("tamer")
    aries, tamer = (get_environment().factory.engine(f"stnu[{name}]") for name in ("aries", "tamer"))
    assert aries.satisfies(OptimalityGuarantee.SATISFICING) and not aries.satisfies(
        OptimalityGuarantee.SOLVED_OPTIMALLY
    )
    assert aries.supports(read(ROADS, MAP.format(3)).kind)
    assert tamer.get_credits(deadline=3) == planner_class("tamer").get_credits()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_parallel_validation_takes_the_plans_own_instances(read):
    problem = read(WORK.format("(and (>= ?duration 2) (<= ?duration 4))", ""), GOAL.format(""))
    plan = solve(problem).plan
    with PlanValidator(names=["stnu", "stnu-morris"]) as validator:
        assert validator.validate(problem, plan).execute({plan.timed_actions[0][1]: 3}).timed_actions[0][2] == 3
