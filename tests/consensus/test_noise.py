import networkx as nx
import numpy as np
import pytest
import scipy.linalg as la
from scipy.integrate import quad

import netquell as nq
from netquell.numerics.consensus import analysis
from tests.consensus.oracles import (
    collocated_variances,
    de_bruijn,
    node_variances,
    random_digraph,
    team,
)

RING = np.roll(np.eye(6), 1, 1)
FOLLOWERS = np.triu(random_digraph(7, 0.4, 5)) + np.diag([1, 0, 1, 0, 0, 1], -1)
GRAPHS = {
    "unbalanced": (random_digraph(7, 0.3, 0), "eigenvectors"),
    "ring": (RING + 0.3 * RING @ RING, "closed form"),
    "undirected": (random_digraph(6, 0.3, 1) + random_digraph(6, 0.3, 1).T, "closed form"),
    "star": (nq.families.directed_star(5).matrix.T.toarray(), "closed form"),
    "chain": (np.eye(6, k=1), "schur"),
    "tree": (nx.to_numpy_array(nx.balanced_tree(2, 2, create_using=nx.DiGraph)).T, "schur"),
    "followers": (FOLLOWERS, "schur"),
    "defective": (de_bruijn(3), "schur"),
}


def at_fraction(hears, fraction):
    return team(hears, fraction * team(hears).delay_margin().delay)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("fraction", [0, 0.4, 0.8])
def test_every_route_that_applies_matches_the_oracles(name, fraction):
    hears, route = GRAPHS[name]
    model = at_fraction(hears, fraction)
    expected = node_variances(hears, model.delay)
    assert model.noise().method == route
    for method in {"auto", route, "schur", "gmres"}:
        noise = model.noise(method)
        assert noise.by_node.to_numpy() == pytest.approx(expected, rel=1e-9)
        assert noise.h2_squared == pytest.approx(expected.sum(), rel=1e-9)
        assert noise.residual < 1e-7
        assert (noise.iterations is None) == (method != "gmres")


def test_against_a_discretised_delay_line():
    model = at_fraction(FOLLOWERS, 0.6)
    expected = collocated_variances(FOLLOWERS, model.delay)
    assert model.noise().by_node.to_numpy() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_random_graphs_at_any_scale(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 8)
    hears = np.maximum(random.random((size, size)) < 0.25, np.eye(size, k=1))
    hears = hears * 10 ** random.uniform(-2 * (seed % 2), 0, hears.shape)
    order = random.permutation(size)
    hears = hears[order][:, order]
    model, scale = at_fraction(hears, random.uniform(0, 0.9)), random.choice([1e-6, 1e6])
    expected = node_variances(hears, model.delay).sum()
    found = team(hears * scale, model.delay / scale).noise().h2_squared * scale
    assert found == pytest.approx(expected, rel=1e-9)
    bound = nq.theory.spectral_lower_bound(model.network, model.delay)
    assert nq.theory.best_noise(size, model.delay) <= bound <= found * (1 + 1e-9)


@pytest.mark.parametrize(
    ("delay", "expected"),
    [(np.pi / 21, 75.0808918762), (0.6, 322.548908505), (1.2, 5.72588425e21), (1.4, 1.11981171e36)],
)
def test_directed_path(delay, expected):
    order = np.random.default_rng(0).permutation(20)
    for hears in (np.eye(20, k=1), np.eye(20, k=1)[order][:, order]):
        assert team(hears, delay).noise().h2_squared == pytest.approx(expected, rel=1e-9)


def test_long_chain_against_the_frequency_integral():
    size, delay = 90, 0.9

    def density(frequency):
        lag = np.exp(-1j * frequency * delay)
        matrix = (1j * frequency + lag) * np.eye(size - 1) - lag * np.eye(size - 1, k=1)
        gaps = la.solve_triangular(matrix, np.eye(size - 1, size) - np.eye(size)[-1])
        return np.sum(abs(gaps) ** 2) - np.sum(abs(gaps.sum(axis=0)) ** 2) / size

    expected = quad(density, 0, 3, points=[1, 1.3, 1.6], epsrel=1e-10)[0] / np.pi
    assert team(np.eye(size, k=1), delay).noise().h2_squared == pytest.approx(expected, rel=1e-9)


