"""Small regions for tests, and slow, plain reference calculations."""

import json
import subprocess
import sys
import time
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin

import handsrc
from forked import run_forked

ROOT = Path(__file__).resolve().parents[1]
WEST, NORTH = 1_000_000.0, 1_500_000.0
ROWS, COLUMNS = 30, 21  # of one valley reach, in 10 m cells
PROFILE = (0.25 * np.abs(np.arange(COLUMNS) - 10)).astype(np.float32)
REACHES = "reach_id,length_m,slope,downstream_id\n1,300,0.001,2\n2,300,0.001,3\n3,300,0.001,\n"


class Workspace:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "run"
        self.hand = np.tile(PROFILE, (3 * ROWS, 1))
        self.slope = np.full_like(self.hand, 0.025)
        self.ids = np.repeat([1, 2, 3], ROWS * COLUMNS).reshape(self.hand.shape).astype(np.int32)

    def raster(self, name, values, nodata=None, crs="EPSG:5070", transform=None, driver="GTiff", **options):
        transform = transform or from_origin(WEST, NORTH, 10, 10)
        height, width = values.shape
        with rasterio.open(
            self.folder / name, "w", driver, width, height, 1, crs, transform, values.dtype, nodata, **options
        ) as target:
            target.write(values, 1)

    def text(self, name, content, encoding="utf-8"):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode(encoding))
        return path

    def layer(self, name, columns, shapes=None, crs="EPSG:5070", to_crs=None, layer=None):
        frame = geopandas.GeoDataFrame(columns, geometry=shapes or [None] * len(next(iter(columns.values()))), crs=crs)
        (frame.to_crs(to_crs) if to_crs else frame).to_file(self.folder / name, layer=layer)

    def write_rasters(self, hand, slope, ids, **grid):
        for name, values in (("hand", hand), ("slope", slope), ("catchments", ids)):
            self.raster(f"{name}.tif", values, **grid)

    def write_valley(self, **grid):
        self.write_rasters(self.hand, self.slope, self.ids, **grid)
        self.text("reaches.csv", REACHES)

    def region(self, **sections):
        """Write region.toml. An input of None is left out."""
        inputs = {name: f"{name}.tif" for name in ("hand", "slope", "catchments")} | {"reaches": "reaches.csv"}
        sections["inputs"] = inputs | sections.get("inputs", {})
        lines = []
        for section, keys in sections.items():
            lines += [f"[{section}]", *(f"{k} = {json.dumps(v)}" for k, v in keys.items() if v is not None)]
        return self.text("region.toml", "\n".join(lines))

    def build(self, **sections):
        return handsrc.build_tables(self.region(**sections), self.out)


def valley_lines():
    x = WEST + 105
    return [shapely.LineString([(x, NORTH - 300 * i), (x, NORTH - 300 * (i + 1))]) for i in range(3)]


def valley_polygons():
    return [shapely.box(WEST, NORTH - 300 * (i + 1), WEST + 210, NORTH - 300 * i) for i in range(3)]


def brute_force(hand, slope, area, stages):
    """(stages, 4): cells, surface, bed and volume, testing every cell against every stage."""
    hand, slope, area = (
        np.broadcast_to(values, np.shape(hand)).astype(float).ravel() for values in (hand, slope, area)
    )
    rows = []
    for stage in stages:
        wet = (hand < stage) | (np.abs(hand) < 1e-6)
        a = area[wet]
        rows.append([wet.sum(), a.sum(), a @ np.hypot(1, slope[wet]), a @ (stage - hand[wet])])
    return np.array(rows)


def valley_flow(depths, n, slope=0.001):
    _, _, bed, volume = brute_force(PROFILE, np.float32(0.025), 10.0, depths).T  # per metre of reach
    return volume ** (5 / 3) / bed ** (2 / 3) * slope**0.5 / n


def sums_of(run, reach):
    table = run.tables.sel(reach_id=reach)
    return np.column_stack([table.cells, table.surface_area_m2, table.bed_area_m2, table.volume_m3])


def assert_valley(run, reaches=(1, 2, 3), rtol=1e-7):
    """The run has the curves of the plain valley."""
    assert list(run.tables.reach_id.values) == list(reaches)
    expected = valley_flow(run.tables.stage_m.values, 0.05)
    np.testing.assert_allclose(run.tables.discharge_cms, np.tile(expected, (len(reaches), 1)), rtol=rtol)


def assert_rising(run):
    tables = run.tables.sel(stage_m=slice(0, None))  # under a reach's bed there are no rows
    assert all(np.isfinite(column).all() for column in tables.values())
    assert (tables.discharge_cms.diff("stage_m") > 0).all()


def flags_of(run):
    return {reach: set(filter(None, text.split(";"))) for reach, text in run.reaches[["reach_id", "flags"]].values}


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)


def cli(*arguments, **options):
    """In a process of its own. Unless it needs a wholly new one, that is forked with the libraries already loaded."""
    if options.keys() - {"cwd"} or arguments[:1] == ("batch",) or sys.platform != "linux":
        return python("-m", "handsrc", *arguments, **options)
    return run_forked([*map(str, arguments)], options.get("cwd") or Path.cwd())


def read_raster(path):
    """Values with NaN for nodata."""
    with rasterio.open(path) as raster:
        return raster.read(1, masked=True).astype(float).filled(np.nan)


def killed_when(event, *arguments):
    """Run a command until an event, and a moment more for what is on its way to the disk."""
    with subprocess.Popen([sys.executable, "-m", "handsrc", *map(str, arguments)]) as process:
        happened = event.wait(30)
        time.sleep(0.5)
        process.kill()
    assert happened
