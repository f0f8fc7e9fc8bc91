"""The search over orderings misses no alternative unless it says so, and the size of the plan is nothing to it."""

import itertools
import random
from collections import Counter
from fractions import Fraction as F
from typing import NamedTuple

import pytest
from unified_planning.model import DurativeAction
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.shortcuts import GE, LE, And, BoolType, IntType, Not, Or

import up_stnu
from tests.file_forms import cases
from tests.plans.schedules import schedule_of
from tests.plans.stories import END, OVER_ALL, START, Story, verdict
from tests.plans.translation.safe_plans import safe_story
from tests.work import calls_of
from up_stnu.plans.checking import judging, search
from up_stnu.plans.conflicts.summary import EXHAUSTED
from up_stnu.plans.translation import resources
from up_stnu.plans.translation.causal_links import CausalLinks

EPSILON, TOOLS = F(1, 1000), 3


class Job(NamedTuple):
    start: F
    shortest: int
    longest: int
    gives: str  # a fact, or one more of the counter n
    wants: str  # any of these facts, or as many of n as there are letters
    tools: int


def done_by(jobs, time):
    return [index for index, job in enumerate(jobs) if job.start + job.shortest < time]


def random_jobs(rng):
    jobs, start = [], F(0)
    for _ in range(rng.randint(4, 7)):
        start, shortest = start + rng.randint(0, 3) + F(1, 16), rng.randint(1, 3)
        done = [jobs[index].gives for index in done_by(jobs, start)]
        wants = rng.choice([w for w in ("", "p", "q", "pq", "n", "nn") if supporters(done, w)])
        free = TOOLS - sum(job.tools for job in jobs if job.start + job.shortest > start)
        longest, tools = shortest + rng.choice([0, 1, 4]), rng.randint(0, min(free, 2))
        jobs.append(Job(start, shortest, longest, rng.choice("ppqn"), wants, tools))
    return jobs


def supporters(gifts, wants):
    """Every set of places in `gifts` that is just enough."""
    useful = [place for place, gift in enumerate(gifts) if gift and gift in wants]
    return list(itertools.combinations(useful, wants.count("n") or bool(wants)))


def story_of(jobs):
    story = Story()
    n, free = story.fluent("n", IntType(), 0), story.fluent("free", IntType(), TOOLS)
    facts = {"p": story.p, "q": story.q}
    conditions = facts | {"pq": Or(story.p, story.q), "n": GE(n, 1), "nn": GE(n, 2)}
    for index, job in enumerate(jobs):
        needs = [(START, conditions[job.wants])] if job.wants else []
        sets, adds = ([], [(END, n, 1)]) if job.gives == "n" else ([(END, facts[job.gives], True)], [])
        if job.tools:
            needs.append((START, GE(free, job.tools)))
            adds += [(START, free, -job.tools), (END, free, job.tools)]
        story.action(f"a{index}", (job.shortest, job.longest), float(job.start), needs=needs, sets=sets, adds=adds)
    return story


def every_makespan(jobs, fixed, ends=(), holders=(None,) * TOOLS):
    """Of each way to give every job its supporters and its tools. `holders` had each tool last."""
    if len(ends) == len(jobs):
        yield max(ends)
        return
    job = jobs[len(ends)]
    done = done_by(jobs, job.start)
    gifts = [other.gives if index in done else "" for index, other in enumerate(jobs)]
    back = [tool for tool, holder in enumerate(holders) if holder is None or holder in done]
    distinct = {tuple(holders[t] for t in tools): tools for tools in itertools.combinations(back, job.tools)}
    for givers, (lenders, tools) in itertools.product(supporters(gifts, job.wants), distinct.items()):
        start = max((ends[index] + EPSILON for index in (*givers, *lenders) if index is not None), default=0)
        if not fixed or start <= job.start:
            taken = tuple(len(ends) if tool in tools else holder for tool, holder in enumerate(holders))
            yield from every_makespan(jobs, fixed, (*ends, (job.start if fixed else start) + job.longest), taken)


def test_the_search_agrees_with_trying_every_alternative():
    seen = Counter()
    for seed in range(cases(80)):
        story = story_of(jobs := random_jobs(random.Random(seed)))
        best, can_be_fixed = min(every_makespan(jobs, False)), any(every_makespan(jobs, True))
        trials = ({"deadline": best}, True), ({"deadline": best - EPSILON}, False), ({"starts": "fixed"}, can_be_fixed)
        for params, works in trials:
            result = story.validate(**params)
            assert bool(result) == works and "stopped" not in str(result), seed
            seen["searched"] += bool(result and result.validation.translation.nogoods)
            seen["exhausted"] += EXHAUSTED in " ".join(str(result).split())
    assert seen["searched"] >= cases(2) and seen["exhausted"] >= cases(15), seen


def pad(story, count):
    idle = DurativeAction("idle", number=IntType(0, count))
    idle.set_closed_duration_interval(F(1, 2), 1)
    story.problem.add_action(idle)
    for number in range(count):
        story.step(idle, 0, 1, story.problem.environment.expression_manager.Int(number))
    story.timed.sort(key=lambda step: step[0])
    return story


