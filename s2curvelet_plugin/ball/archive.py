"""The ball's coefficient file. docs/formats.md specifies it."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence

from .._support import checks
from .._support.arrays import Array, read_only
from .._support.checks import PathLike
from ..engine import container
from ..engine.archive import Archive, ArchiveWriter
from ..engine.frame import Frame
from ..engine.remainder import Remainder
from ..engine.tiling import Tiling
from .axis import Axis
from .radial import BASES, Radial


def save(
    path: PathLike,
    radial: Radial,
    frame: Frame,
    remainders: Sequence[Remainder],
    rows: Iterable[Array],
    overwrite: bool,
) -> None:
    """Write the plan and each shell's remainder as a sphere's file has them, and then the rows."""
    with container.create(
        path, overwrite, radial.size * frame.nbytes, container.BALL_FORMAT
    ) as file:
        shells = []
        for i, remainder in enumerate(remainders):
            ArchiveWriter(section := file.section(f"shells/{i}"), frame, remainder)
            shells.append({**section.manifest, "version": container.VERSIONS[container.FORMAT]})
        file.manifest = {
            "axis": dataclasses.asdict(radial.axis),
            "basis": radial.basis,
            "nu": radial.tiling.lam,
            "K_min": radial.tiling.J_min,
            "counts": list(radial.counts.values()),
            "shells": shells,
        }
        file.put("radial_kernels", radial.tiling.kernels, deflate=True)
        file.reserve(
            "rows", (radial.size, frame.nbytes // frame.precision.itemsize), frame.precision
        )
        for i, row in enumerate(rows):
            file.put_piece("rows", i, row[None])


class Stored:
    """An open file."""

    def __init__(self, reader: container.Reader, path: PathLike) -> None:
        self._reader, self.version, said = reader, int(reader.version), reader.manifest
        with reader.guard():
            own = said["axis"]
            axis = Axis.of(
                own["positions"],
                {"axis": own["kind"], "axis_unit": own["unit"], "surface": own["surface"]},
            )
            kernels = reader.get("radial_kernels")
            if kernels.shape != (len(said["counts"]), len(said["shells"])) or len(
                said["shells"]
            ) != len(axis.positions):
                raise ValueError("its shells and its kernels disagree")
            tiling = Tiling(said["nu"], said["K_min"], "scale-discretised", read_only(kernels))
            counts = (checks.integer("a count", n, 1, tiling.L) for n in said["counts"])
            basis = checks.choice("basis", said["basis"], BASES)
            self.radial = Radial(
                axis, basis, tiling, dict(zip(["scaling", *tiling.scales], counts, strict=True))
            )
            self.shells = [
                Archive(reader.section(f"shells/{i}", each), path)
                for i, each in enumerate(said["shells"])
            ]

    def row(self, index: int, frame: Frame) -> Array:
        """Read and verify one row."""
        with self._reader.guard():
            row = self._reader.get("rows", slice(index, index + 1))
            size = frame.nbytes // frame.precision.itemsize
            return row.astype(frame.precision, casting="no", copy=False).reshape(size)


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[Stored]:
    """Open a file."""
    with container.open_container(path, container.BALL_FORMAT) as reader:
        yield Stored(reader, path)
