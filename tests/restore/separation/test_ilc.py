"""`ilc` beside pyilc and a literal sum, and on the hard skies."""

import pickle

import healpy as hp
import numpy as np
import pytest
from astropy.units import deg

import s2curvelet_plugin as s2c
from s2curvelet_plugin.restore.separation import neighbourhoods

from ...channels import (
    blurred,
    channels,
    field,
    harmonic_ilc_of_b,
    heights,
    loss,
    one_set_of_weights,
    pyilc_kernels,
    taper,
    tapered_b,
)
from ...scenes import rms
from ...support import error, random_signal

pytestmark = pytest.mark.filterwarnings("ignore:.* pixels are missing")


@pytest.fixture(scope="module")
def sky():
    return channels(32, 30, count=5, widen=12)


@pytest.fixture(scope="module")
def result(sky):
    return s2c.ilc(sky.signals(), beams=sky.beams)


def miss(result, sky, known=...):
    return np.std((result.signal.to_healpix() - sky.cmb)[known]) / np.std(sky.cmb)


def test_seven_channels_give_pyilcs_result_and_by_default_a_better_one(data):
    given = np.load(data("ilc_seven_channels.npz"))
    signals = [s2c.Signal.from_healpix(each) for each in given["maps"]]
    assert rms(s2c.ilc(signals, kernel=pyilc_kernels()).signal.to_healpix() - given["pyilc"]) < 0.2
    assert np.std(s2c.ilc(signals).signal.to_healpix() - given["cmb"]) < 8.3


@pytest.mark.parametrize(("j", "rows", "tolerance"), [(5, 2, 0.05), (4, 32, 0.002)])
def test_plain_weights_tend_to_those_of_a_literal_sum(sky, monkeypatch, j, rows, tolerance):
    """What differs is the coarse grid, whose interpolation widens the Gaussian."""
    monkeypatch.setattr(neighbourhoods, "CELLS", neighbourhoods.CELLS._replace(per_sigma=rows))
    signals, el = sky.signals(), np.arange(64)
    found = s2c.ilc(
        signals,
        beams=sky.beams,
        J_min=3,
        method="plain",
        bias=0.05,
        remove=[1, 2, 3, 5, 9],
    )
    kernel, grid = found.transform.kernel(j), s2c.Grid.of("healpix", nside=64)
    variance = 2 * 3 / (0.05 * kernel**2 @ (2 * el + 1))
    gains = [kernel * hp.gauss_beam(sky.beams[-1], 63) / hp.gauss_beam(b, 63) for b in sky.beams]
    maps = np.array(
        [hp.alm2map(hp.almxfl(x.to_alm(), g), 64) for x, g in zip(signals, gains, strict=True)]
    )
    heat = (2 * el + 1) * np.exp(-el * (el + 1) * variance / 2)
    points = np.array(hp.ang2vec(*grid.angles()))
    for pixel in (0, 3000, 6100, 12287):
        near = np.polynomial.legendre.legval(points @ hp.pix2vec(32, pixel), heat)
        solved = np.linalg.solve((maps * near) @ maps.T, found.responses.T)
        literal = solved @ np.linalg.solve(found.responses @ solved, [1, 0])
        assert error(found.weights(j)[:, pixel], literal) < tolerance


@pytest.mark.parametrize(
    ("spin", "options"),
    [
        (0, {}),
        (2, {}),
        (-1, {"family": "curvelet", "J_min": 2}),
        (0, {"family": "directional", "N": 3, "J_min": 2}),
        (0, {"family": "ridgelet", "J_min": 2}),
        (2, {"family": {2: "axisymmetric", 4: "curvelet"}, "bias": 0.2}),
        (0, {"family": ["axisymmetric", "directional", "curvelet"]}),
        (0, {"kernel": pyilc_kernels(24)}),
        (0, {"lam": 1.1, "J_min": 0}),
    ],
)
def test_kept_sky_comes_back_and_removed_ones_give_nothing(spin, options):
    kept, gone = (random_signal(24, spin, seed=k) for k in (0, 1))
    a, b, fwhm = [1, -0.5, 0, 2], [3, 1, 40, 0], np.radians([12, 6, 3, 8])

    def seen(flm, beam):
        el = np.sqrt(np.arange(24**2)).astype(int)
        gain = np.exp(-np.maximum(el * (el + 1) - spin**2, 0) * beam**2 / (16 * np.log(2)))
        return s2c.Signal.from_flm(flm * gain, spin=spin)

    def separated(x, y):
        maps = [
            seen(x * i * kept.flm + y * k * gone.flm, f) for i, k, f in zip(a, b, fwhm, strict=True)
        ]
        return s2c.ilc(maps, keep=a, remove=b, beams=fwhm, target_beam=5 * deg, **options)

    expected = seen(kept.flm, np.radians(5)).flm
    assert error(separated(1, 0).signal.flm, expected) < 1e-9
    assert error(separated(1, 100).signal.flm, expected) < 1e-7
    assert np.abs(separated(0, 1).signal.flm).max() < 1e-9


