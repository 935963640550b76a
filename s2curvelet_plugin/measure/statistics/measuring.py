"""From one or two signals to the table of their scales."""

import math
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ..._support import checks
from ..._support.parallel import with_serial_blas
from ...functions import plan_for
from ...options import PlanOptions, takes
from ...sphere import frames
from ...sphere.masks import Pixels, chosen
from ...sphere.signal import Signal, on_pixels
from ...sphere.sky import Sky
from .moments import Selection
from .study import STUDYING, Measured, Study, same_holes
from .table import Row, table_of

if TYPE_CHECKING:
    from astropy.table import Table


@takes(PlanOptions)
@with_serial_blas
def statistics(
    signal: Signal,
    other: Signal | None = None,
    *,
    simulations: int = 40,
    seed: int | np.random.Generator | None = 0,
    **options: Unpack[PlanOptions],
) -> "Table":
    """Measure the power, skewness, kurtosis and anisotropy of each scale, with their errors.

    Small holes are filled, and only atoms with 99% of their energy outside the large ones count.
    What the mask still adds is measured on simulated skies, and taken off. What a mask or the
    family leaves undetermined is NaN, and the column `note` says why. Each column has a
    `description`. In layout "compact", whose samples are too sparse for cubes, the skewness is that
    of round wavelets.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin. With a spin, the skewness, the kurtosis and the
        correlation are those of its E mode.
    other
        A second signal, of any spin and on any grid. It adds the correlation and the alignment, and
        every column is then of the sky that both observe. To compare structures with polarisation,
        give the intensity first and Q + iU here. It is rotated into the first one's frame, and both
        are cut to the lower L; a warning and `meta["note"]` say so.
    simulations
        The errors are the scatter over this many isotropic Gaussian skies with the spectra and the
        mask of the data, and are right to 1/√(2 simulations). Each costs one transform. With 0
        the errors are NaN; a mask's bias is still taken off.
    seed
        Of the simulations: a number, or a NumPy `Generator`. None draws a number, which the
        table's `meta["seed"]` records.
    family, options
        As for `Transform`, or a `Transform` to reuse.

    Returns
    -------
    astropy.table.Table
        A row for each scale that holds a degree. Position angles run from north through east, in
        the frame that `meta["frame"]` names.

    Raises
    ------
    ValueError
        If no rotation is known between their frames, or one has no observed pixel.

    Examples
    --------
    >>> table = s2c.statistics(s2c.example_sky(16), simulations=10)
    >>> table["scale"].tolist()
    [2, 3, 4, 5]
    >>> print(table["kurtosis"][2] > 3 * table["kurtosis_error"][2])
    True
    """
    changes: list[str] = []
    if other is not None:
        signal, other, changes = _brought_together(signal, other, options.get("threads"))
    plan = plan_for(signal, **options)
    if simulations := checks.integer("simulations", simulations, 0):
        checks.integer("simulations", simulations, STUDYING.fewest)
    rng, number = checks.generator(seed)
    signals = [signal] if other is None else _on_common_sky(signal, other, plan.threads)
    study = Study(plan, signals, rng)
    values, errors = study.results(simulations)
    notes = {j: [note] for j, note in (study.unpaired | study.notes).items()}
    for j in study.doubtful:
        notes.setdefault(j, []).append("the sky is too uneven to tell its B from the mask's")
    for j, ratio in study.levels().items():
        text = f"the clean atoms lie where the sky has {ratio:.2g} times its mean power"
        notes.setdefault(j, []).append(text)
    size = study.signals[0].size
    rows = [_row(each, values, errors, size, notes.get(each.j, [])) for each in study.scales]
    table = table_of(rows, signal, other, plan, simulations, number)
    table.meta.update({"note": "; ".join(changes)} if changes else {})
    return table


def _brought_together(
    signal: Signal, other: Signal, threads: int | None
) -> tuple[Signal, Signal, list[str]]:
    """Return both signals in the first one's frame and at the lower L, and say what was done."""
    checks.instance(signal, Signal)
    checks.instance(other, Signal)
    changes, L = [], min(signal.L, other.L)
    if signal.L != other.L:
        changes.append(f"the signals have L={signal.L} and L={other.L}, and are compared at L={L}")
    if frames.rotation(other.frame, signal.frame) is not None:
        changes.append(f"the second signal is rotated from frame {other.frame} into {signal.frame}")
        other = other.rotated(str(signal.frame), method="harmonic", threads=threads)

    def lowered(each: Signal) -> Signal:
        if each.L == L or each.sky_fraction == 1:
            return each if each.L == L else each.with_flm(each.flm[: L * L])
        return each.with_pixels(each.to_pixels(threads=threads), L=L, threads=threads)

    if changes:
        checks.warn("; ".join(changes))
    return lowered(signal), lowered(other), changes


def _on_common_sky(signal: Signal, other: Signal, threads: int) -> list[Signal]:
    """Return both signals, each also without what the other lacks."""
    pair = [signal, other]
    if not same_holes(signal, other):
        for index, theirs in enumerate([Sky.of(other, threads), Sky.of(signal, threads)]):
            if theirs.is_partial:
                mask = Pixels(1.0 * theirs.known, theirs.grid, theirs.signal.metadata)
                kept = chosen(on_pixels(pair[index], "mask", mask))
                if not (kept & Sky.of(pair[index], threads).known).any():
                    raise ValueError(
                        "the signals have no observed pixel in common; check the masks"
                    )
                pair[index] = pair[index].masked(kept, threads=threads)
    return pair


def _row(
    scale: Selection, values: Measured, errors: Measured, size: float, notes: list[str]
) -> Row:
    """Return one scale's values and errors, with angles in degrees."""
    wavelet = scale.wavelet
    held = np.flatnonzero(wavelet.energy)
    found = {name: value for (j, name), value in values.items() if j == scale.j}
    row: dict[str, float] = {
        "scale": scale.j,
        "ell_min": held[0],
        "ell_max": held[-1],
        "ell": wavelet.ell,
        "size": 180 / max(wavelet.ell, 1),
        "clean_fraction": scale.share,
    }
    for name, value in found.items():
        error = errors[scale.j, name].real if np.isfinite(value) else np.nan
        if name.startswith("power"):
            value, error = value * size**2, error * size**2
        if name == "anisotropy":
            error /= math.sqrt(2)  # of each of its two components
            row["position_angle"] = math.degrees(frames.position_angles(np.angle([value]) / 2)[0])
            row["position_angle_error"] = math.degrees(error / max(2 * abs(value), 1e-300))
            value = abs(value)
        row[name], row[f"{name}_error"] = value.real, error
    if found:
        reasons = {
            "round wavelets have no direction": np.isnan(wavelet.contrast),
            "the mask hides some orientations": not scale.has_every_orientation,
            "odd wavelets have no skewness": wavelet.is_odd,
            "too few clean round wavelets": scale.round and not scale.round.is_enough,
            "no E mode or real part": np.isnan(found["kurtosis"]),
        }
        notes += [text for text, holds in reasons.items() if holds]
    return Row(row, "; ".join(notes))
