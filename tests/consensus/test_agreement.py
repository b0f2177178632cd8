import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.linalg as la

import netquell as nq
from tests.consensus.oracles import de_bruijn, laplacian, random_digraph, spread, team

PAIRS = nx.Graph([("a", "b"), ("c", "d")])


@pytest.mark.parametrize("weight", [1e-6, 1, 1e6])
def test_three_node_path_at_any_scale(weight):
    model = nq.Consensus(nq.families.undirected_path(3, weight=weight))
    margin = model.delay_margin()
    assert margin.delay == pytest.approx(np.pi / (6 * weight), rel=1e-13)
    assert margin.frequency == pytest.approx(3 * weight, rel=1e-13)
    assert model.noise().h2_squared == pytest.approx(2 / (3 * weight), rel=1e-13)
    assert model.stability().convergence_rate == pytest.approx(weight, rel=1e-13)
    assert model.replace(delay=margin.delay * (1 - 1e-9)).stability().stable
    assert not model.replace(delay=np.pi / (6 * weight)).stability().stable


@pytest.mark.parametrize("delay", [0, 0.1, 5])
def test_separate_pairs_are_named(delay):
    model = nq.Consensus(PAIRS, delay)
    verdict = model.stability()
    assert not verdict.stable
    assert verdict.groups == model.groups == (("a", "b"), ("c", "d"))
    assert (verdict.growth_rate > 0) == (delay > np.pi / 4)
    assert verdict.growth_rate >= verdict.convergence_rate == 0
    for question in (model.noise, model.delay_margin, model.influence, model.noise_gradient):
        with pytest.raises(nq.UnstableError, match=r'\("a", "b"\); \("c", "d"\)'):
            question()


def test_a_common_follower_does_not_join_two_leaders():
    assert nq.Consensus(nx.DiGraph([("a", "c"), ("b", "c")])).groups == (("a",), ("b",))
    assert nq.Consensus(nx.DiGraph([("c", "a"), ("c", "b")])).groups == (("c",),)


@pytest.mark.parametrize("size", [2, 20, 20_000])
def test_directed_path_in_any_order_has_margin_half_pi(size):
    order = np.random.default_rng(size).permutation(size)
    shuffled = nq.families.directed_path(size).matrix[order][:, order]
    assert nq.Consensus(shuffled).delay_margin().delay == np.pi / 2


def test_biased_platoon_has_the_margin_of_its_symmetric_twin():
    size = 120
    model = team(np.eye(size, k=1) + 0.3 * np.eye(size, k=-1))
    largest = 1.3 + 2 * np.sqrt(0.3) * np.cos(np.pi / size)
    assert model.delay_margin().delay == pytest.approx(np.pi / (2 * largest), rel=1e-12)
    assert model.influence().iloc[-1] == pytest.approx(0.7)


@pytest.mark.parametrize("bits", [2, 3, 4, 5])
def test_repeated_eigenvalue_inside_a_strong_component(bits):
    margin = team(de_bruijn(bits)).delay_margin()
    assert margin.delay == pytest.approx(np.pi / 4, rel=1e-12)
    assert margin.residual > 1e-9


def test_a_rate_lost_in_rounding_is_an_error():
    hears = la.block_diag(np.ones((3, 3)), np.ones((3, 3)))
    hears[2, 3] = hears[3, 2] = 1e-20
    model = team(hears, 0.4)
    assert model.delay_margin().delay == pytest.approx(np.pi / 6)
    for question in (model.stability, model.noise):
        with pytest.raises(nq.ConvergenceError, match="orders of magnitude"):
            question()


