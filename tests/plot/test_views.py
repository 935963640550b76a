"""Places and directions in the drawn figure, against astropy and healpy."""

import dataclasses

import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.units import deg
from healpy.projector import MollweideProj

import s2curvelet_plugin as s2c

from .drawn import lines, panels, picture, value_at

FRAMES = {"G": "galactic", "C": "fk5", "E": "barycentricmeanecliptic"}
SPOT = SkyCoord(40 * deg, 25 * deg, frame="galactic")
NSIDE = 32
PIXELS = SkyCoord(*hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2), lonlat=True) * deg, frame="galactic")
# Turned and not, east to each side, whole and zoomed, and with a pole in view.
VIEWS = [
    {"frame": "C", "east": "left"},
    {"frame": "E", "east": "right", "centre": (240, 0) * deg},
    {"frame": "G", "east": "left", "centre": (20, 10) * deg, "size": 90 * deg},
    {"frame": "C", "east": "right", "centre": (250, 30) * deg, "size": (90, 70) * deg},
    {"frame": "E", "east": "left", "centre": (200, 90) * deg, "size": 140 * deg},
]


@pytest.fixture
def galactic(tmp_path):
    def read(*maps, **options):
        hp.write_map(tmp_path / "g.fits", maps, coord="G", dtype=float, overwrite=True)
        return s2c.read(tmp_path / "g.fits", **options)

    return read


def expected(points, view):
    """Place points by healpy's Mollweide, or by astropy's distance and bearing from the centre."""
    shown = points.transform_to(FRAMES[view["frame"]]).spherical
    lon, lat = view.get("centre", (0, 0) * deg)
    if "size" not in view:
        flip = "astro" if view["east"] == "left" else "geo"
        projector = MollweideProj(rot=(lon.value, 0), flipconv=flip)
        return np.array(projector.ang2xy(shown.lon.deg, shown.lat.deg, lonlat=True)).T
    centre, shown = SkyCoord(lon, lat), SkyCoord(shown.lon, shown.lat)
    radius = np.degrees(2 * np.tan(centre.separation(shown).rad / 2))
    bearing, side = centre.position_angle(shown).rad, -1 if view["east"] == "left" else 1
    return np.array([side * radius * np.sin(bearing), radius * np.cos(bearing)]).T


def assert_one_tick(axes, point, position_angle, view):
    ((start, end),) = lines(axes, "_ticks")
    ends = expected(point.directional_offset_by(position_angle, [-0.2, 0.2] * deg), view)
    assert (start + end) / 2 == pytest.approx(ends.mean(0), abs=1e-3 * axes.get_xlim()[1])
    turn = ((end - start) @ [1, 1j]) / ((ends[1] - ends[0]) @ [1, 1j])
    assert abs(np.degrees(np.angle(turn**2) / 2)) < 0.5


@pytest.mark.parametrize("view", VIEWS)
def test_spot_and_its_tick_lie_where_astropy_puts_them(galactic, view):
    at = PIXELS.separation(SPOT).argmin()
    spot = np.exp(-((PIXELS.separation(PIXELS[at]).deg / 6) ** 2))
    as_position_angle = view["east"] == "left"
    direction = np.full(spot.shape, np.radians(30 if as_position_angle else 150))
    found = s2c.Ridges(spot, direction, as_position_angle, (3,), galactic(spot))
    (axes,) = panels(s2c.plot.ridges(found, share=1e-9, **view))
    assert value_at(axes, expected(PIXELS[at], view)) > 0.98
    assert_one_tick(axes, PIXELS[at], 30 * deg, view)


def test_tick_of_polarisation_is_at_the_iau_angle_of_healpys_q_and_u(galactic):
    # One polarised patch, at 30° from north through east: healpy's U has the other sign than IAU's.
    patch = PIXELS.separation(SPOT).deg < 5
    signal = galactic(0 * patch, patch * np.cos(np.pi / 3), -(patch * np.sin(np.pi / 3)), spin=2)
    view = VIEWS[3]
    axes = panels(s2c.plot.signal(signal, ticks=True, **view))[2]
    ticks, places = lines(axes, "_ticks"), expected(PIXELS[patch], view)
    assert len(ticks) > 1
    for tick in ticks:
        axes.collections[0].set_segments([tick])
        nearest = np.linalg.norm(places - tick.mean(0), axis=1).argmin()
        assert_one_tick(axes, PIXELS[patch][nearest], 30 * deg, view)


@pytest.mark.parametrize("spin", [2, -2])
def test_q_and_u_turn_as_healpy_turns_e_and_b(galactic, spin):
    rng = np.random.default_rng(3)
    el, m = hp.Alm.getlm(4)
    alm = (rng.normal(size=(3, 15)) + 1j * rng.normal(size=(3, 15)) * (m > 0)) * (el >= 2)
    signal = galactic(*hp.alm2map(alm, 64), spin=spin, L=8)
    turned = hp.alm2map([hp.Rotator(coord="GC").rotate_alm(each) for each in alm], 64)
    view = {"frame": "C", "east": "left", "centre": (190, 40) * deg, "size": 90 * deg}
    q, u, _ = panels(s2c.plot.signal(signal, **view))
    pixels = hp.query_disc(64, hp.ang2vec(190, 40, lonlat=True), 0.6)
    places = expected(SkyCoord(*hp.pix2ang(64, pixels, lonlat=True) * deg, frame="fk5"), view)
    # The nearest pixel is up to 0.7° away, over which degree 4 changes by 5% of its peak.
    close = {"abs": 0.05 * abs(turned[1:]).max()}
    assert value_at(q, places) == pytest.approx(turned[1, pixels], **close)
    assert value_at(u, places) == pytest.approx(np.sign(spin) * turned[2, pixels], **close)


