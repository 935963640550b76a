"""The channels of one scene, denoised together."""

import warnings

import numpy as np
import pytest
import tifffile

import s2curvelet_plugin as s2c

from ..scenes import rms, scene
from ..support import error

pytestmark = pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning")
healpix = s2c.Signal.from_healpix
TRUTH = np.outer([1, 0.8, 0.5], scene("drawn", 32, 1)) + np.outer(
    [0.1, 0, -0.1], scene("drawn", 32, 2)
)
UNIT_NOISE = np.random.default_rng(0).normal(size=(2, *TRUTH.shape))


def errors(signals):
    return np.std([each.to_healpix() for each in signals] - TRUTH, axis=1)


@pytest.mark.parametrize("sigma", [[0.2] * 3, [0.02, 0.2, 2]])
@pytest.mark.parametrize("told", ["sigma", "samples", "nothing"])
def test_channels_gain_from_each_other_and_none_loses(sigma, told):
    seen, sample = (
        [healpix(row) for row in x] for x in UNIT_NOISE * np.c_[sigma] + [TRUTH, 0 * TRUTH]
    )
    options = {"sigma": {"sigma": sigma}, "samples": {"noise_samples": [sample]}}.get(told, {})
    with warnings.catch_warnings(action="ignore", category=s2c.NoiseWarning):
        clean = s2c.denoise(seen, **options)
        alone = [
            s2c.denoise(x, sigma=s if options else None) for x, s in zip(seen, sigma, strict=True)
        ]
    ratios = errors(clean) / errors(alone)
    assert ratios.max() < 1.03
    assert rms(ratios) < (1.001 if told == "nothing" and sigma[0] < 0.1 else 0.85)
    for each, level in zip(clean if options else [], sigma, strict=False):
        assert each.header["S2CSIGMA"] == pytest.approx(level, rel=0.05)


def test_each_channel_keeps_its_metadata_and_its_holes():
    kept = np.arange(12288) % 50 > 0
    units = ["K", "mK", "Jy"]
    seen = [
        healpix(x, unit=u).masked(kept)
        for x, u in zip(TRUTH + 0.2 * UNIT_NOISE[0], units, strict=True)
    ]
    clean = s2c.denoise(seen, sigma=0.2)
    assert [each.unit for each in clean] == units
    assert all(np.array_equal(each.missing, ~kept) for each in clean)
    with pytest.warns(UserWarning, match="each is denoised alone"):
        apart = s2c.denoise([seen[0], healpix(TRUTH[1])], sigma=0.2)
    assert (
        error(apart[0].to_healpix()[kept], s2c.denoise(seen[0], sigma=0.2).to_healpix()[kept])
        < 1e-5
    )


@pytest.mark.parametrize(
    ("signals", "options", "message"),
    [
        ([], {}, "the list is empty"),
        ([healpix(np.ones(48)), healpix(np.ones(192))], {}, "differ in grid"),
        ([healpix(np.ones(48))] * 2, {"sigma": [1, 2, 3]}, "each of the 2 channels"),
        ([healpix(np.ones(48))] * 2, {"noise_samples": [healpix(np.ones(48))]}, "a list of 2"),
    ],
)
def test_bad_channels_are_refused(signals, options, message):
    with pytest.raises(ValueError, match=message):
        s2c.denoise(signals, **options)


def test_command_denoises_colours_together(run):
    grid = s2c.Grid.of("rows", rows=32, columns=64)
    truth = np.stack([healpix(each).to_pixels(grid) for each in TRUTH], axis=-1)
    noise, sample = np.random.default_rng(1).normal(0, 0.2, (2, *truth.shape))
    tifffile.imwrite("in.tif", truth + noise, photometric="rgb")
    tifffile.imwrite("noise.tif", sample, photometric="rgb")
    alone = [s2c.denoise(each, sigma=0.2).to_pixels() for each in s2c.read_channels("in.tif")]
    for flags in ["--sigma", 0.2], ["--noise-sample", "noise.tif"]:
        run("denoise", "in.tif", *flags, "-o", "out.tif", "--overwrite")
        assert rms(tifffile.imread("out.tif") - truth) < 0.85 * rms(np.stack(alone, -1) - truth)
    run("deconvolve", "in.tif", "--beam", "2deg", "--noise-sample", "noise.tif", "-o", "sharp.tif")
    assert rms(tifffile.imread("sharp.tif") - truth) < 0.2


def test_grey_that_is_stored_as_colour_is_denoised_as_grey():
    grey = healpix(TRUTH[0] + 0.2 * UNIT_NOISE[0, 0])
    channels = [grey, grey, grey * (1 + 1e-15)]  # as two transforms of one map may differ
    for sigma in 0.2, None:
        alone = s2c.denoise(grey, sigma=sigma).to_healpix()
        assert error(s2c.denoise(channels, sigma=sigma)[1].to_healpix(), alone) < 1e-5
