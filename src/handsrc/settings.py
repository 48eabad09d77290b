"""The settings of a region file, with their defaults and checks. docs/settings.md describes each."""

import datetime
import difflib
import math
import os
import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
)
from pydantic import model_validator as validator

from handsrc import units
from handsrc.limits import MOST_STAGES

DEFAULT_STEP_M = units.FOOT_M
DEFAULT_TOP_M = 25.2984
DEFAULT_N = 0.05
N_RANGE = (0.001, 1.0)
PRIORS = (
    *("order-mean", "order-median", "order-li", "order-wrf", "order-wrf-compound"),
    *("land-cover", "land-cover-by-stage", "boosted", "table"),
)


def located(folder: Path, path: str | Path) -> Path:
    """The path may have been written on Windows, or with accents composed otherwise than in the file's name."""
    plain = str(path).replace("\\", "/")
    spellings = [path, plain, unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain)]
    tried = [folder / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111  Path's raises
    return next(filter(os.path.exists, tried), tried[1])


def _beside_region_file(path: object, info: ValidationInfo) -> Path:
    if not isinstance(path, str | Path) or not str(path).strip():
        raise ValueError("give a path, in quotes")
    found = located((info.context or {}).get("folder", Path.cwd()), path)
    if not os.path.exists(found):  # noqa: PTH110  Path's raises on a name that is too long
        raise ValueError(f"{found} does not exist; paths are relative to the region file")
    return found.resolve()


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _a_date(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("give a date, such as 2010-01-01")
    return value


def _unit_among(factors: units.Factors, usual: str) -> Callable[[str], str]:
    def check(unit: str) -> str:
        if units.squeeze(unit) not in factors:
            raise ValueError(f"unknown unit {unit!r}; use one of {usual}")
        return units.squeeze(unit)

    return check


def _a_prior(value: object, info: ValidationInfo) -> object:
    is_n = isinstance(value, int | float) and not isinstance(value, bool) and N_RANGE[0] <= value <= N_RANGE[1]
    if is_n or value is None or value in PRIORS:
        return value
    if isinstance(value, Path) or (isinstance(value, str) and re.search(r"\.[A-Za-z]+$", value)):
        return _beside_region_file(value, info)
    nearest = difflib.get_close_matches(str(value).lower(), PRIORS, n=1)
    raise ValueError(
        f"give a Manning's n from {N_RANGE[0]:g} to {N_RANGE[1]:g}, the path of a table, or one of "
        f"{', '.join(PRIORS)}; not {value!r}" + (f". Did you mean {nearest[0]!r}" if nearest else "")
    )


def _stored(value: object) -> object:
    return str(value) if isinstance(value, Path) else value


InputPath = Annotated[Path, BeforeValidator(_beside_region_file)]
Positive = Annotated[float, Field(gt=0, strict=True)]
ManningN = Annotated[float, Field(ge=N_RANGE[0], le=N_RANGE[1], strict=True)]
LengthUnit = Annotated[str, AfterValidator(_unit_among(units.LENGTH, "m, km, cm, mm, ft, mi"))]
AreaUnit = Annotated[str, AfterValidator(_unit_among(units.AREA, "m2, km2, ha, ft2, acre, mi2"))]
FlowUnit = Annotated[str, AfterValidator(_unit_among(units.FLOW, "cms, cfs, l/s"))]
GradientUnit = Annotated[str, AfterValidator(_unit_among(units.GRADIENT, "ratio, percent, permille, degrees"))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Inputs(Section):
    hand: InputPath | None = None
    slope: InputPath | None = None
    catchments: InputPath | None = None
    reaches: InputPath | None = None
    reach_attributes: Annotated[tuple[InputPath, ...], BeforeValidator(_listed)] = ()
    land_cover: InputPath | None = None
    geometry: InputPath | None = None
    rating_table: InputPath | None = None
    dem: InputPath | None = None
    reaches_layer: str | None = None
    catchments_layer: str | None = None
    crs: str | None = None
    resample: bool = False

    @validator(mode="after")
    def _complete(self) -> Self:
        if self.geometry:
            return self
        if self.dem and not self.hand:
            if self.slope or self.catchments:
                raise ValueError("slope and catchments are derived with HAND from dem; remove them, or give hand too")
            return self
        if missing := [name for name in ("hand", "catchments", "reaches") if not getattr(self, name)]:
            raise ValueError(f"give {' and '.join(missing)}; or a dem; or an existing table as geometry")
        return self


class Columns(Section):
    reach_id: str | None = None
    length: str | None = None
    reach_slope: str | None = None
    downstream_id: str | None = None
    order: str | None = None
    catchment_area: str | None = None
    drainage_area: str | None = None
    arbolate_sum: str | None = None
    path_length: str | None = None
    feature_id: str | None = None
    lake: str | None = None
    raster_code: str | None = None
    catchment_id: str | None = None
    site_no: str | None = None
    site_reach_id: str | None = None
    stage: str | None = None
    flow: str | None = None
    date: str | None = None
    roughness: str | None = None


class Units(Section):
    hand: LengthUnit | None = None
    dem: LengthUnit | None = None
    slope: Literal["ratio", "percent", "degrees"] = "ratio"
    length: LengthUnit | None = None
    reach_slope: GradientUnit | None = None
    catchment_area: AreaUnit | None = None
    drainage_area: AreaUnit | None = None
    arbolate_sum: LengthUnit | None = None
    path_length: LengthUnit | None = None
    stage: LengthUnit | None = None
    flow: FlowUnit | None = None


class Stages(Section):
    step: Annotated[Positive, Field(ge=1e-4)] | None = None
    max: Annotated[Positive, Field(le=2000)] | None = None
    values: tuple[Annotated[float, Field(ge=0, le=2000, strict=True)], ...] | None = None

    @validator(mode="after")
    def _usable(self) -> Self:
        if self.values is not None and (self.step or self.max):
            raise ValueError("give values, or step and max, but not both")
        count = self._count()
        if not 2 <= count <= MOST_STAGES:
            raise ValueError(f"this makes {count:,} stages; there must be from 2 to {MOST_STAGES:,}")
        for low, high in pairwise(self.values or ()):
            if high - low < 1e-5:
                raise ValueError(f"values must increase, but {high:g} follows {low:g}")
        return self

    def _count(self) -> int:
        if self.values is not None:
            return len(self.values)
        return math.floor((self.max or DEFAULT_TOP_M) / (self.step or DEFAULT_STEP_M) + 1e-6) + 1

    def metres(self) -> tuple[float, ...]:
        step = self.step or DEFAULT_STEP_M
        return self.values or tuple(round(row * step, 9) for row in range(self._count()))


class Terrain(Section):
    stream_area_km2: Positive = 1.0
    max_length_m: Annotated[Positive, Field(ge=10)] | None = None
    max_cells: Annotated[int, Field(gt=0, lt=2**31)] = 100_000_000


class Curves(Section):
    min_length_m: Positive | None = None
    min_slope: Positive = 1e-6
    max_slope: Positive = 0.5

    @validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_slope >= self.max_slope:
            raise ValueError("min_slope must be below max_slope")
        return self


class Gauges(Section):
    sites: InputPath
    observations: InputPath
    since: Annotated[datetime.date, BeforeValidator(_a_date)] | None = None
    sites_layer: str | None = None
    crs: str | None = None
    snap_distance_m: Positive = 250.0
    prefer: Literal["rating", "measurements"] = "rating"


class Roughness(Section):
    prior: Annotated[float | str | Path | None, PlainValidator(_a_prior), PlainSerializer(_stored)] = None
    calibration: Literal["none", "single", "composite", "channel", "auto"] = "auto"
    model: InputPath | None = None
    classes: InputPath | None = None
    overbank_prior: ManningN | None = None
    spread: bool = True
    spread_distance_m: Positive = 10_000.0
    bounds: tuple[ManningN, ManningN] = (0.01, 0.40)
    law: Literal["manning", "logarithmic", "variable-power"] = "manning"
    k_m: Annotated[Positive, Field(le=50)] | None = None
    d84_m: Annotated[Positive, Field(le=5)] | None = None
    k_bounds_m: tuple[Positive, Positive] = (0.001, 20.0)

    @validator(mode="after")
    def _ordered(self) -> Self:
        if self.bounds[0] >= self.bounds[1] or self.k_bounds_m[0] >= self.k_bounds_m[1]:
            raise ValueError("bounds must be [lowest, highest]")
        if [self.prior, self.k_m, self.d84_m].count(None) < 2:
            raise ValueError("give only one of prior, k_m and d84_m")
        if self.law == "manning" and self.k_m:
            raise ValueError('k_m needs law = "logarithmic" or "variable-power"')
        if self.law != "manning" and isinstance(self.prior, str | Path):
            raise ValueError(f'prior = "{self.prior}" needs law = "manning"')
        if self.law != "manning" and self.calibration in ("composite", "channel"):
            raise ValueError(f'calibration = "{self.calibration}" needs law = "manning"')
        if (self.prior == "boosted") != (self.model is not None):
            raise ValueError('prior = "boosted" and model, a file made by handsrc train, go together')
        return self

    @property
    def bounds_of_law(self) -> tuple[float, float]:
        return self.bounds if self.law == "manning" else self.k_bounds_m


class Region(Section):
    inputs: Inputs
    columns: Columns = Field(default_factory=Columns)
    units: Units = Field(default_factory=Units)
    terrain: Terrain = Field(default_factory=Terrain)
    stages: Stages = Field(default_factory=Stages)
    curves: Curves = Field(default_factory=Curves)
    gauges: Gauges | None = None
    roughness: Roughness = Field(default_factory=Roughness)

    @field_validator("roughness")
    @classmethod
    def _has_its_inputs(cls, roughness: Roughness, info: ValidationInfo) -> Roughness:
        inputs, needed = info.data.get("inputs"), str(roughness.prior).startswith("land-cover") or roughness.classes
        if needed and inputs and (inputs.geometry or not inputs.land_cover):
            raise ValueError("roughness from land cover needs [inputs] land_cover, and rasters rather than geometry")
        return roughness

    def files(self) -> dict[str, Path]:
        """Every input, by the name of its setting."""
        named = {name: value for name, value in (*self.inputs, *self.roughness) if isinstance(value, Path)}
        named |= {f"reach_attributes.{i}": path for i, path in enumerate(self.inputs.reach_attributes)}
        if self.gauges:
            named |= {"sites": self.gauges.sites, "observations": self.gauges.observations}
        return named
