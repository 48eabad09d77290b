"""The model of the region file."""
