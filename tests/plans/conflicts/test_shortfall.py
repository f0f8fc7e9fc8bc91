"""The shortfall is how much later the fixed times would have to be."""

import random
from fractions import Fraction

import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule
from unified_planning.shortcuts import LE, BoolType, GlobalStartTiming

import up_stnu
from tests.file_forms import cases
from tests.plans.stories import END, START, Story, bakery, verdict
from up_stnu.clock import OutOfTime
from up_stnu.plans.checking import shortfall

EPSILON = Fraction(1, 1000)


def project(seed, later=0):
    """Tasks that follow each other, some within windows that close; and the worst miss, by the critical path."""
    rng, story, ends, misses = random.Random(seed), Story(), [], []
    for index in range(rng.randint(2, 9)):
        before = rng.sample(ends, rng.randint(0, min(2, len(ends))))
        least, done = rng.randint(1, 9), story.fluent(f"done{index}", BoolType(), False)
        most, needs = least + rng.choice([0, 1, 5, 20]), [(START, fact) for fact, _, _ in before]
        start = max((planned + 1 for _, planned, _ in before), default=0)
        latest = max((worst + EPSILON for _, _, worst in before), default=0)
        if rng.random() < 0.2:
            opens, start = start + Fraction(1, 2), start + 1
            story.at(opens, ready := story.fluent(f"ready{index}", BoolType(), False), True)
            needs, latest = [*needs, (START, ready)], max(latest, opens + EPSILON)
        if rng.random() < 0.5:
            closes, is_open = start + least + rng.randint(1, 12), story.fluent(f"open{index}", BoolType(), True)
            story.at(closes + later, is_open, False)
            needs.append((END, is_open))
            misses.append(latest + most + EPSILON - closes)
        story.action(f"a{index}", (least, most), start, needs=needs, sets=[(END, done, True)])
        ends.append((done, start + least, latest + most))
    deadline = max(planned for _, planned, _ in ends) + rng.choice([5, 15, 1000])
    return story, deadline + later, max([*misses, *(worst - deadline for _, _, worst in ends)])


def test_the_shortfall_mends_the_plan_and_no_less_does():
    missed = 0
    for seed in range(cases(80)):
        story, deadline, worst = project(seed)
        result = story.validate(deadline=deadline)
        assert bool(result) == (worst <= 0), seed
        if not result:
            missed += 1
            assert result.conflict.shortfall == worst == -sum(s.bound * s.uses for s in result.conflict.steps), seed
            assert result.dispatcher(best_effort=True).conflict.shortfall == worst, seed
            for later, mended in (worst, True), (worst - EPSILON / 2, False):
                story, deadline, _ = project(seed, later)
                assert bool(story.validate(deadline=deadline)) == mended, seed
    assert missed > 30


def queue(story, name, length, closes):
    """Tasks of 1 to 10 in a row, the last of which must end before a window closes."""
    is_open, needs = story.fluent(f"{name}_open", BoolType(), True), []
    story.at(closes, is_open, False)
    for index in range(length):
        done, last = story.fluent(f"{name}_done{index}", BoolType(), False), [(END, is_open)] * (index == length - 1)
        story.action(f"{name}{index}", (1, 10), 2 * index, needs=needs + last, sets=[(END, done, True)])
        needs = [(START, done)]
    return story


def test_further_conflicts_are_whole_chains_too():
    result = queue(queue(Story(), "a", 3, 10), "b", 5, 12).validate()
    assert [conflict.shortfall for conflict in result.conflicts()] == [Fraction("38.005"), Fraction("20.003")]


def test_a_late_start_adds_to_the_miss():
    dispatcher = queue(Story(), "a", 5, 12).validate().dispatcher(best_effort=True)
    dispatcher.commit(3)
    assert dispatcher.conflict.shortfall == Fraction("41.005")


def test_a_conflict_that_no_later_time_mends_goes_first():
    assert verdict(queue(bakery(15), "a", 5, 12).validate()) == (["attend", "bake"], Fraction("1.002"))


