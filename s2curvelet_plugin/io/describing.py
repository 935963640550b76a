"""`describe`: what a file holds, and what reading it would assume."""

from pathlib import Path
from typing import Unpack, cast

import numpy as np

from .._support import checks
from .._support.checks import PathLike, Paths
from .._support.reporting import format_bytes
from ..engine.archive import Archive, open_archive
from ..options import FileOptions, ReadOptions, takes
from ..sphere import frames, harmonics
from ..sphere.metadata import Metadata
from ..sphere.missing import Missing
from .contract import Content
from .reading import one_or_two, read_content


def _metadata_facts(metadata: Metadata) -> dict[str, str]:
    facts = {
        "unit": metadata.unit,
        "coordinates": frames.NAMES.get(metadata.frame or "", metadata.frame),
    }
    return {name: str(value) for name, value in facts.items() if value}


def of_signal(content: Content) -> dict[str, str]:
    """Describe a map, or harmonics."""
    facts, values = {"format": str(content.metadata.format)}, content.values
    if content.grid is None:
        facts["harmonics"] = f"L = {harmonics.band_limit(values)}"
    else:
        absent = Missing.find(values)
        facts |= {"grid": str(content.grid), "default L": str(content.grid.default_L)}
        facts["missing"] = f"{np.count_nonzero(absent)} of {values.size} pixels"
        if not absent.all():
            is_complex, present = np.iscomplexobj(values), values[~absent]
            sizes = np.abs(present) if is_complex else present
            facts["modulus" if is_complex else "values"] = f"{sizes.min():.6g} to {sizes.max():.6g}"
    facts |= _metadata_facts(content.metadata) | content.found
    own = content.metadata
    holds = [f"{name}: --field {name}" for name in own.fields if len(own.fields) > 1]
    holds += [f"{' and '.join(own.components)}: --spin {own.component_spin}"] * bool(own.components)
    if holds or own.others:
        facts["holds"] = "\n".join([*holds, *own.others])
    if own.log:
        facts["logarithm"] = f"of value + {own.log.offset:g}, which --undo-log undoes"
    return facts | {"assumed": "\n".join(content.assumed) or "nothing"}


def of_archive(archive: Archive, path: PathLike) -> dict[str, str]:
    """Describe a coefficient file from its manifest, so that its families need not be installed."""
    plan, remainder = archive.manifest["transform"], archive.remainder()
    origin, scales = remainder.origin, plan["bands"][1:]
    facts = {"format": f"coefficients, version {archive.version}"}
    for key in ("family", "layout", "N"):
        values = [str(band[key]) for band in scales]
        if set(values) != {"None"}:
            facts[key] = values[0] if len(set(values)) == 1 else ", ".join(values)
    facts["scales"] = f"{scales[0]['j']} to {scales[-1]['j']}"
    facts |= {key: str(plan[key]) for key in ("L", "lam", "spin", "reality", "kernel", "dtype")}
    kept = origin.pixels is not None or remainder.unseen is not None
    facts |= {
        "size": format_bytes(Path(path).stat().st_size),
        "made from": str(origin.grid or "harmonics"),
        "missing": f"{0 if origin.missing is None else origin.missing.marks.size} pixels",
        "remainder": "kept" if kept else "none",
    }
    return facts | _metadata_facts(origin.metadata)


@takes(FileOptions)
def describe(path: Paths, **options: Unpack[FileOptions]) -> dict[str, str]:
    """Return what a map or coefficient file holds, and under "assumed" what it leaves open.

    No transform is run.

    Parameters
    ----------
    path
        One file, or the pair (Q file, U file).
    **options
        The keywords of `read` that say how to understand a file.
    """
    try:
        return of_signal(read_content(path, cast(ReadOptions, options)))
    except checks.HoldsCoefficients:
        with open_archive(first := one_or_two(path)[0]) as archive:
            return of_archive(archive, first)
