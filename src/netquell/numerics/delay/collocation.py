"""Roots of a matrix delay equation, as eigenvalues of its generator on Chebyshev points.

The state is the solution over the longest delay. Its generator differentiates it, except at the
present time, where the equation holds.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from scipy.special import jv

from netquell.errors import ConvergenceError
from netquell.numerics.arrays import ComplexArray, FloatArray
from netquell.numerics.delay.coupling import Coupling, norm_bound
from netquell.numerics.delay.krylov import largest_vectors
from netquell.numerics.delay.scalar import TOO_LONG
from netquell.numerics.delay_integrator import perron_bound

_QUICK_DENSE, _MOST_DENSE = 350, 3000
_SENSITIVE = (
    "The rightmost roots are too sensitive to rounding, or too close together, to be located. "
    "Long chains of one-sided links do this: merge their nodes, or simulate the model."
)


class Root(NamedTuple):
    """A root, its relative backward error, its route and, if known, its amplitude at each node."""

    value: complex
    residual: float
    method: str
    shape: FloatArray | None = None


def collocate(
    part: Coupling, delays: FloatArray, count: int, floor: float = -np.inf, *, rough: bool = False
) -> list[Root]:
    """Return the `count` rightmost roots, or as many of them as lie right of `floor`.

    The degree rises until it resolves the whole disc that could hold a root further right.
    Of a conjugate pair only the upper root is returned, but both count. A `rough` answer has about
    five digits and is not computed twice.
    """
    longest, radius = float(delays.max()), root_radius(part, delays)
    reach = 1.4 * radius(max(floor, 0.0))
    for _ in range(40):
        degree = _degree(reach * longest, 1e-6 if rough else 1e-11)
        values, roots = _eigenvalues(part, delays, degree, reach, count, rough)
        line = max(floor, values[count - 1].real if len(values) >= count else -np.inf)
        if line > -np.inf and radius(line) <= reach:
            break
        reach = min(1.1 * radius(line), 3 * reach) if line > -np.inf else 2 * reach + 2 / longest
    else:
        raise ConvergenceError(TOO_LONG)
    if roots is None:
        wanted = [value for value in values[:count] if value.imag >= 0 and value.real >= floor]
        return [polish(part, delays, value, "collocation") for value in wanted]
    return [root for root in roots[:count] if root.value.imag >= 0 and root.value.real >= floor]


def polish(part: Coupling, delays: FloatArray, guess: complex, method: str) -> Root:
    """Refine a root by Newton's method, and refuse a guess that only rounding made a root."""
    value, identity = complex(guess), sp.eye_array(part.size)
    scale = abs(value) + part.rate
    vector: Any = np.random.default_rng(0).uniform(1, 2, part.size) + 0j
    for _ in range(12):
        weights = np.exp(-value * delays)
        point = value + 1e-15 * scale  # Never exactly singular.
        solve = _solver(point * identity - part.at(weights))
        slope = identity + part.at(delays * weights)
        trials = []
        for _ in range(9):
            image = solve(slope @ vector)
            if not np.isfinite(image).all() or not image.any():
                image = vector * 1e30 / scale
            gain = abs(image).max()
            trials.append((gain, np.vdot(vector, image) / np.vdot(vector, vector), image / gain))
            vector = image / gain
        # In a pseudospectrum the first solves are huge too; only near a root do they stay so.
        distance = np.exp(-np.log([trial[0] for trial in trials[3:]]).mean())
        quotient = trials[-1][1]
        simple = abs(abs(quotient) * distance - 1) < 0.1  # Else several roots are equally near.
        if simple:
            value = point - 1 / quotient
        else:
            vector = max(trials, key=lambda trial: trial[0])[2]
        if abs(value - guess) > 1e-4 * scale or distance > 1e-4 * scale:
            raise ConvergenceError(_SENSITIVE)
        if not simple or distance <= 1e-12 * scale:
            break
    if guess.imag == 0:
        value = complex(value.real)
    residual = _residual(part, delays, value, vector)
    if not residual < 1e-8:
        raise ConvergenceError(_SENSITIVE)
    return Root(complex(value), residual, method, abs(vector))


