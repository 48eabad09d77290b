"""Download a CFIM unit and USGS gauges, and write the region file."""
