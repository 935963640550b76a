"""Other grids, other frames and any points, against healpy, formulas and the direct sum."""

import itertools

import healpy as hp
import numpy as np
import pytest
from astropy import units
from astropy.io import fits

import s2curvelet_plugin as s2c

from ..support import error, local_axes, random_signal, wigner_D

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
GRIDS = [
    s2c.Grid.of("healpix", nside=1),
    s2c.Grid.of("healpix", nside=8, nest=True),
    s2c.Grid.of("healpix", nside=11),
    s2c.Grid.of("mw", L=13),
    s2c.Grid.of("rows", rows=15, columns=31, left=9, spacing="sine"),
    s2c.Grid.of("rows", rows=19, columns=36, spacing="poles"),
    s2c.Grid.of("latlon", lat=np.linspace(-88, 88, 23), lon=np.arange(180, -181, -10)),
    s2c.Grid.of("angular", size=32),
]
COARSE, FINE = (s2c.Grid.of("healpix", nside=nside) for nside in (8, 32))


def on(grid, values, **options):
    zero = s2c.Signal.from_flm(np.zeros(grid.default_L**2), **options).regridded(grid)
    return zero.with_pixels(values)


def dusty(nside=32):
    """Return a positive map with a thin bright plane."""
    z = hp.pix2vec(nside, np.arange(12 * nside**2))[2]
    return np.exp(np.random.default_rng(0).normal(size=z.size)) * (0.05 + 30 * (abs(z) < 0.03))


@pytest.mark.parametrize(("nest", "nside"), [(False, 4), (True, 16), (False, 64)])
@pytest.mark.parametrize("holes", [0, 0.7])
def test_average_between_healpix_grids_is_ud_grade(nest, nside, holes):
    values = np.where(np.random.default_rng(1).random(12288) < holes, hp.UNSEEN, dusty())
    signal, grid = s2c.Signal.from_healpix(values, nest=nest), s2c.Grid.of("healpix", nside=nside)
    wanted = hp.ud_grade(values, nside, order_in="NESTED" if nest else "RING", order_out="RING")
    assert signal.regridded(grid, method="average").to_pixels() == pytest.approx(wanted, rel=1e-11)


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(GRIDS, 2)), ids=str)
def test_average_keeps_the_integral_and_the_range(source, target):
    values = np.exp(3 * np.random.default_rng(2).normal(size=source.shape))
    out = on(source, values).regridded(target, method="average").to_pixels()
    # The areas of a light probe add up to 4π only to 2e-4.
    within = 3e-4 if "angular" in (source.kind, target.kind) else 1e-12
    assert (out * target.areas()).sum() == pytest.approx((values * source.areas()).sum(), within)
    assert values.min() <= out[target.areas() > 0].min() <= out.max() <= values.max()


@pytest.mark.parametrize(("source", "target"), list(itertools.permutations(GRIDS[1:6], 2)), ids=str)
def test_average_is_the_mean_over_many_points_in_each_pixel(source, target):
    points, values = (
        s2c.Grid.of("healpix", nside=256),
        np.random.default_rng(3).random(source.shape),
    )

    def pixels(grid):
        theta, phi = points.angles()
        if grid.parameters.get("spacing") == "sine":  # whose rows meet half-way in sine
            theta = np.arccos(1 - (np.floor((1 - np.cos(theta)) * 7.5) + 0.5) / 7.5)
        return grid.locate(theta, phi)

    counts = np.bincount(pixels(target))
    sums = np.bincount(pixels(target), values.flat[pixels(source)])
    out = on(source, values).regridded(target, method="average").to_pixels().ravel()
    assert np.abs(out * counts - sums)[counts > 400].max() < 0.05 * counts.max()
    assert np.abs(out * counts - sums).sum() < 0.01 * counts.sum()


@pytest.mark.parametrize("spin", [1, 2, -2, 3])
@pytest.mark.parametrize("target", [COARSE, s2c.Grid.of("rows", rows=16, columns=8)], ids=str)
def test_spin_is_carried_to_one_basis_before_it_is_averaged(spin, target):
    def field(grid):
        """A direction that is nearly the same all over each polar cap, as its basis turns."""
        _, south, east = local_axes(*grid.angles())
        return (south[..., 0] + 1j * np.sign(spin) * east[..., 0]) ** abs(spin)

    signal = s2c.Signal.from_healpix(field(FINE), spin=spin)
    out, is_polar = (
        signal.regridded(target, method="average").to_pixels(),
        target.angles()[0] < 0.15,
    )
    assert np.abs(out - field(target))[is_polar].max() < 0.02


