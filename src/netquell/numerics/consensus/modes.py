"""One mode ``dx = -rate x(t - delay) dt + dW`` with a complex rate, in closed form."""

from typing import Any

import numpy as np
from scipy.special import lambertw

from netquell.numerics.arrays import ComplexArray, FloatArray

# A mode's variance is least where rate * delay solves x = cos(x), and is then this times the delay.
BEST_RATE = 0.7390851332151607
BEST_VARIANCE: float = 1 / (2 * (1 - (1 - BEST_RATE**2) ** 0.5))


def modal_margins(rates: ComplexArray) -> FloatArray:
    """Return the delay at which each non-zero mode starts to oscillate, at frequency ``|rate|``."""
    # Equal to arcsin(Re / modulus), which loses half the digits near the real axis.
    margins: FloatArray = np.arctan2(rates.real, abs(rates.imag)) / abs(rates)
    return margins


def rightmost_roots(rates: ComplexArray, delay: float) -> ComplexArray:
    """Return each mode's rightmost root of ``s + rate exp(-s delay)``.

    It lies on the principal branch of Lambert's W, for complex rates too.
    """
    argument = -np.asarray(rates, dtype=complex) * delay
    branch = lambertw(argument)
    # SciPy's iteration divides by zero at the branch point -1/e, where W is -1.
    branch = np.where(np.isnan(branch), -1.0, branch)
    small = abs(argument) < 1e-9
    return np.where(small, -rates * (1 - argument), branch / (delay if not small.all() else 1.0))


def _damping(rates: ComplexArray, delay: float) -> Any:
    real, modulus = rates.real, abs(rates)
    # Re - modulus sin(...) cancels twice over as a nearly real mode nears its margin.
    slack = 2 * modulus * np.sin(np.pi / 4 - modulus * delay / 2) ** 2
    near_real = slack - rates.imag * (rates.imag / (abs(real) + modulus))
    return np.where(real > 0.7 * modulus, near_real, real - modulus * np.sin(modulus * delay))


def modal_variances(rates: ComplexArray, delay: float) -> FloatArray:
    """Return ``cos(delay |rate|) / (2 (Re rate - |rate| sin(delay |rate|)))`` for each mode.

    The caller ensures that the delay is below every mode's margin.
    """
    variances: FloatArray = np.cos(abs(rates) * delay) / (2 * _damping(rates, delay))
    return variances


def modal_slopes(rates: ComplexArray, delay: float) -> tuple[FloatArray, FloatArray]:
    """Return the derivatives of `modal_variances` by the real part and by the modulus."""
    angle, damping = abs(rates) * delay, _damping(rates, delay)
    variances = modal_variances(rates, delay)
    by_modulus = variances * (np.sin(angle) + angle * np.cos(angle)) - delay * np.sin(angle) / 2
    return -variances / damping, by_modulus / damping
