"""Small cases of what PDDL can say beyond plain effects."""

import math
from fractions import Fraction as F

import pytest
from unified_planning.shortcuts import GE, ClosedTimeInterval, RealType

import up_stnu
from tests.file_forms import save
from tests.plans.stories import END, OVER_ALL, START, Story, verdict

DOMAIN = """(define (domain yard) (:predicates (in ?y) (lit) (seen) (near)) (:functions (charge) (spare) (drain))
  (:durative-action roll :parameters (?from ?to) :duration {duration}
    :condition (and (at start (in ?from)) {needs})
    :effect (and (at start (not (in ?from))) (at end (in ?to)) {does}))
  (:durative-action look :parameters () :duration (= ?duration 1)
    :condition (and {look_needs}) :effect (and {look_does}))
  {more})"""
PROBLEM = """(define (problem one) (:domain yard) (:objects a b c)
  (:init (in a) (= (charge) 20) (= (spare) 0) (= (drain) 2) {init})
  (:goal (and {goal})) (:constraints (and {rules})))"""
PARTS = dict.fromkeys(["needs", "does", "look_needs", "look_does", "more", "init", "goal", "rules"], "")
SPENDS, DRAINS = "(at end (decrease (charge) (* 2 ?duration)))", "(decrease (charge) (* #t (drain)))"


@pytest.fixture
def yard(tmp_path):
    def validate(look=None, params=None, duration="(= ?duration 4)", **parts):
        domain, task = (text.format(**PARTS | parts, duration=duration) for text in (DOMAIN, PROBLEM))
        problem = up_stnu.read_problem(save(tmp_path, domain, "d.pddl"), save(tmp_path, task, "p.pddl"))
        steps = "0: (roll a b) [4]\n4.001: (roll b c) [4]\n" + f"{look}: (look) [1]" * (look is not None)
        plan = up_stnu.read_plan(problem, save(tmp_path, steps, "plan"))
        return up_stnu.validate(problem, plan, **{"uncertain": {"roll": "+10%"}} | (params or {}))

    return validate


@pytest.mark.parametrize("does", [SPENDS, DRAINS])
def test_a_battery_that_can_run_out(yard, does):
    assert verdict(yard(does=does, goal="(>= (charge) 2.4)")) == F("8.801")
    result = yard(does=does, goal="(>= (charge) 3)")
    assert verdict(result) == (["roll", "roll"], F("0.6"))
    assert "If (roll a b) and (roll b c) take their longest, (charge) falls to 2.4, and the goal needs 3." in str(
        result
    )
    assert [step.kind for step in result.conflict.steps] == ["longest", "longest", "value"]
    assert result.margin() == F("0.625")
    assert up_stnu.validate(*result.validation.request[:2], **result.repairs()[0].params)


def test_margin_and_slack_mind_the_battery(yard):
    result = yard(does=SPENDS, goal="(>= (charge) 2)")
    assert result.margin() == F("1.25")
    assert result.slack(result.validation.steps[0].instance) == F("0.2")
    assert yard(does=SPENDS).margin() == math.inf


def test_an_open_interval_may_end_just_as_the_battery_does(yard):
    assert yard(does=DRAINS, needs="(over all (> (charge) 2.4))")
    assert verdict(yard(does=DRAINS, needs="(at end (> (charge) 2.4))")) == (["roll", "roll"], 0)
    assert "(roll b c) needs (< 5 (charge)) from 4.001 to 8.001" in str(
        yard(does=DRAINS, needs="(over all (> (charge) 5))")
    )


def test_a_condition_can_fail_between_two_instants(yard):
    result = yard(does=DRAINS, needs="(over all (or (> (charge) 17) (< (charge) 15)))")
    assert "(charge) is 17 at 1.5" in str(result)


def test_a_reading_during_a_drain_keeps_its_planned_distance(yard):
    result = yard(look=1, does=DRAINS, look_needs="(at start (>= (charge) 17)) (at end (<= (charge) 16))")
    assert [start for start, instance, _ in result.execute().timed_actions if str(instance) == "look"] == [1]


def test_a_reading_may_have_to_come_sooner_than_planned(yard):
    result = yard(look=5, does=DRAINS, look_needs="(at start (>= (charge) 10))")
    first, second, look = (step.instance for step in result.validation.steps)
    starts = {i: start for start, i, _ in result.execute({first: F("4.4")}).timed_actions}
    assert 20 - F("8.8") - 2 * max(0, starts[look] - starts[second]) >= 10


