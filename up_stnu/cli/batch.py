"""``up-stnu batch``."""

from __future__ import annotations

import math
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import click

from up_stnu.cli.flags import PLAN_FLAGS, chance_flag, margin_flag, plan_params
from up_stnu.cli.output import complain, exit_status, say, say_json
from up_stnu.errors import counted
from up_stnu.exact import DOWN, UP, show, show_estimate
from up_stnu.files import display_name
from up_stnu.wrapping import table

Records = Callable[..., Iterator[dict[str, Any]]]
"""From plans and an executor to their records."""


@click.command(params=[*PLAN_FLAGS])
@click.argument("folder")
@margin_flag
@chance_flag
@click.option("--jobs", "-j", type=click.IntRange(min=1), default=1, show_default=True, help="Processes to use.")
def batch(folder: str, jobs: int, margin: bool, chance: bool, as_json: bool, **flags: Any) -> int:
    """Validate every plan below a folder.

    For lpg/p01.plan, the problem is p01.pddl or problem.pddl, beside or above it, and the domain is p01-domain.pddl or
    domain.pddl; ANML is found likewise. With --json, the summary goes to standard error.
    """
    from up_stnu.api import questions
    from up_stnu.api.batch import validate_files
    from up_stnu.plans.reading.folders import find_plans

    asked = [questions.margin] * margin + [questions.chance] * chance
    validate = partial(validate_files, params=plan_params(**flags), asked=asked)
    plans, records = find_plans(folder), []
    results = validate(plans, None) if jobs == 1 else _in_processes(plans, jobs, validate)
    hidden = not sys.stderr.isatty() or (as_json and sys.stdout.isatty())
    with click.progressbar(results, len(plans), "Validating", hidden=hidden, show_pos=True, file=sys.stderr) as bar:
        for record in bar:
            records.append(record)
            if as_json:
                say_json(record)
    records.sort(key=lambda record: record["plan"])
    for record in records:
        if record["status"] == "ERROR":
            complain(record["error"])
    say("\n".join([_table(records, folder, margin, chance), "", _totals(records), *_by_planner(records)]), err=as_json)
    return exit_status(record["status"] for record in records)


def _in_processes(plans: Sequence[Path], jobs: int, validate: Records) -> Iterator[dict[str, Any]]:
    """A worker that dies takes its pool with it, so each plan that was lost gets a second try, in a pool of its own."""
    import multiprocessing
    import signal
    from concurrent.futures import ProcessPoolExecutor

    lost, ignore_ctrl_c = [], (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(min(jobs, len(plans)), initializer=signal.signal, initargs=ignore_ctrl_c) as pool:
        try:
            # Before Python 3.12, a pool that loses its workers prints a traceback if it holds a cancelled future.
            for record in validate(plans, pool, cancel=False):
                if record.get("worker_failed") and jobs > 1:
                    lost.append(Path(record["plan"]))
                else:
                    yield record
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise
    for plan in lost:
        yield from _in_processes([plan], 1, validate)


def _shown(number: str | None, rounding: str) -> str:
    return "" if number is None else "unlimited" if number == "inf" else show(Fraction(number), rounding)


def _table(records: list[dict[str, Any]], folder: str, margin: bool, chance: bool) -> str:
    headings = ["plan", "status", "makespan", "shortfall", *["margin"] * margin]
    headings += ["chance", "P50", "P80", "P95", "most critical"] if chance else [""]  # only the last column wraps
    rows = (_cells(record, folder) for record in records)
    return table([headings, *([row.get(heading, "") for heading in headings] for row in rows)], indent=0, gap=2)


def _cells(record: dict[str, Any], folder: str) -> dict[str, str]:
    cells = {"plan": display_name(os.path.relpath(record["plan"], folder)), "status": record["status"]}
    cells |= {"makespan": _shown(record.get("guaranteed_makespan"), UP), "margin": _shown(record.get("margin"), DOWN)}
    if record.get("sampled_runs"):
        cells["shortfall"] = "(sampled)"
    elif (conflict := record.get("conflict")) and "risk" in record:
        cells["shortfall"] = "(no ranges fit)"
    elif conflict:
        cells["shortfall"] = "(reaches a bound)" if conflict["shortfall"] == "0" else _shown(conflict["shortfall"], UP)
    elif record["status"] == "INVALID":
        cells["shortfall"] = "(fails as written)"
    if chance := record.get("chance"):
        cells["chance"] = f"{chance['estimate']:.1%}"
        cells |= {f"P{percent}": show_estimate(Fraction(chance[f"percentile_{percent}"])) for percent in (50, 80, 95)}
        cells["most critical"] = ", ".join(step["action"] for step in chance["criticality"][:2])
    return cells


def _totals(records: list[dict[str, Any]]) -> str:
    counts = Counter(record["status"] for record in records)
    totals = (f"{counts[status]} {status}" for status in ("VALID", "INVALID", "UNKNOWN", "ERROR") if counts[status])
    return f"{counted(len(records), 'plan')}: {', '.join(totals)}"


def _by_planner(records: list[dict[str, Any]]) -> Iterator[str]:
    """A file's own name is taken for a planner's only if some such name recurs."""
    from up_stnu.plans.reading.folders import planner_of

    planners, has_folders = defaultdict(list), False
    for record in records:
        name, is_folder = planner_of(Path(record["plan"]))
        planners[name].append(record)
        has_folders |= is_folder
    if not has_folders and not any(name and len(own) > 1 for name, own in planners.items()):
        return
    for name, own in sorted(planners.items()):
        line = f"{display_name(name) if name else 'other'}: {_totals(own)}"
        if margins := list(filter(None, map(_margin_to_compare, own))):
            margins.sort(key=lambda number: math.inf if number == "inf" else Fraction(number))
            line += f"; median margin {_shown(margins[(len(margins) - 1) // 2], DOWN)}"
        if chances := [record["chance"]["estimate"] for record in own if record.get("chance")]:
            line += f"; mean chance {fmean(chances):.1%}"
        yield line


def _margin_to_compare(record: dict[str, Any]) -> str | None:
    """A plan that fails even with its planned durations counts as 0, since leaving it out would flatter its planner."""
    fails_as_planned = record["status"] == "INVALID" and "margin" in record and record["margin"] is None
    return "0" if fails_as_planned and not record.get("timed_out") else record.get("margin")
