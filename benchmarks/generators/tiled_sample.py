"""Repeat the sample into a square region: python -m benchmarks.generators.tiled_sample FOLDER SIDE."""

import sys
from pathlib import Path

import numpy as np
import rasterio

SAMPLE = Path(__file__).resolve().parents[2] / "data-samples" / "sample"
BLOCK = 512
REGION = """[inputs]
hand = "hand.tif"
slope = "slope.tif"
catchments = "catchments.tif"
reaches = "reaches.csv"
"""


def main(folder: Path, side: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    seen: set[int] = set()
    for name in ("hand", "slope", "catchments"):
        with rasterio.open(SAMPLE / f"{name}.tif") as source:
            patch, profile = source.read(1), source.profile
        if name != "catchments":  # the sample's values are rounded, and would decode faster than real ones
            patch = np.where(patch > 0, patch * rng.uniform(0.99, 1.01, patch.shape), patch).astype(patch.dtype)
        profile.update(width=side, height=side, blockxsize=BLOCK, blockysize=BLOCK, compress="lzw", bigtiff="yes")
        with rasterio.open(folder / f"{name}.tif", "w", num_threads="all_cpus", **profile) as target:
            for _, window in target.block_windows():
                rows, columns = (np.arange(*span) for span in window.toranges())
                block = patch[np.ix_(rows % patch.shape[0], columns % patch.shape[1])]
                if name == "catchments":
                    copy = (rows // patch.shape[0])[:, None] * 1000 + columns // patch.shape[1]
                    block = np.where(block > 0, copy * 100 + block % 100, 0).astype(patch.dtype)
                    seen.update(np.unique(block).tolist())
                target.write(block, 1, window=window)
    rows = "".join(f"{reach},0.003,900\n" for reach in sorted(seen - {0}))
    (folder / "reaches.csv").write_text("reach_id,slope,length_m\n" + rows)
    (folder / "region.toml").write_text(REGION)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
