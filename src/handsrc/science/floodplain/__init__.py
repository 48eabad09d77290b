"""The ground beside a river: its stations, its HAND, and the sections that carry flow. Start at `floodplain`."""
