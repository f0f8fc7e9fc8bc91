"""Plans that are off by their planner's rounding."""

import random
from collections import Counter
from fractions import Fraction

import pytest
from unified_planning.model import DurativeAction
from unified_planning.plans import TimeTriggeredPlan
from unified_planning.shortcuts import GE, And, BoolType, Equals, Int, IntType, Not, Or

import up_stnu
from tests.file_forms import cases, save
from tests.plans.outside import damaged, kairos_judge, pddl_case, rounded
from tests.plans.simulator import Simulation
from tests.plans.sketches import TICKS, Built, Grower
from tests.plans.stories import END, OVER_ALL, START, Story, borrowers, verdict
from tests.shared_inputs import REAL_RANGES, SHARED, expected, real_plan
from tests.work import calls_of

F = Fraction
ADVICE = "--retime 0.01 mends the plan"


def times(story, retime=0.01, **params):
    """By name, the starts that moved; None if the plan was not mended."""
    plan = story.validate(retime=retime, **params).retimed_plan
    pairs = zip(story.timed, plan.timed_actions, strict=True) if plan else ()
    return plan and {new[1].action.name: float(new[0]) for old, new in pairs if old[0] != new[0]}


def relay(start, needs=START):
    story = Story()
    story.action("a", (5, 6), 0, sets=[(END, story.p, True)])
    story.action("b", 2, start, needs=[(needs, story.p)])
    return story


def test_validation_goes_on_with_the_mended_plan():
    story = relay(4.998)
    result = story.validate(retime=0.01, uncertain={story["a"]: (5, 7)})
    assert verdict(result) == F("9.001")
    assert result.retimed_plan.timed_actions == [(0, story["a"], 5), (F("5.001"), story["b"], 2)]
    assert result.warnings == ("the plan fails as written, and was retimed: (b) starts at 5.001, not 4.998",)
    assert result.execute({story["a"]: 6}).timed_actions[1] == (F("6.001"), story["b"], 2)
    assert story.validate(retime=0.01, deadline=8).repairs()[0].deadline == F("8.001")


def test_a_plan_that_works_is_left_alone():
    result = relay(5.0001).validate(retime=1)
    assert result and result.retimed_plan is None and not result.warnings


@pytest.mark.parametrize(("start", "retime", "mended"), [(4.99, 0.01, True), (4.989, 0.01, False), (4.6, 0.5, True)])
def test_retime_bounds_the_overlap(start, retime, mended):
    assert times(relay(start), retime) == ({"b": 5.001} if mended else None)


def test_without_it_the_report_names_a_value_that_mends_the_plan():
    for params in ({}, {"retime": 0.001}):
        result = relay(4.995).validate(**params)
        assert verdict(result) == "INVALID" and result.retimed_plan is None and ADVICE in str(result)
    assert "--retime" not in str(relay(4.9).validate())


def test_a_negative_retime_is_an_error():
    with pytest.raises(up_stnu.InputError, match="retime must not be negative"):
        relay(5).validate(retime=-1)


@pytest.mark.parametrize("gap", [0, 0.001])
def test_no_shift_mends_a_double_booking(gap):
    story = Story(p=True)
    for name, start in (("a", 0), ("b", gap)):
        story.action(name, 4, start, needs=[(START, story.p)], sets=[(START, story.p, False), (END, story.p, True)])
    for result in (story.validate(), story.validate(retime=0.01), story.validate(retime=3.9)):
        assert verdict(result) == "INVALID" and "ounding" not in str(result) and "retime" not in str(result)


def test_small_overlaps_do_not_add_up_to_a_swap_of_distant_events():
    story = Story()
    facts = [story.fluent(f"f{index}", BoolType(), False) for index in range(3)]
    for index, start in enumerate((1, 0.992, 0.984)):
        action = story.instant(f"a{index}", start)
        action.add_effect(facts[index], True)
        for fact in facts[:index]:
            action.add_precondition(fact)
    assert (times(story), times(story, 0.02)) == (None, {"a1": 1.001, "a2": 1.002})


