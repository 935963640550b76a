from pathlib import Path

import healpy as hp
import numpy as np
import pyshtools
import pytest

import s2curvelet_plugin as s2c

from ...support import error

PAIRS = [(el, m) for el in range(1, 5) for m in range(el + 1)]
CILM = np.tril(np.random.default_rng(0).normal(size=(2, 5, 5))).round(4)
CILM[:, 0], CILM[1, :, 0] = 0, 0
ROWS = [f"{el} {m} {CILM[0, el, m]} {CILM[1, el, m]}" for el, m in PAIRS]
ICGEM = (
    "A model\nproduct_type gravity_field\nearth_gravity_constant 1.0\nradius "
    "1.0\nmax_degree 4\nerrors no\nend_of_head\n"
    + "".join(f"gfct {row} 20050701\ntrnd {row}\nacos {row} 0.5\nasin {row} 1.0\n" for row in ROWS)
)
COF = (
    "  2020.0  WMM-2020  12/10/2019\n"
    + "".join(f"{row} 1.0 {1.0 * (m > 0)}\n" for row, (_, m) in zip(ROWS, PAIRS, strict=True))
    + "9" * 48
)
SHC = "# IGRF\n1 4 2 2 1\n 2000.0 2010.0\n" + "".join(
    f"{el} {sign * m} 0.0 {CILM[i, el, m]}\n"
    for el, m in PAIRS
    for i, sign in enumerate((1, -1)[: 1 + (m > 0)])
)


def misfit(signal, cilm, normalisation="4pi"):
    model = pyshtools.SHCoeffs.from_array(cilm, normalization=normalisation).convert(
        "ortho", -1, kind="complex"
    )
    expected = model.coeffs[0][hp.Alm.getlm(model.lmax)]
    return error(signal.to_alm(), expected) / abs(expected).max()


def read(text, **options):
    Path("model").write_text(text)
    return s2c.read("model", **options)


@pytest.mark.parametrize(("epoch", "date"), [(None, None), (2010.0, "20100101")])
def test_icgem_is_what_pyshtools_reads(epoch, date):
    assert (
        misfit(read(ICGEM, epoch=epoch), pyshtools.shio.read_icgem_gfc("model", epoch=date)[0])
        < 1e-12
    )


def test_magnetic_models_are_schmidt_normalised_at_a_stated_epoch():
    signal = read(COF)
    assert misfit(signal, CILM, "schmidt") < 1e-14
    assert (signal.unit, signal.header["EPOCH"]) == ("nT", 2020)
    assert misfit(read(COF, epoch=2022), CILM + 2 * (CILM != 0), "schmidt") < 1e-14
    assert misfit(read(SHC), CILM, "schmidt") < 1e-14
    assert s2c.describe("model")["epoch"] == "2010.0"
    assert misfit(read(SHC, epoch=2002.5), CILM / 4, "schmidt") < 1e-14


@pytest.mark.parametrize("text", [ICGEM, COF, SHC])
def test_truncated_models_are_refused(text):
    with pytest.raises(ValueError, match="truncated"):
        read("".join(text.splitlines(keepends=True)[:-4]))


@pytest.mark.parametrize(
    "lines",
    [
        ["Mars", " 3390.0 1998.0 1998.0 1999.6493", *ROWS],
        ["2020 01 15", *ROWS],
        ["6371000.0, 398600.0, 0.0, 4", *(row.replace(" ", ", ") for row in ROWS)],
        [",l,m,C,S", *(f"{i},{row.replace(' ', ',')}" for i, row in enumerate(ROWS))],
        [f"{i} {row}" for i, row in enumerate(ROWS)],
        [
            "Model of 2020-01-15",
            "Slm;Order;Clm;Degree",
            *(";".join(row.split()[i] for i in (3, 1, 2, 0)) for row in ROWS),
        ],
    ],
)
def test_headers_indices_and_headings_are_told_from_rows(lines):
    assert misfit(read("\n".join(lines)), CILM) < 1e-14


