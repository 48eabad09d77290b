"""Downloads, from a server of our own that answers as the services' documents and their client say they do."""

import io
import json
import os
import re
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

import numpy as np
import pyproj
import pytest

import handsrc
from handsrc import HandsrcError, InputError
from handsrc.files.download import http
from support import NORTH, WEST, cli, valley_flow

CODE = "120902"
PLACES = [
    pyproj.Transformer.from_crs(5070, 4326, always_xy=True).transform(WEST + 105, NORTH - y) for y in (450, 750, 150)
]
SITES = {"08000001": (CODE, PLACES[0]), "08000002": (CODE, PLACES[1]), "08000003": ("120903", PLACES[2])}


def rating(site):
    depth = np.arange(1, 31) / 10
    rows = [
        f"{(h + 1) / 0.3048:.2f}\t0\t{q / 0.3048**3:.2f}\t" for h, q in zip(depth, valley_flow(depth, 0.1), strict=True)
    ]
    head = [f'# //STATION AGENCY="USGS " NUMBER="{site}  "', '# //RATING TYPE="STGQ"', "INDEP\tSHIFT\tDEP\tSTOR"]
    return "\n".join([*head, "16N\t16N\t16N\t1S", *rows]).encode()


def site_record(site):
    huc, place = SITES[site]
    properties = {"monitoring_location_number": site, "monitoring_location_name": "=Creek", "altitude": None}
    properties |= {"hydrologic_unit_code": huc + "010101", "drainage_area": None}
    return {
        "id": f"USGS-{site}",
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": place},
        "properties": properties,
    }


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlparse(self.path)
        asked = self.path + self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        server.asked.append(url.path)
        faults = next((faults for part, faults in server.faults.items() if part in self.path and faults), [None])
        fault, body = faults.pop(0), self.answer(url, sorted({*re.findall("USGS-([0-9]+)", asked)}) or server.sites)
        status = fault if isinstance(fault, int) else 404 if body is None else 200
        body = b"" if fault == "empty" or status != 200 else body
        self.send_response(status)
        self.send_header("Retry-After", "0")
        if fault != "unmeasured":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault in ("cut", "unmeasured") else body)

    do_POST = do_GET

    def answer(self, url, sites):
        if url.path == f"/cfim/{CODE}.zip":
            return self.server.archive
        if found := re.fullmatch(r"/stac-files/ratings/USGS\.([0-9]+)\.exsa\.rdb", url.path):
            return rating(found[1])
        if url.path == "/stac/v0/search":
            features = [self.item(site) for site in sites]
        elif url.path.endswith("/monitoring-locations/items"):
            features = [site_record(site) for site in sites]
        else:
            return None
        page = int(parse_qs(url.query).get("page", [0])[0])  # one feature a page
        onward = f"{self.server.url}{url.path}?page={page + 1}&ids={','.join('USGS-' + site for site in sites)}"
        links = [{"rel": "next", "href": onward}] * (page + 1 < len(features))
        shown = features[page : page + 1]
        return json.dumps({"features": shown, "numberReturned": len(shown), "links": links}).encode()

    def item(self, site):
        assets = {"data": {"href": f"{self.server.url}/stac-files/ratings/USGS.{site}.exsa.rdb"}}
        return {"id": f"USGS-{site}.exsa.rdb", "properties": {"file_type": "exsa"}, "assets": assets}

    def log_message(self, *_):
        pass


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def server(valley, monkeypatch):
    handsrc.export_run(valley.build(), "cfim", valley.folder / "table.csv")
    names = {"table.csv": f"hydrogeo-fulltable-{CODE}.csv", "hand.tif": f"{CODE}hand.tif"}
    names |= {"catchments.tif": f"{CODE}catchhuc.tif", "slope.tif": f"{CODE}fel.tif"}
    with ThreadingHTTPServer(("127.0.0.1", 0), Service) as server:
        server.archive = zipped({f"{CODE}/{new}": (valley.folder / old).read_bytes() for old, new in names.items()})
        server.url, server.asked, server.faults = f"http://127.0.0.1:{server.server_port}", [], {}
        server.sites, server.folder = list(SITES), valley.folder / "data" / CODE
        monkeypatch.setenv("HANDSRC_CFIM_URL", f"{server.url}/cfim")
        monkeypatch.setenv("HANDSRC_USGS_URL", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("API_USGS_RETRIES", "1")
        monkeypatch.setattr(http, "FIRST_WAIT_S", 0.001)
        monkeypatch.chdir(valley.folder)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_code_is_enough_and_nothing_is_downloaded_twice(server):
    result = cli("tables", CODE, "--quiet")
    assert (result.returncode, result.stderr) == (0, "")
    gauges = handsrc.open_run(f"runs/{CODE}").gauges
    assert (gauges.site_no.tolist(), gauges.reach_id.tolist()) == (["08000001", "08000002"], [2, 3])
    np.testing.assert_allclose(gauges.single_n, 0.1, rtol=0.06)
    assert not list(server.folder.rglob("*fel.tif")) + list(server.folder.rglob("*.zip"))
    server.asked.clear()
    assert f"downloads of {CODE}" in cli("fetch", "120903", "--out", server.folder).stderr
    assert (cli("fetch", CODE).returncode, server.asked) == (0, [])


@pytest.mark.parametrize("fault", [429, 503, "cut", "empty", "unmeasured"])
def test_a_passing_fault_in_the_archive_is_retried(server, fault):
    server.faults = {".zip": [fault, fault]}
    assert handsrc.fetch_region(CODE, gauges=False).region_file.exists()
    assert len(server.asked) == 3


def test_waits_grow_and_a_lasting_fault_leaves_nothing(server, monkeypatch):
    server.faults, waits = {".zip": ["cut"] * 5}, []
    monkeypatch.setattr(http.time, "sleep", waits.append)
    with pytest.raises(HandsrcError, match="not downloaded"):
        handsrc.fetch_region(CODE)
    assert waits == [0, 0.001, 0.002, 0.004, 0.008]
    assert [path.name for path in server.folder.iterdir() if path.name not in (".lock", ".source")] == []


def test_an_unknown_code(server):
    result = cli("fetch", "999999")
    assert (result.returncode, "999999 is a HUC6" in result.stderr, len(server.asked)) == (2, True, 1)


@pytest.mark.parametrize("name", ["../1hand.tif", "/1hand.tif", "a\\..\\..\\1hand.tif", "readme.txt"])
def test_an_archive_is_unpacked_only_inside_its_folder(server, valley, name):
    server.archive = zipped({name: b"x"})
    with pytest.raises(HandsrcError, match="not a sound CFIM archive"):
        handsrc.fetch_region(CODE)
    assert not list(valley.folder.rglob("1hand.tif"))


@pytest.mark.parametrize(("part", "fault"), [("search", 429), ("page=1", 429), ("items", 503), (".rdb", "cut")])
def test_a_passing_fault_at_the_usgs_is_retried(server, part, fault):
    server.faults = {part: [fault]}
    assert handsrc.fetch_region(CODE).ratings == 2
    assert server.faults == {part: []}


@pytest.mark.parametrize("fault", [404, "empty"])
def test_one_missing_rating_spares_the_others(server, fault):
    server.faults = {"USGS.08000002": [fault]}
    got = handsrc.fetch_region(CODE)
    assert (got.ratings, "08000002" in got.warnings[0]) == (1, True)


@pytest.mark.parametrize("fault", [429, 404, "empty"])
def test_a_failed_download_of_gauges_is_not_taken_for_none(server, fault):
    server.faults = {"search": [fault] * 6}
    with pytest.raises(HandsrcError, match="--no-gauges"):
        handsrc.fetch_region(CODE)
    assert not (server.folder / "region.toml").exists()
    server.faults = {}
    assert (handsrc.fetch_region(CODE).ratings, server.asked.count(f"/cfim/{CODE}.zip")) == (2, 1)


def test_a_region_without_ratings(server):
    server.sites = []
    assert "no rating" in handsrc.build_tables(CODE, "run").warnings[0]


def test_a_refresh_keeps_the_users_edits_and_survives_a_failure(server):
    path = handsrc.fetch_region(CODE).region_file
    path.write_text(edited := path.read_text() + "\n[stages]\nmax = 5\n")
    server.sites, server.faults = ["08000001"], {"search": [404]}
    with pytest.raises(HandsrcError):
        handsrc.fetch_region(CODE, refresh=True)
    assert handsrc.fetch_region(CODE).ratings == 2
    assert (handsrc.fetch_region(CODE, refresh=True).ratings, path.read_text()) == (1, edited)


def test_gauges_for_a_region_of_your_own(server, valley):
    got = handsrc.fetch_region(valley.region(roughness={"prior": 0.07}), 'a "folder" é')
    run = handsrc.build_tables(got.region_file, "again")
    assert (run.info["summary"]["gauges_used"], run.info["settings"]["roughness"]["prior"]) == (3, 0.07)
    with pytest.raises(InputError, match="not a web address"):
        handsrc.fetch_region(CODE, usgs_url="example")


def test_a_batch_downloads_its_codes(server):
    result = cli("batch", CODE, "999999", "--workers", 1, env=os.environ)
    assert (result.returncode, f"built    {CODE}" in result.stdout, "999999: " in result.stderr) == (1, True, True)


@pytest.mark.parametrize("refused", ["exsa.rdb", "08000001.exsa.rdb"])
def test_a_refresh_that_is_refused_keeps_the_earlier_ratings(server, refused):
    handsrc.fetch_region(CODE)
    earlier = {path: path.read_bytes() for path in server.folder.glob("*/*.rdb")}
    server.faults[refused] = [403] * 20
    result = cli("fetch", CODE, "--refresh")
    assert (result.returncode, "kept" in result.stderr) == (1 if refused == "exsa.rdb" else 0, True)
    assert len(earlier) == 2
    assert {path: path.read_bytes() for path in earlier} == earlier
