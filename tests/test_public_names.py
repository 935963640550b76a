"""The public names behave alike: in options, angles, seeds, wrong types and what they return."""

import inspect
import typing

import numpy as np
import pytest
from astropy import units
from astropy.table import Table

import s2curvelet_plugin as s2c
from s2curvelet_plugin import ball

from .operators.test_operators import GRIDS
from .support import error, random_signal
from .test_structure import public

SKY = s2c.example_sky(8)
THETA, PHI = s2c.Grid.of("healpix", nside=32).angles()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def tilted():
    """A great circle that crosses the equator at longitude 0, with a position angle of 60°."""
    off = np.sin(THETA) * np.sin(PHI) / 2 - np.cos(THETA) * np.sqrt(3) / 2
    noise = np.random.default_rng(0).normal(0, 0.05, off.shape)
    signal = s2c.Signal.from_healpix(np.exp(-0.5 * (off / 0.04) ** 2) + noise)
    return signal, s2c.filaments(signal)


def test_mapping_of_options_is_honoured_and_keywords_outrank_it():
    s2c.write("sky.fits", SKY, options={"nside": 4})
    assert s2c.read("sky.fits", options={"L": 5}).L == 5
    assert s2c.read("sky.fits", options={"L": 5}, L=6).grid.nside == 4
    assert s2c.read("sky.fits", options={"L": 5}, L=6).L == 6
    assert s2c.analysis(SKY, options={"lam": 3}).transform.lam == 3
    s2c.run_file("denoise", "sky.fits", "out.fits", options={"sigma": 0.25})
    assert s2c.read("out.fits").header["S2CSIGMA"] == pytest.approx(0.25)
    for wrong, message in (({"l": 5}, "no option 'l'"), (5, "no mapping")):
        with pytest.raises(TypeError, match=message):
            s2c.read("sky.fits", options=wrong)


def test_every_angle_takes_a_quantity():
    coeffs, angle = s2c.analysis(SKY), np.radians(10)
    with_unit, plain = (s2c.ridges(SKY, blur=each) for each in (10 * units.deg, angle))
    assert error(with_unit.direction, plain.direction) < 1e-6
    maps = [s2c.orientation_maps(coeffs, 2, each) for each in ([10] * units.deg, [angle])]
    assert error(*maps) < 1e-14
    figure = s2c.plot.coefficients(coeffs, scales=[2], angles=[10] * units.deg)
    assert figure.axes[0].get_title().endswith("orientation 10°")
    lat, lon = np.linspace(-90, 90, 7) * units.deg, np.arange(0, 360, 30) * units.deg
    grid = s2c.Signal.from_grid(np.ones((7, 12)), lat.to("rad"), lon.to("rad")).grid
    assert grid.lat == pytest.approx(lat.value)
    with pytest.raises(ValueError, match="blur is in m"):
        s2c.ridges(SKY, blur=1 * units.m)


@pytest.mark.slow
def test_filaments_takes_a_transform(tilted):
    signal, found = tilted
    for options in ({}, {"family": "directional", "N": 7}):
        by_plan = s2c.filaments(signal, family=s2c.plan_for(signal, **options))
        by_name = s2c.filaments(signal, **options) if options else found
        assert error(by_plan.significance, by_name.significance) < 1e-6
    with pytest.raises(ValueError, match="the plan L=16"):
        s2c.filaments(signal, family=s2c.plan_for(SKY))


@pytest.mark.slow
def test_position_angles_of_ridges_and_filaments_agree_with_the_line(tilted):
    signal, found = tilted
    at = signal.grid.locate(np.array(np.pi / 2), np.array(0.0))
    usual, turned = (s2c.ridges(signal, position_angle=flag) for flag in (False, True))
    for each in (found, usual, turned):
        assert np.degrees(each.position_angles[at]) == pytest.approx(60, abs=2)
    assert np.degrees(usual.direction[at]) == pytest.approx(120, abs=2)
    assert (usual.position_angle, turned.position_angle) == (False, True)


@pytest.mark.slow
def test_seed_may_be_a_generator_or_none():
    def drawn(seed):
        filled = s2c.inpaint(SKY, holes=np.arange(768) < 20, seed=seed())
        table = s2c.statistics(SKY, simulations=5, seed=seed())
        sky = s2c.example_sky(2, seed=seed())
        return np.r_[filled.to_pixels(), table["kurtosis_error"], sky.to_pixels()]

    assert error(drawn(lambda: np.random.default_rng(3)), drawn(lambda: 3)) < 1e-12
    fresh = s2c.statistics(SKY, simulations=5, seed=None)
    again = s2c.statistics(SKY, simulations=5, seed=fresh.meta["seed"])
    assert error(fresh["power_error"], again["power_error"]) < 1e-12


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_plain_sum_is_the_adjoint_of_to_pixels_for_sums_by_area(grid):
    from s2curvelet_plugin.sphere.signal import signal_on

    x, y = random_signal(6), np.random.default_rng(0).normal(size=grid.shape)
    summed = signal_on(grid).with_pixels(y, L=6, fit=False)
    expected = np.sum(grid.areas() * y * x.to_pixels(grid))
    assert np.vdot(x.flm, summed.flm).real == pytest.approx(expected, rel=1e-12)


