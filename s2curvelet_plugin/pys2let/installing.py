"""Make `import pys2let` mean the drop-in, in code that cannot be edited."""

import functools
import inspect
import logging
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from types import ModuleType

import numpy as np

from .._support import checks
from ..engine.plugins import family_of
from ..transform import Transform
from . import plots
from .plans import Variant

_log = logging.getLogger(__name__)

# One module for every call, so that a client which has imported it follows a later `install`.
_STAND_IN = module_from_spec(ModuleSpec("pys2let", None, is_package=True))
# A band-limit at which any family can be tried, with any usual N.
_TRIAL_L = 16


def install(
    *, family: str = "directional", layout: str | None = None, N: int | None = None
) -> ModuleType:
    """Make `import pys2let` mean this module, everywhere in the process.

    Call it before you import the client. The real pys2let need not be installed.

    Parameters
    ----------
    family
        The wavelets of the directional functions. By default they are pys2let's own, and so are
        the results. The functions with `axisym` or `manualtiling` in their names never change.
    layout
        By default the family's own, which is "compact" for curvelets. Any but "full" suits only
        clients that treat `f_wav` as one flat vector.
    N
        The azimuthal band-limit, in place of the client's. By default the client's holds for
        directional wavelets, and other families use their own.

    Raises
    ------
    ValueError
        If the family or the layout is unknown, or takes no N.

    Notes
    -----
    A process that starts afresh, as a spawned worker does, must call it too.

    Examples
    --------
    >>> module = s2c.pys2let.install(family="curvelet")
    >>> import pys2let
    >>> pys2let is module
    True
    """
    Transform(family, max(_TRIAL_L, N or 0), layout=layout, N=N, J_min=0, lam=64)
    if (multiplier := family_of(family).multiplier) and not np.all(multiplier(_TRIAL_L, 0)):
        checks.warn(
            f"family {family!r} cannot see some degrees, and pys2let's arrays have no room for "
            "them: a round trip loses those. Transform keeps them"
        )
    ours, variant = import_module(__package__), Variant(family, layout, N)
    before = sys.modules.get("pys2let")
    names = [name for name in ours.__all__ if name != "install"]
    replaced = {id(before)} if before not in (None, _STAND_IN) else set()
    for name in names:
        value = getattr(ours, name)
        if callable(value) and "family" in inspect.signature(value).parameters:
            value = functools.partial(value, family=variant)
        if callable(old := getattr(before, name, None)) and old is not value:
            replaced.add(id(old))
        setattr(_STAND_IN, name, value)
    if early := _holders(replaced, before):
        _log.warning(
            "%s imported pys2let before install(), and still use what they got then; call "
            "install() first",
            ", ".join(early),
        )
    vars(_STAND_IN).update(__all__=names, __doc__=ours.__doc__, pys2let=_STAND_IN, plots=plots)
    # Without a file, `inspect.getmodule` fails, and with it some of astropy's imports.
    _STAND_IN.__file__ = ours.__file__
    sys.modules.update({"pys2let": _STAND_IN, "pys2let.pys2let": _STAND_IN, "pys2let.plots": plots})
    return _STAND_IN


def _holders(replaced: set[int], before: ModuleType | None) -> list[str]:
    """Return the modules that hold some of what was replaced."""
    return [
        name
        for name, module in list(sys.modules.items())
        if replaced
        and module is not before
        and not name.startswith(("pys2let", "s2curvelet_plugin", "__mp_main__"))
        and not replaced.isdisjoint(map(id, list(getattr(module, "__dict__", {}).values())))
    ]