def test_a_span_needs_no_gap():
    assert times(relay(4.998, OVER_ALL)) == {"b": 5}
    assert times(borrowers(1.996)) == {"b": 2}


def test_a_duration_takes_the_domains():
    story = Story()
    story.action("a", F(10, 3), 0, 3.33)
    assert story.validate(retime=0.01).retimed_plan.timed_actions[0][2] == F(10, 3)
    assert "(a) lasts 10/3, not 3.33" in str(story.validate(retime=0.01))
    assert times(story, 0.003) is None


def test_a_duration_that_was_rounded_to_nothing_gets_its_length_back():
    story = Story()
    story.action("a", F(4, 1000), 0, 0, needs=[(END, story.p)], sets=[(START, story.p, True)])
    assert verdict(story.validate(retime=0.01)) == F(4, 1000)


def test_a_step_that_was_rounded_to_nothing_is_set_apart_from_other_writers():
    story = Story()
    story.action("on", 1, 0, sets=[(START, story.p, True)])
    story.action("blink", (0, 1), 0, sets=[(START, story.p, False), (END, story.p, True)])
    assert times(story) == {"blink": 0.001}


def test_a_computed_duration_says_which_event_came_first():
    for lasts, moved in ((3, {"drive": 1.001}), (2, {"tune": 0.003})):
        story = Story()
        far = story.fluent("far", IntType(), 2)
        story.action("tune", 1, 0, sets=[(END, far, 3)])
        story.action("drive", far, 0.998 if lasts == 3 else 1.002, lasts)
        assert times(story) == moved


def test_a_reader_goes_before_a_writer_that_came_just_too_soon():
    story = Story(p=True)
    story.action("drop", 1, 2, sets=[(START, story.p, False)])
    story.action("read", 1, 2.004, needs=[(START, story.p)])
    assert times(story) == {"drop": 2.005}


def test_two_writers_change_places_for_a_distant_goal():
    story = Story()
    story.action("on", 1, 0, sets=[(END, story.p, True)])
    story.action("off", 1, 0.002, sets=[(END, story.p, False)])
    story.problem.add_goal(story.p)
    assert times(story) == {"on": 0.003}


def test_a_span_opens_after_a_writer_that_would_break_it():
    story = Story(p=True)
    story.action("watch", 5, 1, needs=[(OVER_ALL, story.p)])
    story.action("blink", F(2, 1000), 1.001, sets=[(START, story.p, False), (END, story.p, True)])
    assert times(story) == {"watch": 1.003}


def test_a_handover_within_an_invariant_is_put_in_order():
    story = Story(p=True)
    story.problem.add_state_invariant(Or(story.p, story.q))
    story.action("take", 1, 0.005, sets=[(END, story.q, True)])
    story.action("drop", 1, 1, sets=[(START, story.p, False)])
    assert times(story) == {"drop": 1.005}


def test_timed_effects_keep_their_times():
    story = relay(5.002)
    story.problem.set_initial_value(story.q, True)
    story.problem.action("b").add_condition(OVER_ALL, story.q)
    story.at(7.0015, story.q, False)
    assert times(story) == {"b": 5.0015}
    story.at(6.999, story.q, False)  # which would need (a) to start before time 0
    assert times(story) is None


def test_an_event_just_before_time_0_is_moved_to_it():
    for start, moved in ((0.995, {"a": 1}), (0.9, None)):
        story = Story()
        story.action("a", 2, start, sets=[(START - 1, story.p, True)])
        assert times(story) == moved


def test_a_tight_plan_gets_a_smaller_separation():
    story = relay(5)
    story.problem.action("b").add_condition(OVER_ALL, Not(story.q))
    story.at(7.0002, story.q, True)
    assert 5 < times(story)["b"] <= 5.0002


