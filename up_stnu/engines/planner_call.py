"""Calls a planner, and holds it to the time-out even if it has none of its own."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import warnings
from multiprocessing.connection import Connection
from typing import IO, Any

from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.model import Problem
from unified_planning.plans import ActionInstance, Plan, TimeTriggeredPlan

from up_stnu.clock import Clock, OutOfTime
from up_stnu.plans.steps import ground_name
from up_stnu.plans.support import Unsupported


def call_planner(
    planner: Any, problem: Problem, heuristic: Any, stream: IO[str] | None, clock: Clock
) -> tuple[Status, Plan | None]:
    """With a time-out, the planner runs in a forked process, which can be killed. Without fork, it is only told."""
    clock.check()
    seconds = clock.remaining()
    if seconds is None or not hasattr(os, "fork") or multiprocessing.current_process().daemon:
        result = planner.solve(problem, heuristic, seconds, stream)
        return result.status, result.plan
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_solve_and_send, args=(sender, planner, problem, heuristic, seconds, stream))
    process.start()
    sender.close()
    try:
        if not receiver.poll(seconds):
            raise OutOfTime
        answer = receiver.recv()
    except EOFError:
        return Status.INTERNAL_ERROR, None
    finally:
        with contextlib.suppress(OSError):
            os.killpg(int(process.pid or -1), signal.SIGKILL)  # with any program that the planner started
        process.kill()
        process.join()
        receiver.close()
    if isinstance(answer, Exception):
        raise answer
    status, steps = answer
    if steps is None:
        return status, None
    objects = {thing.name: thing for thing in problem.all_objects}
    timed = [
        (start, ActionInstance(problem.action(name), [objects.get(value, value) for value in values]), duration)
        for start, (name, values), duration in steps
    ]
    return status, TimeTriggeredPlan(timed, problem.environment)


def _solve_and_send(sender: Connection, planner: Any, problem: Problem, *arguments: Any) -> None:
    os.setpgrp()
    warnings.filterwarnings("ignore", ".*does not support timeout")
    try:
        result = planner.solve(problem, *arguments)
        if result.plan is not None and not isinstance(result.plan, TimeTriggeredPlan):
            raise Unsupported(f"the planner's kind of plan ({result.plan.kind.name})")
        # By name, because a pickled plan would bring an environment of its own.
        steps = result.plan and [(t, ground_name(instance), d) for t, instance, d in result.plan.timed_actions]
        sender.send((result.status, steps))
    except Exception as error:
        sender.send(error)
