"""The names of the roughness priors, and the published tables of Manning's n behind them."""

from collections.abc import Mapping

BY_ORDER: Mapping[str, tuple[float, ...]] = {
    "order-mean": (0.196, 0.181, 0.157, 0.128, 0.107, 0.088, 0.083, 0.067, 0.047, 0.043),
    "order-median": (0.187, 0.169, 0.134, 0.103, 0.079, 0.057, 0.051, 0.043, 0.029, 0.037),
    "order-li": (0.14, 0.12, 0.09, 0.09, 0.07, 0.06, 0.03, 0.03, 0.03, 0.03),
    "order-wrf": (0.060, 0.060, 0.055, 0.055, 0.050, 0.050, 0.045, 0.045, 0.040, 0.040),
    "order-wrf-compound": (0.12, 0.12, 0.11, 0.11, 0.10, 0.10, 0.09, 0.09, 0.08, 0.08),
}
"""Stream orders 1 to 10 (Johnson et al., table 1)."""

BY_NLCD_CLASS: Mapping[int, float] = {
    **{11: 0.001, 12: 0.022, 21: 0.0404, 22: 0.0678, 23: 0.0678, 24: 0.0404, 31: 0.0113, 41: 0.36, 42: 0.32},
    **{43: 0.40, 51: 0.24, 52: 0.40, 71: 0.368, 81: 0.325, 82: 0.037, 90: 0.086, 95: 0.1825},
}
"""After Kalyanapu et al. (2009) and Liu et al. (2019), as Johnson et al. use it."""

OPEN_WATER = -1.0
"""In place of an overbank's n, or of 1 / n: such a cell flows with the channel's."""
SMOOTHEST_LAND_N = 0.01  # finished concrete. A class with less, as NLCD's 0.001, is open water
UNCLASSED_N = 0.08  # of overbank cells without a class: twice a usual channel's

OVERBANK_BY_CLASS: Mapping[str, Mapping[int, float]] = {
    "NLCD": {
        **{11: OPEN_WATER, 12: 0.03, 21: 0.04, 22: 0.08, 23: 0.11, 24: 0.15, 31: 0.03, 41: 0.14, 42: 0.13, 43: 0.14},
        **{51: 0.05, 52: 0.09, 71: 0.045, 72: 0.045, 73: 0.035, 74: 0.035, 81: 0.045, 82: 0.045, 90: 0.11, 95: 0.07},
    },
    "ESA WorldCover": {
        **{10: 0.14, 20: 0.09, 30: 0.045, 40: 0.045, 50: 0.11, 60: 0.03, 70: 0.03, 80: OPEN_WATER},
        **{90: 0.07, 95: 0.15, 100: 0.035},
    },
}
"""For water a metre or more deep, judged from the ranges for floodplains in Chow (1959, table 5-6).

BY_NLCD_CLASS is for a sheet of runoff, and several times as rough.
"""

COVER_METHODS = ("land-cover", "land-cover-by-stage")
PRIORS = (*BY_ORDER, *COVER_METHODS, "national", "boosted", "table")
