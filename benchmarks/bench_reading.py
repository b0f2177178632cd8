"""Reading a long list of links, beside a plain `pandas.read_csv` of it with text labels."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Table, isolated

# The labels, the weights, and the numbers of rows. There is a node for every ten rows.
CASES = [
    ("numbers", "counts", [500_000, 5_000_000]),
    ("names", "17 digits", [500_000, 5_000_000]),
]


def write(path, rows, labels, weights):
    rng = np.random.default_rng(0)
    pattern = "{}" if labels == "numbers" else "District E{:08}"
    names = np.array([pattern.format(i) for i in range(rows // 10)], dtype=object)
    sources, targets = (names[rng.integers(len(names), size=rows)] for _ in range(2))
    values = rng.integers(1, 5000, rows) if weights == "counts" else rng.random(rows)
    with path.open("w") as file:
        file.write("source,target,weight\n")
        file.writelines(map("{},{},{}\n".format, sources, targets, values.tolist()))
    return float(values.sum())


def with_netquell(path):
    from netquell import read_network

    start = time.perf_counter()
    network = read_network(path, directed=True)
    return time.perf_counter() - start, float(network.matrix.sum())


def with_pandas(path):
    start = time.perf_counter()
    table = pd.read_csv(path, dtype={"source": str, "target": str})
    return time.perf_counter() - start, float(table["weight"].sum())


def main():
    table = Table(
        "A list of links: netquell builds the network, pandas only the table",
        *["labels", "weights", "rows", "netquell (s)", "pandas (s)", "times pandas"],
        *["µs a row", "peak (GB)", "pandas peak (GB)", "error in total weight"],
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "links.csv"
        for labels, weights, sizes in CASES:
            for rows in sizes:
                total = write(path, rows, labels, weights)
                (ours, found), peak = min(isolated(with_netquell, path) for _ in range(2))
                (theirs, _), their_peak = min(isolated(with_pandas, path) for _ in range(2))
                table.row(
                    *[labels, weights, rows, ours, theirs, ours / theirs, 1e6 * ours / rows],
                    *[peak, their_peak, abs(found / total - 1)],
                )
