"""Roughness before any gauge is consulted."""
