"""What can become of a reach in a map."""

STATUSES = {
    "ok": "mapped",
    "dry": "dry: no flow, or none above the channel",
    "beyond_calibration": "mapped, above the highest stage that their gauge observed",
    "above_table": "with a flow above the table",
    "lake": "in lakes: nodata",
    "not_given": "with no flow or stage given: nodata",
    "no_curve": "with no curve: nodata",
}
