"""The YAML file of doublemanning-fit, with a few keys of our own."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import BeforeValidator, Field

from handsrc.base.errors import InputError
from handsrc.files.region_file.settings_text import read_settings_text
from handsrc.files.region_file.validation import validated
from handsrc.settings.value_types import Section, located


def _fraction(value: object) -> object:
    try:
        return float(Fraction(value)) if isinstance(value, str) and "/" in value else value
    except ZeroDivisionError:
        return value


Number = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_fraction)]
Bounds = tuple[Number, Number] | None


class Data(Section):
    filename: Path
    delimiter: Literal["tab", "comma", "semicolon", "space"] | None = None  # the reader finds it by itself
    us_units: bool = False
    sigma: str | None = None


class Channel(Section):
    width: float | None = None
    depth: float | None = None
    slope: float | None = None
    use_depth: bool = False
    form: Literal["published", "equation6"] = "published"
    d84: float | None = None
    valley_width: float | None = None
    floodplain_n: float | None = None


class Limits(Section):
    mannings_n_bounds: Bounds = None
    floodplain_coeff_bounds: Bounds = None
    floodplain_exponent_bounds: Bounds = None
    stage_offset_bounds: Bounds = None
    channel_depth_bounds: Bounds = None
    channel_width_bounds: Bounds = None
    slope_bounds: Bounds = None


FIXED_BY = {
    "mannings_n_bounds": "d84",
    "floodplain_coeff_bounds": "floodplain_n",
    "floodplain_exponent_bounds": "floodplain_n",
    "channel_depth_bounds": "depth",
    "channel_width_bounds": "width",
    "slope_bounds": "slope",
}
"""The key under channel that makes each pair of bounds idle."""


_PATHS = (("data", "filename"), ("output", "outfile"), ("output", "table"), ("plotting", "savepath"))


class Plotting(Section):
    savepath: Path | None = None
    show: bool = False
    stage_min: float | None = None
    stage_max: float | None = None
    discharge_min: float | None = None
    discharge_max: float | None = None
    display_negative_rating_curve: bool = False
    stage_offset_hash_bottom: bool = False
    stage_offset_hash_top: bool = False
    stage_offset_dotted_line: bool = True
    bank_height_hash_bottom: bool = False
    bank_height_hash_top: bool = False
    bank_height_dotted_line: bool = True


class Output(Section):
    outfile: Path | None = None
    verbose: bool = False
    table: Path | None = None
    power_law: bool = False


class Config(Section):
    data: Data
    channel: Channel = Field(default_factory=Channel)
    bounds: Limits = Field(default_factory=Limits)
    plotting: Plotting = Field(default_factory=Plotting)
    output: Output = Field(default_factory=Output)


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(read_settings_text(path))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())}. Indent with spaces.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: it holds no sections. It needs at least data and channel.")
    return content


def load_config(path: Path | None, flags: dict[str, dict[str, Any]]) -> tuple[Config, str]:
    """The file's settings under those of `flags`, and a title. Lone values at the top, such as river, are labels."""
    content = _read_yaml(path) if path else {}
    sections: dict[str, dict[str, Any]] = {
        str(name): {str(key).replace("-", "_"): value for key, value in keys.items() if value is not None}
        for name, keys in content.items()
        if isinstance(keys, dict)
    }
    # The original works from the current folder. If the data are not there but beside the file, so are the outputs.
    data = str(sections.get("data", {}).get("filename"))
    home = (
        path.parent if path and not located(Path(), data).exists() and located(path.parent, data).exists() else Path()
    )
    for section, key in _PATHS:
        if key in sections.get(section, {}):
            sections[section][key] = located(home, str(sections[section][key]))
    for bounds in flags.get("bounds", ()):  # a flag that bounds a parameter frees it from the file's value
        sections.get("channel", {}).pop(FIXED_BY.get(bounds, ""), None)
    for name, keys in flags.items():
        sections.setdefault(name, {}).update(
            {key: value for key, value in keys.items() if value is not None and value is not False}
        )
    title = ", ".join(str(content[key]) for key in ("river", "station") if content.get(key))
    return validated(Config, sections, str(path or "the options")), title
