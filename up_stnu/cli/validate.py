"""``up-stnu validate`` and ``up-stnu simulate``."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from up_stnu.cli.flags import chance_flag, plan_flags, plan_params, require_one_stdin
from up_stnu.cli.output import complain, exit_status, say, say_json
from up_stnu.clock import OutOfTime
from up_stnu.errors import InputError, describe
from up_stnu.files import display_name, require_page

if TYPE_CHECKING:
    from up_stnu.api.result import StnuResult
    from up_stnu.plans.execution.chance import PlanChance

Addition = Callable[["StnuResult"], tuple[dict[str, Any], str]]
"""More about a result: keys for its JSON object, and a paragraph for its report."""

_FILES = click.argument("files", metavar="(DOMAIN.pddl PROBLEM.pddl | FILE.anml...) PLAN...", nargs=-1, required=True)


@click.command()
@_FILES
@plan_flags
@click.option("--all-conflicts", is_flag=True, help="Also list the conflicts after the first.")
@click.option("--margin", is_flag=True, help="Also say how far every range can be stretched.")
@click.option("--repairs", is_flag=True, help="Also list changes that make the plan VALID.")
@chance_flag
@click.option("--report", metavar="FILE.html", help="Write a page with the chart, for one plan.")
def validate(
    files: tuple[str, ...],
    all_conflicts: bool,
    margin: bool,
    repairs: bool,
    chance: bool,
    report: str | None,
    **flags: Any,
) -> int:
    """Decide whether plans survive their uncertain durations."""
    problem_files, plans = _split(files)
    if report is not None:
        from up_stnu.report.extra import require_matplotlib

        require_page(report)
        require_matplotlib()
        if len(plans) > 1:
            raise InputError("--report takes one plan")
        inputs = filter(None, [*files, flags["uncertain_file"]])
        if os.path.exists(report) and any(os.path.exists(file) and os.path.samefile(file, report) for file in inputs):
            raise InputError(f"--report would overwrite the input {display_name(report)}")
    chances: list[PlanChance] = []

    def estimate(result: StnuResult) -> tuple[dict[str, Any], str]:
        from up_stnu.api.records import chance_record

        if result.network is None:
            return {"chance": None}, "No chance of success: the plan fails as written."
        chances.append(result.chance())
        return {"chance": chance_record(chances[-1])}, str(chances[-1])

    def write_page(result: StnuResult, path: str) -> None:
        from up_stnu.api.result import write_report

        if report is not None:
            write_report(result, report, display_name(path), *chances)

    additions: list[Addition] = [*[_conflicts] * all_conflicts, *[_margin] * margin, _repairs if repairs else _advice]
    additions += [estimate] * chance
    return _run(problem_files, plans, additions, write_page, **flags)


@click.command()
@_FILES
@plan_flags
@click.option("--runs", type=click.IntRange(min=1), default=100, show_default=True, help="Executions to sample.")
@click.option("--seed", type=int, default=0, show_default=True)
def simulate(files: tuple[str, ...], runs: int, seed: int, **flags: Any) -> int:
    """Execute VALID plans against sampled durations, and summarise the makespans."""
    from up_stnu.api.records import simulation_record

    def simulation(result: StnuResult) -> tuple[dict[str, Any], str]:
        sampled = result.simulate(runs, seed) if result else None
        return {"simulation": sampled and simulation_record(sampled)}, str(
            sampled or "There is no strategy to simulate."
        )

    return _run(*_split(files), [simulation], None, **flags)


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
    problem_files: Sequence[str],
    plans: Sequence[str],
    additions: Sequence[Addition],
    write_page: Callable[[StnuResult, str], None] | None,
    as_json: bool,
    **flags: Any,
) -> int:
    from up_stnu.api.records import result_record

    require_one_stdin(*problem_files, *plans, flags["uncertain_file"])
    report_of = _without_the_count if _conflicts in additions else str
    statuses: list[str] = []
    failure = None
    for path, result in zip(plans, _results(problem_files, plans, flags), strict=True):
        if isinstance(result, Exception):
            statuses.append("ERROR")
            if result is not failure:  # a bad domain is told once
                complain(describe(failure := result))
            if as_json:
                say_json({"plan": path, "status": "ERROR", "error": describe(result)})
            continue
        record, paragraphs = {"plan": path, **result_record(result, report_of)}, [report_of(result)]
        for addition in additions if result.is_definitive_result() else ():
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
        if write_page:
            write_page(result, path)
    return exit_status(statuses)


def _results(
    problem_files: Sequence[str], plans: Sequence[str], flags: dict[str, Any]
) -> Iterator[StnuResult | Exception]:
    """One for each plan. The first one's time-out also covers reading what they share."""
    from up_stnu.api.batch import started_clock, unread, validate_read
    from up_stnu.plans.reading.plan_file import read_plan
    from up_stnu.plans.reading.problem_file import read_marked_problem

    def failed(error: Exception) -> StnuResult | Exception:
        return unread(flags["timeout"]) if isinstance(error, OutOfTime) else error

    try:
        with (clock := started_clock(flags["timeout"])).interrupting():
            params = plan_params(**flags)
            problem, marked = read_marked_problem(problem_files)
    except Exception as error:
        yield from [failed(error)] * len(plans)
        return
    for path in plans:
        try:
            with clock.interrupting():
                plan = read_plan(problem, path)
            yield validate_read(problem, marked, plan, params, clock)
        except Exception as error:
            yield failed(error)
        clock = started_clock(flags["timeout"])


def _without_the_count(result: StnuResult) -> str:
    """The report without its sentence on the other conflicts, for when those follow."""
    from up_stnu.plans.conflicts.summary import report_of

    return report_of(result.validation, result.conflict)


def _conflicts(result: StnuResult) -> tuple[dict[str, Any], str]:
    from up_stnu.api.records import conflicts_record

    conflicts = result.conflicts()
    return conflicts_record(conflicts), conflicts.listed(start=1)


def _advice(result: StnuResult) -> tuple[dict[str, Any], str]:
    return {}, "To see what would make the plan VALID, add --repairs." if result.conflict else ""


def _margin(result: StnuResult) -> tuple[dict[str, Any], str]:
    from up_stnu.api.records import number

    margin = result.margin()
    if margin is None:
        text = "No margin: the plan fails even with its planned durations."
    elif margin == math.inf:
        text = "Margin: unlimited. No stretching of the ranges can break the plan."
    else:
        text = (
            f"Margin: {number(margin)}. The plan holds with every range scaled by that factor about its planned time."
        )
    return {"margin": number(margin)}, text


def _repairs(result: StnuResult) -> tuple[dict[str, Any], str]:
    from up_stnu.api.records import repairs_record

    repairs = result.repairs()
    return repairs_record(repairs), str(repairs)