def test_real_models_agree_with_pyshtools(data):
    mars, wmm, eigen = map(
        data,
        ("mars_magnetic_fsu90.sh.txt", "earth_magnetic_wmm2025.cof", "earth_gravity_eigen6s.gfc"),
    )
    cilm = np.zeros((2, 91, 91))
    for el, m, *values in filter(None, map(str.split, mars.read_text().splitlines()[2:])):
        cilm[: len(values), int(el), int(m)] = values
    assert cilm[0, 1, 0] == -1.89681733
    assert misfit(s2c.read(mars, normalisation="schmidt"), cilm, "schmidt") < 1e-12
    assert s2c.read(wmm).to_pixels(s2c.Grid.of("mw", L=13, sampling="mwss"))[0, 0] == pytest.approx(
        -29714.3
    )
    assert (
        misfit(s2c.read(eigen), pyshtools.shio.read_icgem_gfc(str(eigen), encoding="latin-1")[0])
        < 1e-12
    )


SPECTRUM = np.array([0, 0, 4.0, 2.5, 1.25])
D = SPECTRUM * np.arange(5) * np.arange(1, 6) / (2 * np.pi)
SPECTRA = [
    "ell,C_ell\n2,4\n3,2.5\n4,1.25\n",
    "Noise of 2020\n\nL;Cl\n2;4\n\n3;2,5\n4;1,25\n;\n",
    ",C_l,ELL\n0,4,2\n1,2.5,3\n2,1.25,4\n",
    "Cl_EE,l,Cl_TT,note\n9,2,4,good\n9,3,2.5,fair\n9,4,1.25,poor\n",
    "0\n0\n4\n2.5\n1.25\n",
]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", SPECTRA)
def test_spectra_as_people_save_them(text, encoding):
    Path("cl.txt").write_text(text, encoding)
    assert np.array_equal(s2c.read_spectrum("cl.txt"), SPECTRUM)


@pytest.mark.parametrize(
    "title", ["#  L  TT  EE  BB  TE", "# total [l(l+1)/2pi] C_l's\n#\n# 1:l 2:TT 3:EE 4:TE 5:BB"]
)
def test_camb_and_class_are_converted_and_that_is_said(title):
    np.savetxt("dl.dat", np.c_[np.arange(5), 9 * D, D, D, D][2:], header=title, comments="")
    with pytest.warns(UserWarning, match="converted to C_l"):
        assert error(s2c.read_spectrum("dl.dat", field="ee"), SPECTRUM) < 1e-14


@pytest.mark.parametrize(
    "text", ["l,C\n0,n/a\n1,2\n2,3", "l,TT,EE\n2,,1\n3,2,1", "l;C\n2;1 234,5\n3;2"]
)
def test_bad_first_row_of_a_spectrum_is_named(text):
    Path("cl.txt").write_text(text)
    with pytest.raises(ValueError, match="line 2"):
        s2c.read_spectrum("cl.txt")


def test_fits_spectra_are_read_by_their_columns(data):
    from astropy.table import Table

    Table({"ELL": [2, 3, 4], "C_ELL": SPECTRUM[2:]}).write("table.fits")
    hp.write_cl("cl.fits", [0 * SPECTRUM, SPECTRUM, 2 * SPECTRUM])
    assert np.array_equal(s2c.read_spectrum("table.fits"), SPECTRUM)
    assert np.array_equal(s2c.read_spectrum("cl.fits", field="EE"), SPECTRUM)
    assert (
        error(
            s2c.read_spectrum(data("beam_gaussian_10arcmin.fits")),
            hp.gauss_beam(np.radians(1 / 6), 512),
        )
        < 1e-6
    )
    with pytest.warns(UserWarning, match="converted"):
        assert s2c.read_spectrum(data("cmb_spectrum_camb_dl.dat"))[2] == pytest.approx(
            1035.5 * np.pi / 3
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("text", [ICGEM, COF, SHC, "l m C S\n" + "\n".join(ROWS), *SPECTRA[:3]])
def test_fuzzed_text_gives_a_result_or_a_clean_error(text):
    rng, pieces = (
        np.random.default_rng(0),
        ["", "\n", " ", ",", ";", '"', "-", "9e999", "nan", "1e300", "\0", "#", "é", "77777777777"],
    )
    for _ in range(150):
        cells = list(text)
        for at in rng.integers(len(cells), size=rng.integers(1, 4)):
            cells[at] = rng.choice(pieces)
        Path("in.txt").write_text(
            "".join(cells)[: rng.choice([len(text), rng.integers(len(text))], p=[0.8, 0.2])]
        )
        try:
            values = s2c.read_spectrum("in.txt") if text in SPECTRA else s2c.read("in.txt").flm
        except (ValueError, MemoryError) as refusal:
            assert "in.txt" in str(refusal) or "needs" in str(refusal)  # noqa: PT017
        else:
            assert np.isfinite(values).all()
