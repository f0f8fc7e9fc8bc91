"""The planner's side of a call, in the caller's process or in one of its own."""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import sys
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from unified_planning.engines import PDDLPlanner
from unified_planning.engines.results import LogLevel, LogMessage
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.environment import get_environment
from unified_planning.exceptions import UPException
from unified_planning.plans import ActionInstance, Plan

from up_stnu.errors import InputError
from up_stnu.plans.planning.copying import packed, unpacked
from up_stnu.plans.planning.processes import end_all, was_started_by

REQUEST, ANSWER = "request", "answer"  # files in the worker's temporary folder


class Answer(NamedTuple):
    status: Status
    plan: Plan | None
    messages: list[LogMessage]


def failure(what: str) -> Answer:
    return Answer(Status.INTERNAL_ERROR, None, [LogMessage(LogLevel.ERROR, f"the planner {what}")])


def solve(planner: Any, problem: Any, heuristic: Any, seconds: float | None, outputs: list[Path | None]) -> Answer:
    planner.skip_checks = True  # the user's problem has been checked, and some planners take more than they declare
    if isinstance(planner, PDDLPlanner):
        planner._plan_from_file = partial(_plan_from_file, planner)  # noqa: SLF001
    with contextlib.ExitStack() as files:
        streams = tuple(path and files.enter_context(_unbuffered(path)) for path in outputs)
        try:
            result = planner.solve(problem, heuristic, seconds, streams if len(streams) > 1 else streams[0])
        except Exception as error:
            return failure(f"raised {type(error).__name__}: {error}")
    return Answer(result.status, result.plan, [entry for entry in result.log_messages or [] if entry.message])


def _unbuffered(path: Path) -> io.TextIOWrapper:
    """So that even a line that a killed planner had not finished reaches the caller."""
    return io.TextIOWrapper(path.open("ab", buffering=0), "utf-8", "replace", newline="", write_through=True)


def _plan_from_file(planner: Any, problem: Any, file: str, named: Callable[[str], Any]) -> Plan | None:
    """Our reader takes over where the planner's own gives up, as up-lpg's does on the files that LPG writes."""
    from up_stnu.plans.reading.plan_file import read_plan
    from up_stnu.plans.reading.problem_file import read_problem

    with contextlib.suppress(UPException):
        return type(planner)._plan_from_file(planner, problem, file, named)  # noqa: SLF001
    written = read_problem(Path(file).with_name("domain.pddl"), Path(file).with_name("problem.pddl"))
    try:
        plan = read_plan(written, file)
    except InputError:
        if "no solution" in Path(file).read_text("utf-8", "replace"):
            return None
        raise
    return plan.replace_action_instances(
        lambda step: ActionInstance(named(step.action.name), [named(str(thing)) for thing in step.actual_parameters])
    )


def serve() -> None:
    """Answers a request for each line of standard input. It stays until it is killed, or until its caller has gone."""
    folder, requests = Path(os.environ["TMPDIR"]), threading.Semaphore(0)
    writing = threading.Lock()
    threading.Thread(target=_listen, args=(folder, requests, writing), daemon=True).start()
    warnings.filterwarnings("ignore", ".*does not support timeout")
    while requests.acquire():
        engine, params, problem, heuristic, end, outputs = unpacked((folder / REQUEST).read_bytes(), get_environment())
        with engine(**params) as planner:
            answer = solve(planner, problem, heuristic, max(end - time.time(), 0.001), outputs)
        with writing:
            print(end="", flush=True)
            (draft := folder / "draft").write_bytes(packed(answer))
            draft.replace(folder / ANSWER)


def _listen(folder: Path, requests: threading.Semaphore, writing: threading.Lock) -> None:
    while os.read(sys.stdin.fileno(), 1):
        requests.release()
    writing.acquire()  # for good: the killed planner's answer must not land in the folder as it is removed
    this = psutil.Process()
    end_all(lambda process: was_started_by(process, this, folder))
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
