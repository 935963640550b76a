import dataclasses
import os
import pickle
import signal as signals
import sys

import h5py
import healpy as hp
import numpy as np
import pytest

import s2curvelet_plugin as s2c
from s2curvelet_plugin.layouts import compact

from ..support import error, python, random_signal


@pytest.fixture
def saved(tmp_path):
    pixels = np.random.default_rng(0).normal(size=192)
    pixels[7] = hp.UNSEEN
    with pytest.warns(s2c.MissingPixelsWarning):
        coeffs = s2c.analysis(s2c.Signal.from_healpix(pixels, nest=True))
    coeffs.save(tmp_path / "c.h5")
    return tmp_path / "c.h5", coeffs, pixels


def test_file_returns_the_values_the_plan_and_every_pixel(saved):
    path, coeffs, pixels = saved
    loaded = s2c.load(path)
    assert np.array_equal(loaded.flat, coeffs.flat)
    assert loaded.transform == coeffs.transform
    assert loaded.remainder_share == coeffs.remainder_share > 0
    assert np.array_equal(s2c.synthesis(loaded).to_healpix(), pixels)


def test_file_is_read_by_its_own_geometry_and_kernels(tmp_path, monkeypatch):
    signal = random_signal(40, -1)
    with monkeypatch.context() as other_release:
        other_release.setattr(compact, "_RINGS_PER_ROOT_DEGREE", 3.0)
        other_release.setattr("s2curvelet_plugin.engine.tiling._TRAPEZOID_STEPS", 20)
        s2c.Transform("curvelet", 40, spin=-1).analysis(signal).save(tmp_path / "c.h5")
    loaded = s2c.load(tmp_path / "c.h5")
    assert loaded.nbytes > s2c.plan_for(signal).nbytes
    assert error(s2c.synthesis(loaded).flm, signal.flm) < 1e-14


def test_mostly_zero_coefficients_take_little_room(tmp_path):
    coeffs = s2c.analysis(random_signal(128))
    coeffs.flat[np.arange(coeffs.flat.size) % 1000 > 0] = 0
    coeffs.save(tmp_path / "c.h5")
    assert (tmp_path / "c.h5").stat().st_size < coeffs.nbytes / 50
    assert np.array_equal(s2c.load(tmp_path / "c.h5").flat, coeffs.flat)


def test_existing_file_needs_overwrite_and_keeps_its_permissions(saved):
    path, coeffs, _ = saved
    path.chmod(0o640)
    with pytest.raises(FileExistsError, match="overwrite"):
        coeffs.save(path)
    coeffs.save(path, overwrite=True)
    assert path.stat().st_mode & 0o777 == 0o640
    assert os.listdir(path.parent) == ["c.h5"]


def test_newer_format_version_is_refused(saved):
    with h5py.File(saved[0], "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="version 99, newer.*upgrade"):
        s2c.load(saved[0])


def test_no_damaged_byte_changes_the_result_in_silence(saved):
    path, coeffs, pixels = saved
    whole, refused = path.read_bytes(), 0
    for at in range(0, len(whole), 97):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :])
        try:
            loaded = s2c.load(path)
        except ValueError:
            refused += 1
        else:  # the byte was padding
            assert np.array_equal(loaded.flat, coeffs.flat)
            assert np.array_equal(s2c.synthesis(loaded).to_healpix(), pixels)
    assert refused > len(whole) / 97 / 2


def test_zeroed_and_truncated_files_are_refused(saved):
    path = saved[0]
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file["scales/3"][...] = 0
    with pytest.raises(ValueError, match="checksum of scales/3"):
        s2c.synthesis_from_file(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match="truncated or damaged"):
        s2c.load(path)


def test_links_to_other_files_are_not_followed(saved, tmp_path):
    other = tmp_path / "other.h5"
    saved[1].save(other)
    with h5py.File(saved[0], "r+") as file:
        del file["kernels"]
        file["kernels"] = h5py.ExternalLink(str(other), "kernels")
    with pytest.raises(ValueError, match="kernels is absent, or a link"):
        s2c.load(saved[0])


