"""Figures 2 to 4 and Table I of Bianchin and Delvenne, "Cycle families and Resilience of Dynamical
Networks".
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from _runner import run_example

import netquell as nq

REGIONS, DAYS = (6, 11), 3000


def draw_graph(ax, graph, places, marked, title):
    colours = ["#d1541f" if link in marked else "#8794a1" for link in graph.edges]
    style = {"node_color": "#e3f1f7", "edgecolors": "#0b6e99", "connectionstyle": "arc3,rad=0.12"}
    nx.draw_networkx(graph, places, ax=ax, edge_color=colours, node_size=450, **style)
    ax.set_title(title)
    ax.margins(0.12)
    ax.set_axis_off()


def example_2(folder):
    """The paper gives this graph's links but no weights; any stable ones serve."""
    states = [1, 2, 3, 4]
    weights = [[-1, 2, 3, 0], [0, -1, 0, 4], [0, 0, -2, -1], [0, 0, 1, 0]]
    A = pd.DataFrame(weights, states, states)
    table = nq.weak_links(A)
    harmless = sorted(table.loc[table["harmless"], ["row", "column"]].itertuples(False, None))
    print("Example 2, with substitute weights. Its cycle families:")
    print(nq.cycle_families(A).to_string(index=False))
    print(f"Polynomial from them: {nq.characteristic_polynomial(A)}; NumPy's: {np.poly(A)}")
    print(f"Harmless entries: {harmless}; published: a12, a13, a24\n")

    figure, ax = plt.subplots(figsize=(5, 4), layout="constrained")
    graph = nx.DiGraph(list(zip(table["column"], table["row"], strict=True)))
    on_cycles = {link for link in graph.edges if link[::-1] not in harmless}
    places = {1: (0, 1), 2: (0, 0), 3: (1, 1), 4: (1, 0)}
    draw_graph(ax, graph, places, on_cycles, "Only the links in red can move a pole")
    figure.savefig(folder / "bianchin_2_cycles.png", dpi=150)


def colorado(folder):
    network, regions = nq.datasets.colorado(), nq.datasets.colorado_regions()
    model = nq.SIS(network, beta=regions["beta"], delta=regions["delta"])
    weights = pd.DataFrame(network.matrix.toarray(), network.labels, network.labels)
    print("Table I, with the infected region as the row:")
    print(weights.T.assign(initial=regions["initial"]).to_string(float_format="{:.4f}".format))

    fix, spread = next(model.single_link_fixes().itertuples()), model.many_link_fix()
    lowered = weights.copy()
    lowered.loc[fix.source, fix.target] += fix.change
    fixed = nq.SIS(lowered, beta=regions["beta"], delta=regions["delta"])
    rows = {
        "R0": (f"{model.stability().r0:.4f}", "above 1"),
        "Link": (f"{fix.source} to {fix.target}", "6 to 6"),
        "Change in the next-generation matrix": (f"{9 * fix.change:.4f}", "-0.0398"),
        "Change in B": (f"{fix.change:.5f}", "-0.0362"),
        "R0 after it": (f"{fixed.stability().r0:.3f}", "1.000"),
        f"2-norm over all links ({spread.optimum} optimum)": (f"{spread.norm:.5f}", "not given"),
    }
    print(f"\n{pd.DataFrame(rows, ['Ours', 'Published']).T}")
    print("The table's B holds beta already, so we take beta as 1; the paper divides by it again.")
    print("Figure 3 is drawn on a circle, in place of the paper's map of the regions.")

    figure, ax = plt.subplots(figsize=(6, 5.5), layout="constrained")
    graph = nx.from_pandas_adjacency(weights, create_using=nx.DiGraph)
    marked = {(fix.source, fix.target)}
    draw_graph(ax, graph, nx.circular_layout(graph), marked, "Colorado, and its one fix in red")
    figure.savefig(folder / "bianchin_3_colorado.png", dpi=150)

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    cases = {
        "No intervention": (model, "-"),
        "One link": (fixed, ":"),
        "Smallest 2-norm": (spread.model, "--"),
    }
    for name, (case, dashes) in cases.items():
        run = case.simulate(np.linspace(0, DAYS, 601), initial=regions["initial"])
        for ax, region in zip(axes, REGIONS, strict=True):
            ax.plot(run.times, run.states[region], dashes, lw=2, label=name)
    for ax, region in zip(axes, REGIONS, strict=True):
        ax.set(title=f"Region {region}", xlabel="Days", ylabel="Share infected", ylim=(0, None))
    axes[0].legend()
    figure.savefig(folder / "bianchin_4_simulation.png", dpi=150)


def main(folder):
    example_2(folder)
    colorado(folder)


if __name__ == "__main__":
    run_example(main, __doc__)
