"""Figures and tables, with their captions. They read tidy results and compute nothing else."""
