"""A region from a DEM: its ground, streams, floodplains and rasters. Start reading at `derive`."""
