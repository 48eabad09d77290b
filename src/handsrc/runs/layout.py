"""The files of a run folder, and the units of their columns. docs/outputs.md describes them."""

FORMAT_VERSION = 1

TABLES = "tables.parquet"
REACHES = "reaches.parquet"
GAUGES = "gauges.csv"
OBSERVATIONS = "observations.parquet"
GEOMETRY_CACHE = "geometry.cache"
MANIFEST = "run.json"
FILES = (TABLES, REACHES, GAUGES, OBSERVATIONS, GEOMETRY_CACHE, MANIFEST)
REPORT = "report.html"  # made from the others, so it goes when they are replaced

TABLE_COLUMNS = {
    "cells": ("1", "number of wet cells"),
    "surface_area_m2": ("m2", "water surface area"),
    "bed_area_m2": ("m2", "wetted bed area"),
    "volume_m3": ("m3", "flooded volume"),
    "top_width_m": ("m", "top width"),
    "wetted_perimeter_m": ("m", "wetted perimeter"),
    "flow_area_m2": ("m2", "flow area"),
    "hydraulic_radius_m": ("m", "hydraulic radius"),
    "manning_n": ("s m-1/3", "Manning's n"),
    "discharge_cms": ("m3 s-1", "discharge"),
    "prior_discharge_cms": ("m3 s-1", "discharge before calibration"),
}
"""Unit and long name of each column of the tables, after reach_id and stage_m."""

GAUGE_COLUMNS = {
    **dict.fromkeys(("site_no", "name", "reach_id", "method", "reason", "kind"), str),
    "points": int,
    **dict.fromkeys(("hand_zero_stage_m", "manning_n", "manning_n_se", "k_m", "k_se_m"), float),
    "at_bound": bool,
    **dict.fromkeys(("nrmse_before_pct", "nrmse_after_pct", "stage_rmse_before_m", "stage_rmse_after_m"), float),
    **dict.fromkeys(("max_stage_m", "max_discharge_cms", "snap_distance_m"), float),
    **dict.fromkeys(("source", "notes"), str),
}
