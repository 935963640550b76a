"""Finds what plugins provide. Ours and outsiders' load the same way."""

import pkgutil
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, Protocol, TypeVar

import pluggy

from .. import hookspecs
from .._support import checks
from ..hookspecs import Family

DISTRIBUTION = "s2curvelet-plugin"
_HOOKS = ("s2curvelet_families", "s2curvelet_formats")


class _Named(Protocol):
    @property
    def name(self) -> str: ...


_Item = TypeVar("_Item", bound=_Named)


def _entries(package: str) -> Iterator[tuple[str, EntryPoint, bool]]:
    """Yield each entry point with its distribution, and whether it must hold a hook."""
    declared = entry_points(group=hookspecs.PROJECT)
    for entry in declared:
        yield entry.dist.name if entry.dist else entry.module, entry, True
    path = import_module(package).__path__
    for module in pkgutil.walk_packages(path, f"{package}."):
        if module.name not in {entry.module for entry in declared}:
            yield DISTRIBUTION, EntryPoint(module.name, module.name, hookspecs.PROJECT), False


class Catalogue(Generic[_Item]):
    """All that one hook returns, from the modules of our `package` and from entry points."""

    def __init__(self, hook: str, kind: type[_Item], package: str) -> None:
        self._noun = kind.__name__.lower()
        self.providers: dict[str, list[tuple[str, _Item]]] = defaultdict(list)
        self.failures: list[str] = []
        for distribution, entry, is_plugin in _entries(package):
            try:
                # A manager of its own, so that its faults stay its own.
                manager = pluggy.PluginManager(hookspecs.PROJECT)
                manager.add_hookspecs(hookspecs)
                manager.register(entry.load(), entry.name)
                manager.check_pending()
                if is_plugin and not any(getattr(manager.hook, h).get_hookimpls() for h in _HOOKS):
                    raise TypeError(f"it needs a @hookimpl {' or '.join(_HOOKS)}")
                found = [item for result in getattr(manager.hook, hook)() for item in result]
                if not all(isinstance(item, kind) for item in found):
                    raise TypeError(f"its {hook}() must return {kind.__name__} objects")
            except (Exception, SystemExit) as error:
                self.failures.append(
                    f"plugin {entry.name!r} of {distribution} failed to load "
                    f"({type(error).__name__}: {error})"
                )
                continue
            for item in found:
                self.providers[item.name].append((distribution, item))

    def names(self) -> list[str]:
        """Return the names, and warn of any plugin that failed to load."""
        for failure in self.failures:
            checks.warn(failure, checks.PluginWarning)
        return sorted(self.providers)

    def get(self, name: str) -> _Item:
        """Return the item of that name, if exactly one plugin provides it."""
        if not isinstance(name, str) or name not in self.providers:
            choices = f"choose from {', '.join(sorted(self.providers))}, or install its plugin"
            raise ValueError("; ".join([f"unknown {self._noun} {name!r}", choices, *self.failures]))
        if len(self.providers[name]) > 1:
            sources = " and ".join(distribution for distribution, _ in self.providers[name])
            raise ValueError(
                f"{self._noun} {name!r} is provided by {sources}; uninstall all but one"
            )
        return self.providers[name][0][1]


@cache
def families() -> Catalogue[Family]:
    """Return the families, which are looked for on first use."""
    return Catalogue("s2curvelet_families", Family, "s2curvelet_plugin.families")


def family_of(name: str | Family) -> Family:
    """Return the installed family of that name, or a `Family` as it is."""
    return name if isinstance(name, Family) else families().get(name)


def provider_of(name: str) -> str | None:
    """Return the distribution that provides a family, or None if none does."""
    providers = families().providers.get(name)
    return providers[0][0] if providers else None
