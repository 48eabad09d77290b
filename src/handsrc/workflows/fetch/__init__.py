"""Download what a region or a flood needs."""
