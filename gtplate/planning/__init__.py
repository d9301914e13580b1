"""Choose a pooling design for a lab: candidates, simulated plates, and a recommendation."""
