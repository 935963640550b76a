import healpy as hp
import numpy as np
import pytest
from PIL import Image

import s2curvelet_plugin as s2c

from ..support import centred_zeta, defining_sum, random_signal
from .drawn import panels, picture


@pytest.mark.parametrize(("name", "side"), [("sky.fits", -1), ("earth.tif", 1)])
def test_east_is_left_on_the_sky_and_right_on_the_earth_and_north_is_up(tmp_path, name, side):
    spot = hp.ang2vec(60, 30, lonlat=True) @ np.array(hp.pix2vec(16, np.arange(3072)))
    s2c.write(tmp_path / name, s2c.Signal.from_healpix(np.exp(30 * (spot - 1))))
    signal = s2c.read(tmp_path / name)
    for east, sign in ((None, side), ("left", -1), ("right", 1)):
        (axes,) = panels(s2c.plot.signal(signal, east=east))
        image = picture(axes)
        row, column = np.unravel_index(np.nanargmax(image), image.shape)
        assert axes.images[0].origin == "lower"
        # Mollweide's x and y of longitude 60° and latitude 30°, from the textbook's table.
        assert 4 * column / image.shape[1] - 2 == pytest.approx(sign * 0.610, abs=0.02)
        assert 2 * row / image.shape[0] - 1 == pytest.approx(0.404, abs=0.02)
        ticks = {label.get_text(): label.get_position()[0] for label in axes.get_xticklabels()}
        assert ticks["60°"] == pytest.approx(sign * 2 / 3)


def test_signed_values_have_diverging_colours_about_zero_and_everything_is_labelled():
    real, imaginary, modulus = panels(s2c.plot.signal(random_signal(8, 2)))
    for axes in (real, imaginary):
        low, high = axes.images[0].get_clim()
        assert (low, axes.images[0].cmap.name) == (-high, "RdBu_r")
    assert modulus.images[0].cmap.name == "magma"
    assert all((real.get_xlabel(), real.get_ylabel(), real.images[0].colorbar.ax.get_ylabel()))


def test_curvelet_is_drawn_long_in_x_and_spin_has_three_parts():
    image = picture(panels(s2c.plot.atoms(s2c.Transform("curvelet", 64), scales=[5]))[0])
    strong = image > 0.5 * np.nanmax(image)
    assert strong[250].sum() > 3 * strong[:, 250].sum()
    assert len(panels(s2c.plot.atoms(s2c.Transform("curvelet", 16, spin=2), scales=[3]))) == 3


def test_lines_lie_along_a_tilted_ridge():
    distance = hp.ang2vec(0.6, 0.5) @ np.array(hp.pix2vec(32, np.arange(12288)))
    found = s2c.ridges(
        s2c.Signal.from_healpix(np.exp(-((distance / 0.05) ** 2))), position_angle=True
    )
    (axes,) = panels(s2c.plot.ridges(found, share=0.01))
    lines, image = np.array(axes.collections[0].get_segments()), picture(axes)
    lines = lines[abs(lines[:, 0, 0]) < 1]
    far = lines[:, 0] + 2 * (lines[:, 1] - lines[:, 0])
    assert len(lines) > 10
    assert (
        image[((far[:, 1] + 1) * 225).astype(int), ((far[:, 0] + 2) * 225).astype(int)].min() > 0.6
    )


@pytest.mark.parametrize("layout", ["compact", "steerable", "full", "unrotated"])
def test_coefficients_are_drawn_with_the_values_of_the_defining_sum(layout):
    signal = random_signal(8)
    coeffs = s2c.analysis(signal, layout=layout)
    image = picture(
        panels(s2c.plot.coefficients(coeffs, scales=[2], angles=[0.5], east="right"))[0]
    )
    plan = coeffs.transform
    # On Mollweide's equator the longitude is even in x, and latitude 30° lies at y = 0.404.
    for row, column, theta, phi in (225, 450, 90, 0), (225, 675, 90, 90), (316, 450, 60, 0):
        angles = *np.radians([phi, theta]), 0.5
        value = defining_sum(signal, plan.kernel(2), centred_zeta(plan, 2), *angles).real
        # A pixel is up to 0.4° from its place, over which degree 7 changes by 5% of its peak.
        assert image[row, column] == pytest.approx(value, abs=0.05 * np.nanmax(abs(image)))


@pytest.mark.parametrize(
    ("arguments", "titles"),
    [
        ("in.fits", [""]),
        (
            "c.h5 --scales 3 --angles 0,30",
            [f"j = 3 (22.5°, ℓ = 8), orientation {angle}°" for angle in (0, 30)],
        ),
        ("c.h5 --kind signal", [""]),
        ("in.fits --kind scales --scales 3", ["signal", "scale j = 3 (22.5°, ℓ = 8)"]),
        (
            "in.fits --kind ridges --east right",
            ["Ridges at scales 2, 3 (45° to 22.5°, ℓ = 4 to 8)"],
        ),
        ("in.fits --kind denoising --after in.fits", ["before", "after", "removed"]),
        (
            "--kind atoms -L 8 --spin 2 --scales 2 --radius 60",
            [f"j = 2 (45°, ℓ = 4), {part}" for part in ("real part", "imaginary part", "modulus")],
        ),
        ("--kind tiling --family directional -N 3", [""]),
    ],
)
def test_command_draws_every_kind(run, monkeypatch, arguments, titles):
    saved, save = [], s2c.plot.save
    monkeypatch.setattr(s2c.plot, "save", lambda f, *a, **k: saved.append(f) or save(f, *a, **k))
    s2c.write("in.fits", sky := s2c.example_sky(8))
    s2c.analysis(sky).save("c.h5")
    run("plot", *arguments.split(), "-o", "out.png")
    assert [axes.get_title() for axes in panels(saved[0])] == titles
    first = panels(saved[0])[0]
    if titles[0] in ("", "signal", "before") and "tiling" not in arguments:
        pixels = sky.band_limited().to_healpix(64)
        assert np.nanmax(picture(first)) == pytest.approx(pixels.max(), rel=0.01)
    with Image.open("out.png") as written:
        assert written.size == pytest.approx(110 * saved[0].get_size_inches(), abs=1)
        assert len(written.getcolors(1 << 24)) > 100


def test_command_refuses_what_it_cannot_draw(run):
    assert "needs an input" in run("plot", "-o", "a.png", code=1).stderr
    assert (
        "--east does not"
        in run("plot", "--kind", "tiling", "--east", "left", "-o", "a.png", code=1).stderr
    )
