"""The HTML report, and the same plots for Python."""
