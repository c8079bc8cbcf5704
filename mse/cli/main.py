"""The command line. Each command imports its machinery only when it runs."""

import gc
import io
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import typer

from mse.cli import advice, compare, diagnose, fits, studies
from mse.cli.printing import say
from mse.cli.scripts import PlugIns
from mse.collecting import seldom_collecting
from mse.errors import InputError, MseError

NOT_DONE, BAD_INPUT = 1, 2

app = typer.Typer(
    help=(
        "Simulation testing and management strategy evaluation, with a real stock assessment in "
        "the loop. Start with: mse run whitefish"
    ),
    epilog="Exit status: 0 done, 1 the fit did not converge or the run broke off, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command("list")(studies.list_built_ins)
app.command()(studies.init)
app.command()(studies.run)
app.command()(studies.report)
app.command()(studies.tune)
app.command()(studies.monitor)
app.command()(fits.fit)
app.command()(advice.advise)
app.command()(advice.forecast)
app.command()(diagnose.diagnose)
app.command()(compare.compare)
app.command()(fits.export)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"fishery-mse {version('fishery-mse')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
    ),
    plug_in: PlugIns = None,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}", error=True)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and end with its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), seldom_collecting(), ExitStack() as stack:
            if arguments is None:
                stack.callback(gc.freeze)  # spares a search of every library for cycles at the end
            warnings.showwarning = _show_warning
            app(args=arguments, prog_name="mse")
    except MseError as error:
        say(f"Error: {error}", error=True)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else NOT_DONE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"Error: {place}{error.strerror or error}. Check the path and its rights.", error=True)
        sys.exit(BAD_INPUT)
    except MemoryError:
        say("Error: memory ran out. Use fewer --jobs, or a smaller model.", error=True)
        sys.exit(NOT_DONE)
