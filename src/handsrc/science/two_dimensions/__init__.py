"""A steady two-dimensional water surface: the diffusive wave, on blocks of cells, relaxed from the profile.

Rows and columns are those of the hydraulic grid. A pool is a block, or the part of one on one side of a ridge.
"""
