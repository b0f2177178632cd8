import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize

import netquell as nq
from tests.consensus.oracles import de_bruijn, node_variances, random_digraph, team

RING = np.roll(np.eye(8), 1, 1)


def imbalance(network):
    matrix = network.matrix
    return abs(matrix.sum(axis=0) - matrix.sum(axis=1)).max() / matrix.max()


@pytest.mark.parametrize("delay", [1e-6, 0.3, 1e6])
@pytest.mark.parametrize("balanced", [True, False])
def test_complete_graph_reaches_the_best_value(delay, balanced):
    tuned = team(random_digraph(8, 1, 0), delay).tune(balanced=balanced)
    assert tuned.h2_squared == pytest.approx(1.5319192 * 7 * delay, rel=1e-7)
    assert tuned.ratio_to_best == pytest.approx(1, abs=1e-12)
    assert tuned.model.stability().eigenvalues * delay == pytest.approx([0.7390851] * 7, rel=1e-6)


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize(("least", "most"), [(0, None), (0.2, 0.5)])
def test_against_a_general_solver_on_the_oracle(balanced, least, most):
    hears, delay = random_digraph(5, 0.5, 4), 0.5
    tuned = team(hears, delay).tune(balanced, min_weight=least, max_weight=most)

    def matrix(weights):
        full = np.zeros_like(hears)
        full[hears > 0] = weights
        return full

    balance = {"type": "eq", "fun": lambda w: (matrix(w).sum(axis=0) - matrix(w).sum(axis=1))[1:]}
    found = minimize(
        lambda weights: node_variances(matrix(weights), delay).sum() / 50,
        np.full(np.count_nonzero(hears), 0.3),
        method="SLSQP",
        bounds=[(least, most or 1.4)] * np.count_nonzero(hears),
        constraints=[balance] * balanced,
        tol=1e-14,
    )
    assert tuned.converged
    assert tuned.h2_squared == pytest.approx(50 * found.fun, rel=1e-7)
    assert tuned.links["after"].between(least, most or np.inf).all()
    assert (imbalance(tuned.network) < 1e-11) == balanced


@pytest.mark.parametrize(
    ("hears", "balanced"),
    [(random_digraph(30, 0.1, 0), True), (de_bruijn(4), True), (np.eye(12, k=1), False)],
)
def test_from_an_unstable_start_to_a_stationary_point(hears, balanced):
    model = team(hears, 3.0)
    tuned = model.tune(balanced)
    assert not model.stability().stable
    assert tuned.h2_squared_before is None
    assert tuned.model.stability().stable
    assert tuned.model.noise("gmres").h2_squared == pytest.approx(tuned.h2_squared, rel=1e-9)
    assert tuned.residual <= 1e-6 < tuned.ratio_to_best - 1
    assert not tuned.network.matrix.T.toarray()[hears == 0].any()
    # At a stationary point the gradient is a difference of one potential for each node.
    table = tuned.model.noise_gradient()
    slopes = table["gradient"].to_numpy() * (len(hears) - 1) / (tuned.h2_squared * 3.0)
    ends = np.eye(len(hears))[table["source"]] - np.eye(len(hears))[table["target"]]
    if balanced:
        slopes = slopes - ends @ np.linalg.lstsq(ends, slopes)[0]
    assert abs(slopes).max() < 3e-6


def test_undirected_stays_undirected_and_tuning_again_changes_nothing():
    tuned = nq.Consensus(nx.karate_club_graph(), 0.01).tune()
    assert not tuned.network.directed
    assert len(tuned.links) == 78
    assert tuned.h2_squared < tuned.h2_squared_before
    assert tuned.model.tune().iterations == 0


def test_a_run_cut_short_says_so_and_is_usable():
    tuned = team(random_digraph(20, 0.1, 0), 1).tune(max_iterations=2)
    assert (tuned.iterations, tuned.converged) == (2, False)
    assert "limit on iterations" in tuned.notes[0]
    assert tuned.model.stability().stable
    assert imbalance(tuned.network) < 1e-11
    assert (np.diff(tuned.history) < 0).all()


