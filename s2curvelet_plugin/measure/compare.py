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
from .._support.arrays import Array, RealArray
from .._support.checks import PathLike
from .._support.files import atomic_write
from ..blocks import Block
from ..functions import plan_for
from ..options import PlanOptions, TransformOptions, takes
from ..registry import available_families
from ..sphere.example import example_sky
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from ..transform import Transform, peak_of
from .trials import JOBS, Scene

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
    the K-term error), snr_db (of the noisy input), and any jobs that were asked for."""
    rows: list[dict[str, Any]]
    """For each family: label, family, layout, N, nbytes, seconds, round_trip_error,
    remainder_share, gini, histogram, and jobs, which has each job's score and seconds. k_term_error
    is the error of compression over the map's rms, and denoising_gain_db the score of noise."""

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
    """Return the rows as a table, with other headings for some columns; and any jobs as another."""
    table = [["family", *(headings.get(key, usual) for key, (usual, _) in _COLUMNS.items())]]
    for row in comparison.rows:
        cells = ("-" if row.get(k) is None else form(row[k]) for k, (_, form) in _COLUMNS.items())
        table.append([str(row["label"]), *cells])
    if not (names := comparison.settings.get("jobs")):
        return reporting.aligned(table)
    scores = [["job (higher is better)", *(str(row["label"]) for row in comparison.rows)]]
    for name in names:
        form = "{score:.0%}" if name == "lines" else "{score:.2f} dB"
        own = (row["jobs"][name] for row in comparison.rows)
        cells = (
            "-" if x["score"] is None else f"{form} in {{seconds:.2f}} s".format(**x) for x in own
        )
        scores.append([name, *cells])
    return [*reporting.aligned([line[:-2] for line in table]), "", *reporting.aligned(scores)]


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


def _chosen_jobs(jobs: str | Iterable[str] | None, numbers: int, snr_db: float | None) -> list[str]:
    names = ["noise", "compression"] if jobs is None else [jobs] if isinstance(jobs, str) else jobs
    asked = {checks.choice("a job", name, ["all", *JOBS]) for name in names}
    is_off = {"compression": not numbers, "noise": snr_db is None, "stripes": snr_db is None}
    return [name for name in JOBS if asked & {name, "all"} and not is_off.get(name)]


def _warn_if_uneven(scene: Scene) -> None:
    """Warn if the scores, which are sums of squares, would tell of the brightest pixels alone."""
    squares = np.abs(scene.truth) ** 2
    is_bright = squares > np.quantile(squares, 0.99, weights=scene.areas, method="inverted_cdf")
    share = np.average(is_bright, weights=scene.areas * squares)
    if share > 0.5:
        checks.warn(
            f"the brightest 1% of the map holds {share:.0%} of its variance, and so decides the "
            "scores; to judge the rest, mask that part or take the logarithm"
        )


def _tried(name: str, scene: Scene, every: Mapping[str, PlanOptions]) -> list[dict[str, Any]]:
    """Return each family's score in one job, and its time."""
    results = []
    refusals: dict[str, list[str]] = {}
    with warnings.catch_warnings(), reporting.quietly():
        # They concern the mock data, and the row's remainder_share says what a family cannot see.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("default", checks.ConvergenceWarning)
        with checks.ignoring():  # loads the compiled loops, so that the first family does not pay
            JOBS[name](Scene(Sky.of(example_sky(16), 1), 5, 2), np.random.default_rng(0))({})
        job = JOBS[name](scene, np.random.default_rng(1))
        for label, options in every.items():
            own: Any = {k: v for k, v in options.items() if k not in ("L", "spin", "reality")}
            start = time.perf_counter()
            try:
                score = job(own)
            except ValueError as refusal:  # as of a hybrid, where a job has scales of its own
                score = None
                refusals.setdefault(str(refusal), []).append(str(label))
            results.append({"score": score, "seconds": time.perf_counter() - start})
    for reason, labels in refusals.items():
        checks.warn(f"no score in {name} for {', '.join(labels)}: {reason}")
    return results


