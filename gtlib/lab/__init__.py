"""A lab's own plate: read its files, match them, decode, and report."""