def test_a_duration_gives_within_its_domain_if_nothing_else_helps():
    story = Story()
    story.action("light", (1, 9), 0, 2, sets=[(START, story.p, True), (END, story.p, False)])
    story.action("mend", F("2.004"), 0, needs=[(OVER_ALL, story.p)])
    assert story.validate(retime=0.01, uncertain="0%").retimed_plan.timed_actions[0][2] == F("2.004")


def test_strict_sets_interfering_events_apart():
    story = Story(p=True)
    story.action("read", 1, 0, needs=[(START, story.p)])
    story.action("drop", 1, 0, sets=[(START, story.p, False)])
    assert (times(story), times(story, strict=True)) == (None, {"drop": 0.001})


@pytest.mark.parametrize(("start", "moved"), [(4.995, 5.1), (5, 5.1), (5.095, 5.1), (5.05, None)])
def test_a_stated_epsilon_is_the_separation(start, moved):
    assert times(relay(start), epsilon=0.1) == (moved and {"b": moved})


def test_discrete_time_stays_whole():
    for start, moved in ((5, 6), (6.004, 6), (6.4, None)):
        story = relay(start)
        story.problem.discrete_time = True
        assert times(story) == (moved and {"b": moved})


BATTERY = """(define (domain d) (:requirements :fluents :durative-actions :continuous-effects :conditional-effects)
  (:predicates (rolled) (lit) (seen)) (:functions (charge))
  (:durative-action roll :parameters () :duration (= ?duration (/ 10 3))
    :condition (over all (>= (charge) 0))
    :effect (and (at end (rolled)) {} (when (at start (lit)) (at end (seen)))))
  (:durative-action fill :parameters () :duration (= ?duration 1)
    :condition (and (at start (rolled)) (at start (seen)) (at start (= (charge) 0))) :effect (at end (not (lit)))))"""


@pytest.mark.parametrize("drain", ["(at end (decrease (charge) (* 3 ?duration)))", "(decrease (charge) (* #t 3))"])
def test_values_that_depend_on_a_duration_go_by_the_mended_one(tmp_path, drain):
    start = "(define (problem p) (:domain d) (:init (lit) (= (charge) 10)) (:goal (not (lit))))"
    problem = up_stnu.read_problem(save(tmp_path, BATTERY.format(drain), "d.pddl"), save(tmp_path, start, "p.pddl"))
    plan = up_stnu.read_plan(problem, save(tmp_path, "0: (roll) [3.33]\n3.33: (fill) [1]"))
    assert verdict(up_stnu.validate(problem, plan, retime=0.01)) == F(13, 3) + F(1, 1000)


def test_a_time_out_while_looking_for_advice_leaves_the_verdict(monkeypatch):
    def too_slow(*_):
        raise up_stnu.clock.OutOfTime

    monkeypatch.setattr("up_stnu.plans.checking.retiming.mending.working_order", too_slow)
    assert (verdict(relay(5).validate()), verdict(relay(5).validate(retime=0.01))) == ("INVALID", "UNKNOWN")


