"""Time `handsrc map --method 2d` beside the profile: on the shared floods, and on networks of two sizes."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.generators.regions import LINES_AND_FLOWS, SHARED, make_dem
from benchmarks.timing import handsrc, timed


def both(run: Path, flows: Path, *options: str) -> tuple[float, float, float]:
    """The seconds of the profile and of the 2D map, the best of two; and the megabytes of that."""
    profile, relaxed = (
        min(
            (
                handsrc(
                    "map", run, "--flows", flows, "--out", run / "depth.tif", "--method", method, "--quiet", *options
                )
                for _ in range(2)
            ),
            key=lambda timing: timing.seconds,
        )
        for method in ("profile", "2d")
    )
    return profile.seconds, relaxed.seconds, relaxed.megabytes


def show(name: str, profile_s: float, relaxed_s: float, megabytes: float) -> None:
    print(
        f"{name:<16} profile {profile_s:5.1f} s   2d {relaxed_s:5.1f} s, "
        f"{relaxed_s / profile_s:4.1f} times, {megabytes:,.0f} MB",
        flush=True,
    )


def main(folder: Path) -> None:
    for case in sorted(SHARED.glob("data/floods/*/")):
        handsrc("tables", case / "region.toml", "--out", folder / case.name, "--quiet")
        largest = (case / "flows.csv").read_text().partition("\n")[0].rpartition(",")[2]
        show(case.name, *both(folder / case.name, case / "flows.csv", "--flow-column", largest))
    for side in ("1265", "4000"):
        region = make_dem(folder, "tiled", side)
        handsrc("tables", region / "region.toml", "--out", region / "run", "--quiet")
        timed("-c", LINES_AND_FLOWS, region)
        show(region.name, *both(region / "run", region / "flows.csv"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_known_args()
    if not SHARED.is_dir():
        print("The 2D benchmark needs the floods in ../shared, and is left out.")
        sys.exit()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
