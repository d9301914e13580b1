"""The names of `gtplate` that were once gtlib's. Each still loads only on first use."""

from typing import TYPE_CHECKING, Any

import gtplate

if TYPE_CHECKING:  # for type checkers, and for the digests of the code that a notebook uses
    from gtplate import (
        Mistake,
        Plate,
        decode,
        decode_files,
        plan,
        plot_plan,
        read_design,
        read_results,
    )

__all__ = [
    "Mistake",
    "Plate",
    "decode",
    "decode_files",
    "plan",
    "plot_plan",
    "read_design",
    "read_results",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(gtplate, name)
