"""The drop-in against pys2let, on the same map."""

import tempfile
from pathlib import Path

import numpy as np
import pys2let as theirs

from s2curvelet_plugin import pys2let as ours

from ..pys2let.scripts import run
from ..support import random_signal
from .harness import close_to, race, table

DIRECTIONAL = "analysis_px2wav", "synthesis_wav2px"
AXISYMMETRIC = "analysis_axisym_wav_mw", "synthesis_axisym_wav_mw"
# The functions, and their parameters after B and L.
CASES = {
    "Axisymmetric": (AXISYMMETRIC, (2,)),
    "N = 1": (DIRECTIONAL, (2, 1, 0, 0)),
    "N = 5": (DIRECTIONAL, (2, 5, 0, 0)),
}


def _trip(module, f, functions, parameters):
    there, back = (getattr(module, name) for name in functions)
    return lambda: back(*there(f, *parameters), *parameters), close_to(f, 1e-9)


def speed():
    rows = []
    for L, reality in [(16, False), (64, False), (512, False), (512, True)]:
        f = random_signal(L, 0, reality).to_mw().ravel() + 0j
        rows.append([L, "real" if reality else "complex"])
        for functions, rest in CASES.values():
            both = {"ours": ours, "theirs": theirs}
            trips = {
                who: _trip(module, f, functions, (2, L, *rest)) for who, module in both.items()
            }
            seconds = race(1 if L > 64 else 15, **trips)
            gain = seconds["theirs"] / seconds["ours"]
            rows[-1].append(f"{gain:.1f} ({1e3 * seconds['ours']:.3g} ms)")
    return table(["L", "Map", *CASES], rows)


def chain():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for L in (16, 32, 64):
            runs = [
                [run("chain", library, Path(folder), L, 6400 // L) for library in ("ours", "real")]
                for _ in range(3)
            ]
            ours_, real = np.median([[seconds for _, seconds in pair] for pair in runs], axis=0)
            apart = np.abs(runs[0][0][0] - runs[0][1][0]).max()
            rows.append([L, f"{real / ours_:.1f}", f"{apart:.0e}"])
    return table(["L", "Times faster with `install()`", "Largest difference of the samples"], rows)
