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

COVER_METHODS = ("land-cover", "land-cover-by-stage")
PRIORS = (*BY_ORDER, *COVER_METHODS, "national", "boosted", "table")
