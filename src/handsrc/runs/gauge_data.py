"""Each usable gauge's points and reach, kept in the run so that methods can be tried without the inputs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from handsrc import arrow
from handsrc.curves.table import Channels
from handsrc.roughness.observations import Points
from handsrc.roughness.site import Gauged, Site
from handsrc.roughness.spreading import Lessons

_HEIGHTS = ("hand_zero_m", "zero_flow_m", "surveyed_m")


@dataclass(frozen=True)
class GaugeData:
    site_no: str
    row: int  # of its reach, in the reach table
    site: Site
    doubts: str  # about its reach's geometry
    cover_n: np.ndarray  # at each stage; empty without land cover
    lesson: Lessons | None  # if it was calibrated
    zero_flow_m: float  # as that found it


def _numbers(gauge: GaugeData) -> dict[str, object]:
    site, reach, channels = gauge.site, gauge.site.reach, gauge.site.reach.channels
    return {
        "row": [gauge.row],
        **{name: getattr(site.points, name) for name in ("height_m", "flow_cms", "extra")},
        "observed": [site.points.observed],
        **{name: [] if getattr(site, name) is None else [getattr(site, name)] for name in _HEIGHTS},
        "stages_m": reach.stages_m,
        "sums": channels.geometry.sums.ravel(),
        "length_slope_area": [channels.length_m[0], channels.slope[0], channels.drainage_area_m2[0]],
        "prior": reach.prior,
        "bounds": reach.bounds,
        "overbank_prior": [reach.overbank_prior] if reach.overbank_prior else [],
        "slope_unknown": [reach.slope_unknown],
        "cover_n": gauge.cover_n,
        "lesson": np.concatenate([values.ravel() for values in vars(gauge.lesson).values()]) if gauge.lesson else [],
        "fitted_zero_flow_m": [gauge.zero_flow_m],
    }


def write_gauge_data(path: Path, gauges: list[GaugeData]) -> None:
    """A row for each gauge, with its numbers as lists."""
    columns = {name: arrow.from_text([getattr(gauge, name) for gauge in gauges]) for name in ("site_no", "doubts")}
    rows = [_numbers(gauge) for gauge in gauges]
    for name in rows[0] if rows else ():
        lists = [np.asarray(row[name], dtype=float) for row in rows]
        ends = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        columns[name] = pa.LargeListArray.from_arrays(arrow.from_numpy(ends), arrow.from_numpy(np.concatenate(lists)))
    pq.write_table(pa.Table.from_arrays(list(columns.values()), names=list(columns)), path, use_dictionary=False)


def read_gauge_data(path: Path, law: str) -> list[GaugeData]:
    gauges = []
    for stored in (row for batch in pq.ParquetFile(path).iter_batches(256) for row in batch.to_pylist()):
        site_no, doubts = stored.pop("site_no"), stored.pop("doubts")
        row = {name: np.array(values, dtype=float) for name, values in stored.items()}
        length_m, slope, area_m2 = stored["length_slope_area"]
        channels = Channels.of_one(row["stages_m"], row["sums"].reshape(-1, 4), length_m, slope, area_m2, law)
        overbank = next(iter(stored["overbank_prior"]), None)
        reach = Gauged(channels, row["prior"], tuple(stored["bounds"]), overbank, bool(row["slope_unknown"][0]))
        points = Points(row["height_m"], row["flow_cms"], row["extra"].astype(bool), int(row["observed"][0]))
        site = Site(reach, points, *(next(iter(stored[name]), None) for name in _HEIGHTS))
        fitted = _lesson(row["lesson"]), row["fitted_zero_flow_m"][0]
        gauges.append(GaugeData(site_no, int(row["row"][0]), site, doubts, row["cover_n"], *fitted))
    return gauges


def _lesson(numbers: np.ndarray) -> Lessons | None:
    values, for_region, log_prior, sound, weight = np.split(numbers, [4, 12, 13, 14])
    return Lessons(values[None], for_region.reshape(1, 2, 4), log_prior, sound > 0, weight) if numbers.size else None
