"""Figures 1 to 5 and Table I of Dezfulian, Ghaedsharaf and Motee, "Performance Analysis and
Optimal Design of Time-Delay Directed Consensus Networks".
"""

import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _runner import run_example

import netquell as nq

FRACTIONS = (0.1, 0.3, 0.5, 0.7, 0.9)
TABLE_I = {
    10: (9, 14, 20, 28, 44),
    50: (9, 13, 19, 29, 62),
    100: (8, 12, 16, 24, 50),
    200: (8, 11, 15, 22, 46),
    500: (7, 10, 14, 19, 45),
    1000: (7, 9, 12, 17, 37),
}


def random_team(size, density, random):
    """Draw Erdos-Renyi digraphs with uniform weights until one is strongly connected."""
    while True:
        team = nq.Consensus((random.random((size, size)) < density) * random.random((size, size)))
        if len(team.groups[0]) == size:
            return team


def lower_bound(ax, random):
    sizes, ratios = np.repeat([3, 5, 10, 15, 20, 30], 100), []
    for size in sizes:
        team = random_team(size, random.uniform(0.3, 1), random)
        team = team.replace(delay=random.random() * team.delay_margin().delay)
        bound = nq.theory.spectral_lower_bound(team.network, team.delay)
        ratios.append(team.noise().h2_squared / bound)
    ax.semilogy(sizes, ratios, ".", alpha=0.4)
    ax.axhline(1, color="black", lw=0.8)
    ax.set(xlabel="Nodes", ylabel="Noise over its spectral lower bound")
    print(
        f"Figure 1: the least of {len(ratios)} ratios is {min(ratios):.6f}; the paper finds >= 1."
    )


def cycles(ax, random):
    sizes = range(3, 51)
    exact = [nq.Consensus(nq.families.directed_cycle(n), 0.1).noise().h2_squared for n in sizes]
    near = [nq.theory.cycle_approximation(n, 0.1) for n in sizes]
    ax.plot(sizes, exact, "o", ms=4, label="Exact")
    ax.plot(sizes, near, label="Approximation")
    ax.plot(sizes, [nq.theory.cycle_upper_bound(n, 0.1) for n in sizes], "--", label="Upper bound")
    ax.set(xlabel="Nodes in the directed cycle", ylabel="Noise at the delay 0.1")
    ax.legend()
    print(f"Figure 2: the approximation is within {abs(np.divide(near, exact) - 1).max():.2%}.")


def families(ax, random):
    rows, delay = {}, np.pi / 21
    for name in nq.families.__all__:
        teams = [nq.Consensus(getattr(nq.families, name)(n), delay) for n in range(3, 21)]
        noises = [team.noise().h2_squared for team in teams]
        ax.semilogy(range(3, 21), noises, ".-", label=name.replace("_", " "))
        formula = np.nan if name == "directed_path" else nq.theory.family_noise(name, 20, delay)
        margins = teams[-1].delay_margin().delay, nq.theory.family_margin(name, 20)
        rows[name] = (*margins, noises[-1], formula)
    ax.set(xlabel="Nodes", ylabel="Noise at the delay pi / 21", xticks=range(4, 21, 4))
    ax.legend(fontsize=8)
    table = pd.DataFrame(rows, ["margin", "paper's formula", "noise", "paper's formula"]).T
    print(f"\nFigure 3, at 20 nodes:\n{table.to_string(na_rep='-')}")


def cost(ax, random, largest):
    rows, seconds = {}, {"gmres": [], "auto": []}
    for size in (size for size in TABLE_I if size <= largest):
        team = random_team(size, 0.5, random)
        delays = np.multiply(FRACTIONS, team.delay_margin().delay)
        found = {method: [] for method in seconds}
        for method, spent in seconds.items():
            for delay in delays:
                start = time.process_time()
                found[method].append(nq.Consensus(team.network, delay).noise(method))
                spent.append(time.process_time() - start)
        pairs = zip(found["gmres"], TABLE_I[size], strict=True)
        rows[size] = [f"{ours.iterations} ({theirs})" for ours, theirs in pairs]
    for (method, spent), look in zip(seconds.items(), ("o-", "s--"), strict=True):
        ax.set_prop_cycle(None)
        labels = [f"{method}, {fraction} of the margin" for fraction in FRACTIONS[::2]]
        ax.loglog(list(rows), np.reshape(spent, (-1, 5))[:, ::2], look, label=labels)
    ax.set(xlabel="Nodes", ylabel="Seconds for the noise")
    ax.legend(fontsize=8)
    table = pd.DataFrame(rows, pd.Index(FRACTIONS, name="delay / margin")).T
    print(f"\nTable I, GMRES iterations by nodes, with the paper's in brackets:\n{table}")


def tuning(ax, random):
    rows, densities = {}, (0.1, 0.2, 0.4, 0.6, 0.9)
    for size in (50, 100, 200):
        teams = (random_team(size, density, random).replace(delay=1) for density in densities)
        rows[size] = [team.tune().ratio_to_best for team in teams]
        ax.plot(densities, rows[size], "o-", label=f"{size} nodes")
    ax.set(xlabel="Density", ylabel="Tuned noise over the best possible")
    ax.legend()
    table = pd.DataFrame(rows, pd.Index(densities, name="density")).T.round(4)
    print(
        f"\nFigure 5, the ratio to the best by nodes; the paper's also falls with density:\n{table}"
    )


def main(folder, full):
    costs = partial(cost, largest=1000 if full else 100)
    for number, draw in enumerate((lower_bound, cycles, families, costs, tuning), start=1):
        figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
        draw(ax, np.random.default_rng(number))
        figure.savefig(folder / f"dezfulian_figure_{number}.png", dpi=150)
        plt.close(figure)
    print(
        "\nThe paper does not publish its random graphs. The substitutes are Erdos-Renyi digraphs\n"
        "with weights uniform on [0, 1]. --full takes Table I and Figure 4 to its 1,000 nodes."
    )


if __name__ == "__main__":
    run_example(main, __doc__, full="go up to 1,000 nodes, where GMRES takes minutes")