def test_wrong_type_is_named_by_every_function_that_takes_one_of_our_nouns():
    stack = ball.Signal.from_healpix(np.ones((2, 48)), [1, 2])
    nouns = ("signal", "coeffs", "transform", "found", "comparison", "before", "table")
    fillers = {"path": "out.fits", "j": 2, "angles": [0], "position": 1, "after": SKY}
    tried = 0
    for name, function in public():
        if not inspect.isfunction(function) or "." in function.__qualname__ or "pys2let" in name:
            continue
        needed = [
            p for p in inspect.signature(function).parameters.values() if p.default is p.empty
        ]
        if not any(p.name in nouns for p in needed) or "jax" in name or "torch" in name:
            continue
        is_ball = ".ball." in name or name.endswith(("shell", "section"))
        others = [SKY, s2c.analysis(SKY)] if is_ball else [stack, ball.analysis(stack)]
        for wrong in (np.ones(48), *others):
            with pytest.raises(TypeError, match="expected|use the module ball"):
                function(
                    **{p.name: wrong if p.name in nouns else fillers.get(p.name, 1) for p in needed}
                )
        tried += 1
    assert tried > 30


def test_coefficients_name_the_type_of_their_transform():
    for module in (s2c, ball):
        hints = typing.get_type_hints(module.Coefficients.transform.fget)
        assert hints["return"] is module.Transform


def test_ball_returns_the_share_of_its_remainder_as_the_sphere_does():
    maps = np.random.default_rng(0).normal(size=(3, 192)) * [[1], [5], [0]] + [[3], [0], [0]]
    stack = ball.Signal.from_healpix(maps, [1, 2, 3])
    lost = np.sum((maps - [shell.band_limited().to_pixels() for shell in stack]) ** 2)
    share = ball.plan_for(stack).analysis_to_file(stack, "c.h5")
    assert share == pytest.approx(lost / np.sum(maps**2), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lines.ecsv", "lines.fits"])
def test_written_catalogue_is_drawn_where_its_filaments_are(tilted, run, name):
    def spines(figure):
        (lines,) = (c for c in figure.axes[0].collections if c.get_label() == "_spines")
        return np.concatenate(lines.get_segments())

    signal, found = tilted
    found.write(name)
    found.write_maps("maps.dat", format="healpix")
    assert s2c.read("maps.dat").metadata.fields[0] == "SIGNIFICANCE"
    for given, over in ((name, None), (Table.read(name), signal)):
        drawn = s2c.plot.filaments(given, over=over)
        assert error(spines(drawn), spines(s2c.plot.filaments(found))) < 1e-12
    s2c.write("sky.fits", signal)
    run("plot", name, "-o", "alone.png")
    run("plot", "sky.fits", "--catalogue", name, "-o", "over.png")
    assert "no column id" in run("plot", "--catalogue", "sky.fits", "-o", "x.png", code=1).output


def test_catalogue_turns_into_the_frame_of_its_map():
    """The Galactic centre lies at 266.405°, −28.936°."""
    table = Table({"id": [1], "spine_lon": [[0, 0.001]], "spine_lat": [[0.0, 0]]})
    table.meta["frame"] = "galactic"
    s2c.write("sky.fits", SKY)
    from astropy.io import fits

    fits.setval("sky.fits", "COORDSYS", value="C", ext=1)
    region = {"centre": (266.405, -28.936) * units.deg, "size": 10 * units.deg}
    axes = s2c.plot.filaments(table, over=s2c.read("sky.fits"), **region).axes[0]
    (lines,) = (c for c in axes.collections if c.get_label() == "_spines")
    assert abs(lines.get_segments()[0]).max() < 0.01


@pytest.mark.parametrize("name", ["none.ecsv", "none.fits"])
def test_empty_catalogue_is_read_back_and_drawn(name):
    found = s2c.filaments(s2c.Signal.from_healpix(np.random.default_rng(0).normal(size=3072)))
    found.write(name)
    table = Table.read(name)
    assert (len(table), table.colnames) == (0, found.catalogue.colnames)
    assert table["spine_lon"].unit == "deg"
    assert s2c.plot.filaments(name).axes
