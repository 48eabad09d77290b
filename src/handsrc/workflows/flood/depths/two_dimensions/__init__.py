"""Relax a run's profiles to two-dimensional surfaces."""
