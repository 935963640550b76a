"""The jobs that `compare` sets each family: a map is spoilt, and the repair is scored.

A trial takes a `Scene`, spoils it once, and returns the job. That takes the options of a plan and
returns a score, for which higher is better, or None if it cannot be done.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array, BoolArray, IntArray, RealArray
from ..functions import plan_for
from ..noise.model import pixel_size
from ..options import PlanOptions
from ..restore.compress import compress
from ..restore.denoise import denoise
from ..restore.inpaint import inpaint
from ..restore.preparing import filled
from ..restore.reconstruction.observation import Observation
from ..restore.reconstruction.reconstruct import reconstruct
from ..restore.separation.ilc import ilc
from ..sphere import degrees, frames
from ..sphere.signal import Signal
from ..sphere.sky import Sky
from .filaments import filaments
from .filaments.widths import ladder

Job = Callable[[PlanOptions], float | None]


class Trials(NamedTuple):
    """The sizes of the trials. They were set for a job that is hard and can be done."""

    # Stations and lines need this band-limit, which `filaments` does too.
    coarsest: int = 20
    # Holes are discs of this radius on a whole sky, and at least so many pixels. They cover this
    # share of the known sky.
    hole_radius: float = math.radians(2)
    hole_pixels: float = 2.0
    hole_share: float = 0.06
    # There are so many stations, in at most this share of the pixels. Their noise is a share of the
    # map's rms.
    stations: int = 5000
    station_share: float = 0.1
    station_noise: float = 0.1
    # Lines are so many widths long, and so many times as high as the typical detail of their width.
    # Their crests cover this share of the sky, which leaves the background much as it was.
    line_length: float = 20.0
    line_height: float = 3.0
    line_share: float = 0.01
    fewest_lines: int = 6
    # A Gaussian sky has 0.135% of its pixels above this significance.
    significant: float = 3.0
    # The logarithm of the foreground's strength in each channel, and the rms by which its spectral
    # index varies, on degrees below the third figure. The noise is a share of the kept sky's rms.
    strengths: tuple[float, ...] = (0.0, 1.0, 2.0, 3.0)
    index_rms: float = 0.1
    index_L: int = 16
    channel_noise: float = 0.1


TRIALS = Trials()


@dataclass(frozen=True, eq=False)
class Scene:
    """The map that counts as the truth, and the user's settings for its trials."""

    sky: Sky
    snr_db: float
    numbers: int

    @cached_property
    def truth(self) -> Array:
        """The map about its mean, with zero in its holes."""
        pixels = np.where(self.sky.known, self.sky.pixels(), 0)
        mean = 0 if self.sky.signal.spin else np.average(pixels, weights=self.areas)
        return (pixels - mean) * self.sky.known

    @cached_property
    def areas(self) -> RealArray:
        """Each pixel's share of the known sky."""
        areas = self.sky.grid.areas() * self.sky.known
        return areas / areas.sum()

    @cached_property
    def points(self) -> RealArray:
        return frames.vectors(*self.sky.grid.angles()).reshape(-1, 3)

    @cached_property
    def band_limited(self) -> Signal:
        """The harmonics alone, with the holes filled smoothly."""
        return self.sky.bare(filled(self.sky))

    def rms(self, values: Array, within: BoolArray | bool = True) -> float:
        weights = self.areas * within
        return math.sqrt(np.sum(weights * np.abs(values) ** 2, where=weights > 0) / weights.sum())

    def gain(self, before: Array, error: Array, within: BoolArray | bool = True) -> float:
        """Return by how many dB an error lies below something else."""
        return 20 * math.log10(self.rms(before) / max(self.rms(error, within), 1e-300))

    def signal(self, pixels: Array) -> Signal:
        """Return a map on the grid of the truth, with its holes."""
        pixels = np.where(self.sky.known, pixels, np.nan)
        return self.sky.signal.with_pixels(pixels, copy=False, threads=self.sky.threads)

    def pixels(self, signal: Signal) -> Array:
        pixels = signal.to_pixels(self.sky.grid, threads=self.sky.threads)
        return np.where(self.sky.known, pixels, 0)

    def drawn(self, real: Callable[[], RealArray], rms: float) -> Array:
        """Return a random map of the truth's kind, from one or two real ones."""
        values = real() if self.sky.parts == 1 else real() + 1j * real()
        return values * (rms / self.rms(values))

    def white(self, rms: float, rng: np.random.Generator) -> Array:
        return self.drawn(lambda: rng.normal(size=self.truth.shape), rms)

    def places(self, count: float, rng: np.random.Generator) -> IntArray:
        """Return the flat indices of some known pixels, which lie evenly at random."""
        size = min(max(round(count), 1), int(np.count_nonzero(self.areas)))
        return rng.choice(self.areas.size, size, False, self.areas.ravel())

    @property
    def noise_rms(self) -> float:
        return self.rms(self.truth) / 10 ** (self.snr_db / 20)


