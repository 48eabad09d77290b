"""A ladder of flood maps, and the rung at which each cell and place first floods."""
