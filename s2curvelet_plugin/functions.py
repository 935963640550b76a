"""The one-line forms of the transform, which make or read their own plan."""

import threading
from typing import Any, Unpack

import numpy as np

from ._support import checks
from ._support.checks import PathLike, thread_count
from .coefficients import Coefficients
from .engine.archive import open_archive
from .engine.frame import Band
from .options import AnyFamily, TransformOptions, takes
from .sphere.signal import Signal
from .transform import Transform, plan_of, require_match

# Plans of plain options are kept, so that a run over many maps of one size makes its plan once.
_kept: dict[str, Transform] = {}
_one_at_a_time = threading.Lock()


def _is_plain(value: object) -> bool:
    """Say whether an option is all in its text."""
    if isinstance(value, dict | list | tuple):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return (
        isinstance(value, str | int | float | None | np.dtype)
        or value is np.float32
        or value is np.float64
    )


@takes(TransformOptions)
def plan_for(
    signal: Signal, family: AnyFamily = "curvelet", **options: Unpack[TransformOptions]
) -> Transform:
    """Return a `Transform` whose L, spin and reality are the signal's.

    A `Transform` given as the family is returned as it is, so functions that take a family can
    reuse a plan. The last two plans are kept, and returned again for the same options.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin.
    family
        A name such as "curvelet", a `Family`, a hybrid of them, or a `Transform` to reuse.
    **options
        The keywords of `Transform`.
    """
    checks.instance(signal, Signal)
    if isinstance(family, Transform):
        if options:
            raise ValueError(f"a Transform fixes its options; leave out {', '.join(options)}")
        require_match(family, signal)
        return family
    given: dict[str, Any] = {"L": signal.L, "spin": signal.spin, "reality": signal.reality}
    given |= {**options, "family": family, "threads": thread_count(options.get("threads"))}
    if not _is_plain(given):
        return Transform(**given)
    with _one_at_a_time:  # so that threads share one
        key = repr(sorted(given.items()))
        _kept[key] = _kept.pop(key) if key in _kept else Transform(**given)
        for old in list(_kept)[:-2]:
            del _kept[old]
        return _kept[key]


@takes(TransformOptions)
def analysis(
    signal: Signal, family: AnyFamily = "curvelet", **options: Unpack[TransformOptions]
) -> Coefficients:
    """Return the coefficients of a signal. The options are those of `Transform`.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin.
    family
        A name such as "curvelet", a `Family`, a hybrid of them, or a `Transform` to reuse.
    **options
        The keywords of `Transform`.

    Returns
    -------
    Coefficients
        By scale, with the signal's grid, metadata and remainder.

    Raises
    ------
    MemoryError
        Before any work, if they would not fit.

    References
    ----------
    Chan, Leistedt, Kitching and McEwen (2017), IEEE Trans. Signal Process. 65, 5.

    Examples
    --------
    >>> s2c.analysis(s2c.example_sky(4), "directional", N=3)[2].shape
    (5, 8, 15)
    """
    return plan_for(signal, family, **options).analysis(signal)


def synthesis(coeffs: Coefficients, *, remainder: bool = True) -> Signal:
    """Return the signal of some coefficients, with the remainder put back or dropped.

    Parameters
    ----------
    coeffs
        From `analysis` or `load`.
    remainder
        Whether to put back the part of the map that lies above L.

    Returns
    -------
    Signal
        On the grid that was analysed.

    Raises
    ------
    ValueError
        If a coefficient is not finite.

    Examples
    --------
    >>> sky = s2c.example_sky(4)
    >>> np.array_equal(s2c.synthesis(s2c.analysis(sky)).to_pixels(), sky.to_pixels())
    True
    """
    checks.instance(coeffs, Coefficients)
    return coeffs.transform.synthesis(coeffs, remainder=remainder)


def load(path: PathLike, *, threads: int | None = None) -> Coefficients:
    """Open a coefficient file, and verify its checksums.

    Parameters
    ----------
    path
        A coefficient file.
    threads
        By default, as many as the CPUs that the process may use.

    Returns
    -------
    Coefficients
        With their plan and remainder.

    Raises
    ------
    ValueError
        If the file is damaged, from a later release, or needs a plugin that is absent.
    """
    with open_archive(path) as archive:
        frame = archive.frame(thread_count(threads))
        coeffs = plan_of(frame)._allocate(np.empty, archive.remainder())

        def fill(band: Band, block: int, _: int) -> None:
            band.block_of(coeffs[band.key], block)[...] = archive.block(band, block)

        frame.each(fill, "reading")
    return coeffs


def synthesis_from_file(
    path: PathLike, *, remainder: bool = True, threads: int | None = None
) -> Signal:
    """Return `synthesis(load(path))`, reading one block at a time.

    Parameters
    ----------
    path, remainder, threads
        As for those two.
    """
    with open_archive(path) as archive:
        frame = archive.frame(thread_count(threads))
        flm = frame.synthesise(lambda band, block, _: archive.block(band, block), "synthesis")
        return archive.remainder(remainder).complete(flm, frame, remainder)
