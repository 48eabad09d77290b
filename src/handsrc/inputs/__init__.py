"""Readers. They know formats, units and sentinels, and nothing of hydraulics."""
