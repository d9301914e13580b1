"""Run the notebooks end to end, publish their results whole, and check them."""
