"""The first half of a build: reaches and their flooded volumes, from rasters, a table or a DEM."""
