"""The old `gtlib.explorer`, whose plate offered the joint decoder without being asked."""

from gtlib.compendium import explorer
from gtlib.compendium.explorer import SweepPanel
from gtlib.experiments.own_methods import Method
from gtplate import joint_decoder
from gtplate.widgets.upload import YourPlate

__all__ = ["OnePlate", "SweepPanel", "YourPlate"]
__path__: list[str] = []  # it was a package, and `MOVED` finds its modules


class OnePlate(explorer.OnePlate):
    """A panel that redraws one plate whenever a control moves. `seed` picks the first plate."""

    def __init__(self, seed: int = 1) -> None:
        super().__init__(seed, [Method(joint_decoder, name="Joint decoder")])
