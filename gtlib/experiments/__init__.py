"""Simulated trials and their scores, computed in parallel and cached."""
