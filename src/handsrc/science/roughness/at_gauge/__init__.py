"""Fit roughness, the hidden channel and the datum to what one gauge measured."""
