"""Simulated assays, and our decoder beside standard ones and a lab's own protocol."""
