"""From each pool's wells to one reading, or to none."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gtlib.arrays import Mask, Vector
from gtlib.checks import some
from gtlib.lab.reading.result_files import Results
from gtlib.lab.reading.wells import NO_AMPLIFICATION, Well

_MEDIANS: dict[str, Callable[[list[float]], float]] = {
    "counts": statistics.median_low,
    "binary": statistics.median_high,
}


def combine(
    pools: Sequence[str],
    groups: list[list[Well]],
    results: Results,
    empty: str | None,
    ct_cutoff: float | None,
    notes: list[str],
) -> tuple[Vector, Mask]:
    """The readings, and which pools have none. Adds what it assumed to `notes`."""
    why = "as asked"
    if empty is None and results.blank_is_negative:
        empty, why = "negative", "as this instrument writes them"
    negative = math.nan if results.scale == "ct" else 0.0
    readings, missing = np.full(len(pools), math.nan), np.zeros(len(pools), dtype=bool)
    blanks, split, replicated = [], [], False
    for place, group in enumerate(groups):
        cells = [value for well in group for value in well.values]
        if None in cells:
            blanks.append(pools[place])
        values = [
            negative if v is None else v for v in cells if v is not None or empty == "negative"
        ]
        amplified = [value for value in values if value <= (ct_cutoff or math.inf)]
        missing[place], replicated = not values, replicated or len(cells) > 1
        if 0 < len(amplified) < len(values):
            split.append(pools[place])
        if amplified and 2 * len(amplified) >= len(values):
            readings[place] = _MEDIANS.get(results.scale, statistics.median)(amplified)
    any_negative = (np.isnan(readings) | (readings == 0))[~missing].any()
    flags = Counter(well.flag for group in groups for well in group if well.flag)
    tally = ", ".join(
        f"{count} {flag}" for flag, count in flags.items() if flag != NO_AMPLIFICATION
    )
    if missing.all() and not blanks:
        raise results.table.error(f"no pool has a reading (wells: {tally}); repeat the run")
    if missing.all() or (empty is None and len(blanks) > len(pools) / 4 and not any_negative):
        raise results.table.error(
            f"{missing.sum()} of {len(pools)} pools have no reading, and none is marked negative; "
            "say what an empty cell means with --empty negative or --empty missing"
        )
    if NO_AMPLIFICATION in flags:
        notes.append(
            f"Flagged as no amplification, and so negative: {flags[NO_AMPLIFICATION]} wells."
        )
    if tally:
        notes.append(f"Wells without a reading: {tally}.")
    if replicated:
        rule = "a pool amplified if at least half of them did, at their median Ct"
        notes.append(f"Replicates combined: {rule if results.scale == 'ct' else 'their median'}.")
    if split:
        notes.append(f"Replicates disagree in pool {some(split)}.")
    if blanks and empty == "negative":
        notes.append(f"Empty cells taken as negative, {why}: pool {some(blanks)}.")
    if missing.any():
        left_out = [pool for pool, absent in zip(pools, missing, strict=True) if absent]
        notes.append(f"Left out for lack of a reading: pool {some(left_out, 30)}.")
    return readings, missing
