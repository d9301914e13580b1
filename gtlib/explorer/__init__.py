"""The widgets of notebooks/explorer.ipynb."""

from gtlib.explorer.one_plate import OnePlate
from gtlib.explorer.sweep import SweepPanel

__all__ = ["OnePlate", "SweepPanel"]
