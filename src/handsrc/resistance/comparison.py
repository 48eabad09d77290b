"""Ferguson's test: how well each law, calibrated on one measurement or on all, predicts a site's velocities."""

from collections.abc import Iterator

import numpy as np
import pandas

from handsrc.base.errors import InputError
from handsrc.resistance.law import Law
from handsrc.science.curves.resistance import LAWS

RANKS = {"low": 0.25, "median": 0.5, "high": 0.75}
"""Where in the order of flow a single calibrating measurement lies."""


def ranked(measurements: pandas.DataFrame, rank: str) -> pandas.DataFrame:
    """The one measurement at a rank."""
    in_order = measurements.sort_values(["discharge_cms", "radius_m"], kind="stable")
    return in_order.iloc[[int(RANKS[rank] * len(in_order))]]


def calibrated(name: str, measurements: pandas.DataFrame) -> Law:
    """The law of this `name`, with its roughness fitted to the measurements."""
    return Law.fit(name, measurements.radius_m, measurements.slope, measurements.velocity_ms)


def _trials(name: str, site: pandas.DataFrame) -> Iterator[tuple[str, Law, pandas.Series]]:
    if site.d84_m.notna().any() and site.d84_m.median() > 0:
        yield "d84", Law.from_d84(name, site.d84_m.median()), site.slope
    for rank in RANKS:  # with only one visit to the site, its slope must serve for all flows
        one = ranked(site, rank)
        yield rank, calibrated(name, one), one.slope
    yield "all", calibrated(name, site), site.slope


def compare(measurements: pandas.DataFrame, *, min_measurements: int = 10) -> pandas.DataFrame:
    """A row per site, law and calibration, with the `roughness` and the `rmse_ms` and `bias_ms` of velocity.

    `measurements` is as `read_measurements` gives it. The calibrations are "low", "median" and "high" (the one
    measurement a quarter, half and three quarters of the way up the flows), "all", and "d84" where that is given.
    """
    rows = []
    for label, site in measurements.groupby("site", sort=False):
        for name in LAWS if len(site) >= min_measurements else ():
            for calibration, law, slope in _trials(name, site):
                error = law.velocity(site.radius_m, slope) - site.velocity_ms.to_numpy()
                rows.append(
                    (label, len(site), name, calibration, law.roughness, np.sqrt(np.mean(error**2)), error.mean())
                )
    if not rows:
        raise InputError(f"no site has {min_measurements} measurements. Lower --min-measurements.")
    return pandas.DataFrame(
        rows, columns=["site", "measurements", "law", "calibration", "roughness", "rmse_ms", "bias_ms"]
    )
