"""The coefficient file: which arrays it holds and what they mean. docs/formats.md specifies it."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Array, read_only
from .._support.checks import PathLike, require_memory
from ..hookspecs import Family
from ..sphere.grids.grid import Grid
from ..sphere.grids.rings import require_grid
from ..sphere.metadata import header_of, metadata_from_json
from ..sphere.missing import Missing
from ..sphere.origin import Origin
from . import container
from .frame import Band, Frame, Key
from .planning import Choice, Settings, build
from .plugins import family_of, provider_of
from .remainder import Remainder
from .tiling import Tiling
from .wavelets import agree, has_own_layout, is_built_in, stored_family, wavelet_arrays

# A scale with at most this share of non-zero values is stored as indices and values.
_SPARSE_SHARE = 0.25


def _name(band: Band) -> str:
    return "scaling" if band.key == "scaling" else f"scales/{band.key}"


def _narrowest(array: Array) -> Array:
    """Return the array in single precision if that loses nothing."""
    with np.errstate(over="ignore"):
        single = array.astype(np.complex64 if np.iscomplexobj(array) else np.float32)
    return single if np.array_equal(single, array) else array


def _widest(array: Array) -> Array:
    return array.astype(complex if np.iscomplexobj(array) else float, copy=False)


def _upgraded(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a manifest of version 1, whose "header" mixed all formats' keys, into today's."""

    def metadata(header: Mapping[str, Any]) -> dict[str, Any]:
        details = dict(header)
        shared = ("format", "unit", "frame", "dtype", "polcconv")
        log = details.pop("log", None)
        return {name: details.pop(name, None) for name in shared} | {
            "header": header_of([*header.get("primary_cards", []), *header.get("cards", [])]),
            "columns": details.pop("columns", []),
            "log": log and [log["offset"], log["unit"]],
            "pair": [metadata(each) for each in details.pop("pair", [])],
            "details": details,
        }

    return {**manifest, "metadata": metadata(manifest["header"])}


class ArchiveWriter:
    """Writes a plan and a remainder at once, then the values."""

    def __init__(self, writer: container.Writer, frame: Frame, remainder: Remainder) -> None:
        self._writer = writer
        origin = remainder.origin
        names = {band.scale.family.name for band in frame.bands.values()}
        writer.manifest = {
            "transform": frame.describe(),
            "plugins": {name: provider_of(name) for name in names},
            "grid": origin.grid and {"kind": origin.grid.kind, **origin.grid.parameters},
            "metadata": dataclasses.asdict(origin.metadata),
            "cut_share": origin.cut_share,
            "unseen_share": remainder.unseen_share,
        }
        writer.put("kernels", frame.tiling.kernels, deflate=True)
        for band in frame.bands.values():
            if not is_built_in(family := band.scale.family):
                for name, array in wavelet_arrays(band).items():
                    writer.put(f"wavelets/{band.key}/{name}", array, deflate=True)
                if has_own_layout(band) and provider_of(family.name) is None:
                    checks.warn(
                        f"layout {band.layout!r} is code of family {family.name!r}, which a file "
                        "cannot hold; it will load only where a plugin registers that family"
                    )
        if origin.pixels is not None and origin.flm is not None:
            writer.put("remainder/pixels", _narrowest(origin.pixels))
            writer.put("remainder/flm", origin.flm)
        if remainder.unseen is not None:
            writer.put("remainder/unseen", remainder.unseen)
        if origin.missing is not None:
            writer.put("missing/mask", np.packbits(origin.missing.mask), deflate=True)
            writer.put("missing/marks", origin.missing.marks, deflate=True)

    def reserve(self, band: Band) -> None:
        """Make room for a scale: in its own shape if it is one block, else flat."""
        shape = band.sampler.blocks[0] if len(band.regions) == 1 else (band.size,)
        self._writer.reserve(_name(band), shape, band.dtype)

    def put_block(self, band: Band, block: int, values: Array) -> None:
        piece = values if len(band.regions) == 1 else values.reshape(-1)
        self._writer.put_piece(_name(band), band.regions[block].start, piece)

    def put_scale(self, band: Band, values: Array) -> None:
        """Write a whole scale, sparsely if it is mostly zero."""
        if band.size and np.count_nonzero(values) <= _SPARSE_SHARE * band.size:
            index = np.flatnonzero(values)
            self._writer.put(f"{_name(band)}/index", index.astype(np.min_scalar_type(band.size)))
            self._writer.put(f"{_name(band)}/values", values.reshape(-1)[index])
            return
        self.reserve(band)
        for block in range(len(band.regions)):
            self.put_block(band, block, band.block_of(values, block))


