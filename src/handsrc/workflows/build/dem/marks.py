"""High-water marks, and the shoreline of an observed flood, as gauges that have only elevations.

The marks along one stretch of river count as one gauge, at their middle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError, Warn
from handsrc.files.flows.model_output import is_model_output
from handsrc.files.flows.read import read_event_flows
from handsrc.files.gauges.marks import read_marks
from handsrc.files.rasters.flood_extent import open_extent
from handsrc.files.rasters.hand_and_catchments import HandAndCatchments
from handsrc.files.rasters.windows import Box, read_padded, split
from handsrc.science.flood.waterline import shore_cells, waterline_levels
from handsrc.science.network.reaches import Reaches
from handsrc.science.roughness.at_gauge.observations import Observations
from handsrc.settings.region import Observed, Region
from handsrc.workflows.build.dem.locating import cells_of, open_floodplains, section_nodes
from handsrc.workflows.build.dem.sections import Slices
from handsrc.workflows.build.roughness.gauges import Gauge
from handsrc.workflows.inputs import open_hand_and_catchments

_MOST_SHORE_CELLS = 20_000
_UNDER_BED_M = 3.0  # a coarse DEM can lie this far above the water
_WINDOW = (1024, 1024)


@dataclass(frozen=True)
class Mark:
    node: int
    elevation_m: float
    flow_cms: float  # there
    event_cms: np.ndarray | None  # at every reach, if the mark names an event


def load_marks(region: Region, reaches: Reaches, slices: Slices, warn: Warn) -> list[Gauge]:
    """`region` names the derived rasters."""
    observed, layers = region.observed, open_hand_and_catchments(region, reaches.ids, reaches.raster_code, warn)
    assert observed is not None
    marks = [
        *(_from_points(observed.marks, observed, layers, reaches, slices, warn) if observed.marks else ()),
        *(_from_extent(observed.extent, observed, layers, reaches, slices, warn) if observed.extent else ()),
    ]
    source = ", ".join(path.name for path in (observed.marks, observed.extent) if path)
    if not marks:
        raise InputError(f"{source}: nothing in it lies beside a reach that has a flow. Check its CRS, and the flows.")
    node_reach, gauges = slices.run_rows[slices.profiles.node_reach], []
    for group in _along_rivers(marks, slices, region.roughness.spread_distance_m):
        node = group[len(group) // 2].node
        reach = int(node_reach[node])
        heights_m, flows_cms = np.array([(mark.elevation_m, mark.flow_cms) for mark in group]).T
        gauge = Gauge(
            site_no=f"marks-{reaches.ids[reach]}",
            name=f"{len(group)} water levels",
            reach=reach,
            distance_m=np.nan,
            drainage_area_m2=np.nan,
            hand_zero_m=float(slices.profiles.datum_m[node]),
            zero_flow_m=None,
            surveyed_m=None,
            node=node,
            marks=group,
            source=source,
            observed=Observations("marks", heights_m, flows_cms),
        )
        gauges.append(gauge)
    return gauges


def _along_rivers(marks: list[Mark], slices: Slices, longest_m: float) -> Iterator[list[Mark]]:
    profiles, group = slices.profiles, list[Mark]()
    node_reach = profiles.node_reach
    for mark in sorted(marks, key=lambda mark: mark.node):
        if group:
            rivers = np.searchsorted(profiles.first_node, [group[0].node, mark.node], side="right")
            far = (mark.node - group[0].node) * profiles.spacing_m > longest_m
            if rivers[0] != rivers[1] or (far and node_reach[mark.node] != node_reach[group[-1].node]):
                yield group
                group = []
        group.append(mark)
    yield group


def _event_flows(observed: Observed, event: str, reaches: Reaches, place: object) -> np.ndarray:
    if observed.flows is None:
        raise InputError(f"{place}: it has no flow. Add a column flow_cms, or give a table as [observed] flows.")
    by_id = read_event_flows(observed.flows, event or observed.event, observed.flow_unit)
    names = (reaches.feature_id, reaches.ids) if by_id.by_feature else (reaches.parent_id, reaches.feature_id)
    rows = max((ids.locate(by_id.ids, known) for known in names), key=lambda rows: (rows >= 0).sum())
    return np.append(by_id.values, np.nan)[rows]


def _reaches_at(cells: np.ndarray, layers: HandAndCatchments) -> np.ndarray:
    with layers.catchments.reader() as read:
        codes = [read(Box(row, row + 1, column, column + 1))[0, 0] for row, column in cells.tolist()]
    return ids.locate(layers.catchments.codes, np.array(codes, dtype=np.int64))


def _from_points(
    path: Path, observed: Observed, layers: HandAndCatchments, reaches: Reaches, slices: Slices, warn: Warn
) -> Iterator[Mark]:
    listed, node_reach = read_marks(path, observed.crs), slices.run_rows[slices.profiles.node_reach]
    cells = np.floor(np.nan_to_num(cells_of(listed.points, layers.grid), nan=-1)).astype(int)
    nodes, events, unused = section_nodes(cells, _reaches_at(cells, layers), slices), dict[str, np.ndarray](), []
    for row, (node, event) in enumerate(zip(nodes.tolist(), listed.events, strict=True)):
        flow_cms, event_cms = listed.flow_cms[row], None
        if np.isnan(flow_cms):
            if event not in events:
                if events and observed.flows and is_model_output(observed.flows):
                    raise InputError(
                        f"{observed.flows}: it holds one flood, and {listed.places[row]} names a second. "
                        "Give a table with a column for each."
                    )
                events[event] = _event_flows(observed, event, reaches, listed.places[row])
            event_cms = events[event]
            flow_cms = event_cms[node_reach[node]]
        if node < 0 or not flow_cms > 0:
            unused.append(row + 1)
            continue
        stage_m = listed.elevation_m[row] - slices.profiles.datum_m[node]
        if not -_UNDER_BED_M < stage_m < slices.sections.stages_m[-1]:
            raise InputError(
                f"{listed.places[row]}: the mark is {stage_m:.1f} m above the river. Check its unit, and that it is "
                "an elevation on the DEM's datum."
            )
        yield Mark(node, listed.elevation_m[row], flow_cms, event_cms)
    if unused:
        warn(f"{path}: marks {ids.preview(unused)} lie beside no reach that has a flow, and were not used.")


def _from_extent(
    path: Path, observed: Observed, layers: HandAndCatchments, reaches: Reaches, slices: Slices, warn: Warn
) -> Iterator[Mark]:
    ground, found = open_floodplains(slices).ground, []
    with open_extent(path, layers.grid, warn)() as read_extent, layers.catchments.reader() as read_codes:
        for box in split(layers.grid.box, _WINDOW):
            row, column, level_m = shore_cells(read_extent(box), read_padded(ground.values, box))
            if row.size:
                found.append((row + box.top, column + box.left, read_codes(box)[row, column], level_m))
            ground.release()
    if not found:
        raise InputError(
            f"{path}: it has no shore on the DEM. It needs dry cells beside flooded ones, and the right CRS."
        )
    step = -(-sum(part[0].size for part in found) // _MOST_SHORE_CELLS)
    row, column, codes, level_m = (np.concatenate(values)[::step] for values in zip(*found, strict=True))
    nodes = section_nodes(
        np.column_stack([row, column]), ids.locate(layers.catchments.codes, codes.astype(np.int64)), slices
    )
    event_cms, node_reach = _event_flows(observed, "", reaches, path), slices.run_rows[slices.profiles.node_reach]
    for node, elevation_m in waterline_levels(slices.profiles, nodes[nodes >= 0], level_m[nodes >= 0]):
        if event_cms[node_reach[node]] > 0:
            yield Mark(node, elevation_m, event_cms[node_reach[node]], event_cms)
