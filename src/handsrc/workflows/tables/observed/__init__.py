"""Observed floods, as high-water marks or an extent, made ready to calibrate to."""
