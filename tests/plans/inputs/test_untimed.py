import os
import random
from collections import Counter
from fractions import Fraction
from functools import cache

import pytest
from unified_planning.engines import SequentialPlanValidator
from unified_planning.plans import PartialOrderPlan, PlanKind, SequentialPlan
from unified_planning.shortcuts import IntType
from unified_planning.test.examples import get_example_problems

import up_stnu
from tests.plans.stories import END, START, Story, match, relay, verdict
from up_stnu.plans.inputs import flexible

F = Fraction
FUZZ = int(os.environ.get("UP_STNU_FUZZ", "1"))
examples = cache(get_example_problems)


def sequence(story, names, **params):
    return up_stnu.validate(story.problem, SequentialPlan([story[name] for name in names.split()]), **params)


def test_each_step_starts_after_the_one_before_has_ended():
    assert verdict(sequence(relay(), "a b idle")) == F("15.002")
    assert verdict(sequence(relay(), "a b idle", deadline=15)) == (["a", "b", "idle"], F("0.002"))
    assert verdict(sequence(relay(), "b a")) == verdict(sequence(match(3), "light mend")) == "INVALID"
    assert verdict(sequence(relay(), "")) == 0


def test_the_planned_duration_is_the_least_and_an_instance_may_recur():
    result = sequence(relay(), "a a", uncertain="+10%", epsilon=1)
    assert verdict(result) == 12
    assert [(start, lasts) for start, _, lasts in result.execute().timed_actions] == [(0, 5), (6, 5)]


@pytest.mark.parametrize(("when", "answer"), [(START, F("22.001")), (END, F("20.001"))])
def test_a_step_waits_for_a_timed_effect(when, answer):
    story = Story()
    story.action("a", (5, 10), 0)
    story.action("b", 2, 0, needs=[(when, story.p)])
    story.action("never", 2, 0, needs=[(when, story.p), (when, story.q)])
    for time, value in ((1, True), (2, False), (20, True)):
        story.at(time, story.p, value)
    assert (verdict(sequence(story, "a b")), verdict(sequence(story, "a never"))) == (answer, "INVALID")


def test_computed_durations_take_few_replays(monkeypatch):
    story, replay, calls = Story(), flexible.replay, []
    n = story.fluent("n", IntType(), 1)
    story.action("a", (n, n), 0, 1, needs=[(END, story.p)], sets=[(START, story.p, True)], adds=[(END, n, 1)])
    monkeypatch.setattr(flexible, "replay", lambda *given, **named: calls.append(1) or replay(*given, **named))
    assert (verdict(sequence(story, "a " * 20, epsilon=1)), len(calls)) == (210 + 19, 2)


def test_a_partial_order_leaves_the_rest_side_by_side():
    story = relay()
    a, b, idle = story["a"], story["b"], story["idle"]
    assert verdict(up_stnu.validate(story.problem, PartialOrderPlan({a: [b], idle: []}))) == F("12.001")
    assert verdict(up_stnu.validate(story.problem, PartialOrderPlan({a: [b], b: [idle]}))) == F("15.002")
    assert verdict(up_stnu.validate(story.problem, PartialOrderPlan({b: [a]}))) == "INVALID"
    assert "contradict" in str(up_stnu.validate(story.problem, PartialOrderPlan({a: [b], b: [a]})))


def test_unordered_steps_take_turns_or_overlap_as_they_must():
    story = Story(p=True)
    for name in "ab":
        story.action(name, (1, 2), 0, needs=[(START, story.p)], sets=[(START, story.p, False), (END, story.p, True)])
    assert verdict(up_stnu.validate(story.problem, PartialOrderPlan({story["a"]: [], story["b"]: []}))) == F("4.001")
    story = match(5)
    assert verdict(up_stnu.validate(story.problem, PartialOrderPlan({story["light"]: [], story["mend"]: []}))) == 6


def damaged(rng, steps):
    steps = list(steps)
    step = steps.pop(rng.randrange(len(steps)))
    for _ in range(rng.choice([0, 1, 1, 2])):
        steps.insert(rng.randint(0, len(steps)), step.action(*step.actual_parameters))
    return SequentialPlan(steps)


@pytest.mark.filterwarnings("ignore")
def test_damaged_sequences_against_the_frameworks_validator():
    rng, judge, seen = random.Random(0), SequentialPlanValidator(), Counter()
    judge.skip_checks = True
    for name, case in examples().items():
        for plan in case.valid_plans:
            if not isinstance(plan, SequentialPlan) or not plan.actions or "TRAJECTORY" in str(case.problem.kind):
                continue  # that validator passes over trajectory constraints
            for _ in range(3 * FUZZ):
                broken = damaged(rng, plan.actions)
                result = up_stnu.validate(case.problem, broken)
                assert result.status == judge.validate(case.problem, broken).status, (name, str(broken))
                seen[result.status.name] += 1
                if result:
                    order = sorted(result.execute().timed_actions, key=lambda step: step[0])
                    assert [instance for _, instance, _ in order] == broken.actions
    assert seen["VALID"] > 20 and seen["INVALID"] > 40


def test_executions_of_the_frameworks_partial_orders_are_valid():
    judge = SequentialPlanValidator()
    for name in ("robot_loader_adv", "hierarchical_blocks_world", "counter"):
        problem, (plan, *_) = examples()[name].problem, examples()[name].valid_plans
        partial = plan.convert_to(PlanKind.PARTIAL_ORDER_PLAN, problem)
        executed = up_stnu.validate(problem, partial, strict=True).execute()
        order = [instance for _, instance, _ in sorted(executed.timed_actions, key=lambda step: step[0])]
        assert judge.validate(problem, SequentialPlan(order)) and up_stnu.validate(problem, executed, strict=True)
