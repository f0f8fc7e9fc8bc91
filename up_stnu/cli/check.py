"""``up-stnu check``, which never imports unified-planning."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from up_stnu.api.outcome import Outcome
from up_stnu.cli.flags import CHECK_FLAGS, require_one_stdin
from up_stnu.cli.output import complain, exit_status, say, say_json
from up_stnu.clock import Clock, OutOfTime
from up_stnu.errors import describe
from up_stnu.exact import in_full
from up_stnu.files import display_name
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings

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
            outcome = _checked(file, settings.restarted())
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


def _checked(file: str, settings: Settings) -> Outcome:
    """The check gets the time that the reading has left."""
    from up_stnu.network.formats import network_file

    try:
        with settings.clock.interrupting():
            net = network_file.read(file)
    except OutOfTime:  # with no time at all, the check and the chance are both unknown
        return Outcome(Arrays(), settings._replace(clock=Clock(0)))
    return Outcome(net, settings)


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
