"""Reach tables, river networks, and the hydraulic tables of other tools."""
