"""Validation and execution of plans: a real one against the framework, generated ones at scale, and a cold start."""

import heapq
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import partial

from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator

import up_stnu
from tests.benchmarks.measure import best_of, in_turns, peak_megabytes, seconds_of, table
from tests.benchmarks.workloads import KINDS, workload
from tests.shared_inputs import REAL_RANGES, expected, real_plan

FAR_DEADLINE = 10**7


def against_the_framework():
    row = max(expected("plans"), key=lambda row: int(row["actions"]))
    problem, plan = real_plan(row["plan"])
    ours = best_of(lambda: up_stnu.validate(problem, plan, uncertain=REAL_RANGES).guaranteed_makespan)
    validator = TimeTriggeredPlanValidator()
    validator.skip_checks = True  # it refuses the problem's kind, though it validates the plan

    def framework():
        assert validator.validate(problem, plan)

    theirs = best_of(framework, 0, least=2)
    header = ["actions", "`up_stnu.validate`, ms", "the framework's validator, ms", "ratio"]
    return table(header, [[int(row["actions"]), ours * 1e3, theirs * 1e3, theirs / ours]])


def _validate(problem, plan):
    result = up_stnu.validate(problem, plan, uncertain=REAL_RANGES, deadline=FAR_DEADLINE)
    assert result, str(result)
    return result


def _validation(kind, missed, actions):
    """What validates a generated plan: against a far deadline, or one that is just `missed`, which is the hardest."""
    problem, plan = workload(kind, actions)
    if not missed:
        return partial(_validate, problem, plan)
    deadline = _validate(problem, plan).guaranteed_makespan - Fraction(1, 1000)
    return lambda: up_stnu.validate(problem, plan, uncertain=REAL_RANGES, deadline=deadline).conflict.steps


def _memory(kind, missed, actions):
    """The megabytes that a validation adds to the process's peak, its problem and plan included; and that peak."""
    _validate(*workload(kind, 10))
    before = peak_megabytes()
    _validation(kind, missed, actions)()
    return peak_megabytes() - before, peak_megabytes()


def scale():
    rows, sizes = [], (1000, 10_000, 100_000)
    for kind, missed in [*((kind, False) for kind in KINDS), ("ferries", True)]:
        times = in_turns([partial(seconds_of, _validation(kind, missed, actions)) for actions in sizes], sizes, 1)
        last = None
        for actions, seconds in zip(sizes, times, strict=True):
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
                added, peak = pool.submit(_memory, kind, missed, actions).result()
            growth = [seconds / last[0], added / last[1]] if last else ["", ""]
            rows.append([kind + ", late" * missed, actions, seconds, growth[0], added, growth[1], peak])
            last = seconds, added
    return table(["plan", "actions", "seconds", "growth", "added MB", "growth", "process MB"], rows)


def execution():
    rows, sizes = [], (1000, 10_000)
    for kind in KINDS:
        times = in_turns([partial(_execute, *workload(kind, actions)) for actions in sizes], sizes, rounds=5)
        last = None
        for actions, (prepare, decide, whole) in zip(sizes, times, strict=True):
            rows.append([kind, actions, prepare * 1e3, decide * 1e6, whole * 1e3, whole / last if last else ""])
            last = whole
    return table(["plan", "actions", "preparation, ms", "a decision, µs", "whole execution, ms", "growth"], rows)


def _execute(problem, plan):
    """Seconds to prepare, for each decision as the dispatcher is driven online to the end, and for all of that."""
    durations = {instance: lasts for _, instance, lasts in plan.timed_actions}
    result, began = _validate(problem, plan), time.perf_counter()
    dispatcher = result.dispatcher()
    prepared, running, decisions = time.perf_counter(), [], 0
    while not dispatcher.finished:
        decision = dispatcher.next()
        decisions += 1
        if running and (decision.time is None or running[0][0] <= decision.time):
            ends, _, instance = heapq.heappop(running)
            dispatcher.observe(instance, ends)
        else:
            for instance in dispatcher.commit().start:
                heapq.heappush(running, (decision.time + durations[instance], id(instance), instance))
    ended = time.perf_counter()
    return prepared - began, (ended - prepared) / decisions, ended - began
