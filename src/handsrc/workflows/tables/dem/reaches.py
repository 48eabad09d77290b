"""The reaches of a region made from a DEM: the user's attributes first, and the DEM's for the rest."""

from dataclasses import replace

import numpy as np

from handsrc.base import ids
from handsrc.base.flags import ReachFlags
from handsrc.files.store.derived import DerivedReaches
from handsrc.science.network import attributes
from handsrc.science.network.reaches import Reaches
from handsrc.science.network.topology import without_loops

_WHOLE = 0.99  # of a line's length; the rest is rounding
_LEVEL = 1e-6  # a river that falls less than this shows no slope on the DEM
_STEP_M = 1.0  # less is the edge of a neighbour's step


def name_pieces(line: np.ndarray, given: Reaches | None) -> np.ndarray:
    """The piece at a line's foot keeps its id. The others get new ones, above the largest.

    Those depend only on the line and the piece, so two DEMs that share lines give them the same.
    """
    known = given.ids if given else np.empty(0, dtype=np.int64)
    number, traced = np.arange(line.size) - np.searchsorted(line, line), line >= known.size
    kept = (number == 0) & ~traced
    named = ids.take(known, np.where(kept, line, -1))
    places = np.where(
        traced, number[~traced].max(initial=0) * known.size + np.cumsum(traced) - 1, (number - 1) * known.size + line
    )
    new = ids.as_integers(known).max(initial=0) + 1 + places[~kept]
    named[~kept] = new.astype(str) if known.dtype == object else new
    return named


def raster_codes(reach_ids: np.ndarray) -> np.ndarray:
    """The ids themselves, if an int32 raster can hold them."""
    fits = reach_ids.dtype != object and reach_ids.min() >= 0 and reach_ids.max() < 2**31
    return reach_ids if fits else np.arange(1, reach_ids.size + 1)


