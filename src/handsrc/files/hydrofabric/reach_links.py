"""The topology of a reach table, from whichever columns give it."""

from pathlib import Path

import numpy as np

from handsrc.base import ids
from handsrc.base.flags import ReachFlags
from handsrc.files.hydrofabric import layers
from handsrc.science.network.topology import Topology, links_from_nodes, without_loops


def read_links(
    values: dict[str, np.ndarray], reach_ids: np.ndarray, path: Path, flags: ReachFlags
) -> tuple[Topology | None, np.ndarray]:
    """The links, and each reach's downstream id, which is kept even where it leads out of the region."""
    count = reach_ids.size
    downstream, diversions = np.full(count, -1), np.empty((0, 2), dtype=int)
    named = ids.missing_like(reach_ids, count)
    if "downstream_id" in values:
        targets = layers.through_nexus(path, values["downstream_id"])
        downstream = ids.locate(reach_ids, targets)
        if targets.dtype == reach_ids.dtype:
            leaves = (downstream < 0) & (ids.as_integers(targets) > 0)
            named[leaves] = targets[leaves]
    elif "hydroseq" in values and "down_hydroseq" in values:
        downstream = ids.locate(values["hydroseq"], values["down_hydroseq"])
        downstream[values["down_hydroseq"] == 0] = -1
    if "from_node" in values and "to_node" in values:
        start = ids.locate(values["from_node"], values["from_node"])
        end = ids.locate(values["from_node"], values["to_node"])
        minor = values.get("divergence", np.zeros(count)) == 2
        downstream, diversions = links_from_nodes(start, end, minor, downstream)
    downstream[downstream == np.arange(count)] = -1  # some tables mark an outlet so
    coast = flags.has("coastline")
    downstream[coast[downstream]] = -1
    diversions = diversions[~coast[diversions].any(axis=1)]
    if (downstream < 0).all() and diversions.size == 0 and "downstream_id" not in values:
        return None, named
    topology, cut = without_loops(downstream, diversions)
    flags.set("network_loop", cut)
    return topology, np.where(topology.downstream >= 0, reach_ids[topology.downstream], named)
