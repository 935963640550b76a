import gzip
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import s2curvelet_plugin as s2c

from ....support import error, random_signal
from ...scene import misread, scene

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")


def sky(nside=4, nest=False):
    return scene(*hp.pix2ang(nside, np.arange(12 * nside**2), nest=nest))


def table(columns, name="in.fits", **cards):
    rows = np.rec.fromarrays(list(columns.values()), names=list(columns))
    unit = fits.BinTableHDU(rows)
    unit.header.update({k: v for k, v in {"NSIDE": 4, "ORDERING": "RING", **cards}.items() if v})
    unit.writeto(name, overwrite=True)
    return name


@pytest.mark.parametrize("idl", [False, True])
@pytest.mark.parametrize(("nside", "nest"), [(16, True), (16, False), (3, False)])
def test_healpys_files_read_by_name_or_number(nside, nest, idl):
    maps = [0 * sky(nside), sky(nside, nest)]
    hp.write_map("in.fits", maps, nest=nest, fits_IDL=idl, column_names=["A", "Sky"], dtype=float)
    Path("packed").write_bytes(gzip.compress(Path("in.fits").read_bytes()))
    for path, field in [("in.fits", 1), ("in.fits", "sky"), ("packed", "1")]:
        assert misread(s2c.read(path, field=field)) < 1e-11


def test_cards_in_lower_case_are_understood():
    path = Path(table({"T": sky(nest=True)}, ORDERING="nested"))
    path.write_bytes(
        path.read_bytes().replace(b"ORDERING", b"ordering").replace(b"NSIDE", b"Nside")
    )
    s2c.write("out.fits", signal := s2c.read(path))
    assert misread(signal) < 1e-11
    assert np.array_equal(hp.read_map("out.fits"), hp.reorder(sky(nest=True), n2r=True))


def test_absent_ordering_is_asked_for():
    table({"T": sky(nest=True)}, ORDERING=None)
    with pytest.raises(ValueError, match="no ORDERING card.*--nest"):
        s2c.read("in.fits")
    assert misread(s2c.read("in.fits", nest=True)) < 1e-11


@pytest.mark.parametrize(
    ("dtype", "cards"), [("f4", {"BAD_DATA": -999.9}), ("i2", {"TNULL1": -999})]
)
def test_files_own_marker_is_missing(dtype, cards):
    pixels = (100 * sky()).astype(dtype)
    pixels[5] = -999.9
    signal = s2c.read(table({"T": pixels}, **cards))
    assert np.flatnonzero(signal.missing).tolist() == [5]
    s2c.write("out.fits", signal)
    assert np.array_equal(s2c.read("out.fits").to_healpix(), signal.to_healpix())
    if "BAD_DATA" in cards:
        assert np.array_equal(fits.getdata("out.fits")["T"], pixels)


@pytest.mark.parametrize(
    ("name", "cards"), [("PIXEL", {}), ("cell", {"INDXSCHM": "EXPLICIT"}), ("hp_id", {})]
)
def test_partial_sky_comes_back_partial(name, cards):
    index = np.random.default_rng(0).permutation(192)[:50]
    signal = s2c.read(table({name: index, "T": sky()[index]}, **cards))
    expected = np.full(192, hp.UNSEEN)
    expected[index] = sky()[index]
    assert np.array_equal(signal.to_healpix(), expected)
    s2c.write("out.fits", s2c.synthesis(s2c.analysis(signal)))
    assert fits.getdata("out.fits").names == [name, "T"]
    assert np.array_equal(hp.read_map("out.fits"), expected)


def test_run_of_pixels_is_placed_by_firstpix():
    signal = s2c.read(table({"T": sky()[10:30]}, FIRSTPIX=10, LASTPIX=29))
    assert np.flatnonzero(~signal.missing).tolist() == list(range(10, 30))


@pytest.mark.parametrize("spin", [2, -2])
@pytest.mark.parametrize("convention", ["COSMO", "IAU"])
def test_sign_of_u_is_converted_on_reading_and_restored_on_writing(convention, spin):
    truth = random_signal(8, 2)
    q, u = truth.to_healpix().real, truth.to_healpix().imag * (-1 if convention == "IAU" else 1)
    table({"I": q, "U_Stokes": u, "Q_Stokes": q}, POLCCONV=convention)
    pair = [table({"T": x}, f"{n}.fits", POLCCONV=convention) for n, x in (("q", q), ("u", u))]
    for source in ("in.fits", pair):
        signal = s2c.read(source, spin=spin)
        assert error(signal.to_alm(), truth.to_alm()) < 1e-10
        s2c.write("out.fits", signal, overwrite=True)
        assert np.array_equal(hp.read_map("out.fits", field=None), [q, u])
        assert fits.getheader("out.fits", 1)["POLCCONV"] == convention
        s2c.write(("a.fits", "b.fits"), signal, overwrite=True)
        assert np.array_equal(hp.read_map("b.fits"), u)
        assert error(s2c.read(("a.fits", "b.fits"), spin=2).flm, truth.flm) < 1e-10
        s2c.write("alm.fits", signal, format="alm", overwrite=True)
        assert error(hp.read_alm("alm.fits", hdu=(2, 3)), truth.to_alm()) < 1e-10


