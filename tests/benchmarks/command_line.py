"""The command line as a whole: its first run, a folder of real plans against VAL, and a million actions."""

import compileall
import os
import shlex
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from unified_planning.io import PDDLWriter

import up_stnu
from tests.benchmarks.measure import in_turns, seconds_of, table
from tests.benchmarks.workloads import workload
from tests.shared_inputs import REAL_RANGES, SHARED, expected

FRAMEWORK = "from unified_planning.environment import Environment; Environment()"
TILE = 10_000  # actions, which a longer plan repeats


def _run(*arguments, **environment):
    """The seconds and the peak megabytes of a Python process that ends with a verdict."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], env=os.environ | environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode in (0, 1), arguments
    return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _files(row):
    plan = SHARED / "plans" / row["plan"]
    return plan.with_name("domain.pddl"), plan.with_name("problem.pddl"), plan


def cold_start():
    """Each plan in a new process, in turns with the framework alone. Both get the best of three runs."""

    def turn(row):
        ours = _run("-m", "up_stnu", "validate", *_files(row), "--uncertain", REAL_RANGES)
        return ours[0], _run("-c", FRAMEWORK)[0]

    compileall.compile_dir(Path(up_stnu.__file__).parent, quiet=1)  # as pip has done for the framework
    rows = expected("plans")
    best = in_turns([partial(turn, row) for row in rows], [1] * len(rows))
    lines = sorted(
        ([int(row["actions"]), ours, theirs, ours / theirs] for row, (ours, theirs) in zip(rows, best, strict=True)),
        key=lambda line: line[-1],
    )
    lines = [["the median", *lines[len(lines) // 2]], ["the worst", *lines[-1]], ["the largest", *max(lines)]]
    return table(["plan", "actions", "seconds", "the framework alone, s", "ratio"], lines)


def against_val(val):
    """All real plans in this process, files included, against a run of VAL for each."""

    def ours():
        records = list(up_stnu.validate_folder(SHARED / "plans", uncertain=REAL_RANGES))
        assert all(record["status"] in ("VALID", "INVALID") for record in records)

    def theirs():
        for command in commands:
            subprocess.run(command, stdout=subprocess.DEVNULL, check=False)

    if val is None:
        return "Skipped: --val is not given."
    with tempfile.TemporaryDirectory() as folder:
        commands = []
        for index, (domain, problem, plan) in enumerate(map(_files, expected("plans"))):
            # VAL stops reading at the bracket that LPG puts after each step.
            Path(folder, str(index)).write_bytes(plan.read_bytes().replace(b"])", b"]"))
            commands.append([*shlex.split(val), domain, problem, Path(folder, str(index))])
        first, turns = seconds_of(ours), [(seconds_of(ours), seconds_of(theirs)) for _ in range(5)]
    again, peer = map(min, zip(*turns, strict=True))
    rows = [[name, seconds, peer, seconds / peer] for name, seconds in (("the first", first), ("a later one", again))]
    return table(["pass", "`validate_folder`, s", "VAL, s", "ratio"], rows)


def write_workload(folder, kind, actions):
    """The domain, problem and plan files of a generated plan."""
    problem, plan = workload(kind, min(actions, TILE))
    writer, files = PDDLWriter(problem), [Path(folder, name) for name in ("domain.pddl", "problem.pddl", "steps.plan")]
    writer.write_domain(str(files[0]))
    writer.write_problem(str(files[1]))
    steps = [(float(t), " ".join([i.action.name, *map(str, i.actual_parameters)]), d) for t, i, d in plan.timed_actions]
    period = int(max(start + lasts for start, _, lasts in steps)) + 2
    with files[2].open("w", encoding="utf-8") as file:
        for shift in range(0, period * (actions // len(steps)), period):
            file.writelines(f"{start + shift:.2f}: ({name}) [{lasts}]\n" for start, name, lasts in steps)
    return files


def million():
    rows = []
    for kind in ("locks", "ferries"):
        before = None
        for actions in (100_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder:
                files = write_workload(folder, kind, actions)
                seconds, peak = _run("-m", "up_stnu", "validate", *files, "--uncertain", REAL_RANGES)
            rows.append([kind, actions, seconds, seconds / before if before else "", peak])
            before = seconds
    return table(["plan", "actions", "seconds", "growth", "process MB"], rows)
