"""``up-stnu batch``."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

from up_stnu.cli.flags import PLAN_FLAGS, chance_flag, plan_params
from up_stnu.cli.output import complain, exit_status, say, say_json
from up_stnu.errors import counted
from up_stnu.exact import UP, show, show_estimate
from up_stnu.files import display_name
from up_stnu.wrapping import table

_FORECAST = "chance", "P50", "P80", "P95", "most critical"


@click.command(params=[*PLAN_FLAGS])
@click.argument("folder")
@chance_flag
@click.option("--jobs", "-j", type=click.IntRange(min=1), default=1, show_default=True, help="Processes to use.")
def batch(folder: str, jobs: int, chance: bool, as_json: bool, **flags: Any) -> int:
    """Validate every plan below a folder.

    Each *.plan file needs a domain.pddl and a problem.pddl beside it, or one .anml file. With --json, the summary
    table goes to standard error.
    """
    from up_stnu.api.batch import find_plans, validate_files

    params, plans, records = plan_params(**flags), find_plans(folder), []
    results = (
        validate_files(plans, None, params, chance=chance) if jobs == 1 else _in_processes(plans, jobs, params, chance)
    )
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
    say(_table(records, folder, chance), err=as_json)
    return exit_status(record["status"] for record in records)


def _in_processes(plans: Sequence[Path], jobs: int, params: dict[str, Any], chance: bool) -> Iterator[dict[str, Any]]:
    """A worker that dies takes its pool with it, so each plan that was lost gets a second try, in a pool of its own."""
    lost = []
    for record in _in_one_pool(plans, jobs, params, chance):
        if record.get("worker_failed"):
            lost.append(Path(record["plan"]))
        else:
            yield record
    for plan in lost:
        yield from _in_one_pool([plan], 1, params, chance)


def _in_one_pool(plans: Sequence[Path], jobs: int, params: dict[str, Any], chance: bool) -> Iterator[dict[str, Any]]:
    import multiprocessing
    import signal
    from concurrent.futures import ProcessPoolExecutor

    from up_stnu.api.batch import validate_files

    ignore_ctrl_c = (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(min(jobs, len(plans)), initializer=signal.signal, initargs=ignore_ctrl_c) as pool:
        try:
            # Before Python 3.12, a pool that loses its workers prints a traceback if it holds a cancelled future.
            yield from validate_files(plans, pool, params, cancel=False, chance=chance)
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise


def _rounded_up(number: str | None) -> str:
    return "" if number is None else show(Fraction(number), UP)


def _forecast(chance: dict[str, Any] | None) -> list[str]:
    if not chance:
        return [""] * len(_FORECAST)
    times = (show_estimate(Fraction(chance[f"percentile_{percent}"])) for percent in (50, 80, 95))
    return [f"{chance['estimate']:.1%}", *times, ", ".join(step["action"] for step in chance["criticality"][:2])]


def _table(records: list[dict[str, Any]], folder: str, chance: bool) -> str:
    rows: list[tuple[str, ...]] = [("plan", "status", "makespan", "shortfall", *(_FORECAST if chance else [""]))]
    for record in records:
        name, conflict = display_name(os.path.relpath(record["plan"], folder)), record.get("conflict")
        shortfall = "(fails as written)" if record["status"] == "INVALID" else ""
        if record.get("sampled_runs"):
            shortfall = "(sampled)"
        elif conflict and "risk" in record:
            shortfall = "(no ranges fit)"
        elif conflict:
            shortfall = "(reaches a bound)" if conflict["shortfall"] == "0" else _rounded_up(conflict["shortfall"])
        forecast = _forecast(record.get("chance")) if chance else [""]
        rows.append((name, record["status"], _rounded_up(record.get("guaranteed_makespan")), shortfall, *forecast))
    counts = Counter(record["status"] for record in records)
    totals = ", ".join(
        f"{counts[status]} {status}" for status in ("VALID", "INVALID", "UNKNOWN", "ERROR") if counts[status]
    )
    return "\n".join([table(rows, indent=0, gap=2), "", f"{counted(len(records), 'plan')}: {totals}"])
