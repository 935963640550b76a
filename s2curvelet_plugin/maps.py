"""Maps on the sphere from coefficients in any layout."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks, reporting
from ._support.arrays import Array, ComplexArray
from ._support.checks import require_memory
from .coefficients import Coefficients
from .engine.frame import Key
from .layouts.windows import WindowedSpectrum
from .layouts.zeta import windows_of, zeta_table
from .sphere import degrees, units
from .sphere.grids.grid import Grid
from .sphere.grids.healpix import Healpix
from .sphere.grids.mw import McEwenWiaux
from .sphere.grids.rings import require_grid
from .sphere.signal import Signal
from .wigner import orders

# Below this the squares of a kernel's far tail lose their precision; nothing shows there.
_LEAST_RESPONSE = 1e-200


def scale_maps(coeffs: Coefficients, *, scales: Iterable[Key] | None = None) -> dict[Key, Signal]:
    """Return a signal for `"scaling"` and for each scale, which add up to the whole.

    Each is κ_j² times the synthesised harmonics, so they are the same in every layout. The
    remainder is in none of them.

    Parameters
    ----------
    coeffs
        From `analysis` or `load`.
    scales
        By default the scaling function and every scale.

    Examples
    --------
    >>> sky = s2c.example_sky(8)
    >>> parts = s2c.scale_maps(s2c.analysis(sky))
    >>> np.allclose(sum(part.flm for part in parts.values()), sky.flm)
    True
    """
    checks.instance(coeffs, Coefficients)
    frame, origin = coeffs._frame, coeffs._remainder.dropped().origin
    keys: list[Key] = ["scaling", *coeffs.scales] if scales is None else list(scales)
    squares = {j: coeffs.transform.kernel(j) ** 2 for j in keys}
    require_memory(len(keys) * 16 * frame.L**2, "a signal per scale", "ask for fewer scales")
    # Only the scales that share a degree with those asked for need be synthesised.
    wanted = np.any([np.zeros(frame.L), *squares.values()], axis=0)
    near = [j for j, band in frame.bands.items() if band.scale.window[wanted].any()]
    flm = frame.synthesise(frame.blocks_of(coeffs.flat), "synthesis", keys=near)
    parts = {}
    for j, square in squares.items():
        own, square = np.zeros(flm.size, dtype=complex), np.trim_zeros(square, "b")
        degrees.scaled(flm, square, out=own[: len(square) ** 2])  # the rest is never touched
        parts[j] = Signal(own, frame.spin, frame.reality, origin)
    return parts


def orientation_maps(
    coeffs: Coefficients,
    j: int,
    angles: ArrayLike,
    *,
    nside: int | None = None,
    nest: bool = False,
    grid: Grid | None = None,
) -> Array:
    """Return the pole-centred coefficients W^j at any orientations, in radians.

    The result has the shape of `angles`, followed by that of a map: on `grid`, on HEALPix with
    `nside`, else on the MW grid of L. The values are exact at every pixel, and come from scale j
    alone.

    Parameters
    ----------
    coeffs
        From `analysis` or `load`.
    j
        The scale.
    angles
        In radians or as a `Quantity`, from south toward east.
    nside
        Draw on HEALPix at this resolution.
    nest
        Whether that is in NESTED order.
    grid
        Or draw on this `Grid`.

    Examples
    --------
    >>> coeffs = s2c.analysis(s2c.example_sky(4))
    >>> s2c.orientation_maps(coeffs, 2, [0, np.pi / 2], nside=4).shape
    (2, 192)
    """
    checks.instance(coeffs, Coefficients)
    if grid is not None and nside is not None:
        raise ValueError("give nside or grid, not both")
    usual = McEwenWiaux(coeffs.transform.L) if nside is None else Healpix(nside, nest)
    grid = require_grid(grid or usual)
    frame, gamma = coeffs._frame, checks.finite("angles", units.converted("angles", angles, "rad"))
    scale = frame.band(checks.integer("j", j)).scale
    if np.iscomplexobj(gamma) or not gamma.size:
        raise ValueError(f"angles={angles!r} will not do; give one or more real angles in radians")
    windows = windows_of(zeta_table(scale, scale.N), scale)
    is_real = frame.reality and windows.imaginary is None
    rings = grid.rings()
    need = (8 if is_real else 16) * rings.size * (4 * gamma.size + 2)
    require_memory(need, f"{gamma.size} maps on the grid {grid}", "ask for fewer angles at a time")
    out = np.empty((gamma.size, rings.size), dtype=float if is_real else complex)
    spectrum = WindowedSpectrum(windows, frame.reality, _own_harmonics(coeffs, j))
    with reporting.task(f"orientations of scale {j}"):
        orders.steer(spectrum, rings, gamma.reshape(-1), out, frame.threads)
    maps = [grid.from_rings(each, frame.threads) for each in out]
    return np.array(maps).reshape(gamma.shape + grid.shape)


def _own_harmonics(coeffs: Coefficients, j: int) -> ComplexArray:
    """Return the harmonics whose analysis at scale j comes nearest to `coeffs[j]`."""
    frame = coeffs._frame
    flm = frame.gather(frame.blocks_of(coeffs.flat), "synthesis", True, [j])
    response = frame.response([j])
    return np.divide(flm, response, out=np.zeros_like(flm), where=response > _LEAST_RESPONSE)
