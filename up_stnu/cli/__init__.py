"""The command line. Commands import the framework only when they need it."""

from __future__ import annotations

import io
import shutil
import sys
import warnings

import click

from up_stnu.cli.batch import batch
from up_stnu.cli.check import check
from up_stnu.cli.output import BAD_INPUT, FittedContext, complain, say, say_json
from up_stnu.cli.validate import simulate, validate
from up_stnu.collector import collect_seldom
from up_stnu.errors import InputWarning, describe
from up_stnu.wrapping import WIDEST, columns, columns_set

__all__ = ["main"]

INTERRUPTED, CLOSED_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE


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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that its encoding lacks must not cost the answer
            stream.reconfigure(errors="backslashreplace")
    width = shutil.get_terminal_size((WIDEST, 0)).columns or WIDEST  # a file or a pipe has the full width
    with warnings.catch_warnings(), columns_set(min(width, WIDEST)):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"up-stnu: warning: {message}", err=True)
        try:
            status = _status_of(arguments)
        except BrokenPipeError:
            status = CLOSED_PIPE
            sys.stdout = sys.stderr = io.StringIO()  # or Python would fail again as it flushes them
    sys.exit(status)


def _status_of(arguments: list[str] | None) -> int:
    try:
        return commands.main(arguments, "up-stnu", standalone_mode=False, terminal_width=min(columns(), 100))
    except SystemExit as stop:
        if stop.code == 1:  # click's answer to a closed pipe, which would read as "not valid"
            return CLOSED_PIPE
        raise
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except click.ClickException as error:
        error.show(shown := io.StringIO())
        say(shown.getvalue().rstrip(), err=True)
        cause = error.format_message()
    except Exception as error:  # so would Python's own exit status for this
        complain(cause := describe(error))
    if "--json" in (sys.argv[1:] if arguments is None else arguments):
        say_json({"status": "ERROR", "error": cause})
    return BAD_INPUT
