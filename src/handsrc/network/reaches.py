"""The reaches of a region, as arrays with one entry per reach."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from handsrc.network import attributes
from handsrc.network.topology import Topology

if TYPE_CHECKING:
    from handsrc.inputs.shapes import Shapes


@dataclass(frozen=True)
class Reaches:
    """SI throughout. A number that is not known is NaN; for ids, see `handsrc.ids`."""

    ids: np.ndarray
    length_m: np.ndarray
    slope: np.ndarray
    catchment_area_m2: np.ndarray
    drainage_area_m2: np.ndarray
    arbolate_sum_m: np.ndarray
    path_length_m: np.ndarray
    order: np.ndarray
    downstream_id: np.ndarray  # may name a reach outside the region
    feature_id: np.ndarray  # the id under which forecasts give this reach's flow
    raster_code: np.ndarray  # the GridCode that NHDPlus's own rasters hold in place of the id
    labels: dict[str, np.ndarray]  # whole numbers kept for exports: huc, branch_id and lake_id
    topology: Topology | None
    lines: "Shapes | None"

    def __len__(self) -> int:
        return self.ids.size

    def completed(self, measured_area_m2: np.ndarray) -> Self:
        """These reaches with missing attributes derived from the catchments and the topology."""
        area = np.where(np.isnan(self.catchment_area_m2), measured_area_m2, self.catchment_area_m2)
        if (topology := self.topology) is None:
            return replace(self, catchment_area_m2=area)
        length = np.nan_to_num(self.length_m)
        derivations: dict[str, Callable[[], np.ndarray]] = {
            "order": lambda: attributes.stream_order(topology),
            "arbolate_sum_m": lambda: attributes.upstream_total(topology, length),
            "path_length_m": lambda: attributes.path_length(topology, length, self.path_length_m),
        }
        if not np.isnan(area).all():
            derivations["drainage_area_m2"] = lambda: attributes.upstream_total(topology, np.nan_to_num(area))
        derived: dict[str, Any] = {
            name: np.where(np.isnan(given), derive(), given)
            for name, derive in derivations.items()
            if np.isnan(given := getattr(self, name)).any()
        }
        return replace(self, catchment_area_m2=area, **derived)


def areas_differ(gauge_m2: float, reach_m2: np.ndarray) -> np.ndarray:
    """Whether drainage areas are too far apart, a factor of two, to be of one river. False where unknown."""
    return (gauge_m2 > 0) & ((reach_m2 > 2 * gauge_m2) | (2 * reach_m2 < gauge_m2))
