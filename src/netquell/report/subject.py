"""What a command or a report is about: a model, and what else is known of its nodes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from netquell.numerics.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class Subject:
    """An epidemic model in its setting.

    Attributes:
        name: What the reader calls the network, such as its file's name.
        model: An `SIS` or a `SwitchedSIS`.
        nodes: The node table, in node order. A value that it leaves out is NaN.
    """

    name: str
    model: Any
    nodes: pd.DataFrame

    @property
    def population(self) -> FloatArray | None:
        """The people at each node, if they are known."""
        return self.nodes["population"].to_numpy(float) if "population" in self.nodes else None
