"""Schedules, held against a plain judge, against aries-val, and against a baseline on public instances."""

import operator
import os
import random
from collections import Counter
from typing import NamedTuple

import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.shortcuts import LE, LT, And, ClosedTimeInterval, Equals, Implies, IntType, Not, Or
from unified_planning.test.examples.scheduling import get_example_problems
from up_aries import Aries, AriesVal

import up_stnu
from tests.plans.schedules import instance, schedule_of, shared_schedule, spans_of
from tests.shared_inputs import expected, needs_shared

FUZZ = int(os.environ.get("UP_STNU_FUZZ", 1))
COMPARISONS = {LE: operator.le, LT: operator.lt, Equals: operator.eq}
CONNECTIVES = {And: operator.and_, Or: operator.or_, Implies: operator.le, Not: operator.not_}


class Shop(NamedTuple):
    """A scheduling problem as plain data. A time in a constraint is an activity's name or None, a side, and a delay."""

    capacities: list
    ranges: dict
    uses: dict
    outages: list  # of a resource: how much of it, from when and until when
    constraints: list

    def accepts(self, spans):
        for resource, capacity in enumerate(self.capacities):
            loads = [(self.uses[name][resource], *span) for name, span in spans.items()]
            loads += [outage[1:] for outage in self.outages if outage[0] == resource]
            if any(sum(load for load, start, end in loads if start <= time < end) > capacity for _, time, _ in loads):
                return False
        within = all(
            spans[name][0] >= 0 and low <= spans[name][1] - spans[name][0] <= high
            for name, (low, high) in self.ranges.items()
        )
        return within and all(holds(constraint, spans) for constraint in self.constraints)

    def problem(self):
        problem = SchedulingProblem("random")
        resources = [problem.add_resource(f"r{k}", capacity) for k, capacity in enumerate(self.capacities)]
        for name, bounds in self.ranges.items():
            activity = problem.add_activity(name)
            activity.set_duration_bounds(*bounds)
            for resource, amount in zip(resources, self.uses[name], strict=True):
                if amount:
                    activity.uses(resource, amount)
        for resource, amount, start, end in self.outages:
            problem.add_decrease_effect(start, resources[resource], amount)
            problem.add_increase_effect(end, resources[resource], amount)
        for constraint in self.constraints:
            problem.add_constraint(expression(constraint, problem))
        return problem


def holds(constraint, spans):
    head, *parts = constraint
    if head in CONNECTIVES:
        return CONNECTIVES[head](*(holds(part, spans) for part in parts))
    return COMPARISONS[head](*(delay + (spans[name][side] if name else 0) for name, side, delay in parts))


def expression(constraint, problem):
    head, *parts = constraint
    if head in CONNECTIVES:
        return head(*(expression(part, problem) for part in parts))
    points = {a.name: (a.start, a.end) for a in problem.activities}
    return head(*(points[name][side] + delay if name else delay for name, side, delay in parts))


def random_constraint(rng, names, depth=2):
    if depth and rng.random() < 0.4:
        head = rng.choice([And, Or, Or, Implies, Not])
        return head, *(random_constraint(rng, names, depth - 1) for _ in range(1 if head is Not else 2))
    times = [(rng.choice(names), rng.randrange(2), rng.choice([0, 0, rng.randint(-6, 6)])) for _ in range(2)]
    head = rng.choice([LE, LE, LE, LT, Equals])
    if rng.random() < 0.2:  # the framework takes no number on the left of an equation with a time
        times[head is Equals or rng.randrange(2)] = None, 0, rng.randint(0, 25)
    return head, *times


def random_shop(rng):
    """A shop and spans that mostly fit it."""
    capacities, names = [rng.randint(1, 4) for _ in range(rng.randint(1, 3))], list("abcdefg"[: rng.randint(2, 7)])
    outages = [
        (k, rng.randint(1, capacity), start := rng.randint(0, 20), start + rng.randint(1, 5))
        for k, capacity in enumerate(capacities)
        if rng.random() < 0.25
    ]
    shop, spans = Shop(capacities, {}, {}, outages, []), {}
    for name in names:
        low = rng.randint(0, 4)
        shop.ranges[name] = low, low + rng.choice([0, 1, 3])
        shop.uses[name] = [rng.randint(0, capacity) for capacity in capacities]
        start, lasts = rng.randint(0, 8), rng.randint(*shop.ranges[name])
        while not shop.accepts(spans := spans | {name: (start, start + lasts)}):
            start += 1
    candidates = [random_constraint(rng, names) for _ in range(rng.randint(0, 6))]
    shop.constraints.extend(c for c in candidates if holds(c, spans) or rng.random() < 0.05)
    if rng.random() < 0.3:
        name, shift = rng.choice(names), rng.randint(-3, 3)
        spans[name] = spans[name][0] + shift, spans[name][1] + shift + (rng.random() < 0.2)
    return shop, spans


