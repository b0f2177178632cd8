"""For each link of K, how far it must fall for ``G = diag(s) K`` to have Perron root 1.

G is irreducible and its root is above 1. A link is entry (i, j), together with (j, i) if
`both_ways`. The root rises with every weight, so a link has one answer or none.
"""

from __future__ import annotations

import warnings

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import brentq

from netquell.numerics.arrays import BoolArray, FloatArray, IntArray, Sparse
from netquell.numerics.limits import require_dense
from netquell.numerics.perron import perron_root
from netquell.numerics.remnant import TIE, Items
from netquell.progress import report_progress

_FEW = 8
_VERIFIED = 1e-10


def link_numbers(matrix: Sparse, rows: IntArray, columns: IntArray, both_ways: bool) -> IntArray:
    """Return for each stored entry which link it is part of; ``len(rows)`` for none."""
    entries, size = matrix.tocoo(), np.int64(matrix.shape[0])

    def keys(i: IntArray, j: IntArray) -> IntArray:
        return np.maximum(i, j) * size + np.minimum(i, j) if both_ways else i * size + j

    known, wanted = np.append(keys(rows, columns), size**2), keys(entries.row, entries.col)
    order = np.argsort(known)
    found = order[np.searchsorted(known, wanted, sorter=order)]
    return np.where(known[found] == wanted, found, len(rows))


def critical_shares(
    matrix: Sparse, s: FloatArray, rows: IntArray, columns: IntArray, *, both_ways: bool
) -> FloatArray:
    """Return the share of each link's weight that has to go; NaN if all of it is not enough."""
    link = link_numbers(matrix, rows, columns, both_ways)
    items = Items(matrix, (link, link), len(rows) + 1, s if both_ways else None)
    shares = np.full(len(rows), np.nan)
    suspects = _screen(items, 48 if matrix.shape[0] < 2000 else 400)
    if len(suspects) > _FEW:
        require_dense(len(s), "Pricing this many possible fixes", "Choose a few with links=.")
        ends = rows[suspects], columns[suspects]
        shares[suspects], undecided = _from_inverse(matrix, s, *ends, both_ways)
        suspects = suspects[undecided]
    for done, suspect in enumerate(suspects):
        report_progress("Verifying single-link fixes", done / len(suspects))
        shares[suspect] = _by_bracketing(matrix, link == suspect)
    return shares


def _screen(items: Items, budget: int) -> IntArray:
    """Drop whole groups of links: if removing all of a group is not enough, no member is.

    Where no link is a fix, as on most real networks, this settles it with no dense matrix.
    """
    whole = items.without([])
    groups, left = [np.argsort(-whole.scores()[:-1], kind="stable")], []
    while groups and budget:
        group, budget = groups.pop(0), budget - 1
        if len(group) and items.without(group, whole).root <= 1 + TIE:
            if len(group) == 1:
                left.append(group)
            else:
                groups += np.split(group, [max(1, len(group) // 4)])
    return np.concatenate([np.empty(0, dtype=int), *left, *groups])


def _by_bracketing(matrix: Sparse, entries: BoolArray) -> float:
    def excess(share: float) -> float:
        changed = matrix.copy()
        changed.data[entries] *= 1 - share
        changed.eliminate_zeros()
        return float(perron_root(changed)) - 1

    least = excess(1)
    if least > -TIE:
        return 1.0 if least <= TIE else np.nan
    return float(brentq(excess, 0, 1, xtol=1e-300, rtol=1e-15, maxiter=300))


def _from_inverse(
    matrix: Sparse, s: FloatArray, i: IntArray, j: IntArray, both_ways: bool
) -> tuple[FloatArray, IntArray]:
    """Price all links from ``R = (I - G)^-1 diag(s)``, and say which rounding leaves undecided.

    The change makes 1 an eigenvalue, with an eigenvector from columns i and j of R. It is the
    Perron root only if that vector is positive, and then Collatz and Wielandt's bounds prove it.
    """
    shares, everything = np.full(len(i), np.nan), np.arange(len(i))
    with warnings.catch_warnings():
        warnings.simplefilter("error", scipy.linalg.LinAlgWarning)
        try:
            inverse = scipy.linalg.inv((sp.eye_array(len(s)) - matrix).toarray(), overwrite_a=True)
        except (np.linalg.LinAlgError, scipy.linalg.LinAlgWarning):
            return shares, everything
    if np.abs(inverse).max() > 1e9:
        return shares, everything
    inverse *= s
    weights, undecided = matrix[i, j] / s[i], []
    for links in np.array_split(everything, 1 + len(i) * len(s) // 2_000_000):
        a, b, each = i[links], j[links], np.arange(len(links))
        pair = (a != b) & both_ways
        own, other = inverse[a, a], inverse[b, b]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            mean = np.where(pair, np.sign(own) * np.sqrt(own * other), 0)
            change = 1 / (inverse[b, a] + mean)
            x = -(inverse[:, a] + inverse[:, b] * np.where(pair, mean / other, 0))
            share = -change / weights[links]
            possible = (share > 0) & (share < 1 + 1e-6) & (x.min(axis=0) > -1e-6 * x.max(axis=0))
            image = matrix @ x
            image[a, each] += s[a] * change * x[b, each]
            image[b, each] += np.where(pair, s[b] * change * x[a, each], 0)
            proved = (np.abs(image - x) < _VERIFIED * x).all(axis=0) & (share < 1 - 1e-6)
        shares[links[possible & proved]] = share[possible & proved]
        undecided.append(links[possible & ~proved])
    return shares, np.concatenate(undecided)