def test_kept_sky_in_single_precision_on_different_grids_comes_back():
    alm, fwhm = s2c.Signal.from_healpix(field(32, -2, 0)).to_alm(), np.radians([9, 4, 3])
    maps = [
        hp.alm2map(alm, n, fwhm=f).astype("f4") for n, f in zip((32, 64, 32), fwhm, strict=True)
    ]
    signals = [s2c.Signal.from_healpix(m) for m in maps]
    signals[2] = signals[2].regridded(s2c.Grid.of("mw", L=64))
    found = s2c.ilc(signals, beams=fwhm, L=64, J_min=3).signal
    assert error(found.to_healpix(), hp.alm2map(alm, 64, fwhm=fwhm[2])) < 1e-6


def test_channel_joins_only_the_scales_that_its_beam_and_band_limit_pass(sky):
    signals, table = sky.signals(), hp.gauss_beam(sky.beams[2], 32)
    signals[0] = signals[0].regridded(s2c.Grid.of("healpix", nside=8), method="harmonic")
    signals[1] = s2c.Signal.from_healpix(blurred(sky.maps[1], 0.3), unit="uK_CMB")
    beams = [sky.beams[0], np.hypot(sky.beams[1], 0.3), table, *sky.beams[3:]]
    found = s2c.ilc(signals, beams=beams, J_min=3, bias=0.1)
    joined = {j: found.weights(j).any(axis=1).tolist() for j in (3, 4, 5)}
    assert [sum(each) for each in joined.values()] == [5, 4, 2]
    assert joined[5] == [False, False, False, True, True]
    assert np.allclose(found.responses[0] @ found.weights(5), 1)
    with pytest.raises(ValueError, match=r"scale 5 .* \[3, 4\], are too few"):
        s2c.ilc(signals, beams=beams, J_min=3, remove=[[1, 2, 3, 4, 6], [5, 1, 0, 0, 1]])
    with pytest.warns(UserWarning, match="channel 0 joins no scale"):
        s2c.ilc(signals, beams=beams, J_min=5)


def test_pixel_windows_of_different_nside_are_allowed_for():
    fine = hp.alm2map(s2c.Signal.from_healpix(field(8, -1, 0)).to_alm(), 128)
    signals = [s2c.Signal.from_healpix(hp.ud_grade(fine, n)) for n in (16, 32)]

    def leak(pixel_window):
        forced = s2c.ilc(signals, remove=[0, 1], L=16, pixel_window=pixel_window)
        return rms(forced.signal.to_healpix() - signals[1].to_healpix())

    assert leak(True) < 0.3 * leak(False)


def test_apply_is_linear_repeats_the_result_and_survives_pickling(sky):
    mask = heights(32) > -0.5
    found = pickle.loads(pickle.dumps(s2c.ilc(sky.signals(mask), beams=sky.beams)))
    parts = [found.apply(sky.signals(None, x)) for x in (sky.cmbs, sky.maps - sky.cmbs)]
    assert np.array_equal(parts[0].missing, ~mask)
    # A fit is right to 1e-10 of the dust, which is a thousand times the result.
    assert error((parts[0] + parts[1]).to_healpix()[mask], found.signal.to_healpix()[mask]) < 1e-7
    in_kelvin = [s2c.Signal.from_healpix(1e-6 * m, unit="K_CMB") for m in sky.maps]
    assert error(found.apply(in_kelvin).flm, found.signal.flm) < 1e-9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda own: own[1:], "for 5 channels, not 4"),
        (lambda own: [x.with_flm(x.flm[:256]) for x in own], "the weights need L=64"),
        (lambda own: [random_signal(64, 2)] * 5, "differ in spin"),
        (
            lambda own: [s2c.Signal.from_flm(x.flm, unit="K_RJ") for x in own],
            "channel 0 is in K_RJ",
        ),
    ],
)
def test_apply_refuses_other_channels(sky, result, change, message):
    with pytest.raises(ValueError, match=message):
        result.apply(change(sky.signals()))


def test_result_beats_one_set_of_weights_and_says_what_it_is(sky, result):
    common = [
        blurred(m, np.sqrt(sky.beams[0] ** 2 - b**2))
        for m, b in zip(sky.maps, sky.beams, strict=True)
    ]
    ours = s2c.ilc(sky.signals(), beams=sky.beams, target_beam=sky.beams[0]).signal.to_healpix()
    assert np.std(ours - sky.cmbs[0]) < np.std(one_set_of_weights(common) - sky.cmbs[0])
    assert result.signal.header["S2CTBEAM"] == pytest.approx(12 * 7.2)
    assert "0 1 2 3 4" in str(result)


