"""Random paths of the Markov chain that switches modes."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netquell.errors import InputError
from netquell.numerics.arrays import FloatArray, IntArray

_MOST_SWITCHES = 2_000_000
_BATCH = 256


class SwitchingPath(NamedTuple):
    """Mode ``modes[k]`` holds from ``starts[k]`` until the next start. The first start is 0."""

    starts: FloatArray
    modes: IntArray

    def at(self, times: FloatArray) -> IntArray:
        """Return the mode in force at each time."""
        return self.modes[np.searchsorted(self.starts, times, side="right") - 1]

    def stays(self, times: FloatArray) -> Iterator[tuple[int, slice, FloatArray]]:
        """Split increasing output times among the stays, up to the last of those times.

        Yields each stay's mode, the slice of `times` inside it, and those times counted from the
        stay's start, followed by the stay's length.
        """
        starts = self.starts[self.starts <= times[-1]]
        ends = np.r_[starts[1:], times[-1]]
        edges = np.r_[np.searchsorted(times, starts), len(times)]
        for stay, start in enumerate(starts):
            inside = slice(edges[stay], edges[stay + 1])
            yield int(self.modes[stay]), inside, np.r_[times[inside], ends[stay]] - start


def sample_path(
    generator: FloatArray, first: int, end: float, random: np.random.Generator
) -> SwitchingPath:
    """Draw the chain from mode `first` at time 0 until `end`, with exponential stays.

    With the same state of `random`, a later `end` extends the same path.
    """
    leaving = -generator.diagonal()
    starts, modes = [0.0], [first]
    if len(generator) > 1:
        thresholds = _thresholds(generator + np.diag(leaving))
        for waiting, choice in _pairs(random):
            start = starts[-1] + waiting / leaving[modes[-1]]
            if start > end:
                break
            if len(starts) > _MOST_SWITCHES:
                raise InputError(
                    f"The modes switch {_MOST_SWITCHES:,} times by time {start:.3g}, of {end:.3g}. "
                    "Ask for a shorter run, or for the mean, which needs no path."
                )
            starts.append(start)
            modes.append(bisect_right(thresholds[modes[-1]], choice))
    return SwitchingPath(np.array(starts), np.array(modes))


def sample_steps(
    transition: FloatArray, first: int, steps: int, random: np.random.Generator
) -> IntArray:
    """Draw the modes of steps 0 to `steps` of a chain in discrete time."""
    thresholds, modes = _thresholds(transition), [first]
    for choice in random.random(steps).tolist():
        modes.append(bisect_right(thresholds[modes[-1]], choice))
    return np.array(modes)


def _thresholds(weights: FloatArray) -> list[list[float]]:
    totals = weights.cumsum(axis=1)
    return [row.tolist() for row in totals / totals[:, -1:]]


def _pairs(random: np.random.Generator) -> Iterator[tuple[float, float]]:
    while True:
        waits = random.standard_exponential(_BATCH).tolist()
        yield from zip(waits, random.random(_BATCH).tolist(), strict=True)
