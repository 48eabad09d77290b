"""Logarithmic and variable-power resistance laws beside Manning's, for coarse-bed streams.

After Ferguson's calibration of roughness height from a single flow measurement. Everything is SI.
docs/reference/resistance.md has the method.
"""

from handsrc.resistance.comparison import compare
from handsrc.resistance.files import read_measurements, read_section
from handsrc.resistance.law import Law
from handsrc.resistance.plots import plot_laws
from handsrc.resistance.section import CrossSection

__all__ = ["CrossSection", "Law", "compare", "plot_laws", "read_measurements", "read_section"]
