"""The colours of the house style, and how one curve is drawn. It needs no matplotlib."""

from typing import Any, NamedTuple

# From seaborn's colour-blind palette.
BLUE, ORANGE, GREEN, RED = "#0173b2", "#de8f05", "#029e73", "#d55e00"
PINK, BROWN, GREY, SKY = "#cc78bc", "#ca9161", "#949494", "#56b4e9"


class Look(NamedTuple):
    """How one curve is drawn.

    Parameters
    ----------
    label
        Its name in the legend.
    colour, marker, line
        As matplotlib names them, such as "red", "o" and "--".
    """

    label: str
    colour: Any
    marker: str
    line: str = "-"

    @property
    def name(self) -> str:
        """The label without its remark in brackets."""
        return self.label.split(" (")[0]
