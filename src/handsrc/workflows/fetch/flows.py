"""A run's flows from the National Water Model's public files, as one small table."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from handsrc.base import ids
from handsrc.base.errors import InputError, Progress, no_progress
from handsrc.files.atomic import PathLike, locked, outputs
from handsrc.files.download.http import NotFound, download
from handsrc.files.download.nwm import list_files
from handsrc.files.flows.read import read_flow_steps
from handsrc.files.store.cache import cache_key
from handsrc.files.store.run import Run
from handsrc.files.tabular.write_csv import write_csv
from handsrc.workflows.fetch.addresses import Addresses
from handsrc.workflows.flood.runs import MappedRuns, open_runs


@dataclass(frozen=True)
class FetchedFlows:
    """What `fetch_flows` made."""

    path: Path
    title: str
    """Which forecast or period it is."""


def fetch_flows(
    run: Run | PathLike, request: str = "nwm", out: PathLike | None = None, *, progress: Progress | None = None
) -> FetchedFlows:
    """Download the National Water Model's flows on the reaches of a run or a batch.

    Args:
        request: "nwm" for the latest 18-hour forecast, "nwm:medium" for ten days, or "nwm:ensemble" for its six
            members. Add a time for an earlier one, as in "nwm:short:2024-09-27T12". "nwm:2024-09-27" and
            "nwm:2024-09-26..2024-09-28" give the hourly flows of past days.
        out: The CSV to write. By default it is kept in the run's folder, under flows/, and used again.
    """
    runs = open_runs(run)
    kept = flows_of_runs(runs, request, progress or no_progress)
    if out is None:
        return kept
    with outputs(runs.protected()) as place:
        shutil.copyfile(kept.path, place(out))
    return FetchedFlows(Path(out).expanduser(), kept.title)


def flows_of_runs(runs: MappedRuns, request: str, progress: Progress) -> FetchedFlows:
    """Each file of the whole country is cut to the runs' reaches as it comes, and then removed."""
    features = np.unique(runs.joined(lambda run: np.where(run.traced, ids.NO_ID, run.reach("feature_id"))))
    if not (features := features[~ids.is_missing(features)]).size:
        raise InputError(
            f"{runs.folder}: its reaches have no NHDPlus COMIDs, by which the model gives flows. Use its lines."
        )
    urls = Addresses.chosen()
    files = list_files(request, urls.nwm, urls.nwm_retrospective)
    target = runs.folder / "flows" / f"nwm-{files.name}-{cache_key(None, features)[:6]}.csv"
    parts = target.with_name(f".{target.stem}")
    with locked(target.parent, "another download is under way here"):
        if not target.exists():
            cut = [parts / f"{number}.csv" for number in range(len(files.urls))]
            for done, (url, part) in enumerate(zip(files.urls, cut, strict=True), start=1):
                if not part.exists():
                    _cut(url, part, features, runs.folder)
                progress("Downloading flows", done, len(cut))
            with outputs([]) as place, place(target).open("wb") as stream:
                for part in cut:
                    stream.write(part.read_bytes().partition(b"\n")[2] if stream.tell() else part.read_bytes())
            shutil.rmtree(parts)
    return FetchedFlows(target, f"the National Water Model's {files.title}")


def _cut(url: str, part: Path, features: np.ndarray, run_folder: Path) -> None:
    whole = part.with_name(f"{part.stem}-{url.rpartition('/')[2]}")
    try:
        download(url, whole, lambda path: path.stat().st_size > 0, no_progress)
    except NotFound:
        raise NotFound(
            f"{url}: the server has no such file. Check the date; the last hours may not be there yet."
        ) from None
    try:
        steps = list(read_flow_steps(whole, None, None, each_time=True))
    finally:
        whole.unlink()
    rows = ids.locate(steps[0].ids, features)
    if not (rows := rows[rows >= 0]).size:
        raise InputError(
            f"{run_folder}: none of its ids ({ids.preview(features)}) is a reach of the National Water Model."
        )
    chunks = (
        {
            "time": np.full(rows.size, f"{step.time}Z", dtype=object),
            **({"member": np.full(rows.size, step.member, dtype=object)} if step.member else {}),
            "feature_id": step.ids[rows],
            "discharge_cms": step.values[rows].round(3),
        }
        for step in steps
    )
    with outputs([]) as place:
        write_csv(place(part), chunks)
