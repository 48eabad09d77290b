"""Where the public data are. Each can be changed by a variable, such as HANDSRC_CFIM_URL."""

import os
from dataclasses import dataclass, fields
from typing import Self

from handsrc.base.errors import InputError


@dataclass(frozen=True)
class Addresses:
    cfim: str = "https://cfim.ornl.gov/data/HAND/20200601"
    usgs: str = "https://api.waterdata.usgs.gov"
    hydrography: str = "https://api.water.usgs.gov"
    dem: str = "https://prd-tnm.s3.amazonaws.com/StagedProducts/Elevation"
    nwm: str = "https://storage.googleapis.com/national-water-model"
    nwm_retrospective: str = "https://noaa-nwm-retrospective-3-0-pds.s3.amazonaws.com/CONUS/netcdf/CHRTOUT"
    return_periods: str = (
        "https://maps.water.noaa.gov/server/rest/services/reference/static_nwm_flowlines/FeatureServer/0"
    )
    nwps: str = "https://api.water.noaa.gov/nwps/v1"
    land_cover: str = "https://esa-worldcover.s3.eu-central-1.amazonaws.com"

    @classmethod
    def chosen(cls, **given: str | None) -> Self:
        """Each address as `given`, or else from its variable, or else the default."""
        urls = {
            field.name: given.get(field.name)
            or os.environ.get(f"HANDSRC_{field.name.upper()}_URL")
            or str(field.default)
            for field in fields(cls)
        }
        for url in urls.values():
            if not url.startswith(("http://", "https://")):
                raise InputError(f"{url!r} is not a web address. Start it with https://.")
        return cls(**{name: url.rstrip("/") for name, url in urls.items()})
