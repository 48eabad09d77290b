"""Reach geometry: flooded cells, area and volume per reach and stage."""
