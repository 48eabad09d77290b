"""The commands that make and score flood maps."""

from pathlib import Path
from typing import Annotated

import typer

import handsrc
from handsrc.cli.common import Quiet, RunOrBatch, Threads, finish, option, switch
from handsrc.cli.progress import progress_display
from handsrc.science.flood.statuses import STATUSES

MoreFlows = Annotated[
    list[Path] | None, typer.Argument(metavar="[FILE]...", help="More flow files, as after --flows *.nc.")
]
FlowFiles = Annotated[
    list[Path] | None,
    option("FILE", 'A table, or NWM or t-route output; several are a series. Or "nwm", or "100-year".'),
]
Stage = Annotated[str | None, option("HEIGHT|FILE", "One stage for all reaches, or a table of them.")]
Gauge = Annotated[str | None, option("SITE", "Map this gauge's river at --gauge-height.")]
GaugeHeight = Annotated[float | None, option("HEIGHT", "The reading of the gauge.")]
Unit = Annotated[str | None, option("cms|cfs|m|ft", "For flows or heights that state none. Heights: m.")]
Band = Annotated[str | None, option("low|high", "Map this end of the 90% band of stage.")]
MinDepth = Annotated[float, option("M", "Shallower water is dry, in metres.")]
AboveTable = Annotated[str, option("hold|extrapolate|nodata", "For flows above the table.")]
MapLakes = Annotated[bool, switch("Map lake reaches too, from their curves.", "--map-lakes")]
Method = Annotated[
    str | None,
    option("profile|2d|hand", "A surface along the rivers, one in 2D, or a stage per catchment.  [default: profile]"),
]
OutletLevel = Annotated[
    list[str] | None, option("M|REACH=M", "The water's elevation at the outlets, or at one: a tide or a reservoir.")
]
NodataIsDry = Annotated[bool, switch("Take the benchmark's nodata as dry.", "--nodata-is-dry")]
Wet = Annotated[list[str] | None, option("VALUES", "The benchmark's values that are flooded.  [default: above 0]")]
FloodZone = Annotated[str | None, option("1%|0.2%", "Which flood of FEMA's hazard areas to take.  [default: 1%]")]
Places = Annotated[Path | None, option("FILE", "Points, lines or polygons at which to give the flood.")]
LakeLevel = Annotated[list[str] | None, option("M|LAKE=M", "The elevation of the lakes, or of one.")]


