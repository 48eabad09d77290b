"""File formats. Units, column spellings and nodata values stop here."""
