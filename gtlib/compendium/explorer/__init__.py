"""The widgets of notebooks/explorer.ipynb."""

from gtlib.compendium.explorer.one_plate import OnePlate
from gtlib.compendium.explorer.sweep import SweepPanel

__all__ = ["OnePlate", "SweepPanel"]
