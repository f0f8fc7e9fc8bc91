"""Validates every plan in a folder, on any executor."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any

from up_stnu.api import questions
from up_stnu.api.questions import AnsweredPlan, Question, answer
from up_stnu.api.records import Record
from up_stnu.api.result import StnuResult
from up_stnu.clock import OutOfTime
from up_stnu.errors import InputWarning, describe
from up_stnu.files import FilePath
from up_stnu.plans.checking.endings import Request, Unjudged
from up_stnu.plans.checking.judging import out_of_time
from up_stnu.plans.execution.verdict import verdict_on
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import overlaid
from up_stnu.plans.reading.folders import find_plans, problem_files
from up_stnu.plans.reading.lock import BUILDING
from up_stnu.plans.reading.plan_file import read_plan
from up_stnu.plans.reading.problem_file import read_marked_problem


def validate_folder(
    folder: FilePath, executor: Executor | None = None, *, margin: bool = False, **params: Any
) -> Iterator[Record]:
    """Validate each plan file below `folder` against its problem, and yield a record as each is done.

    A record is what ``up-stnu validate --json`` prints, with ``--margin`` if `margin`. An input that fails gives one
    with the status ``"ERROR"``, and costs no other. Without an `executor`, the plans are validated here, in order.
    """
    Options.checked(params)
    return validate_files(find_plans(folder), executor, params, [questions.margin] * margin)


def validate_files(
    plans: Sequence[Path],
    executor: Executor | None,
    params: Mapping[str, Any],
    asked: Sequence[Question],
    cancel: bool = True,
) -> Iterator[Record]:
    """With `cancel`, work that has not begun is called off when the caller stops."""
    if executor is None:
        yield from (_validate_file(plan, params, asked) for plan in plans)
        return
    futures = {}
    try:
        for plan in plans:
            try:
                futures[executor.submit(_validate_file, plan.absolute(), params, asked)] = plan
            except RuntimeError as error:  # the executor has broken or been shut down
                yield _lost(plan, error)
        for future in as_completed(futures):
            try:
                yield future.result() | {"plan": str(futures[future])}
            except Exception as error:
                yield _lost(futures[future], error)
    finally:
        if cancel:
            for future in futures:
                future.cancel()


def _error(plan: FilePath, cause: str) -> Record:
    return {"plan": str(plan), "status": "ERROR", "error": cause}


def _lost(plan: Path, error: Exception) -> Record:
    return _error(plan, f"{plan}: its worker failed: {error!r}") | {"worker_failed": True}


def answers(
    plans: Sequence[FilePath],
    shared: Callable[[], tuple[Sequence[FilePath], Mapping[str, Any]]],
    timeout: object,
    asked: Sequence[Question],
    show_warning: Callable[..., None],
) -> Iterator[AnsweredPlan]:
    """One for each plan, in the time that the reading leaves it. The reading's warnings go to `show_warning`.

    `shared` gives the problem's files and the params, and the first plan's time-out also covers reading those.
    """
    problem = None
    for path in plans:
        try:
            timed = Options.checked({"timeout": timeout})
            # Warnings are caught for all threads, so only one may read at a time.
            with BUILDING, warnings.catch_warnings(), (clock := timed.settings().clock).interrupting():
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = show_warning
                if problem is None:
                    files, params = shared()
                    problem, marked = read_marked_problem(files)
                plan = read_plan(problem, path)
            options = Options.checked({**params, "uncertain": overlaid(marked, params.get("uncertain"))})
            yield answer(path, StnuResult.of(verdict_on(problem, plan, options, clock=clock), "stnu"), asked)
        except Exception as error:
            for lost in plans if problem is None else [path]:
                is_late = isinstance(error, OutOfTime)
                yield answer(lost, _unread(timed), ()) if is_late else AnsweredPlan(_error(lost, describe(error)))
            if problem is None:
                return


def _unread(options: Options) -> StnuResult:
    message = f"{out_of_time(options)} while the files were being read"
    return StnuResult.of(Unjudged(Request(None, None, options), message), "stnu")


def _validate_file(path: Path, params: Mapping[str, Any], asked: Sequence[Question]) -> Record:
    notices: list[str] = []

    def note(message: Warning, *_: object) -> None:
        if isinstance(message, InputWarning):
            notices.append(str(message))

    (found,) = answers([path], lambda: (problem_files(path), params), params.get("timeout"), asked, note)
    if (record := found.record)["status"] == "ERROR":
        return record
    return record | {q.__name__: record.get(q.__name__) for q in asked} | {"warnings": notices + record["warnings"]}
