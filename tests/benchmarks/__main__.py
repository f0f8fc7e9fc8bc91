"""Prints every figure of docs/performance.md: ``python -m tests.benchmarks [--peer COMMAND] [SECTION]...``"""

import functools

import click

from tests.benchmarks import (
    beside,
    command_line,
    growth,
    networks,
    paper,
    planners,
    plans,
    readers,
    repairs,
    risk,
    schedules,
)
from tests.shared_inputs import SHARED

# Each with whether it needs the real inputs.
SECTIONS = {
    "networks": (networks.large_networks, True),
    "lags": (networks.maximum_lags, True),
    "preparation": (networks.preparation, False),
    "overflow": (networks.beyond_int64, True),
    "paper": (paper.table_4, False),
    "framework": (plans.against_the_framework, True),
    "scale": (plans.scale, False),
    "schedules": (schedules.scale, False),
    "beside": (beside.in_turns_with, False),
    "growth": (growth.tenfold, False),
    "repairs": (repairs.growth, False),
    "risk": (risk.growth, False),
    "execution": (plans.execution, False),
    "dream": (risk.dream, True),
    "simulation": (risk.costs, True),
    "cold": (command_line.cold_start, True),
    "batch": (command_line.against_val, True),
    "million": (command_line.million, False),
    "readers": (readers.growth, False),
    "pddl": (readers.against_the_framework, True),
    "planners": (planners.in_the_brackets, True),
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--peer", metavar="COMMAND", help="Given GraphML files, it prints a verdict and its best seconds for each."
)
@click.option("--val", metavar="COMMAND", help="VAL's Validate, with its flags.")
@click.option("--beside", "python", metavar="PYTHON", help="The Python of another installation of up-stnu.")
@click.option("--seconds", default=40.0, show_default=True, help="For each planner on each problem.")
def main(sections, peer, val, python, seconds):
    for name in sections or SECTIONS:
        measure, needs_shared = SECTIONS[name]
        if name in ("networks", "lags"):
            measure = functools.partial(measure, peer)
        if name == "batch":
            measure = functools.partial(measure, val)
        if name == "beside":
            measure = functools.partial(measure, python)
        if name == "planners":
            measure = functools.partial(measure, seconds)
        click.echo(f"## {name}\n")
        click.echo("Skipped: UP_STNU_SHARED is not set.\n" if needs_shared and SHARED is None else f"{measure()}\n")


if __name__ == "__main__":
    main()
