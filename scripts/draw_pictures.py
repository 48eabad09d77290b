"""Draw the README's picture: python benchmarks/readme_picture.py docs/images/sample.png"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import rasterio
from matplotlib.colors import LightSource

import handsrc

SAMPLE = Path(__file__).resolve().parent.parent / "data-samples" / "sample-dem"


def main(out: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = handsrc.build_tables("sample-dem", Path(folder, "run"))
        handsrc.map_flood(run, Path(folder, "depth.tif"), flows=SAMPLE / "flows.csv")
        with rasterio.open(Path(folder, "depth.tif")) as depth, rasterio.open(SAMPLE / "dem.tif") as dem:
            depth_m, ground_m = depth.read(1, masked=True), dem.read(1)
    figure, ax = plt.subplots(figsize=(9, 4.9), layout="constrained")
    ax.imshow(LightSource(315, 45).hillshade(ground_m, 6, 10, 10), "gray", vmin=-0.6, vmax=1.1)
    depth_m[depth_m <= 0] = float("nan")
    figure.colorbar(ax.imshow(depth_m, "Blues", vmin=-1.5, alpha=0.9), label="Depth, m", shrink=0.7).ax.set_ylim(0)
    ax.set_axis_off()
    figure.savefig(out, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
