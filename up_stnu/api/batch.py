"""Validates every plan in a folder, on any executor."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from up_stnu.api.records import Record, chance_record, error_record, result_record
from up_stnu.api.result import StnuResult
from up_stnu.clock import OutOfTime
from up_stnu.errors import InputError, InputWarning, describe, file_error
from up_stnu.files import FilePath, display_name
from up_stnu.plans.checking.endings import Request, Unjudged
from up_stnu.plans.checking.judging import out_of_time
from up_stnu.plans.checking.validation import validate_plan
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import overlaid
from up_stnu.plans.reading.lock import BUILDING
from up_stnu.plans.reading.plan_file import read_plan
from up_stnu.plans.reading.problem_file import read_marked_problem

PLAN_SUFFIXES = (".plan", ".sol", ".soln")


def validate_folder(folder: FilePath, executor: Executor | None = None, **params: Any) -> Iterator[Record]:
    """Validate each plan file below `folder` against the problem beside it, and yield a record as each is done.

    A record is what ``up-stnu validate --json`` prints. An input that fails gives one with the status ``"ERROR"``, and
    costs no other. Without an `executor`, the plans are validated here, in order.
    """
    Options.checked(params)
    return validate_files(find_plans(folder), executor, params)


def find_plans(folder: FilePath) -> list[Path]:
    if not Path(folder).is_dir():
        raise file_error(display_name(folder), None, "no such folder")
    plans = sorted(
        path for path in Path(folder).rglob("*") if path.suffix.lower() in PLAN_SUFFIXES and not path.is_dir()
    )
    if not plans:
        raise file_error(display_name(folder), None, f"holds no plan file ({', '.join(PLAN_SUFFIXES)})")
    return plans


def validate_files(
    plans: Sequence[Path],
    executor: Executor | None,
    params: Mapping[str, Any],
    cancel: bool = True,
    chance: bool = False,
) -> Iterator[Record]:
    """With `cancel`, work that has not begun is called off when the caller stops asking."""
    if executor is None:
        yield from (_validate_file(plan, params, chance) for plan in plans)
        return
    futures = {}
    try:
        for plan in plans:
            try:
                futures[executor.submit(_validate_file, plan.absolute(), params, chance)] = plan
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
            yield StnuResult.of(validate_plan(problem, plan, options, clock=clock), "stnu")
        except Exception as error:
            failure = _unread(timed) if isinstance(error, OutOfTime) else error
            if problem is None:
                yield from [failure] * len(plans)
                return
            yield failure


def _unread(options: Options) -> StnuResult:
    message = f"{out_of_time(options)} while the files were being read"
    return StnuResult.of(Unjudged(Request(None, None, options), message), "stnu")


def _validate_file(path: Path, params: Mapping[str, Any], chance: bool) -> Record:
    notices: list[str] = []

    @contextmanager
    def reading() -> Iterator[None]:
        with BUILDING, warnings.catch_warnings(record=True) as caught:  # warnings are caught for all threads
            warnings.simplefilter("always", InputWarning)
            try:
                yield
            finally:
                notices.extend(str(warning.message) for warning in caught if warning.category is InputWarning)

    (result,) = results_of([path], lambda: (_problem_files(path), params), params.get("timeout"), reading)
    try:
        if isinstance(result, Exception):
            raise result
        record = result_record(result) | (_chance(result) if chance else {})
    except Exception as error:
        return error_record(path, describe(error))
    return {"plan": str(path), **record, "warnings": notices + record["warnings"]}


def _chance(result: StnuResult) -> Record:
    try:
        is_executable = result.is_definitive_result() and result.network is not None
        return {"chance": chance_record(result.chance()) if is_executable else None}
    except OutOfTime:
        return {"chance": None, "timed_out": True}


def _problem_files(plan: Path) -> list[Path]:
    """problem.pddl with the domain.pddl beside or above it, or else the folder's one ANML file."""
    beside = {path.name.lower(): path for path in plan.parent.iterdir()}
    if "problem.pddl" in beside:
        above = plan.absolute().parent.parent / "domain.pddl"
        usual = above if above.is_file() else plan.with_name("domain.pddl")
        return [beside.get("domain.pddl", usual), beside["problem.pddl"]]
    anml = [path for name, path in beside.items() if name.endswith(".anml")]
    if len(anml) != 1:
        raise InputError(f"{display_name(plan)}: its folder needs a domain.pddl and a problem.pddl, or one .anml file")
    return anml
