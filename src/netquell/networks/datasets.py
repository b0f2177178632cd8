"""Bundled networks, and the scenarios of the papers. Nothing is downloaded.

| Network | Its table of nodes |
|---|---|
| `us_flights()` | `us_airports()` |
| `colorado()` | `colorado_regions()` |
| `households(size, seed=).networks`, one for each time of day | `households(...).people` |
| `moving_agents(count, seed=)`, one for each step | |
"""

from netquell.networks.agents import moving_agents
from netquell.networks.colorado import colorado, colorado_regions
from netquell.networks.flights import us_airports, us_flights
from netquell.networks.households import households

__all__ = [
    "colorado",
    "colorado_regions",
    "households",
    "moving_agents",
    "us_airports",
    "us_flights",
]
