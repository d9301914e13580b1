"""Our own decoder, which is not in the paper: loads and pooling errors inferred together."""
