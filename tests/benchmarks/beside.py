"""The real plans and the schedules, in turns with another installation. Each runs in a process of its own."""

import contextlib
import gc
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache, lru_cache, partial
from pathlib import Path

import up_stnu
from tests.benchmarks import schedules
from tests.benchmarks.measure import seconds_of, table

ROOT = Path(__file__).parents[2]


@cache
def _real_plan(name):
    path = Path(name)
    problem = up_stnu.read_problem(path.with_name("domain.pddl"), path.with_name("problem.pddl"))
    return problem, up_stnu.read_plan(problem, path)


def _validate(stories):
    for story in stories:
        up_stnu.validate(*story, uncertain=schedules.RANGES)


def _serve():
    """For each line of input, the seconds that it takes to validate what the line names."""
    schedule = lru_cache(1)(schedules.workload)
    for what, *arguments in map(json.loads, sys.stdin):
        stories = [schedule(what, *arguments)] if what else list(map(_real_plan, arguments))
        gc.collect()
        print(seconds_of(partial(_validate, stories)), flush=True)


def _start(python, folder):
    command, environment = [python, "-m", __name__], os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def _ask(process, request):
    print(json.dumps(request), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def in_turns_with(python, sizes=(1000, 10_000, 100_000)):
    from tests.shared_inputs import SHARED, expected  # it needs pytest, which the other installation may lack

    if python is None:
        return "Skipped: --beside is not given."
    plans = [str(SHARED / "plans" / row["plan"]) for row in expected("plans")]
    requests = [(f"the {len(plans)} real plans", [None, *plans], 10)] if plans else []
    for kind in schedules.CAPACITIES:
        requests += ((f"{kind}, {size:,}", [kind, size], 5 if size <= 10_000 else 2) for size in sizes)
    rows = []
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # has these tests, but not this package
        shutil.copytree(ROOT / "tests", folder / "tests")
        both = [stack.enter_context(_start(*where)) for where in ((sys.executable, ROOT), (python, folder))]
        for name, request, rounds in requests:
            turns = [[_ask(process, request) for process in both] for _ in range(rounds)]
            ours, theirs = map(min, zip(*turns, strict=True))
            rows.append([name, ours, theirs, theirs / ours])
    return table(["validated", "seconds", "the other, s", "times as fast"], rows)


if __name__ == "__main__":
    _serve()
