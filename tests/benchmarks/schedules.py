"""Validation of generated schedules at scale."""

import heapq
import random
from functools import partial

from unified_planning.model.scheduling import Activity, SchedulingProblem
from unified_planning.plans import Schedule
from unified_planning.shortcuts import LE

import up_stnu
from tests.benchmarks.measure import in_turns, seconds_of, table

RANGES, JOB_LENGTH = "-10%..+25%", 5
CAPACITIES = {"job shop": [1] * 20, "project": [10, 10, 100, 100], "wide": [1000, 1000]}


def workload(kind, activities):
    """Jobs of five activities each, which start in turn once their job and two resources let them."""
    rng, problem, spans = random.Random(0), SchedulingProblem(kind), {}
    capacities = CAPACITIES[kind]
    resources = [problem.add_resource(f"r{k}", capacity) for k, capacity in enumerate(capacities)]
    free, loans, now = list(capacities), [], 0
    open_jobs = max(2, min(activities // JOB_LENGTH, sum(capacities) // 10))
    for number in range(activities):
        activity = Activity(f"a{number}", lasts := rng.randrange(10, 100, 10))
        if number // open_jobs % JOB_LENGTH:
            previous = problem.activities[number - open_jobs]
            activity.add_constraint(LE(previous.end, activity.start))
            now = max(now, spans[previous.name][1])
        needs = {k: rng.randint(1, min(capacities[k], 8)) for k in rng.sample(range(len(capacities)), 2)}
        while any(free[k] < amount for k, amount in needs.items()):
            until, k, amount = heapq.heappop(loans)
            now, free[k] = max(now, until), free[k] + amount
        for k, amount in needs.items():
            activity.uses(resources[k], amount)
            free[k] -= amount
            heapq.heappush(loans, (now + lasts, k, amount))
        spans[activity.name] = now, now + lasts
        problem.activities.append(activity)  # add_activity would compare its name with every other
    times = {p: time for a in problem.activities for p, time in zip((a.start, a.end), spans[a.name], strict=True)}
    return problem, Schedule(list(problem.activities), times)


def _validate(problem, schedule):
    result = up_stnu.validate(problem, schedule, uncertain=RANGES)
    assert result, str(result)


def scale():
    rows, sizes = [], (1000, 10_000, 100_000)
    for kind, capacities in CAPACITIES.items():
        times = in_turns([partial(seconds_of, partial(_validate, *workload(kind, size))) for size in sizes], sizes, 1)
        for size, seconds, before in zip(sizes, times, [None, *times], strict=False):
            rows.append([kind, max(capacities), size, seconds, seconds / before if before else ""])
    return table(["schedule", "largest capacity", "activities", "seconds", "growth"], rows)
