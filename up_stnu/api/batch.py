"""Validates every plan in a folder, on any executor."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from up_stnu.api.records import Record, chance_record, error_record, number, result_record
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
    return validate_files(find_plans(folder), executor, params, margin=margin)


def validate_files(
    plans: Sequence[Path],
    executor: Executor | None,
    params: Mapping[str, Any],
    cancel: bool = True,
    chance: bool = False,
    margin: bool = False,
) -> Iterator[Record]:
    """With `cancel`, work that has not begun is called off when the caller stops asking."""
    asked = ["margin"] * margin + ["chance"] * chance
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


def _lost(plan: Path, error: Exception) -> Record:
    return error_record(plan, f"{plan}: its worker failed: {error!r}") | {"worker_failed": True}


def results_of(
    plans: Sequence[FilePath],
    shared: Callable[[], tuple[Sequence[FilePath], Mapping[str, Any]]],
    timeout: object,
    reading: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Iterator[StnuResult | Exception]:
    """One for each plan, in the time that the reading leaves it.

    `shared` gives the problem's files and the params, and the first plan's time-out also covers reading those.
    """
    problem = None
    for path in plans:
        try:
            timed = Options.checked({"timeout": timeout})
            with reading(), (clock := timed.settings().clock).interrupting():
                if problem is None:
                    files, params = shared()
                    problem, marked = read_marked_problem(files)
                plan = read_plan(problem, path)
            options = Options.checked({**params, "uncertain": overlaid(marked, params.get("uncertain"))})
            yield StnuResult.of(verdict_on(problem, plan, options, clock=clock), "stnu")
        except Exception as error:
            failure = _unread(timed) if isinstance(error, OutOfTime) else error
            if problem is None:
                yield from [failure] * len(plans)
                return
            yield failure


def _unread(options: Options) -> StnuResult:
    message = f"{out_of_time(options)} while the files were being read"
    return StnuResult.of(Unjudged(Request(None, None, options), message), "stnu")


def _validate_file(path: Path, params: Mapping[str, Any], asked: Sequence[str]) -> Record:
    notices: list[str] = []

    @contextmanager
    def reading() -> Iterator[None]:
        with BUILDING, warnings.catch_warnings(record=True) as caught:  # warnings are caught for all threads
            warnings.simplefilter("always", InputWarning)
            try:
                yield
            finally:
                notices.extend(str(warning.message) for warning in caught if warning.category is InputWarning)

    (result,) = results_of([path], lambda: (problem_files(path), params), params.get("timeout"), reading)
    try:
        if isinstance(result, Exception):
            raise result
        record = result_record(result) | _further(result, asked)
    except Exception as error:
        return error_record(path, describe(error))
    return {"plan": str(path), **record, "warnings": notices + record["warnings"]}


def _further(result: StnuResult, asked: Sequence[str]) -> Record:
    record: Record = dict.fromkeys(asked)
    for key in asked if result.is_definitive_result() and result.network is not None else ():
        try:
            record[key] = number(result.margin()) if key == "margin" else chance_record(result.chance())
        except OutOfTime:
            record["timed_out"] = True
    return record
