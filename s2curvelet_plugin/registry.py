"""The families that are installed."""

from .engine import plugins
from .hookspecs import Family


def available_families() -> list[str]:
    """Return the names of the installed families, and warn of any plugin that failed to load."""
    return plugins.families().names()


def get_family(name: str | Family) -> Family:
    """Return the installed family of that name. A `Family` is returned as it is."""
    return plugins.family_of(name)
