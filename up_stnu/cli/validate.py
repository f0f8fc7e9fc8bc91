"""``up-stnu validate`` and ``up-stnu simulate``."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from up_stnu.cli.flags import PLAN_FLAGS, chance_flag, plan_params, require_one_stdin
from up_stnu.cli.output import BAD_INPUT, complain, exit_status, say, say_json
from up_stnu.clock import OutOfTime
from up_stnu.errors import ExecutionError, InputError, describe
from up_stnu.files import display_name, require_page, require_strategy_file, write_text
from up_stnu.report.extra import require_matplotlib

if TYPE_CHECKING:
    from up_stnu.api.forecast import Forecast
    from up_stnu.api.result import StnuResult

Addition = Callable[["StnuResult"], tuple[dict[str, Any], str]]
"""More about a result: keys for its JSON object, and a paragraph for its report."""

_FILES = click.argument("files", metavar="(DOMAIN.pddl PROBLEM.pddl | FILE.anml...) PLAN...", nargs=-1, required=True)


@click.command(params=[*PLAN_FLAGS])
@_FILES
@click.option("--all-conflicts", is_flag=True, help="Also list the conflicts after the first.")
@click.option("--margin", is_flag=True, help="Also say how far every range can be stretched.")
@click.option("--repairs", is_flag=True, help="Also list changes that make the plan VALID.")
@click.option("--all-ranges", is_flag=True, help="Like --repairs, with every range that each changes.")
@chance_flag
@click.option("--report", metavar="FILE.html", help="Write a page with the chart, for one plan.")
@click.option("--strategy", metavar="FILE.json", help="Write the strategy of one VALID plan, for an executive.")
def validate(
    files: tuple[str, ...],
    all_conflicts: bool,
    margin: bool,
    repairs: bool,
    all_ranges: bool,
    chance: bool,
    report: str | None,
    strategy: str | None,
    **flags: Any,
) -> int:
    """Decide whether plans survive their uncertain durations."""
    problem_files, plans = _split(files)
    _check_outputs(report, strategy, plans, [*files, flags["uncertain_file"]])
    from up_stnu.cli import additions

    chances: list[Forecast] = []
    asked: list[Addition] = [*[additions.conflicts] * all_conflicts, *[additions.margin] * margin]
    asked += [partial(additions.repairs, all_ranges) if repairs or all_ranges else additions.advice]
    asked += [partial(additions.chance, chances)] * chance
    with contextlib.redirect_stdout(sys.stderr) if strategy == "-" else contextlib.nullcontext():
        status, result = _run(problem_files, plans, asked, **flags)
    if report is not None and not isinstance(result, Exception):
        result.write_report(report, *chances, title=display_name(plans[0]))
    if strategy is not None and not isinstance(result, Exception):
        try:
            write_text(strategy, json.dumps(result.strategy()) + "\n")
        except ExecutionError as error:
            complain(f"{display_name(strategy)} was not written: {error}")
            return status or BAD_INPUT
    return status


def _check_outputs(report: str | None, strategy: str | None, plans: Sequence[str], inputs: list[str | None]) -> None:
    for flag, output, require_kind in (
        ("--report", report, require_page),
        ("--strategy", strategy, require_strategy_file),
    ):
        if output is None:
            continue
        require_kind(output)
        if len(plans) > 1:
            raise InputError(f"{flag} takes one plan")
        existing = [file for file in inputs if file and os.path.exists(file)]
        if os.path.exists(output) and any(os.path.samefile(file, output) for file in existing):
            raise InputError(f"{flag} would overwrite the input {display_name(output)}")
    if report is not None:
        require_matplotlib()
        if strategy is not None and os.path.realpath(report) == os.path.realpath(strategy):
            raise InputError("--report and --strategy name the same file")


@click.command(params=[*PLAN_FLAGS])
@_FILES
@click.option("--runs", type=click.IntRange(min=1), default=100, show_default=True, help="Executions to sample.")
@click.option("--seed", type=int, default=0, show_default=True)
def simulate(files: tuple[str, ...], runs: int, seed: int, **flags: Any) -> int:
    """Execute VALID plans against sampled durations, and summarise the makespans."""
    from up_stnu.cli import additions

    return _run(*_split(files), [partial(additions.simulation, runs, seed)], **flags)[0]


def _split(files: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The problem's files and the plans."""
    from up_stnu.plans.reading.anml_file import is_anml

    first, *rest = files
    if is_anml(first) or (len(rest) == 1 and not first.lower().endswith(".pddl")):
        plans = [file for file in rest if not is_anml(file)] or rest[-1:]
        problem = [first, *(file for file in rest if file not in plans)]
    else:
        problem, plans = [first, *rest[:1]], rest[1:]
    if not plans:
        raise click.UsageError("give DOMAIN.pddl PROBLEM.pddl PLAN, or PROBLEM.anml PLAN")
    return problem, plans


def _run(
    problem_files: Sequence[str], plans: Sequence[str], asked: Sequence[Addition], as_json: bool, **flags: Any
) -> tuple[int, StnuResult | Exception]:
    """Prints each plan's answer. Returns the exit status, and the last result."""
    from up_stnu.api.batch import results_of
    from up_stnu.api.records import error_record, result_record
    from up_stnu.cli import additions

    require_one_stdin(*problem_files, *plans, flags["uncertain_file"])
    report_of = additions.without_the_count if additions.conflicts in asked else str
    results = results_of(plans, lambda: (problem_files, plan_params(**flags)), flags["timeout"])
    statuses: list[str] = []
    failure = None
    for path, result in zip(plans, results, strict=True):
        if isinstance(result, Exception):
            statuses.append("ERROR")
            if result is not failure:  # a bad domain is told once
                complain(describe(failure := result))
            if as_json:
                say_json(error_record(path, describe(result)))
            continue
        record, paragraphs = {"plan": path, **result_record(result, report_of)}, [report_of(result)]
        for addition in asked if result.is_definitive_result() else ():
            try:
                keys, paragraph = addition(result)
            except OutOfTime:
                keys, paragraph = {"timed_out": True}, "The time-out ran out before the rest was found."
            record |= keys
            paragraphs.append(paragraph)
        if as_json:
            say_json(record)
        else:
            heading = ("\n" if statuses else "") + f"== {display_name(path)}\n" if len(plans) > 1 else ""
            say(heading + "\n\n".join(filter(None, paragraphs)))
        statuses.append(record["status"])
    return exit_status(statuses), result
