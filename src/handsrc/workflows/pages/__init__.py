"""The two offline pages, `report` and `view`, and what they share. Their scripts are in `assets`."""
