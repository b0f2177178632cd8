"""Figures 1 to 3 of Ogura and Preciado, "Optimal Design of Switched Networks of Positive Linear
Systems via Geometric Programming", and a design that is not an epidemic.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from _runner import run_example

import netquell as nq

LIMITS = {"beta_min": 0.01, "delta_max": 0.5}
EXPERIMENTS = {
    "decay rate 0.01": ({"decay_rate": 0.01}, 54.38),
    "L1 gain 40": ({"l1_gain": 40}, 67.81),
}
DRAWS = 5


def town(seed):
    """Return the people and the model of one draw. Half of them, at random, are exposed."""
    drawn = nq.datasets.households(seed=seed)
    exposure = np.random.default_rng(seed).integers(2, size=len(drawn.people))
    model = nq.SwitchedSIS(drawn.networks, drawn.generator, beta=0.05, delta=0.1, exposure=exposure)
    return drawn.people, model


def draw_spending(plan, people, groups, path):
    figure, ax = plt.subplots(layout="constrained")
    for (name, marker), chosen in groups.items():
        spend = plan.prevention[chosen], plan.treatment[chosen]
        shades = {"c": people["group_size"][chosen], "vmin": 1, "vmax": people["group_size"].max()}
        points = ax.scatter(*spend, marker=marker, edgecolors="grey", label=name, **shades)
    figure.colorbar(points, label="Size of the workplace or household")
    ax.set(xlabel="Prevention", ylabel="Correction")
    ax.legend()
    figure.savefig(path, dpi=150)


def draw_outbreak(model, people, path):
    """Draw one random schedule from 8 in the morning, and the mean over all schedules."""
    times, initial = np.linspace(0, 60, 601), np.random.default_rng(0).integers(2, size=len(people))
    system = model.linearized()
    run = system.simulate(times, initial, mode="work", seed=2)
    mean = system.mean(times, initial, mode="work")
    figure, axes = plt.subplots(2, sharex=True, figsize=(7, 6), layout="constrained")
    shades = plt.cm.ScalarMappable(plt.Normalize(1, people["group_size"].max()))
    for ax, worker in zip(axes, (True, False), strict=True):
        chosen = people["worker"] == worker
        ax.set_prop_cycle(color=shades.to_rgba(people["group_size"][chosen]))
        ax.plot(8 + times, run.states.loc[:, chosen], lw=0.6)
        ax.plot(8 + times, mean.states.mean(axis=1), "r--", label="Mean over people and schedules")
        ax.vlines(8 + run.stays["start"][1:], 0, 1, "grey", ":")
        ax.set(ylabel="Infection", title="Workers" if worker else "Others")
    axes[0].legend()
    axes[1].set_xlabel("Hour")
    figure.colorbar(shades, ax=axes, label="Size of the workplace or household")
    figure.savefig(path, dpi=150)


def epidemic(folder):
    towns, rows, plans = [town(seed) for seed in range(DRAWS)], {}, []
    people, first = towns[0]
    for name, (goal, published) in EXPERIMENTS.items():
        found = [model.allocate(**goal, **LIMITS) for _, model in towns]
        naive = first.averaged().allocate(**goal, **LIMITS)
        costs = [plan.cost for plan in found]
        real = first.replace(beta=naive.beta, delta=naive.delta).stability()
        rows[name] = {
            "cost in the paper": published,
            "cost, first draw": costs[0],
            "its lower bound": found[0].lower_bound,
            f"least of {DRAWS} draws": min(costs),
            f"most of {DRAWS} draws": max(costs),
            "cost for the mean network": naive.cost,
            "that plan's real decay rate": -real.growth_rate,
        }
        plans.append(found[0])
    print("The paper's random town is not published, so these are new draws by its description.")
    print(pd.DataFrame(rows).round(4))

    worker, exposed = people["worker"], first.exposure > 0
    groups = {("Workers", "o"): worker, ("Others", "s"): ~worker}
    draw_spending(plans[0], people, groups, folder / "ogura_1_decay.png")
    draw_outbreak(plans[0].model, people, folder / "ogura_2_outbreak.png")
    groups = {key: chosen & ~exposed for key, chosen in groups.items()}
    groups |= {
        ("Exposed workers", "D"): worker & exposed,
        ("Exposed others", "^"): ~worker & exposed,
    }
    draw_spending(plans[1], people, groups, folder / "ogura_3_gain.png")


def lakes(folder):
    """Keep spills out of a town's water. Each of four made-up lakes has water and sediment."""
    names = ["upper", "east", "west", "town"]
    dry = nx.DiGraph([("upper", "east"), ("east", "town")])
    dry.add_node("west")
    wet = nx.DiGraph([("upper", "east"), ("upper", "west"), ("east", "town"), ("west", "town")])
    nx.set_edge_attributes(wet, 1.0, "weight")
    wet.add_edge("town", "west", weight=0.5)  # A flood washes back.
    treatment = cp.Variable(4, pos=True, bounds=[0.05, 3], name="treatment")
    dredging = cp.Variable(pos=True, bounds=[0.01, 1], name="dredging")  # One crew for all lakes.
    passed = cp.Variable(pos=True, bounds=[0.1, 1], name="share past the filter")
    subsystems = {
        name: nq.Subsystem(
            F=[[-1.3 - treatment[k], 0.2], [0.5, -0.2 - dredging]],
            G=[1, 0],
            H=[0.4, 0],
            G_w=None if name == "town" else [1, 0],
            H_z=[1, 0] if name == "town" else None,
        )
        for k, name in enumerate(names)
    }
    problems = {
        "I-A: decay rate 0.3": {"decay_rate": 0.3},
        "I-B: budget 4": {"budget": 4},
        "II-A: gain 0.05": {"l1_gain": 0.05},
        "II-B: budget 4": {"budget": 4, "minimize": "l1_gain"},
    }
    rows = {}
    for name, goal in problems.items():
        design = nq.design_network(
            subsystems,
            {"dry": dry, "wet": wet},
            [[-1 / 8, 1 / 8], [1 / 4, -1 / 4]],
            coupling={("east", "town"): passed},
            cost=[treatment, 10 * dredging, 0.5 * (1 / passed - 1)],
            **goal,
        )
        rows[name] = {
            "cost": design.cost,
            "decay rate": design.decay_rate,
            "L1 gain": design.model.l1_gain().gain,
            **dict(zip(names, design.value(treatment), strict=True)),
            "dredging": float(design.value(dredging)),
            "past the filter": float(design.value(passed)),
        }
    print("\nFour lakes, with rates per month. A lake's row is its rate of treatment.")
    print(pd.DataFrame(rows).round(4).to_string())
    nq.plot(design).figure.savefig(folder / "ogura_lakes.png", dpi=150)


def main(folder):
    epidemic(folder)
    lakes(folder)


if __name__ == "__main__":
    run_example(main, __doc__)
