"""What the calls leave open is said in a warning: a high risk, or a positive pool."""

from collections.abc import Sequence

import numpy as np

from gtlib._support.arrays import Matrix
from gtlib._support.checks import some
from gtlib.lab.calling.risk import HIGH_RISK
from gtlib.lab.decoding.plate import Plate


def risk_warnings(plate: Plate) -> list[str]:
    """If the cleared samples may well hold a positive."""
    advice = "Do not report the negatives until the retests are in, and consider --risk."
    if "retest" not in plate.calls:
        advice = "No retest is left to do; --risk would ask for more."
    warning = f"The chance that a positive was called negative is over one in ten. {advice}"
    return [warning] if (plate.risk or 0) > HIGH_RISK else []


def unaccounted_warnings(plate: Plate, design: Matrix, names: Sequence[object]) -> list[str]:
    """Of the positive pools whose samples are all cleared, or which read too strongly for them."""
    positive = np.isin(np.arange(len(design)), plate.positive_pools)
    searched = np.isin(np.arange(len(plate.calls)), plate.searched)
    suspected = (plate.calls != "negative") & ~searched
    orphaned = positive & (design @ suspected == 0)
    in_doubt, warnings = suspected & (plate.calls == "retest"), []
    for mistake in plate.mistakes:
        pools = list(mistake.pools)
        if mistake.kind == "unexplained":  # unless a sample that is still in doubt is in it
            orphaned[pools] |= positive[pools] & (design[pools] @ in_doubt == 0)
        elif mistake.kind == "swap" and orphaned[pools].any():
            own, other = pools if orphaned[pools[0]] else pools[::-1]
            orphaned[pools] = False
            warnings.append(
                f"Pool {names[own]} is positive, and looks swapped with pool {names[other]}. "
                "Check their labels, or run both again."
            )
    if listed := [names[pool] for pool in np.flatnonzero(orphaned).tolist()]:
        subject = "Pool {} is" if len(listed) == 1 else "Pools {} are"
        advice = "Run each such pool again; if it is still positive, test its samples singly."
        if (design[orphaned] @ searched).all():
            advice = "The samples that could account for it are listed for a retest."
        warnings.append(
            f"{subject.format(some(listed, len(listed)))} positive, but no sample's call accounts "
            f"for that. {advice}"
        )
    return warnings
