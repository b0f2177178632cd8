"""The eigenvectors of largest modulus, when many eigenvalues are nearly as large.

ARPACK stops once the Ritz values that look largest have converged, and its restarts damp the
others. On the rim of a random network's spectrum it then returns the wrong ones. This Arnoldi
iteration discards nothing, and stops only when no other Ritz value could overtake.
"""

from collections.abc import Callable

import numpy as np

from netquell.numerics.arrays import ComplexArray, FloatArray


def largest_vectors(
    apply: Callable[[FloatArray], FloatArray], start: FloatArray, count: int, tolerance: float
) -> list[ComplexArray] | None:
    """Return vectors for the `count` largest eigenvalues, one for a pair; None if undecided."""
    most = min(max(int(min(120, 6e7 / start.size)), 30, 6 * count), start.size)
    basis = np.empty((most + 1, start.size))
    for power in (1, 4, 12):  # A higher power widens the gaps.
        basis[0] = start / np.linalg.norm(start)
        projected, check = np.zeros((most + 1, most)), 10 + 2 * count
        for size in range(1, most + 1):
            image = basis[size - 1]
            for _ in range(power):
                image = apply(image)
            before = np.linalg.norm(image)
            for _ in range(2):
                along = basis[:size] @ image
                image = image - along @ basis[:size]
                projected[:size, size - 1] += along
            projected[size, size - 1] = length = np.linalg.norm(image)
            exhausted = length <= 1e-14 * before
            if size >= check or size == most or exhausted:
                check = size + 2 + size // 10
                values, vectors = np.linalg.eig(projected[:size, :size])
                moduli, errors = abs(values), length * abs(vectors[-1])
                order = np.argsort(-moduli, kind="stable")
                wanted, others = order[:count], order[count:]
                rivals = others[moduli[others] + 2 * errors[others] > moduli[wanted[-1]]]
                if (errors[np.append(wanted, rivals)] <= tolerance * moduli[wanted[-1]]).all():
                    chosen = vectors.T[[k for k in wanted if values[k].imag >= 0]]
                    return list(chosen.real @ basis[:size] + 1j * (chosen.imag @ basis[:size]))
            if exhausted:
                return None
            basis[size] = image / length
        # Go on from a plain power of the start, which favours no direction in the complex plane.
        weights = np.eye(most + 1)[0]
        for _ in range(most):
            weights = projected @ weights[:most]
            weights /= np.linalg.norm(weights)
        start = weights @ basis
    return None