def _solver(matrix: Any) -> Callable[[ComplexArray], Any]:
    if matrix.shape[0] > 300 and matrix.nnz < 0.05 * matrix.shape[0] ** 2:
        try:
            return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A").solve  # type: ignore[no-any-return]
        except RuntimeError:
            pass  # Exactly singular, which the dense route survives.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", la.LinAlgWarning)
        factors, pivots = la.lu_factor(matrix.toarray())
    zero = np.flatnonzero(factors.diagonal() == 0)
    factors[zero, zero] = 1e-17 * abs(factors).max() or 1e-150
    return lambda vector: la.lu_solve((factors, pivots), vector)


def _residual(part: Coupling, delays: FloatArray, value: complex, vector: ComplexArray) -> float:
    weights = np.exp(-value * delays)
    error = np.linalg.norm(value * vector - part.at(weights) @ vector) / np.linalg.norm(vector)
    return float(error / (abs(value) + abs(weights) @ part.norms))


def root_radius(part: Coupling, delays: FloatArray) -> Callable[[float], float]:
    """Return a function that bounds the size of every root to the right of a line."""
    now = part.at(delays == 0)
    # The numerical range spares a stiff undelayed term, whose large eigenvalues lie far left.
    even = (now + now.T) / 2
    right = float((abs(even).sum(axis=1) + 2 * np.minimum(even.diagonal(), 0)).max())
    skew = norm_bound(now - even)

    def radius(line: float) -> float:
        weights = np.exp(np.minimum(-line * delays, 300))
        past = float((weights * part.norms)[delays > 0].sum())
        box = float(np.hypot(max(abs(line), right + past), skew + past))
        return min(box, perron_bound(part.absolute.at(weights)))

    return radius


def _degree(extent: float, tolerance: float) -> int:
    """Return the degree that interpolates ``exp(z t)`` on [0, 1] for all ``|z| <= extent``."""
    if extent > 2 * _MOST_DENSE:
        raise ConvergenceError(TOO_LONG)
    degree = int(extent / 2)
    while abs(jv(degree + 1, extent / 2)) > tolerance:
        degree += 1
    return degree


def _stencil(delays: FloatArray, degree: int) -> tuple[FloatArray, FloatArray]:
    """Return the rows that read the state at each delay, and those that differentiate it."""
    if degree == 0:
        return np.ones((len(delays), 1)), np.empty((0, 1))
    index = np.arange(degree + 1)
    points = -delays.max() * np.sin(np.pi * index / (2 * degree)) ** 2
    weights = (-1.0) ** index * np.where((index == 0) | (index == degree), 0.5, 1)
    gaps = points[:, None] - points
    np.fill_diagonal(gaps, np.inf)
    derivative = weights / weights[:, None] / gaps
    np.fill_diagonal(derivative, -derivative.sum(axis=1))
    offsets = (-delays[:, None] - points) / delays.max()
    reads = weights / np.where(abs(offsets) < 1e-30, 1e-30, offsets)
    return reads / reads.sum(axis=1, keepdims=True), derivative[1:]


def _eigenvalues(
    part: Coupling, delays: FloatArray, degree: int, reach: float, count: int, rough: bool
) -> tuple[ComplexArray, list[Root] | None]:
    """Return the eigenvalues within `reach`, rightmost first, and Arnoldi's finished roots."""
    size = part.size * (degree + 1)
    # Arnoldi finds a repeated root once, which matters only to a list of several.
    if size > _QUICK_DENSE * (1 if count == 1 else 5) and part.size > 8 and count < size // 20:
        try:
            roots = _arnoldi(part, delays, degree, reach, count, rough)
        except ConvergenceError:
            if size > _MOST_DENSE:
                raise
        else:
            return np.array([root.value for root in roots]), roots
    if size > _MOST_DENSE:
        raise ConvergenceError(TOO_LONG)
    reads, derivative = _stencil(delays, degree)
    top = sum(np.kron(read, m.toarray()) for read, m in zip(reads, part.matrices, strict=True))
    values = np.linalg.eigvals(np.vstack([top, np.kron(derivative, np.eye(part.size))])) + 0j
    values = values[abs(values) <= reach]
    return values[np.lexsort((-values.imag, -values.real))], None


