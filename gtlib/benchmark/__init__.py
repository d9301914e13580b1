"""A fair comparison: the field of methods, one procedure that tunes them, and where they fail."""