def outcomes(rng, ranges, count):
    """Both extremes, then mixtures of extremes, and durations between them."""
    picks = [min, max, *[rng.choice] * count, *[lambda bounds: rng.randint(*bounds)] * (count // 2)]
    return [{name: pick(bounds) for name, bounds in ranges.items()} for pick in picks]


def executed(result, problem, outcome):
    activities = {activity.name: activity for activity in problem.activities}
    return result.execute({activities[name]: lasts for name, lasts in outcome.items()})


def test_random_schedules_against_a_plain_judge():
    seen = Counter()
    for seed in range(200 * FUZZ):
        rng = random.Random(seed)
        shop, spans = random_shop(rng)
        problem, starts = shop.problem(), rng.choice(["flexible", "flexible", "not-before", "fixed"])
        result = up_stnu.validate(problem, schedule_of(problem, spans), starts=starts)
        ending = "VALID" if result else "conflict" if result.conflict else result.status.name
        seen[ending] += 1
        assert ending in (("VALID", "conflict") if shop.accepts(spans) else ("INVALID",)), (seed, str(result))
        for outcome in outcomes(rng, shop.ranges, 4) if result else ():
            run = spans_of(schedule := executed(result, problem, outcome))
            assert {name: end - start for name, (start, end) in run.items()} == outcome, seed
            assert shop.accepts(run) and max(end for _, end in run.values()) <= result.guaranteed_makespan, seed
        if result:
            assert "fails as written" not in str(up_stnu.validate(problem, schedule)), seed
        if result and (fixed := result.fixed_schedule()):
            for outcome in outcomes(rng, shop.ranges, 4):
                assert shop.accepts({name: (t, t + outcome[name]) for name, (t, _) in spans_of(fixed).items()}), seed
    assert min(seen[ending] for ending in ("VALID", "conflict", "INVALID")) >= 20, seen


def random_facts(rng):
    """Activities that need and set two facts and guard a counter, at random times. Most such schedules fail."""
    problem, spans = SchedulingProblem("facts"), {}
    facts = [problem.add_fluent(name, default_initial_value=rng.random() < 0.5) for name in "pq"]
    tools = problem.add_fluent("tools", IntType(), default_initial_value=rng.randint(1, 2))
    for name in "abcd"[: rng.randint(2, 4)]:
        activity, low, start = problem.add_activity(name), rng.randint(1, 2), rng.randint(0, 4)
        activity.set_duration_bounds(low, low + rng.choice([0, 2]))
        spans[name] = start, start + low
        ends, fact = [activity.start + 0, activity.end + 0], rng.choice(facts)
        if rng.random() < 0.6:
            activity.add_condition(rng.choice([*ends, ClosedTimeInterval(*ends)]), rng.choice([fact, Not(fact)]))
        if rng.random() < 0.7:
            activity.add_effect(rng.choice(ends), rng.choice(facts), rng.random() < 0.5)
        if rng.random() < 0.4:
            activity.add_condition(activity.start, LE(1, tools))
            activity.uses(tools)
    return problem, schedule_of(problem, spans)


def test_executions_with_conditions_are_valid_as_written():
    valid = 0
    for seed in range(250 * FUZZ):
        rng = random.Random(seed)
        problem, schedule = random_facts(rng)
        result = up_stnu.validate(problem, schedule)
        bounds = {a.name: (a.duration.lower, a.duration.upper) for a in problem.activities}
        ranges = {name: tuple(end.constant_value() for end in ends) for name, ends in bounds.items()}
        valid += bool(result)
        for outcome in outcomes(rng, ranges, 2) if result else ():
            again = up_stnu.validate(problem, executed(result, problem, outcome))
            assert again or again.conflict, (seed, str(again))
    assert valid >= 30


def damaged_copies(rng, spans, count):
    for _ in range(count):
        name, shift = rng.choice(sorted(spans)), rng.choice([-5, -2, -1, 1, 2, 5])
        start, end = spans[name]
        moved = max(0, start + shift)
        yield spans | {name: (moved, moved + end - start + (rng.random() < 0.2))}


@pytest.mark.filterwarnings("ignore:.*(fork|cannot establish)", "ignore::ResourceWarning")
@pytest.mark.parametrize("name", list(get_example_problems()))
def test_the_frameworks_examples_as_written_agree_with_aries_val(name):
    case = get_example_problems()[name]
    problem, schedules = case.problem, case.valid_plans or [Aries().solve(case.problem).plan]
    assert all(up_stnu.validate(problem, schedule) for schedule in schedules)
    assert up_stnu.validate(problem, schedules[0], uncertain="+50%").is_definitive_result()
    if not AriesVal.supports(problem.kind):  # optional activities
        return
    values = {
        variable: schedules[0].get(variable) for activity in problem.activities for variable in activity.parameters
    }
    spans, verdicts = spans_of(schedules[0]), set()
    for copy in (spans, *damaged_copies(random.Random(0), spans, (8 if len(spans) < 10 else 3) * FUZZ)):
        schedule = schedule_of(problem, copy, values)
        verdicts.add(theirs := AriesVal().validate(problem, schedule).status)
        assert up_stnu.validate(problem, schedule).status == theirs, copy
    assert len(verdicts) == 2


def shop_of(data):
    entries = {f"a{number}": entry for number, entry in enumerate(data["activities"])}
    constraints = [(LE, (f"a{i}", 1, 0), (f"a{j}", 0, 0)) for i, j in data["precedences"]]
    constraints += [(LE, (f"a{i}", 0, lag), (f"a{j}", 0, 0)) for i, j, lag in data["lags"]]
    ranges = {name: (entry["shortest"], entry["longest"]) for name, entry in entries.items()}
    return Shop(data["capacities"], ranges, {name: entry["uses"] for name, entry in entries.items()}, [], constraints)


@needs_shared
def test_public_instances_do_no_worse_than_first_fit_chains():
    beyond = 0
    for row in expected("schedules"):
        problem, schedule = shared_schedule(row)
        result, shop = up_stnu.validate(problem, schedule), shop_of(instance(row["instance"]))
        if row["first_fit_makespan"] == "INVALID":
            assert result or result.conflict, row
            beyond += bool(result)
        else:
            assert result and result.guaranteed_makespan <= int(row["first_fit_makespan"]), row
        for outcome in outcomes(random.Random(0), shop.ranges, FUZZ) if result else ():
            assert shop.accepts(spans_of(executed(result, problem, outcome))), row
    assert beyond