def test_a_chosen_duration_may_be_the_longest_for_a_batterys_sake(yard):
    more = """(:durative-action fill :parameters () :duration (and (>= ?duration 1) (<= ?duration 3))
        :condition () :effect (at end (increase (charge) ?duration)))"""
    problem, plan = yard(does=SPENDS, more=more, goal="(>= (charge) 5)").validation.request[:2]
    plan.timed_actions.append((F(9), problem.action("fill")(), F(1)))
    result = up_stnu.validate(problem, plan, uncertain={"roll": "+10%", "fill": "controllable"})
    assert result.execute().timed_actions[-1][2] == 3


def test_amounts_that_cancel_are_seen_to(yard):
    moves = f"{SPENDS} (at end (increase (spare) (* 2 ?duration)))"
    assert yard(does=moves, goal="(= (+ (charge) (spare)) 20)")
    assert yard(does=moves, goal="(or (>= (charge) 3) (> (spare) 17))")
    assert yard(does=moves, goal="(or (>= (charge) 3) (> (spare) 17.2))").conflict


def test_two_actions_with_the_same_effect_each_have_their_own_duration(yard):
    twin = f"(:durative-action idle :parameters (?from ?to) :duration (= ?duration 1) :condition () :effect {SPENDS})"
    problem, plan = yard(does=SPENDS, more=twin, goal="(>= (charge) 2)").validation.request[:2]
    plan.timed_actions.append((F(9), problem.action("idle")(*plan.timed_actions[0][1].actual_parameters), F(1)))
    assert verdict(up_stnu.validate(problem, plan, uncertain={"idle": (1, 2)})) == (["idle"], 2)


def test_duration_in_a_condition(yard):
    assert verdict(yard(needs="(at end (<= ?duration 4.3))")) == (["roll"], F("0.1"))


def test_what_is_not_linear_is_bounded_or_seen_to_break(yard):
    squares = "(at end (decrease (charge) (* ?duration (/ ?duration 2))))"
    assert yard(does=squares, goal="(>= (charge) 0.64)")
    assert verdict(yard(does=squares, goal="(>= (charge) 1)")) == (["roll", "roll"], F("0.36"))


@pytest.mark.parametrize(
    "parts",
    [
        {"does": "(at end (increase (charge) (* ?duration (- 8.4 ?duration))))", "goal": "(>= (charge) 55.2)"},
        {"does": f"{SPENDS} (at start (when (>= (charge) 12) (seen)))", "goal": "(seen)"},
    ],
)
def test_what_cannot_be_shown_says_which_actions_to_make_certain(yard, parts):
    result = yard(**parts)
    assert result.status.name == "UNKNOWN" and "make these certain, with the spec 0%: (roll a b)" in str(result)
    assert yard(params={"uncertain": "0%"}, **parts)


OVERLAPPING = " ".join(f"(and (>= (charge) 3.{n}) (<= (spare) 8.9{n}) (<= (spare) 8.6{n}))" for n in range(7))


@pytest.mark.parametrize(
    ("goal", "limit"),
    [
        (f"(or (< (charge) 3.4) {OVERLAPPING})", "It can fail in more than 64 ways"),
        (" ".join(f"(>= (* (spare) (- 16.8 (spare))) 70.0{n})" for n in range(1, 7)), "Of 6 conditions in doubt, only"),
    ],
    ids=["ways", "conditions"],
)
def test_a_limit_that_leaves_a_value_undecided_is_named(yard, goal, limit):
    result = yard(does=f"{SPENDS} (at end (increase (spare) ?duration))", goal=goal)
    assert result.status.name == "UNKNOWN" and limit in " ".join(str(result).split())


def test_a_declared_duration_that_varies_is_not_taken_as_certain(yard):
    recharge = "(:durative-action wait :parameters () :duration (= ?duration (charge)) :condition () :effect ())"
    problem, plan = yard(does=SPENDS, more=recharge).validation.request[:2]
    plan.timed_actions.append((F(9), problem.action("wait")(), F(4)))
    assert up_stnu.validate(problem, plan, uncertain={"roll": "+10%"}).status.name == "UNKNOWN"
    assert up_stnu.validate(problem, plan, uncertain={"roll": "+10%", "wait": (2, 4)})


def test_a_rate_that_changes_on_the_way_is_refused(yard):
    assert "rate can change" in str(yard(look=1, does=DRAINS, look_does="(at start (assign (drain) 1))"))
    assert verdict(yard(look=9, does=DRAINS, look_does="(at start (assign (drain) 9))")) == F("9.801")


