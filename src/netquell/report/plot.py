"""One function that draws any result.

A module in `netquell.report.figures` teaches it a type of result, and is found by itself::

    @draw.register
    def margin(result: DelayMargin, ax: Axes) -> None:
        ax.plot(...)
        finish(ax, xlabel="Delay")

A subclass without a figure of its own gets that of its base.
"""

import pkgutil
from functools import cache, singledispatch
from importlib import import_module

from matplotlib.axes import Axes

from netquell.errors import InputError
from netquell.report import figures, style


@singledispatch
def draw(result: object, ax: Axes) -> None:
    """Draw `result` on axes that already have the look."""
    known = ", ".join(sorted({kind.__name__ for kind in draw.registry if kind is not object}))
    raise InputError(f"There is no figure for a {type(result).__name__}. Give one of: {known}.")


@cache
def _load_figures() -> None:
    for module in pkgutil.iter_modules(figures.__path__):
        import_module(f"{figures.__name__}.{module.name}")


def plot(result: object, ax: Axes | None = None) -> Axes:
    """Draw a result.

    Args:
        result: What a model's method returned, such as a plan or a trajectory.
        ax: Where to draw. By default a new pyplot figure, which a notebook displays and
            ``matplotlib.pyplot.show()`` opens.

    Returns:
        The axes. ``ax.figure.savefig("figure.png")`` saves them.
    """
    from netquell.report.figures.sweep import viewed

    _load_figures()
    result = viewed(result)
    if ax is None:
        if draw.dispatch(type(result)) is draw.dispatch(object):
            draw(result, style.new_axes())  # Refuses, and leaves no empty window behind.
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(style.WIDTH, style.HEIGHT), layout="constrained")
        style.dress(ax)
    draw(result, ax)
    return ax
