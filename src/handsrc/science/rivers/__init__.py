"""The rivers of a DEM, and their profiles. docs/reference/water-surface.md has the method.

A river is a level path: a chain of reaches from a mouth up to a head. Its station is the distance from its mouth.
Positions are metres right of and down from the DEM's corner.
"""
