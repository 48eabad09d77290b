"""What can become of a reach in a map."""

FILM_M = 0.01  # a flow that wets level ground no deeper is no flood; no DEM is so exact

STATUSES = {
    "ok": "mapped",
    "dry": "dry: no flow, or none above the channel",
    "beyond_calibration": "mapped, above the highest stage that their gauge observed",
    "above_table": "with a flow above the table",
    "lake": "in lakes: nodata",
    "not_given": "with no flow or stage given: nodata",
    "no_curve": "with no curve: nodata",
}