@pytest.mark.parametrize("seed", range(12))
def test_random_bounds_hold_exactly(seed):
    random, hears = np.random.default_rng(seed), random_digraph(8, 0.6, seed)
    spare = [(j, i) for i, j in zip(*(hears * (1 - RING)).nonzero(), strict=True)]
    least = {link: random.uniform(0, 0.1) for link in spare[::5]}
    most = {link: random.choice([0, 1e-5, 0.05]) for link in spare[1::5] + spare[2::5]}
    tuned = team(hears, 1).tune(min_weight=least, max_weight=most)
    matrix = tuned.network.matrix
    assert tuned.converged
    assert imbalance(tuned.network) < 1e-11
    assert all(matrix[link] >= bound for link, bound in least.items())
    assert all(matrix[link] <= bound for link, bound in most.items())


def test_a_tolerance_below_rounding_ends_the_run():
    tuned = team(random_digraph(8, 0.3, 0), 1).tune(tolerance=1e-30)
    assert not tuned.converged
    assert "rounding" in tuned.notes[0]
    assert tuned.residual < 1e-9


def test_bounds_for_single_links():
    graph = nx.complete_graph("abcd")
    fixed = {("b", "a"): 0.3}
    tuned = nq.Consensus(graph, 1).tune(min_weight=fixed, max_weight={**fixed, ("c", "d"): 0})
    after = tuned.links.set_index(["source", "target"])["after"]
    assert (after["a", "b"], after["c", "d"]) == (0.3, 0)


@pytest.mark.parametrize("balanced", [True, False])
def test_a_tiny_delay_tunes_like_none(balanced):
    hears = random_digraph(12, 0.2, 0)
    none, tiny = (team(hears, delay).tune(balanced, max_weight=2) for delay in (0, 1e-9))
    assert none.ratio_to_best is None
    assert tiny.h2_squared == pytest.approx(none.h2_squared, rel=1e-7)


def test_more_weight_can_stabilise_what_the_lower_bounds_do_not():
    forward = {((node + 1) % 8, node): 1 for node in range(8)}
    assert not team(RING, 0.58).stability().stable
    tuned = team(RING + 1e-3 * RING.T, 0.58).tune(min_weight=forward)
    assert tuned.converged
    assert tuned.model.stability().stable


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (nx.DiGraph(["ab", "ba", "bc"]), {}, 'no path leads back along the link from "b" to "c"'),
        (nx.Graph(["ab", "cd"]), {"balanced": False}, "2 groups never hear"),
        (nx.Graph(["ab", "bc"]), {"max_weight": {("a", "b"): 0}}, "max_weight 0"),
        (nx.DiGraph(["ab", "bc", "ca", "ac"]), {"min_weight": 0.2, "max_weight": 0.3}, "balanced"),
        (nx.Graph(["ab", "bc"]), {"min_weight": 1}, "margin is at most 0.523599"),
        (nx.DiGraph(["ab", "bc"]), {"min_weight": 2, "balanced": False}, "at most 0.785398"),
    ],
)
def test_infeasible_says_why(network, options, message):
    with pytest.raises(nq.InfeasibleError, match=message):
        nq.Consensus(network, 1).tune(**options)


def test_failure_without_a_proof_is_not_called_infeasible():
    with pytest.raises(nq.ConvergenceError, match="there may be some"):
        team(RING, 0.6).tune(min_weight=1)


@pytest.mark.parametrize(
    ("delay", "options", "message"),
    [
        (0, {}, "Without a delay"),
        (1, {"min_weight": 2, "max_weight": 1}, "above max_weight"),
        (1, {"min_weight": -1}, "non-negative"),
        (1, {"max_weight": {(0, 4): 1}}, "no link"),
        (1, {"balanced": "yes"}, "True or False"),
        (1, {"max_iterations": 0}, "at least 1"),
        (1, {"tolerance": 0}, "positive"),
    ],
)
def test_bad_input(delay, options, message):
    with pytest.raises(nq.InputError, match=message):
        team(RING, delay).tune(**options)