def require_small_and_valid(built, plan, result):
    sketch, runs = built.sketch, built.runs(result.retimed_plan)
    simulation = Simulation(sketch, runs)
    assert not simulation.fault
    for run, written, domain in zip(runs, built.runs(plan), simulation.domains(), strict=True):
        assert not domain or domain[0] <= run.lasts <= domain[1]
        assert abs(run.lasts - written.lasts) <= TICKS // 100
        assert abs(run.start - written.start) <= 2 * len(runs) * (TICKS // 100 + sketch.epsilon)


def test_valid_plans_are_mended_after_rounding():
    counts = Counter()
    for seed in range(cases(150)):
        rng = random.Random(seed)
        grower = Grower(rng)
        if grower.discrete or grower.unit != TICKS:
            continue
        built = Built(sketch := grower.grow())
        sketch.epsilon = sketch.epsilon and TICKS // 200
        params = {"strict": sketch.strict, "epsilon": F(sketch.epsilon, TICKS) or None}
        if not (exact := up_stnu.validate(built.problem, built.plan(), **params)):
            continue
        translation = exact.validation.translation
        links = {built.instances[step]: translation.durations[step] for step in translation.links}
        odd = {key: low + (high - low) * F(rng.randint(1, 79), 80) for key, (_, low, high, *_) in links.items()}
        plan = rounded(exact.execute(odd))
        result = up_stnu.validate(built.problem, plan, retime=0.01, uncertain="0%", **params)
        if result.retimed_plan:
            require_small_and_valid(built, plan, result)
        counts["mended" if result.retimed_plan else "missed" if result.network is None else "whole"] += 1
    assert counts["mended"] > max(cases(12), 15 * counts["missed"])


def test_a_plan_whose_events_are_far_apart_is_never_mended_nor_blamed_on_rounding():
    refused = 0
    for seed in range(cases(100)):
        rng, built = pddl_case(seed, conditional=0.15)
        steps = damaged(rng, built.plan()).timed_actions
        plan = TimeTriggeredPlan([(t + F(n, 25), i, lasts) for n, (t, i, lasts) in enumerate(steps[:11], 1)])
        if (result := up_stnu.validate(built.problem, plan)).network is None:
            assert "retime" not in str(result)
            assert up_stnu.validate(built.problem, plan, retime=0.01).network is None
            refused += 1
    assert refused > cases(20)


def long_log(kind, size):
    """Every separation is dropped, and the lines are in no order."""
    story, index = Story(p=True), IntType(0, size)
    done = story.fluent("done", BoolType(), False, i=index)
    left, level = story.fluent("left", IntType(), size // 2), story.fluent("level", IntType(), 0, i=index)
    story.problem.set_initial_value(done(0), True)
    action = DurativeAction("a", i=index, j=index)
    action.set_fixed_duration(1)
    story.problem.add_action(action)
    if kind == "chain":
        action.add_condition(START, done(action.i))
        action.add_effect(END, done(action.j), True)
    elif kind == "pool":  # half of them take over from the other half
        action.add_condition(START, GE(left, 1))
        action.add_decrease_effect(START, left, 1)
        action.add_increase_effect(END, left, 1)
    else:  # only the goal, or a last step, says that each start comes before the end that it meets
        action.add_effect(START, level(action.i), 1)
        action.add_effect(END, level(action.j), 2)
        needs = [Equals(level(i), 2) for i in range(1, size)]
        if kind == "goals":
            story.problem.add_goal(And(needs))
        else:
            story.action("last", 1, size + 5, needs=[(START, And(needs))])
    for i in random.Random(0).sample(range(size), size):
        story.step(action, F("0.998") * (i % 2) if kind == "pool" else i, 1, Int(i), Int(i + 1))
    return story


@pytest.mark.parametrize("kind", ["chain", "pool", "goals", "last step"])
def test_the_work_is_near_linear_on_long_logs(kind):
    def work(size):
        story = long_log(kind, size)
        calls, result = calls_of(lambda: story.validate(retime=0.01, uncertain="0%", backend="python"))
        assert result and result.retimed_plan
        return calls

    assert work(800) < 10 * work(100)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("name", [row["plan"] for row in expected("plans") if row["as_written"] == "invalid"])
def test_real_plans_that_fail_as_written_get_an_answer(name, strict):
    problem, plan = real_plan(name)
    assert up_stnu.validate(problem, plan, retime=0.01, strict=strict, uncertain=REAL_RANGES).network
    result = up_stnu.validate(problem, plan, retime=0.01, strict=strict)
    folder = (SHARED / "plans" / name).parent
    accepts = kairos_judge(*((folder / f"{part}.pddl").read_text() for part in ("domain", "problem")))
    assert accepts(result.retimed_plan) and accepts(result.execute())


@pytest.mark.parametrize("name", [row["plan"] for row in expected("plans") if int(row["actions"]) < 200])
def test_real_plans_are_mended_after_rounding(name):
    problem, plan = real_plan(name)
    assert up_stnu.validate(problem, rounded(plan), retime=0.01, strict=True, uncertain="0%")
