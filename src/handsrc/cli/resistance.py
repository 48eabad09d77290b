"""handsrc resistance."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from handsrc.cli.common import Plot, Units, finish, group, option, us_units
from handsrc.errors import InputError

if TYPE_CHECKING:
    import pandas

    from handsrc.resistance import Law

app = group("Logarithmic and variable-power resistance laws, beside Manning's.")


def _law(name: str, d84: float | None, roughness: float | None, measured: "pandas.DataFrame | None", use: str) -> "Law":
    from handsrc.resistance import Law
    from handsrc.resistance.comparison import RANKS, calibrated, ranked

    if measured is None:
        return Law.from_d84(name, d84) if d84 is not None else Law(name, roughness or 0.0)
    if use not in ("all", *RANKS) or measured.site.nunique() > 1:
        raise InputError(f"--use is one of all, {', '.join(RANKS)}; and measurements of several sites need --site.")
    return calibrated(name, measured if use == "all" else ranked(measured, use))


@app.command(no_args_is_help=True)
def table(
    slope: Annotated[float, option("S", "The slope of the water surface.")],
    section: Annotated[Path | None, option("FILE", "A surveyed cross-section: station and elevation.")] = None,
    width: Annotated[float | None, option("M", "Or the width of a rectangular channel.")] = None,
    law: Annotated[str, option("NAME", "manning, logarithmic or variable-power.")] = "variable-power",
    d84: Annotated[float | None, option("M", "Roughness from this grain size,")] = None,
    roughness: Annotated[float | None, option("K|N", "or as given: k in metres, or Manning's n,")] = None,
    measurements: Annotated[Path | None, option("FILE", "or calibrated on these measurements.")] = None,
    site: Annotated[str | None, option("NAME", "The site to take from the measurements.")] = None,
    use: Annotated[str, option("all|low|median|high", "Calibrate on all measurements, or on one.")] = "all",
    depth: Annotated[list[float] | None, option("M", "A depth for the table; repeat it for more.")] = None,
    flow: Annotated[list[float] | None, option("Q", "A flow, in m3/s, whose depth is wanted.")] = None,
    units: Units = None,
    out: Annotated[Path | None, option("FILE", "The CSV to write.  [default: standard output]", "--out", "-o")] = None,
    plot: Plot = None,
) -> None:
    """Velocity and flow from depth, and depth from flow, at a cross-section."""
    import numpy as np

    from handsrc import figures, resistance
    from handsrc.curves.resistance import LAWS
    from handsrc.writers.atomic import outputs
    from handsrc.writers.delimited import write_frame

    if (section is None) == (width is None) or [d84, roughness, measurements].count(None) != 2:
        raise InputError("Give --section or --width; and one of --d84, --roughness and --measurements.")
    us = us_units(units)
    shape = resistance.read_section(section, us_units=us) if section else resistance.CrossSection.rectangle(width or 0)
    measured = (
        resistance.read_measurements(measurements, section=shape, slope=slope, us_units=us) if measurements else None
    )
    if measured is not None and site:
        measured = measured[measured.site == site]
        if measured.empty:
            raise InputError(f"{measurements}: no measurement is of site {site!r}. Check its spelling.")
    chosen = _law(law, d84, roughness, measured, use)
    depths = np.r_[depth or [], shape.depth(chosen, slope, flow or [])]
    if not (depths >= 0).all():
        raise InputError("Depths and flows must be 0 or more.")
    rows = shape.table(chosen, slope, depths if depths.size else np.linspace(0, shape.bankfull_depth_m or 2, 21))
    with outputs(filter(None, [section, measurements])) as place:
        if out:
            write_frame(place(out), rows)
        if plot:
            laws = [chosen] if roughness else [_law(name, d84, None, measured, use) for name in LAWS]
            top = None if measured is not None else rows.hydraulic_radius_m.max()
            ax = resistance.plot_laws(laws, slope, measured, max_radius_m=top, ax=figures.new_axes(None, False))
            figures.save_figure(ax, place(plot))
    doubts = {
        "No roughness gives the measured velocities. Check their units and the slope.": chosen.at_bound,
        "Water is above an end of the survey, where a vertical wall was assumed.": section
        and rows.depth_m.max() > shape.bankfull_depth_m,
        "Flow falls with depth where a wide bench wets: one channel is a poor model here.": (
            rows.sort_values("depth_m").discharge_cms.diff() < 0
        ).any(),
        "The measurements have slopes of their own, which calibrated the law; --slope made the table.": (
            measured is not None and not np.allclose(measured.slope.median(), slope, rtol=0.1)
        ),
        "Some measurements were incomplete, and were left out.": measured is not None and measured.attrs["left_out"],
    }
    print(f"{chosen.name}: {'n' if law == 'manning' else 'k (m)'} = {chosen.roughness:.5g}", file=sys.stderr)
    text = f"Wrote {out}" if out else rows.to_csv(index=False, float_format="%.6g", lineterminator="\n").rstrip()
    finish([doubt for doubt, holds in doubts.items() if holds], [text])


@app.command(no_args_is_help=True)
def compare(
    measurements: Annotated[
        Path, typer.Argument(metavar="FILE", help="Depth, slope and velocity, at one site or many.")
    ],
    min_measurements: Annotated[int, option("N", "Leave out sites with fewer.")] = 10,
    units: Units = None,
    out: Annotated[Path | None, option("FILE", "Write each site's results, as CSV.", "--out", "-o")] = None,
) -> None:
    """Test the three laws, calibrated on one measurement and on all."""
    from handsrc import resistance
    from handsrc.writers.atomic import outputs
    from handsrc.writers.delimited import write_frame

    measured = resistance.read_measurements(measurements, us_units=us_units(units))
    results = resistance.compare(measured, min_measurements=min_measurements)
    with outputs([measurements]) as place:
        if out:
            write_frame(place(out), results)
    medians = results.pivot_table("rmse_ms", "law", "calibration", aggfunc="median", sort=False)
    heading = f"Median velocity RMSE (m/s) over {results.site.nunique()} sites, by the measurements calibrated on:"
    left_out = measured.attrs["left_out"]
    warnings = [f"{left_out} incomplete measurements were left out."] if left_out else []
    finish(warnings, [heading, medians.rename_axis(index=None, columns=None).to_string(float_format="%.3f")])
