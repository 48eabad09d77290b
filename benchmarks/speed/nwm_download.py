"""Time `handsrc flows RUN nwm` against a local server with a delay: python -m benchmarks.speed.nwm_download [SECONDS].

The files are synthetic, with the size, variables and chunks of the National Water Model's.
"""

import os
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np

import handsrc

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
from services import Server

OTHERS = ("nudge", "velocity", "qSfcLatRunoff", "qBucket", "qBtmVertRunoff")


def publish(server, issued, features, count=2_776_738):
    """A short-range forecast in which these `features` have the lead time as their flow."""
    random, own = np.random.default_rng(0), slice(count // 2, count // 2 + len(features))
    listed = 10**7 + np.cumsum(random.integers(1, 4, count))
    listed[own], stored = (
        features,
        {"dimensions": "feature_id", "zlib": True, "complevel": 2, "chunksizes": [count // 3 + 1]},
    )
    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(path := Path(folder, "channel.nc"), "w") as file:
            file.createDimension("feature_id", count), file.createDimension("time", 1)
            file.createVariable("time", "i4", "time").units = "minutes since 1970-01-01 00:00:00 UTC"
            file.createVariable("feature_id", "i8", **stored)[:] = listed
            flow = file.createVariable("streamflow", "i4", fill_value=-999900, **stored)
            flow[:] = random.lognormal(2, 2.5, count).astype("i4")
            flow.setncatts({"scale_factor": np.float32(0.01), "units": "m3 s-1"})
            for name in OTHERS:
                file.createVariable(name, "i4", **stored)[:] = random.lognormal(1, 1.7, count).astype("i4")
        for lead in range(1, 19):
            with netCDF4.Dataset(path, "a") as file:
                file["time"][:], file["streamflow"][own] = issued.timestamp() // 60 + 60 * lead, lead
            name = f"nwm.{issued:%Y%m%d}/short_range/nwm.t{issued:%H}z.short_range.channel_rt.f{lead:03d}.conus.nc"
            server.files[f"/nwm/{name}"] = path.read_bytes()


def main(delay_s):
    with tempfile.TemporaryDirectory() as folder, Server() as server:
        run = handsrc.build_tables("sample-dem", Path(folder, "run"))
        publish(server, datetime(2024, 9, 27, 12, tzinfo=UTC), run.reaches.feature_id.unique())
        server.delay_s = delay_s
        os.environ |= {"HANDSRC_NWM_URL": f"{server.url}/nwm", "no_proxy": "127.0.0.1"}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        start = time.perf_counter()
        handsrc.fetch_flows(run, "nwm:short:2024-09-27T12")
        print(f"{server.sent / 1e6:.0f} MB in {len(server.asked)} requests, {time.perf_counter() - start:.1f} s")
        server.shutdown()


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.1)
