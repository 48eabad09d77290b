"""From stages and water surfaces to depths, a window at a time."""
