"""Who is positive, who is cleared, and who is retested. Start at `rules.py`."""
