import numpy as np
import pytest
from numpy import cos, pi, sin, tan
from scipy.optimize import minimize_scalar

import netquell as nq


def published(family, n, tau):
    """The margin and the noise, as the paper prints them."""
    s, half = sin(pi * np.arange(1, n) / n), sin(pi * np.arange(1, n) / (2 * n))
    return {
        "directed_star": (pi / 2, (n - 1) / 2 * tan(pi / 4 + tau / 2)),
        "undirected_star": (pi / n, (n - 2) * tan((tau + pi) / 4) + tan((tau * n + pi) / 4) / n),
        "complete": (
            pi / 2 * (n - 1) / n,
            (n - 1) ** 2 / (2 * n) * tan(pi / 4 + tau / 2 * n / (n - 1)),
        ),
        "directed_cycle": (
            pi / (2 * n * sin(pi / n)),
            np.sum(cos(2 * tau * s) / (s * (s - sin(2 * tau * s)))) / 4,
        ),
        "undirected_cycle": (
            pi / 2 / (1 + cos(pi / n)) if n % 2 else pi / 4,
            np.sum(tan(pi / 4 + tau * s**2) / s**2) / 4,
        ),
        "directed_path": (pi / 2, None),
        "undirected_path": (
            pi / (4 * cos(pi / (2 * n)) ** 2),
            np.sum(tan(pi / 4 + tau * half**2) / half**2) / 4,
        ),
    }[family]


@pytest.mark.parametrize("family", nq.families.__all__)
@pytest.mark.parametrize("size", [2, 3, 7, 20])
def test_families_match_the_paper(family, size):
    network, delay = getattr(nq.families, family)(size), pi / 21
    margin, noise = published(family, size, delay)
    assert network.directed == family.startswith("directed")
    assert nq.Consensus(network).delay_margin().delay == pytest.approx(margin, rel=1e-12)
    assert nq.theory.family_margin(family, size) == pytest.approx(margin, rel=1e-12)
    if noise is None:
        with pytest.raises(nq.InputError, match="no closed form"):
            nq.theory.family_noise(family, size, delay)
        return
    for found in (
        nq.theory.family_noise(family, size, delay),
        nq.theory.normal_noise(network, delay),
        nq.theory.spectral_lower_bound(network, delay),
        nq.Consensus(network, delay).noise("schur").h2_squared,
    ):
        assert found == pytest.approx(noise, rel=1e-11)
    with pytest.raises(nq.UnstableError, match="margin"):
        nq.theory.family_noise(family, size, margin)


def test_the_best_value_and_the_graph_that_has_it():
    least = minimize_scalar(lambda x: cos(x) / (2 * x * (1 - sin(x))), bounds=(0.1, 1.5)).fun
    assert nq.theory.best_noise(9, 0.3) == pytest.approx(least * 8 * 0.3, rel=1e-9)
    assert least == pytest.approx(1.5319192, abs=1e-7)
    best = nq.families.complete(9, weight=nq.theory.best_weight(9, 0.3))
    assert nq.Consensus(best, 0.3).noise().h2_squared == pytest.approx(nq.theory.best_noise(9, 0.3))


@pytest.mark.parametrize("size", [3, 20, 1000])
def test_the_cycles_approximation_and_bound(size):
    n, tau = size, 0.1
    rest = (n - 1) / 4 * (tan(pi / 4 + tau) - 8 / (pi**2 * (1 - 2 * tau)))
    printed = n**2 / (2 * pi**2 * (1 - 2 * tau)) * np.sum(1 / np.arange(1, n) ** 2) + rest
    exact = nq.theory.family_noise("directed_cycle", n, tau)
    assert nq.theory.cycle_approximation(n, tau) == pytest.approx(printed, rel=1e-12)
    assert printed == pytest.approx(exact, rel=0.004)
    bound = nq.theory.cycle_upper_bound(n, tau)
    assert bound == pytest.approx(n**2 / (12 * (1 - 2 * tau)) + rest, rel=1e-12)
    assert bound > max(exact, printed)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nq.families.complete(1), "at least 2"),
        (lambda: nq.families.directed_path(3, weight=0), "positive"),
        (lambda: nq.theory.family_margin("wheel", 5), "undirected_star"),
        (lambda: nq.theory.cycle_approximation(5, 0.5), "below 0.5"),
        (lambda: nq.theory.best_noise(5, -1), "delay"),
        (lambda: nq.theory.normal_noise(nq.families.directed_path(4), 0.1), "not"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(nq.InputError, match=message):
        call()


def test_no_bound_past_the_margin():
    with pytest.raises(nq.UnstableError, match="margin"):
        nq.theory.spectral_lower_bound(nq.families.directed_path(4), 2)
