"""The course of an outbreak: where it starts, how long to follow it, and its chart."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from netquell.numerics.arrays import FloatArray
from netquell.report.blocks import Block, Chart
from netquell.report.subject import Subject
from netquell.report.text import count, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The `Subject.work` up to which a report simulates. Delays and switching take many more steps.
_QUICK_PLAIN, _QUICK_OTHER = 2_500_000, 500_000
_MOST_SWITCHES = 1500
_ROUND = (1, 1.5, 2, 3, 4, 6, 8, 10)


def quick_to_simulate(subject: Subject) -> int:
    """Return the size up to which a report runs this kind of model."""
    return _QUICK_OTHER if subject.delayed or subject.switches else _QUICK_PLAIN


def horizon(subject: Subject, growth_rates: Sequence[float], start: FloatArray) -> float:
    """Return a round time in which outbreaks at these rates level off or fade."""
    illness = 1 / float(np.median(subject.model._delta))
    to_saturate = 3 - math.log(max(start.mean(), 1e-12) if start.any() else 0.01)
    spans = [(to_saturate if rate > 0 else 4) / abs(rate) if rate else 0 for rate in growth_rates]
    time = min(max(*spans, 5 * illness), 100 * illness)
    if subject.switches and (pace := -subject.model._generator.diagonal() @ subject.model.shares):
        time = min(time, _MOST_SWITCHES / pace)
    power = 10.0 ** math.floor(math.log10(time))
    return float(next(power * step for step in _ROUND if power * step >= time * (1 - 1e-9)))


def starting_point(subject: Subject, start: FloatArray) -> str:
    """Say where a run starts, after the words "The outbreak starts"."""
    if np.ptp(start) == 0:
        return f"with {subject.infected(start[0])} infected, evenly spread"
    places = count(int(np.count_nonzero(start)), subject.noun)
    return f"at {places}, with {subject.infected(subject.share(start))} infected overall"


def draw_courses(
    ax: Axes, subject: Subject, times: FloatArray, shares: Mapping[str, FloatArray]
) -> Axes:
    """Draw the infected over time: first as things are, then under a plan."""
    from netquell.report import style

    people = subject.population
    scale, suffix = (100, "%") if people is None else (people.sum(), "")
    for (name, share), color in zip(shares.items(), (style.BEFORE, style.AFTER), strict=False):
        ax.plot(times, scale * share, color=color, lw=2.2, label=name if len(shares) > 1 else None)
        ax.fill_between(times, scale * share, color=color, alpha=0.09, lw=0)
    ax.margins(x=0)
    ax.set_ylim(bottom=min(0, scale * min(share.min() for share in shares.values())))
    ax.yaxis.set_major_formatter(lambda value, _: number(value) + suffix)
    ylabel = "Share infected" if people is None else "People infected"
    return style.finish(ax, xlabel=style.time_axis(subject.unit), ylabel=ylabel)


def courses(
    subject: Subject, models: Mapping[str, Any], start: FloatArray
) -> tuple[FloatArray, dict[str, FloatArray], list[str]]:
    """Return the times, each model's infected share, and the runs' notes."""
    until = horizon(subject, [model.stability().growth_rate for model in models.values()], start)
    times, shares, notes = np.linspace(0, until, 151), {}, []
    for name, model in models.items():
        run = model.simulate(times, start, seed=0)
        shares[name] = subject.share(run.states.to_numpy())
        notes += [f"{name}: {note}" for note in run.notes]
    return times, shares, notes


def course_blocks(subject: Subject, models: Mapping[str, Any], start: FloatArray) -> list[Block]:
    """Return the chart of the models' outbreaks, and what it shows in words."""
    from netquell.report import style

    times, shares, notes = courses(subject, models, start)
    ends = " and ".join(
        f"{_level(subject, share[-1])} {name.lower()}" for name, share in shares.items()
    )
    said = f"After {subject.span(times[-1])}, the share infected is {ends}."
    if subject.switches:
        said += " That is under one random schedule of the modes; others differ."
    caption = f"The outbreak starts {starting_point(subject, start)}."
    first = next(iter(shares.values()))
    if not (subject.switches or subject.delayed) and first.min() < 0.9 * min(first[0], first[-1]):
        caption += (
            f" It dips at first, since it fades at poorly linked {subject.noun}s before it has "
            "grown at the others."
        )
    if subject.switches and len(models) > 1:
        caption += " Both runs follow the same schedule."
    ax = draw_courses(style.new_axes(), subject, times, shares)
    return [said, Chart(ax, caption, f"Infections over time. {said}"), *notes]


def _level(subject: Subject, share: float) -> str:
    return "under 0.0001%" if abs(share) < 1e-6 else subject.infected(share)
