"""Flood maps: from flow to stage, from stage to depth, and from a map to its skill."""
