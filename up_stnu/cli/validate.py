"""``up-stnu validate`` and ``up-stnu simulate``."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from up_stnu.cli.flags import PLAN_FLAGS, chance_flag, margin_flag, plan_params, require_one_stdin
from up_stnu.cli.output import BAD_INPUT, complain, exit_status, say, say_json
from up_stnu.errors import ExecutionError, InputError
from up_stnu.files import display_name, require_replaceable, write_text
from up_stnu.report.extra import require_matplotlib

if TYPE_CHECKING:
    from up_stnu.api.questions import Question
    from up_stnu.api.result import StnuResult

_FILES = click.argument("files", metavar="(DOMAIN.pddl PROBLEM.pddl | FILE.anml...) PLAN...", nargs=-1, required=True)


@click.command(params=[*PLAN_FLAGS])
@_FILES
@click.option("--all-conflicts", is_flag=True, help="Also list the conflicts after the first.")
@margin_flag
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
    from up_stnu.api import questions

    asked: list[Question] = [*[questions.conflicts] * all_conflicts, *[questions.margin] * margin]
    asked += [partial(questions.repairs, all_ranges) if repairs or all_ranges else questions.advice]
    asked += [questions.chance] * chance
    with contextlib.redirect_stdout(sys.stderr) if strategy == "-" else contextlib.nullcontext():
        status, result = _run(problem_files, plans, asked, **flags)
    if report is not None and result is not None:
        result.write_report(report, chance, title=display_name(plans[0]))
    if strategy is not None and result is not None:
        try:
            write_text(strategy, json.dumps(result.strategy()) + "\n")
        except ExecutionError as error:
            complain(f"{display_name(strategy)} was not written: {error}")
            return status or BAD_INPUT
    return status


def _check_outputs(report: str | None, strategy: str | None, plans: Sequence[str], inputs: list[str | None]) -> None:
    for flag, output, kind in ("--report", report, "page"), ("--strategy", strategy, "strategy file"):
        if output is None:
            continue
        require_replaceable(output, kind)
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
    from up_stnu.api import questions

    return _run(*_split(files), [partial(questions.simulation, runs, seed)], **flags)[0]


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
    problem_files: Sequence[str], plans: Sequence[str], asked: Sequence[Question], as_json: bool, **flags: Any
) -> tuple[int, StnuResult | None]:
    """Prints each plan's answer. Returns the exit status, and the last result."""
    from up_stnu.api.batch import answers

    require_one_stdin(*problem_files, *plans, flags["uncertain_file"])
    found = answers(plans, lambda: (problem_files, plan_params(**flags)), flags["timeout"], asked, warnings.showwarning)
    statuses: list[str] = []
    told = None
    for record, report, result in found:
        if result is None and record["error"] != told:  # a bad domain is told once
            complain(told := record["error"])
        if as_json:
            say_json(record)
        elif report:
            heading = ("\n" if statuses else "") + f"== {display_name(record['plan'])}\n" if len(plans) > 1 else ""
            say(heading + report)
        statuses.append(record["status"])
    return exit_status(statuses), result
