"""``up-stnu check``, which never imports unified-planning."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

import up_stnu
from up_stnu.cli.flags import CHECK_FLAGS, require_one_stdin
from up_stnu.cli.output import complain, exit_status, say, say_json
from up_stnu.clock import Clock, OutOfTime
from up_stnu.errors import describe
from up_stnu.exact import in_full
from up_stnu.files import display_name
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats

if TYPE_CHECKING:
    from up_stnu.api.outcome import Outcome

_STATUSES = {True: "VALID", False: "INVALID", None: "UNKNOWN"}
_CHANCE = click.Option(["--chance"], is_flag=True, help="Estimate how often best-effort execution succeeds.")


@click.command(params=[_CHANCE, *CHECK_FLAGS])
@click.argument("files", metavar="NETWORK...", nargs=-1, required=True)
def check(files: tuple[str, ...], as_json: bool, chance: bool, **params: Any) -> int:
    """Check networks for dynamic controllability.

    Each is in CSTNU Tool's GraphML or plain text, or in HEATlab's JSON.
    """
    settings = Settings.checked(**params)
    require_one_stdin(*files)
    statuses = []
    for file in files:
        try:
            outcome = _checked(file, settings.restarted(), params)
            keys, estimate = _chance(outcome) if chance else ({}, "")
        except Exception as error:
            statuses.append("ERROR")
            complain(describe(error))
            if as_json:
                say_json({"file": file, "controllable": None, "error": describe(error)})
            continue
        statuses.append(_STATUSES[outcome.controllable])
        if as_json:
            cycle, stats = outcome.certificate and _cycle(outcome.certificate), asdict(outcome.stats)
            say_json({"file": file, "controllable": outcome.controllable, "cycle": cycle, "stats": stats, **keys})
        else:
            say(f"{display_name(file)}: {outcome}\n{estimate}".rstrip("\n"))
    return exit_status(statuses)


def _checked(file: str, settings: Settings, params: dict[str, Any]) -> Outcome:
    """The check gets the time that the reading has left."""
    from up_stnu.api.outcome import Outcome

    read_network, clock = up_stnu.read_network, settings.clock  # which imports, and that must not be cut short
    try:
        with clock.interrupting():
            net = read_network(file)
    except OutOfTime:
        stats = Stats(settings.algorithm, "python", 0, 0, float(clock.seconds or 0))
        return Outcome(None, None, stats, Arrays(), settings._replace(clock=Clock(0)))  # no time for a chance either
    params = params | {"timeout": clock.remaining()}
    return up_stnu.check(net, **params)


def _chance(outcome: Outcome) -> tuple[dict[str, Any], str]:
    try:
        chance = outcome.chance()
    except OutOfTime:
        return {"chance": None, "timed_out": True}, "chance of success: unknown, since the time-out ran out"
    culprits = [{"point": point, "share": share} for point, share in chance.culprits.items()]
    return {"chance": asdict(chance) | {"culprits": culprits}}, str(chance)


def _cycle(certificate: Certificate) -> dict[str, Any]:
    edges = [
        {"kind": e.kind, "source": e.source, "target": e.target, "weight": in_full(e.weight), "uses": e.uses}
        for e in certificate.edges
    ]
    return {"length": in_full(certificate.length), "edges": edges}
