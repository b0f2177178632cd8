"""Flags that several commands share. The flags for reading files are in `reading`.

Example::

    @command
    def links(file: NetworkFile, reading: ReadOptions, rates: RateOptions, out: MaybeOut = None)
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_OUT = Path("netquell-out")

NetworkFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="The network, or - for standard input.")
]
NetworkFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="The network, or - for standard input. Several files are layers that take turns.",
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="FOLDER", help="Where the results go.")]
MaybeOut = Annotated[
    Path | None,
    typer.Option("--out", metavar="FOLDER", help="Also write the results and a report there."),
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same random numbers.")]


def amount(text: str, panel: str | None = None) -> typer.models.OptionInfo:
    """Declare a flag that takes one number, under a heading of the help."""
    option: typer.models.OptionInfo = typer.Option(
        help=text, metavar="NUMBER", rich_help_panel=panel, show_default=False
    )
    return option


@dataclass(frozen=True, kw_only=True)
class RateOptions:
    """The disease's rates. `modelling.load_sis` turns them into a model."""

    beta: Annotated[float | None, amount("Infection rate per unit of weight.", "Disease")] = None
    r0: Annotated[float | None, amount("Choose beta so that R0 is this.", "Disease")] = None
    delta: Annotated[
        float | None, amount("Recovery rate: 1 over the mean time infectious.", "Disease")
    ] = None


@dataclass(frozen=True, kw_only=True)
class DelayOptions:
    """The delays of the SIS model."""

    recovery_delay: Annotated[float, amount("Lag of recovery. Default: none.", "Disease")] = 0.0
    travel_delay: Annotated[
        float, amount("Lag of infection along links. Default: none.", "Disease")
    ] = 0.0
