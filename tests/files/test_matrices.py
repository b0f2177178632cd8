"""Matrices in text and in workbooks."""

import io

import numpy as np
import pandas as pd
import pytest

from netquell import InputError
from netquell.files.network import read_square
from tests.files.support import links, read, refusal, stream, workbook

LINKS = {("a", "b"): 1, ("a", "c"): 2.5, ("b", "a"): 3, ("c", "b"): 4, ("c", "c"): 5}
PLAIN = ",a,b,c\na,0,1,2.5\nb,3,0,0\nc,0,4,5\n"
SAME = {
    "plain": PLAIN,
    "named corner": "from/to" + PLAIN,
    "columns in another order": ",c,a,b\na,2.5,0,1\nb,0,3,0\nc,5,0,4\n",
    "R": '"a" "b" "c"\n"a" 0 1 2.5\n"b" 3 0 0\n"c" 0 4 5\n',
    "aligned": "   a  b  c\na  0  1  2.5\nb  3  0  0\nc  0  4  5\n",
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "title and note": "Commuters, 2011\n\n" + PLAIN + "Source: Census\n",
    "group above": ",Place of work,,\n" + PLAIN,
    "pivot": "target,a,b,c\nsource,,,\n" + PLAIN.partition("\n")[2],
    "names beside codes": "code,name,a,b,c\na,Ayr,0,1,2.5\nb,Bath,3,0,0\nc,Cork,0,4,5\n",
    "index before labels": ",place,a,b,c\n0,a,0,1,2.5\n1,b,3,0,0\n2,c,0,4,5\n",
    "labels on the left only": "a,0,1,2.5\nb,3,0,0\nc,0,4,5\n",
    "labels on top only": "a,b,c\n0,1,2.5\n3,0,0\n0,4,5\n",
    "workbook": workbook(
        flows=[
            [],
            [None, "Flows"],
            [None, None, *"abc"],
            [None, "a", 0, 1, 2.5],
            [None, "b", 3, 0, 0],
            [None, "c", 0, 4, 5],
        ]
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_links(form):
    network, warned = read(SAME[form], rows="source")
    assert (links(network), warned) == (LINKS, "")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (",a,b,c,Total\na,0,1,2.5,3.5\nb,3,0,0,3\nc,0,4,5,9\nTotal,3,5,7.5,15.5\n", "totals"),
        (",All,a,b,c\nAll,15.5,3,5,7.5\na,3.5,0,1,2.5\nb,3,3,0,0\nc,9,0,4,5\n", "totals"),
        (",a,b,c,Sum\na,0,1,2.5,3.5\nb,3,0,0,3\nc,0,4,5,9\n", "totals"),
        (",a,b,c\na,,1,2.5\nb,3,,\nc,,4,5\n", "4 empty cells"),
        (",a,b,c\na,-,1,2.5\nb,3,-,-\nc,-,4,5\n", '4 cells with "-"'),
        (",A,B,C\na,0,1,2.5\nb,3,0,0\nc,0,4,5\n", "was matched"),
        (",V1,V2,V3\na,0,1,2.5\nb,3,0,0\nc,0,4,5\n", "same order"),
    ],
)
def test_a_guess_is_announced(content, words):
    network, warned = read(content)
    assert (links(network), len(network)) == (LINKS, 3)
    assert words in warned


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0 1 2\n1 0 3\n2 3 0\n", "--layout matrix or --layout links"),
        (PLAIN.replace("4", ".."), 'line 4: the entry ".." in column "b"'),
        (PLAIN.replace("4", "-4"), "negative"),
        (PLAIN[:-3], "line 4: this row has 3 cells"),
        (PLAIN.replace(",b,c", ",b,d"), 'the rows "c" have no column'),
        (",a,b,b\na,0,1,2\nb,3,0,0\nc,0,4,5\n", "repeats"),
        ("0,x,3,4\n" + "1,2,3,4\n" * 3, 'line 1: the entry "x"'),
        ("place,a,b,c\n", "no row of data"),
        ("1 2 3 4 5 6\n" * 4, "must be square"),
    ],
)
def test_doubt_is_refused_with_its_cause(content, words):
    assert words in refusal(content)


def test_orientation():
    network, warned = read(PLAIN)
    assert (links(network), "--rows" in warned) == (LINKS, True)
    turned, warned = read(PLAIN, rows="target")
    assert (links(turned), warned) == ({(j, i): w for (i, j), w in LINKS.items()}, "")
    assert "not symmetric" in refusal(PLAIN, directed=False)
    symmetric, warned = read(",a,b\na,0,2\nb,2,0\n")
    assert (symmetric.directed, warned) == (False, "")
    half, _ = read(",a,b\na,0,2\nb,0,0\n", directed=False)
    assert half == symmetric