@pytest.mark.parametrize("hears", [np.roll(np.eye(6), 1, 1), random_digraph(7, 0.3, 1)])
@pytest.mark.parametrize("fraction", [0.5, 0.97, 1.03])
def test_simulation_follows_the_margin_and_the_rate(hears, fraction):
    model = team(hears, fraction * team(hears).delay_margin().delay)
    verdict = model.stability()
    assert verdict.stable == (fraction < 1)
    end = 12 / abs(verdict.growth_rate)
    run = spread(model.simulate(np.linspace(0, end, 3001), initial=np.arange(len(hears)) ** 2))
    early, late = (np.sqrt(np.mean(run[start : start + 1000] ** 2)) for start in (1000, 2000))
    assert np.log(late / early) / (end / 3) == pytest.approx(verdict.growth_rate, rel=0.05)


def test_rate_at_the_double_root():
    pair = nq.Consensus(nq.families.directed_path(2), 1 / np.e)
    assert pair.stability().convergence_rate == pytest.approx(np.e, rel=1e-7)


def test_agreed_value_is_where_a_run_ends_whatever_the_history():
    hears = random_digraph(6, 0.3, 2)
    hears[:4, 4:] = 0
    hears[3, 0] = 1
    model, start = team(hears, 0.15), np.arange(6.0)
    shares = model.influence().to_numpy()
    assert shares @ laplacian(hears) == pytest.approx(0, abs=1e-14)
    assert not shares[4:].any()
    for initial in (start, lambda time: start + time * start**2):
        end = model.simulate(40, initial=initial).states.iloc[-1].to_numpy()
        assert end == pytest.approx(model.agreed_value(initial), rel=1e-7)
    with pytest.raises(nq.UnstableError, match="margin"):
        model.replace(delay=2).agreed_value(start)


def test_a_common_offset_does_not_hide_the_disagreement():
    model, start = team(random_digraph(5, 0.3, 0), 0.2), np.arange(5.0)
    plain = model.simulate(3, initial=start).states
    assert np.allclose(model.simulate(3, initial=start + 1e9).states - 1e9, plain, atol=1e-6)


def test_noisy_runs_repeat_and_have_the_computed_variances():
    model = team(random_digraph(4, 0.3, 3), 0.25)
    times = np.arange(20, 8000, 0.5)
    states = model.simulate(times, initial=0, noise=2, seed=1).states.to_numpy()
    variances = (states - states.mean(axis=1, keepdims=True)).var(axis=0)
    assert variances == pytest.approx(4 * model.noise().by_node.to_numpy(), rel=0.06)
    one, other = (model.simulate(2, initial=0, noise=1, seed=5).states for _ in range(2))
    assert one.equals(other)


def test_one_node_no_links_and_self_loops():
    alone = nq.Consensus([[3]], 1)
    assert alone.stability().stable
    assert (alone.delay_margin().delay, alone.noise().h2_squared) == (np.inf, 0)
    assert alone.agreed_value(4) == 4
    assert len(nq.Consensus(np.zeros((3, 3)), 1).stability().groups) == 3
    hears = random_digraph(5, 0.3, 0)
    looped = team(hears + 1e20 * np.eye(5), 0.1)
    assert looped.noise().h2_squared == team(hears, 0.1).noise().h2_squared


@pytest.mark.parametrize("delay", [-0.1, np.nan, np.inf, "soon", [1, 2]])
def test_bad_delay(delay):
    with pytest.raises(nq.InputError, match="delay"):
        nq.Consensus(PAIRS, delay)
    with pytest.raises(nq.InputError, match="delay"):
        nq.Consensus(PAIRS).replace(delay=delay)


def test_models_pickle_and_results_do_not_leak_into_them():
    model = team(random_digraph(5, 0.3, 0), 0.1)
    before = model.stability()
    before.eigenvalues[:] = 0
    assert model.stability().growth_rate == before.growth_rate
    assert pickle.loads(pickle.dumps(model)).noise().h2_squared == model.noise().h2_squared


def test_airports_are_split(data):
    verdict = nq.Consensus(nq.read_network(data / "USairport_2010.txt"), 1e-9).stability()
    assert (verdict.stable, len(verdict.groups)) == (False, 72)
