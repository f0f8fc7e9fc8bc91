"""The table in docs/guarantees.md of where others differ, one line a case.

If UP_STNU_VAL names VAL's program, its column is checked too.
"""

import os
import subprocess

import pytest
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator
from unified_planning.shortcuts import IntType

from tests.plans.replay.test_interference import takers
from tests.plans.replay.workshop import BOTH, workshop
from tests.plans.stories import END, START, Story, borrowers, never_true, relay
from up_stnu import validate


def one_value_twice():
    story = Story()
    level = story.fluent("level", IntType(), 0)
    for name in "ab":
        story.action(name, 1, 0, sets=[(END, level, 3)])
    return story


def one_fact_twice():
    story = Story()
    for name in "ab":
        story.action(name, 1, 0, sets=[(END, story.p, True)])
    return story


def closer_than_epsilon():
    story = relay()
    story.problem.epsilon = "0.1"
    return story


def rounded_duration():
    story = Story()
    story.action("a", 2, 0, "2.0005")
    return story


def effect_that_does_not_apply():
    story = Story()
    story.action("a", 1, 0, sets=[(START, story.p, True, story.q)])
    story.action("b", 2, 0, sets=[(START, story.q, True)])
    return story


def added_as_it_is_renewed():
    story = one_fact_twice()
    story.problem.action("a").add_effect(END, story.p, False)
    return story


def opposite_timed_literals():
    story = Story()
    story.action("a", 1, 0)
    for value in True, False:
        story.at(2, story.p, value)
    return story


def half_a_tick():
    story = Story()
    story.problem.discrete_time = True
    story.action("a", 2, 0.5)
    return story


@pytest.mark.parametrize(
    ("story", "default", "strict", "framework"),
    [
        (lambda: takers(2, 1, 1), True, False, True),
        (lambda: takers(1, 1, 1), False, False, True),
        (one_value_twice, True, False, False),
        (one_fact_twice, True, True, False),
        (closer_than_epsilon, False, False, True),
        (rounded_duration, True, True, False),
        (never_true, False, False, True),
        (lambda: borrowers(1), False, False, True),
        (added_as_it_is_renewed, True, False, False),
        (opposite_timed_literals, True, False, True),
        (half_a_tick, False, False, True),
        (effect_that_does_not_apply, True, False, True),
    ],
)
def test_the_verdicts_as_written(story, default, strict, framework):
    story = story()
    assert [story.validate(strict=flag).network is not None for flag in (False, True)] == [default, strict]
    theirs = TimeTriggeredPlanValidator()
    theirs.skip_checks = True
    assert bool(theirs.validate(story.problem, story.plan)) == framework


def ends(*effects):
    return " ".join(f"(at end {effect})" for effect in effects)


def each(effect):
    return f"(forall (?b - box) (at end {effect}))"


def holding(constraint, **parts):
    return {"more": f"(:constraints ({constraint}))", **parts}


SET, DOUBLE, LIT, DARK = "(assign (level) 2)", "(scale-up (level) 2)", "(lit)", "(not (lit))"
IS_DARK, FINISH, LATER = f"(at start {DARK})", ends("(done)"), "1: (work a a) [2]\n6: (rest) [2]\n"
SIZE = "(= (size a) 1)"
IN_PDDL = {
    "some order": ({"needs": IS_DARK, "work": f"(at start {LIT})", "plan": BOTH}, "ynn"),
    "no order": ({"needs": IS_DARK, "work": f"(at start {LIT})", "plan": "1: (work a b) [2]\n" * 2}, "nnn"),
    "assigned by two": ({"work": ends(SET), "rest": ends(SET), "plan": BOTH}, "ynn"),
    "assigned for each": ({"work": each(SET)}, "ynn"),
    "assigned by equal groundings": ({"work": ends("(assign (size ?x) 2)", "(assign (size ?y) 2)")}, "ynn"),
    "assigned by timed values": ({"init": "(at 2 (= (fee) 2)) (at 2 (= (fee) 2))"}, "ynn"),
    "assigned what is equal only as planned": ({"work": ends(SET, "(assign (level) ?duration)")}, "ynn"),
    "scaled by two": ({"work": ends(DOUBLE), "rest": ends(DOUBLE), "plan": BOTH}, "nnn"),
    "scaled for each": ({"work": each(DOUBLE)}, "nnn"),
    "scaled by equal groundings": (
        {"work": ends("(scale-down (size ?x) 2)", "(scale-down (size ?y) 2)"), "init": SIZE},
        "nnn",
    ),
    "decreased for each": ({"work": each("(decrease (level) 1)"), "goal": "(= (level) 2)"}, "yyy"),
    "increased by equal groundings": (
        {"work": ends("(increase (size ?x) 2)", "(increase (size ?y) 2)"), "init": SIZE, "goal": "(= (size a) 5)"},
        "yyy",
    ),
    "opposite timed literals": ({"init": f"(at 2 {LIT}) (at 2 {DARK})", "goal": LIT}, "ynn"),
    "increase of nothing": ({"work": ends("(increase (size ?x) 1)")}, "nny"),
    "division by 0": ({"work": ends("(assign (level) (/ 1 (- (fee) 1)))")}, "nny"),
    "unset disjunct": ({"goal": f"(or (> (size a) 0) {DARK})"}, "yyn"),
    "less than itself": ({"needs": "(at start (< 4 (level)))"}, "nny"),
    "added by two": ({"work": ends(LIT), "rest": ends(LIT), "plan": BOTH}, "yyy"),
    "added as it is renewed": ({"work": ends(LIT, DARK), "rest": ends(LIT), "plan": BOTH}, "yny"),
    "false when": (
        {"work": f"(when (at start {LIT}) (at start (done)))", "rest": f"(at start {LIT})", "plan": BOTH},
        "yny",
    ),
    "own when": ({"work": f"(at start {LIT}) (when {IS_DARK} {FINISH})", "plan": BOTH}, "yyn"),
    "false over all": ({"needs": f"(over all {LIT})"}, "nnn"),
    "no event in the window": (holding("hold-during 4 5 (lit)", plan=LATER), "nny"),
    "opens at 0": (holding("hold-during 0 5 (lit)", init="(at 0 (lit))"), "yyn"),
    "opens during over all": (holding("hold-during 3 9 (done)", work=FINISH, needs=f"(over all {DARK})"), "yyn"),
    "opens during a change": (holding("hold-during 3 9 (done)", work=FINISH + "(increase (fee) (* #t 1))"), "yyn"),
    "opens otherwise": (holding("hold-during 3 9 (done)", work=FINISH), "yyy"),
    "hold-after": (holding("hold-after 4 (done)", work=FINISH, plan=LATER), "yyn"),
}


@pytest.mark.parametrize("name", IN_PDDL)
def test_the_verdicts_by_default_under_strict_and_of_val(tmp_path, name):
    parts, expected = IN_PDDL[name]
    case = workshop(tmp_path, **parts)
    verdicts = [validate(*case, strict=flag).network is not None for flag in (False, True)]
    if val := os.environ.get("UP_STNU_VAL"):
        run = subprocess.run([val, "-t", "0.0001", "d.pddl", "p.pddl", "plan"], cwd=tmp_path, capture_output=True)
        assert b"Checking plan" in run.stdout and b"Bad plan" not in run.stdout
        verdicts.append(b"Plan valid" in run.stdout)
    assert verdicts == [letter == "y" for letter in expected[: len(verdicts)]]