def map_(
    run: RunOrBatch,
    more_flows: MoreFlows = None,
    out: Annotated[Path | None, option("FILE", "The depth GeoTIFF; with --each-time, a folder.", "--out", "-o")] = None,
    flows: FlowFiles = None,
    flow_column: Annotated[
        str | None, option("NAME", "The column of flows: in FILE, or else in the region's reach table.")
    ] = None,
    each_time: Annotated[
        bool, switch("Map each time, the peak and the arrival, rather than the peak flows.", "--each-time")
    ] = False,
    stage: Stage = None,
    gauge: Gauge = None,
    gauge_height: GaugeHeight = None,
    unit: Unit = None,
    band: Band = None,
    min_depth: MinDepth = 0.0,
    above_table: AboveTable = "hold",
    map_lakes: MapLakes = False,
    cog: Annotated[bool, switch("Write a Cloud-Optimised GeoTIFF.", "--cog")] = False,
    extent: Annotated[Path | None, option("FILE", "Also write polygons: .gpkg, .geojson, .shp or .fgb.")] = None,
    stage_table: Annotated[Path | None, option("FILE", "Also write each reach's stage, as CSV.")] = None,
    method: Method = None,
    outlet_level: OutletLevel = None,
    lake_level: LakeLevel = None,
    elevation: Annotated[Path | None, option("FILE", "Also write the water's elevation, as a GeoTIFF.")] = None,
    chance: Annotated[Path | None, option("FILE", "Also write the share of an ensemble that floods each cell.")] = None,
    places: Places = None,
    place_table: Annotated[Path | None, option("FILE", "The CSV to write for --places.")] = None,
    velocity: Annotated[Path | None, option("FILE", "With --method 2d, also write the speed in m/s.")] = None,
    hazard: Annotated[Path | None, option("FILE", "With --method 2d, also write the hazard class, 1 to 6.")] = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Map flood depth from flows, from a stage, or from a gauge height."""
    written = [
        str(path) for path in (out, elevation, extent, stage_table, chance, place_table, velocity, hazard) if path
    ]
    if not written:
        raise typer.BadParameter("give --out for a map, or --stage-table or --place-table for a table alone.")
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
            each_time=each_time,
            chance=chance,
            places=places,
            place_table=place_table,
            velocity=velocity,
            hazard=hazard,
            threads=threads,
            progress=progress,
        )
    graded = ", ".join(f"{count:,} {grade}" for grade, count in flood.grades.items())
    lines = [*flood.notes, f"Curves of the flooded reaches: {graded}. {flood.flagged:,} have a flag.", "Reaches:"]
    lines += [f"  {n:>7,}  {name:<19} {STATUSES[name]}" for name, n in flood.counts.items() if n]
    if flood.area_m2 is not None and flood.volume_m3 is not None:
        lines.append(f"Flooded: {flood.area_m2 / 1e6:,.3f} km2, holding {flood.volume_m3:,.0f} m3.")
    if areas := flood.area_by_time_m2:
        first, widest, last = next(iter(areas)), max(areas, key=areas.__getitem__), next(reversed(areas))
        lines.append(f"{len(areas):,} times, from {first} to {last}. The flood is widest at {widest}.")
    if flood.members > 1:
        lines.append(f"The depths are of the {'median' if each_time else 'highest'} flow of {flood.members} members.")
    if flood.method == "hand" and flood.cut_shoreline is not None:
        lines.append(f"{flood.cut_shoreline:.0%} of the shoreline is a wall of water at a catchment's edge.")
        lines.append("For a continuous surface, use --method profile on a run built from a DEM (tables --from-dem).")
    finish(flood.warnings, [*lines, f"Wrote {', '.join(written)}"], quiet)


def view(
    run: RunOrBatch,
    more_flows: MoreFlows = None,
    out: Annotated[Path | None, option("FILE", "The page to write.  [default: RUN/flood.html]", "--out", "-o")] = None,
    flows: FlowFiles = None,
    flow_column: Annotated[
        list[str] | None, option("NAME", "A column of flows; repeat it for a slider.  [default: all in FILE]")
    ] = None,
    benchmark: Annotated[Path | None, option("FILE", "A raster or polygons of the flood, for hits and misses.")] = None,
    nodata_is_dry: NodataIsDry = False,
    wet: Wet = None,
    flood_zone: FloodZone = None,
    stage: Stage = None,
    gauge: Gauge = None,
    gauge_height: GaugeHeight = None,
    unit: Unit = None,
    band: Band = None,
    min_depth: MinDepth = 0.0,
    above_table: AboveTable = "hold",
    map_lakes: MapLakes = False,
    method: Method = None,
    outlet_level: OutletLevel = None,
    lake_level: LakeLevel = None,
    places: Places = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Write a page on which to look at a flood. It needs no network."""
    with progress_display(quiet) as progress:
        page = handsrc.view_flood(
            run,
            out,
            flows=[*(flows or ()), *(more_flows or ())] or None,
            flow_columns=flow_column or (),
            stage=_number_or_path(stage),
            gauge=gauge,
            gauge_height=gauge_height,
            unit=unit,
            benchmark=benchmark,
            nodata_is_dry=nodata_is_dry,
            wet_values=_numbers("--wet", wet),
            flood_zone=flood_zone,
            places=places,
            band=band,
            min_depth_m=min_depth,
            above_table=above_table,
            map_lakes=map_lakes,
            method=method and method.lower(),
            outlet_level_m=_levels("--outlet-level", outlet_level),
            lake_level_m=_levels("--lake-level", lake_level),
            threads=threads,
            progress=progress,
        )
    finish(page.warnings, [*page.notes, f"Flood: {page.path}"], quiet)


def library(
    run: RunOrBatch,
    out: Annotated[Path, option("FOLDER", "For the maps, first-flood.tif and the page.", "--out", "-o")],
    gauge: Annotated[str | None, option("SITE", "Map this gauge's heights.  [default: return periods]")] = None,
    step: Annotated[float | None, option("HEIGHT", "Between those heights.  [default: for up to 20 maps]")] = None,
    unit: Annotated[str | None, option("m|ft", "Of those heights.  [default: m]")] = None,
    places: Places = None,
    method: Method = None,
    band: Band = None,
    min_depth: MinDepth = 0.0,
    outlet_level: OutletLevel = None,
    lake_level: LakeLevel = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Map a ladder of floods, and the one at which each place first floods."""
    with progress_display(quiet) as progress:
        made = handsrc.build_library(
            run,
            out,
            gauge=gauge,
            step=step,
            unit=unit,
            places=places,
            method=method and method.lower(),
            band=band,
            min_depth_m=min_depth,
            outlet_level_m=_levels("--outlet-level", outlet_level),
            lake_level_m=_levels("--lake-level", lake_level),
            threads=threads,
            progress=progress,
        )
    wrote = f"Wrote {len(made.maps)} maps and first-flood.tif{', with places.csv' * bool(places)}."
    finish(made.warnings, [*made.notes, wrote, f"Flood: {made.folder / 'flood.html'}"], quiet)


def _numbers(flag: str, options: list[str] | None) -> list[float] | None:
    try:
        return [float(text) for listed in options or () for text in listed.split(",")] or None
    except ValueError:
        raise typer.BadParameter(f"{flag} takes numbers, such as 2 or 2,3.") from None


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
    nodata_is_dry: NodataIsDry = False,
    wet: Wet = None,
    map_wet: Annotated[list[str] | None, option("VALUES", "Likewise, for a MAP that holds codes.")] = None,
    flood_zone: FloodZone = None,
    threads: Threads = None,
) -> None:
    """Score a flood map against a benchmark extent."""
    with progress_display(quiet=False) as progress:
        skill = handsrc.score_map(
            depth,
            benchmark,
            out,
            domain=domain,
            nodata_is_dry=nodata_is_dry,
            wet_values=_numbers("--wet", wet),
            map_wet_values=_numbers("--map-wet", map_wet),
            flood_zone=flood_zone,
            threads=threads,
            progress=progress,
        )
    scores = {"CSI": skill.csi, "Hit rate": skill.hit_rate, "False alarm ratio": skill.false_alarm_ratio}
    areas = {"Hits": skill.hit_m2, "Misses": skill.miss_m2, "False alarms": skill.false_alarm_m2}
    areas |= {"Dry in both": skill.dry_m2, "Flooded, not mapped": skill.unmapped_m2}
    lines = [f"{name:<20} {value:.3f}" for name, value in scores.items()]
    lines += [f"{name:<20} {area / 1e6:,.4f} km2" for name, area in areas.items()]
    finish(skill.warnings, [*lines, *([f"Wrote {out}"] if out else [])])
