"""``up-stnu check``, which never imports unified-planning."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

import up_stnu
from up_stnu.cli.flags import check_flags, require_one_stdin
from up_stnu.cli.output import complain, exit_status, say, say_json
from up_stnu.clock import OutOfTime
from up_stnu.errors import describe
from up_stnu.exact import in_full
from up_stnu.files import display_name
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats

if TYPE_CHECKING:
    from up_stnu.api.outcome import Outcome
    from up_stnu.network.execution.chance import Chance

_STATUSES = {True: "VALID", False: "INVALID", None: "UNKNOWN"}


@click.command()
@click.argument("files", metavar="NETWORK...", nargs=-1, required=True)
@click.option("--chance", "with_chance", is_flag=True, help="Estimate how often best-effort execution succeeds.")
@check_flags
def check(files: tuple[str, ...], as_json: bool, with_chance: bool, **params: Any) -> int:
    """Check networks for dynamic controllability.

    Each is in CSTNU Tool's GraphML or plain text, or in HEATlab's JSON.
    """
    settings = Settings.checked(**params)
    require_one_stdin(*files)
    statuses = []
    for file in files:
        try:
            outcome, chance = _checked(file, settings.restarted(), params, with_chance)
        except Exception as error:
            statuses.append("ERROR")
            complain(describe(error))
            if as_json:
                say_json({"file": file, "controllable": None, "error": describe(error)})
            continue
        statuses.append(_STATUSES[outcome.controllable])
        if as_json:
            cycle = outcome.certificate and _cycle(outcome.certificate)
            record = {
                "file": file,
                "controllable": outcome.controllable,
                "cycle": cycle,
                "stats": asdict(outcome.stats),
            }
            say_json(record | (_chance_record(chance) if with_chance else {}))
        else:
            say(f"{display_name(file)}: {outcome}")
            if with_chance:
                say(str(chance or "chance of success: unknown, since the time-out ran out"))
    return exit_status(statuses)


def _checked(
    file: str, settings: Settings, params: dict[str, Any], with_chance: bool
) -> tuple[Outcome, Chance[Point] | None]:
    """The check gets the time that the reading has left."""
    from up_stnu.api.outcome import Outcome

    read_network, clock = up_stnu.read_network, settings.clock  # which imports, and that must not be cut short
    try:
        with clock.interrupting():
            net = read_network(file)
    except OutOfTime:
        stats = Stats(settings.algorithm, "python", 0, 0, float(clock.seconds or 0))
        return Outcome(None, None, stats, Arrays(), settings), None
    params = params | {"timeout": clock.remaining()}
    outcome = up_stnu.check(net, **params)
    return outcome, _chance(outcome) if with_chance else None


def _chance(outcome: Outcome) -> Chance[Point] | None:
    try:
        return outcome.chance()
    except OutOfTime:
        return None


def _chance_record(chance: Chance[Point] | None) -> dict[str, Any]:
    if chance is None:
        return {"chance": None, "timed_out": True}
    culprits = [{"point": point, "share": share} for point, share in chance.culprits.items()]
    return {"chance": asdict(chance) | {"culprits": culprits}}


def _cycle(certificate: Certificate) -> dict[str, Any]:
    edges = [
        {"kind": e.kind, "source": e.source, "target": e.target, "weight": in_full(e.weight), "uses": e.uses}
        for e in certificate.edges
    ]
    return {"length": in_full(certificate.length), "edges": edges}
