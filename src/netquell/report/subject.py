"""What a command or a report is about: a model, and what else is known of its nodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from netquell.report.document import heading
from netquell.report.text import count, extent, percent, span

if TYPE_CHECKING:
    import pandas as pd

    from netquell.networks.network import Network
    from netquell.numerics.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class Subject:
    """An epidemic model in its setting.

    Attributes:
        name: What the reader calls the network, such as its file's name.
        model: An `SIS` or a `SwitchedSIS`.
        nodes: The node table, in node order. A value that it leaves out is NaN.
        unit: What the rates are per.
        noun: What a node is.
        notes: Decisions on the way to the model that its networks do not record.
        cautions: What a reader must know before acting on any number.
    """

    name: str
    model: Any
    nodes: pd.DataFrame
    unit: str = "time unit"
    noun: str = "node"
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def population(self) -> FloatArray | None:
        """The people at each node, if they are known."""
        return self.nodes["population"].to_numpy(float) if "population" in self.nodes else None

    @property
    def switches(self) -> bool:
        """Whether several networks take turns."""
        return hasattr(self.model, "generator")

    @property
    def delayed(self) -> bool:
        """Whether recovery or travel lags."""
        return bool(self.model._recovery_delay or self.model._travel_delay)

    @property
    def exposed(self) -> bool:
        """Whether infection arrives from outside."""
        return bool(self.model._exposure.any())

    @property
    def networks(self) -> tuple[Network, ...]:
        """The network of each mode."""
        return tuple(self.model._networks)

    @property
    def links(self) -> int:
        """The non-zero weights, over all modes."""
        from netquell.networks.network import by_source

        return sum(int(by_source(network).nnz) for network in self.networks)

    @property
    def work(self) -> int:
        """The size by which costly parts of a report are left out."""
        return self.links + 10 * len(self.nodes) * len(self.networks)

    def share(self, levels: FloatArray) -> Any:
        """Return the infected share of everybody, from the nodes' levels on the last axis."""
        people = self.population
        return levels.mean(axis=-1) if people is None else levels @ people / people.sum()

    def infected(self, share: float) -> str:
        """Write a share of everybody, and the people that it means."""
        people = self.population
        if people is None:
            return percent(share)
        rounded = float(f"{share * people.sum():.3g}")
        return f"{percent(share)} ({count(rounded, 'person', 'people')})"

    def ranking(self, levels: FloatArray) -> pd.DataFrame:
        """Return the nodes by how many are infected, as people read it."""
        import pandas as pd

        table = pd.DataFrame({self.noun.capitalize(): self.nodes.index.astype(str)})
        table["Infected (%)"] = 100 * levels
        if (people := self.population) is not None:
            table["People infected"] = (levels * people).round()
        return table.sort_values(table.columns[-1], ascending=False, kind="stable")

    def span(self, time: float) -> str:
        """Write a length of time with its unit."""
        return span(time, self.unit)

    def pace(self, growth_rate: float) -> str:
        """Say what a growth rate does to a small outbreak, after the word "infections"."""
        if not growth_rate:
            return "neither grow nor fall"
        time = self.span(math.log(2) / abs(growth_rate))
        return f"{'double' if growth_rate > 0 else 'halve'} every {time}"

    def size(self) -> str:
        """Write how large the network is."""
        from netquell.networks.network import by_source

        parts = [count(len(self.nodes), self.noun), count(self.links, "link")]
        if self.switches:
            parts[1] += f" in {count(len(self.networks), 'mode')}"
        elif not self.networks[0].directed:  # Cuts and limits count each of these once.
            loops = (by_source(self.networks[0]).diagonal() > 0).sum()
            parts[1] += f" ({count((self.links + loops) / 2, 'pair')})"
        if (people := self.population) is not None:
            parts.append(count(people.sum(), "person", "people"))
        return ", ".join(parts)

    def heading(self, kind: str, version: int) -> dict[str, Any]:
        """Return the keys that open a JSON document on this model."""
        people = self.population
        return {
            **heading(kind, version),
            "network": {
                "name": self.name,
                "nodes": len(self.nodes),
                "links": self.links,
                "modes": len(self.networks),
                "population": None if people is None else people.sum(),
            },
            "recovery_delay": self.model._recovery_delay,
            "travel_delay": self.model._travel_delay,
        }

    def assumptions(self, warned: Sequence[str] = ()) -> list[str]:
        """Return the sentences on the model, its rates and how its files were read."""
        return [self.on_model(), *self._on_rates(), *self.on_input(warned)]

    def on_model(self) -> str:
        """Return what the equations assume, whatever the rates."""
        return (
            "The model is a mean-field SIS one: it follows the expected share infected at each "
            f"{self.noun}, as if neighbours were infected independently, and recovery gives no "
            "immunity. It leaves out chance, so it tends to overstate spread where numbers are "
            "small."
        )

    def _on_rates(self) -> list[str]:
        model = self.model
        said = [
            f"Rates are per {self.unit}. The infection rate beta is {_extent(model._beta)} per "
            f"unit of a link's weight, and the recovery rate delta is {_extent(model._delta)}. "
            "They were given, not estimated from cases.",
        ]
        if self.delayed:
            said.append(
                f"Recovery lags by {self.span(model._recovery_delay)}, and infection along links "
                f"by {self.span(model._travel_delay)}. R0 ignores delays; growth rates do not."
            )
        if self.exposed:
            said.append(f"Infection arrives from outside at the rate {_extent(model._exposure)}.")
        return said

    def on_input(self, warned: Sequence[str] = ()) -> list[str]:
        """Return the sentences on the network and its files, which hold whatever the rates.

        Args:
            warned: Guesses about the input, which are added unless they are there already.
        """
        said = []
        if self.population is None:
            said.append(f"No populations were given, so in totals each {self.noun} counts alike.")
        directed = any(network.directed for network in self.networks)
        ways = (
            "A link's source infects its target"
            if directed
            else "A pair counts as two links, and a change to either is a change to both"
        )
        said.append(f"The network: {self.size()}. {ways}.")
        read = [note for network in self.networks for note in network.notes]
        for what, notes in (("network", read), ("node table", self.nodes.attrs.get("notes"))):
            if notes:
                said.append(f"How the {what} was read: {' '.join(dict.fromkeys(notes))}")
        said += self.notes
        return said + [guess for guess in warned if not any(guess in part for part in said)]


def _extent(values: FloatArray) -> str:
    return extent(values.min(), values.max())
