"""The samplers of all scales side by side, and the two loops that run their blocks."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from .._support import reporting
from .._support.arrays import Array, BoolArray, ComplexArray, RealArray, as_reals
from .._support.parallel import ordered_sum, split_range, thread_map
from ..hookspecs import Sampler, Scale
from ..layouts.zeta import zeta_table
from ..sphere import harmonics
from ..wigner.folding import STRIP
from .tiling import Tiling

Key: TypeAlias = int | Literal["scaling"]
_Result = TypeVar("_Result")

# Scales with fewer values than this are quicker on one thread than it is to start two.
_THREADED_SIZE = 1 << 16


@dataclass(frozen=True, eq=False)
class Band:
    """One scale, or the scaling function, with its sampler."""

    key: Key
    layout: str
    scale: Scale
    sampler: Sampler
    precision: np.dtype[Any]
    spin: int  # of the signal; a family may change it for `scale`

    @property
    def dtype(self) -> np.dtype[Any]:
        complex_type = np.result_type(self.precision, np.complex64)
        return complex_type if self.sampler.is_complex else self.precision

    @property
    def size(self) -> int:
        return math.prod(self.sampler.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    @cached_property
    def regions(self) -> list[slice]:
        """Where each block lies in the flattened scale."""
        sizes = [math.prod(shape) for shape in self.sampler.blocks]
        stops = np.cumsum(sizes, dtype=int).tolist()
        return [slice(stop - size, stop) for size, stop in zip(sizes, stops, strict=True)]

    def threads(self, threads: int) -> tuple[int, int]:
        """Return the threads to use across the blocks, and within each."""
        threads = threads if self.size >= _THREADED_SIZE else 1
        return (threads, 1) if len(self.regions) > 1 else (1, threads)

    def block_of(self, values: Array, block: int) -> Array:
        """View one block of the scale's values."""
        return values.reshape(-1)[self.regions[block]].reshape(self.sampler.blocks[block])

    def sampled(self, block: int, flm: ComplexArray, threads: int) -> Array:
        """Return one block of the analysis as a new array."""
        values = np.empty(self.sampler.blocks[block], dtype=self.dtype)
        self.sampler.sample(block, flm, values, weighted=False, threads=threads)
        return values

    def spread(self, per_block: Callable[[int], Array]) -> Array:
        """Return a read-only array shaped like the scale, from what broadcasts to each block."""
        if len(self.regions) == 1:
            whole = np.broadcast_to(per_block(0), self.sampler.blocks[0])
            return whole.reshape(self.sampler.shape)
        out = np.empty(self.sampler.shape)
        for block in range(len(self.regions)):
            self.block_of(out, block)[...] = per_block(block)
        out.flags.writeable = False
        return out

    def wavelet(self) -> ComplexArray:
        """Return the harmonics of the wavelet, or of the scaling function, on the north pole."""
        scale, flm = self.scale, np.zeros(self.scale.L**2, dtype=complex)
        el = np.array(scale.degrees, dtype=int)
        round_one = np.full((1, len(el)), np.sqrt(2 * np.pi))
        zeta = round_one if self.key == "scaling" else zeta_table(scale, scale.N)
        psi = zeta * scale.window[el] * np.sqrt((2 * el + 1) / (8 * np.pi**2))
        for n, row in enumerate(psi, -(len(psi) // 2)):
            flm[(el * el + el + n)[el >= abs(n)]] = row[el >= abs(n)]
        return flm

    def noise(self, spectrum: RealArray | float = 1.0) -> float:
        """Return the rms of a value when the harmonics of each degree have that variance."""
        return math.sqrt(np.sum(self.sampler.noise_gain * spectrum))


# A job is given its band, its block's index, and the threads it may use.
Job: TypeAlias = Callable[[Band, int, int], _Result]


class Frame:
    """A linear map from `flm` to one flat array of reals, and its inverse."""

    def __init__(
        self, tiling: Tiling, bands: Sequence[Band], spin: int, reality: bool, threads: int
    ) -> None:
        self.tiling = tiling
        self.bands = {band.key: band for band in bands}
        self.L, self.spin, self.reality, self.threads = tiling.L, spin, reality, threads
        self.precision = bands[0].precision
        self.nbytes = sum(band.nbytes for band in bands)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "inverse_response"}

    def band(self, key: Key) -> Band:
        """Return the band of scale `key`."""
        if isinstance(key, slice) or key not in self.bands:
            scales = self.tiling.scales
            raise IndexError(
                f'there is no scale {key!r}; use {scales[0]} to {scales[-1]}, or "scaling"'
            )
        return self.bands[key]

    def views(self, flat: Array) -> dict[Key, Array]:
        """View each band along a last axis: the scaling function, then the scales in order."""
        views, start = {}, 0
        for key, band in self.bands.items():
            stop = start + band.nbytes // flat.itemsize
            shape = flat.shape[:-1] + band.sampler.shape
            views[key] = flat[..., start:stop].view(band.dtype).reshape(shape)
            start = stop
        return views

    def describe(self) -> dict[str, Any]:
        """Return, as JSON values, what gives the coefficients their meaning besides the kernels."""
        bands = [
            {
                "j": band.key,
                "family": band.scale.family.name,
                "layout": band.layout,
                "N": band.scale.N,
                "degrees": [band.scale.degrees.start, band.scale.degrees.stop],
                "geometry": dict(band.sampler.geometry),
            }
            for band in self.bands.values()
        ]
        return {
            "L": self.L,
            "lam": self.tiling.lam,
            "J_min": self.tiling.J_min,
            "spin": self.spin,
            "reality": self.reality,
            "upsample": self.bands["scaling"].scale.upsample,
            "sampling": self.bands["scaling"].scale.sampling,
            "dtype": self.precision.name,
            "kernel": self.tiling.name,
            "bands": bands,
        }

    def _stripes(self, degrees: range, threads: int) -> list[range]:
        """Cut degrees for threads, at places that leave every sum the same to the bit."""
        return split_range(degrees.start, degrees.stop, 2 * threads - 1, STRIP)

    def _chosen(self, keys: Iterable[Key] | None) -> list[Band]:
        return [self.band(key) for key in (self.bands if keys is None else keys)]

    def each(
        self, job: Job[_Result], label: str, keys: Iterable[Key] | None = None
    ) -> list[_Result]:
        """Run a job on every block, and return the results in order."""
        bands, results = self._chosen(keys), []
        with reporting.task(label, sum(band.size for band in bands)) as advance:
            for band in bands:
                across, within = band.threads(self.threads)

                def work(block: int, band: Band = band, within: int = within) -> _Result:
                    result = job(band, block, within)
                    advance(math.prod(band.sampler.blocks[block]))
                    return result

                results += thread_map(work, range(len(band.regions)), across)
        return results

    def sample(self, flm: ComplexArray, flat: Array, dual: bool) -> None:
        """Fill a flat array with the analysis or, if `dual`, with the adjoint of the synthesis."""
        views, flm = self.views(flat), flm * self.inverse_response if dual else flm

        def fill(band: Band, block: int, threads: int) -> None:
            out = band.block_of(views[band.key], block)
            band.sampler.sample(block, flm, out, weighted=dual, threads=threads)

        self.each(fill, "analysis")

    def blocks_of(self, flat: Array) -> Job[Array]:
        """Return the job that reads each block from a flat array."""
        views = self.views(flat)
        return lambda band, block, _: band.block_of(views[band.key], block)

    def gather(
        self,
        values: Job[Array],
        label: str,
        weighted: bool,
        keys: Iterable[Key] | None = None,
        *,
        finite: bool = True,
    ) -> ComplexArray:
        """Return the sum over all blocks of their adjoint, or their weighted adjoint.

        With `finite`, other values are refused, by their harmonics, which are far fewer to check.
        """
        bands, flm = self._chosen(keys), np.zeros(self.L**2, dtype=complex)
        with reporting.task(label, sum(band.size for band in bands)) as advance:
            for band in bands:
                across, within = band.threads(self.threads)

                def prepare(
                    block: int, band: Band = band, within: int = within
                ) -> Callable[[range], None]:
                    given = values(band, block, within)
                    add = band.sampler.gather(block, given, weighted=weighted, threads=within)
                    advance(given.size)
                    return lambda degrees: add(flm, degrees)

                stripes = self._stripes(band.scale.degrees, across)
                ordered_sum(prepare, len(band.regions), stripes, across)

        def finish(degrees: range) -> None:
            if self.reality:
                harmonics.symmetrise(flm, degrees.start, degrees.stop, -1.0)
            if finite and not np.isfinite(as_reals(flm[harmonics.span(degrees)])).all():
                raise ValueError("the coefficients hold NaN or infinite values; replace them")

        self._by_stripes(finish)
        return flm

    def synthesise(
        self,
        values: Job[Array],
        label: str,
        *,
        finite: bool = True,
        keys: Iterable[Key] | None = None,
    ) -> Array:
        """Return the harmonics that blocks of values stand for, or those of some scales."""
        flm, inverse = self.gather(values, label, True, keys, finite=finite), self.inverse_response

        def divide(degrees: range) -> None:
            part = harmonics.span(degrees)
            harmonics.scale_by(as_reals(flm[part]), inverse[part])

        self._by_stripes(divide)
        return flm

    def collect(self, values: Job[Array], dual: bool, *, finite: bool = True) -> Array:
        """Return the adjoint of `sample`: with `dual`, the synthesis."""
        if dual:
            return self.synthesise(values, "synthesis", finite=finite)
        return self.gather(values, "adjoint", False, finite=finite)

    def _by_stripes(self, work: Callable[[range], None]) -> None:
        threads = self.threads if self.L**2 >= 4 * _THREADED_SIZE else 1
        thread_map(work, self._stripes(range(self.L), 2 * threads)[::-1], threads)

    def response(self, keys: Iterable[Key] | None = None) -> RealArray:
        """Return S_ℓm, the diagonal that the weighted adjoint of the analysis multiplies by."""
        bands, out = self._chosen(keys), np.zeros(self.L**2)

        def work(stripe: range) -> None:
            for band in bands:
                own = band.scale.degrees
                degrees = range(max(own.start, stripe.start), min(own.stop, stripe.stop))
                if degrees:
                    band.sampler.add_response(out, degrees)
            if self.reality:
                harmonics.symmetrise(out, stripe.start, stripe.stop, 1.0)

        self._by_stripes(work)
        return out

    @cached_property
    def inverse_response(self) -> RealArray:
        """1/S_ℓm, and zero at the degrees that no scale sees."""
        response = self.response()
        return np.divide(1, response, out=response, where=response > 0)

    @cached_property
    def seen(self) -> BoolArray:
        """Whether any scale sees each degree."""
        return np.any([band.scale.window for band in self.bands.values()], axis=0)

    @cached_property
    def synthesis_spectrum(self) -> RealArray:
        """The mean of 1/S_ℓm² at each degree."""
        el = np.arange(self.L)
        return np.add.reduceat(self.inverse_response**2, el * el) / (2 * el + 1)

    def unseen(self, flm: ComplexArray) -> Array | None:
        """Return the part of `flm` that no scale sees, or None if they see every degree."""
        return (
            None if self.seen[abs(self.spin) :].all() else flm * harmonics.per_harmonic(~self.seen)
        )
