"""Every metric gets its value, and none changes a verdict."""

import pytest
from unified_planning.model import GlobalEndTiming, GlobalStartTiming, TimeInterval
from unified_planning.model.metrics import (
    MaximizeExpressionOnFinalState,
    MinimizeActionCosts,
    MinimizeSequentialPlanLength,
    Oversubscription,
    TemporalOversubscription,
)
from unified_planning.shortcuts import IntType

from tests.plans.replay.workshop import BOTH, workshop
from tests.plans.stories import END, Story, verdict
from up_stnu import validate

COST = "(:metric minimize (total-cost))"


def pays(amount):
    return f"(at end (increase (total-cost) {amount}))"


@pytest.mark.parametrize(
    ("parts", "cost", "is_of_actions"),
    [
        ({"work": pays("(* 2 (fee))")}, 2, True),
        ({"work": pays("(size ?x)"), "init": "(= (size a) 3) (= (size b) 4)"}, 3, True),
        ({"work": pays("(size ?x)"), "init": "(= (size a) 3)"}, 3, False),
        ({"work": pays("(size ?x)"), "init": "(= (size b) 4)"}, None, False),
        ({"work": pays("(/ 1 (- (fee) 1))")}, None, False),
        ({"work": pays("?duration")}, 2, False),
        ({"work": "(at start (assign (fee) 9))" + pays("(fee)")}, 9, False),
        ({"work": pays("(fee)"), "init": "(at 2 (= (fee) 5))"}, 5, False),
        ({"work": pays("(fee)"), "rest": "(at end (assign (fee) 3))", "plan": BOTH}, 1, False),
    ],
)
def test_a_cost_is_read_as_the_effect_that_it_is(tmp_path, parts, cost, is_of_actions):
    plain, measured = workshop(tmp_path, **parts), workshop(tmp_path, **parts, more=COST)
    for strict in False, True:
        assert str(validate(*measured, strict=strict)) == str(validate(*plain, strict=strict))
    (metric,) = measured[0].quality_metrics
    assert validate(*measured).metric_evaluations == (cost and {metric: cost})
    assert metric.is_minimize_action_costs() == is_of_actions


@pytest.mark.parametrize(("metric", "value"), [("minimize (+ (total-time) (fee))", 9), ("maximize total-time", 3)])
def test_total_time_is_when_the_last_step_ends(tmp_path, metric, value):
    case = workshop(tmp_path, work="(at end (increase (fee) 5))", init="(at 7 (lit))", more=f"(:metric {metric})")
    assert list(validate(*case).metric_evaluations.values()) == [value]


def test_the_frameworks_other_metrics():
    story = Story()
    level = story.fluent("level", IntType(), 1)
    story.action("a", 2, 0, sets=[(END, story.p, True)], adds=[(END, level, 4)])
    story.action("b", 5, 0, sets=[(END, story.p, False), (END, story.q, True)])

    def during(first, last, is_left_open=False):
        return TimeInterval(GlobalStartTiming(first), GlobalStartTiming(last), is_left_open)

    at_end = TimeInterval(GlobalEndTiming(), GlobalEndTiming())
    gains = {(during(2, 5, True), story.p): 1, (during(2, 5), story.p): 2, (during(3, 6), story.p): 4}
    gains |= {(at_end, story.q): 8, (during(0, 0), story.q): 16}
    expected = {
        MinimizeSequentialPlanLength(): 2,
        MaximizeExpressionOnFinalState(2 * level): 10,
        Oversubscription({story.p: 1, story.q: 2}): 2,
        TemporalOversubscription(gains): 9,
    }
    for metric in expected:
        story.problem.add_quality_metric(metric)
    assert story.validate().metric_evaluations == expected


def test_a_metric_without_a_value_is_named(tmp_path):
    story = Story()
    cost = {story.action("a", 2, 0): story.fluent("unset", IntType())()}
    story.problem.add_quality_metric(MinimizeActionCosts(cost))
    assert verdict(story.validate()) == 2
    rising = "(:process rise :parameters () :precondition (and) :effect (increase (fee) (* #t 1)))"
    for result in story.validate(), validate(*workshop(tmp_path, domain=rising, more="(:metric minimize (fee))")):
        assert result and result.metric_evaluations is None
        assert any("the metric" in warning for warning in result.warnings)
