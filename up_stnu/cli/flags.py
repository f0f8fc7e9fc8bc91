"""The flags that commands share, and the params that they stand for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from click import Choice, Option, option

from up_stnu.errors import InputError, excerpt
from up_stnu.network.model.settings import ALGORITHMS, BACKENDS

CHECK_FLAGS = (
    Option(["--reaction-time"], metavar="T", default="0", help="How long after an uncertain end it is known."),
    Option(["--algorithm"], type=Choice(ALGORITHMS), help="Default: rul, the fastest."),
    Option(["--backend"], type=Choice(BACKENDS), default="auto", help="python runs the checker uncompiled."),
    Option(["--timeout"], metavar="SECONDS", help="For each input; then the answer is unknown."),
    Option(["--json", "as_json"], is_flag=True, help="Print one JSON object for each input."),
)

margin_flag = option("--margin", is_flag=True, help="Also say how far every range can be stretched.")
chance_flag = option("--chance", is_flag=True, help="Also estimate how often execution succeeds, and when it ends.")

PLAN_FLAGS = (
    Option(
        ["--uncertain"],
        metavar="[NAME=]SPEC",
        multiple=True,
        help="15..30, -10%..+25%, 20%, +20%, declared, controllable, or a distribution such as "
        "'normal(20, 4)' or 'pert(-10%, 0%, +50%)', for one action or all. Repeatable.",
    ),
    Option(
        ["--uncertain-file"],
        metavar="FILE",
        help="A CSV table of action with min, max and perhaps likely; mean and sd; or past runs. Flags override it.",
    ),
    Option(["--deadline"], metavar="T", help="Every action has ended by then."),
    Option(["--risk"], metavar="P", help="The probability of failure to allow. Default: 0, or 0.01 if need be."),
    Option(["--proof"], metavar="[ranges|sampling]", help="With sampling, simulate if no ranges fit the risk."),
    Option(["--starts"], metavar="[flexible|not-before|fixed]", help="How far start times may leave the plan's."),
    Option(["--epsilon"], metavar="T", help="The separation of interfering events."),
    Option(["--tolerance"], metavar="T", help="How far a written duration may be from the domain's."),
    Option(["--strict"], is_flag=True, help="Reject all simultaneous events that interfere, as PDDL 2.1 does."),
    Option(["--retime"], metavar="T", help="Mend a plan whose events or durations are off by at most this."),
    *CHECK_FLAGS,
)


def plan_params(uncertain: Sequence[str], uncertain_file: str | None, **others: Any) -> dict[str, Any]:
    """The params for `validate`, already checked."""
    from up_stnu.plans.model.names import PlacedName, folded_name
    from up_stnu.plans.params.options import Options
    from up_stnu.plans.reading.table_file import read_uncertainty

    flags: dict[str, Any] = {}
    for flag in uncertain:
        name, spec = _name_and_spec(flag)
        if flags.setdefault(name or "*", spec) != spec:
            raise InputError(f"--uncertain gives {excerpt(name or '*')} two different specs")
    overridden = set(map(folded_name, flags))
    table = {} if uncertain_file is None else read_uncertainty(uncertain_file)
    kept = {name: spec for name, spec in table.items() if folded_name(name) not in overridden}
    replaced = {folded_name(name) for name in table.keys() - kept.keys()}  # such a flag stands for a row that applies
    own = {PlacedName(name) if folded_name(name) in replaced else name: spec for name, spec in flags.items()}
    params = {"uncertain": kept | own}
    Options.checked(params | others)
    return params | others


def _name_and_spec(flag: str) -> tuple[str, str]:
    """They part at the last = that is in no brackets."""
    name, _, spec = flag.rpartition("=")
    while name.count("(") > name.count(")"):
        name = name.rpartition("=")[0]
        spec = flag[len(name) + 1 :] if name else flag
    return name.strip(), spec.strip()


def require_one_stdin(*paths: str | None) -> None:
    if paths.count("-") > 1:
        raise InputError("standard input (-) can stand for only one file")
