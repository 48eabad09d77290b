"""Make the synthetic sample watershed: python data-samples/generate.py FOLDER.

It does not import handsrc. The gauges' flows come from a cell-by-cell sum at each observed depth, so recovering
their true roughness is an independent test of the package.
"""

import datetime
import json
import sys
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import geopandas
import numpy as np
import pyogrio
import pyproj
import rasterio
import shapely
from rasterio.transform import from_origin
from scipy import ndimage

SEED = 7
CELL_M, HEIGHT, WIDTH = 10.0, 420, 540
WEST, NORTH, CRS = 1_200_000.0, 1_620_000.0, "EPSG:5070"
FIRST_COMID = 990_001
FOOT = 0.3048
NOTICE = "SYNTHETIC data made by data-samples/generate.py. No such river or gauge exists."


@dataclass
class Reach:
    points: np.ndarray  # metres east and south of the corner, running downstream
    below: int
    order: int = 1
    area_km2: float = 0.0
    drainage_km2: float = 0.0
    slope: float = 0.0
    above: list[int] = field(default_factory=list)

    @property
    def length_m(self) -> float:
        return round(float(np.hypot(*np.diff(self.points, axis=0).T).sum()))


# Valleys as chains of nodes, in km, from the mouth up. Each tributary starts on a node of an earlier valley.
VALLEYS = [
    [(5.3, 3.5), (4.5, 3.05), (3.8, 2.6), (3.785, 2.59), (3.0, 2.25), (2.2, 1.9), (1.4, 1.5), (0.65, 1.05)],
    [(4.5, 3.05), (4.5, 2.2), (4.3, 1.5), (4.0, 0.8)],
    [(4.5, 2.2), (4.95, 1.7)],
    [(3.8, 2.6), (3.3, 3.15), (2.5, 3.35), (1.65, 3.45)],
    [(3.3, 3.15), (3.4, 3.75)],
    [(2.5, 3.35), (2.2, 3.85)],
    [(3.785, 2.59), (3.65, 1.75)],
    [(3.0, 2.25), (2.9, 1.4), (2.6, 0.55)],
    [(2.9, 1.4), (3.35, 0.75)],
    [(2.2, 1.9), (1.6, 2.5), (0.75, 2.7)],
    [(1.6, 2.5), (1.25, 3.1)],
    [(1.4, 1.5), (1.65, 0.6)],
    [(1.4, 1.5), (0.55, 1.85)],
]
LAKE_REACH, NO_SLOPE_REACH = 8, 12
# Site number, name, reach, true n, gauge height of zero flow (m), highest depth (m), format.
GAUGES = [
    ("99000010", "Sample River at the mouth", 0, 0.045, 0.61, 2.2, "exsa"),
    ("99000020", "Sample River above the forks", 4, 0.070, 1.25, 2.0, "rdb"),
    ("99000030", "South Fork", 11, 0.110, -0.30, 1.7, "json"),
    ("99000040", "North Branch", 17, 0.085, 0.15, 1.6, "csv"),
]


