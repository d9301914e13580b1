"""A lab's own plate: `pipeline` takes it through `reading`, `matching` and the decoder."""
