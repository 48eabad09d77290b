"""The region file: finding, reading, checking and writing it."""
