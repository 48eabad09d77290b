"""Build a run from a region. Start reading at `building`."""
