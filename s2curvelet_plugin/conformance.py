"""The check that a family's author runs."""

import itertools

import numpy as np

from ._support.arrays import as_reals
from .engine.planning import layouts_of
from .hookspecs import Family
from .registry import get_family
from .sphere.signal import Signal
from .transform import Transform

# A sound family is a thousand times better than this at these sizes.
_TOLERANCE = 1e-11
# (L, λ, spin, reality): small, odd and even, with both signs of spin.
_CASES = [(16, 2.0, 0, True), (13, 1.5, 0, False), (12, 3.0, 2, False), (11, 2.0, -1, False)]


def _random_signal(plan: Transform, rng: np.random.Generator) -> Signal:
    size = plan.L * (plan.L + 1) // 2 if plan.reality else plan.L**2
    values = rng.uniform(-1, 1, 2 * size).view(complex)
    if plan.reality:
        return Signal.from_alm(values)
    values[: plan.spin**2] = 0
    return Signal.from_flm(values, spin=plan.spin, reality=False)


def _errors(plan: Transform, rng: np.random.Generator) -> dict[str, float]:
    x, y = _random_signal(plan, rng), plan.zeros()
    y.flat[:] = rng.normal(size=y.flat.size)
    for j in plan.scales:
        plan.wavelet(j)  # raises unless ζ is admissible, which a layout of its own may not ask
    errors = {"round trip": float(np.abs(plan.synthesis(plan.analysis(x)).flm - x.flm).max())}
    for name, image, back in (
        ("analysis dot test", plan.analysis(x), plan.analysis_adjoint(y)),
        ("synthesis dot test", plan.synthesis_adjoint(x), plan.synthesis(y)),
    ):
        gap = image.flat @ y.flat - np.sum(as_reals(x.flm) * as_reals(back.flm))
        errors[name] = float(abs(gap) / (np.linalg.norm(image.flat) * np.linalg.norm(y.flat)))
    return errors


def check_family(family: str | Family) -> dict[str, float]:
    """Check a family in each of its layouts: admissibility, the round trip and both dot tests.

    It tries real, complex and spin signals at small L. It returns the worst error of each kind,
    or raises AssertionError with every case that failed.

    Parameters
    ----------
    family
        A `Family`, or the name of an installed one.

    Returns
    -------
    dict
        The worst error of each kind.

    Raises
    ------
    AssertionError
        If a case fails.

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
