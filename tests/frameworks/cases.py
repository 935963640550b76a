"""The plans and inputs on which both frameworks are tried."""

import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import random_complex

L = 4
WAVELETS = [
    *(("curvelet", layout) for layout in ("compact", "steerable", "full", "unrotated")),
    *(
        (family, layout)
        for family in ("directional", "axisymmetric", "ridgelet")
        for layout in ("full", "steerable")
    ),
]
GRIDS = {
    "harmonics": None,
    "mw": s2c.Grid.of("mw", L=L),
    "healpix": s2c.Grid.of("healpix", nside=L // 2),
}
every_case = pytest.mark.parametrize(
    ("family", "layout", "spin", "grid"),
    [(*each, spin, grid) for each in WAVELETS for spin in (0, 2) for grid in GRIDS],
)


def values_on(plan, grid, *batch):
    """Return random harmonics or pixels, with no symmetry and no band-limit."""
    shape = (plan.L**2,) if grid is None else grid.shape
    values = random_complex(np.random.default_rng(0), *batch, *shape)
    return values.real.copy() if plan.reality and grid else values


def signal_of(values, plan, grid):
    if grid.kind == "mw":
        return s2c.Signal.from_mw(values, spin=plan.spin)
    if grid.kind == "latlon":
        return s2c.Signal.from_grid(values, grid.lat, grid.lon, spin=plan.spin)
    return s2c.Signal.from_healpix(values, L=plan.L, spin=plan.spin, nest=grid.nest)
