"""The translation, held against independent judges on random plans."""

import functools
import os
import random
from fractions import Fraction

import pytest
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.plans import PlanKind
from unified_planning.shortcuts import LE, IntType
from unified_planning.test.examples import get_example_problems

import up_stnu
from tests.network.judges import closure_says_controllable, outcomes
from tests.plans.judges import (
    framework_accepts,
    is_valid,
    makespan,
    plan_at,
    random_story,
    requirements,
    sampled_solutions,
)
from tests.plans.stories import END, OVER_ALL, START, Story, verdict
from tests.programs import planner_class
from up_stnu.plans.translation import precedences

CASES = int(os.environ.get("UP_STNU_FUZZ", "1"))


@functools.cache
def stories():
    return [random_story(random.Random(seed), 4 + seed % 4) for seed in range(250 * CASES)]


@pytest.fixture(params=["direct edges", "hubs everywhere"])
def encoding(request, monkeypatch):
    if request.param == "hubs everywhere":
        monkeypatch.setattr(precedences, "MOST_DIRECT", 0)


def is_orderly(problem, plan):
    """The framework misreads an effect that comes before its action's start, and an interval that is inside out."""
    for _, instance, lasts in plan.timed_actions:
        if lasts is not None and any(lasts + timing.delay < 0 for timing in instance.action.effects):
            return False
    return all(start <= end for start, end, *_ in requirements(problem, plan)[1])


def with_only(result, uncertain):
    """The network that has the conflict, with every other action's duration left to the executor."""
    translation, net = result.validation.translation, up_stnu.Stnu()
    ends = {translation.ends_of(i)[1] for i, step in enumerate(translation.trace.steps) if step.instance in uncertain}
    for source, target, weight, _ in result.network.edges:
        net.add_constraint(source, target, upper=weight)
    for start, lower, upper, end, _ in result.network.links:
        if end in ends:
            net.add_link(start, lower, upper, end)
        else:
            net.add_constraint(start, end, lower, upper)
    return net


def test_every_solution_of_the_network_is_a_valid_plan(encoding):
    for seed, story in enumerate(stories()):
        result = story.validate()
        assert result.network is not None, (seed, str(result))
        for sample, times in enumerate(sampled_solutions(result.network, random.Random(seed), 10)):
            plan = plan_at(story.plan, times)
            assert is_valid(story.problem, plan), seed
            if sample < 5 and is_orderly(story.problem, plan):
                assert framework_accepts(story.problem, plan), seed


def test_tamer_accepts_the_solutions_whose_events_are_all_apart():
    tamer = planner_class("tamer")
    judged = 0
    for seed, story in enumerate(stories()):
        # Tamer is stricter than the framework about simultaneous events, so it judges only plans that it accepts.
        if not tamer.supports(story.problem.kind) or not tamer().validate(story.problem, story.plan):
            continue
        for times in sampled_solutions(story.validate().network, random.Random(seed), 20):
            plan = plan_at(story.plan, times)
            ends = [time for start, _, lasts in plan.timed_actions for time in {start, start + (lasts or 0)}]
            lasting = all(lasts is None or lasts > 2 for _, _, lasts in plan.timed_actions)
            if len(set(ends)) == len(ends) and lasting and not story.problem.timed_goals:
                assert tamer().validate(story.problem, plan), seed
                judged += 1
    assert judged >= 5


def test_the_replay_agrees_with_a_plain_simulation():
    verdicts = []
    for seed in range(300 * CASES):
        rng = random.Random(seed)
        story = random_story(rng, keep=lambda problem, plan, rng=rng: rng.random() < 0.2 or is_valid(problem, plan))
        replayed, valid = story.validate().network is not None, is_valid(story.problem, story.plan)
        verdicts.append(valid)
        if replayed != valid:  # the judge does not know that an add beats the same action's simultaneous delete
            assert replayed and framework_accepts(story.problem, story.plan), seed
            verdicts[-1] = None
    assert min(verdicts.count(True), verdicts.count(False)) > 50 * CASES
    assert verdicts.count(None) < 6 * CASES


@pytest.mark.parametrize("reaction_time", [0, Fraction(1, 4000), 1])
def test_hubs_change_no_answer(monkeypatch, reaction_time):
    def answers(most_direct):
        monkeypatch.setattr(precedences, "MOST_DIRECT", most_direct)
        results = [story.validate(reaction_time=reaction_time) for story in stories()]
        return [(r.status, r.guaranteed_makespan, r.fixed_schedule()) for r in results]

    assert answers(0) == answers(10**9)


