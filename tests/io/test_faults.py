import gzip
import struct
import sys
import zlib
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import s2curvelet_plugin as s2c

from ..support import python, random_signal
from .test_conversion import FORMATS


@pytest.mark.filterwarnings("ignore:format .* holds 0 to 1")
@pytest.mark.parametrize("share", [0.02, 0.3, 0.6])
@pytest.mark.parametrize("name", FORMATS)
def test_truncated_file_gets_one_line(run, capfd, name, share):
    path = Path("in" + FORMATS[name][0])
    s2c.write(path, s2c.Signal.from_flm(random_signal(32).flm + 999 * np.eye(1024)[0]), format=name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    result = run("convert", path, "-o", "out.fits", code=1)
    assert result.output.startswith(f"Error: cannot read {path}: ")
    assert result.output.count("\n") == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("content", [b"", b"%PDF-1.4\n\0\1", b"PK\3\4" + bytes(99), b"<html>404"])
def test_foreign_file_gets_one_line(run, content):
    Path("in.fits").write_bytes(content)
    assert run("info", "in.fits", code=1).output.count("\n") == 1


def test_pickled_array_is_never_unpickled():
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung"),)

    np.save("in.npy", np.array([Trap()]))
    with pytest.raises(ValueError, match="Python objects"):
        s2c.read("in.npy")
    assert not Path("sprung").exists()


def test_header_text_is_shown_as_text(run):
    hp.write_map("in.fits", np.ones(48), column_units="[bold]$K_{$XX[0m", dtype=float)
    assert "[bold]$K_{$XX[0m" in run("info", "in.fits").stdout
    s2c.plot.save(s2c.plot.signal(s2c.read("in.fits")), "picture.png")  # fails as mathtext
    Path("in.fits").write_bytes(Path("in.fits").read_bytes().replace(b"XX", b"\x1b\x07"))
    Path("\x1b[2J.txt").write_text("0 0 1 0\n\x1b[2J\n")
    for shown in (run("info", "in.fits"), run("info", "\x1b[2J.txt", code=1)):
        assert "\x1b" not in shown.output


CAPPED = """
import resource, sys, time, psutil
import s2curvelet_plugin as s2c, s2curvelet_plugin.io.formats.fits.healpix, imagecodecs
read = s2c.read
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29,) * 2)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
for path in sys.argv[1:]:
    try:
        read(path) if path != "plan" else s2c.Transform("curvelet", 4096, layout="steerable")
    except (MemoryError, ValueError) as error:
        print(error)
assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before < 150_000
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_huge_promises_are_refused_before_allocating_under_a_memory_cap():
    def sparse(name, column, number, **cards):
        unit = fits.BinTableHDU(np.rec.fromarrays([[number], [1.0], [0.0]], names=column))
        unit.header.update({"ORDERING": "RING", **cards})
        unit.writeto(name)

    sparse("partial.fits", "PIXEL,T,X", 1, NSIDE=8192)
    sparse("nside.fits", "PIXEL,T,X", 1, NSIDE=2**20)
    sparse("cells.fits", "UNIQ,T,X", 4 * 4**13)
    sparse("alm.fits", "index,real,imag", 20000 * 20001 + 1)
    header = fits.Header({"SIMPLE": True, "BITPIX": -64, "NAXIS": 1, "NAXIS1": 12 * 8192**2})
    Path("short.fits").write_bytes(header.tostring().encode())
    Path("packed.gz").write_bytes(gzip.compress(header.tostring().encode()))
    Path("degree.txt").write_text("20000 0 1 0\n")
    chunk = b"IHDR" + struct.pack(">IIBBBBB", 40000, 20000, 8, 0, 0, 0, 0)
    crc = struct.pack(">I", zlib.crc32(chunk))
    Path("wide.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + chunk + crc)
    Path("wide.hdr").write_bytes(b"#?RADIANCE\n\n-Y 100000 +X 200000\n")
    expected = {
        "partial.fits": "nside=8192 needs 25.8 GB",
        "nside.fits": "at most 16384",
        "cells.fits": "--in-nside",
        "alm.fits": "L=20001 needs",
        "short.fits": "promises 6.44 GB",
        "packed.gz": "unpacking the file needs",
        "degree.txt": "L=20001 needs",
        "wide.png": "40000 x 20000 pixels needs",
        "wide.hdr": "outside the limit",
        "plan": 'layout "steerable" at L=4096 needs',
    }
    result = python(CAPPED, *expected)
    assert result.returncode == 0, result.stderr
    for line, message in zip(result.stdout.splitlines(), expected.values(), strict=True):
        assert message in line
