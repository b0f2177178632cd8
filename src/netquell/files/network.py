"""Read a network from a file."""

from typing import Any

import pandas as pd
import scipy.sparse as sp

from netquell.networks.network import Network, with_notes


def read_network(path: Any, **options: Any) -> Network:
    """Read a plain edge list or a bare matrix."""
    with open(path, encoding="latin-1") as file:
        first = next(line for line in file if line[0] not in "#%")
    frame = pd.read_csv(
        path, sep="," if "," in first else r"\s+", header=None, dtype=str, comment="#"
    )
    if frame.shape[0] == frame.shape[1] > 3:
        labels = [str(i) for i in range(len(frame))]
        return Network(frame.to_numpy(dtype=float), labels, options.get("rows") or "source")
    if frame.shape[1] > 2 and pd.isna(pd.to_numeric(frame.iloc[0, 2], errors="coerce")):
        frame = frame.iloc[1:]
    codes, labels = pd.factorize(frame[[0, 1]].to_numpy().ravel())
    weights = frame[2].astype(float) if frame.shape[1] > 2 else [1.0] * len(frame)
    matrix = sp.csr_array((weights, (codes[::2], codes[1::2])), shape=(len(labels),) * 2)
    if options.get("directed") is not True and not sp.triu(matrix.multiply(matrix.T), 1).nnz:
        matrix = matrix + matrix.T - sp.diags_array(matrix.diagonal())
    return with_notes(Network(matrix, labels), ["The file was read as a list of links."])
