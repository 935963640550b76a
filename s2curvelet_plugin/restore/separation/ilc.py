"""The internal linear combination, scale by scale."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._support import checks, reporting
from ..._support.arrays import read_only
from ..._support.parallel import with_serial_blas
from ...engine.tiling import last_scale
from ...functions import plan_for
from ...io.outputs import placing
from ...options import PlanOptions, takes
from ...sphere.beams import beam_entry
from ...sphere.inputs import check_spin
from ...sphere.metadata import is_globe, remembering
from ...sphere.origin import Origin
from ...sphere.signal import Signal, grid_of, origin_of
from ...transform import Transform, frame_of
from . import channels
from .channels import Footprint
from .covariance import Constraints, cross_spectra
from .faults import warn_of
from .responses import Component, responses_of
from .scales import Mixture
from .separation import Separation

# Real channels agree in gain to some tenths of a per cent. Doubting them this much costs a
# simulated sky without such errors nothing.
_GAIN_ERROR = 0.003
# Beyond this, a neighbourhood has hardly more modes than there are channels.
_MOST_BIAS = 0.5


@takes(PlanOptions)
@with_serial_blas
def ilc(
    signals: Sequence[Signal],
    *,
    frequencies: ArrayLike | None = None,
    keep: Component = "cmb",
    remove: Component | Sequence[Component] = (),
    beams: ArrayLike | Sequence[ArrayLike] | None = None,
    target_beam: ArrayLike | None = None,
    bias: float = 0.01,
    pixel_window: bool = False,
    method: str | None = None,
    gain_error: float | None = None,
    **options: Unpack[PlanOptions],
) -> Separation:
    """Return one component of a sky, from maps at several frequencies: the needlet ILC.

    Parameters
    ----------
    signals
        The channels: of one spin and in one frame, each with its own grid, mask and unit.
    frequencies
        In GHz, or as a `Quantity`. The CMB in maps of thermodynamic temperature needs none.
    keep
        "cmb", "tsz" (as Compton's y), "dust" or "synchrotron" (as in the highest and the lowest
        channel); or the response of each channel, were they all in the first one's unit, from
        which the others' may then differ by a prefix only.
    remove
        One such component or several, which are cancelled exactly.
    beams
        For each channel, the FWHM of a Gaussian in radians or as a `Quantity`, or b_ℓ from ℓ = 0.
        Without them, the maps must share one beam.
    target_beam
        The beam of the result, in the same forms; by default the narrowest. It needs `beams`.
    bias
        About the share of the kept power that may be lost. It sets the size of the neighbourhoods.
    pixel_window
        Whether the maps are means over their HEALPix pixels, as real ones are. It matters if they
        differ in nside. The result then has the window of its own pixels.
    method
        "robust" weighs all degrees of a scale, and E and B, alike, and allows for `gain_error`.
        "plain" does neither, as pyilc. That is the default with a table of kernels, and only then.
    gain_error
        The rms error of the channels' gains, as a share: by default 0.003, or 0 if "plain".
    family, options
        As for `Transform`. By default the wavelets are round, and the scaling function reaches so
        far that it has the modes which `bias` needs.

    Returns
    -------
    Separation
        The signal, its weights, and the bias of each scale.

    Raises
    ------
    ValueError
        If the units do not convert, or the channels of a scale cannot tell the components apart.

    Notes
    -----
    In each scale and at each place the weights are w = C⁻¹A (AᵀC⁻¹A)⁻¹ e₁. The columns of A are
    the responses, and C is the covariance of the channels' coefficients in a Gaussian round that
    place. Of all weights that pass the kept component and cancel those removed, these leave the
    least variance. They assume that nothing else in the maps is correlated with what is kept.

    References
    ----------
    Delabrouille et al. (2009), A&A 493, 835. McCarthy and Hill (2023), arXiv:2307.01043.

    Examples
    --------
    >>> cmb, dust = s2c.example_sky(32).band_limited(), s2c.example_sky(32, seed=1).band_limited()
    >>> result = s2c.ilc([cmb + 2 * dust, cmb + 5 * dust, cmb + 30 * dust])
    >>> print(np.std((result.signal - cmb).to_healpix()) < 0.05 * np.std(2 * dust.to_healpix()))
    True
    """
    own, components = channels.checked(signals), [keep, *_listed(remove)]
    responses = responses_of(components, frequencies, [each.unit for each in own])
    if checks.above("bias", bias, 0) > _MOST_BIAS:
        raise ValueError(f"bias={bias} is over {_MOST_BIAS}; give a share, such as 0.01")
    is_table = np.ndim(options.get("kernel", "")) > 0  # type: ignore[arg-type]
    method = ("plain" if is_table else "robust") if method is None else method
    is_robust = checks.choice("method", method, ("robust", "plain")) == "robust"
    gain_error = _GAIN_ERROR * is_robust if gain_error is None else gain_error
    if gain_error != 0 and checks.above("gain_error", gain_error, 0) >= _MOST_BIAS:
        raise ValueError(f"gain_error={gain_error} is too large; give a share, such as 0.003")
    if not (constraints := Constraints(responses.table, gain_error**2 / bias)).is_sound():
        raise ValueError(
            f"{len(own)} channels with these responses cannot tell {len(components)} components "
            "apart; remove fewer, or add channels at other frequencies"
        )

    like = _blank(own, responses.unit, options)
    threads = checks.thread_count(getattr(options.get("family"), "threads", options.get("threads")))
    footprint = Footprint(grid_of(like), None).narrowed(own, threads)
    needed = 2 * (len(own) - len(components)) / (bias * footprint.share * (2 - like.reality))
    plan = _plan(like, needed, options)
    beam = channels.common_beam(own, beams, target_beam, pixel_window, like)
    frame = frame_of(plan)
    mixture = Mixture(frame, constraints, beam.ratios, beam.factors, bias, is_robust)
    joining = {key: used for key in frame.bands if (used := mixture.joining(key)).size}
    for i in sorted(set(range(len(own))).difference(*joining.values())):
        checks.warn(f"channel {i} joins no scale: its beam or its band-limit passes too little")

    scales, flm = {}, np.zeros(plan.L**2, dtype=complex)
    with reporting.task("separating", sum(frame.bands[key].size for key in joining)) as advance:
        flms, outline = footprint.harmonics(own, threads), footprint.outline(threads)
        channels.warn_of_zeros(own, responses.table)
        channels.check_distinct(flms, responses.table)
        spectra = cross_spectra(flms, plan.L, 2 - plan.reality)
        for key, used in joining.items():
            scales[key] = mixture.weighed(key, used, flms, spectra, outline)
            flm += scales[key].combined(frame, flms)
            advance(frame.bands[key].size)
        del flms
        signal = footprint.signal(flm, like, threads)

    warn_of([fault for each in scales.values() for fault in each.faults])
    names = [each.lower() if isinstance(each, str) else "array" for each in components]
    report: dict[str, str | float] = {"S2CKEEP": names[0], "S2CREMOV": ",".join(names[1:])}
    report["S2CBIAS"] = max(each.bias for each in scales.values())
    if beams is not None or target_beam is not None:
        report["S2CTBEAM"] = beam_entry("target_beam", beam.given)
    inputs = [(min(each.L, plan.L), each.unit) for each in own]
    table = read_only(responses.table)
    return Separation(signal.with_header(report), plan, table, scales, footprint, inputs)


def _listed(remove: Any) -> list[Component]:
    """Tell one component from a list of them."""
    if remove is None or isinstance(remove, str) or not np.iterable(remove):
        return [] if remove is None else [remove]
    every = list(remove)
    is_one = every and not any(isinstance(each, str) or np.ndim(each) for each in every)
    return [every] if is_one else every


def _blank(signals: list[Signal], unit: str | None, options: PlanOptions) -> Signal:
    """Return zero, where the result is to lie. No channel's header describes it."""
    finest, family = max(signals, key=lambda each: each.L), options.get("family")
    L = family.L if isinstance(family, Transform) else options.get("L", finest.L)
    for name in ("spin", "reality"):
        own = getattr(finest, name)
        if (asked := getattr(family, name, options.get(name, own))) != own:
            raise ValueError(
                f"the channels have {name}={own}, and the plan {asked}; leave that out"
            )
    check_spin(finest.spin, L := checks.integer("L", L, 2, finest.L))
    frame = next((each.frame for each in signals if each.frame), None)
    metadata = replace(
        placing(finest.metadata), unit=unit, frame=frame, polcconv=finest.metadata.polcconv
    )
    metadata = remembering(metadata, is_globe(finest.metadata, finest.grid), finest.grid)
    origin = Origin(origin_of(finest).grid, metadata)
    return Signal(np.zeros(L * L, dtype=complex), finest.spin, finest.reality, origin)


def _plan(like: Signal, modes: float, options: PlanOptions) -> Transform:
    """Return the plan. By default its scaling function reaches the first λ^j ≥ √modes."""
    given: dict[str, Any] = {"family": "axisymmetric", **options}
    if isinstance(given["family"], Transform):
        return plan_for(like, **given)
    lam = checks.above("lam", given.get("lam", 2.0), 1)
    last = last_scale(like.L, lam)
    first = min(max(math.ceil(math.log(max(modes, 1), lam) / 2), 2), last)
    if np.ndim(kernel := given.get("kernel", "")) and (first := last + 2 - len(kernel)) < 0:
        raise ValueError(
            f"the kernel table has {len(kernel)} rows, and lam={lam:g} gives at most {last + 2}; "
            "lower lam, which does nothing else here"
        )
    for each in (given.get(name) for name in ("family", "layout", "N")):
        if isinstance(each, list | tuple):  # one for each scale
            first = max(last + 1 - len(each), 0)
        elif isinstance(each, dict):
            first = max(first, min(each, default=0))
    sampling = "mw" if given.get("engine") == "so3" else "gl"
    usual: dict[str, Any] = {"J_min": first, "sampling": sampling}
    return plan_for(like, **usual | given)
