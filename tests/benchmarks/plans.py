"""Validation and execution of plans: a real one against the framework, generated ones at scale, and a cold start."""

import heapq
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator

import up_stnu
from tests.benchmarks.measure import best_of, table
from tests.benchmarks.workloads import KINDS, workload
from tests.shared_inputs import REAL_RANGES, SHARED, expected, real_plan

FAR_DEADLINE = 10**7


def against_the_framework():
    row = max(expected("plans"), key=lambda row: int(row["actions"]))
    problem, plan = real_plan(row["plan"])
    ours = best_of(lambda: up_stnu.validate(problem, plan, uncertain=REAL_RANGES).guaranteed_makespan)
    validator = TimeTriggeredPlanValidator()
    validator.skip_checks = True  # it refuses the problem's kind, though it validates the plan
    assert validator.validate(problem, plan)
    theirs = best_of(lambda: validator.validate(problem, plan), 0, least=2)
    header = ["actions", "`up_stnu.validate`, ms", "the framework's validator, ms", "ratio"]
    return table(header, [[int(row["actions"]), ours * 1e3, theirs * 1e3, theirs / ours]])


def _validate(problem, plan):
    result = up_stnu.validate(problem, plan, uncertain=REAL_RANGES, deadline=FAR_DEADLINE)
    assert result, str(result)
    return result


def _cost(kind, actions):
    """Seconds, and the process's peak megabytes before and after: the problem and the plan count as the cost too."""
    _validate(*workload(kind, 10))
    up_stnu.check(up_stnu.Stnu(), backend="compiled")
    before = _peak_megabytes()
    problem, plan = workload(kind, actions)
    _validate(problem, plan)
    after = _peak_megabytes()
    return best_of(lambda: _validate(problem, plan), 10, least=3), after - before, after


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def scale():
    rows = []
    for kind in KINDS:
        last = None
        for actions in (1000, 10_000, 100_000):
            with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
                seconds, added, peak = pool.submit(_cost, kind, actions).result()
            growth = [seconds / last[0], added / last[1]] if last else ["", ""]
            rows.append([kind, actions, seconds, growth[0], added, growth[1], peak])
            last = seconds, added
    return table(["plan", "actions", "seconds", "growth", "added MB", "growth", "process MB"], rows)


def execution():
    rows = []
    for kind in KINDS:
        last = None
        for actions in (1000, 10_000):
            problem, plan = workload(kind, actions)
            durations = {instance: lasts for _, instance, lasts in plan.timed_actions}
            prepare, run, decide = map(min, zip(*(_execute(problem, plan, durations) for _ in range(4)), strict=True))
            rows.append(
                [
                    kind,
                    actions,
                    prepare * 1e3,
                    decide * 1e6,
                    (prepare + run) * 1e3,
                    (prepare + run) / last if last else "",
                ]
            )
            last = prepare + run
    return table(["plan", "actions", "preparation, ms", "a decision, µs", "whole execution, ms", "growth"], rows)


def _execute(problem, plan, durations):
    """Seconds to prepare, to drive the dispatcher online to the end, and for each of its decisions."""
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
    run = time.perf_counter() - prepared
    return prepared - began, run, run / decisions


def cold_start():
    def seconds(row, environment):
        plan = SHARED / "plans" / row["plan"]
        files = plan.with_name("domain.pddl"), plan.with_name("problem.pddl"), plan
        command, began = (
            [sys.executable, "-m", "up_stnu", "validate", *files, "--uncertain", REAL_RANGES],
            time.perf_counter(),
        )
        assert subprocess.run(command, env=os.environ | environment, capture_output=True).returncode in (0, 1)
        return time.perf_counter() - began

    up_stnu.check(up_stnu.Stnu(), backend="compiled")
    timings = []
    for row in expected("plans"):
        with tempfile.TemporaryDirectory() as empty:
            timings.append((int(row["actions"]), seconds(row, {"NUMBA_CACHE_DIR": empty}), seconds(row, {})))
    worst = max((timing for timing in timings if timing[0] <= 300), key=lambda timing: timing[1] / timing[2])
    rows = [["worst of those up to 300 actions", *worst], ["the largest", *max(timings)]]
    return table(["plan", "actions", "cold, s", "warm, s", "ratio"], [[*row, row[2] / row[3]] for row in rows])