def test_routes_agree_across_several_blocks():
    model = at_fraction(random_digraph(95, 0.05, 0), 0.9)
    fast = model.noise("eigenvectors").by_node
    for method in ("schur", "gmres"):
        assert np.allclose(model.noise(method).by_node, fast, rtol=1e-9, atol=0)


@pytest.mark.parametrize(
    ("size", "most", "route"),
    [(60, 5000, "schur"), (200, 5000, "eigenvectors"), (60, 50, "eigenvectors")],
)
def test_a_large_network_keeps_an_answer_that_is_nearly_good(monkeypatch, size, most, route):
    model = at_fraction(random_digraph(size, 0.1, 0), 0.9)
    expected = model.noise("schur").by_node.to_numpy()
    monkeypatch.setattr(analysis, "GOOD", model.noise("eigenvectors").residual / 1.5)
    monkeypatch.setattr(analysis, "MOST_FOR_SERIES", most)
    found = model.noise()
    assert found.method == route
    assert found.by_node.to_numpy() == pytest.approx(expected, rel=1e-10)


def test_a_route_that_does_not_suit_is_refused():
    chain = team(np.eye(20, k=1), 1.2)
    for method in ("eigenvectors", "gmres"):
        with pytest.raises(nq.ConvergenceError, match='method="auto"'):
            chain.noise(method)
    with pytest.raises(nq.InputError, match="normal"):
        chain.noise("closed form")
    with pytest.raises(nq.InputError, match='"schur"'):
        chain.noise("fast")
    with pytest.raises(nq.ConvergenceError, match="floating point"):
        team(np.eye(200, k=1), 1.4).noise()


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("fraction", [1, 1.001])
def test_noise_at_or_past_the_margin_gives_the_margin(name, fraction):
    model = at_fraction(GRAPHS[name][0], fraction)
    with pytest.raises(nq.UnstableError, match=f"margin {model.delay_margin().delay:.6g}"):
        model.noise()


def test_a_curve_factorises_once(monkeypatch):
    hears, calls, dgeev = random_digraph(8, 0.3, 0), [], la.lapack.dgeev
    monkeypatch.setattr(la.lapack, "dgeev", lambda *a, **k: calls.append(1) or dgeev(*a, **k))
    curve = team(hears).noise_curve(points=12)
    assert len(calls) == 1
    assert (curve.delays[0], curve.delays[-1]) == pytest.approx((0, 0.98 * curve.margin))
    assert curve.h2_squared == pytest.approx([node_variances(hears, d).sum() for d in curve.delays])


def test_a_curve_takes_delays_in_any_order_and_refuses_bad_ones():
    chain = team(np.eye(20, k=1))
    found = chain.noise_curve([1.2, np.pi / 21, 0.6]).h2_squared
    assert found == pytest.approx([5.72588425e21, 75.0808918762, 322.548908505], rel=1e-9)
    with pytest.raises(nq.UnstableError, match="margin"):
        chain.noise_curve([0, 2])
    for bad in ([], [-1], [np.nan], [[0.5]]):
        with pytest.raises(nq.InputError, match="delays"):
            chain.noise_curve(bad)


@pytest.mark.parametrize("name", GRAPHS)
def test_gradient_of_every_link_against_finite_differences(name):
    hears = GRAPHS[name][0]
    model = at_fraction(hears, 0.6)
    table = model.noise_gradient()
    assert len(table) == np.count_nonzero(hears) / (1 if model.network.directed else 2)
    expected = []
    for source, target, weight, _ in table.itertuples(index=False):
        assert weight == hears[target, source]
        step = np.zeros_like(hears)
        step[target, source] = 1e-5
        step = step if model.network.directed else step + step.T
        up, down = (node_variances(hears + side * step, model.delay).sum() for side in (1, -1))
        expected.append((up - down) / 2e-5)
    assert table["gradient"].to_numpy() == pytest.approx(
        expected, abs=1e-6 * np.abs(expected).max()
    )


def test_a_network_too_large_for_full_matrices_is_refused():
    with pytest.raises(nq.InputError, match="NETQUELL_MAX_DENSE"):
        nq.Consensus(nq.families.directed_path(20_000), 0.1).noise()
