"""Colours, text, the user's axes, and printed results."""

from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import s2curvelet_plugin as s2c

from .drawn import panels

REGION = {"centre": (0, 0), "size": 1}


@pytest.mark.parametrize(
    ("options", "grey"), [({}, True), (REGION, True), (REGION | {"cmap": "gray"}, False)]
)
def test_missing_pixels_have_a_colour_that_no_value_has(options, grey):
    sky = s2c.example_sky(8)
    figure = s2c.plot.signal(sky.masked(abs(np.cos(sky.grid.angles()[0])) > 0.3), **options)
    (axes,) = panels(figure)
    figure.canvas.draw()
    x, y = axes.transAxes.transform((0.53, 0.53)).astype(int)
    colour = np.asarray(figure.canvas.buffer_rgba())[-y, x, :3] / 255
    assert (np.ptp(colour) == 0) == grey
    assert np.linalg.norm(axes.images[0].cmap(np.arange(256))[:, :3] - colour, axis=1).min() > 0.2


def test_picture_goes_into_the_users_axes_with_their_colours_and_words():
    figure, sky = Figure(), s2c.example_sky(4)
    FigureCanvasAgg(figure)
    other, mine = figure.subfigures(1, 2)[1].subplots(2)
    words = {"unit": "$K_{$", "title": r"$\nonsense$"}
    assert (
        s2c.plot.signal(sky, axes=mine, limits=(-1, 7), cmap="viridis", **words, **REGION) is figure
    )
    figure.canvas.draw()  # fails if the words are taken for mathtext
    image = mine.images[0]
    assert (image.get_clim(), image.cmap.name, len(other.images)) == ((-1, 7), "viridis", 0)
    assert (image.colorbar.ax.get_ylabel(), mine.get_title()) == tuple(words.values())
    with pytest.raises(ValueError, match="needs 3 axes"):
        s2c.plot.denoising(sky, sky, axes=[other, mine])
    with pytest.raises(TypeError, match="no projection"):
        s2c.plot.signal(sky, axes=figure.add_subplot(projection="mollweide"))


def test_flags_reach_the_picture(run, monkeypatch):
    saved = []
    monkeypatch.setattr(s2c.plot, "save", lambda figure, *_, **__: saved.append(figure))
    hp.write_map("in.fits", np.arange(1.0, 193), coord="G", column_units="uK", dtype=float)
    flags = "--centre -30deg,600arcmin --size 40deg,20deg --frame C --limits ,3 --cmap bone --log"
    run("plot", "in.fits", *flags.split(), "-o", "a.png")
    view = {"centre": np.radians([-30, 10]), "size": np.radians([40, 20]), "frame": "C"}
    (wanted,), (axes,) = (
        panels(s2c.plot.signal(s2c.read("in.fits", log=True), **view)),
        panels(*saved),
    )
    image = axes.images[0]
    assert np.array_equal(image.get_array(), wanted.images[0].get_array())
    assert (image.get_clim()[1], image.cmap.name) == (3, "bone")
    assert image.colorbar.ax.get_ylabel() == "ln(value / uK)"
    assert "needs a unit" in run("plot", "in.fits", "--size", "20", "-o", "a.png", code=2).stderr


def test_fine_scale_is_labelled_with_the_middle_of_its_flat_peak():
    figure = s2c.plot.tiling(s2c.Transform("axisymmetric", 300, J_min=8))
    assert "j = 8 (0.703°, ℓ = 256)" in figure.axes[0].get_legend_handles_labels()[1]


def test_results_print_as_short_tables():
    sky = s2c.example_sky(4)
    found = s2c.ridges(sky, scales=2)
    assert "ℓ = 4 (45°)" in repr(found)
    assert f"at most {found.strength.max():.3g}" in repr(found)
    result = s2c.compare(sky, families=["curvelet"], numbers=0, snr_db=None)
    *_, heading, row = repr(result).splitlines()
    assert row[heading.index("Gini") :].split() == [f"{result.rows[0]['gini']:.3f}", "-", "-"]
    paths = [Path(f"{i}.fits") for i in range(1000)]
    report = s2c.BatchReport(paths, [], dict.fromkeys(paths[:50], "no map\n" * 99))
    assert "1000  0.fits" in repr(report)
    assert "50  0.fits: no map" in repr(report)
    assert max(len(repr(each)) for each in (found, result, report)) < 600