def test_offsets_units_and_the_frame_change_nothing(sky, result):
    offsets = 1e6 * np.arange(5)[:, None]
    for factor, maps in (
        (1, sky.maps + offsets),
        (1e-25, 1e-25 * sky.maps),
        (1e20, 1e20 * sky.maps),
    ):
        found = s2c.ilc(sky.signals(maps=maps), beams=sky.beams).signal
        assert error(found.flm[1:] / factor, result.signal.flm[1:]) < 1e-5
        assert found.header["S2CBIAS"] == pytest.approx(result.signal.header["S2CBIAS"], 1e-3)

    def turned(signal):
        return s2c.Signal.from_flm(signal.flm, frame="G").rotated("C")

    for family in ("axisymmetric", "directional"):
        options = {"beams": sky.beams, "family": family, "J_min": 4, "bias": 0.05}
        first = turned(s2c.ilc(sky.signals(), **options).signal)
        second = s2c.ilc([turned(each) for each in sky.signals()], **options).signal
        assert rms(first.flm - second.flm) < 0.01 * rms(first.flm)


def test_a_hot_pixel_costs_no_more_than_its_channel(sky):
    maps = sky.maps.copy()
    maps[2, 1000] = 1e9
    without = s2c.ilc(np.delete(sky.signals(), 2).tolist(), beams=np.delete(sky.beams, 2))
    assert miss(s2c.ilc(sky.signals(maps=maps), beams=sky.beams), sky) < 1.3 * miss(without, sky)


def test_repeated_channel_gives_a_sound_answer_or_a_clear_error(sky, result):
    signals, beams = [*sky.signals(), sky.signals()[1]], [*sky.beams, sky.beams[1]]
    assert miss(s2c.ilc(signals, beams=beams), sky) < 1.1 * miss(result, sky)
    assert miss(s2c.ilc(signals, beams=beams, method="plain"), sky) < 2 * miss(result, sky)
    for copy in signals[1], signals[1] * (1 + 1e-15):
        with pytest.raises(ValueError, match="channels 1 and 5 are the same map"):
            s2c.ilc([*signals[:5], copy], keep=[1, 1, 1, 1, 1, 2])
    with pytest.raises(ValueError, match="channel 5 is flat"):
        s2c.ilc([*signals[:5], 0 * signals[0] + 7])


def test_small_errors_of_gain_cancel_little_and_large_ones_draw_a_warning():
    sky = channels(32, 31, widen=12)
    signs = np.array([1, -1, 1, 1, -1, 1, -1])[:, None]

    def run(size, **options):
        return miss(
            s2c.ilc(sky.signals(maps=sky.maps * (1 + size * signs)), beams=sky.beams, **options),
            sky,
        )

    assert run(0.003) < 0.15
    with pytest.warns(UserWarning, match="probably being lost"):
        assert run(0.003, gain_error=0) > 0.3
    with pytest.warns(UserWarning, match="raise gain_error"):
        assert run(0.02) > 0.3
    assert run(0.02, gain_error=0.03) < 0.2


@pytest.mark.parametrize("gain", [0, 1e-3, 1.3])
def test_one_channel_that_disagrees_with_all_others_is_named(gain):
    sky = channels(64, 32, widen=6)
    sky.maps[3] += (gain - 1) * sky.cmbs[3]
    with pytest.warns(UserWarning, match="channel 3 makes the weights cancel"):
        s2c.ilc(sky.signals(), beams=sky.beams)


@pytest.mark.filterwarnings("ignore:in scale")
def test_zeros_for_unseen_sky_draw_a_warning(sky):
    maps = sky.maps.copy()
    maps[2, :1200] = 0
    with pytest.warns(UserWarning, match="10% of channel 2 is exactly zero"):
        s2c.ilc(sky.signals(maps=maps), beams=sky.beams)


def test_scale_that_is_left_to_the_dustiest_channel_names_the_band_limit_that_mends_it(sky):
    signals = [each.with_flm(each.flm[: 63**2]) for each in sky.signals()[:4]] + sky.signals()[4:]
    with pytest.warns(UserWarning, match="left to 1 of the channels.* lower L to 63"):
        assert miss(s2c.ilc(signals, beams=sky.beams), sky) > 1
    assert miss(s2c.ilc(signals, beams=sky.beams, L=63), sky) < 0.2


@pytest.mark.parametrize("edge", [0, 0.3])
def test_dipoles_of_the_channels_change_only_the_results_own(sky, edge):
    points = np.array(hp.pix2vec(32, np.arange(12288)))
    dipoles, mask = (
        3000 * np.random.default_rng(0).normal(size=(5, 3)) @ points,
        abs(points[2]) >= edge,
    )
    first, second = (
        s2c.ilc(sky.signals(mask, x)).signal
        for x in (sky.cmb + sky.maps - sky.cmbs + each for each in (0, dipoles))
    )
    assert rms(hp.remove_dipole((first - second).to_healpix())[mask]) < 1e-3


