"""The adapter to so3, the optional C library of Wigner transforms."""

from types import ModuleType
from typing import Any

import numpy as np

from .._support.arrays import Array, ComplexArray
from .quadrature import Sphere


def require_so3() -> ModuleType:
    """Import so3, or say how to get it."""
    try:
        import so3
    except ImportError as error:
        raise ImportError(
            'engine="so3" needs the package so3: install the extra, pip install ".[so3]" in a '
            "clone, or build it offline as docs/algorithms.md shows. The default needs nothing"
        ) from error
    return so3


def _parameters(so3: ModuleType, sphere: Sphere, N: int) -> Any:
    # Always complex: with reality=1, so3's forward transform writes past the end of its buffer.
    scheme = {"mw": "SO3_SAMPLING_MW", "mwss": "SO3_SAMPLING_MWSS"}[sphere.sampling]
    return so3.create_parameter_dict(sphere.L, N, reality=0, sampling_scheme_str=scheme)


def inverse(flmn: ComplexArray, sphere: Sphere) -> Array:
    """Return samples of shape (γ, β, α) from coefficients of shape (2N−1, L²)."""
    so3 = require_so3()
    parameters = _parameters(so3, sphere, (len(flmn) + 1) // 2)
    samples = so3.inverse(np.ascontiguousarray(flmn, dtype=complex).reshape(-1), parameters)
    return samples.reshape(len(flmn), *sphere.shape)


def forward(samples: Array, sphere: Sphere) -> Array:
    """Invert `inverse`."""
    so3 = require_so3()
    parameters = _parameters(so3, sphere, (len(samples) + 1) // 2)
    flmn = so3.forward(np.ascontiguousarray(samples, dtype=complex).reshape(-1), parameters)
    return flmn.reshape(len(samples), sphere.L**2)