def stripes(points: RealArray, scans: int, rng: np.random.Generator) -> RealArray:
    """Return the noise, of about unit rms, of two surveys that scan along tilted meridians.

    Each scan has an offset of its own. The surveys fade toward opposite sides of the sky, over
    white noise.
    """
    from scipy.spatial.transform import Rotation

    noise = rng.normal(0, 0.25, len(points))
    for side, tilt in (1, (0.3, 0.9, 0.2)), (-1, (-1.1, 0.2, 0.6)):
        x, y, _ = Rotation.from_rotvec(tilt).as_matrix() @ points.T
        scan = np.floor(np.arctan2(y, x) * scans / (2 * np.pi)).astype(int)
        noise += 0.6 * (1 + side * points[:, 0]) * rng.normal(size=scans)[scan]
    return noise


def _noise(scene: Scene, rng: np.random.Generator) -> Job:
    noise = scene.white(scene.noise_rms, rng)
    seen, sigma = scene.signal(scene.truth + noise), scene.noise_rms / math.sqrt(scene.sky.parts)
    return lambda options: scene.gain(
        noise, scene.pixels(denoise(seen, sigma=sigma, **options)) - scene.truth
    )


def _stripes(scene: Scene, rng: np.random.Generator) -> Job:
    def striped() -> RealArray:
        return stripes(scene.points, 4 * scene.sky.signal.L, rng).reshape(scene.truth.shape)

    noise, sample = (scene.drawn(striped, scene.noise_rms) for _ in range(2))
    seen, samples = scene.signal(scene.truth + noise), [scene.signal(sample)]
    return lambda options: scene.gain(
        noise, scene.pixels(denoise(seen, noise_samples=samples, **options)) - scene.truth
    )


def _holes(scene: Scene, rng: np.random.Generator) -> Job:
    from scipy.spatial import KDTree

    share, least = scene.sky.share, TRIALS.hole_pixels * pixel_size(scene.sky.grid)
    radius = max(TRIALS.hole_radius * math.sqrt(share), least)
    centres = scene.points[scene.places(TRIALS.hole_share * share * 4 / radius**2, rng)]
    distances = KDTree(centres).query(scene.points, distance_upper_bound=radius)[0]
    holes = np.isfinite(distances).reshape(scene.truth.shape) & scene.sky.known
    seen = scene.signal(np.where(holes, np.nan, scene.truth))
    return lambda options: scene.gain(
        scene.truth, scene.pixels(inpaint(seen, **options)) - scene.truth, holes
    )


def _stations(scene: Scene, rng: np.random.Generator) -> Job:
    if scene.sky.parts == 2 or TRIALS.coarsest > scene.sky.signal.L:
        return lambda options: None
    at = scene.places(min(TRIALS.stations, TRIALS.station_share * scene.sky.known.sum()), rng)
    theta, phi = np.degrees(scene.sky.grid.angles_of(at))
    sigma = TRIALS.station_noise * scene.rms(scene.truth)
    seen = Observation.of_points(
        rng.normal(scene.truth.flat[at], sigma), 90 - theta, phi, sigma=sigma
    )
    L = min(2 * math.isqrt(round(len(at) / scene.sky.share)), scene.sky.signal.L)
    return lambda options: scene.gain(
        scene.truth, scene.pixels(reconstruct(seen, **options | {"L": L}).signal) - scene.truth
    )


