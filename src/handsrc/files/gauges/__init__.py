"""Gauge sites, ratings and field measurements."""
