"""Errors against answers that were left out. docs/accuracy.md and docs/batch.md have the results."""