def _arnoldi(
    part: Coupling, delays: FloatArray, degree: int, reach: float, count: int, rough: bool
) -> list[Root]:
    """Find the roots of the equation and, as a check, those of its transpose."""
    roots = _dominant(part, delays, degree, reach, count, 1e-5 if rough else 1e-10)
    if not rough and len(roots) >= count:
        mirror = Coupling(matrix.T for matrix in part.matrices)
        again = _dominant(mirror, delays, degree, reach, count, 1e-8)
        last = count - 1
        if len(again) < count or abs((again[last].value - roots[last].value).real) > 1e-6 * reach:
            raise ConvergenceError(_SENSITIVE)
    return roots


def _dominant(
    part: Coupling, delays: FloatArray, degree: int, reach: float, count: int, tolerance: float
) -> list[Root]:
    """Run Arnoldi on Runge-Kutta steps of the generator, whose largest eigenvalues are rightmost.

    The steps are a polynomial in the generator, so they have exactly its eigenvectors, and they
    need only sparse products.
    """
    reads, derivative = _stencil(delays, degree)
    stencil, terms, shape = np.vstack([reads, derivative]), len(delays), (degree + 1, part.size)
    wide = sp.hstack(part.matrices, format="csr")
    wide = wide.toarray() if wide.nnz > 0.2 * terms * part.size**2 else wide
    stiffness = part.rate + abs(np.linalg.eigvals(derivative[:, 1:])).max(initial=0.0)
    step = min(2.2 / stiffness, 0.3 / reach)
    stages = [stencil * (step / order) for order in (4, 3, 2, 1)]
    steps = int((6 if count == 1 else 3) / (reach * step))
    if steps > 2000:
        raise ConvergenceError(
            "The delays and the rates are on time scales too far apart for a system of this size. "
            "Set delays that are negligible to 0."
        )

    def generator(rows: FloatArray, state: Any) -> Any:
        image = rows @ state
        image[terms - 1] = wide @ image[:terms].ravel()
        return image[terms - 1 :]

    def advance(flat: FloatArray) -> Any:
        state = flat.reshape(shape)
        for _ in range(steps):
            inner = state
            for stage in stages:
                inner = generator(stage, inner)
                inner += state
            state = inner
        return state.ravel()

    start = np.tile(np.random.default_rng(0).normal(size=part.size), degree + 1)
    vectors = largest_vectors(advance, start, count, tolerance)
    if vectors is None:
        raise ConvergenceError(_SENSITIVE)
    roots = []
    for vector in vectors:
        state = vector.reshape(shape)
        value = complex(np.vdot(state, generator(stencil, state)) / np.vdot(state, state))
        if abs(value) > reach:
            continue
        if value.imag < 0:
            value, state = value.conjugate(), state.conj()
        present = state[0] / np.linalg.norm(state[0])
        forms = np.array([np.vdot(present, matrix @ present) for matrix in part.matrices])
        lagged = forms * np.exp(-value * delays)
        if abs(1 + delays @ lagged) > 0.1:  # A Newton step that needs no factorisation.
            value = complex(value - (value - lagged.sum()) / (1 + delays @ lagged))
        root = Root(value, _residual(part, delays, value, present), "Arnoldi", abs(present))
        if not root.residual < 1e3 * tolerance:
            raise ConvergenceError(_SENSITIVE)
        roots += [root, root._replace(value=value.conjugate())] if value.imag else [root]
    return sorted(roots, key=lambda root: (-root.value.real, -root.value.imag))
