"""Where water enters the mesh and where it leaves, from the flows and levels of the profile."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from handsrc.science.rivers.profiles import BACKWATER_FALL_M, Profiles
from handsrc.science.two_dimensions.mesh import Mesh

_SAME_WATER_M = 0.3  # pools whose level in the profile is this near to a node's are on its cross-section
_OUTLET_WIDTHS = 5.0  # of the section that flows: how far to each side an outlet reaches
_OVER_OUTLET_M = 0.002  # above the profile, at which an outlet passes its flow. It never lets water in
_LEAST_FLOW_CMS = 1.0
_LEAST_SLOPE = 1e-4


@dataclass(frozen=True)
class Rivers:
    """The profile's solution, at each of its nodes."""

    profiles: Profiles
    place_m: np.ndarray  # (nodes, 2): x and y of its bed
    pool: np.ndarray  # there, or -1
    flow_cms: np.ndarray  # NaN where unknown
    level_m: np.ndarray
    held: np.ndarray  # whether that is given
    width_m: np.ndarray  # of a rectangle that carries its flow at its depth


@dataclass(frozen=True)
class Boundaries:
    """For each pool."""

    inflow_cms: np.ndarray
    held: np.ndarray
    outlet_m: np.ndarray  # the level above which water leaves it, at an outlet,
    outlet_m2_s: np.ndarray  # and how much for each metre above that; else 0
    outlet_slope: np.ndarray  # at which water that gets to the DEM's edge there runs off; 0 where that is a wall


def gains_cms(rivers: Rivers) -> np.ndarray:
    """At each node: its flow, less that of the node above it and of the tributaries that join there."""
    profiles, flow = rivers.profiles, np.nan_to_num(rivers.flow_cms) * np.isnan(rivers.profiles.beside_node)
    arriving = np.append(flow[1:] * ~profiles.gate[1:], 0)
    arriving[profiles.first_node[1:] - 1] = 0
    feet, mouths = profiles.first_node[:-1], profiles.mouth_node
    joined = ~np.isnan(mouths) & ~profiles.gate[feet]
    joins = mouths[joined].astype(int)
    joins = np.where(np.isnan(profiles.beside_node[joins]), joins, np.nan_to_num(profiles.beside_node[joins])).astype(
        int
    )
    np.add.at(arriving, joins, flow[feet[joined]])
    gain = np.where(rivers.flow_cms > 0, flow - arriving, -arriving * (rivers.flow_cms == 0) * ~rivers.held)
    return _by_reach(profiles, rivers.held, gain * np.isnan(profiles.beside_node))


def _by_reach(profiles: Profiles, held: np.ndarray, gain_cms: np.ndarray) -> np.ndarray:
    """Each reach's net gain at its head, or its net loss spread along it. A creek may join just above a foot."""
    reach, node = 2 * profiles.node_reach + held, np.arange(gain_cms.size)
    heads = np.flatnonzero(np.diff(reach, append=-1) != 0)
    run = np.searchsorted(heads, node)
    at_foot = (node - np.r_[0, heads[:-1] + 1][run] < 2) & (run > 0) & ~np.isin(heads[run - 1] + 1, profiles.first_node)
    net = np.bincount(np.where(at_foot & (gain_cms < 0), run - 1, run), gain_cms, heads.size)
    spread = np.minimum(net, 0)[run] / np.bincount(run)[run]
    spread[heads] += np.maximum(net, 0)
    return spread


def outlet_nodes(rivers: Rivers) -> np.ndarray:
    """The wet nodes below which the profile has no flow: at an outlet, a gate, or a reach that was given none."""
    profiles, known = rivers.profiles, ~np.isnan(rivers.flow_cms)
    goes_on, mouths = np.r_[False, known[:-1]], profiles.mouth_node
    goes_on[profiles.first_node[:-1]] = known[np.nan_to_num(mouths).astype(int)] & ~np.isnan(mouths)
    return np.flatnonzero(known & (rivers.level_m > -np.inf) & (~goes_on | profiles.gate))


