"""Prints every figure of docs/performance.md: ``python -m tests.benchmarks [--peer COMMAND] [SECTION]...``"""

import functools

import click

from tests.benchmarks import networks, paper, plans, readers, repairs, risk, schedules
from tests.shared_inputs import SHARED

# Each with whether it needs the real inputs.
SECTIONS = {
    "networks": (networks.large_networks, True),
    "lags": (networks.maximum_lags, True),
    "overflow": (networks.beyond_int64, True),
    "paper": (paper.table_4, False),
    "framework": (plans.against_the_framework, True),
    "scale": (plans.scale, False),
    "schedules": (schedules.scale, False),
    "repairs": (repairs.growth, False),
    "execution": (plans.execution, False),
    "dream": (risk.dream, True),
    "simulation": (risk.costs, True),
    "cold": (plans.cold_start, True),
    "readers": (readers.growth, False),
    "pddl": (readers.against_the_framework, True),
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--peer", metavar="COMMAND", help="Given GraphML files, it prints a verdict and its best seconds for each."
)
def main(sections, peer):
    for name in sections or SECTIONS:
        measure, needs_shared = SECTIONS[name]
        if name in ("networks", "lags"):
            measure = functools.partial(measure, peer)
        click.echo(f"## {name}\n")
        click.echo("Skipped: UP_STNU_SHARED is not set.\n" if needs_shared and SHARED is None else f"{measure()}\n")


if __name__ == "__main__":
    main()
