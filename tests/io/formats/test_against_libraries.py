"""Seeded files in every encoding give the values and missing pixels of netCDF4 and of rasterio."""

import itertools

import numpy as np
import pytest
import rasterio
import rasterio.warp
import xarray as xr
from packaging.version import Version
from rasterio.transform import from_bounds

import s2curvelet_plugin as s2c
from s2curvelet_plugin.sphere.cf_values import default_fill, import_geo

netCDF4 = import_geo("netCDF4")
pytestmark = [
    pytest.mark.filterwarnings("ignore::s2curvelet_plugin.MissingPixelsWarning"),
    pytest.mark.filterwarnings("ignore:variable .* has multiple fill values"),
    pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rasterio"),
]
SHAPE = (8, 16)


def assert_same(signal, theirs):
    ours = signal.to_pixels()
    assert np.array_equal(np.isnan(ours), np.ma.getmaskarray(theirs))
    assert ours[~np.isnan(ours)] == pytest.approx(np.ma.compressed(theirs), rel=1e-6, abs=1e-5)


def numbers(rng, dtype, shape=SHAPE):
    """Return values over the whole of a type's range, with its ends."""
    if np.dtype(dtype).kind == "f":
        return (100 * rng.normal(size=shape)).astype(dtype)
    ends = np.iinfo(dtype)
    values = rng.integers(ends.min, ends.max, shape, dtype, endpoint=True)
    values.flat[:3] = ends.min, ends.min + 1, ends.max
    return values


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "f4", "f8"])
def test_netcdf_by_both_doors(dtype):
    rng, ways = np.random.default_rng(0), itertools.product(*[range(n) for n in (3, 2, 3, 2, 2)])
    ways = [way for way in ways if dtype[0] == "i" or not way[3]]
    if Version(netCDF4.__version__) < Version("1.7.6"):  # its default fill was otherwise for these
        ways = [way for way in ways if way[0] == 1 or not (way[3] or dtype[1] == "1")]
    with netCDF4.Dataset("all.nc", "w") as file:
        for name, values in (("lat", np.arange(-78.75, 90, 22.5)), ("lon", 22.5 * np.arange(16))):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        for at, (fill, has_marks, limits, is_unsigned, is_scaled) in enumerate(ways):
            raw = numbers(rng, dtype)
            made = file.createVariable(
                f"v{at}", dtype, ("lat", "lon"), fill_value=[None, raw[1, 1], False][fill]
            )
            made.set_auto_maskandscale(False)
            rows = slice(None if fill == 2 else -1)  # the last row is never written
            made[rows] = raw[rows]
            seen = np.sort(raw.view(f"u{dtype[1]}") if is_unsigned else raw, axis=None)
            low, high = seen[[9, -9]].view(dtype)
            says = [{}, {"valid_range": [low, high]}, {"valid_min": low, "valid_max": high}][limits]
            says |= {"missing_value": raw[2, 2:4]} if has_marks else {}
            says |= {"_Unsigned": "true"} if is_unsigned else {}
            scale = rng.choice([np.float32, np.float64])(rng.choice([-0.01, 0.25]))
            says |= {"scale_factor": scale, "add_offset": scale * 40} if is_scaled else {}
            made.setncatts(says)
    with netCDF4.Dataset("all.nc") as file:
        wanted = {}
        for name in (f"v{at}" for at in range(len(ways))):
            try:
                wanted[name] = file[name][:]
            except TypeError:  # it cannot give an unsigned byte a signed fill value
                continue
    assert len(wanted) > 0.8 * len(ways)
    with xr.open_dataset("all.nc") as decoded, xr.open_dataset("all.nc", decode_cf=False) as packed:
        for name, theirs in wanted.items():
            assert_same(s2c.Signal.from_xarray(decoded[name]), theirs)
            assert_same(s2c.Signal.from_xarray(packed[name]), theirs)
    for name in rng.choice(list(wanted), 6, replace=False):
        assert_same(s2c.read("all.nc", field=str(name)), wanted[name])


