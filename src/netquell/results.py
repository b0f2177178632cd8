"""The base of every result, and the results that several models share."""

from __future__ import annotations

from dataclasses import dataclass, fields
from html import escape
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

_T = TypeVar("_T")


def _brief(value: Any) -> str:
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if getattr(value, "shape", ()):
        return f"<{type(value).__name__} {' x '.join(map(str, value.shape))}>"
    if isinstance(value, tuple | list | dict) and len(repr(value)) > 200:
        return f"<{len(value)} items>"
    return repr(value)


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def result(cls: type[_T]) -> type[_T]:
    """Declare a subclass of `Result`."""
    return dataclass(frozen=True, slots=True, kw_only=True, eq=False, repr=False)(cls)


@result
class Result:
    """A frozen answer: its value, its method and its evidence."""

    def _rows(self) -> list[tuple[str, str]]:
        return [(f.name, _brief(getattr(self, f.name))) for f in fields(self) if f.repr]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in self._rows())})"

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', name)}{cell('td', escape(text))}</tr>" for name, text in self._rows()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


@result
class Stability(Result):
    """Whether small disturbances die out.

    Attributes:
        stable: True only if they do.
        growth_rate: Their long-run exponential rate; negative when they decay.
        method: The route that gave the answer.
    """

    stable: bool
    growth_rate: float
    method: str


@result
class DelayMargin(Result):
    """The smallest delay at which stability is lost.

    Attributes:
        delay: The margin; ``inf`` when it is proved that no delay destabilises.
        frequency: Radians per unit of time of the oscillation that starts there, if any.
        method: The route that gave the answer.
    """

    delay: float
    frequency: float | None
    method: str


@result
class Noise(Result):
    """Steady-state variance under unit white noise at every input.

    Attributes:
        h2_squared: The total variance, which is the squared H2 norm.
        method: The route that gave the answer.
        residual: That route's own measure of its relative error.
    """

    h2_squared: float
    method: str
    residual: float


@result
class Trajectory(Result):
    """States over time.

    Attributes:
        times: The output times.
        states: One row per time and one column per node or state.
        method: The integrator.
        notes: What a reader must know, such as states that left their natural range.
    """

    times: NDArray[np.float64]
    states: pd.DataFrame
    method: str
    notes: tuple[str, ...] = ()