def with_spine(signal, spine, **maps):
    table = Table({"id": [7], "spine_lon": [spine.l.deg], "spine_lat": [spine.b.deg]})
    known = {"signal": signal, "catalogue": table, "width": 0.1, **maps}
    return s2c.Filaments(**{f.name: known.get(f.name) for f in dataclasses.fields(s2c.Filaments)})


@pytest.mark.parametrize("view", VIEWS[::3])
def test_spine_and_tick_of_a_filament_lie_where_astropy_puts_them(galactic, view):
    at = PIXELS.separation(SPOT).argmin()
    spine = PIXELS[at].directional_offset_by(30 * deg, np.linspace(-10, 10, 33) * deg)
    significance = np.where(np.arange(len(PIXELS)) == at, 5.0, 2.0)
    maps = {"significance": significance, "direction": np.full(len(PIXELS), np.radians(30))}
    found = with_spine(galactic(significance), spine, **maps)
    (axes,) = panels(s2c.plot.filaments(found, ticks=True, **view))
    (drawn,) = lines(axes, "_spines")
    wanted = expected(spine[::16], view)
    assert drawn[[0, len(drawn) // 2, -1]] == pytest.approx(wanted, abs=1e-3 * axes.get_xlim()[1])
    assert_one_tick(axes, PIXELS[at], 30 * deg, view)
    assert "7" in [text.get_text() for text in axes.texts]


def test_spine_is_cut_at_the_seam_of_the_frame_shown(galactic):
    spine = SkyCoord(np.linspace(160, 200, 33) * deg, 20 * deg, frame="fk5").galactic
    found = with_spine(galactic(np.ones(48)), spine)
    (axes,) = panels(s2c.plot.filaments(found, frame="C"))
    left, right = lines(axes, "_spines")
    assert left[:, 0].max() < -1.6 < 1.6 < right[:, 0].min()


def test_zoom_shows_every_pixel_whatever_the_band_limit():
    signal = s2c.Signal.from_healpix(np.arange(12.0 * 128**2), L=4)
    (axes,) = panels(s2c.plot.signal(signal, centre=(0, 0), size=30 * deg))
    assert set(hp.query_disc(128, (1, 0, 0), np.radians(15))) <= set(picture(axes).flat)


@pytest.mark.parametrize(
    ("centre", "east"), [((2, 40), "left"), ((2, -40), "right"), ((10, 88), "left")]
)
def test_labels_of_a_zoom_name_the_coordinates_at_their_places(centre, east):
    lon, lat = hp.pix2ang(256, np.arange(12 * 256**2), lonlat=True)
    view = {"centre": centre * deg, "size": 40 * deg, "east": east}
    sky = s2c.Signal.from_healpix(np.zeros(len(lon)), L=2).with_pixels(lon + 1j * lat, fit=False)
    of_lon, of_lat, _ = panels(s2c.plot.signal(sky, **view))
    edge = 0.999 * of_lon.get_xlim()[0]
    named = [(of_lon, t, (t.get_position()[0], edge)) for t in of_lon.get_xticklabels()]
    named += [(of_lat, t, (edge, t.get_position()[1])) for t in of_lat.get_yticklabels()]
    named += [
        (of_lat if "N" in t.get_text() else of_lon, t, t.get_position()) for t in of_lon.texts
    ]
    for axes, text, place in named:
        value = float(text.get_text().replace("−", "-").replace("°", "").replace("N", ""))
        assert abs((value_at(axes, np.array(place)) - value + 180) % 360 - 180) < 0.7
    assert "0°" in [text.get_text() for axes, text, _ in named if axes is of_lon]
    assert min(sum(axes is each for axes, *_ in named) for each in (of_lon, of_lat)) >= 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frame": "G"}, "frame is unknown"),
        ({"frame": "supergalactic"}, "choose from G, C, E"),
        ({"centre": (120, 30), "size": 1}, "off the sphere; a plain number is in radians"),
        ({"centre": (0, 0), "size": 20}, "at most 180°"),
        ({"centre": (0, 0), "size": 1 * deg**2}, "in radians or as a Quantity"),
        ({"centre": 1.0}, "longitude and latitude"),
        ({"centre": (0, 1)}, "give a size"),
        ({"size": 1}, "needs a centre"),
        ({"limits": (1, 0)}, "lower one first"),
        ({"limits": (0, np.nan)}, "a number or None"),
        ({"cmap": "rainbows"}, "unknown cmap"),
        ({"ticks": True}, "read spin 2"),
    ],
)
def test_options_that_make_no_picture_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        s2c.plot.signal(s2c.example_sky(2), **options)
