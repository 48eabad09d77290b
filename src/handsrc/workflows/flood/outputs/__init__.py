"""A map's rasters, its polygons, and the flood at the user's places."""
