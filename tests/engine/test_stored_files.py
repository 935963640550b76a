"""Files written by earlier releases must open with the same values. Never regenerate them."""

import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c

from ..support import ROOT, error

# Each file holds the analysis, at L = 6, of the NESTED map below with these options.
FILES = {
    "compact": {},
    "compact-spin2-float32": {"spin": 2, "dtype": "float32"},
    "full": {"layout": "full", "sampling": "mwss"},
    "steerable": {"layout": "steerable", "spin": -1},
    "unrotated": {"layout": "unrotated"},
    "hybrid": {"family": {0: "axisymmetric", 2: "directional", 3: "curvelet"}, "J_min": 1},
    "ridgelet": {"family": "ridgelet", "kernel": "needlet"},
    "sparse": {},
}
pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")


def analysed(name):
    options = dict(FILES[name])
    spin, (q, u) = options.pop("spin", 0), np.sin(np.arange(384.0) ** 1.5).reshape(2, 192)
    q[7] = hp.UNSEEN
    signal = s2c.Signal.from_healpix((q, u) if spin else q, L=6, spin=spin, nest=True)
    coeffs = s2c.analysis(signal, **options)
    if name == "sparse":
        coeffs.flat[abs(coeffs.flat) < 0.3] = 0
    return coeffs


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", FILES)
def test_each_format_opens_with_the_same_values(name, version):
    folder = ROOT / f"tests/data/format-{version}"
    loaded = s2c.load(folder / f"{name}.h5")
    with np.load(folder / "expected.npz") as expected:
        assert np.array_equal(loaded.flat, expected[f"{name}/flat"])
        tolerance = 1e-6 if "float32" in name else 1e-13
        assert error(s2c.synthesis(loaded).to_healpix(), expected[f"{name}/map"]) < tolerance
    assert error(s2c.synthesis(loaded).flm, s2c.synthesis(analysed(name)).flm) < 1e3 * tolerance


# Coefficients of the small files beside them, with the options that they were read with.
SOURCES = {
    "compact": ("sky.fits", {"spin": 2}),
    "full": ("image.tif", {"log": True, "offset": 0.5}),
    "steerable": ("sun.fits", {}),
    "unrotated": ("table.txt", {}),
    "hybrid": ("sky.fits", {}),
}


@pytest.mark.parametrize("name", SOURCES)
def test_format_1_gives_back_the_file_that_was_analysed(tmp_path, name):
    folder, (source, options) = ROOT / "tests/data/format-1/sources", SOURCES[name]
    original, back = (
        s2c.read(folder / source, **options),
        s2c.synthesis_from_file(folder / f"{name}.h5"),
    )
    assert error(back.flm, original.flm) < 1e-10  # the tolerance of a HEALPix fit
    assert (back.unit, back.frame, back.grid) == (original.unit, original.frame, original.grid)
    assert back.header == original.header or source == "image.tif"  # which had none kept
    if source != "table.txt":  # which shows the last digit of each harmonic
        for prefix, signal in ("a", original), ("b", back):
            s2c.write(tmp_path / f"{prefix}{source}", signal, undo_log="log" in options)
        assert (tmp_path / f"a{source}").read_bytes() == (tmp_path / f"b{source}").read_bytes()