def test_unseen_keeps_its_sign_in_an_iau_file():
    u = sky()
    u[3] = hp.UNSEEN
    s2c.write("out.fits", s2c.read(table({"Q": sky(), "U": u}, POLCCONV="IAU"), spin=2))
    assert np.array_equal(hp.read_map("out.fits", field=1), u)


def multi_order(name, unit):
    """Return a map with cells of nside 1, 2 and 4, and the same at nside 4."""
    uniq = np.r_[4 + np.arange(1, 12), 16 + np.arange(1, 4), 64 + np.arange(4)]
    sizes, density = np.r_[[16] * 11, [4] * 3, [1] * 4], np.arange(1.0, 19)
    values = density * sizes if unit == "pix-1" else density
    table({"UNIQ": uniq, name: values}, ORDERING="NUNIQ", NSIDE=None, TUNIT2=unit)
    return dict(zip(uniq, values, strict=True)), np.repeat(density, sizes)[
        np.r_[188:192, 176:188, 0:176]
    ]


@pytest.mark.parametrize(("name", "unit"), [("PROBDENSITY", "sr-1"), ("PROB", "pix-1")])
def test_multi_order_map_is_flattened_and_written_back_as_its_cells(name, unit):
    cells, flat = multi_order(name, unit)
    signal = s2c.read("in.fits")
    assert np.array_equal(signal.to_healpix(nest=True), flat)
    coarse = flat.reshape(-1, 4).mean(axis=1) * (4 if unit == "pix-1" else 1)
    assert error(s2c.read("in.fits", nside=2).to_healpix(), coarse) < 1e-13
    s2c.write("out.fits", signal)
    back = fits.getdata("out.fits")
    assert dict(zip(back["UNIQ"], back[name], strict=True)) == cells
    s2c.write("flat.fits", signal, format="healpix")
    assert np.array_equal(hp.read_map("flat.fits", nest=True), flat)


@pytest.mark.parametrize("mmax", [7, 3])
def test_alm_files_are_healpys(mmax):
    full = np.array([random_signal(8, seed=seed).to_alm() for seed in range(3)])
    el, m = hp.Alm.getlm(7)
    full[1:, el < 2] = full[:, m > mmax] = 0
    hp.write_alm("in.fits", list(full[:, m <= mmax]), mmax_in=mmax)
    assert error(s2c.read("in.fits").to_alm(), full[0]) < 1e-15
    assert error(s2c.read("in.fits", field="B").to_alm(), full[2]) < 1e-15
    assert s2c.read("in.fits", L=5).L == 5
    s2c.write("out.fits", s2c.read("in.fits", spin=2))
    assert error(hp.read_alm("out.fits", hdu=(2, 3)), full[1:, m <= mmax]) < 1e-15


def test_coarser_grid_does_not_alias():
    alm = np.zeros(hp.Alm.getsize(63), dtype=complex)
    alm[40] = 1
    s2c.write("out.fits", s2c.Signal.from_alm(alm), nside=4)
    assert not hp.read_map("out.fits").any()


def test_another_nside_updates_every_card_that_repeats_it():
    table({"T": sky()}, NPIX=192, RESOLUTN=2, LASTPIX=191)
    s2c.write("out.fits", s2c.read("in.fits"), nside=8, nest=True)
    header = fits.getheader("out.fits", 1)
    assert [header[key] for key in ("NSIDE", "NPIX", "RESOLUTN", "LASTPIX")] == [8, 768, 3, 767]
    assert error(hp.read_map("out.fits"), sky(8)) < 1e-11


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: table({"T": sky()[:100]}), {}, "100 values.*NSIDE=4 needs 192"),
        (lambda: table({"T": sky()}, ORDERING="ZIGZAG"), {}, "'ZIGZAG'"),
        (lambda: table({"PIXEL": [1, 1], "T": [1.0, 2]}), {}, "more than once"),
        (lambda: table({"PIXEL": [1, 192], "T": [1.0, 2]}), {}, "from 0 to 191"),
        (lambda: table({"UNIQ": [4, 16], "T": [1.0, 2]}), {}, "overlap"),
        (lambda: table({"T": sky()}), {"projection": "angular"}, "does not apply"),
        (lambda: table({"Q": sky(), "U": sky()}, POLCCONV="X"), {"spin": 2}, "COSMO, IAU"),
        (lambda: table({"T": sky(), "N_OBS": sky()}), {"spin": 2}, "name two with field"),
        (lambda: [table({"U": sky()}, "u"), table({"Q": sky()}, "q")], {"spin": 2}, "Q first"),
        (
            lambda: [table({"T": sky()}, "q"), table({"T": sky()}, "u", ORDERING="NESTED")],
            {"spin": 2},
            "on one grid",
        ),
        (lambda: hp.write_cl("cl.fits", np.ones(48)) or "cl.fits", {}, "power spectrum"),
    ],
)
def test_ambiguous_and_wrong_files_are_refused(make, options, message):
    with pytest.raises(ValueError, match=message):
        s2c.read(make(), **options)
