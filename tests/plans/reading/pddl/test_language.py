"""Each thing that planners take and the framework's reader does not, or not whole."""

import operator
import pickle
import random
import warnings
from fractions import Fraction

import pytest
from unified_planning.environment import Environment, get_environment
from unified_planning.io import PDDLReader
from unified_planning.model import EndTiming, StartTiming
from unified_planning.plans import TimeTriggeredPlan

from tests.file_forms import cases, save
from tests.plans.reading.pddl.samples import RICH_DOMAIN, RICH_PROBLEM, read
from up_stnu import InputError, InputWarning, read_plan, validate
from up_stnu.limits import MAX_FORM_TOKENS
from up_stnu.plans.model import extensions
from up_stnu.plans.model.extensions import Operator

pytestmark = pytest.mark.filterwarnings("error::up_stnu.errors.InputWarning")

DOMAIN = """(define (domain farm)
  (:requirements :typing :durative-actions :fluents)
  (:types hen cow barn)
  (:predicates (fed ?h - hen) (awake))
  (:functions (grain))
  (:durative-action feed :parameters (?h - hen)
    :duration (= ?duration 2)
    :condition (at start (awake))
    :effect (and (at end (fed ?h)) (at end (decrease (grain) 1)))))
"""
PROBLEM = """(define (problem dawn) (:domain farm)
  (:objects ada bea - hen cleo - cow red - barn)
  (:init (awake) (= (grain) 5))
  (:goal (fed ada)))
"""
USE = "(at end (decrease (grain) 1))"


def changed(folder, *changes):
    texts = [DOMAIN, PROBLEM]
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert any(old in text for text in texts)
        texts = [text.replace(old, new) for text in texts]
    return read(folder, *texts)


def works(folder, problem, plan="0: (feed ada) [2]"):
    status = validate(problem, read_plan(problem, save(folder, plan, "plan"))).status.name
    return {"VALID": True, "INVALID": False}[status]


@pytest.mark.parametrize(
    "changes",
    [
        ("(:types hen cow barn)", "", "(:functions (grain))", "(:functions (grain)) (:types hen cow barn)"),
        ("(:goal (fed ada))", "", "(:objects", "(:goal (fed ada)) (:objects"),
        ("(:types hen cow barn)", "(:types hen cow) (:types barn hen - object) (:constants) (:functions)"),
        ("(:predicates", "(:predicates (awake) (fed ?h - hen)) (:predicates"),
        ("ada bea", "ada bea ada", "(:init", "(:init (awake) (= (grain) 5.0) (not (fed bea))"),
        ("(fed ?h", "(fed?h", "?h - hen", "?h -hen", ":duration (", ":duration("),
        ("(", "( ", ")", " )"),
        (" - ", " \u2013 "),
        ("(:types hen cow barn)", "(:types hen - hen cow barn)"),
        ("(fed ?h - hen)", "(fed h - hen)"),
        (":typing :durative-actions :fluents", ":timed-initial-literals :derived-predicates :preferences"),
        ("(:requirements :typing :durative-actions :fluents)", ""),
        ("(:functions (grain))", "(:functions (grain) - number)", "(grain) 1", "grain 1", "(grain) 5", "grain (+ 2 3)"),
        ("(= ?duration 2)", "(and (<= 2 ?duration) (at start (<= ?duration 2)) (<= ?duration 7))"),
        (USE, f"{USE} () (and) (at start (and)) (at start ())"),
        ("(= (grain) 5)", "(= (grain) 5)" + " " * 400, "(fed ada)", "(fed" + " " * 400 + "ada)"),
    ],
)
def test_other_spellings_of_the_same_problem(here, changes):
    assert changed(here, *changes) == changed(here)