def test_a_continuous_effect_built_in_python():
    story = Story()
    level = story.fluent("level", RealType(), 10)
    action = story.action("pump", (2, 6), 0, needs=[(OVER_ALL, GE(level, 0))])
    action.add_decrease_continuous_effect(ClosedTimeInterval(START, END), level, 2)
    result = story.validate()
    assert verdict(result) == (["pump"], 2)
    assert result.trace[2].get_value(level()).constant_value() == 6


@pytest.mark.parametrize(
    ("condition", "look", "makespan"),
    [("(at start (lit))", 1, "8.801"), ("(over all (lit))", 4, "8.801"), ("(over all (lit))", 1, None)],
)
def test_an_earlier_condition_governs_an_effect_at_the_end(yard, condition, look, makespan):
    parts = {"does": f"(when {condition} (at end (seen)))", "look_does": "(at start (not (lit)))", "init": "(lit)"}
    result = yard(look=look, goal="(seen)", **parts)
    assert verdict(result) == (F(makespan) if makespan else "INVALID")
    kept = result or yard(look=look, goal="(not (seen))", **parts)
    for lasts in (4, F("4.4")):
        executed = kept.execute({step.instance: lasts for step in kept.validation.steps if step.name[0] == "roll"})
        assert up_stnu.validate(kept.validation.request.problem, executed, uncertain="0%", tolerance=1)


def test_a_duration_with_no_upper_bound_is_the_executors(yard):
    result = yard(duration="(>= ?duration 3)", params={"uncertain": "declared"})
    assert verdict(result) == F("6.001") and "no longest duration" in result.warnings[-1]
    assert "where the domain says at least 5" in str(yard(duration="(>= ?duration 5)"))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("(within 8.801 (in c))", F("8.801")),
        ("(within 8.5 (in c))", (["roll", "roll"], F("0.301"))),
        ("(within 4.2 (in b))", (["roll"], F("0.2"))),
        ("(within 8 (in c))", "INVALID"),
        ("(sometime (in b))", F("8.801")),
        ("(sometime (lit))", "INVALID"),
        ("(always (not (lit)))", F("8.801")),
        ("(at end (in b))", "INVALID"),
        ("(hold-during 0 4 (not (in b)))", F("8.801")),
        ("(hold-during 4.2 8 (not (in b)))", (["roll", "roll"], F("0.201"))),
        ("(hold-after 8.5 (in c))", (["roll", "roll"], F("0.301"))),
        ("(forall (?y) (at-most-once (in ?y)))", F("8.801")),
        ("(at-most-once (or (in a) (in c)))", "INVALID"),
        ("(sometime-before (in c) (in b))", F("8.801")),
        ("(sometime-before (in b) (in c))", "INVALID"),
        ("(sometime-after (in b) (in c))", F("8.801")),
        ("(sometime-after (in c) (in b))", "INVALID"),
        ("(always-within 4.2 (in b) (in c))", (["roll", "roll"], F("0.201"))),
        ("(always-within 4 (in b) (in c))", "INVALID"),
    ],
)
def test_constraints_hold_in_every_outcome(yard, rule, expected):
    assert verdict(yard(rules=rule)) == expected


def test_a_missed_constraint_is_named(yard):
    assert "needs (in c) by 8.5" in str(yard(rules="(within 8.5 (in c))"))
    assert "(within 8 (in c)) is broken: it first holds after the end of (roll b c)" in str(
        yard(rules="(within 8 (in c))")
    )


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("(:derived (near) (in c))", "derived predicates"),
        ("(:event arrive :parameters () :precondition (in c) :effect (near))", "the event 'arrive'"),
        (
            "(:process leak :parameters () :precondition (in c) :effect (decrease (spare) (* #t 1)))",
            "the process 'leak'",
        ),
    ],
)
def test_what_we_cannot_judge_matters_only_if_something_reads_it(yard, more, named):
    goal = "(>= (spare) 0)" if "leak" in more else "(not (near))"
    assert yard(more=more)
    assert named in str(result := yard(more=more, goal=goal)) and result.status.name == "UNKNOWN"
    # Nothing makes (lit) true. So an event or a process is dormant, but we never look into a rule's body.
    dormant = yard(more=more.replace("(in c)", "(lit)"), goal=goal)
    assert dormant.status.name == ("UNKNOWN" if named == "derived predicates" else "VALID")
