"""Roughness: Manning's n fitted to what gauges measured."""
