"""Will it spread, how fragile is it, and what is the cheapest fix?

The names in ``__all__`` are the public interface; the modules behind them may move. Each loads on
first use, so that ``netquell --help`` imports no numerical library.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "consensus.model": ["Consensus"],
    "epidemic.control": ["CentralControl", "Controller", "LocalControl"],
    "epidemic.discrete": ["DiscreteSIS"],
    "epidemic.sis": ["SIS"],
    "epidemic.switched": ["SwitchedSIS"],
    "errors": [
        "AssumptionWarning",
        "ConvergenceError",
        "InfeasibleError",
        "InputError",
        "NetquellError",
        "UnstableError",
    ],
    "files.contacts": ["read_contacts"],
    "files.network": ["read_network"],
    "files.nodes": ["read_nodes"],
    "linear.delay_system": ["DelaySystem"],
    "linear.design": ["Subsystem", "design_network"],
    "linear.jump_system": ["JumpSystem"],
    "linear.cycles": ["characteristic_polynomial", "cycle_families", "cycles_through"],
    "linear.regions": ["Cone", "Disc", "HalfPlane"],
    "linear.spread": ["spread_change"],
    "linear.weak_links": ["weak_links"],
    "networks.commuting": ["commuting"],
    "networks.modes": ["fit_modes"],
    "networks.network": ["Network"],
    "networks.temporal": ["TemporalNetwork"],
    "report.plot": ["plot"],
    "sweeps": ["sweep"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_MODULES = {
    "datasets": "networks.datasets",
    "families": "networks.families",
    "theory": "consensus.theory",
}
__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"netquell.{_MODULES[name]}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'netquell' has no attribute {name!r}")
    value = getattr(import_module(f"netquell.{_HOME_OF[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
