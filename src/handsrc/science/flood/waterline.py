"""The water level that an observed flood's shoreline shows: the ground where wet meets dry."""

from collections.abc import Iterator

import numpy as np

from handsrc.science.rivers.profiles import Profiles

_GROUP_M = 500.0  # of river, over which the water lies about as the datum does
_FEWEST_CELLS = 12  # for a median that a few misread cells do not move


def shore_cells(extent: np.ndarray, ground_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and column of each flooded cell beside a dry one, and the ground halfway between them."""
    rows, columns = np.arange(extent.shape[0])[:, None], np.arange(extent.shape[1])
    found = []
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        for wet, dry in ((here, there), (there, here)):
            level_m = (ground_m[wet] + ground_m[dry]) / 2
            shore = (extent[wet] > 0) & (extent[dry] == 0) & ~np.isnan(level_m)
            places = (np.broadcast_to(index, extent.shape)[wet][shore] for index in (rows, columns))
            found.append((*places, level_m[shore]))
    row, column, level_m = (np.concatenate(values) for values in zip(*found, strict=True))
    return row, column, level_m


def waterline_levels(profiles: Profiles, nodes: np.ndarray, level_m: np.ndarray) -> Iterator[tuple[int, float]]:
    """From shore cells on these nodes' sections, a node and its median level for each short stretch of river."""
    river = np.searchsorted(profiles.first_node, nodes, side="right") - 1
    per_group = max(int(_GROUP_M / profiles.spacing_m), 1)
    group = profiles.first_node[river] + (nodes - profiles.first_node[river]) // per_group * per_group
    stage_m = level_m - profiles.datum_m[nodes]
    for first in np.unique(group):
        if (own := group == first).sum() >= _FEWEST_CELLS:
            node = int(np.median(nodes[own]))
            yield node, float(profiles.datum_m[node] + np.median(stage_m[own]))