@takes(TransformOptions)
def compare(
    signal: Signal,
    *,
    families: Iterable[str] | Mapping[str, PlanOptions] | None = None,
    jobs: str | Iterable[str] | None = None,
    scale: int | None = None,
    numbers: int | None = None,
    snr_db: float | None = 5.0,
    **options: Unpack[TransformOptions],
) -> Comparison:
    """Measure several families on one map: their size, time and sparsity, and their skill at jobs.

    In a job the map counts as the truth, with any noise that it has. It is spoilt in the same way
    for every family, and the repair is scored on its known pixels. Higher is better.

    ================  ==========================================  ================================
    Job               Is                                          Score
    ================  ==========================================  ================================
    ``noise``         `denoise`, under white noise                the error removed, in dB
    ``stripes``       `denoise`, with one sample of the stripes   the error removed, in dB
    ``holes``         `inpaint`, of discs on 6% of the sky        the map over the error, in dB
    ``stations``      `reconstruct`, from 5000 of the pixels      the map over the error, in dB
    ``lines``         `filaments`, of faint lines that are added  the share of them above 3σ
    ``separation``    `ilc`, with the map as the foreground       the sky over the error, in dB
    ``compression``   `compress`, to so many `numbers`            the map over the error, in dB
    ================  ==========================================  ================================

    Parameters
    ----------
    signal
        A map or harmonics, of any spin. Stations and lines need a real one, with L ≥ 20.
    families
        Names, or a mapping from a label to options of `Transform`, `family` among them. The
        default is every installed family.
    jobs
        One name of the table or several, or "all". By default, noise and compression.
    scale
        The scale of the Gini index and of the histogram; by default two below the last.
    numbers
        The budget of compression, in real numbers, so that a complex term counts twice. The
        default is 5% of the degrees of freedom, and 0 leaves this slow job out.
    snr_db
        The map's variance over that of the noise or the stripes; None leaves those jobs out.
    **options
        Options of `Transform` for all the families.

    Returns
    -------
    Comparison
        A job that a family cannot do, as round wavelets cannot find lines, has the score None.

    Examples
    --------
    >>> sky = s2c.example_sky(16)
    >>> result = s2c.compare(sky, families=["axisymmetric", "curvelet"], jobs="stripes")
    >>> round_, long = (row["jobs"]["stripes"]["score"] for row in result.rows)
    >>> long > round_ > 0
    True
    """
    checks.instance(signal, Signal)
    threads = checks.thread_count(options.get("threads"))
    usual = max(signal.L**2 * (1 if signal.reality else 2) // 20, 2)
    numbers = checks.integer("numbers", usual if numbers is None else numbers, 0)
    snr_db = snr_db and checks.above("snr_db", snr_db, -math.inf)
    names = _chosen_jobs(jobs, numbers, snr_db)
    scene = Scene(Sky.of(_with_pixels(signal, threads), threads), snr_db or 0, numbers)
    bare = scene.band_limited
    if np.abs(bare.flm[1:]).max(initial=0) <= _CONSTANT * abs(bare.flm[0]):
        raise ValueError("the signal is constant; there is nothing to compare")
    families = [families] if isinstance(families, str) else families or available_families()
    chosen: Mapping[str, PlanOptions] = (
        families if isinstance(families, Mapping) else {f: {"family": f} for f in families}
    )
    every: dict[str, PlanOptions] = {label: {**options, **own} for label, own in chosen.items()}
    plans = {label: plan_for(bare, **own) for label, own in every.items()}
    first = next(iter(plans.values()))
    scale = first.scales[-3:][0] if scale is None else scale
    if names:
        _warn_if_uneven(scene)
    rows: list[dict[str, Any]] = []
    with reporting.task("comparing", 1 + len(names)) as advance:
        for label, plan in plans.items():
            row = {key: getattr(plan, key) for key in ("family", "layout", "N")}
            row |= _sparsity(plan, bare, scale) | _round_trip(plan, bare)
            rows.append({"label": label, **row, "jobs": {}})
        for name in names:
            advance(1)
            for row, result in zip(rows, _tried(name, scene, every), strict=True):
                row["jobs"][name] = result
    for row in rows:
        noise, few = (row["jobs"].get(name, {}).get("score") for name in ("noise", "compression"))
        row["k_term_error"] = None if few is None else 10 ** (-few / 20)
        row["denoising_gain_db"] = noise
    settings: dict[str, Any] = {"L": bare.L, "spin": bare.spin, "scale": scale}
    settings |= {"peak": peak_of(first, scale), "numbers": numbers, "snr_db": snr_db}
    return Comparison(settings if jobs is None else settings | {"jobs": names}, rows)


def _with_pixels(signal: Signal, threads: int) -> Signal:
    """Return the signal, on HEALPix if it has no grid, since there white noise is even."""
    if signal.grid is not None:
        return signal
    pixels = signal.to_healpix(threads=threads)
    return Signal.from_healpix(pixels, spin=signal.spin, L=signal.L, threads=threads)
