"""From a DEM to HAND, catchments and reaches. Cells are numbered row by row."""
