"""What a notebook needs around its experiment: its `Run`, list parameters, and computed text."""

from gtlib._support.checks import listed
from gtlib.compendium.run import Run, say, table

__all__ = ["Run", "listed", "say", "table"]
