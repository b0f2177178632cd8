"""Changing networks: the paper's experiment beside dense NumPy, and the cost of many agents."""

import time

import numpy as np
from scipy.spatial.distance import cdist

import netquell as nq
from benchmarks.harness import Table, isolated, timed

STEP, MARGIN = 0.05, 0.01
CONTROLS = {"none": None, "central": nq.CentralControl, "local": nq.LocalControl}


def outbreak(count):
    random = np.random.default_rng(0)
    agents = nq.datasets.moving_agents(count, seed=random)
    return agents, random.random(count), 1.0 * (random.permutation(count) < count // 10)


def ours(scenario, kind, steps, **options):
    agents, delta, initial = scenario
    control = CONTROLS[kind] and CONTROLS[kind](margin=MARGIN)
    model = nq.DiscreteSIS(agents, beta=1, delta=delta, step=STEP)
    return model.simulate(steps, initial=initial, control=control, **options)


def dense(scenario, kind, steps, eigenvalues):
    """Equations (3), (11), (12), (13) and (16), with beta = 1, on full matrices."""
    agents, healing, x = scenario
    gamma, states, radii = np.zeros(len(x)), [x], []
    for k in range(steps):
        places = agents.positions(k)
        squares = cdist(places, places, "sqeuclidean")
        near = squares <= agents.radius**2
        a = np.exp(-squares, out=np.zeros_like(squares), where=near)
        if kind != "none":
            healing = np.maximum(healing, np.minimum(gamma * a.sum(axis=1) + MARGIN, 1 / STEP))
            gamma = gamma + (x.sum() if kind == "central" else x + near @ x)
        radii.append(np.abs(eigenvalues(np.diag(1 - STEP * healing) + STEP * a)).max())
        x = x + STEP * ((1 - x) * (a @ x) - healing * x)
        states.append(x)
    return np.array(states), np.array(radii)


def experiment(steps=50):
    table = Table(
        f"1,000 moving agents: three runs of {steps} steps, with rho(M(k)) at each",
        *("Dense NumPy with", "Dense (s)", "netquell (s)", "Ratio"),
        *("Error of levels", "Error of rho"),
    )
    scenario = outbreak(1000)
    ours(outbreak(20), "none", 1, spectral_radii=True)
    fast, runs = timed(
        lambda: [ours(scenario, kind, steps, spectral_radii=True) for kind in CONTROLS]
    )
    # eigvals is the direct transcription; eigvalsh also uses that these steps are symmetric.
    for solver in (np.linalg.eigvals, np.linalg.eigvalsh):
        slow, expected = timed(lambda s=solver: [dense(scenario, k, steps, s) for k in CONTROLS])
        errors = [
            (np.abs(run.states.to_numpy() - states).max(), np.abs(run.spectral_radii - radii).max())
            for run, (states, radii) in zip(runs, expected, strict=True)
        ]
        table.row(solver.__name__, slow, fast, slow / fast, *np.max(errors, axis=0).tolist())


def crowd(count, steps, radii):
    ours(outbreak(20), "local", 1, spectral_radii=True)
    scenario = outbreak(count)
    start = time.perf_counter()
    ours(scenario, "local", steps, spectral_radii=radii, keep_every=steps)
    return (time.perf_counter() - start) / steps, scenario[0].network(0).matrix.nnz


def scaling(steps=10):
    table = Table(
        f"Moving agents under local control, per step of {steps}",
        *("Agents", "Contacts", "Step (ms)", "ns per contact", "With rho (ms)"),
        *("Peak memory (GB)", "Bytes per contact"),
    )
    _, idle = isolated(crowd, 20, steps, False)
    for count in (10_000, 30_000, 100_000, 300_000):
        (plain, contacts), memory = isolated(crowd, count, steps, False)
        with_radii, _ = crowd(count, steps, True)
        each = 1e9 * plain / contacts, 1e9 * (memory - idle) / contacts
        table.row(count, contacts, 1e3 * plain, each[0], 1e3 * with_radii, memory, each[1])


def main():
    experiment()
    scaling()


if __name__ == "__main__":
    main()
