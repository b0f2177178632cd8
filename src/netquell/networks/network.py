"""A weighted network with labels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy.sparse as sp

from netquell.errors import InputError, listing
from netquell.networks.values import real_array
from netquell.numerics.arrays import Sparse


class Network:
    """Nodes with labels, and links with non-negative weights.

    A link ``source -> target`` means that the source acts on the target: it infects it, or is
    heard by it.

    Args:
        data: A square array, a sparse matrix, a DataFrame or a NetworkX graph.
        labels: One per node; 0 to n - 1 where `data` has none.
        rows: Whether the rows of a matrix are the sources or the targets.
        directed: By default, whether the matrix is not symmetric.
    """

    __slots__ = ("_by_target", "_directed", "_labels", "_matrix", "_notes")

    def __init__(
        self,
        data: Any,
        labels: Iterable[Any] | None = None,
        rows: Literal["source", "target"] = "source",
        directed: bool | None = None,
    ) -> None:
        if rows not in ("source", "target"):
            raise InputError(f'rows is {rows!r}. Give "source" or "target".')
        array = data if sp.issparse(data) else real_array(data, "The network")
        if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.shape[0]:
            raise InputError(f"The network has shape {array.shape}. Give a square matrix.")
        matrix = sp.csr_array(array.T if rows == "target" else array, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        size = matrix.shape[0]
        index = pd.RangeIndex(size) if labels is None else pd.Index(labels, tupleize_cols=False)
        if len(index) != size:
            raise InputError(f"There are {len(index)} labels for {size} nodes. Give one for each.")
        if index.has_duplicates:
            repeated = listing(index[index.duplicated()].unique())
            raise InputError(f"The labels {repeated} repeat. Give each node its own.")
        if not (np.isfinite(matrix.data) & (matrix.data > 0)).all():
            raise InputError("Weights must be finite and non-negative. Fix the others.")
        symmetric = (matrix != matrix.T).nnz == 0
        if directed is False and not symmetric:
            raise InputError("The matrix is not symmetric. Leave out directed=False.")
        self._matrix, self._labels = matrix, index
        self._directed = not symmetric if directed is None else directed
        self._by_target: Sparse | None = None
        self._notes: tuple[str, ...] = ()

    @property
    def labels(self) -> pd.Index:
        """The nodes' labels, in node order."""
        return self._labels

    @property
    def matrix(self) -> Sparse:
        """A copy of the weights as a SciPy CSR array, with sources as rows."""
        return self._matrix.copy()

    @property
    def directed(self) -> bool:
        """Whether the two directions of a pair are separate links."""
        return self._directed

    @property
    def notes(self) -> tuple[str, ...]:
        """Every decision that was made in reading or deriving this network."""
        return self._notes

    def __len__(self) -> int:
        return len(self._labels)

    def __repr__(self) -> str:
        kind = "directed" if self._directed else "undirected"
        return f"Network({len(self):,} nodes, {self._matrix.nnz:,} links, {kind})"


def as_network(data: Any) -> Network:
    """Return `data` if it is a network, else the network that it describes."""
    return data if isinstance(data, Network) else Network(data)


def by_target(network: Network) -> Sparse:
    """Return the CSR matrix with targets as rows, as kernels want it. Shared: never change it."""
    if network._by_target is None:
        network._by_target = network._matrix.T.tocsr() if network.directed else network._matrix
    return network._by_target


def with_notes(network: Network, notes: Sequence[str]) -> Network:
    """Record decisions on a network that has not been handed out yet."""
    network._notes = (*network._notes, *notes)
    return network


def by_source(network: Network) -> Sparse:
    """Return the CSR matrix with sources as rows, without a copy. Shared: never change it."""
    return network._matrix


def assemble(matrix: Sparse, labels: pd.Index, *, directed: bool) -> Network:
    """Wrap a canonical CSR matrix of positive weights, sources as rows, with no check or copy."""
    network = object.__new__(Network)
    network._matrix, network._labels, network._directed = matrix, labels, directed
    network._by_target, network._notes = None, ()
    return network