def test_foreign_files_are_refused(tmp_path):
    h5py.File(tmp_path / "a.h5", "w").close()
    (tmp_path / "b.h5").write_text("text")
    with pytest.raises(ValueError, match="not one of s2curvelet's"):
        s2c.load(tmp_path / "a.h5")
    with pytest.raises(ValueError, match="not a coefficient file"):
        s2c.load(tmp_path / "b.h5")


# Past RLIMIT_FSIZE a write fails as on a full disk or, by the signal's default, kills the process.
INTERRUPTED = """
import resource, signal, sys, tempfile
import s2curvelet_plugin as s2c
sky = s2c.example_sky(32)
coeffs = s2c.analysis(sky)
s2c.synthesis(coeffs).to_mw()
for path in sys.argv[2:]:  # so that nothing is left to import or compile
    if not path.endswith(".h5"):
        with tempfile.TemporaryDirectory() as folder:
            s2c.write(f"{folder}/{path}", sky)
signal.signal(signal.SIGXFSZ, getattr(signal, sys.argv[1]))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
for path in sys.argv[2:]:
    try:
        if path.endswith(".h5"):
            coeffs.save(path, overwrite=True)
        else:
            s2c.write(path, sky, overwrite=True)
    except OSError as error:
        print(error)
"""
OUTPUTS = ["c.h5", "m.fits", "m.fits.gz", "m.npy", "m.txt", "m.tif", "m.exr"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")


@pytest.mark.slow
@linux_only
def test_full_disk_leaves_the_old_output_and_nothing_else(tmp_path):
    for name in OUTPUTS:
        (tmp_path / name).write_text("old")
    result = python(INTERRUPTED, "SIG_IGN", *OUTPUTS, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert [line.split(":")[0] for line in result.stdout.splitlines()] == [
        f"could not write {name}" for name in OUTPUTS
    ]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        OUTPUTS, "old"
    )


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize("name", OUTPUTS[:2])
def test_kill_during_a_write_leaves_the_old_output(tmp_path, name):
    (tmp_path / name).write_text("old")
    assert python(INTERRUPTED, "SIG_DFL", name, cwd=tmp_path).returncode == -signals.SIGXFSZ
    assert [path.stat().st_size for path in tmp_path.glob(f".{name}.*.tmp")] != []
    assert (tmp_path / name).read_text() == "old"


def pair(sign, name="pair", **more):
    return s2c.Family(name, lambda el, scale: np.array([sign, 0, 1]) / np.sqrt(2), N=2, **more)


@pytest.mark.parametrize("layout", ["full", "steerable"])
@pytest.mark.parametrize(
    "family",
    [
        pair(-1),
        pair(1j, "directional"),
        pair(1, multiplier=lambda L, s: np.arange(L) % 3, output_spin=1),
    ],
)
def test_family_that_was_never_installed_loads_from_its_file(tmp_path, family, layout):
    signal = random_signal(12, -2)
    coeffs = s2c.analysis(signal, family, layout=layout)
    coeffs.save(tmp_path / "c.h5")
    pickle.loads(pickle.dumps(s2c.load(tmp_path / "c.h5"))).save(tmp_path / "again.h5")
    loaded = s2c.load(tmp_path / "again.h5")
    assert error(s2c.synthesis(loaded).flm, signal.flm) < 1e-13
    assert error(loaded.transform.analysis(signal).flat, coeffs.flat) < 1e-13
    assert loaded.transform == coeffs.transform


def test_plans_of_two_families_with_one_name_differ():
    assert s2c.Transform(pair(1), 8) == s2c.Transform(pair(1), 8) != s2c.Transform(pair(-1), 8)


def test_saving_a_layout_that_no_plugin_provides_warns(tmp_path):
    family = dataclasses.replace(s2c.get_family("curvelet"), name="mine")
    with pytest.warns(UserWarning, match="only where a plugin registers"):
        s2c.analysis(random_signal(8), family).save(tmp_path / "c.h5")
