"""Figures, tables and pages. They read tidy results and compute nothing else."""
