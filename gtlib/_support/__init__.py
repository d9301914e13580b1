"""Private helpers that every part shares: checks, files, digests, parameters and pages."""
