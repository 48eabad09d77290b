"""What handsrc is timed against: floors that only read and write, and the usual algorithm."""