@pytest.mark.parametrize(
    "spaced", ["(* 2 (grain))", "(+ 1 (grain))", "(/ 8 2)", "(* grain 2)", "(- grain)", "(* #t 2)", "(* 2 #t)"]
)
def test_an_operator_needs_no_space(here, spaced):
    tight = spaced.replace(" ", "", 1).replace(" #", "#").replace("#t ", "#t")
    effect = "(decrease (grain) {})" if "#" in spaced else "(at end (when (>=@5 grain) (decrease (grain) {})))"
    problems = [changed(here, USE, effect.format(text).replace("@", gap)) for text, gap in [(spaced, " "), (tight, "")]]
    assert problems[0] == problems[1]


@pytest.mark.parametrize(
    "changes",
    [
        ("red - barn", "red - barn rex - dog"),
        ("(:predicates", "(:constants rex - dog) (:predicates"),
        ("(awake))\n  (:f", "(awake) (barks ?d - dog))\n  (:f"),
        ("(:durative-action", "(:action bark :parameters (?d - dog) :effect (awake)) (:durative-action"),
    ],
)
def test_an_undeclared_type_that_fits_wherever_it_is_used(here, changes):
    with pytest.warns(InputWarning, match="'dog' is not declared"):
        problem = changed(here, *changes)
    assert works(here, problem)


@pytest.mark.parametrize(
    "bounds", ["(>= ?duration 3) (<= ?duration 2)", "(= ?duration 2) (= ?duration 3)", "(< ?duration 0)"]
)
def test_an_action_that_can_never_run_spoils_only_a_plan_that_has_it(here, bounds):
    with pytest.warns(InputWarning, match="no duration is within"):
        problem = changed(here, "(= ?duration 2)", f"(and {bounds})", "(fed ada)", "(awake)")
    assert not any(works(here, problem, f"0: (feed ada) [{duration}]") for duration in (0, 2, 3))
    assert validate(problem, TimeTriggeredPlan([]))


