"""The ``netquell`` program. Each command is the function of its name in the module of its name."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from netquell import __version__

COMMANDS = (
    "plan",
    "demo",
    "inspect",
    "analyze",
    "simulate",
    "consensus",
    "links",
    "mitigate",
    "sweep",
)

app = typer.Typer(
    name="netquell",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"netquell {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Will it spread, how fragile is it, and what is the cheapest fix?

    Epidemics and consensus on networks. Start with `netquell demo`.
    """


for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"netquell.cli.{_name}"), _name))


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal's encoding lacks must not cost the user the answer.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="netquell")
