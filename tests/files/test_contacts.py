"""Timestamped contacts."""

import numpy as np
import pytest

import netquell as nq
from tests.files.support import heard, links, refusal, stream, workbook


def contacts(content, **options):
    return heard(nq.read_contacts, stream(content), **options)


def shares(temporal):
    return [{i + j: w for (i, j), w in links(network).items() if i < j} for network in temporal]


def written(times, form="{t},{i},{j}", header=""):
    pairs = ["ab", "ba", "bc"]
    rows = [form.format(t=t, i=i, j=j) for t, (i, j) in zip(times, pairs, strict=True)]
    return header + "\n".join(rows)


CLOCK = ["08:00:00", "08:00:20", "08:02:00"]
SAME = {
    "seconds": written([0, 20, 120]),
    "UNIX": written([1600000007, 1600000027, 1600000127], "{t} {i} {j}"),
    "time last": written([0, 20, 120], "{i}\t{j}\t{t}"),
    "header": written([0, 20, 120], "{j};x;{t};{i}", "Person B;ward;Timestamp;Person A\n"),
    "ISO": written([f"2020-03-01T{t}" for t in CLOCK]),
    "zones": written(["2020-03-01 08:00:00Z", "2020-03-01 09:00:20+01:00", "2020-03-01 08:02Z"]),
    "day first": written([f"13/03/2020 {t}" for t in CLOCK]),
    "month first": written([f"3/13/20 {t} AM" for t in CLOCK]),
    "points": written([f"01.03.2020 {t}" for t in CLOCK]),
    "named month": written([f"1 Mar 2020 {t}" for t in CLOCK]),
    "date and time apart": written([f"2020-03-01 {t}" for t in CLOCK], "{t} {i} {j}"),
    "date and time headed": written([f"2020-03-01,{t}" for t in CLOCK], header="date,time,p,q\n"),
    "clock": written(CLOCK, header="time,from,to\n"),
    "spells": "start,end,id1,id2\n0,40,a,b\n120,140,b,c\n",
    "durations": "time,id1,id2,duration (s)\n0,a,b,40\n120,b,c,20\n",
    "listed by both": written([0, 20, 120]) + "\n0,b,a\n10,a,b",
    "workbook": workbook(Data=[["t", "i", "j"], [0, "a", "b"], [20, "b", "a"], [120, "b", "c"]]),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_windows(form):
    temporal, warned = contacts(SAME[form], window=60)
    assert (shares(temporal), warned) == ([{"ab": 40 / 60}, {}, {"bc": 20 / 60}], "")


@pytest.mark.parametrize("seed", range(5))
def test_weights_equal_a_count_second_by_second(seed):
    rng = np.random.default_rng(seed)
    window, duration = rng.integers(5, 90, 2).tolist()
    rows = [(rng.integers(600), *rng.permutation(4)[:2]) for _ in range(60)]
    together = np.zeros((800, 4, 4))
    for time, i, j in rows:
        together[time : time + duration, [i, j], [j, i]] = 1
    text = "t i j\n" + "\n".join(" ".join(map(str, row)) for row in rows)
    temporal, _ = contacts(text, window=window, duration=duration, start=0)
    assert len(temporal) == -(-(max(rows)[0] + duration) // window)
    for time, network in zip(temporal.times.astype(int), temporal, strict=True):
        expected = together[time : time + window].sum(axis=0) / window
        assert network.matrix.toarray() == pytest.approx(expected, abs=1e-12)
    mean = together.sum(axis=0) / window / len(temporal)
    assert temporal.aggregate().matrix.toarray() == pytest.approx(mean)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (written([1600000000000, 1600000020000, 1600000120000]), "milliseconds"),
        (written([20200301080000, 20200301080020, 20200301080200]), "--date-format"),
        (written([0, 20, 120]) + "\n30,c,c", "with themselves"),
    ],
)
def test_a_guess_is_announced(content, words):
    temporal, warned = contacts(content, window=60)
    assert shares(temporal) == [{"ab": 40 / 60}, {}, {"bc": 20 / 60}]
    assert words in warned


def test_a_coarser_clock_than_the_duration_is_pointed_out():
    assert "--duration 300" in contacts("".join(f"{300 * k},a,b\n" for k in range(20)))[1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (written([f"01/02/2020 {t}" for t in CLOCK]), "day or the month first"),
        (written([0, 20, "soon"], header="t,i,j\n"), 'line 4: the time "soon"'),
        (written(["2020-03-01", "2020-03-02", "now"], header="t,i,j\n"), "line 4"),
        (written(["2020-03-01 08:00Z", "2020-03-01 08:01", "2020-03-01 08:02"]), "time zone"),
        (written([0, 20, 10**15]), "--window"),
        (written([43903.25, 43903.5, 43904]), "--date-format days"),
        ("a,b\nb,c\n", "needs a time"),
        ("source,target,weight\na,b,1\nb,c,2\n", "--time-column"),
        ("start,end,i,j\n50,40,a,b\n", "line 2: this contact ends before"),
    ],
)
def test_doubt_is_refused_with_its_cause(content, words):
    assert words in refusal(content, nq.read_contacts)


def test_a_date_format_settles_the_order():
    text = "01/02/2020,a,b\n02/02/2020,a,b\n"
    assert len(contacts(text, window=86400, date_format="%d/%m/%Y")[0]) == 2
    assert len(contacts(text, window=86400, date_format="%m/%d/%Y")[0]) == 32
    days = written([43903.3333333333, 43903.3335648148, 43903.3347222222])
    assert shares(contacts(days, window=60, date_format="days")[0])[2] == {"bc": 20 / 60}
