"""A region of synthetic gauges. Each has a file of measurements, made with a hidden channel and noise."""

import numpy as np
import pandas as pd

STAGES = 0.3048 * np.arange(84)


def write_region(folder, count, points=100, seed=0):
    """Rivers of ten reaches, all gauged. Roughness rises with slope, so a boosted model has something to find."""
    rng, reach = np.random.default_rng(seed), np.arange(1, count + 1)
    area_km2 = np.repeat(10 ** rng.uniform(1, 3.5, count // 10 + 1), 10)[:count] * 1.2 ** ((reach - 1) % 10)
    length, slope = rng.uniform(500, 4000, count), 10 ** rng.uniform(-3.8, -2, count)
    width = 2.70 * area_km2**0.352
    bank, side, plain = (rng.uniform(*limits, (count, 1)) for limits in ((0.5, 2.5), (2, 15), (0, 300)))

    def section(stage, row=slice(None)):
        bed, over = 1.2 * width[row, None], np.clip(stage - bank[row], 0, None)
        top = bed + 2 * side[row] * stage + plain[row] * np.minimum(over, 0.5) / 0.5
        spilled = np.where(over < 0.5, over**2, over - 0.25)
        return top, bed * stage + side[row] * stage**2 + plain[row] * spilled

    top, area = (values * length[:, None] for values in section(STAGES))
    geometry = {"CatchId": np.repeat(reach, STAGES.size), "Stage": np.tile(STAGES, count), "cells": top.ravel() // 100}
    geometry |= {"SurfaceArea (m2)": top.ravel(), "BedArea (m2)": 1.01 * top.ravel(), "Volume (m3)": area.ravel()}
    pd.DataFrame(geometry).to_csv(folder / "geometry.csv", index=False)
    reaches = {"comid": reach, "length_m": length, "slope": slope, "totdasqkm": area_km2, "areasqkm": length / 500}
    reaches |= {"tocomid": np.where(reach % 10, reach + 1, 0), "huc8": (1 + reach // 10 % 3) * 1_010_101}
    pd.DataFrame(reaches).to_csv(folder / "reaches.csv", index=False)
    pd.DataFrame({"site_no": 10**7 + reach, "comid": reach}).to_csv(folder / "sites.csv", index=False)

    (folder / "records").mkdir()
    for row in range(count):
        n, bed = 0.05 * (slope[row] / 1e-3) ** 0.3 * rng.lognormal(0, 0.1), 0.25 * area_km2[row] ** 0.213
        depth = np.geomspace(0.1, bed + rng.uniform(0.5, 3), points)
        above, b = np.clip(depth - bed, 0, None), width[row]
        top, area = (values[0] for values in section(above, [row]))
        flow = b * depth * (b * depth / (b + 2 * np.minimum(depth, bed))) ** (2 / 3) / n
        flow += (area - b * above) ** (5 / 3) / (1.01 * top - b) ** (2 / 3) / (2 * n)
        flow *= slope[row] ** 0.5 * rng.lognormal(0, 0.05, points)
        rows = (f"2020-01-01,{h:.3f},{q:.5g}\n" for h, q in zip(depth + rng.normal(1, 0.02, points), flow, strict=True))
        (folder / "records" / f"{10**7 + reach[row]}.csv").write_text("date,stage_m,flow_cms\n" + "".join(rows))
    inputs = {"geometry": folder / "geometry.csv", "reaches": folder / "reaches.csv"}
    return {"inputs": inputs, "gauges": {"sites": folder / "sites.csv", "observations": folder / "records"}}
