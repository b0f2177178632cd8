"""One look for every figure, set on the figure itself: Matplotlib's settings stay the user's.

Example::

    ax = new_axes()
    ax.plot(times, share, color=BEFORE, label=plain(node))
    finish(ax, xlabel="Time", ylabel="Infected")
"""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from netquell.report.text import number, printable

INK = "#1c2733"
MUTED = "#5b6875"
FAINT = "#c5cdd5"
GRID = "#e8ecf0"
#: Without the fix, or unstable.
BEFORE = "#d1541f"
#: With the fix, or stable.
AFTER = "#0b6e99"
#: For series in turn. After the colour-blind-safe palette of Okabe and Ito.
PALETTE = (AFTER, BEFORE, "#009e73", "#e69f00", "#8e5ba6", "#56b4e9", "#cc79a7", MUTED)
#: From little to much.
SHADES = LinearSegmentedColormap.from_list("netquell", ["#e3f1f7", "#56b4e9", AFTER, "#062f45"])

WIDTH, HEIGHT = 6.8, 3.6


def plain(label: object, most: int = 32) -> str:
    """Return a user's label, shortened, in a form that Matplotlib draws as it is."""
    text = printable(label)
    if len(text) > most:
        text = text[: most - 1] + "…"
    # Dollars would start mathtext, and a legend skips labels that start with an underscore.
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def time_axis(unit: str) -> str:
    """Return the name of an axis of time: "Days", or "Time units"."""
    return plain(f"{unit.capitalize()}s")


def new_figure(*, width: float = WIDTH, height: float = HEIGHT) -> Figure:
    """Return an empty figure that pyplot does not track. Pass each of its axes to `dress`."""
    figure = Figure(figsize=(width, height), layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def new_axes(*, width: float = WIDTH, height: float = HEIGHT) -> Axes:
    """Return the dressed axes of a new figure."""
    return dress(new_figure(width=width, height=height).add_subplot())


def dress(ax: Axes) -> Axes:
    """Give fresh axes the look."""
    ax.set_prop_cycle(color=PALETTE)
    ax.set_axisbelow(True)
    ax.grid(color=GRID, linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(FAINT)
    ax.tick_params(which="both", color=FAINT, labelcolor=MUTED, labelsize=10)
    return ax


def as_percent(ax: Axes) -> Axes:
    """Write the shares on the upright axis as percentages."""
    ax.yaxis.set_major_formatter(lambda value, _: f"{number(100 * value)}%")
    return ax


def name_rows(ax: Axes, names: list[str]) -> None:
    """Name the bars that lie at 0, 1 and so on, the first at the top."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.grid(axis="y", visible=False)
    ax.tick_params(axis="y", length=0, labelcolor=INK)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(lambda value, _: number(value))


def colorbar(ax: Axes, shaded: Any, label: str, **options: Any) -> Colorbar:
    """Add the key to the shades of an image or of points."""
    bar = ax.figure.colorbar(shaded, ax=ax, **options)
    bar.set_label(label, color=INK, fontsize=10.5)
    bar.ax.tick_params(color=FAINT, labelcolor=MUTED)
    bar.ax.spines[:].set_visible(False)
    return bar


def finish(ax: Axes, *, xlabel: str = "", ylabel: str = "", title: str = "") -> Axes:
    """Name the axes, and add a legend if anything drawn has a label."""
    ax.set_xlabel(xlabel, color=INK, fontsize=10.5)
    ax.set_ylabel(ylabel, color=INK, fontsize=10.5)
    if title:
        ax.set_title(title, loc="left", color=INK, fontsize=11, fontweight="bold")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=10, labelcolor=INK, edgecolor="none", framealpha=0.85)
    return ax