@pytest.mark.parametrize("grid", GRIDS[1:], ids=str)
def test_band_limited_map_that_fits_is_evaluated(grid):
    truth = random_signal(10)
    signal = s2c.Signal.from_healpix(truth.to_healpix(8), unit="K").regridded(grid)
    assert error(signal.to_pixels(), truth.to_pixels(grid)) < 1e-9
    assert (signal.grid, signal.unit) == (grid, "K")


def test_band_limited_peak_between_the_pixels_is_no_ringing():
    alm = np.zeros(136, dtype=complex)
    alm[:16] = np.sqrt(2 * np.arange(16) + 1)  # a peak on the pole, where HEALPix has no pixel
    out = s2c.Signal.from_healpix(hp.alm2map(alm, 8)).regridded(FINE).to_pixels()
    assert out.max() > 1.2 * hp.alm2map(alm, 8).max()
    assert error(out, hp.alm2map(alm, 32)) < 1e-9


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize(
    "values",
    [
        dusty(),
        1.0 * (np.arange(12288) < 5000),
        1e6 * (np.arange(12288) == 77) + np.sin(np.arange(12288)),
    ],
    ids=["dust", "step", "hot pixel"],
)
def test_map_that_would_ring_is_averaged_and_that_is_said(values, offset):
    with pytest.warns(UserWarning, match="would ring to .* averaged"):
        out = s2c.Signal.from_healpix(values + offset).regridded(COARSE).to_pixels()
    assert out == pytest.approx(hp.ud_grade(values + offset, 8), rel=1e-10, abs=1e-9)


@pytest.mark.parametrize("slope", [0, -2, -4])
def test_gaussian_sky_is_cut_in_harmonics(slope):
    flm = random_signal(64).flm * (1 + np.sqrt(np.arange(64**2)).astype(int)) ** (slope / 2)
    out = s2c.Signal.from_healpix(s2c.Signal.from_flm(flm).to_healpix(32)).regridded(COARSE)
    assert error(out.to_pixels(), s2c.Signal.from_flm(flm[: 24**2]).to_healpix(8)) < 1e-9
    assert error(out.flm, flm[: 16**2]) < 1e-9


def test_command_averages_all_of_a_file_if_one_map_rings(run):
    hp.write_map("in.fits", [dusty(), np.ones(12288), np.zeros(12288)], dtype=float)
    assert "averaged" in run("convert", "in.fits", "-o", "a.fits", "--nside", 8).stderr
    assert not run("convert", "in.fits", "-o", "b.fits", "--nside", 8, "--regrid", "average").stderr
    run("convert", "in.fits", "-o", "c.fits", "--nside", 8, "--regrid", "harmonic")
    a, b, c = (hp.read_map(f"{name}.fits", None) for name in "abc")
    assert np.allclose(a, b)
    assert np.allclose(a[0], hp.ud_grade(dusty(), 8))
    assert c[0].min() < -1


def test_planck_dust_stays_positive(run, data):
    path = data("planck_dust_ebv_nside256.fits.gz")
    run("convert", path, "-o", "out.fits", "--nside", 64)
    wanted = hp.ud_grade(fits.getdata(path).astype(float), 64)
    assert hp.read_map("out.fits") == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("frames", ["CG", "GE", "EC"])
def test_rotation_is_healpys_with_q_and_u(run, frames):
    alm = np.array([random_signal(24).to_alm(), *random_signal(24, 2).to_alm()])
    hp.write_map("in.fits", hp.alm2map(alm, 16), coord=frames[0], dtype=float)
    turned = hp.Rotator(coord=frames).rotate_alm(alm)
    run("convert", "in.fits", "-o", "out.fits", "--frame", frames[1])
    maps, cards = hp.read_map("out.fits", None, h=True)
    assert error(maps, hp.alm2map(turned, 16)) < 1e-9
    assert dict(cards)["COORDSYS"] == frames[1]
    for spin in (2, -2):
        polarised = s2c.Signal.from_alm(alm[1:], spin=spin, frame=frames[0])
        assert error(polarised.rotated(frames[1]).to_alm(), turned[1:]) < 1e-12


@pytest.mark.parametrize("spin", [0, 2, -1])
def test_rotation_by_averaging_agrees_with_the_harmonic_one(spin):
    signal = s2c.Signal.from_flm(random_signal(5, spin).flm, spin=spin, frame="C").regridded(FINE)
    by_area, exact = (signal.rotated("G", method=m).to_pixels() for m in ("average", "harmonic"))
    assert np.abs(by_area - exact).max() < 0.03 * np.abs(exact).max()


