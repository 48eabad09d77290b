"""The commands that make and score flood maps."""

from pathlib import Path
from typing import Annotated

import typer

import handsrc
from handsrc.cli.common import Quiet, RunOrBatch, Threads, finish, option
from handsrc.cli.progress import progress_display
from handsrc.science.flood.statuses import STATUSES


def map_(
    run: RunOrBatch,
    more_flows: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="More flow files, as after --flows *.nc.")
    ] = None,
    out: Annotated[Path | None, option("FILE", "The depth GeoTIFF to write.", "--out", "-o")] = None,
    flows: Annotated[
        list[Path] | None, option("FILE", "A flow table or NWM channel file. Several, or a folder, give their peak.")
    ] = None,
    flow_column: Annotated[
        str | None, option("NAME", "The column of flows: in FILE, or else in the region's reach table.")
    ] = None,
    stage: Annotated[str | None, option("HEIGHT|FILE", "One stage for all reaches, or a table of them.")] = None,
    gauge: Annotated[str | None, option("SITE", "Map this gauge's river at --gauge-height.")] = None,
    gauge_height: Annotated[float | None, option("HEIGHT", "The reading of the gauge.")] = None,
    unit: Annotated[str | None, option("cms|cfs|m|ft", "For flows or heights that state none. Heights: m.")] = None,
    band: Annotated[str | None, option("low|high", "Map this end of the 90% band of stage.")] = None,
    min_depth: Annotated[float, option("M", "Shallower water is dry, in metres.")] = 0.0,
    above_table: Annotated[str, option("hold|extrapolate|nodata", "For flows above the table.")] = "hold",
    map_lakes: Annotated[bool, typer.Option("--map-lakes", help="Map lake reaches too, from their curves.")] = False,
    cog: Annotated[bool, typer.Option("--cog", help="Write a Cloud-Optimised GeoTIFF.")] = False,
    extent: Annotated[Path | None, option("FILE", "Also write polygons: .gpkg, .geojson, .shp or .fgb.")] = None,
    stage_table: Annotated[Path | None, option("FILE", "Also write each reach's stage, as CSV.")] = None,
    method: Annotated[
        str | None,
        option("profile|hand", "A continuous surface, or one stage per catchment.  [default: profile from a DEM]"),
    ] = None,
    outlet_level: Annotated[
        list[str] | None, option("M|REACH=M", "The water's elevation at the outlets, or at one: a tide or a reservoir.")
    ] = None,
    lake_level: Annotated[list[str] | None, option("M|LAKE=M", "The elevation of the lakes, or of one.")] = None,
    elevation: Annotated[Path | None, option("FILE", "Also write the water's elevation, as a GeoTIFF.")] = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Map flood depth from flows, from a stage, or from a gauge height."""
    written = [str(path) for path in (out, elevation, extent, stage_table) if path]
    if not written:
        raise typer.BadParameter("give --out for a map, or --stage-table for the stages alone.")
    with progress_display(quiet) as progress:
        flood = handsrc.map_flood(
            run,
            out,
            flows=[*(flows or ()), *(more_flows or ())] or None,
            flow_column=flow_column,
            stage=_number_or_path(stage),
            gauge=gauge,
            gauge_height=gauge_height,
            unit=unit,
            band=band,
            min_depth_m=min_depth,
            above_table=above_table,
            map_lakes=map_lakes,
            cog=cog,
            extent=extent,
            stage_table=stage_table,
            method=method and method.lower(),
            outlet_level_m=_levels("--outlet-level", outlet_level),
            lake_level_m=_levels("--lake-level", lake_level),
            elevation=elevation,
            threads=threads,
            progress=progress,
        )
    graded = ", ".join(f"{count:,} {grade}" for grade, count in flood.grades.items())
    lines = [f"Curves of the flooded reaches: {graded}. {flood.flagged:,} have a flag.", "Reaches:"]
    lines += [f"  {n:>7,}  {name:<19} {STATUSES[name]}" for name, n in flood.counts.items() if n]
    if flood.area_m2 is not None and flood.volume_m3 is not None:
        lines.append(f"Flooded: {flood.area_m2 / 1e6:,.3f} km2, holding {flood.volume_m3:,.0f} m3.")
    if flood.method == "hand" and flood.cut_shoreline is not None:
        lines.append(f"{flood.cut_shoreline:.0%} of the shoreline is a wall of water at a catchment's edge.")
        lines.append("For a continuous surface, use --method profile on a run built from a DEM (tables --from-dem).")
    finish(flood.warnings, [*lines, f"Wrote {', '.join(written)}"], quiet)


def _levels(flag: str, options: list[str] | None) -> float | dict[str, float] | None:
    try:
        if options and len(options) == 1 and "=" not in options[0]:
            return float(options[0])
        return {name: float(level) for name, level in (text.rsplit("=", 1) for text in options or ())} or None
    except ValueError:
        raise typer.BadParameter(f"{flag} takes one elevation in metres, or ID=ELEVATION for each place.") from None


def _number_or_path(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def score(
    depth: Annotated[Path, typer.Argument(metavar="MAP", help="A raster in which values above 0 are flooded.")],
    benchmark: Annotated[Path, typer.Argument(metavar="BENCHMARK", help="Such a raster, or polygons of the flood.")],
    out: Annotated[Path | None, option("FILE", "The agreement raster to write.", "--out", "-o")] = None,
    domain: Annotated[Path | None, option("FILE", "Polygons of the area that the benchmark covers.")] = None,
    nodata_is_dry: Annotated[bool, typer.Option("--nodata-is-dry", help="Take the benchmark's nodata as dry.")] = False,
    threads: Threads = None,
) -> None:
    """Score a flood map against a benchmark extent."""
    with progress_display(quiet=False) as progress:
        skill = handsrc.score_map(
            depth, benchmark, out, domain=domain, nodata_is_dry=nodata_is_dry, threads=threads, progress=progress
        )
    scores = {"CSI": skill.csi, "Hit rate": skill.hit_rate, "False alarm ratio": skill.false_alarm_ratio}
    areas = {"Hits": skill.hit_m2, "Misses": skill.miss_m2, "False alarms": skill.false_alarm_m2}
    areas |= {"Dry in both": skill.dry_m2, "Flooded, not mapped": skill.unmapped_m2}
    lines = [f"{name:<20} {value:.3f}" for name, value in scores.items()]
    lines += [f"{name:<20} {area / 1e6:,.4f} km2" for name, area in areas.items()]
    finish(skill.warnings, [*lines, *([f"Wrote {out}"] if out else [])])
