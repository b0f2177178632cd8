"""Files that parse without fault, and whose plainest reading is wrong."""

import io

import pytest

import netquell as nq
from netquell.files.protected import read_protected
from tests.files.support import heard, links, read, refusal, stream


@pytest.mark.parametrize(
    "text",
    [
        "Werkregio;Woonregio;aantal\nb;a;1\na;b;1\nc;b;1\n",
        "importer,exporter\nb,a\na,b\nc,b\n",
        "case_id,infected_by\nb,a\na,b\nc,b\n",
        "a -> b\nb -> a\nb -> c\n",
        '"from" "to"\n"1" "a" "b"\n"2" "b" "a"\n"3" "b" "c"\n',
    ],
)
def test_the_ends_are_found(text):
    assert links(read(text)[0]) == {("a", "b"): 1, ("b", "a"): 1, ("b", "c"): 1}


def test_row_numbers_and_dashes_are_no_nodes():
    numbered = read('"V1" "V2"\n"1" 5 6\n"2" 6 5\n"3" 6 7\n')[0]
    assert links(numbered) == {("5", "6"): 1, ("6", "5"): 1, ("6", "7"): 1}
    dashed, warned = read("1 -- 2\n2 -- 3\n3 -- 4\n4 -- 1\n")
    assert (list(dashed.labels), dashed.directed, warned) == (["1", "2", "3", "4"], False, "")


def test_an_empty_diagonal_is_no_corner_for_labels():
    network, _ = read(",1.5,0.2,3\n1.5,,1,1\n0.2,1,,2\n3,1,2,\n")
    assert network.matrix.toarray()[0].tolist() == [0, 1.5, 0.2, 3]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b c\nb c d\nc a d\nd a b\ne a b\n", "neighbours"),
        ("1 2 20\n2 3 20\n1 3 40\n1 2 60\n2 3 80\n1 2 100\n1 2 120\n", "--layout contacts"),
        ("9 6\n2 1\n3 2\n4 3\n5 4\n6 5\n1 6\n", "numbers of nodes and links"),
        (",5,2,9\n5,,1,1\n2,1,,1\n9,1,1,\n", "--no-header"),
        ("from,to,n\n99999,1e+05,2\n100000,99999,3\n", "spell them alike"),
        ("from,to,n\na,b,1\nb,a,2\na,\\N,5\n", "missing label"),
        ("from,to,commuters (thousands)\na,b,1.5\nb,a,2\n", "as they are written"),
        ("from,to,flight_number\na,b,410\nb,a,521\n", "--weight none"),
        (
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] "
            "edge [ source 2 target 1 ] ]",
            "directed 1",
        ),
    ],
)
def test_a_doubtful_reading_is_announced(text, words):
    assert words in read(text)[1]


def test_an_identifier_is_no_weight():
    network, warned = read(
        "graph [ directed 1 node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 osmid 44 ] ]"
    )
    assert (links(network), "osmid" in warned) == ({("1", "2"): 1}, True)


def test_rows_that_a_filter_hides_are_announced():
    from openpyxl import Workbook

    book, saved = Workbook(), io.BytesIO()
    for row in (["from", "to", "n"], ["a", "b", 1], ["b", "a", 2]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(saved)
    network, warned = read(saved.getvalue())
    assert (network.matrix.sum(), "hidden" in warned) == (3, True)


def test_a_table_of_nodes_is_no_network():
    assert "--nodes" in refusal("node,population\na,100\nb,200\nc,300\n")


@pytest.mark.parametrize(
    ("heading", "people", "words"),
    [
        ("Population (k)", 12_000, "1,000"),
        ("Einwohner (in Tsd.)", 12_000, "1,000"),
        ("Population (M)", 12_000_000, "1,000,000"),
        ("Population (65+)", 12, "brackets"),
        ("Population (2018)", 12, ""),
        ("Population (per km2)", None, ""),
        ("Population (%)", None, ""),
    ],
)
def test_the_brackets_of_a_population_count(heading, people, words):
    table, warned = heard(nq.read_nodes, stream(f"name,{heading}\na,12\nb,90\n"))
    assert table.loc["a"].get("population") == people
    assert words in warned if words else warned == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Median age of the population\n\ncounty,2018\na,41\nb,39\n", "--population"),
        ("name,population\na,12.345\nb,870\n", "thousands"),
        ("name,recovery rate (days)\na,5\nb,7\n", "brackets"),
        ("a,2000\nb,3000\nc,500\n", "taken as a header"),
    ],
)
def test_doubtful_values_of_nodes_are_announced(text, words):
    assert words in heard(nq.read_nodes, stream(text))[1]


def test_rates_share_their_unit_of_time():
    assert "unit of time" in refusal("id,beta (per week),delta (1/day)\na,1,1\n", nq.read_nodes)


@pytest.mark.parametrize(
    "text",
    [
        "date,start,end,i,j\n2020-01-13,09:00,09:30,a,b\n2020-01-14,09:00,09:15,a,b\n",
        "i,j,start_ts,end_ts\na,b,0,1800\na,b,86400,87300\n",
        "i,j,start (min),end (min)\na,b,0,30\na,b,1440,1455\n",
        "time_ms,i,j,duration\n0,a,b,1800\n86400000,a,b,900\n",
    ],
)
def test_contacts_keep_their_days_and_units(text):
    temporal, _ = heard(nq.read_contacts, stream(text))
    assert [network.matrix[0, 1] for network in temporal] == [0.5, *[0] * 23, 0.25]


@pytest.mark.parametrize("times", [("09:00", "10:00", "09:30"), (20, 60, 40)])
def test_days_are_not_laid_over_one_another(times):
    text = "day,time,i,j\n1,{},a,b\n1,{},a,b\n2,{},b,c\n".format(*times)
    assert "start again" in refusal(text, nq.read_contacts)
    assert len(heard(nq.read_contacts, stream(text), window=7200, time_column="time")[0]) == 1


def test_a_day_beside_times_that_run_on_is_harmless():
    temporal, warned = heard(nq.read_contacts, stream("day,t,i,j\n1,0,a,b\n2,86420,a,b\n"))
    assert (len(temporal), warned) == (25, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,i,j,minutes\n0,a,b,30\n3600,a,b,15\n", '"duration"'),
        ("date,i,j\n2020-01-13,a,b\n2020-01-14,a,b\n", "--duration 86400"),
        ("t,i,j\n0,0,-1\n0,1,2\n", "missing label"),
    ],
)
def test_doubtful_contacts_are_announced(text, words):
    assert words in heard(nq.read_contacts, stream(text))[1]


def test_an_unknown_protected_node_is_found_by_its_line():
    with pytest.raises(nq.InputError, match=r'data\.csv, line 3: the protected node "c"'):
        read_protected(stream("source,target\na,b\na,c\n"), {"a": 0, "b": 1}, True, {})