def _lines(scene: Scene, rng: np.random.Generator) -> Job:
    from scipy.spatial import KDTree

    sky, signal = scene.sky, scene.sky.signal
    if sky.parts == 2 or TRIALS.coarsest > signal.L:
        return lambda options: None
    (width,) = ladder(None, signal, None)
    length, lines = min(TRIALS.line_length * width, 1), np.zeros(scene.truth.size)
    count = TRIALS.line_share * 4 * np.pi * sky.share / (length * width)
    centres = scene.places(max(count, TRIALS.fewest_lines), rng)
    tree = KDTree(scene.points, balanced_tree=False)
    for centre in scene.points[centres]:
        pole = np.cross(centre, rng.normal(size=3))
        near = tree.query_ball_point(centre, length / 2)
        across = scene.points[near] @ pole / np.linalg.norm(pole)
        lines[near] = np.maximum(lines[near], 0.5 ** (2 * across / width) ** 2)
    added = lines.reshape(scene.truth.shape)
    band = degrees.gaussian(width / 2, signal.L) - degrees.gaussian(4 * width, signal.L)
    detail = sky.map_of(degrees.scaled(scene.band_limited.flm, band))[sky.known]
    typical = 1.4826 * np.median(np.abs(detail))  # the rms, if it were Gaussian
    seen = scene.signal(scene.truth + TRIALS.line_height * typical * added)

    def job(options: PlanOptions) -> float | None:
        try:
            found = filaments(seen, **options).significance > TRIALS.significant
        except checks.NoDirection:
            return None
        return float(np.average(found, weights=scene.areas * (added > 0.5)))

    return job


def _separation(scene: Scene, rng: np.random.Generator) -> Job:
    sky, L, size = scene.sky, scene.sky.signal.L, scene.rms(scene.truth)
    kept = sky.map_of(degrees.scaled(sky.white(L, rng), 1 / (np.arange(L) + 3.0)))
    kept *= size / scene.rms(kept)
    smooth = degrees.white(min(TRIALS.index_L, L), 0, True, rng)
    index = sky.grid.synthesise(smooth, 0, True, sky.threads)
    index = 1 + TRIALS.index_rms * index / scene.rms(index)
    channels = [
        scene.signal(
            kept
            + np.exp(each * index) * scene.truth
            + scene.white(TRIALS.channel_noise * size, rng)
        )
        for each in TRIALS.strengths
    ]
    keep = np.ones(len(channels))
    return lambda options: scene.gain(
        kept, scene.pixels(ilc(channels, keep=keep, **options).signal) - kept
    )


def _compression(scene: Scene, rng: np.random.Generator) -> Job:
    sky, flm = scene.sky, scene.band_limited.flm.copy()
    flm[0] = 0  # a large mean would take most of the terms
    signal, whole = sky.bare(flm), sky.map_of(flm)
    spread = whole - (0 if signal.spin else np.average(whole, weights=scene.areas))

    def job(options: PlanOptions) -> float:
        plan = plan_for(signal, **options)
        is_complex = any(map(np.iscomplexobj, plan.zeros().to_arrays()[0]))
        few = compress(signal, K=max(scene.numbers // (1 + is_complex), 1), family=plan)
        return scene.gain(spread, scene.pixels(plan.synthesis(few)) - whole)

    return job


JOBS: dict[str, Callable[[Scene, np.random.Generator], Job]] = {
    "noise": _noise,
    "stripes": _stripes,
    "holes": _holes,
    "stations": _stations,
    "lines": _lines,
    "separation": _separation,
    "compression": _compression,
}
