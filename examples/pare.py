"""Figures 1 and 2 of Paré, Gracy, Sandberg and Johansson, "Data-Driven Distributed Mitigation
Strategies and Analysis of Mutating Epidemic Processes".
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _runner import run_example

import netquell as nq

AGENTS, STEPS, STEP, MARGIN = 1000, 400, 0.05, 0.01


def main(folder):
    random = np.random.default_rng(0)
    agents = nq.datasets.moving_agents(AGENTS, seed=random)
    model = nq.DiscreteSIS(agents, beta=1, delta=random.random(AGENTS), step=STEP)
    infected = random.permutation(AGENTS) < AGENTS // 10
    controls = {
        "No control": None,
        "Central": nq.CentralControl(margin=MARGIN),
        "Local": nq.LocalControl(margin=MARGIN),
    }
    runs = {
        name: model.simulate(STEPS, initial=infected, control=control, spectral_radii=True)
        for name, control in controls.items()
    }

    levels = None
    for run in runs.values():
        levels = nq.plot(run, levels)
    levels.set_xlim(0, 3)
    levels.figure.savefig(folder / "pare_1_infection.png", dpi=150)

    figure, radii = plt.subplots(figsize=levels.figure.get_size_inches(), layout="constrained")
    colours = {line.get_label(): line.get_color() for line in levels.lines}
    for name, run in runs.items():
        radii.plot(run.spectral_radii, color=colours[name], label=name)
    radii.axhline(1, color="grey", lw=1, ls="--")
    radii.set(xlabel="Time", ylabel=r"$\rho(M(k))$")
    radii.legend()
    figure.savefig(folder / "pare_2_spectral_radius.png", dpi=150)

    published = ["(the baseline)", "eradicates, and first", "eradicates, a little later"]
    table = {
        "final level": [run.prevalence.iloc[-1] for run in runs.values()],
        "final rho": [run.spectral_radii.iloc[-1] for run in runs.values()],
        "mean < 1% at": [
            run.prevalence[run.prevalence < 0.01].index.min() for run in runs.values()
        ],
        "all < 1e-6 at": [run.eradication_time for run in runs.values()],
        "effort": [run.total_effort for run in runs.values()],
        "in the paper": published,
    }
    print(pd.DataFrame(table, list(runs)).to_string(float_format="{:.5g}".format, na_rep="-"))
    print(
        "\nThe paper gives 1,000 agents, beta = 1 and delta uniform on [0, 1], and no table.\n"
        f"Substitutes for what it leaves open: a square of side {agents.side:.3g}, contact within "
        f"{agents.radius:g} with weight exp(-distance^2),\ndrift of up to 0.1 a step, step size "
        f"{STEP}, margin {MARGIN}, and a tenth of the agents infected."
    )


if __name__ == "__main__":
    run_example(main, __doc__)