def test_layout_settles_a_small_table():
    content = "0 1 2\n1 0 3\n2 3 0\n"
    assert read(content, layout="matrix")[0].matrix.sum() == 12
    assert links(read(content, layout="links")[0]) == {("0", "1"): 2, ("1", "0"): 3}
    assert "--layout" in read("0 1\n1 2\n")[1]


def test_a_rectangular_table_keeps_every_place():
    network, warned = read(",a,b,c,abroad\na,0,1,2.5,7\nb,3,0,0,0\nc,0,4,5,0\n", rows="source")
    assert (links(network), "abroad" in warned) == (LINKS | {("a", "abroad"): 7}, True)


@pytest.mark.parametrize("size", [1, 2, 4, 5, 9])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
def test_what_pandas_writes(size, index, header):
    values = np.random.default_rng(size).random((size, size))
    text = pd.DataFrame(values).to_csv(index=index, header=header)
    options = {"layout": "matrix"} if size < 4 and index != header else {}
    assert np.array_equal(read(text, **options)[0].matrix.toarray(), values)


def test_a_symmetric_matrix_does_not_label_itself():
    text = "\n".join(" ".join(str(abs(i - j)) for j in range(6)) for i in range(6))
    network, warned = read(text)
    assert (len(network), "--header" in warned) == (6, True)
    assert list(read(text, header=True)[0].labels) == list("12345")


def test_numbered_columns_are_not_the_ends_of_links():
    frame = pd.DataFrame(np.arange(25).reshape(5, 5), range(1, 6), [f"V{i}" for i in range(1, 6)])
    for index in (False, True):
        assert np.array_equal(read(frame.to_csv(index=index))[0].matrix.toarray(), frame)
    assert "3 by 3" in refusal(frame.iloc[:3, :3].to_csv())


def test_labels_that_are_also_headings_or_numbers():
    assert links(read(",home,work\nhome,1,2\nwork,3,4\n")[0])["home", "work"] == 2
    assert links(read(",-1,1\n-1,1,2\n1,3,4\n")[0])["-1", "1"] == 2
    assert links(read(",02,01\n01,1,2\n02,3,4\n")[0])["01", "02"] == 1
    assert links(read('"","X1001","X1002"\n"1001",1,2\n"1002",3,4\n')[0])["1001", "1002"] == 2


def test_a_signed_matrix_is_read_as_written():
    assert read_square(stream("-1 1\n2 -2\n")).to_numpy().tolist() == [[-1, 1], [2, -2]]
    assert read_square(stream("1 2 3\n4 5 6\n7 8 9\n")).iloc[0, 2] == 3
    frame = read_square(stream(";night;day\nday;0,5;\u22120,5\nnight;-2;2\n"))
    assert (list(frame), frame.to_numpy().tolist()) == (["day", "night"], [[-0.5, 0.5], [2, -2]])
    skew = "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 3\n"
    assert read_square(stream(skew)).to_numpy().tolist() == [[0, -3], [3, 0]]
    assert "square" in refusal("1 2 3\n4 5 6\n7 8 9\n" * 2, read_square)


ROWS = [["from", "to", "flow"], ["a", "b", 1.234], ["b", "a", 850]]


def test_sheets():
    network, warned = read(workbook(About=[["Commuters in 2011"]], Data=ROWS))
    assert (links(network), "--sheet" in warned) == ({("a", "b"): 1.234, ("b", "a"): 850}, True)
    two = workbook(Old=ROWS, New=[ROWS[0], ["c", "d", 1], ["d", "c", 2]])
    assert '"Old", "New". Name one with --sheet' in refusal(two)
    assert list(read(two, sheet="new")[0].labels) == ["c", "d"]
    assert '"Old"' in refusal(two, sheet="Newer")


def test_faults_in_a_sheet_name_their_place():
    assert "row 4" in refusal(workbook(Data=[*ROWS, ["a", "c", "#DIV/0!"]]))
    assert "C4 has never been calculated" in refusal(workbook(Data=[*ROWS, ["a", "c", "=1+1"]]))


def test_a_code_keeps_the_zeros_that_its_format_shows():
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(workbook(Data=[ROWS[0], [1001, "b", 2]])))
    book["Data"]["A2"].number_format = "00000"
    book.save(saved := io.BytesIO())
    assert read(saved.getvalue())[0].labels[0] == "01001"


@pytest.mark.parametrize(
    "text", ["n/a,0,-2\n2,-1,0\n0,1,-1\n", ",0,-2\n2,-1,0\n0,1,-1\n", "-1,0,\n2,-1,\n0,1,\n"]
)
def test_entries_of_a_damaged_system_matrix_are_not_taken_for_labels(text):
    with pytest.raises(InputError, match="an entry or a column missing"):
        read_square(stream(text))
