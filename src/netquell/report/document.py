"""What every JSON document opens with."""

from typing import Any

from netquell import __version__


def heading(kind: str, version: int) -> dict[str, Any]:
    """Name a document's format. Its version rises when a key goes, or changes its meaning."""
    return {
        "format": f"netquell-{kind}",
        "format_version": version,
        "netquell_version": __version__,
    }