def meander(start: np.ndarray, end: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    span = end - start
    distance = float(np.hypot(*span))
    t = np.linspace(0, 1, max(int(distance / 8), 2))
    swing = sum(
        size * np.sin(2 * np.pi * t * distance / wave + rng.uniform(0, 2 * np.pi))
        for wave, size in ((900, 55), (330, 22), (170, 7))
    )
    offset = swing * np.abs(np.sin(np.pi * t)) ** 0.7 * min(distance / 800, 1)
    return np.round(start + np.outer(t, span) + np.outer(offset, (-span[1], span[0])) / distance, 1)


def network(rng: np.random.Generator) -> list[Reach]:
    """Reaches, each listed before those above it."""
    reaches: list[Reach] = []
    leaving: dict[tuple[float, float], int] = {}
    for valley in VALLEYS:
        for foot, head in pairwise(valley):
            leaving[head] = len(reaches)
            reaches.append(Reach(meander(1000 * np.array(head), 1000 * np.array(foot), rng), leaving.get(foot, -1)))
    for index, reach in reversed(list(enumerate(reaches))):
        orders = sorted((reaches[above].order for above in reach.above), reverse=True)
        reach.order = orders[0] + (orders[1:2] == orders[:1]) if orders else 1
        if reach.below >= 0:
            reaches[reach.below].above.append(index)
    return reaches


def noise(rng: np.random.Generator, cells: float) -> np.ndarray:
    smooth = ndimage.gaussian_filter(rng.standard_normal((HEIGHT, WIDTH)), cells)
    return smooth / smooth.std()


def terrain(reaches: list[Reach], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """HAND, and each cell's reach (-1 beyond the divide). A valley is channel, bank, floodplain and hillside."""
    spurs, swales = np.exp(0.16 * noise(rng, 11) + 0.03 * noise(rng, 3)), np.exp(0.14 * noise(rng, 3))
    heights, distances = [], []
    for reach in reaches:
        line = shapely.get_coordinates(shapely.segmentize(shapely.LineString(reach.points), 2))
        land = np.ones((HEIGHT, WIDTH), dtype=bool)
        land[tuple((line[:, ::-1] // CELL_M).astype(int).T)] = False
        away = ndimage.distance_transform_edt(land) * CELL_M
        distances.append(away)
        bank, plain = 0.3 + 0.2 * reach.order, 5 + 16 * reach.order**2
        hillside = np.maximum(away * spurs - plain, 0)
        floor = bank * -np.expm1(-away / 11) + 0.006 * away
        heights.append(floor * swales ** np.exp(-hillside / 60) + 34 * np.tanh(hillside**2 / (hillside + 40) / 380))
    hand, owner = np.min(heights, axis=0), np.argmin(distances, axis=0)
    inside = ndimage.binary_fill_holes(ndimage.gaussian_filter((hand < 29).astype(float), 9) > 0.5)
    inside[[0, -1], :] = inside[:, [0, -1]] = False
    return np.round(hand * 128).astype(np.float32) / 128, np.where(inside, owner, -1)


def land_cover(hand: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """NLCD classes on a 30 m grid."""
    use, town = noise(rng, 14), noise(rng, 30)
    classes = np.select(
        [hand < 0.3, (hand < 1.2) & (use > 0.3), town > 1.5, town > 1.2, use < -0.9, use < -0.2, use < 0.9],
        [11, 90, 22, 21, 82, 81, 41],
        42,
    )
    return classes[1::3, 1::3].astype(np.uint8)


def write_raster(path: Path, values: np.ndarray, nodata: float, cell_m: float = CELL_M) -> None:
    with rasterio.open(
        path, "w", driver="GTiff", height=values.shape[0], width=values.shape[1], count=1, dtype=values.dtype,
        crs=CRS, transform=from_origin(WEST, NORTH, cell_m, cell_m), nodata=nodata, tiled=True, compress="deflate",
    ) as target:  # fmt: skip
        target.write(values, 1)
        target.update_tags(NOTICE=NOTICE)


def on_map(points: np.ndarray) -> np.ndarray:
    return points * (1, -1) + (WEST, NORTH)


def flood_cms(reach: Reach, from_one_km2: float) -> float:
    return round(from_one_km2 * reach.drainage_km2**0.8, 2)


def write_flowlines(path: Path, reaches: list[Reach]) -> None:
    """NHDPlusV2's columns, with three of its habits: a stub between confluences, a lake, and a slope of -9998."""
    rows = [
        {
            "COMID": FIRST_COMID + index,
            "LENGTHKM": reach.length_m / 1000,
            "SLOPE": -9998.0 if index == NO_SLOPE_REACH else reach.slope,
            "AreaSqKM": round(reach.area_km2, 4),
            "TotDASqKM": round(reach.drainage_km2, 4),
            "StreamOrde": reach.order,
            "FromNode": index + 1,
            "ToNode": reach.below + 1,
            "Divergence": 0,
            "Q2_cms": flood_cms(reach, 1.6),
            "Q100_cms": flood_cms(reach, 9.0),
            "FTYPE": "ArtificialPath" if index == LAKE_REACH else "StreamRiver",
            "WBAreaType": "LakePond" if index == LAKE_REACH else "",
            "geometry": shapely.LineString(on_map(reach.points)),
        }
        for index, reach in enumerate(reaches)
    ]
    path.unlink(missing_ok=True)
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2026-01-01T00:00:00Z"})  # the same bytes every time
    geopandas.GeoDataFrame(rows, crs=CRS).to_file(
        path, layer="NHDFlowline_Network", layer_options={"DESCRIPTION": NOTICE, "SPATIAL_INDEX": "NO"}
    )


def true_flow(depths: np.ndarray, hand: np.ndarray, slope: np.ndarray, reach: Reach, n: float) -> np.ndarray:
    """Manning flow at each depth, from the HAND and slope of the reach's cells."""
    water = depths[:, None] - hand
    area = np.maximum(water, 0).sum(axis=1) * CELL_M**2 / reach.length_m
    perimeter = ((water > 0) | (hand == 0)) @ np.hypot(1, slope) * CELL_M**2 / reach.length_m
    return area * (area / perimeter) ** (2 / 3) * reach.slope**0.5 / n


def rating_file(site: str, name: str, height_m: np.ndarray, flow_cms: np.ndarray) -> str:
    header = [
        f"# //{NOTICE}",
        f'# //STATION AGENCY="NONE" NUMBER="{site}"',
        f'# //STATION NAME="{name}"',
        '# //RATING ID="1.0" TYPE="STGQ" EXPANSION="logarithmic"',
        '# //RATING_INDEP PARAMETER="Gage height (ft)"',
        '# //RATING_DEP PARAMETER="Discharge (ft^3/s)"',
        "INDEP\tSHIFT\tDEP\tSTOR",
        "16N\t16N\t16N\t1S",
    ]
    rows = [f"{h / FOOT:.2f}\t0.00\t{q / FOOT**3:.2f}\t" for h, q in zip(height_m, flow_cms, strict=True)]
    return "\n".join(header + rows) + "\n"


def measurement_file(form: str, site: str, height_m: np.ndarray, flow_cms: np.ndarray) -> str:
    days = [datetime.date(2015, 1, 20) + datetime.timedelta(days=53 * visit) for visit in range(height_m.size)]
    if form == "csv":
        rows = [f"{day},{h:.3f},{q:.4g}" for day, h, q in zip(days, height_m, flow_cms, strict=True)]
        return "\n".join([f"# {NOTICE}", "date,stage_m,discharge_cms", *rows]) + "\n"
    visits = list(zip(days, (height_m / FOOT).round(2), (flow_cms / FOOT**3).round(1), strict=True))
    if form == "rdb":
        names = "site_no\tmeasurement_nu\tmeasurement_dt\tq_meas_used_fg\tgage_height_va\tdischarge_va"
        rows = [f"{site}\t{i + 1}\t{day} 10:30:00\tYes\t{h}\t{q}" for i, (day, h, q) in enumerate(visits)]
        return "\n".join([f"# {NOTICE}", names, "15s\t6s\t19d\t1s\t12s\t12s", *rows]) + "\n"
    features = [
        {
            "type": "Feature",
            "properties": {
                "monitoring_location_id": site,
                "field_visit_id": f"visit-{day}",
                "time": f"{day}T15:30:00+00:00",
                **dict(zip(("parameter_code", "reading_type", "unit_of_measure", "value"), reading, strict=True)),
            },
        }
        for day, h, q in visits
        for reading in (("00065", "MeanGageHeight", "ft", str(h)), ("00060", "Discharge", "ft^3/s", str(q)))
    ]
    listed = ",\n".join(map(json.dumps, features))
    return f'{{"type": "FeatureCollection", "notice": "{NOTICE}", "features": [\n{listed}\n]}}\n'


def write_gauges(
    folder: Path, reaches: list[Reach], hand: np.ndarray, slope: np.ndarray, owner: np.ndarray, rng: np.random.Generator
) -> None:
    (folder / "observations").mkdir(exist_ok=True)
    to_degrees = pyproj.Transformer.from_crs(CRS, "EPSG:4269", always_xy=True)
    sites = [f"# {NOTICE}", "site_no,station_nm,dec_lat_va,dec_long_va,comid"]
    truth = [f"# {NOTICE}", "site_no,reach_id,true_n,zero_flow_height_m"]
    for site, name, index, n, zero, highest, form in GAUGES:
        reach, cells = reaches[index], owner == index
        if form == "exsa":
            depth = np.arange(0.2, highest / FOOT, 0.05) * FOOT
            zero = round(zero / FOOT, 2) * FOOT
            text = rating_file(site, name, depth + zero, true_flow(depth, hand[cells], slope[cells], reach, n))
        else:  # mostly low flows, as in real records, with 3% error in flow and 3 mm in stage
            depth = rng.permutation(np.geomspace(0.08, highest, 48))
            flow = true_flow(depth, hand[cells], slope[cells], reach, n) * rng.normal(1, 0.03, depth.size)
            text = measurement_file(form, site, depth + zero + rng.normal(0, 0.003, depth.size), flow)
        (folder / "observations" / f"{site}.{'exsa.rdb' if form == 'exsa' else form}").write_text(text)
        longitude, latitude = to_degrees.transform(*on_map(reach.points[len(reach.points) // 2] + 12))
        by_id = FIRST_COMID + index if form in ("exsa", "rdb") else ""
        sites.append(f"{site},{name},{latitude:.6f},{longitude:.6f},{by_id}")
        truth.append(f"{site},{FIRST_COMID + index},{n},{zero:.4f}")
    sites.append(f"99000050,West Creek (no records),,,{FIRST_COMID + 20}")
    (folder / "sites.csv").write_text("\n".join(sites) + "\n")
    (folder / "true-roughness.csv").write_text("\n".join(truth) + "\n")


def main(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    reaches = network(rng)
    hand, owner = terrain(reaches, rng)
    slope = (np.round(np.hypot(*np.gradient(hand, CELL_M)) * 1024) / 1024).astype(np.float32)
    for index, reach in reversed(list(enumerate(reaches))):
        reach.area_km2 = (owner == index).sum() * CELL_M**2 / 1e6
        reach.drainage_km2 = reach.area_km2 + sum(reaches[above].drainage_km2 for above in reach.above)
        reach.slope = round(0.009 * reach.drainage_km2**-0.6 * rng.lognormal(0, 0.15), 5)

    folder.mkdir(parents=True, exist_ok=True)
    write_raster(folder / "hand.tif", np.where(owner >= 0, hand, np.float32(-9999)), -9999)
    write_raster(folder / "slope.tif", np.where(owner >= 0, slope, np.float32(-1)), -1)
    write_raster(folder / "catchments.tif", np.where(owner >= 0, owner + FIRST_COMID, 0).astype(np.int32), 0)
    write_raster(folder / "land_cover.tif", land_cover(hand, rng), 0, 3 * CELL_M)
    write_flowlines(folder / "flowlines.gpkg", reaches)
    flows = [f"{FIRST_COMID + index},{flood_cms(reach, 12.0)}\n" for index, reach in enumerate(reaches)]
    (folder / "flows.csv").write_text("feature_id,discharge\n" + "".join(flows))
    write_gauges(folder, reaches, hand.astype(float), slope.astype(float), owner, rng)
    print(f"{len(reaches)} reaches, {reaches[0].drainage_km2:.1f} km2, {len(GAUGES)} gauges in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
