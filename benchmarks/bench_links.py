"""Weak links against a dense inverse, and cuts against NetShield and one-shot scores."""

import time
import warnings

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

import netquell as nq
from benchmarks.harness import Table, data_file, isolated, timed

NETWORKS = (
    "USairport500.txt",
    "USairport_2010.txt",
    "USAir97.net",
    "airlines.graphml",
    "USpowerGrid_4941.mtx",
)
COUNTS = (1, 5, 20, 100)
R0 = 2.0


def read(path):
    """Return a network that is undirected if its weights are symmetric, as NetShield wants."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nq.AssumptionWarning)
        return nq.Network(nq.read_network(path).matrix)


def leading(matrix):
    """Return the Perron root and vector by ARPACK alone."""
    values, vectors = eigs(matrix, k=1, which="LR", v0=np.ones(matrix.shape[0]), ncv=40)
    return values[0].real, np.abs(vectors[:, 0])


def root(matrix):
    """Return the Perron root part by part, since ARPACK fails on what has no cycle left."""
    matrix = sp.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    part = connected_components(matrix, connection="strong")[1]
    roots = [matrix.diagonal().max()]
    for nodes in (np.flatnonzero(part == k) for k in np.flatnonzero(np.bincount(part) > 1)):
        block = matrix[nodes][:, nodes]
        small = len(nodes) <= 100
        roots.append(abs(np.linalg.eigvals(block.toarray())).max() if small else leading(block)[0])
    return max(roots)


def without_links(matrix, pairs, directed):
    left = matrix.tolil()
    for source, target in pairs:
        left[source, target] = 0
        if not directed:
            left[target, source] = 0
    return left.tocsr()


def without_nodes(matrix, nodes):
    kept = sp.diags_array(np.isin(np.arange(matrix.shape[0]), nodes, invert=True).astype(float))
    return kept @ matrix @ kept


def one_shot(matrix, directed):
    """Rank all links and all nodes by the first left and right eigenvectors."""
    right, left = leading(matrix)[1], leading(matrix.T)[1]
    links = (matrix if directed else sp.triu(matrix)).tocoo()
    entries = 1 if directed else 1 + (links.row != links.col)
    order = np.argsort(-entries * left[links.row] * links.data * right[links.col], kind="stable")
    pairs = list(zip(links.row[order], links.col[order], strict=True))
    return pairs, np.argsort(-left * right, kind="stable")


def netshield(matrix, directed, count):
    """Rank links and nodes with graph-tiger, which takes undirected graphs only."""
    from graph_tiger.attacks import get_edge_line_ns, get_node_ns

    both = sp.csr_array((matrix + matrix.T) / 2)
    links = get_edge_line_ns(nx.from_scipy_sparse_array(both), count)
    if directed:  # A pair is up to two links, and counts as such.
        links = [(a, b) for pair in links for a, b in (pair, pair[::-1]) if matrix[a, b]]
    return links[:count], get_node_ns(both, count)


def rival_r0s(matrix, directed, rankings, kind, count):
    """Return R0 after the first `count` links or nodes of each ranking."""
    unit = R0 / root(matrix)
    if kind == "links":
        left = [without_links(matrix, links[:count], directed) for links, _ in rankings]
    else:
        left = [without_nodes(matrix, nodes[:count]) for _, nodes in rankings]
    return [unit * root(remnant) for remnant in left]


def quality(names=NETWORKS, counts=COUNTS):
    columns = "Ours", "NetShield", "One-shot", "Ours is no higher", "Error of ours", "Seconds"
    table = Table(f"R0 after cuts, from {R0:g}", "Network", "Cut", *columns)
    for path in filter(None, map(data_file, names)):
        network = read(path)
        matrix, directed = network.matrix, network.directed
        model, unit = nq.SIS.from_r0(network, r0=R0, delta=1), R0 / root(matrix)
        rankings = netshield(matrix, directed, max(counts)), one_shot(matrix, directed)
        for kind, cut in (("links", model.cut_links), ("nodes", model.remove_nodes)):
            for count in counts:
                seconds, cuts = timed(lambda cut=cut, count=count: cut(count), most=1)
                ours = unit * root(cuts.model.network.matrix)
                rivals = rival_r0s(matrix, directed, rankings, kind, count)
                verdict = "yes" if ours <= min(rivals) * (1 + 1e-9) else "NO"
                shown = [f"{value:.4f}" for value in (ours, *rivals)]
                error = abs(cuts.r0 - ours)
                table.row(path.stem, f"{count} {kind}", *shown, verdict, error, seconds)
    print(
        "\nNetShield sees a directed network as undirected. For links graph-tiger runs it on the "
        "line graph, which has no weights, so there the one-shot scores are the stronger rival."
    )


def all_links(size=3000):
    columns = "Links", "Seconds", "Dense inverse", "Ratio (goal: 3)", "Error"
    table = Table(f"Every link of a Metzler system of {size:,} states", "Network", *columns)
    random = np.random.default_rng(0)
    graphs = {
        "random, 10 links a node": nx.gnm_random_graph(size, 10 * size, seed=0, directed=True),
        "random, 100 links a node": nx.gnm_random_graph(size, 100 * size, seed=0, directed=True),
        "small world": nx.watts_strogatz_graph(size, 6, 0.02, seed=0),
    }
    for name, graph in graphs.items():
        weights = nx.to_scipy_sparse_array(graph, dtype=float)
        weights.data = random.uniform(0.5, 1.5, weights.nnz)
        matrix = sp.csr_array(weights - 1.1 * leading(weights)[0] * sp.eye_array(size))
        dense = matrix.toarray()
        seconds, links = timed(lambda matrix=matrix: nq.weak_links(matrix), budget=4)
        peer, inverse = timed(lambda dense=dense: np.linalg.inv(dense), budget=4)
        felt = links[~links["harmless"]]
        error = np.abs(felt["change"] * inverse[felt["column"], felt["row"]] + 1).max()
        table.row(name, len(links), seconds, peer, seconds / peer, error)


def hundred_cuts(path):
    nq.SIS.from_r0(nq.datasets.us_flights(), r0=R0, delta=1).cut_links(2)
    network = read(path)
    model = nq.SIS.from_r0(network, r0=R0, delta=1)
    start = time.perf_counter()
    cuts = model.cut_links(100)
    seconds, matrix = time.perf_counter() - start, network.matrix
    checked = R0 * root(cuts.model.network.matrix) / root(matrix)
    [rival] = rival_r0s(matrix, True, [one_shot(matrix, True)], "links", 100)
    core = np.bincount(connected_components(matrix, connection="strong")[1]).max()
    return seconds, f"{cuts.r0:.4f}", f"{rival:.4f}", abs(cuts.r0 / checked - 1), 8e-9 * core**2


def large():
    if path := data_file("p2p-Gnutella31.txt"):
        columns = "R0 after", "One-shot", "Error", "GB of its core, were it dense", "Peak GB"
        table = Table(f"cut_links(100) on p2p-Gnutella31, from R0 {R0:g}", "Seconds", *columns)
        values, peak = isolated(hundred_cuts, path)
        table.row(*values, peak)


def main():
    all_links()
    large()
    quality()


if __name__ == "__main__":
    main()