@pytest.mark.parametrize("method", ["harmonic", "average"])
def test_mask_turns_with_the_sky_and_its_zeros_pull_nothing_down(method):
    truth = s2c.Signal.from_flm(random_signal(4).flm, frame="G").regridded(FINE) + 1e6
    out = truth.masked(abs(np.cos(FINE.angles()[0])) > 0.3).rotated("C", method=method)
    galactic = hp.Rotator(coord="CG")(*FINE.angles())[0]
    assert out.missing[abs(np.cos(galactic)) < 0.27].all()
    assert not out.missing[abs(np.cos(galactic)) > 0.33].any()
    wanted = truth.rotated("C").to_pixels()
    assert np.abs(out.to_pixels() - wanted)[~out.missing].max() < 0.05 * np.ptp(wanted)


def test_rotated_band_loses_no_sky():
    lat, lon = np.arange(-29, 30, 2), np.arange(0, 360, 2)
    out = s2c.Signal.from_grid(np.ones((30, 180)), lat, lon, frame="G").rotated("C")
    assert out.sky_fraction == pytest.approx(0.5, abs=0.005)
    assert np.nanmax(np.abs(out.to_pixels() - 1)) < 1e-9


@pytest.mark.parametrize(
    "name", ["healpix-image", "alm", "mw", "synoptic", "netcdf", "text", "tiff"]
)
def test_file_states_the_new_frame(run, name):
    signal = s2c.Signal.from_flm(random_signal(8).flm, frame="C")
    s2c.write("in", signal, format=name)
    run("convert", "in", "-o", "out", "--format", name, "--frame", "galactic")
    assert (out := s2c.read("out")).frame == "G"
    assert error(out.flm, signal.rotated("G").flm) < 1e-6


def test_unknown_frame_is_asked_for(run):
    s2c.write("in.fits", random_signal(8))
    assert "--in-frame" in run("convert", "in.fits", "-o", "a.fits", "--frame", "G", code=1).stderr
    run("convert", "in.fits", "-o", "a.fits", "--frame", "G", "--in-frame", "E")
    with pytest.raises(ValueError, match="between the frames earth and G"):
        s2c.Signal.from_flm([1], frame="Earth").rotated("G")
    with pytest.raises(ValueError, match="unknown frame 'galatic'"):
        s2c.Signal.from_flm([1], frame="galatic")


@pytest.mark.parametrize(("spin", "reality"), [(0, True), (0, False), (2, False), (-1, False)])
def test_values_at_points_are_the_direct_sum(spin, reality):
    signal, lat, lon = random_signal(9, spin, reality), [90, -90, 12.5, -71], [10, 200, -33, 725]
    wanted = [
        sum(
            (-1) ** spin
            * np.sqrt((2 * el + 1) / (4 * np.pi))
            * signal.flm[el * el : (el + 1) ** 2]
            @ wigner_D(el, np.radians(east), np.radians(90 - north), 0)[:, el - spin].conj()
            for el in range(abs(spin), 9)
        )
        for north, east in zip(lat, lon, strict=True)
    ]
    assert error(signal.at(lat, lon), np.array(wanted)) < 1e-11
    assert signal.at(np.radians(12.5) * units.rad, -33) == pytest.approx(wanted[2])
    assert signal.at(np.zeros((2, 1)), [1, 2, 3]).shape == (2, 3)
    assert signal.at([], []).shape == (0,)


def test_points_in_holes_are_nan_and_those_beside_them_are_not_pulled_down():
    truth = random_signal(4).regridded(FINE) + 300
    values = truth.masked(FINE.angles()[0] < np.pi / 2).at([-20, 3, 40], 10)
    assert np.isnan(values[0])
    assert values[1:] == pytest.approx(truth.at([3, 40], 10), abs=0.02 * np.ptp(truth.to_pixels()))


def test_points_that_ring_or_are_off_the_sphere_are_named():
    with pytest.warns(UserWarning, match="would ring"):
        s2c.Signal.from_healpix(dusty()).at(np.arange(0, 10, 0.1), 0)
    with pytest.raises(ValueError, match="wrong way round"):
        random_signal(4).at(120, 30)


def test_reduced_grid_with_as_many_pixels_as_healpix_is_another_grid():
    spike = s2c.Signal.from_healpix(1.0 * (np.arange(192) == 100))
    grid = s2c.Grid.of("reduced", counts=[24] * 8)
    pixels = spike.regridded(grid, method="average").to_pixels()
    assert pixels.min() == 0
    assert np.sum(pixels * grid.areas()) == pytest.approx(4 * np.pi / 192)