def find_boundaries(mesh: Mesh, block_m: float, rivers: Rivers, start_m: np.ndarray, pools: KDTree) -> Boundaries:
    """Where water enters the mesh, where it leaves, and where its level is held.

    `start_m` is the profile's level in each pool, or -inf. `pools` holds their centres.
    """
    inflow, held, slope = np.zeros(start_m.size), np.zeros(start_m.size, dtype=bool), np.zeros(start_m.size)
    profiles, gain, on_mesh = rivers.profiles, gains_cms(rivers), rivers.pool >= 0
    river = np.searchsorted(profiles.first_node, np.arange(gain.size), side="right") - 1

    def section(node: int, half_width_m: float, way: int) -> tuple[np.ndarray, np.ndarray]:
        """The pools that a line across the river meets, just up or down from a node; and which have its water."""
        nodes, span = (
            profiles.nodes_of(river[node]),
            max(round(max(3 * block_m, rivers.width_m[node] / 2) / profiles.spacing_m), 1),
        )
        upstream = rivers.place_m[min(node + span, nodes.stop - 1)] - rivers.place_m[max(node - span, nodes.start)]
        near = np.array(
            pools.query_ball_point(rivers.place_m[node], half_width_m + block_m, return_sorted=True), dtype=int
        )
        along_m = way * (mesh.centre_m[near] - rivers.place_m[node]) @ upstream / max(np.hypot(*upstream), 1e-9)
        near = near[(along_m > -block_m * (0.75 if way < 0 else np.inf)) & (along_m < 0.75 * block_m)]
        return near, np.abs(start_m[near] - rivers.level_m[node]) < _SAME_WATER_M

    # A gain whose node is off the mesh, as under a road, enters at the next one down.
    entering = np.maximum.accumulate(
        np.where(on_mesh & (mesh.low_m[rivers.pool] < rivers.level_m + 0.5), np.arange(gain.size), 0)
    )
    for node in np.flatnonzero((gain > 0) & (rivers.width_m * gain / np.fmax(rivers.flow_cms, 1e-9) > block_m)):
        near, wet = section(entering[node], rivers.width_m[node], -1)
        weights = np.maximum(start_m[near[wet]] - mesh.low_m[near[wet]], 0) ** (5 / 3)
        if weights.any():
            inflow[near[wet]] += gain[node] * weights / weights.sum()
            gain[node] = 0
    placed = on_mesh[entering] & (river[entering] == river)
    np.add.at(inflow, rivers.pool[entering[placed]], gain[placed])

    held[rivers.pool[on_mesh & rivers.held]], outlet_m2_s = True, np.zeros(start_m.size)
    for node in outlet_nodes(rivers):
        own = slice(node, profiles.first_node[river[node] + 1])
        if not on_mesh[own].any():
            continue
        node += on_mesh[own].argmax()
        near, wet = section(node, 0 if profiles.gate[node] else _OUTLET_WIDTHS * rivers.width_m[node], 1)
        leaving = np.union1d(near[wet], [rivers.pool[node]])
        held[leaving] |= rivers.held[own.start]
        outlet_m2_s[leaving] += max(rivers.flow_cms[node], _LEAST_FLOW_CMS) / _OVER_OUTLET_M / leaving.size
        rise_m = profiles.without_drops_m[own] - profiles.without_drops_m[own][0]
        last = max(min(np.searchsorted(rise_m, BACKWATER_FALL_M), rise_m.size - 1), 1)
        slope[near] = max(rise_m[: last + 1].max() / (last * profiles.spacing_m), _LEAST_SLOPE)
    wet = start_m > -np.inf  # if only in a hidden channel, below the ground
    return Boundaries(inflow, held & wet, np.where(wet, start_m, mesh.low_m), outlet_m2_s * ~held, slope)
