"""Roughness: its priors, its fit at a gauge, and its transfer to ungauged reaches."""
