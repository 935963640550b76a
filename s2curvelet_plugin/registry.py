"""The families that are installed."""

from .engine import plugins
from .hookspecs import Family


def available_families() -> list[str]:
    """Return the sorted names of the installed families, and warn of any that failed to load."""
    return plugins.families().names()


def get_family(name: str | Family) -> Family:
    """Return the installed family of that name. A `Family` is returned as it is.

    Parameters
    ----------
    name
        Its name.

    Raises
    ------
    ValueError
        If no plugin provides it, or two do.
    """
    return plugins.family_of(name)
