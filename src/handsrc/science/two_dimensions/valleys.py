"""Solve a mesh a valley at a time, on all threads, and keep only the water that the rivers feed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from handsrc.base.threads import in_order
from handsrc.science.two_dimensions.mesh import LIMIT, RIM
from handsrc.science.two_dimensions.steady import FED_M, Steady, Valley, relax

_FEWEST_POOLS = 1500  # smaller valleys are solved together
_MOST_IMBALANCE = 0.01  # of a valley's inflow


@dataclass
class Solution:
    """For each pool, and then the whole mesh's balance in m3/s."""

    level_m: np.ndarray
    wet: np.ndarray
    slopes: np.ndarray
    failed: np.ndarray  # whether it did not converge
    inflow_cms: float = 0.0
    outflow_cms: float = 0.0  # at outlets and lakes
    run_off_cms: float = 0.0  # over the limit of the ground that was solved
    taken_cms: float = 0.0  # where flows fall downstream


def _graph(first: np.ndarray, second: np.ndarray, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(first.size, dtype=bool), (first, second)), shape=(count, count))


def solve_valleys(whole: Valley, start_m: np.ndarray, threads: int, progress: Callable[[int, int], None]) -> Solution:
    """The steady 2D surface of every separate valley, from the levels `start_m`. Threads do not change the result."""
    faces, count = whole.faces, start_m.size
    inner = faces.second >= 0
    _, label = csgraph.connected_components(_graph(faces.first[inner], faces.second[inner], count), directed=False)
    sizes = np.bincount(label) * (np.bincount(label, (whole.inflow_cms > 0) | whole.held) > 0)
    largest_first = np.argsort(-sizes, kind="stable")
    group = np.empty(sizes.size, dtype=np.int64)
    group[largest_first] = np.unique(
        (np.cumsum(sizes[largest_first]) - sizes[largest_first]) // _FEWEST_POOLS, return_inverse=True
    )[1]
    group = np.where(sizes > 0, group, -1)[label]
    pool_order, face_order = np.argsort(group, kind="stable"), np.argsort(group[faces.first], kind="stable")
    numbers = np.arange(group.max(initial=-1) + 2)
    pool_starts, face_starts = (
        np.searchsorted(group[pool_order], numbers),
        np.searchsorted(group[faces.first][face_order], numbers),
    )
    place = np.full(count + 1, -1, dtype=np.int32)
    place[pool_order] = np.arange(count) - pool_starts[group[pool_order]]

    def solve(number: int, _: None) -> tuple[np.ndarray, Valley, Steady, np.ndarray]:
        pools, own = (
            pool_order[pool_starts[number] : pool_starts[number + 1]],
            faces.only(face_order[face_starts[number] : face_starts[number + 1]]),
        )
        own = own._replace(first=place[own.first], second=place[own.second])
        valley = Valley(own, *(values[pools] for values in whole[1:]))
        steady = relax(valley, start_m[pools])
        return pools, valley, steady, _fed(valley, steady.level_m)

    found, done = Solution(start_m.copy(), np.zeros(count, bool), np.zeros((count, 2)), np.zeros(count, bool)), 0
    for pools, valley, steady, wet in in_order(solve, numbers[:-1].tolist(), lambda: None, threads):
        found.level_m[pools], found.wet[pools], found.slopes[pools] = steady.level_m, wet, steady.fluxes.slopes
        found.failed[pools] = _failed(valley, steady, np.unique(label[pools], return_inverse=True)[1])
        found.inflow_cms += float(np.maximum(valley.inflow_cms, 0).sum())
        flow_cms, kind = steady.fluxes.flow_cms, valley.faces.kind
        found.outflow_cms += float(
            flow_cms[kind == RIM].sum() + steady.left_cms.sum() + steady.excess_cms[valley.held].sum()
        )
        found.run_off_cms += float(flow_cms[kind == LIMIT].sum())
        found.taken_cms += float(steady.taken_cms.sum())
        progress(done := done + pools.size, int((group >= 0).sum()))
    return found


def _failed(valley: Valley, steady: Steady, basin: np.ndarray) -> np.ndarray:
    """All of a basin that is out of balance; and else the pools that did not settle."""
    free_cms = np.where(valley.held, 0, steady.excess_cms)
    inflow_cms = (
        np.bincount(basin, np.maximum(valley.inflow_cms, 0) + valley.held * np.maximum(-steady.excess_cms, 0)) + 0.1
    )
    out_of_balance = np.abs(np.bincount(basin, free_cms)) > _MOST_IMBALANCE * inflow_cms
    return out_of_balance[basin] | steady.unsettled


def _fed(valley: Valley, level_m: np.ndarray) -> np.ndarray:
    """The pools that water gets to from an inflow or a given level. Others hold only what the profile left in them."""
    faces, count = valley.faces, level_m.size
    inner = faces.second >= 0
    one, other = np.r_[faces.first[inner], faces.second[inner]], np.r_[faces.second[inner], faces.first[inner]]
    feeds = (level_m[one] > np.tile(faces.lowest_m[inner], 2) + FED_M) & (level_m[one] > level_m[other] - FED_M)
    sources = np.flatnonzero((valley.inflow_cms > 0) | valley.held)
    graph = _graph(np.r_[one[feeds], np.full(sources.size, count)], np.r_[other[feeds], sources], count + 1)
    fed = np.zeros(count + 1, dtype=bool)
    fed[csgraph.breadth_first_order(graph, count, return_predecessors=False)] = True
    return fed[:-1]