def test_beams_that_are_probably_not_meant_draw_a_warning(sky):
    signals = sky.signals(maps=[sky.cmb] * 2)
    with pytest.warns(UserWarning, match="smooths on top"):
        s2c.ilc(signals, target_beam=0.1)
    with pytest.warns(UserWarning, match="1.3 radians is 74 degrees"):
        s2c.ilc(signals, beams=1.3)


def test_each_channels_holes_are_missing_and_what_they_hide_does_not_matter(sky):
    z, few = heights(32), np.random.default_rng(0).random(12288) > 0.02
    masks = [abs(z) > 0.2, few, z < 0.97, z > -2, z > -2]
    known, spoilt = np.all(masks, axis=0), np.where(masks, sky.maps, 1e9)
    signals = [x.masked(m) for x, m in zip(sky.signals(maps=spoilt), masks, strict=True)]
    with pytest.warns(s2c.MissingPixelsWarning, match="without channel 0 it would cover 96"):
        found = s2c.ilc(signals, beams=sky.beams)
    assert np.array_equal(found.signal.missing, ~known)
    assert miss(found, sky, known) < 0.12


def test_region_of_a_grid_is_cleaned_on_its_own_pixels():
    lat, lon = np.arange(10, 71.0), np.arange(-40, 41.0)
    kept, other = (s2c.Signal.from_healpix(field(32, -3, k)).at(lat[:, None], lon) for k in (0, 1))
    with pytest.warns(s2c.MissingPixelsWarning, match="region"):
        signals = [s2c.Signal.from_grid(kept + k * other + 100 * k, lat, lon) for k in (1, 3)]
    assert np.std(s2c.ilc(signals).signal.to_pixels() - kept) < 0.2 * np.std(other)


def test_too_few_modes_draw_a_warning(sky):
    with pytest.warns(UserWarning, match="scale 'scaling' has too few modes for 5 channels"):
        s2c.ilc(sky.signals(), beams=sky.beams, J_min=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spin", "family"), [(0, "axisymmetric"), (2, "axisymmetric"), (0, "curvelet")]
)
def test_measured_loss_is_the_one_reported(spin, family):
    mask, options = abs(heights(64)) > 0.3, {"family": family, "bias": 0.04, "J_min": 4}
    runs = [loss(channels(64, seed, spin=spin, widen=6), mask, **options) for seed in range(40, 44)]
    for j in runs[0][0].transform.scales:
        ratio = sum(lost[j] for _, lost in runs) / sum(found.bias[j] for found, _ in runs)
        assert 0.5 < ratio < 2


@pytest.mark.slow
def test_masked_polarised_sky_keeps_less_b_than_a_harmonic_ilc():
    sky, weights = channels(128, 45, spin=2, widen=2), taper(128)
    ours = s2c.ilc(sky.signals(weights > 0), beams=sky.beams).signal.to_healpix()
    assert rms(tapered_b(ours - sky.cmb, weights)) < rms(harmonic_ilc_of_b(sky, weights))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beams": [0.1, 0.2]}, "2 beams for 5 channels"),
        ({"beams": [30, 20, 10, 5, 5]}, "give radians"),
        ({"beams": ["4deg"] * 5}, "is text"),
        ({"spin": 2}, "the channels have spin=0"),
        ({"keep": [1, 1, 1, 1, 1] * deg}, "as plain numbers"),
        ({"frequencies": [0.03, 0.04, 0.07, 0.1, 0.14]}, "as a Quantity"),
        ({"bias": 1}, "give a share"),
        ({"bias": 0}, "greater than 0"),
        ({"gain_error": -1}, "greater than 0"),
        ({"method": "needlet"}, "choose from robust, plain"),
        ({"L": 65}, "at most 64"),
        ({"beams": 0.5, "target_beam": 0}, "widen target_beam"),
        ({"kernel": np.eye(20, 64)}, "lower lam"),
    ],
)
def test_bad_options_are_refused(sky, options, message):
    with pytest.raises(ValueError, match=message):
        s2c.ilc(sky.signals(), **options)


def test_maps_that_are_not_of_one_sky_are_refused(sky):
    first, north = sky.signals()[0], heights(32) > 0
    for signals, message in (
        ([first], "at least 2"),
        ([s2c.Signal.from_flm(first.flm, frame=f) for f in "GC"], "frames C and G"),
        ([first.masked(north), first.masked(~north)], "no pixel is known in every channel"),
    ):
        with pytest.raises(ValueError, match=message):
            s2c.ilc(signals)
