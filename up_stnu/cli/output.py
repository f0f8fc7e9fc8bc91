"""Printing, and exit statuses."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import click

from up_stnu.report.look import visible
from up_stnu.wrapping import fitted, table

BAD_INPUT = 2
_EXIT_STATUSES = {"ERROR": BAD_INPUT, "INVALID": 1, "UNKNOWN": 3, "VALID": 0}  # worst first


class _Help(click.HelpFormatter):
    def write_dl(self, rows: Iterable[tuple[str, str]], col_max: int = 30, col_spacing: int = 2) -> None:
        self.write(table(list(rows), self.current_indent, col_spacing) + "\n")

    def getvalue(self) -> str:
        return fitted(super().getvalue())


class FittedContext(click.Context):
    """Its help fits the terminal, however narrow."""

    formatter_class = _Help


def exit_status(statuses: Iterable[str]) -> int:
    found = set(statuses)
    return next((code for status, code in _EXIT_STATUSES.items() if status in found), 0)


def say(text: str, err: bool = False) -> None:
    """Print text that may hold users' names, which must not steer the terminal."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    text = "\n".join(map(visible, text.split("\n")))
    click.echo(fitted(text.encode(encoding, "backslashreplace").decode(encoding)), err=err)  # escapes take room too


def say_json(record: Mapping[str, Any]) -> None:
    click.echo(json.dumps(record))


def complain(message: str) -> None:
    say(f"up-stnu: error: {message}", err=True)
