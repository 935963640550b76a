"""Second-generation curvelets (Chan, Leistedt, Kitching and McEwen, 2017)."""

import numpy as np

from .._support.arrays import Array
from ..hookspecs import Family, Scale, hookimpl
from ..layouts.compact import Compact
from ..layouts.offset import peak_colatitude
from ..layouts.unrotated import Unrotated
from ..wigner.edge import edge_columns


def zeta(el: int, scale: Scale) -> Array:
    """Return the orders ±ℓ, turned from the colatitude where they peak to the pole."""
    colatitude = peak_colatitude(scale)
    near, far = edge_columns(el, np.array([colatitude, np.pi - colatitude]))
    far[(el + 1) % 2 :: 2] *= -1  # the odd n
    return (near + far) / np.sqrt(2)


@hookimpl
def s2curvelet_families() -> list[Family]:
    return [
        Family(
            "curvelet",
            zeta,
            "long, thin wavelets for edges and filaments",
            layouts={"compact": Compact, "unrotated": Unrotated},
            default_layout="compact",
        )
    ]
