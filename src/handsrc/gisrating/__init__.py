"""Depth-flow ratings from drainage area, slope and width alone.

After Alshehri and Ross (2023), Water 15, 4152. As there, drainage area is in km2; the rest is SI.
docs/reference/gis-ratings.md has the method.
"""

from handsrc.gisrating.coefficients import FLORIDA, Coefficients
from handsrc.gisrating.gauges import effective_depth, gauge_statistics, read_gauges
from handsrc.gisrating.plots import plot_rating, plot_refit
from handsrc.gisrating.rating import Rating
from handsrc.gisrating.reaches import export, rate_reaches
from handsrc.gisrating.regression import Refit, refit

__all__ = [
    "FLORIDA",
    "Coefficients",
    "Rating",
    "Refit",
    "effective_depth",
    "export",
    "gauge_statistics",
    "plot_rating",
    "plot_refit",
    "rate_reaches",
    "read_gauges",
    "refit",
]
