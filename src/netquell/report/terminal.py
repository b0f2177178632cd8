"""A verdict and its blocks as terminal text. Users' text is never read as Rich markup."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from netquell.report.blocks import Block, Bullets, Facts, Table
from netquell.report.text import cell, printable


def console(*, stderr: bool = False) -> Console:
    """Return a console that prints text as it is."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(screen: Console, text: str, *, prefix: str = "", style: str = "") -> None:
    """Print a paragraph. The terminal wraps it, so that paths and pipes get whole lines."""
    body = "\n".join(map(printable, text.split("\n")))
    screen.print(Text.assemble((prefix, style), (body, "" if prefix else style)), soft_wrap=True)


def show(verdict: str, blocks: Iterable[Block]) -> None:
    """Print the verdict and then each block, on standard output."""
    screen = console()
    say(screen, verdict, style="bold")
    for block in blocks:
        if isinstance(block, str):
            screen.print()
            say(screen, block)
        elif isinstance(block, Bullets) and block.items:
            screen.print()
            for item in block.items:
                say(screen, item, prefix="  - ")
        elif isinstance(block, Facts) and block.rows:
            screen.print()
            width = max(len(printable(name)) for name in block.rows)
            for name, value in block.rows.items():
                say(screen, cell(value), prefix=f"  {printable(name):<{width}}  ", style="dim")
        elif isinstance(block, Table):
            screen.print()
            _table(screen, block)


def _table(screen: Console, table: Table) -> None:
    shown, left_out = table.head(10)
    if table.caption:
        say(screen, table.caption)
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, numeric in zip(shown.columns, table.numeric(), strict=True):
        grid.add_column(printable(name), justify="right" if numeric else "left", overflow="fold")
    for row in shown.itertuples(index=False, name=None):
        grid.add_row(*table.cells(row))
    screen.print(Padding(grid, (0, 0, 0, 2), expand=False))
    if left_out:
        say(screen, f"  {left_out}", style="dim")