def test_a_long_plan_takes_two_more_checks(monkeypatch):
    checks = []
    for name in "decide", "earliest_guarantee":
        check = getattr(shortfall, name)
        monkeypatch.setattr(shortfall, name, lambda *given, check=check: checks.append(check) or check(*given))
    assert queue(Story(), "a", 200, 400).validate().conflict.shortfall == Fraction("1600.2")
    assert len(checks) <= 2


def test_a_time_out_keeps_the_verdict_and_says_what_it_cost(monkeypatch):
    def run_out(*_):
        raise OutOfTime

    monkeypatch.setattr(shortfall, "earliest_guarantee", run_out)
    result = queue(Story(), "a", 5, 12).validate()
    assert result.conflict and "may miss by more" in result.warnings[-1]


def shop(*durations):
    problem, times, now = SchedulingProblem("shop"), {}, 0
    for index, duration in enumerate(durations):
        activity = problem.add_activity(f"a{index}", duration=duration)
        if index:
            problem.add_constraint(LE(problem.activities[index - 1].end, activity.start))
        times |= {activity.start: now, activity.end: now + duration}
        now += duration
    return problem, Schedule(problem.activities, times)


def test_a_schedules_deadline():
    problem, schedule = shop(2, 2, 2, 2)
    problem.activities[-1].add_deadline(9)
    assert up_stnu.validate(problem, schedule, uncertain=(2, 10)).conflict.shortfall == 31


@pytest.mark.parametrize("spec", ["+10%", "uniform(9, 9.4)"])
def test_ranges_that_discrete_time_rounds_away_are_named(spec):
    (warning,) = up_stnu.validate(*shop(9, 20), uncertain={"a0": spec, "a1": "+10%"}).warnings
    assert "discrete" in warning and "a0" in warning and "a1" not in warning


def test_a_strict_bound_that_is_only_reached(tmp_path):
    (tmp_path / "d.pddl").write_text(
        "(define (domain d) (:functions (level)) (:durative-action fill :parameters () :duration (<= ?duration 8)"
        " :condition (and) :effect (at end (increase (level) ?duration))))"
    )
    (tmp_path / "p.pddl").write_text("(define (problem p) (:domain d) (:init (= (level) 0)) (:goal (< (level) 8)))")
    (tmp_path / "x.plan").write_text("0: (fill) [5]")
    problem = up_stnu.read_problem(tmp_path / "d.pddl", tmp_path / "p.pddl")
    result = up_stnu.validate(problem, up_stnu.read_plan(problem, tmp_path / "x.plan"))
    assert str(result).startswith("INVALID: the plan can reach a strict bound on (level)\n")
    assert result.conflict.shortfall == 0


def test_a_timed_goal():
    story = queue(Story(), "a", 4, 1000)
    story.problem.add_timed_goal(GlobalStartTiming(9), story.problem.fluent("a_done3"))
    assert story.validate().conflict.shortfall == Fraction("31.004")


def test_within(tmp_path):
    (tmp_path / "d.pddl").write_text(
        "(define (domain d) (:predicates (p) (q))"
        " (:durative-action a :parameters () :duration (= ?duration 2) :condition (and) :effect (at end (p)))"
        " (:durative-action b :parameters () :duration (= ?duration 2) :condition (at start (p)) :effect (at end (q))))"
    )
    (tmp_path / "p.pddl").write_text(
        "(define (problem p) (:domain d) (:init) (:goal (q)) (:constraints (within 9 (q))))"
    )
    (tmp_path / "x.plan").write_text("0: (a) [2]\n3: (b) [2]")
    problem = up_stnu.read_problem(tmp_path / "d.pddl", tmp_path / "p.pddl")
    result = up_stnu.validate(problem, up_stnu.read_plan(problem, tmp_path / "x.plan"), uncertain=(2, 10))
    assert round(result.conflict.shortfall, 2) == 11
