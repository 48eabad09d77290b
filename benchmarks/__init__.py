"""Measurements too long for the tests. Run each from the top of the checkout: python -m benchmarks.speed.dem_route"""