class Archive:
    """An open coefficient file."""

    def __init__(self, reader: container.Reader, path: PathLike) -> None:
        self._reader, self._path = reader, path
        self._sparse: dict[Key, tuple[Array, Array]] = {}
        self.version = int(reader.version)
        with reader.guard():
            self.manifest = _upgraded(reader.manifest) if self.version == 1 else reader.manifest

    def frame(self, threads: int) -> Frame:
        """Rebuild the plan from the stored kernels and geometry, not from today's defaults."""
        with self._reader.guard():
            plan, plugins = self.manifest["transform"], dict(self.manifest["plugins"])
            stored = {band["j"]: self._wavelets(band["j"]) for band in plan["bands"]}
            named = {band["j"]: band["family"] for band in plan["bands"]}
        families = {
            j: self._family(name, plugins.get(name), stored[j]) for j, name in named.items()
        }
        with self._reader.guard():
            L = checks.integer("L", plan["L"], 1, checks.MAX_L)
            kernels = self._array("kernels", (len(plan["bands"]), L))
            tiling = Tiling(plan["lam"], plan["J_min"], plan["kernel"], read_only(kernels))
            choices = {
                band["j"]: Choice(
                    families[band["j"]],
                    band["layout"],
                    band["N"],
                    range(*(checks.integer("a degree", el, 0, L) for el in band["degrees"][:2])),
                    band["geometry"],
                )
                for band in plan["bands"]
            }
            shared = (plan[name] for name in ("spin", "reality", "upsample", "sampling"))
            spin, reality, upsample, sampling = shared
            settings = Settings(spin, reality, upsample, sampling, "ducc", plan["dtype"], threads)
            frame = build(tiling, choices, settings)
        for j, band in frame.bands.items():
            if "probe" in stored[j] and not agree(stored[j], wavelet_arrays(band)):
                raise ValueError(
                    f"family {named[j]!r} has changed at scale {j} since {self._path} was written; "
                    "install the version that wrote it"
                )
        return frame

    def _wavelets(self, j: Key) -> dict[str, Array]:
        names = {name: f"wavelets/{j}/{name}" for name in ("multiplier", "spin", "zeta", "probe")}
        return {name: self._reader.get(at) for name, at in names.items() if at in self._reader}

    def _family(self, name: str, plugin: str | None, stored: Mapping[str, Array]) -> Family:
        """Return the family as the file holds it, or the installed one where it needs its code."""
        is_stored = stored and "probe" not in stored
        if provider_of(name) is None and (plugin or not is_stored):
            source = f"install the plugin {plugin}" if plugin else "register it in a plugin"
            raise ValueError(f"{self._path} needs family {name!r}, which is absent; {source}")
        return stored_family(name, stored) if is_stored else family_of(name)

    def _array(self, name: str, shape: tuple[int, ...]) -> Array:
        array = self._reader.get(name)
        if array.shape != shape:
            raise ValueError(f"{name} has shape {array.shape}, not {shape}")
        return _widest(array)

    def remainder(self, keep: bool = True) -> Remainder:
        """Read the signal's origin, and if `keep` its remainder too."""
        reader, manifest = self._reader, self.manifest
        with reader.guard():
            flm_shape = (manifest["transform"]["L"] ** 2,)
            grid = manifest["grid"] and require_grid(Grid.of(**manifest["grid"]))
            missing = pixels = flm = unseen = None
            if "missing/mask" in reader:
                size = math.prod(grid.shape)
                require_memory(size, f"the mask in {self._path}", "open it on a larger machine")
                bits = np.unpackbits(reader.get("missing/mask"), count=size)
                mask = bits.view(bool).reshape(grid.shape)
                missing = Missing(mask, self._array("missing/marks", (int(mask.sum()),)))
            if keep and "remainder/pixels" in reader:
                pixels = self._array("remainder/pixels", grid.shape)
                flm = self._array("remainder/flm", flm_shape)
            if keep and "remainder/unseen" in reader:
                unseen = self._array("remainder/unseen", flm_shape)
            origin = Origin(
                grid,
                metadata_from_json(manifest["metadata"]),
                missing,
                pixels,
                flm,
                manifest.get("cut_share", 0.0) * keep,
            )
            return Remainder(origin, unseen, manifest["unseen_share"] if keep else 0.0)

    def block(self, band: Band, block: int) -> Array:
        """Read and verify one block."""
        name, region = _name(band), band.regions[block]
        with self._reader.guard():
            if name in self._reader:
                values = self._reader.get(name, region if len(band.regions) > 1 else None)
            else:
                if band.key not in self._sparse:
                    index = self._reader.get(f"{name}/index").astype(np.int64)
                    self._sparse[band.key] = index, self._reader.get(f"{name}/values")
                index, kept = self._sparse[band.key]
                own = slice(*np.searchsorted(index, [region.start, region.stop]))
                values = np.zeros(region.stop - region.start, dtype=band.dtype)
                values[index[own] - region.start] = kept[own]
            return values.astype(band.dtype, casting="no", copy=False).reshape(
                band.sampler.blocks[block]
            )


@contextlib.contextmanager
def create_archive(
    path: PathLike, frame: Frame, remainder: Remainder, overwrite: bool, nbytes: int = 0
) -> Iterator[ArchiveWriter]:
    """Write a coefficient file atomically."""
    with container.create(path, overwrite, nbytes) as writer:
        yield ArchiveWriter(writer, frame, remainder)


@contextlib.contextmanager
def open_archive(path: PathLike) -> Iterator[Archive]:
    """Open a coefficient file."""
    with container.open_container(path) as reader:
        yield Archive(reader, path)