def test_default_fill_values_are_netcdfs():
    for name in ("i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"):
        assert default_fill(np.dtype(name)) == netCDF4.default_fillvals[name]


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "int32", "float32", "float64"])
@pytest.mark.parametrize(("hidden", "is_scaled"), list(itertools.product(range(3), (False, True))))
def test_geotiff_band_by_band(dtype, hidden, is_scaled):
    rng = np.random.default_rng([hidden, is_scaled])
    count, is_point = int(rng.choice([1, 2, 5])), rng.random() < 0.5
    raw, units = numbers(rng, dtype, (count, *SHAPE)), [f"<µ{band}&>" for band in range(count)]
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        rasterio.open(
            *("in.tif", "w", "GTiff", 16, 8, count, "EPSG:4326"),
            transform=from_bounds(-180, -90, 180, 90, 16, 8),
            dtype=dtype,
            nodata=raw[0, 3, 3] if hidden == 1 else None,
            compress=rng.choice(["none", "lzw", "deflate"]),
            interleave=rng.choice(["band", "pixel"]),
        ) as file,
    ):
        file.write(raw)
        file.update_tags(AREA_OR_POINT="Point" if is_point else "Area")
        if hidden == 2:
            file.write_mask(rng.random(SHAPE) < 0.8)
        if is_scaled:
            file.scales, file.offsets, file.units = *rng.uniform(1, 9, (2, count)).tolist(), units

    def band_of(path, band):
        with rasterio.open(path) as file:
            values = file.read(band + 1, masked=True).astype(float)
            return values * file.scales[band] + file.offsets[band], file.units[band], file.xy(2, 3)

    for band in range(count):
        theirs, unit, (lon, lat) = band_of("in.tif", band)
        assert_same(signal := s2c.read("in.tif", field=band), theirs)
        assert signal.unit == unit
        assert signal.grid.locate(*np.radians([90 - lat, lon])) == 2 * 16 + 3
        s2c.write("out.tif", signal, overwrite=True)
        again, *rest = band_of("out.tif", 0)
        assert_same(signal, np.ma.masked_invalid(again))
        assert rest == [unit, (lon, lat)]


@pytest.mark.parametrize(
    ("crs", "half_turn", "frame"),
    [
        ("IAU_2015:49900", 180, "mars"),
        ("IAU_2015:30110", np.pi * 1737400, "moon"),
        ("IAU_2015:49915", np.pi * 3396190, "mars"),
        ("+proj=eqc +lat_ts=60 +lon_0=30 +x_0=0 +R=252100 +units=km", np.pi * 126.05, "body"),
        ("+proj=eqc +R=6371000", np.pi * 6371000, None),
    ],
)
def test_other_globes_in_degrees_or_metres_keep_their_system_on_any_grid(
    run, crs, half_turn, frame
):
    height = half_turn if "lat_ts" in crs else half_turn / 2
    transform = from_bounds(-half_turn, -height, half_turn, height, 16, 8)

    def scene(file):
        """Return a function of the place of each pixel, as PROJ finds it."""
        x, y = file.xy(*np.indices(file.shape).reshape(2, -1))
        radius = file.crs.to_dict()["R"]
        own = rasterio.warp.transform(file.crs.to_proj4(), f"+proj=longlat +R={radius}", x, y)
        lon, lat = np.radians(own).reshape(2, *file.shape)
        return np.cos(lat) * np.cos(lon - 1) + np.sin(lat)

    with rasterio.open("in.tif", "w", "GTiff", 16, 8, 1, crs, transform, "float64") as file:
        file.write(scene(file), 1)
    signal = s2c.read("in.tif")
    assert signal.frame == frame
    assert signal.at(0, np.degrees(1)) == pytest.approx(1)
    assert not run("convert", "in.tif", "-o", "out.tif", "--width", 24).stderr
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert after.crs == before.crs
        assert after.read(1) == pytest.approx(scene(after), abs=1e-6)


@pytest.mark.parametrize("crs", ["EPSG:4087", "+proj=eqc +datum=WGS84", "EPSG:3857"])
def test_projection_of_the_earths_ellipsoid_is_refused(crs):
    transform = from_bounds(*np.pi * 6378137 * np.array([-1, -0.5, 1, 0.5]), 16, 8)
    with rasterio.open("in.tif", "w", "GTiff", 16, 8, 1, crs, transform, "float64") as file:
        file.write(np.ones(SHAPE), 1)
    with pytest.raises(ValueError, match="it is projected .* warp it"):
        s2c.read("in.tif")
