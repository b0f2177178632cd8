"""The non-negative weights nearest to K, in the 2-norm, for which ``diag(s) K`` has Perron root 1.

Both routes move one number per node instead of one per link, and compute no eigenvalue, so they
are not troubled when the best weights split the network into parts that tie.
"""

import numpy as np
from scipy.optimize import minimize

from netquell.numerics.arrays import FloatArray, IntArray
from netquell.progress import report_progress

_OPTIONS = {"maxiter": 4000, "maxfun": 8000, "ftol": 1e-15, "gtol": 1e-11, "maxcor": 20}
_STAGE = "Spreading the change over the links"


def undirected_cut(
    rows: IntArray, columns: IntArray, weights: FloatArray, s: FloatArray, start: FloatArray
) -> tuple[FloatArray, float, FloatArray]:
    """Solve the dual of the symmetric problem, which is convex. Each pair is listed once.

    The constraint is ``x'Kx <= sum(x^2 / s)`` for all x >= 0. For a fixed multiplier x the
    Lagrangian separates by link, and its value is a lower bound whatever x is.

    Returns:
        The new weights, a lower bound on the norm of the change, and x.
    """
    size, both = len(s), np.where(rows == columns, 1.0, 2.0)
    reach = float(np.linalg.norm(np.minimum(weights, both * start[rows] * start[columns])))
    # In these variables the curvature is of one size at every node.
    unit = np.sqrt(s) * reach

    def dual(v: FloatArray) -> tuple[float, FloatArray]:
        report_progress(_STAGE)
        x = unit * np.abs(v)
        price = both * x[rows] * x[columns]
        cut = np.minimum(weights, price)
        kept = weights - cut
        value = cut @ cut / 2 + kept @ price - x @ (x / s)
        pull = np.bincount(rows, both * kept * x[columns], size)
        pull += np.bincount(columns, both * kept * x[rows], size)
        return -float(value) / reach**2, -np.sign(v) * unit * (pull - 2 * x / s) / reach**2

    found = minimize(dual, start / unit, jac=True, method="L-BFGS-B", options=_OPTIONS)
    x = unit * np.abs(found.x)
    kept = np.maximum(weights - both * x[rows] * x[columns], 0)
    return kept, reach * float(np.sqrt(2 * max(-found.fun, 0))), x


def directed_cut(
    rows: IntArray, columns: IntArray, weights: FloatArray, s: FloatArray, start: FloatArray
) -> tuple[FloatArray, float]:
    """Find a local optimum over the certificates x > 0 with ``diag(s) K x <= x``.

    For a fixed x each row is projected on its own inequality, so every iterate is feasible.

    Returns:
        The new weights, and the relative size of the gradient in log x.
    """
    size = len(s)

    def project(y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        ratio = np.exp(np.clip(y[columns] - y[rows], -150, 150))
        alive = np.ones(len(rows), dtype=bool)
        # Michelot's method: solve with the links that are left, then drop those driven below zero.
        while True:
            live = np.where(alive, ratio, 0)
            over = np.maximum(np.bincount(rows, live * weights, size) - 1 / s, 0)
            price = over / np.maximum(np.bincount(rows, live**2, size), 1e-300)
            cut = np.where(alive, price[rows] * ratio, weights)
            dying = cut > weights
            if not dying.any():
                flow = (weights - cut) * price[rows] * ratio
                return cut, np.bincount(columns, flow, size), np.bincount(rows, flow, size)
            alive &= ~dying

    def distance(v: FloatArray, unit: FloatArray, scale: float) -> tuple[float, FloatArray]:
        report_progress(_STAGE)
        cut, given, taken = project(unit * v)
        return float(cut @ cut) / 2 / scale, unit * (given - taken) / scale

    y = np.log(np.maximum(start / start.max(), 1e-30))
    for _ in range(40):
        cut, given, taken = project(y)
        residual = float(np.abs(given - taken).sum() / max(taken.sum(), 1e-300))
        if residual < 1e-6:
            break
        # The curvature at a node grows with the flow through it, which spans many decades.
        flow = (given + taken) / taken.max()
        unit = 1 / np.sqrt(flow + 1e-4)
        options = {**_OPTIONS, "maxiter": 100}
        arguments = unit, float(taken.max())
        y = unit * minimize(distance, y / unit, arguments, "L-BFGS-B", True, options=options).x
    cut, given, taken = project(y)
    kept = weights - cut
    # Rounding in a deep cut can leave a row a little over its limit.
    load = s * np.bincount(rows, kept * np.exp(np.clip(y[columns] - y[rows], -150, 150)), size)
    residual = float(np.abs(given - taken).sum() / max(taken.sum(), 1e-300))
    return kept / np.maximum(load, 1)[rows], residual
