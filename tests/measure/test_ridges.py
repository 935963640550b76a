import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import position_angle
from astropy.io import fits

import s2curvelet_plugin as s2c
from s2curvelet_plugin.engine import scanning
from s2curvelet_plugin.layouts.windows import WindowedSpectrum
from s2curvelet_plugin.sphere.grids.rings import Rings
from s2curvelet_plugin.transform import frame_of
from s2curvelet_plugin.wigner.orders import order_maps, steering_matrix

from ..support import local_axes

NSIDE = 64
THETA, PHI = hp.pix2ang(NSIDE, np.arange(12 * NSIDE**2))
UP, SOUTH, EAST = local_axes(THETA, PHI)


def arc(colatitude, radius):
    """Return an arc's map, the pixels on its crest, its tangents, and their true direction."""
    centre = hp.ang2vec(colatitude, 0.8)
    offset, tangent = np.arccos(UP @ centre) - radius, np.cross(centre, UP)
    side = UP @ hp.ang2vec(np.pi / 2, 0.8 + np.pi / 2)
    direction = np.arctan2((tangent * EAST).sum(axis=1), (tangent * SOUTH).sum(axis=1))
    pixels = np.exp(-((offset / 0.03) ** 2) - (side / 0.95 / np.sin(radius)) ** 8)
    return pixels, (abs(offset) < 0.008) & (abs(side) < 0.6 * np.sin(radius)), tangent, direction


def degrees_apart(a, b):
    return np.degrees(abs((a - b + np.pi / 2) % np.pi - np.pi / 2)).max()


# Through the north pole (twice), the south pole, both, and neither.
ARCS = [(0.4, 0.4), (0.9, 0.9), (np.pi - 0.7, 0.7), (np.pi / 2, np.pi / 2), (0.3, 1.2)]


@pytest.mark.parametrize("shape", ARCS)
@pytest.mark.parametrize("family", ["curvelet", "directional"])
def test_direction_of_arcs_is_right_to_two_degrees(family, shape):
    pixels, crest, _, direction = arc(*shape)
    found = s2c.ridges(s2c.Signal.from_healpix(pixels), family=family)
    assert degrees_apart(found.direction[crest], direction[crest]) < 2
    assert found.strength[crest].min() > 3 * np.median(found.strength)
    assert shape == ARCS[-1] or np.sin(THETA[crest]).min() < 0.03


@pytest.mark.parametrize(("factor", "options"), [(-1, {"polarity": "dark"}), (1 + 2j, {})])
def test_dark_and_polarised_lines_are_found(factor, options):
    pixels, crest, _, direction = arc(0.3, 1.2)
    spin = 2 * isinstance(factor, complex)  # then the polarisation keeps its angle to the line
    pixels = factor * pixels * (np.exp(2j * direction) if spin else 1)
    signal = s2c.Signal.from_healpix(pixels, spin=spin)
    assert degrees_apart(s2c.ridges(signal, **options).direction[crest], direction[crest]) < 2


def test_wavelet_that_is_turned_gives_the_same_direction():
    plain = s2c.get_family("curvelet").zeta
    turned = s2c.Family(
        "turned", lambda el, s: plain(el, s) * np.exp(0.4j * np.arange(-el, el + 1))
    )
    pixels, crest, _, direction = arc(0.3, 1.2)
    found = s2c.ridges(s2c.Signal.from_healpix(pixels), family=turned, layout="steerable")
    assert degrees_apart(found.direction[crest], direction[crest]) < 2


def test_command_writes_astropys_position_angle_in_the_inputs_order(run):
    pixels, crest, tangent, _ = arc(0.3, 1.2)
    pixels[0] = hp.UNSEEN
    hp.write_map("in.fits", hp.reorder(pixels, r2n=True), nest=True, coord="G", dtype=float)
    run("ridges", "in.fits", "-o", "out.fits", "--position-angle", "--scales", "5,6")
    assert fits.getdata("out.fits").names == ["STRENGTH", "POSITION_ANGLE"]
    angle = hp.read_map("out.fits", field=1)
    theta, phi = hp.vec2ang(UP[crest] + 1e-5 * tangent[crest])
    expected = position_angle(PHI[crest], np.pi / 2 - THETA[crest], phi, np.pi / 2 - theta).rad
    assert degrees_apart(np.radians(angle[crest]), expected) < 2
    assert angle[0] == hp.UNSEEN


def test_strength_is_in_units_of_the_pixel_noise():
    noise = s2c.Signal.from_healpix(np.random.default_rng(0).normal(0, 3, THETA.size))
    coeffs = s2c.analysis(noise)
    responses = s2c.orientation_maps(coeffs, 5, np.linspace(0, np.pi, 90), nside=NSIDE)
    expected = responses.max(axis=0) * 3 / responses.std()
    assert s2c.ridges(noise, scales=5).strength == pytest.approx(expected, abs=0.3)


def test_pieces_change_nothing(monkeypatch):
    sky = s2c.example_sky(16)
    whole = s2c.ridges(sky).strength
    monkeypatch.setattr("s2curvelet_plugin.engine.scanning._WORK_BYTES", 200_000)
    assert abs(s2c.ridges(sky).strength - whole).max() < 1e-5 * whole.max()


@pytest.mark.parametrize(
    "options",
    [{"family": "axisymmetric"}, {"family": "ridgelet"}, {"family": "directional", "N": 4}],
)
def test_families_without_a_ridge_are_refused(options):
    with pytest.raises(ValueError, match="cannot tell the direction"):
        s2c.ridges(s2c.example_sky(8), **options)


def test_edge_peaks_on_the_step_and_runs_along_it():
    theta, phi = s2c.Grid.of("healpix", nside=32).angles()
    step = np.tanh(np.sin(theta) * np.sin(phi - 0.3) / 0.02)
    found = s2c.ridges(s2c.Signal.from_healpix(step), polarity="edge")
    ring = np.flatnonzero(np.isclose(theta, np.pi / 2) & (phi < 1))
    best = ring[found.strength[ring].argmax()]
    assert abs(phi[best] - 0.3) < np.pi / 128  # half a pixel
    assert abs(np.sin(found.position_angles[best])) < 0.03


def test_wavelet_of_an_edge_is_the_imaginary_part_of_a_compact_coefficient():
    signal = s2c.example_sky(32)
    plan = s2c.plan_for(signal)
    ((values, atoms),) = plan.survey(signal, lambda b: (b.values, b.atoms()), scales=[5])[2:3]
    theta, phi, turn = (np.broadcast_to(each, values.shape).ravel()[::37] for each in atoms)
    windows = scanning.line_windows(frame_of(plan), [5], edges=True)
    spectrum = WindowedSpectrum(windows, True, signal.flm)
    rings = Rings(theta, np.ones(len(theta), np.uint64), phi % (2 * np.pi))
    stack = order_maps(spectrum, rings, np.float64, 1)
    ours = np.vecdot(steering_matrix(windows.orders, turn + np.pi / 2), stack.T)
    assert abs(np.corrcoef(ours, values.imag.ravel()[::37])[0, 1]) > 0.995
