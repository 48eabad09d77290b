"""Map a flood, and score a map."""
