"""The conflicts after the first."""

import json
from fractions import Fraction

import pytest
from unified_planning.shortcuts import BoolType

import up_stnu
from tests.benchmarks.repairs import result_of
from tests.file_forms import cases, save
from tests.plans.stories import END, OVER_ALL, START, Story, match, never_true, relay
from tests.plans.test_law import Case
from tests.work import calls_of
from up_stnu.api import questions
from up_stnu.plans.conflicts import further

MATCHES = "a conflict for each match"


def names(conflicts):
    return sorted(sorted(instance.action.name for instance in conflict.actions) for conflict in conflicts)


def test_only_a_conflict_has_any():
    assert [story.validate().conflicts() for story in (relay(), never_true())] == [[], []]
    result = match(7).validate()
    assert result.conflicts() == [result.conflict] and "more conflict" not in str(result)


def test_conflicts_can_share_an_action_or_the_deadline():
    story = match(7)
    story.action("read", (2, 8), 0.02, needs=[(OVER_ALL, story.p)])
    assert names(story.validate().conflicts()) == [["light", "mend"], ["light", "read"]]
    assert "1 more conflict lies elsewhere" in str(story.validate())
    story = relay()
    story.action("slow", (1, 11), 0)
    first, second = story.validate(deadline=10).conflicts()
    assert (first.shortfall, second.shortfall, second.actions) == (Fraction("2.001"), 1, (story["slow"],))
    assert "this chain can end as late as 11; the deadline is 10" in str(second)


def test_each_window_that_is_missed_is_a_conflict():
    story = Story()
    for index in range(60):
        is_open = story.fluent(f"open{index}", BoolType(), True)
        story.action(f"ride{index}", (1, 3 + index % 2), 0, needs=[(START, is_open), (END, is_open)])
        story.at(3.5, is_open, False)
    assert names(story.validate().conflicts()) == sorted([f"ride{index}"] for index in range(1, 60, 2))


def test_the_report_counts_them_within_a_budget_and_only_when_printed(monkeypatch):
    assert "\n2 more conflicts are like this one;" in str(result_of(MATCHES, 9))
    many = result_of(MATCHES, 90)
    assert f"\nAt least {further.MOST_CHECKS} more conflicts are like this one;" in str(many)
    assert [conflict.shortfall for conflict in many.conflicts()] == [Fraction("0.501")] * 30
    assert str(many.conflicts()).startswith("Conflict 1 of 30: the plan can miss by 0.501\n")
    monkeypatch.setattr(further, "further_certificates", pytest.fail)
    assert repr(result_of(MATCHES, 9)) == "<StnuResult INVALID: the plan can miss by 0.501>"


@pytest.mark.parametrize("family", [MATCHES, "one chain against a deadline"])
def test_the_work_grows_with_the_plan(family):
    small, large = (result_of(family, size, backend="python") for size in (150, 600))
    small.conflicts()  # for its imports
    assert calls_of(large.conflicts)[0] < 5 * calls_of(small.conflicts)[0]


def test_each_battery_that_runs_out_is_a_conflict(tmp_path):
    domain = """(define (domain yard) (:requirements :durative-actions :fluents) (:functions (charge ?b))
      (:durative-action roll :parameters (?b) :duration (= ?duration 4) :condition (and)
        :effect (at end (decrease (charge ?b) ?duration))))"""
    task = """(define (problem one) (:domain yard) (:objects a b c)
      (:init (= (charge a) 4) (= (charge b) 9) (= (charge c) 4.5))
      (:goal (and (>= (charge a) 0) (>= (charge b) 0) (>= (charge c) 0))))"""
    problem = up_stnu.read_problem(save(tmp_path, domain, "d.pddl"), save(tmp_path, task, "p.pddl"))
    plan = up_stnu.read_plan(problem, save(tmp_path, "".join(f"0: (roll {b}) [4]\n" for b in "abc"), "plan"))
    result = up_stnu.validate(problem, plan, uncertain="+25%")
    found = [(c.steps[-1].fluent, c.shortfall) for c in result.conflicts()]
    assert found == [("(charge a)", 1), ("(charge c)", Fraction(1, 2))]
    assert "1 more conflict is like this one" in str(result)
    record = json.loads(json.dumps(questions.answer("plan", result, [questions.conflicts]).record))
    assert [conflict["actions"] for conflict in record["conflicts"]] == [["(roll a)"], ["(roll c)"]]
    assert record["conflicts"][0] == record["conflict"]
    assert list(map(str, result.repairs())) == ["roll does not overrun", "(roll a) and (roll c) each take exactly 4"]
    late = up_stnu.validate(problem, plan, uncertain="+25%", deadline=4.5).conflicts()
    assert [conflict.steps[-1].kind for conflict in late] == ["value"] * 2 + ["deadline"] * 3


def test_every_conflict_of_a_random_plan_is_a_negative_cycle_with_a_new_action():
    others = 0
    for seed in range(cases(60)):
        case = Case(seed)
        result = up_stnu.validate(case.problem, case.plan, uncertain="50%", **case.params | {"starts": "fixed"})
        blamed, edges = set(), result.network and result.validation.network.tightest_edges()
        for number, conflict in enumerate(result.conflicts()):
            assert sum(step.bound * step.uses for step in conflict.steps) == -conflict.shortfall < 0, seed
            assert all(edges[s.source, s.target] <= s.bound for s in conflict.steps if s.kind == "planned start"), seed
            assert not number or not blamed.issuperset(conflict.actions), seed
            blamed.update(conflict.actions)
            others += number > 0
    assert others > cases(5)