def test_the_guaranteed_makespan_is_the_least_controllable_deadline():
    checked = 0
    for seed, story in enumerate(stories()[:120]):
        reaction_time = seed % 2
        result = story.validate(reaction_time=reaction_time)
        if least := result.guaranteed_makespan:
            for deadline, holds in ((least, True), (least - Fraction(1, 10**6), False)):
                assert (
                    closure_says_controllable(result.validation.translation.network(deadline), reaction_time) is holds
                )
                tight = story.validate(deadline=deadline, reaction_time=reaction_time)
                assert bool(tight) is closure_says_controllable(tight.network, reaction_time), seed
                assert bool(tight) is holds or tight.validation.translation.nogoods, seed  # other orderings may do
            checked += 1
    assert checked > 30


def test_a_conflict_adds_up_and_its_actions_are_enough(encoding):
    conflicts = 0
    for seed, story in enumerate(stories()):
        params = [{}, {"deadline": 2}, {"starts": "fixed"}, {"starts": "not-before", "deadline": 6}][seed % 4]
        result = story.validate(uncertain="50%", algorithm=["rul", "morris", "hunsberger"][seed % 3], **params)
        if conflict := result.conflict:
            assert sum(step.bound * step.uses for step in conflict.steps) == -conflict.shortfall < 0, seed
            assert {i for step in conflict.steps for i in step.actions} == set(conflict.actions), seed
            # They are enough with these orderings. Another supporter or chain may have failed only for other actions.
            assert not closure_says_controllable(with_only(result, conflict.actions)), seed
            conflicts += 1
    assert conflicts > 100


def test_every_execution_is_a_valid_plan_that_ends_in_time(encoding):
    executed = 0
    for seed, story in enumerate(stories()):
        result = story.validate(reaction_time=Fraction(seed % 3, 2), starts=["flexible", "not-before"][seed % 5 == 0])
        if not result:
            continue
        intervals = {i: i.action.duration for _, i, lasts in story.timed if lasts is not None}
        bounds = {i: (d.lower.constant_value(), d.upper.constant_value()) for i, d in intervals.items()}
        longest = 0
        for durations in outcomes(random.Random(seed), bounds, extra=2):
            plan = result.execute(durations)
            assert {i: lasts for _, i, lasts in plan.timed_actions if lasts is not None} == durations
            assert is_valid(story.problem, plan), seed
            longest = max(longest, makespan(plan))
            executed += 1
        assert longest == result.guaranteed_makespan, seed
    assert executed > 300


def test_the_replay_agrees_with_the_framework_on_its_own_examples():
    compared = 0
    for name, case in get_example_problems().items():
        for plan in (*case.valid_plans, *case.invalid_plans):
            if plan.kind == PlanKind.TIME_TRIGGERED_PLAN and TimeTriggeredPlanValidator.supports(case.problem.kind):
                theirs = TimeTriggeredPlanValidator().validate(case.problem, plan)
                ours = up_stnu.validate(case.problem, plan, uncertain="0%")
                for field in ("status", "reason", "inapplicable_action", "metric_evaluations"):
                    assert getattr(ours, field) == getattr(theirs, field), (name, field)
                compared += 1
    assert compared >= 10


@pytest.mark.parametrize("spacing", [1, Fraction(1, 10**6)])
@pytest.mark.parametrize("when", [START, END, OVER_ALL])
def test_readers_followed_by_writers_take_linear_space(when, spacing):
    story, count = Story(), 150
    counter = story.fluent("n", IntType(), 0)
    for index in range(count):
        story.action(f"read{index}", (1, 2), index * spacing, needs=[(when, LE(counter * counter, 0))])
        story.action(f"write{index}", (1, 2), 1 + (count + index) * spacing, adds=[(START, counter, 1)])
    result = story.validate()
    assert len(result.network.edges) < 8 * 2 * count
    if spacing == 1:  # the writers start after the readers' starts, after their ends, or as they end
        assert verdict(result) == {START: Fraction("2.001"), END: Fraction("4.001"), OVER_ALL: 4}[when]


def test_a_conflict_through_a_hub_names_both_events():
    story = Story(p=True)
    for index in range(9):
        story.action(f"read{index}", (1, 2 + index), 0, needs=[(END, story.p)])
        story.action(f"write{index}", 1 + index, 5, sets=[(START, story.p, False)])
    result = story.validate(deadline=19)
    assert verdict(result) == (["read8", "write8"], Fraction("0.001"))
    assert [step.cause for step in result.conflict.steps if step.kind == "ordering"] == [
        "(read8) needs (p) when it ends; at least 0.001 later, (write8) makes (p) false when it starts"
    ]
