"""From a plate's arrays to its calls: `decode`, and the `Plate` that it returns."""
