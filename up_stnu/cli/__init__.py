"""The command line. Commands import the framework only when they need it."""

from __future__ import annotations

import io
import sys
import warnings

import click

from up_stnu.cli.batch import batch
from up_stnu.cli.check import check
from up_stnu.cli.output import (
    BAD_INPUT,
    INTERRUPTED,
    FittedContext,
    complain,
    prepare_streams,
    say,
    show_warning,
    terminal_width,
)
from up_stnu.cli.validate import simulate, validate
from up_stnu.collector import collect_seldom
from up_stnu.errors import InputWarning, describe
from up_stnu.wrapping import WIDEST, columns, columns_set

__all__ = ["main"]


@click.group(commands=[validate, simulate, batch, check], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="up-stnu", prog_name="up-stnu")
def commands() -> None:
    """Does a temporal plan survive uncertain durations?

    Exit status: 0 valid or controllable, 1 not, 2 bad input, 3 unknown.
    """


for _command in (commands, *commands.commands.values()):
    _command.context_class = FittedContext


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        collect_seldom()
    prepare_streams()
    with warnings.catch_warnings(), columns_set(min(terminal_width(), WIDEST)):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_warning
        try:
            status = commands.main(arguments, "up-stnu", standalone_mode=False, terminal_width=min(columns(), 100))
        except click.ClickException as error:
            error.show(shown := io.StringIO())
            say(shown.getvalue().rstrip(), err=True)
            status = BAD_INPUT
        except (click.Abort, KeyboardInterrupt):
            status = INTERRUPTED
        except Exception as error:  # Python's own exit status for this would read as "not valid"
            complain(describe(error))
            status = BAD_INPUT
    sys.exit(status)
