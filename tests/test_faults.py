"""Real faults in real processes, and jobs past the limits."""

import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely

import handsrc
from handsrc import InputError
from handsrc.files.atomic import outputs
from support import assert_valley, cli, python, valley_lines

# Sends itself a signal at the given call of a function that touches the disk.
INTERRUPTED = """
import os, sys
from handsrc.cli import main
signal, left = int(sys.argv.pop(1)), int(sys.argv.pop(1))
def watch(event, arguments):
    global left
    if event in ("open", "os.rename", "os.mkdir", "os.rmdir", "os.remove") and "/run" in str(arguments[0]):
        left -= 1
        if left == 0:
            os.kill(os.getpid(), signal)
sys.addaudithook(watch)
main()
"""
WITHOUT_EXTRAS = """
import sys
sys.modules.update(dict.fromkeys(("lightgbm", "pyflwdir", "dask", "distributed", "pooch", "dataretrieval", "requests")))
from handsrc.cli import main
main()
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "pycache" not in str(path)}


def full_disk(size):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return limit


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("step", [4, 7, 10, 13, 18, 24])
def test_an_interrupt_or_a_kill_leaves_one_whole_run(valley, sent, step):
    valley.build()
    result = python(
        "-c", INTERRUPTED, int(sent), step, "tables", valley.region(roughness={"prior": 0.1}), "-o", valley.out
    )
    assert result.returncode == (1 if sent == signal.SIGINT else -sent)
    assert "Traceback" not in result.stderr
    run = handsrc.open_run(valley.out)
    n = run.info["settings"]["roughness"]["prior"]
    assert (run.tables.manning_n == n).all() and (run.reaches.manning_n == n).all()
    assert_valley(valley.build())


@pytest.mark.parametrize(
    "command",
    [
        "tables region.toml --out run --fresh",
        "tables dem.toml --out run",
        "report run",
        "view run --stage 1",
        "map run --flows q.csv --each-time --out . --places at.csv",
        "sensitivity run",
        *(f"export run --format {form} --out kept.gpkg" for form in ("csv", "netcdf", "gpkg", "swmm")),
    ],
)
def test_a_full_disk_changes_nothing(valley, command):
    valley.raster("dem.tif", valley.hand + 100)
    valley.layer("lines.gpkg", {"id": [1, 2, 3]}, valley_lines())
    valley.text("dem.toml", '[inputs]\ndem = "dem.tif"\nreaches = "lines.gpkg"')
    handsrc.export_run(valley.build(), "gpkg", valley.folder / "kept.gpkg")
    valley.text("q.csv", "time,reach_id,discharge\n2030-01-01,1,5\n2030-01-02,1,9")
    valley.text("at.csv", "x,y\n1000105,1499995")
    handsrc.map_flood(valley.out, valley.folder / "peak.tif", stage=1)
    if "dem" in command:  # so that nothing is left to compile
        handsrc.build_tables(valley.folder / "dem.toml", valley.folder / "other")
    before = contents(valley.folder)
    result = cli(*command.split(), cwd=valley.folder, preexec_fn=full_disk(700))
    assert (result.returncode, "free space" in result.stderr) == (1, True), result.stderr
    assert "netcdf" not in command or "File too large" in result.stderr
    assert contents(valley.folder) == before


@pytest.mark.parametrize("name", ["hand", "slope", "catchments", "land_cover"])
def test_a_truncated_raster_leaves_the_earlier_run(valley, name):
    valley.raster("land_cover.tif", np.full(valley.hand.shape, 41, dtype="f4"))
    before = contents(valley.build().folder)
    path = valley.folder / f"{name}.tif"
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(InputError, match=rf"{name}\.tif: cannot be read.*cut short"):
        valley.build(inputs={"land_cover": "land_cover.tif"})
    assert contents(valley.out) == before


def test_two_processes_into_one_folder(valley):
    regions = [shutil.copy(valley.region(roughness={"prior": n}), valley.folder / f"{n}.toml") for n in (0.04, 0.08)]
    commands = [[sys.executable, "-m", "handsrc", "tables", region, "-q", "-o", valley.out] for region in regions]
    statuses = [process.wait() for process in [subprocess.Popen(c, stderr=subprocess.DEVNULL) for c in commands]]
    assert sorted(statuses) in ([0, 0], [0, 2])
    run = handsrc.open_run(valley.out)
    assert (run.tables.manning_n == run.info["settings"]["roughness"]["prior"]).all()


def test_the_source_of_a_virtual_raster_is_never_overwritten(valley):
    rasterio.shutil.copy(valley.folder / "hand.tif", valley.folder / "hand.vrt", driver="VRT")
    with pytest.raises(InputError, match="this is an input"):
        handsrc.map_flood(valley.build(inputs={"hand": "hand.vrt"}), valley.folder / "hand.tif", stage=1.0)


def test_one_changed_cell_of_a_large_raster_stops_a_map(work):
    hand, slope, ids = (np.tile(values, (1, 400)) for values in (work.hand, work.slope, work.ids))
    work.write_valley()
    work.write_rasters(hand, slope, ids)
    run = work.build()
    hand[1, 5000] += 1
    work.raster("hand.tif", hand)
    with pytest.raises(InputError, match="has changed"):
        handsrc.map_flood(run, work.folder / "depth.tif", stage=1.0)


def test_jobs_past_the_limits_are_refused_before_they_allocate(valley):
    def small_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))

    def refusal(**sections):
        result = cli("tables", valley.region(**sections), "-o", valley.out, preexec_fn=small_memory)
        assert result.returncode == 2
        return result.stderr

    assert "from 2 to 10,000" in refusal(stages={"step": 1e-4, "max": 2000})
    valley.text("many.csv", "id,length_m,slope\n" + "".join(f"{reach},300,.001\n" for reach in range(60_000)))
    assert "600,000,000 rows" in refusal(inputs={"reaches": "many.csv"}, stages={"step": 0.001, "max": 9.999})
    with (valley.folder / "huge.csv").open("wb") as stream:
        stream.truncate(3 * 10**9)
    assert "3,000 MB of text, and the limit is 2,000 MB" in refusal(inputs={"reaches": "huge.csv"})


def test_the_main_job_needs_no_extra_and_the_others_name_theirs(valley):
    def run(*arguments):
        return python("-c", WITHOUT_EXTRAS, *arguments, cwd=valley.folder)

    assert run("tables", "sample", "--report").returncode == 0
    assert run("tables", "sample-dem").returncode == 0
    jobs = {"batch": ["batch", "sample"]}
    jobs["fetch"] = ["fetch", "120902", "--cfim-url", "http://127.0.0.1:9", "--no-gauges"]
    for extra, arguments in jobs.items():
        assert f'pip install "handsrc[{extra}]"' in run(*arguments).stderr


def zero(path, start, count):
    content = bytearray(path.read_bytes())
    content[start : start + count] = bytes(len(content[start : start + count]))
    path.write_bytes(content)


def test_a_damaged_cache_is_summed_again(valley):
    valley.build()
    zero(valley.out / "geometry.cache", 3000, 512)
    assert_valley(valley.build())


@pytest.mark.parametrize("name", ["tables.parquet", "reaches.parquet"])
@pytest.mark.parametrize("start", [3000, -600])
def test_damage_that_keeps_the_size_is_noticed(valley, name, start):
    handsrc.map_flood(valley.build(), flows={2: 1})
    zero(valley.out / name, start, 512)
    with pytest.raises(InputError, match="changed since the run"):
        handsrc.map_flood(valley.out, flows={2: 1})


def test_a_manifest_without_its_keys(valley):
    valley.build()
    valley.text("run/run.json", (valley.out / "run.json").read_text().replace("run_id", "x"))
    with pytest.raises(InputError, match="damaged"):
        handsrc.open_run(valley.out)


def test_a_scale_beside_a_raster_stops_a_map_and_statistics_do_not(valley):
    run, sidecar = valley.build(), '<PAMDataset><PAMRasterBand band="1">{}</PAMRasterBand></PAMDataset>'
    valley.text("hand.tif.aux.xml", sidecar.format('<Metadata><MDI key="STATISTICS_MEAN">1</MDI></Metadata>'))
    handsrc.map_flood(run, stage=1, out=valley.folder / "depth.tif")
    valley.text("hand.tif.aux.xml", sidecar.format("<Scale>0.3048</Scale>"))
    with pytest.raises(InputError, match="has changed"):
        handsrc.map_flood(run, stage=1, out=valley.folder / "depth.tif")


def test_no_part_of_an_output_replaces_part_of_an_input(valley):
    valley.layer("r.shp", {"reach_id": [1, 2, 3], "length_m": 300, "slope": 0.001}, valley_lines())
    valley.raster("h.bil", valley.hand, driver="EHdr")
    run = valley.build(inputs={"reaches": "r.dbf", "hand": "h.bil"})
    before = contents(valley.folder)
    for name in ("r.shp", "h.shp"):
        with pytest.raises(InputError, match="would replace"):
            handsrc.map_flood(run, stage=1, out=valley.folder / "depth.tif", extent=valley.folder / name)
    assert contents(valley.folder) == before


def test_every_caller_of_outputs_protects_the_sidecars_of_its_inputs(work):
    work.layer("lines.shp", {"id": [1]}, [shapely.LineString([(0, 0), (1, 1)])])
    with pytest.raises(handsrc.InputError, match="this is an input"), outputs([work.folder / "lines.shp"]) as place:
        place(work.folder / "lines.dbf")
