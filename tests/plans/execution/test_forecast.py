"""Percentiles and criticality, held against a plain simulation and against cases that can be worked out by hand."""

from fractions import Fraction

import numpy as np
import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.shortcuts import LE

import up_stnu
from tests.plans.schedules import lift_and_weld, schedule_of
from tests.report.plans import bakery, chain, problem_and_plan, relay
from up_stnu.network.execution import bulk

RUNS, JUDGE_RUNS = 2000, 20_000
ERRORS = 4.5  # standard ones


def staged(stages, width, discrete):
    """Each stage waits for all of the one before it. Returns the schedule too, and each activity's three points."""
    problem, spans, before = SchedulingProblem("stages"), {}, []
    problem.discrete_time = discrete
    points = np.random.default_rng(stages).integers((4, 8, 12), (8, 12, 25), (stages, width, 3))
    for stage in range(stages):
        now = [problem.add_activity(f"s{stage}-{place}", 10) for place in range(width)]
        for later in now:
            spans[later.name] = 10 * stage, 10 * stage + 10
            for earlier in before:
                problem.add_constraint(LE(earlier.end, later.start))
        before = now
    return problem, schedule_of(problem, spans), points


def error_of(share):
    return ERRORS * np.sqrt(np.maximum(share * (1 - share), 1 / RUNS) * (1 / RUNS + 1 / JUDGE_RUNS))


def assert_percentiles(found, times):
    for percent in (5, 50, 80, 95):
        share, time = percent / 100, float(found(percent))
        assert (times < time).mean() - error_of(share) <= share <= (times <= time).mean() + error_of(share)


@pytest.mark.parametrize(
    ("stages", "width", "discrete"), [(5, 1, False), (100, 1, False), (30, 4, False), (30, 4, True)]
)
def test_against_a_plain_simulation(stages, width, discrete):
    """Half of the runs are late. In whole numbers, many chains tie."""
    problem, schedule, points = staged(stages, width, discrete)
    lasts = np.random.default_rng(1).triangular(*np.moveaxis(points, 2, 0), (JUDGE_RUNS, stages, width))
    lasts = lasts.round() if discrete else lasts
    longest = lasts.max(axis=2, keepdims=True)
    ends = longest.cumsum(axis=1) - longest + lasts
    makespans = ends.max(axis=(1, 2))
    specs = [f"triangular{tuple(three)}" for three in points.reshape(-1, 3).tolist()]
    uncertain, deadline = dict(zip(problem.activities, specs, strict=True)), round(np.median(makespans))
    chance = up_stnu.validate(problem, schedule, uncertain=uncertain, deadline=deadline).chance(RUNS)

    assert abs(chance.estimate - (makespans <= deadline).mean()) < error_of(0.5)
    assert_percentiles(chance.percentile, makespans)
    assert_percentiles(lambda percent: chance.percentile(percent, "s3-0"), ends[:, 3, 0])
    critical = (lasts == longest).mean(axis=0).ravel()
    assert (abs([chance.criticality[each] for each in problem.activities] - critical) <= error_of(critical)).all()
    assert list(chance.criticality.values()) == sorted(chance.criticality.values(), reverse=True)


def named(chance):
    return {str(instance): share for instance, share in chance.criticality.items()}


@pytest.mark.parametrize(
    "params", [{}, {"deadline": 9}, {"reaction_time": "1/3"}, {"uncertain": {"a": "normal(8, 1)"}}]
)
def test_a_plan_has_every_step_and_the_widest_range_first(params):
    chance = up_stnu.validate(*relay(), **params).chance(50)
    assert list(named(chance).items()) == [("a", 1), ("b", 1), ("idle", 0), ("ping", 0)]
    assert chance.most_critical() == [("(a)", 1), ("(b)", 1)]


def test_a_resource_makes_a_chain():
    problem, lift, weld = lift_and_weld()
    rest = problem.add_activity("rest", 11)
    chance = up_stnu.validate(problem, schedule_of(problem, {"lift": (0, 5), "weld": (5, 9), "rest": (0, 11)})).chance()
    shares = [chance.criticality[activity] for activity in (lift, weld, rest)]
    assert shares == pytest.approx([2 / 5, 2 / 5, 4 / 5], abs=0.06)  # a lift of 7 ties, and one of 8 is last


def test_a_chain_may_pass_through_a_start():
    """`attend` must cover the end of `bake`, so it starts just over 8 after `bake` does, and ends last."""
    problem, plan = bakery()
    chance = up_stnu.validate(problem, plan, uncertain={"bake": (10, 12)}).chance(50)
    assert named(chance) == {"bake": 1, "attend": 1} and chance.percentile(0) == chance.percentile(100, "attend")


def test_runs_that_the_dispatcher_plans_again_have_a_chain_too():
    result = up_stnu.validate(*relay(), uncertain={"a": "normal(8, 2)"}, risk=0.5, deadline=11)
    assert named(result.chance(200))["a"] == 1


@pytest.mark.parametrize("seed", [3, None])
def test_a_steps_percentiles_are_of_the_same_runs(seed, monkeypatch):
    monkeypatch.setattr(bulk, "BATCH", 1)  # so 200 runs take four batches
    problem, plan = relay()
    chance, b = up_stnu.validate(problem, plan, deadline=9).chance(200, seed), plan.timed_actions[1][1]
    for percent in (0, 37.5, 100):
        assert chance.percentile(percent) == chance.percentile(percent, b) == chance.percentile(percent, "(B)")
        assert chance.percentile(percent, "a") == chance.percentile(percent) - Fraction("2.001")
    assert chance.percentile(100) == max(chance.makespans) > 9 and named(chance)["b"] == 1


def test_an_instance_that_runs_twice_counts_once_and_ends_with_its_last_run():
    problem, plan = chain("a")
    (start, instance, lasts), *_ = plan.timed_actions
    chance = up_stnu.validate(problem, type(plan)([(start, instance, lasts), (start + 3, instance, lasts)])).chance(20)
    assert chance.criticality == {instance: 1} and chance.percentile(50, instance) == chance.percentile(50)


def test_an_empty_plan():
    chance = up_stnu.validate(*problem_and_plan([])).chance(5)
    assert (chance.percentile(80), chance.criticality) == (0, {})


@pytest.mark.parametrize(
    ("arguments", "words"), [((101,), "from 0 to 100"), (("P80",), "must be a number"), ((50, "c"), "name of a step")]
)
def test_bad_input(arguments, words):
    with pytest.raises(up_stnu.InputError, match=words):
        up_stnu.validate(*relay()).chance(5).percentile(*arguments)