def test_a_duration_is_allowed_just_if_it_meets_every_bound(here):
    relations = {"=": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
    values, phases = {"3": 3, "4": 4, "6": 6, "(grain)": 5, "(- 9 (grain))": 4}, ["{}", "(at start {})", "(at end {})"]
    for seed in range(cases(30)):
        rng = random.Random(seed)
        bounds = [(rng.choice([*relations]), rng.choice([*values])) for _ in range(rng.randint(1, 4))]
        text = " ".join(rng.choice(phases).format(f"({relation} ?duration {value})") for relation, value in bounds)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no duration is within")
            problem = changed(here, "(= ?duration 2)", f"(and {text})")
        for duration in range(2, 8):
            allowed = all(relations[relation](duration, values[value]) for relation, value in bounds)
            plan = read_plan(problem, save(here, f"0: (feed ada) [{duration}]", "plan"))
            assert bool(validate(problem, plan, uncertain={"feed": (duration, duration)})) == allowed, (text, duration)


def test_a_long_conjunction_may_have_more_beside_it(here):
    problem = changed(here, "(:init (awake)", f"(:init (and (awake){' ' * MAX_FORM_TOKENS})")
    assert problem == changed(here)


def test_the_plain_problem_is_the_frameworks(here):
    assert changed(here) == PDDLReader().parse_problem_string(DOMAIN, PROBLEM)


def test_either_admits_just_its_types(here):
    problem = changed(here, "?h - hen", "?h - (either hen cow)", "(:goal (fed ada))", "(:goal (and))")
    assert [works(here, problem, f"0: (feed {name}) [2]") for name in ("ada", "cleo", "red")] == [True, True, False]


@pytest.mark.parametrize(
    ("kind", "changes", "count"),
    [
        ("hen", (), 2),
        ("(either hen cow)", (), 3),
        ("object", (), 4),
        ("cow", ("red - barn", "red - barn bea - cow"), 2),
        ("hen", ("red - barn", "red - (either barn hen)"), 3),
        ("pet", ("cow barn)", "cow - animal barn - object hen barn - pet)"), 3),
        ("animal", ("cow barn)", "cow - animal barn - object hen barn - pet)"), 3),
        ("fox", ("cow barn)", "cow barn fox)"), 0),
    ],
)
def test_forall_counts_each_object_of_its_type(here, kind, changes, count):
    goal = f"(:goal (= (grain) {5 - count}))"
    assert works(here, changed(here, *changes, USE, f"(forall (?x - {kind}) {USE})", "(:goal (fed ada))", goal))


@pytest.mark.parametrize(("quantifier", "holds"), [("forall", True), ("exists", False)])
def test_a_quantifier_over_nothing(here, quantifier, holds):
    effect = f"(at end (when ({quantifier} (?f - fox) (= (grain) {0 if holds else 5})) (fed ?h)))"
    assert works(here, changed(here, "barn)\n  (:pred", "barn fox)\n  (:pred", "(at end (fed ?h))", effect)) == holds


@pytest.mark.parametrize(("outer", "holds"), [("(awake)", True), ("(not (awake))", False)])
def test_the_outer_condition_of_a_nested_when_counts(here, outer, holds):
    effect = f"(at end (when {outer} (when (> (grain) 0) (fed ?h))))"
    assert works(here, changed(here, "(at end (fed ?h))", effect)) == holds


@pytest.mark.parametrize("name", ["hen", "fed", "grain", "feed"])
def test_one_name_for_several_kinds_of_thing(here, name):
    problem = changed(here, "ada", name, "awake", "grain")
    assert get_environment().error_used_name
    assert problem.clone() == problem
    for copy in problem, problem.clone(), pickle.loads(pickle.dumps(problem)):
        assert works(here, copy, f"0: (feed {name}) [2]") and not works(here, copy, "0: (feed bea) [2]")
    assert [extensions.shown_name(fluent.name) for fluent in problem.fluents] == ["fed", "grain", "grain"]


def test_another_environment_leaves_the_global_one_alone(here):
    known, environment = len(get_environment().expression_manager.expressions), Environment()
    with pytest.warns(InputWarning, match="preferences"):
        problem = read(here, RICH_DOMAIN, RICH_PROBLEM, environment=environment)
    assert len(get_environment().expression_manager.expressions) == known
    assert problem.environment is environment and problem.kind.has_processes()
    assert str(pickle.loads(pickle.dumps(problem))) == str(problem.clone()) == str(problem)


@pytest.mark.parametrize("functions", ["(pick) (spare) - hen (grain)", "(grain) (pick) - hen"])
def test_object_fluents(here, functions):
    declared = ("(grain))\n", f"{functions})\n", "(:init", "(:init (= (pick) bea)")
    for hen, holds in ("bea", True), ("ada", False):
        problem = changed(here, *declared, "(at end (fed ?h))", "(at end (fed (pick)))", "(fed ada)", f"(fed {hen})")
        assert works(here, problem) == holds


@pytest.mark.parametrize("other", ["(assign (grain) 2)", "(increase (grain) 2)"])
def test_effects_that_clash_spoil_only_a_plan_that_meets_them(here, other):
    problem = changed(here, USE, f"(at end (and (assign (grain) 1) {other}))", "(fed ada)", "(awake)")
    assert not works(here, problem.clone())
    assert validate(problem, TimeTriggeredPlan([])).status.name == "VALID"


def test_hddl_is_left_to_the_framework(here):
    problem = changed(
        here, ":typing", ":typing :hierarchy", "(:durative-action", "(:task wake :parameters ()) (:durative-action"
    )
    assert [task.name for task in problem.tasks] == ["wake"]
    with pytest.raises(InputError, match=r"p\.pddl:4: .*zoe"):
        changed(here, ":typing", ":typing :hierarchy", "(fed ada)", "(fed zoe)")


def test_scaling(here):
    effects = "(at start (scale-up (grain) 3)) (at end (scale-down (grain) 2))"
    assert works(here, changed(here, USE, effects, "(fed ada)", "(= (grain) 7.5)"))


@pytest.mark.parametrize(("time", "holds"), [("1", True), ("3", False)])
def test_a_timed_value(here, time, holds):
    problem = changed(here, "(:init", f"(:init (at {time} (= (grain) 9))", "(fed ada)", "(= (grain) 8)")
    assert works(here, problem) == holds


def test_durations_with_one_bound(here):
    duration = changed(here, "(= ?duration 2)", "(<= ?duration 2)").action("feed").duration
    assert (duration.lower.constant_value(), duration.upper.constant_value()) == (0, 2)
    duration = changed(here, "(= ?duration 2)", "(> ?duration 2)").action("feed").duration
    assert duration.lower.constant_value() == 2 and duration.is_left_open() and extensions.is_unbounded(duration.upper)


def test_a_bound_that_the_interval_has_no_room_for_is_a_condition(here):
    action = changed(here, "(= ?duration 2)", "(and (<= ?duration 9) (<= ?duration (grain)))").action("feed")
    assert str(action.duration.upper) == "grain"
    assert [str(node) for nodes in action.conditions.values() for node in nodes] == ["(?duration <= 9)", "awake"]


def test_the_duration_in_an_effect(here):
    effect = changed(here, "(grain) 1)", "(grain) ?duration)").action("feed").effects[EndTiming()][1]
    assert effect.value.fluent().name == extensions.DURATION_NAME


def test_when_across_start_and_end(here):
    condition = "(and (at start (awake)) (over all (fed ?h)) (at end (> (grain) 0)))"
    effects = changed(here, USE, f"(when {condition} {USE})").action("feed").effects
    assert StartTiming() not in effects
    assert list(map(str, extensions.effect_condition(effects[EndTiming()][1]))) == ["awake", "fed(h)", "(0 < grain)"]


@pytest.mark.parametrize(("change", "rate"), [("#t", "1"), ("(* #t 2)", "2"), ("(* (grain) #t)", "grain")])
def test_continuous_effects(here, change, rate):
    ((effect,),) = changed(here, USE, f"(decrease (grain) {change})").action("feed").continuous_effects.values()
    assert effect.is_continuous_decrease() and str(effect.value) == rate


def test_constraints_and_what_cannot_be_judged(here):
    with pytest.warns(InputWarning, match="preferences"):
        problem = read(here, RICH_DOMAIN, RICH_PROBLEM)
    assert [(found.operator, found.times, len(found.variables)) for found in extensions.constraints(problem)] == [
        (Operator.ALWAYS, (), 1),
        (Operator.WITHIN, (Fraction(30),), 0),
        (Operator.HOLD_DURING, (Fraction(1), Fraction(2)), 0),
        (Operator.SOMETIME_BEFORE, (), 0),
    ]
    assert str(problem.goals[-1]) == "calm"
    assert extensions.derived_predicates(problem) == {"idle"}
    assert [process.name for process in problem.processes] == ["tide"] and problem.events[0].name == "storm"


@pytest.mark.parametrize(
    ("old", "new", "notice"),
    [
        ("(fed ada)))", "(fed ada)))\n)", r"p\.pddl:5:1: this '\)' stands after the end .* ignored"),
        ("(:goal (fed ada))", "(:goal (fed ada)) (:constraints (preference p (always (awake))))", "preferences"),
        ("(at start (awake))", "(and (at start (awake)) (preference (at end (awake))))", "preferences"),
        ("(:goal (fed ada))", "(:goal (fed ada)) (:metric minimize (is-violated p))", "counts preferences"),
        ("(fed ada)))", "(fed ada)))\n1) run (this) first (", r"p\.pddl:5:1: this text stands after the end"),
        ("(fed ada)))", "(fed ada))))\n(feed ada) [2]", "this text stands after the end"),
        ("ada bea", "ada, bea", r"p\.pddl:2:16: .*commas"),
        (":typing", ":typeing", "unknown and ignored; the nearest is ':typing'"),
        ("(= (grain) 5)", "(= (grain) 4) (= (grain) 5)", "the last is used"),
        ("(:init", "(:init (not (awake))", "so it is true"),
        ("(= ?duration 2)", "(= ?d 2)", r"taken to mean \?duration"),
    ],
)
def test_what_is_left_out_gets_a_warning(here, old, new, notice):
    with pytest.warns(InputWarning, match=notice):
        problem = changed(here, old, new)
    assert problem == changed(here)


def test_an_error_shows_its_place(here):
    with pytest.raises(InputError) as error:
        changed(here, "(at start (awake))", "(at start (awak))")
    assert str(error.value).splitlines() == [
        "d.pddl:8:26: there is no predicate 'awak'; the nearest is 'awake'",
        "    :condition (at start (awak))",
        "                         ^",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "(at end (fed ?h))",
            "(at end (fed ?h) (awake))",
            "d.pddl:9:18: 'at end' takes 1 operand, but has 2; an 'and'",
        ),
        ("(at end (fed ?h))", "(at end (fed ?g))", "d.pddl:9:31: there is no variable '?g'; the nearest is '?h'"),
        ("(at end (fed ?h))", "(at end (fed))", "d.pddl:9:26: 'fed' takes 1 argument, but has 0"),
        ("(at end (fed ?h))", "(at end (fed ?h)", "d.pddl:9:18: a ')' is missing"),
        ("(at end (fed ?h))", "(at end (fed ?h", "d.pddl:9:26: a ')' is missing"),
        ("(at start (awake))", "(at start (awake)", "d.pddl:8:16: a ')' is missing"),
        ("(fed ?h - hen)", "(fed ?h - hen", "d.pddl:4:16: a ')' is missing"),
        ("(:init (awake)", "(:init (at 3 (awake)", "p.pddl:3:10: a ')' is missing"),
        ("(fed ada)))", "(fed ada))", "p.pddl:1:1: this '(' is never closed"),
        ("(at end (fed ?h))", "(fed ?h)", "d.pddl:9:18: this effect needs 'at start' or 'at end'"),
        ("(at end (fed ?h))", "(over all (fed ?h))", "it cannot be 'over all'"),
        ("(at end (fed ?h))", "(when (at end (awake)) (at start (fed ?h)))", "known only later"),
        ("(at start (awake))", "(awake)", "d.pddl:8:16: this condition needs 'at start'"),
        ("(at start (awake))", "(at start (grain))", "expected a predicate, but 'grain' is a function"),
        ("(fed ada)", "(fed cleo)", "p.pddl:4:15: 'fed' needs the type 'hen' here, but this has the type 'cow'"),
        ("(:init (awake)", "(:init (asleep)", "p.pddl:3:10: there is no predicate 'asleep'"),
        ("(:init", "(:inits", "the nearest is ':init'"),
        ("(:goal (fed ada))", "", "p.pddl:1:1: the problem has no :goal"),
        (":duration (= ?duration 2)", "", "needs a :duration"),
        ("ada bea - hen", "ada bea - hem", "p.pddl:2:23: there is no type 'hem'; the nearest is 'hen'"),
        (":parameters (?h - hen)", ":parameters (?h - hem)", "d.pddl:6:44: there is no type 'hem'"),
        ("(fed ada)", "(forall (?h - hem) (awake))", "there is no type 'hem'"),
        ("(fed ada)))", "(and (fed ada)))) (fed bea)))", "p.pddl:4:26: this is in no section"),
        ("(fed ada)))", "(fed ada))) (:constraints (always (awake)))", "is in no section"),
        ("(grain) 5", "(grain) (+ 1,5 2)", "must be a number"),
        ("(grain) 1)", "(grain) (/ 1 0))", "divides by zero"),
        ("(grain) 1)", f"(grain) (* {'1e400 ' * 99}))", "too long to multiply"),
        ("(:functions", "(:action feed) (:functions", "another action is called 'feed' as well, at line 5, column 3"),
    ],
)
def test_faults(here, old, new, message):
    with pytest.raises(InputError) as error:
        changed(here, old, new)
    assert message in " ".join(str(error.value).split())
