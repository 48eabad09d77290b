"""Make a run with a flow file for any number of reaches, without rasters.

python -m benchmarks.generators.many_reaches RUN N
Each reach has the curve of one of the sample's. Only the columns that a look-up of stages reads are written.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import handsrc
from handsrc.files.fingerprint import checksum

REACHES_PER_GROUP = 780  # as in a real run


def main(folder: Path, count: int) -> None:
    sample = handsrc.build_tables("sample", folder)
    curves, stages = sample.tables.discharge_cms.values, sample.tables.stage_m.values
    reaches = pd.DataFrame(sample.reaches.drop(columns="geometry")).iloc[np.arange(count) % len(curves)]
    ids = 3 * np.arange(1, count + 1)
    reaches.assign(reach_id=ids, feature_id=ids, curve_from=ids).to_parquet(folder / "reaches.parquet", index=False)
    schema = pa.schema([pa.field(name, pa.float64(), nullable=False) for name in ("stage_m", "discharge_cms")])
    with pq.ParquetWriter(folder / "tables.parquet", schema, compression="none", use_dictionary=["stage_m"]) as writer:
        for start in range(0, count, REACHES_PER_GROUP):
            rows = np.arange(start, min(start + REACHES_PER_GROUP, count)) % len(curves)
            writer.write_table(pa.table([np.tile(stages, rows.size), curves[rows].ravel()], schema=schema))
    files = {name: checksum([folder / name]) for name in sample.info["files"]}
    (folder / "run.json").write_text(json.dumps(sample.info | {"files": files}))
    rng = np.random.default_rng(0)
    flows = pd.DataFrame({"feature_id": rng.permutation(ids), "discharge": rng.lognormal(2, 1.5, count).round(2)})
    flows.to_csv(folder / "flows.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