def _below_in_line(values: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The sum over the pieces between each piece and its line's foot."""
    before = np.cumsum(values) - values
    return before - before[np.searchsorted(line, line)]


def derived_reaches(
    derived: DerivedReaches, given: Reaches | None, given_flags: ReachFlags | None, keep_slopes: bool = False
) -> tuple[Reaches, ReachFlags]:
    """Lines off the DEM are listed too, without a catchment. A stated slope comes first only with `keep_slopes`."""
    lines = derived.lines
    if given is None or given.lines is None:
        given = Reaches.none(replace(lines, items=lines.items[:0]))
    assert given.lines is not None
    off, pieces = np.setdiff1d(np.arange(len(given)), derived.line), derived.line.size
    source = np.r_[np.where(derived.line < len(given), derived.line, -1), off]

    def own(values: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
        return np.r_[values, np.full(off.size, otherwise, dtype=values.dtype)]

    def inherited(values: np.ndarray) -> np.ndarray:
        return np.append(values, np.nan)[source]

    def first_known(stated: np.ndarray, found: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(stated), found, stated)

    reach_ids, share = np.r_[name_pieces(derived.line, given), given.ids[off]], own(derived.share, 1)
    stated_m = np.where(own(derived.trimmed, 0) > 0, np.nan, inherited(given.length_m) * share)
    length_m, unstated = stated_m.copy(), np.flatnonzero(np.isnan(stated_m[:pieces]))
    length_m[unstated] = lines.take(unstated).lengths_m()
    below_m = own(_below_in_line(length_m[:pieces], derived.line), 0)
    shapes = np.r_[lines.to_crs(given.lines.crs).items, given.lines.items[off]]
    whole = (share == 1) & (source >= 0) & (own(derived.moved | derived.trimmed, 0) == 0)
    shapes[whole] = given.lines.items[source[whole]]
    foot_of = own(np.searchsorted(derived.line, derived.line), -1)
    parent_id = np.where(foot_of >= 0, reach_ids[foot_of], reach_ids)
    downstream, diversions = _links(given, source, own(derived.downstream, -1))
    topology, cut = without_loops(downstream, diversions)

    feature_id = np.where(source >= 0, ids.take(given.feature_id, source), ids.as_integers(parent_id))
    if len(given):  # a bridged gap carries the flow of the largest line above it
        upstream = topology.main_upstream(attributes.upstream_total(topology, own(derived.area_m2, 0)))
        for reach in topology.headwaters_first:
            if source[reach] < 0 <= upstream[reach]:
                feature_id[reach], parent_id[reach] = feature_id[upstream[reach]], parent_id[upstream[reach]]
    leaves = np.where(ids.locate(given.ids, given.downstream_id) < 0, np.arange(len(given)), -1)
    stated_slope = np.where(inherited(given.slope) > -9000, inherited(given.slope), np.nan)
    profile_slope = own(np.where(derived.slope > _LEVEL, derived.slope, np.nan))
    reaches = Reaches(
        ids=reach_ids,
        length_m=length_m,
        slope=first_known(stated_slope, profile_slope) if keep_slopes else first_known(profile_slope, stated_slope),
        stated_slope=stated_slope,
        routed_area_m2=None if given.routed_area_m2 is None else inherited(given.routed_area_m2),
        catchment_area_m2=np.where(share == 1, inherited(given.catchment_area_m2), np.nan),
        drainage_area_m2=inherited(given.drainage_area_m2) - own(_below_in_line(derived.area_m2, derived.line), 0),
        arbolate_sum_m=inherited(given.arbolate_sum_m) - below_m,
        path_length_m=inherited(given.path_length_m) + below_m,
        order=inherited(given.order),
        downstream_id=np.where(
            topology.downstream >= 0,
            reach_ids[topology.downstream],
            ids.take(ids.take(given.downstream_id, leaves), source),
        ),
        parent_id=parent_id,
        parent_length_m=first_known(inherited(given.length_m), length_m),
        feature_id=feature_id,
        raster_code=own(derived.raster_code, ids.NO_ID),
        labels={name: ids.take(values, source) for name, values in given.labels.items()},
        topology=topology,
        lines=replace(given.lines, items=shapes),
    )
    reaches.drainage_area_m2[reaches.drainage_area_m2 <= 0] = np.nan

    flags = given_flags.take(source) if given_flags else ReachFlags(source.size)
    flags.set("network_loop", cut)
    flags.set("gap_bridged", (source < 0) & (len(given) > 0))
    flags.set("partial_catchment", own(derived.cut, 0) > 0)
    flags.set("dem_mended", own(derived.mended, 0) > 0)
    flags.set("line_moved", own(derived.moved, 0) > 0)
    flags.set("stray_part_dropped", own(derived.trimmed, 0) > 0)
    flags.set("shared_floodplain", own(derived.shares_plain, 0) > 0)
    flags.set("side_channel", own(derived.beside, -1) >= 0)
    flags.set("crosses_levee", own(derived.crosses_levee, 0) > 0)
    flags.set("gate_closed", own(derived.gate_closed, 0) > 0)
    flags.set("step_in_reach", own(derived.step_m, 0) > _STEP_M)
    flags.set("line_clipped", own(np.bincount(derived.line, derived.share)[derived.line], 1) < _WHOLE)
    fed = attributes.upstream_total(topology, own(derived.enters, 0).astype(float)) > 0
    flags.set("area_undercounted", fed & np.isnan(reaches.drainage_area_m2))
    order = ids.sort_order(reach_ids)
    return reaches.reordered(order), flags.take(order)


def _links(given: Reaches, source: np.ndarray, downstream: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The DEM's links, with the user's in their place wherever there are any: from a line's foot to the next's head."""
    if given.topology is None:
        return downstream, np.empty((0, 2), dtype=int)
    rows = np.flatnonzero(source >= 0)
    foot, head = np.zeros((2, len(given)), dtype=int)
    foot[source[rows[::-1]]], head[source[rows]] = rows[::-1], rows
    linked = np.flatnonzero(given.topology.downstream >= 0)
    ends = foot[given.topology.downstream < 0]
    downstream[ends] = np.where(source[downstream[ends]] < 0, downstream[ends], -1)  # but for a bridged gap
    downstream[foot[linked]] = head[given.topology.downstream[linked]]
    above, below = given.topology.diversions.T
    return downstream, np.column_stack([foot[above], head[below]])
