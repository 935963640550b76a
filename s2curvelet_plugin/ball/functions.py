"""The one-line forms of the transform on the ball."""

from typing import Any

from .. import functions as on_sphere
from .._support import checks
from .._support.checks import PathLike, thread_count
from ..options import AnyFamily, BallOptions, RadialOptions, split, takes
from ..sphere.signal import Signal as Shell
from ..transform import frame_of, plan_of
from . import archive
from .coefficients import Coefficients
from .signal import Signal, axis_of
from .transform import Transform


def typical_shell(signal: Signal) -> Shell:
    """Return a shell that is complex if any is."""
    return min(signal, key=lambda shell: shell.reality)


@takes(BallOptions)
def plan_for(
    signal: Signal, family: "AnyFamily | Transform" = "curvelet", **options: Any
) -> Transform:
    """Return a `Transform` whose band-limit, spin and positions are those of a stack.

    Parameters
    ----------
    signal
        A stack of shells.
    family
        As on the sphere, or a ball's `Transform` to reuse.
    **options
        `basis`, `nu` and `K_min`, as for `ball.Transform`, and the keywords of the sphere's.
    """
    axis = axis_of(signal)
    if isinstance(family, Transform):
        if options:
            raise ValueError(f"a Transform fixes its options; leave out {', '.join(options)}")
        family._check(signal)
        return family
    radial, rest = split(options, RadialOptions)
    sphere = on_sphere.plan_for(typical_shell(signal), **rest | {"family": family})
    return Transform(sphere, axis.positions, **radial, **axis.options)


@takes(BallOptions)
def analysis(
    signal: Signal, family: "AnyFamily | Transform" = "curvelet", **options: Any
) -> Coefficients:
    """Return the coefficients of a stack.

    Parameters
    ----------
    signal, family, **options
        As for `ball.plan_for`.

    Raises
    ------
    MemoryError
        Before any work, if they would not fit.
    """
    return plan_for(signal, family, **options).analysis(signal)


def synthesis(coeffs: Coefficients, *, remainder: bool = True) -> Signal:
    """Return the stack of some coefficients.

    Parameters
    ----------
    coeffs
        From `analysis` or `load`.
    remainder
        Whether to put back what lies above L.

    Returns
    -------
    Signal
        On the grid that was analysed.
    """
    checks.instance(coeffs, Coefficients)
    return coeffs.transform.synthesis(coeffs, remainder=remainder)


def _stored_plan(file: archive.Stored, threads: int | None) -> Transform:
    plan = Transform.__new__(Transform)
    plan._sphere, plan._radial = plan_of(file.shells[0].frame(thread_count(threads))), file.radial
    return plan


def load(path: PathLike, *, threads: int | None = None) -> Coefficients:
    """Open a ball's coefficient file, and verify its checksums.

    Parameters
    ----------
    path
        A file from `Coefficients.save` or `Transform.analysis_to_file`.
    threads
        By default, as many as the CPUs that the process may use.

    Returns
    -------
    Coefficients
        With their plan and remainder.

    Raises
    ------
    ValueError
        If the file is damaged, of another kind, or from a later release.
    """
    with archive.opened(path) as file:
        plan = _stored_plan(file, threads)
        rows = plan._allocate()
        for i, row in enumerate(rows):
            row[:] = file.row(i, frame_of(plan.sphere))
        return Coefficients(plan, rows, [shell.remainder() for shell in file.shells])


def synthesis_from_file(
    path: PathLike, *, remainder: bool = True, threads: int | None = None
) -> Signal:
    """Return `synthesis(load(path))`, reading one shell of coefficients at a time.

    Parameters
    ----------
    path, remainder, threads
        As for those two.
    """
    with archive.opened(path) as file:
        plan, kept = _stored_plan(file, threads), [s.remainder(remainder) for s in file.shells]
        return plan._gathered(lambda i: file.row(i, frame_of(plan.sphere)), kept, True)
