"""Map a flood. The data go from `flows` to `levels`, `depths` and `outputs`; `map_flood` leads them through."""
