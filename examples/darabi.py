"""Figures 2 to 4 and Table I of Darabi and Siami, "Stability and Robustness Analysis of Epidemic
Networks with Multiple Time-Delays". Figure 1 is a block diagram, and holds no data.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _runner import run_example
from matplotlib.collections import LineCollection

import netquell as nq

BETA, DELTA, LOWEST, HIGHEST = 0.01, 0.07, -1.582, 6.641
# The factors on the recovery (local) and the travel (global) delay, and the published margin.
NETWORKS = {
    "Network 1: travel": ((0, 1), "none"),
    "Network 2: recovery": ((1, 0), "14.54"),
    "Network 3: both, equal": ((1, 1), "18.3"),
    "Network 4: recovery twice travel": ((2, 1), "not given"),
}


def busiest_airports():
    """Return flights in both directions, scaled to the paper's largest eigenvalue."""
    flights = nq.datasets.us_flights()
    table = pd.DataFrame(flights.matrix.toarray(), flights.labels, flights.labels)
    table += table.T
    busiest = table.sum().nlargest(15).index
    table = table.loc[busiest, busiest]
    return table * HIGHEST / np.linalg.eigvalsh(table)[-1]


def lagged(model, ratio, delay):
    return model.replace(recovery_delay=ratio[0] * delay, travel_delay=ratio[1] * delay)


def draw_map(weights):
    places = nq.datasets.us_airports().loc[weights.index, ["longitude", "latitude"]]
    pairs = np.argwhere(np.triu(weights))
    pairs = pairs[np.argsort(weights.to_numpy()[tuple(pairs.T)])]
    volume = weights.to_numpy()[tuple(pairs.T)]
    lines = LineCollection(places.to_numpy()[pairs], array=volume, cmap="YlGnBu", linewidths=1.5)
    figure, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
    figure.colorbar(ax.add_collection(lines), label="Weight")
    ax.plot(*places.to_numpy().T, "ko", ms=4)
    for code, place in places.iterrows():
        offset = (-24, 4) if code in ("EWR", "LAX", "SFO") else (4, 4)
        ax.annotate(code, place, offset, textcoords="offset points")
    ax.set(xlabel="Longitude", ylabel="Latitude", aspect=1.25)
    return figure


def draw_infection(model):
    start = dict.fromkeys(model.labels[:3], 0.1)  # 2% of the whole.
    figure, panels = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
    for ax, (name, (ratio, _)) in zip(panels.flat, NETWORKS.items(), strict=True):
        margin = model.delay_margin(*ratio).delay
        delays = [0, 10, 20, 40] if np.isinf(margin) else margin * np.array([0, 0.7, 1, 1.03])
        for delay in delays:
            run = lagged(model, ratio, delay).simulate(np.arange(1000.0), start, linear=True)
            look = {"color": "black", "ls": ":"} if delay == margin else {}
            label = f"{delay:.4g} days" + " (the margin)" * bool(look)
            ax.plot(run.states.mean(axis=1), label=label, **look)
        ax.set(title=name, xlabel="Days", ylabel="Average infection size")
        ax.legend()
    return figure


def draw_noise(model):
    figure, panels = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
    for ax, (name, (ratio, _)) in zip(panels.flat, NETWORKS.items(), strict=True):
        nq.plot(model.noise_curve(recovery=ratio[0], travel=ratio[1]), ax).set_title(name)
    return figure


def lemma_1(a, b, delay):
    """Return the paper's variance of ``x' = a x + b x(t - delay) + noise``, as it is printed."""
    z = np.sqrt(b**2 - a**2 + 0j)
    sine, cosine = np.sin(delay * z), np.cos(delay * z)
    return (
        -(a * z * sine - z**2 * cosine) / (2 * (a**2 - b**2) * (z * sine + a * cosine + b))
    ).real


def table_i(model, modes):
    """Return the paper's formulas beside our numbers, with the noise at a delay of 7 days."""
    z = np.sqrt(DELTA**2 - modes**2)
    formulas = [
        (np.inf, lemma_1(-DELTA, modes, 7).sum()),
        ((2 / z * np.arctan(z / (DELTA + modes))).min(), lemma_1(modes, -DELTA, 7).sum()),
        (np.pi / 2 / (DELTA - modes[0]), lemma_1(0, modes - DELTA, 7).sum()),
        (np.nan, np.nan),
    ]
    rows = [
        (
            model.delay_margin(*ratio).delay,
            margin,
            lagged(model, ratio, 7).noise().h2_squared,
            noise,
        )
        for (ratio, _), (margin, noise) in zip(NETWORKS.values(), formulas, strict=True)
    ]
    return pd.DataFrame(rows, list(NETWORKS), ["margin", "by Table I", "noise", "by Table I"])


def published_margins():
    """Return the margins of two nodes that have just the paper's two extreme eigenvalues."""
    mean, half = (HIGHEST + LOWEST) / 2, (HIGHEST - LOWEST) / 2
    model = nq.SIS([[mean, half], [half, mean]], BETA, DELTA)
    rows = []
    for ratio, published in NETWORKS.values():
        margin = model.delay_margin(*ratio)
        rows.append((margin.delay, published, (margin.eigenvalue or np.nan) / BETA, margin.method))
    return pd.DataFrame(rows, list(NETWORKS), ["margin", "in the paper", "eigenvalue", "route"])


def main(folder):
    weights = busiest_airports()
    model, eigenvalues = nq.SIS(weights, BETA, DELTA), np.linalg.eigvalsh(weights)
    figures = {
        "2_network": draw_map(weights),
        "3_infection": draw_infection(model),
        "4_noise": draw_noise(model),
        "stability_chart": nq.plot(model.stability_chart()).figure,
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"darabi_{name}.png", dpi=150)

    tables = {
        "Margins in days from the paper's extreme eigenvalues": published_margins(),
        "Table I on the substitute network, with the noise at 7 days": table_i(
            model, BETA * eigenvalues
        ),
    }
    for title, table in tables.items():
        print(f"{title}\n{table.to_string(float_format='{:.6g}'.format, na_rep='-')}\n")
    print(
        f"The paper gives neither its rates nor its graph. Substitutes: beta {BETA} and delta "
        f"{DELTA}, which reproduce both\nof its margins, and the 15 busiest bundled airports of "
        f"2008, scaled to its largest eigenvalue, {HIGHEST}.\nTheir smallest is "
        f"{eigenvalues[0]:.4g} and the paper's is {LOWEST}, so the margins of Networks 3 and 4 "
        "differ.\nThe three busiest start 10% infected, and the delays in Figure 3 are our choice. "
        "Networks 3 and 4 fail in a\nmode that the average nearly cancels. The stability chart "
        "is an addition."
    )


if __name__ == "__main__":
    run_example(main, __doc__)
