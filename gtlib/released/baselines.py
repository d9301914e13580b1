"""Three decoders that were one module."""

from gtlib.experiments.oracle import oracle
from gtlib.lab.baselines import comp, comp_nnls

__all__ = ["comp", "comp_nnls", "oracle"]
