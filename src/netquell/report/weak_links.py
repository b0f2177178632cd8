"""The weak links of a linear system, in words, tables and figures."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from netquell.linear.spread import PoleShift
from netquell.report.blocks import Block, Chart, Table
from netquell.report.links import readable, spread_blocks
from netquell.report.page import Page, Section
from netquell.report.plot import plot
from netquell.report.style import new_axes
from netquell.report.text import cell, count


def verdict(table: pd.DataFrame, region: str) -> str:
    """Name the weakest link. `region` is the region in words."""
    harmless = int(table["harmless"].sum())
    if harmless == len(table):
        return f"No change to a single non-zero entry takes a pole out of {region}."
    first = next(table.itertuples())
    rest = f" Harmless, whatever their size: {count(harmless, 'link')}." if harmless else ""
    return (
        f"The weakest link is A[{first.row}, {first.column}]: adding {cell(first.change)} puts a "
        f"pole at {cell(first.pole)}, on the edge of {region}.{rest}"
    )


def summary(table: pd.DataFrame, spread: PoleShift | None, *, saved: bool) -> list[Block]:
    """Return the tables."""
    hidden = ["harmless"] if table["change"].dtype.kind == "c" else ["harmless", "radius"]
    caption = "The smallest change to each entry alone, and the pole that it puts on the edge"
    rest = "single_links.csv" if saved else "--json"
    single = Table(readable(table.drop(columns=hidden)), caption, rest=rest)
    return [single, *(spread_blocks(spread, saved=saved) if spread else [])]


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """Split each complex column in two, since spreadsheets read no complex numbers."""
    columns = {}
    for name, column in table.items():
        if column.dtype.kind == "c":
            values = column.to_numpy()
            columns[f"{name}_real"] = values.real
            columns[f"{name}_imag"] = pd.Series(values.imag).where(column.notna())
        else:
            columns[name] = column
    return pd.DataFrame(columns)


def page(
    name: str,
    table: pd.DataFrame,
    spread: PoleShift | None,
    region: str,
    assumptions: Sequence[str],
) -> str:
    """Return the report."""
    single, *together = summary(table, spread, saved=True)
    sections = [Section("One link", [Chart(plot(table, new_axes()), "The weakest links."), single])]
    if together:
        sections.append(Section("Many links at once", together))
    reading = "The file is the matrix A of x' = Ax: A[i, j] is the effect of state j on state i."
    return Page(
        title=f"Weak links of {name}",
        verdict=verdict(table, region),
        sections=sections,
        assumptions=[reading, *assumptions],
    ).html()
