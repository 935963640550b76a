"""The check that a family's author runs."""

import itertools

import numpy as np

from .engine.planning import layouts_of
from .hookspecs import Family
from .operators.operator import dot_test
from .operators.transforms import Wavelets
from .registry import get_family
from .sphere import degrees
from .transform import Transform

# A sound family is a thousand times better than this at these sizes.
_TOLERANCE = 1e-11
# (L, λ, spin, reality): small, odd and even, with both signs of spin.
_CASES = [(16, 2.0, 0, True), (13, 1.5, 0, False), (12, 3.0, 2, False), (11, 2.0, -1, False)]


def _errors(plan: Transform, rng: np.random.Generator) -> dict[str, float]:
    for j in plan.scales:
        plan.wavelet(j)  # raises unless ζ is admissible, which a layout of its own may not ask
    analysis, dual = Wavelets(plan), Wavelets(plan, is_dual=True)
    flm = degrees.scaled(analysis.spaces[0].random(rng), plan.seen)
    return {
        "round trip": float(np.abs((dual.T @ analysis).forward(flm) - flm).max()),
        "analysis dot test": dot_test(analysis, rng),
        "synthesis dot test": dot_test(dual, rng),
    }


def check_family(family: str | Family) -> dict[str, float]:
    """Check a family in each of its layouts: admissibility, the round trip and both dot tests.

    It tries real, complex and spin signals at small L, and returns the worst error of each kind.

    Parameters
    ----------
    family
        A `Family`, or the name of an installed one.

    Raises
    ------
    AssertionError
        With every case that failed.

    Examples
    --------
    >>> s2c.check_family("axisymmetric")["round trip"] < 1e-12
    True
    """
    family, rng = get_family(family), np.random.default_rng(0)
    worst: dict[str, float] = {}
    failures = []
    for layout, (L, lam, spin, reality) in itertools.product(layouts_of(family), _CASES):
        case = f"layout={layout!r}, L={L}, lam={lam}, spin={spin}, reality={reality}"
        try:
            plan = Transform(family, L, lam=lam, J_min=0, spin=spin, reality=reality, layout=layout)
            errors = _errors(plan, rng)
        except ValueError as error:
            failures.append(f"{case}: {error}")
            continue
        for name, size in errors.items():
            worst[name] = max(worst.get(name, 0.0), size)
            if not size <= _TOLERANCE:
                failures.append(f"{case}: the {name} is off by {size:.2g}")
    if failures:
        raise AssertionError("\n".join([f"family {family.name!r} does not conform:", *failures]))
    return worst
