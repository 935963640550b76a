"""One signal through several families, each with the same care."""

import json
import math
import statistics
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from .._support import checks, reporting
from .._support.arrays import Array, RealArray, energy
from .._support.checks import PathLike
from .._support.files import atomic_write
from ..blocks import Block
from ..functions import plan_for
from ..options import PlanOptions, TransformOptions, takes
from ..registry import available_families
from ..restore.compress import compress, relative_error
from ..restore.denoise import denoise
from ..restore.preparing import filled
from ..sphere import degrees
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from ..transform import Transform, peak_of

# The histogram has a bin for each per cent of the largest size.
_BINS = 100
# Harmonics under this share of the monopole are what the analysis of a constant leaves.
_CONSTANT = 1e-9
# What a printed comparison shows of each row: the heading, and how to write the value.
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "nbytes": ("size", reporting.format_bytes),
    "seconds": ("time", "{:.3f} s".format),
    "round_trip_error": ("round trip", "{:.0e}".format),
    "remainder_share": ("unseen", "{:.0%}".format),
    "gini": ("Gini", "{:.3f}".format),
    "k_term_error": ("K-term error", "{:.4f}".format),
    "denoising_gain_db": ("denoising gain", "{:.2f} dB".format),
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare`."""

    settings: dict[str, Any]
    """L, spin, scale, peak (the degree at which that scale's kernel peaks), numbers (the budget of
    the K-term error) and snr_db (of the noisy input)."""
    rows: list[dict[str, Any]]
    """For each family: label, family, layout, N, nbytes, seconds, round_trip_error,
    remainder_share, gini, k_term_error, denoising_gain_db and histogram."""

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.settings.items())
        return "\n  ".join([f"Comparison at {settings}", *lines_of(self)])

    def to_json(self) -> str:
        """Return the settings and the rows as JSON."""
        return json.dumps({"settings": self.settings, "rows": self.rows}, indent=2)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the JSON.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether to replace a file that exists.
        """
        with atomic_write(path, overwrite) as temporary:
            temporary.write_text(self.to_json() + "\n", encoding="utf-8")


def lines_of(comparison: Comparison, **headings: str) -> list[str]:
    """Return the rows as a table, with other headings for some of its columns."""
    table = [["family", *(headings.get(key, usual) for key, (usual, _) in _COLUMNS.items())]]
    for row in comparison.rows:
        cells = ("-" if row.get(k) is None else form(row[k]) for k, (_, form) in _COLUMNS.items())
        table.append([str(row["label"]), *cells])
    return reporting.aligned(table)


def _gini(sizes: RealArray, weights: RealArray) -> float:
    """Return 0 if all sizes are equal, and nearly 1 if one holds everything."""
    order = np.argsort(sizes)
    share, mass = weights[order] / weights.sum(), (sizes * weights)[order]
    below = np.sum(share * (2 * np.cumsum(mass) - mass))
    return float(1 - below / mass.sum()) if mass.any() else 0.0


def _sparsity(plan: Transform, signal: Signal, j: int) -> dict[str, Any]:
    """Measure the wavelet's own coefficients by area: for a real signal, the real part."""

    def measure(block: Block) -> Array:
        sizes = np.abs(block.values.real if signal.reality else block.values)
        return np.reshape(np.broadcast_arrays(sizes, np.abs(block.weights())), (2, -1))

    blocks = plan.survey(signal, measure, scales=[j])
    if not blocks:
        raise ValueError(f"scale {j} holds no degree; choose another scale")
    sizes, weights = np.hstack(blocks)
    counts = np.histogram(sizes, _BINS, (0, sizes.max() or 1), weights=weights)[0]
    return {"gini": _gini(sizes, weights), "histogram": (counts / counts.sum()).tolist()}


def _round_trip(plan: Transform, signal: Signal) -> dict[str, Any]:
    seconds = []
    for _ in range(4):  # the first fills the caches
        start = time.perf_counter()
        coeffs = plan.analysis(signal)
        back = plan.synthesis(coeffs)
        seconds.append(time.perf_counter() - start)
    return {
        "nbytes": plan.nbytes,
        "seconds": statistics.median(seconds[1:]),
        "round_trip_error": float(np.abs(back.flm - signal.flm).max() / np.abs(signal.flm).max()),
        "remainder_share": coeffs.remainder_share,
    }


def _denoising_gain(signal: Signal, snr_db: float, options: PlanOptions) -> float:
    noise = degrees.white(signal.L, signal.spin, signal.reality, np.random.default_rng(1))
    sigma = math.sqrt(energy(signal.flm[1:]) / energy(noise) / 10 ** (snr_db / 10))
    noisy = signal.with_flm(signal.flm + sigma * noise)
    with warnings.catch_warnings():  # the row's remainder_share says what a family cannot see
        warnings.filterwarnings("ignore", "family .* does not see every degree")
        left = relative_error(signal, denoise(noisy, sigma=sigma, **options).flm)
    return -20 * math.log10(left) - snr_db


@takes(TransformOptions)
def compare(
    signal: Signal,
    *,
    families: Iterable[str] | Mapping[str, PlanOptions] | None = None,
    scale: int | None = None,
    numbers: int | None = None,
    snr_db: float | None = 5.0,
    **options: Unpack[TransformOptions],
) -> Comparison:
    """Measure size, time, round-trip error, sparsity and denoising gain for several families.

    Every family gets the same band-limited signal, kernels, noise and algorithms.

    Parameters
    ----------
    signal
        A map or harmonics, of any spin.
    families
        Names, or a mapping from a label to options of `Transform`, `family` among them. The
        default is every installed family.
    scale
        The scale of the Gini index and of the histogram; by default two below the last.
    numbers
        The budget of the K-term error, in real numbers, so that a complex term counts twice. The
        default is 5% of the degrees of freedom, and 0 leaves this slow measure out.
    snr_db
        The signal-to-noise ratio at which denoising is tried; None leaves that out.
    **options
        Options of `Transform` for all the families.

    Examples
    --------
    >>> result = s2c.compare(s2c.example_sky(4), families=["axisymmetric"], numbers=0)
    >>> 0 < result.rows[0]["gini"] < 1
    True
    """
    checks.instance(signal, Signal)
    flm = filled(Sky.of(signal, checks.thread_count(options.get("threads"))))
    signal = Signal.from_flm(flm, spin=signal.spin, reality=signal.reality)
    if np.abs(flm[1:]).max(initial=0) <= _CONSTANT * abs(flm[0]):
        raise ValueError("the signal is constant; there is nothing to compare")
    families = [families] if isinstance(families, str) else families or available_families()
    chosen: Mapping[str, PlanOptions] = (
        families if isinstance(families, Mapping) else {f: {"family": f} for f in families}
    )
    every: dict[str, PlanOptions] = {label: {**options, **own} for label, own in chosen.items()}
    plans = {label: plan_for(signal, **own) for label, own in every.items()}
    first = next(iter(plans.values()))
    scale = first.scales[-3:][0] if scale is None else scale
    usual = max(signal.L**2 * (1 if signal.reality else 2) // 20, 2)
    numbers = checks.integer("numbers", usual if numbers is None else numbers, 0)
    snr_db, rows = snr_db and checks.above("snr_db", snr_db, -math.inf), []
    with reporting.task("comparing", len(plans)) as advance:
        for label, plan in plans.items():
            row: dict[str, Any] = {"label": label}
            row |= {key: getattr(plan, key) for key in ("family", "layout", "N")}
            row |= _sparsity(plan, signal, scale) | _round_trip(plan, signal)
            row["k_term_error"] = None
            if numbers:
                is_complex = any(map(np.iscomplexobj, plan.zeros().to_arrays()[0]))
                few = compress(signal, K=max(numbers // (1 + is_complex), 1), family=plan)
                row["k_term_error"] = relative_error(signal, plan.synthesis(few).flm)
            gain = None if snr_db is None else _denoising_gain(signal, snr_db, every[label])
            rows.append(row | {"denoising_gain_db": gain})
            advance(1)
    peak = peak_of(first, scale)
    settings = {"L": signal.L, "spin": signal.spin, "scale": scale, "peak": peak}
    return Comparison(settings | {"numbers": numbers, "snr_db": snr_db}, rows)
