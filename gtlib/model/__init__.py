"""What happens in the lab: designs, pooling mistakes, noise, and simulated plates."""
