"""Where a table starts and ends among the rows of a file: titles, headers and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from netquell.files.numbers import is_number, is_suppressed, mostly_numbers
from netquell.files.options import Reading
from netquell.files.table import Column, Record, Table
from netquell.files.text import clean
from netquell.networks.headings import node_role, role
from netquell.networks.notes import counted, quoted

HEAD_ROWS = 300
BLANKS = " \t\n"
_MOST_TITLES = 40
_FOOTNOTE = re.compile(
    r"(?:(?:data )?sources?|(?:foot)?notes?|quellen?|k[äi]ll?d?[ae]|bron|f(?:o|ue)nte|remarks?"
    r"|last updated?|latest update)\b[^:]{0,20}:|©|copyright\b|```|\*+ |\(?\d\) |\[\d\] "
    r"|\(\d+ rows?\b|_{5,}$|(?:foot)?notes?$",
    re.IGNORECASE,
)
_UNIT = re.compile(r"|[\[(].*[\])]|[-=:_ ]{2,}|%|units?|text|per .*|[a-z]+/[a-z]{2,}", re.I)


class Frame(NamedTuple):
    """The top of a table.

    Attributes:
        first: Its first row, which may or may not be a header.
        body: The place among the records of its second row.
        titles: The text of the rows above it.
    """

    first: Record
    body: int
    titles: list[str]


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _reach(cells: Sequence[str]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip(BLANKS)), 0)


def _text(cells: Sequence[str]) -> str:
    return " ".join(filter(None, cells))


def names_columns(cells: Sequence[str]) -> bool:
    """Return whether a row is made of headings that are known."""
    if len(cells) > 200 or (cells and cells[0].endswith(":")):
        return False
    return {"source", "target"} <= set(map(role, cells)) or (
        _filled(cells) > 1 and any(node_role(cell) not in (None, "label") for cell in cells)
    )


def frame(head: Sequence[Record], reading: Reading, delimiter: str) -> Frame:
    """Find the top of the table among the first records."""
    if not head:
        raise reading.notes.error("there are no rows of data. Check the export.")
    rows = [[clean(cell) for cell in cells] for _, cells in head[: _MOST_TITLES + 20]]
    sizes = Counter(len(cells) for _, cells in reversed(head) if _reach(cells) > 1)
    width = sizes.most_common(1)[0][0] if sizes else 1
    start = _start(rows, [line for line, _ in head], width, reading, delimiter)
    below = start + 1
    if len(rows) > below + 1 and reading.header is not False and _is_units(rows, start):
        reading.notes.note(f"Line {head[below][0]} continues the header, and was skipped.")
        below += 1
    first = _widened(head[start][1], rows[start], rows[below:], width)
    titles = [_text(cells) for cells in rows[:start]]
    if titles:
        sentence = f"The table starts on line {head[start][0]}, below {quoted(titles[0])}."
        if any(_filled(cells) > 1 and _like(cells, rows[-1]) for cells in rows[:start]):
            reading.notes.guess(f"{sentence} If data was skipped, give every row the same columns.")
        else:
            reading.notes.note(sentence)
    return Frame((head[start][0], first), below, titles)


def _like(cells: Sequence[str], other: Sequence[str]) -> bool:
    """Return whether a row has numbers in the same places as a row of data."""
    pairs = list(zip(cells, other, strict=False))[:50]
    return any(map(is_number, cells[:50])) and all(is_number(a) == is_number(b) for a, b in pairs)


def _start(
    rows: list[list[str]], lines: list[int], width: int, reading: Reading, delimiter: str
) -> int:
    top = range(min(len(rows), _MOST_TITLES))
    usual = sorted(map(_filled, rows))[len(rows) // 2]
    if reading.header is not False:
        known = None
        for i in top:
            cells = rows[i]
            if _filled(cells) > 2 and _filled(cells) >= usual and _like(cells, rows[-1]):
                if known is None and i == 0 and len(cells) >= width - 1 and names_columns(cells):
                    known = 0  # Its weight is headed by a year.
                break
            # Split at spaces, a title such as "Flights from A to B" has the words of a header.
            fits = len(cells) >= width - 1 and (delimiter != " " or len(cells) <= width)
            if fits and names_columns(cells) and not _recur(cells, rows[i + 1 :]):
                if known is None or _filled(cells) >= _filled(rows[known]) > i - known - 3:
                    known = i if known is None or cells != rows[known] else known
            elif known is not None and any(map(is_number, cells[:50])):
                break
            elif (
                known is None and i > 1 and _filled(cells) == _filled(rows[i - 2]) == usual == width
            ):
                break
        if known is not None:
            return known
    start = 0
    for i in top[1:]:  # A gap parts details of the export from a wider table below.
        above = max(map(_filled, rows[:i]))
        gap = lines[i] > lines[i - 1] + 1
        if gap and above < min(_filled(rows[i]), usual) and not _like(rows[i - 1], rows[-1]):
            start = i
    while start < len(top) - 1 and width > 1:
        cells, following = rows[start], rows[start + 1]
        prose = _filled(cells) < 2 or (len(cells) > width and delimiter == " ")
        groups = _filled(cells) < _filled(following) - 1 and not any(map(is_number, cells))
        if not (prose or len(cells) < width - 1 or (groups and _heads(following, rows[-1]))):
            break
        if _filled(cells) > 1 and len(cells) > width and _like(cells, rows[-1]):
            break
        start += 1
    return start


def _recur(cells: list[str], below: list[list[str]]) -> bool:
    """Return whether the words of a row come back as labels, as "home" and "work" may."""
    known = {cell for cell in cells if role(cell) in ("source", "target")}
    return len(cells) < 5 and any(known & set(row) for row in below if row != cells and row[1:])


def _heads(cells: list[str], data: list[str]) -> bool:
    """Return whether a row has words above numbers, or the empty corner of a matrix."""
    pairs = zip(cells, data, strict=False)
    words = any(is_number(b) and not is_number(a) and not is_suppressed(a) for a, b in pairs)
    return words or not cells[0]


def _is_units(rows: list[list[str]], start: int) -> bool:
    header, cells = rows[start], rows[start + 1]
    if any(map(is_number, cells)) or not _heads(header, rows[-1]):
        return False
    if _filled(cells) == 1 and cells[0] and len(header) > 3:  # pandas names the index there.
        return cells[0] not in header and role(cells[0]) is not None
    labels = {cell for row in rows[start + 2 :] for cell in row if cell}
    return all(map(_UNIT.fullmatch, cells)) and not labels.intersection(cells)


def _widened(raw: list[str], first: list[str], below: list[list[str]], width: int) -> list[str]:
    """Return the first row at the width of the table."""
    reach = max(map(_reach, below), default=0)
    if len(first) == width - 1 == reach - 1 and not _like(first, below[0]):
        names = [cells[0] for cells in below if len(cells) == width]
        counts = all(map(str.isdecimal, names)) and width > 3 and first[0].isidentifier()
        headed = node_role(first[0]) not in (None, "label")
        if len(set(names)) == len(names) and (names[0] in first or counts or headed):
            return ["", *raw]  # R writes no heading above the names of the rows.
    elif len(first) == width - 1 == reach - 1 > 3 and below[0][0] == first[0]:
        return ["", *raw]
    if len(first) < width and len(first) > 2 and names_columns(first):
        return raw  # Longer rows hold a stray delimiter, and are refused.
    return (raw + [""] * width)[: max(width, len(raw) if names_columns(first) else _reach(raw))]


def gathered(
    records: Callable[[], Iterator[Record]], top: Frame, reading: Reading, delimiter: str
) -> Table:
    """Return the table of the records, one by one; this takes every irregularity."""
    width = len(top.first[1])
    cells, overlong = list(top.first[1]), None
    for line, row in islice(records(), top.body, None):
        if len(row) < width:
            row = row + [""] * (width - len(row))
            reading.check_bytes(64 * len(cells), "filled out to equal rows, the table")
        elif len(row) > width:
            if overlong is None and _reach(row) > width:
                overlong = (len(cells) // width, line, _reach(row))
            row = row[:width]
        cells += row
    grid = np.array(cells, dtype=object).reshape(-1, width)
    rows = np.arange(top.body - 1, top.body - 1 + len(grid))
    table = finished([Column(column) for column in grid.T], rows, records, top, reading, delimiter)
    if overlong and overlong[0] < len(table):
        cure = {
            ",": "Put labels and numbers that hold a comma in quotes",
            " ": "Put labels that hold a space in quotes",
        }.get(delimiter, "Give every row the same columns")
        raise reading.notes.error(
            f"this row has {overlong[2]:,} cells, but the table has {counted(width, 'column')}. "
            f"{cure}, or name the right --delimiter.",
            overlong[1],
        )
    return table


def finished(
    columns: list[Column],
    rows: np.ndarray,
    records: Callable[[], Iterator[Record]],
    top: Frame,
    reading: Reading,
    delimiter: str,
) -> Table:
    """Return the table of these cells without its footnotes, and without empty last columns."""
    rows[0] = len(top.titles)
    table = Table(
        reading=reading,
        columns=columns,
        rows=rows,
        records=records,
        delimiter=delimiter,
        decimal=reading.decimal,
        titles=top.titles,
    )
    end = _end(table)
    if end < len(table):
        note = _text(table.row(end))
        sentence = f"{counted(len(table) - end, 'row')} at the end, from {quoted(note)} on, "
        if _FOOTNOTE.match(note):
            reading.notes.note(f"{sentence}held notes, which were skipped.")
        else:
            reading.notes.guess(f"{sentence}seemed to hold notes. If that is data, complete it.")
        table = table.take(slice(end))
    while table.width > 1 and _is_empty(table.columns[-1]):
        table.columns.pop()
    if not delimiter:  # In a sheet, a table need not start in the first column.
        while table.width > 1 and _is_empty(table.columns[0]):
            table.columns.pop(0)
    return table


def _is_empty(column: Column) -> bool:
    return not any(column.sample) and not any(column.coded[1])


def _end(table: Table) -> int:
    """Return the number of rows above the footnotes."""
    first, early = table.row(0), table.take(slice(1, 12))
    shown = range(min(table.width, 30))
    numeric = [i for i in shown if mostly_numbers(early.columns[i].sample)]
    end = len(table)
    for place in range(len(table) - 1, max(0, len(table) - 100), -1):
        cells = table.row(place)
        text = _text(cells)
        counts = sum(is_number(cells[i]) for i in numeric)
        if _FOOTNOTE.match(text) and not (numeric and counts == len(numeric) and ":" not in text):
            end = place
        elif _filled(cells) > 1:
            if counts or not numeric or (table.delimiter != " " and cells[0] in first):
                break
        elif table.width > 1 and text not in first and re.search(r"[^\W\d_]{2}\S* +\S|:$", text):
            end = place
    return end
