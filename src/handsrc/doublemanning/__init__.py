"""At-a-station rating curves: Manning's equation in the channel, and a power law over the floodplain.

After Wickert, Jones and Ng, "A double-Manning approach to compute robust rating curves and hydraulic
geometries". Everything is SI. docs/reference/double-manning.md has the method.
"""

from handsrc.doublemanning.files import load, read_measurements, save
from handsrc.doublemanning.fitting import fit, fit_power_law
from handsrc.doublemanning.least_squares import Fit
from handsrc.doublemanning.model import DoubleManning, PowerLaw, floodplain_coefficient
from handsrc.doublemanning.plots import plot_fit
from handsrc.science.curves.resistance import n_from_d84

__all__ = [
    "DoubleManning",
    "Fit",
    "PowerLaw",
    "fit",
    "fit_power_law",
    "floodplain_coefficient",
    "load",
    "n_from_d84",
    "plot_fit",
    "read_measurements",
    "save",
]