@pytest.mark.parametrize(("count", "plans"), [(60, 25), (3000, 2)])
def test_unrelated_steps_change_no_answer(count, plans):
    """On plans for which the first choice of orderings is not the answer."""

    def draw(seed):
        rng = random.Random(seed)
        return safe_story(rng) if seed % 2 else story_of(random_jobs(rng))

    def answer(result):
        return result.status, result.guaranteed_makespan, result.conflict and result.conflict.shortfall

    left = cases(plans)
    for seed in itertools.count():
        params = {"starts": "fixed"}
        if seed % 3 and (makespan := draw(seed).validate().guaranteed_makespan):
            params = {"deadline": makespan - EPSILON}
        result = draw(seed).validate(**params)
        assert not result or draw(seed).validate(**params | {"deadline": result.guaranteed_makespan}), seed
        if result.validation.translation.nogoods or (count < 100 and not result and result.validation.is_exhausted):
            assert answer(pad(draw(seed), count).validate(**params)) == answer(result), seed
            if not (left := left - 1):
                break


def two_supporters(copies=1):
    """The supporter that is done first in the plan takes longer."""
    story = Story()
    for copy in range(copies):
        ready = story.fluent(f"ready{copy}", BoolType(), False)
        story.action(f"early{copy}", (5, 6), 0, sets=[(END, ready, True)])
        story.action(f"quick{copy}", 1, 8, sets=[(END, ready, True)])
        story.action(f"use{copy}", 5, 10, needs=[(START, ready)])
    return story


def test_a_miss_is_by_the_best_choice_that_was_found():
    story = two_supporters()
    story.action("long", (1, 5), 0)
    assert verdict(pad(story, 60).validate(deadline=7)) == F("6.001")
    assert verdict(two_supporters().validate(deadline=6)) == (["quick0", "use0"], EPSILON)


def test_the_report_says_when_the_budget_ran_out(monkeypatch):
    monkeypatch.setattr(search, "MOST_CONFLICTS", 4)
    assert verdict(two_supporters(3).validate(deadline=7)) == F("6.001")
    result = two_supporters(4).validate(deadline=7)
    assert result.conflict and "stopped after 4 conflicts" in result.warnings[-1]
    assert not result.validation.is_exhausted


def test_only_a_conflict_costs_a_retry_and_only_for_what_it_touches(monkeypatch):
    calls = Counter()
    for owner, name in (CausalLinks, "support"), (judging, "earliest_guarantee"):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, f=function, n=name: calls.update([n]) or f(*given))
    story = two_supporters()
    for index in range(9):
        story.action(f"also{index}", F(1, 2), 10, needs=[(START, story.problem.fluent("ready0"))])
    assert story.validate() and calls == {"support": 10, "earliest_guarantee": 1}
    calls.clear()
    assert story.validate(deadline=7) and calls == {"support": 11, "earliest_guarantee": 2}


def test_a_conflict_prompts_another_disjunct_of_a_stated_or():
    problem = SchedulingProblem("either")
    early, quick, use = (problem.add_activity(*named) for named in (("early", 6), ("quick", 1), ("use", 5)))
    problem.add_constraint(Or(LE(early.end, use.start), LE(quick.end, use.start)))
    schedule = schedule_of(problem, {"early": (0, 6), "quick": (8, 9), "use": (10, 15)})
    assert [verdict(up_stnu.validate(problem, schedule, deadline=deadline)) for deadline in (11, 10)] == [11, 6]


@pytest.mark.parametrize("count", [1, 17, 300])
def test_a_condition_waits_for_no_harmless_assignment(count):
    story = Story()
    level = story.fluent("level", IntType(), 0)
    story.action("fill", 1, 0, sets=[(END, level, 1)])
    for index in range(2 * count):
        story.at(2 + index, level, 2 + index)
    story.at(5000, level, 0)
    story.action("use", (1, 1000), 1.5 + count, needs=[(START, GE(level, 1)), (END, GE(level, 1))])
    assert verdict(story.validate()) == F("1001.001")


def test_a_tautology_of_many_facts_needs_no_ordering():
    story = Story()
    facts = [story.fluent(f"f{index}", BoolType(), False) for index in range(40)]
    story.action("read", (1, 10), 0, needs=[(END, Or(*facts, And(*map(Not, facts))))])
    story.action("write", 1, 2, sets=[(START, fact, True) for fact in facts])
    assert verdict(story.validate(starts="fixed")) == 10


def test_a_wide_disjunction_takes_linear_work():
    def work(width):
        story = Story()
        facts = [story.fluent(f"f{index}", BoolType(), False) for index in range(width)]
        story.action("write", 1, 0, sets=[(START, fact, True) for fact in facts])
        story.action("read", (1, 10), 2, needs=[(END, Or(*facts))])
        return calls_of(story.validate)[0]

    assert work(200) < 12 * work(20)


def test_the_report_says_when_a_counter_has_too_many_conditions_to_chain(monkeypatch):
    story = Story()
    free = story.fluent("free", IntType(), 1)
    story.action("watch", 20, 0, needs=[(OVER_ALL, GE(free, 0))])
    for index in range(2):
        story.action(f"job{index}", (1, 4), 1 + 2 * index, adds=[(START, free, -1), (END, free, 1)])
    assert not story.validate().warnings
    monkeypatch.setattr(resources, "MOST_PASSES", 0)
    monkeypatch.setattr(resources, "SHORT_WORK", 0)
    assert "(free) has too many over-all conditions" in story.validate().warnings[-1]
