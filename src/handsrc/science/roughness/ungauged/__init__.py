"""Roughness and its uncertainty at reaches without a gauge, from the gauges elsewhere."""
