"""The options that say how files are read, shared by every command."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netquell.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netquell.networks.network import Network
    from netquell.networks.temporal import TemporalNetwork


def _option(*flags: str, help: str, metavar: str | None = None, panel: str = "Network") -> Any:
    return typer.Option(
        *flags, help=help, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def _rare(*flags: str, help: str, metavar: str | None = None) -> Any:
    return _option(*flags, help=help, metavar=metavar, panel="If a file is misread or refused")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read networks, contact lists and the node table."""

    directed: Annotated[
        bool | None,
        _option("--directed/--undirected", help="Whether a link acts one way or both ways."),
    ] = None
    rows: Annotated[
        str | None,
        _option(help="Whether a matrix's rows infect or are infected.", metavar="source|target"),
    ] = None
    source: Annotated[
        str | None, _option(help="Where links start: a name, or a number from 1.", metavar="COLUMN")
    ] = None
    target: Annotated[str | None, _option(help="Where links end.", metavar="COLUMN")] = None
    weight: Annotated[
        str | None, _option(help='The weights; "none" counts each row as 1.', metavar="COLUMN")
    ] = None
    nodes: Annotated[
        Path | None,
        _option(help="Rates, bounds, costs, population or coordinates by node.", metavar="FILE"),
    ] = None
    commuting: Annotated[
        bool,
        _option("--commuting", help="Weights are commuters; --nodes gives the populations."),
    ] = False
    home_share: Annotated[
        float | None,
        _option(help="With --commuting, the share of time at home (default 0).", metavar="SHARE"),
    ] = None
    layout: Annotated[
        str | None, _rare(help="What the table holds.", metavar="links|matrix|contacts")
    ] = None
    header: Annotated[
        bool | None, _rare("--header/--no-header", help="Whether the first row names the columns.")
    ] = None
    time_column: Annotated[
        str | None, _rare(help="The times of a contact list.", metavar="COLUMN")
    ] = None
    date_format: Annotated[
        str | None, _rare(help='How dates are written, as in "%d/%m/%Y %H:%M".', metavar="FORMAT")
    ] = None
    delimiter: Annotated[
        str | None, _rare(help='What separates columns: a character, "tab" or "space".')
    ] = None
    decimal: Annotated[str | None, _rare(help='The decimal mark: "." or ",".')] = None
    encoding: Annotated[str | None, _rare(help="The text encoding, such as cp1250.")] = None
    sheet: Annotated[
        str | None, _rare(help="The sheet of a workbook, or the file in a zip.", metavar="NAME")
    ] = None
    max_bytes: Annotated[
        int | None, _rare(help="The largest file, unpacked (default 2,000,000,000).")
    ] = None
    max_nodes: Annotated[int | None, _rare(help="The most nodes (default 20,000,000).")] = None
    max_depth: Annotated[int | None, _rare(help="The deepest nesting (default 100).")] = None

    def network(self, path: Path | str) -> "Network":
        """Read one network; with --commuting, as contact rates. "-" is standard input."""
        return self.networks([path])[0]

    def networks(self, paths: Sequence[Path | str]) -> "tuple[Network, ...]":
        """Read several networks, and put them on the same nodes in one order."""
        from netquell.files.network import read_network
        from netquell.networks.temporal import on_same_nodes

        if self.home_share is not None and not self.commuting:
            raise InputError("--home-share applies to commuters. Add --commuting, or leave it out.")
        options = self._given("directed", "rows", "source", "target", "weight", "layout")
        return on_same_nodes([read_network(path, **options) for path in paths])

    def contacts(
        self, path: Path | str, *, window: float = 3600, duration: float = 20
    ) -> "TemporalNetwork":
        """Read timestamped contacts into windows; both lengths are in seconds."""
        from netquell.files.contacts import read_contacts

        return read_contacts(path, window=window, duration=duration)

    def node_table(self, network: "Network | TemporalNetwork") -> "pd.DataFrame":
        """Return the --nodes table in node order; without that option it has no columns.

        Columns are floats, named as the Python arguments: beta, delta, beta_min, delta_max,
        beta_cost, delta_cost, exposure, population, initial, latitude and longitude, or x and y.
        A value that the file leaves out is NaN; population is complete or absent. With a
        population, the costs default to per head.
        """
        import pandas as pd

        return pd.DataFrame(index=network.labels)

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}
