"""Assemble the report: one HTML file, with its style, script and data inside."""

import base64
import hashlib
import json
import math
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from handsrc.errors import InputError
from handsrc.flags import FLAGS
from handsrc.report import style
from handsrc.report.payload import report_data
from handsrc.roughness.scores import REASONABLE_NRMSE_PCT
from handsrc.runs.layout import REPORT
from handsrc.runs.run import Run, as_run
from handsrc.runs.stored import StoredRun
from handsrc.writers.atomic import PathLike, outputs

_SCRIPTS = ("data.js", "chart.js", "map.js", "page.js")
_STYLE = {
    "roughness": {"limits": style.ROUGHNESS_LIMITS, "colours": style.ROUGHNESS_COLOURS},
    "flags": style.FLAG_COLOURS,
    "chart": {"curve": style.CURVE, "before": style.BEFORE, "observed": style.OBSERVED},
}
_GAUGE_NUMBERS = {
    "points": ("Points", ".0f"),
    "manning_n": ("n", ".3f"),
    "manning_n_se": ("± error", ".4f"),
    "k_m": ("k, m", ".3f"),
    "k_se_m": ("± error", ".4f"),
    "nrmse_before_pct": ("Flow error before, %", ".0f"),
    "nrmse_after_pct": ("after, %", ".0f"),
    "stage_rmse_before_m": ("Stage error before, m", ".2f"),
    "stage_rmse_after_m": ("after, m", ".2f"),
}


def write_report(run: Run | PathLike, out: PathLike | None = None) -> Path:
    """Write a run's report, by default to report.html in its folder, and return the path."""
    run = as_run(run)
    target = Path(out).expanduser() if out else run.folder / REPORT
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: the report is a web page. End its name in .html.")
    with outputs(StoredRun(run.folder, run.info).protected()) as place:
        place(target).write_text(_page(run), encoding="utf-8", errors="replace", newline="\n")
    return target


def _asset(name: str) -> str:
    return (files("handsrc.report") / "assets" / name).read_text(encoding="utf-8")


def _page(run: Run) -> str:
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    data = report_data(run) | {"meanings": dict(FLAGS), "style": _STYLE}
    return Template(_asset("page.html")).substitute(
        title=escape(run.folder.name),
        made=escape(f"Built {run.info['created'][:10]} by handsrc {run.info['handsrc_version']}"),
        verdict="".join(_verdict(run)),
        warnings=_warnings(run.warnings),
        gauges=_gauge_table(run),
        flags=_flag_table(run.info["summary"]["flags"]),
        inputs="".join(
            f"<tr><td>{escape(name)}</td><td>{escape(Path(entry['path']).name)}</td>"
            f"<td class=number>{entry['bytes']:,}</td><td><code>{escape(entry['sample_sha256'][:12])}</code></td></tr>"
            for name, entry in run.info["inputs"].items()
        ),
        style=_asset("page.css"),
        # The page's policy lets this script run, and no other.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        script=script,
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _card(figure: str, text: str, doubtful: bool) -> str:
    return f'<div class="card{" doubtful" * doubtful}"><b>{escape(figure)}</b><p>{escape(text)}</p></div>'


def _verdict(run: Run) -> list[str]:
    summary = run.info["summary"]
    reaches, curves, used = summary["reaches"], summary["curves"], summary["gauges_used"]
    calibrated = int((run.reaches.site_no != "").sum())
    rest = f" The others have {summary['prior']}, untested here: roughness is the largest error in a synthetic curve."
    cards = [
        _card(f"{curves:,} of {reaches:,}", "reaches have a curve.", curves < reaches),
        _card(
            f"{summary['flagged']:,} flagged",
            "Something about these reaches is doubtful or was repaired." if summary["flagged"] else "No check failed.",
            summary["flagged"] > 0,
        ),
        _card(
            f"{calibrated:,} calibrated",
            "reaches take their roughness from a gauge." + rest * (calibrated < curves),
            not used,
        ),
    ]
    if used:
        medians, close = summary["gauge_medians"], int((run.gauges.nrmse_after_pct <= REASONABLE_NRMSE_PCT).sum())
        text = (
            f"median stage error at the gauges, against {medians['stage_rmse_before_m']:.2f} m before calibration. "
            f"{close:,} of {used:,} match flow within {REASONABLE_NRMSE_PCT:.0f}%. Measured on the points fitted."
        )
        cards.append(_card(f"{medians['stage_rmse_after_m']:.2f} m", text, 2 * close < used))
    return cards


def _warnings(warnings: list[str]) -> str:
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f'<ul class="warnings">{items}</ul>' if items else ""


def _number_cell(value: Any, form: str) -> str:
    return f'<td class=number data-value="{value:.6g}">{value:{form}}</td>' if math.isfinite(value) else "<td></td>"


def _gauge_table(run: Run) -> str:
    gauges = run.gauges
    if gauges.empty:
        return "<p>This region has no gauges, so nothing here tests the curves against a real river.</p>"
    shown = {name: column for name, column in _GAUGE_NUMBERS.items() if gauges[name].notna().any()}
    headings = "".join(f"<th><button>{name}</button></th>" for name in ("Site", "Name", "Reach"))
    headings += "".join(f"<th class=number><button>{name}</button></th>" for name, _ in shown.values())
    numbers = gauges[list(shown)].to_numpy(dtype=float, na_value=math.nan)
    reach_ids, at_bound = gauges.reach_id.astype("string").fillna(""), gauges.at_bound.fillna(False).tolist()
    rows = []
    for row, gauge in enumerate(gauges.itertuples()):
        cells = "".join(f"<td>{escape(text)}</td>" for text in (gauge.site_no, gauge.name, reach_ids[row]))
        cells += "".join(map(_number_cell, numbers[row], (form for _, form in shown.values())))
        remarks = [f"Not used: {gauge.reason}" * bool(gauge.reason), "n is at its bound" * at_bound[row], gauge.notes]
        kind = "unused" if gauge.reason else "poor" if gauge.nrmse_after_pct > REASONABLE_NRMSE_PCT else "fine"
        remark = escape("; ".join(filter(None, remarks)))
        rows.append(f'<tr data-row="{row}" class="{kind}">{cells}<td class=remark>{remark}</td></tr>')
    return (
        "<p>Flow error is the RMSE over the mean observed flow; stage error is an RMSE. Click a heading to sort, "
        f'and a row to see its reach.</p><div class="scroll"><table id="gauge-table"><thead><tr>{headings}'
        f"<th><button>Remarks</button></th></tr></thead><tbody>{''.join(rows)}</tbody></table></div>"
    )


def _flag_table(counts: dict[str, int]) -> str:
    rows = "".join(
        f'<tr><td class=number>{count:,}</td><td><button data-flag="{escape(name)}">{escape(name)}</button></td>'
        f"<td>{escape(FLAGS.get(name, ''))}</td></tr>"
        for name, count in sorted(counts.items(), key=lambda item: -item[1])
    )
    if not rows:
        return "<p>No reach is flagged.</p>"
    heading = "<tr><th class=number>Reaches</th><th>Flag</th><th>What it means</th></tr>"
    return f'<p>Click a flag to see its reaches on the map.</p><table id="flag-table">{heading}{rows}</table>'
