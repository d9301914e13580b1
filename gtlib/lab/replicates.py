"""From each pool's wells to one reading, or to none."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from gtlib.arrays import Mask, Vector
from gtlib.lab import names
from gtlib.lab.reading.result_files import Results, Well


def combine(
    pools: Sequence[str],
    groups: list[list[Well]],
    results: Results,
    empty: str | None,
    ct_cutoff: float | None,
    notes: list[str],
) -> tuple[Vector, Mask]:
    """The readings, and which pools have none. Adds what it assumed to `notes`."""
    negative = math.nan if results.scale == "ct" else 0.0
    readings, missing = np.full(len(pools), math.nan), np.zeros(len(pools), dtype=bool)
    blanks, split, replicated = [], [], False
    for place, group in enumerate(groups):
        used = [w for w in group if names.key(w.labels.get("omit", "")) not in ("true", "yes", "1")]
        cells = [value for well in used for value in well.values]
        blanks += [pools[place]] * (None in cells)
        values = [
            negative if v is None else v for v in cells if v is not None or empty == "negative"
        ]
        amplified = [value for value in values if value <= (ct_cutoff or math.inf)]
        missing[place], replicated = not values, replicated or len(cells) > 1
        split += [pools[place]] * (0 < len(amplified) < len(values))
        if amplified and 2 * len(amplified) >= len(values):
            median = statistics.median_low if results.scale == "counts" else statistics.median
            readings[place] = median(amplified)
    any_negative = (np.isnan(readings) | (readings == 0))[~missing].any()
    if missing.all() or (empty is None and len(blanks) > len(pools) / 4 and not any_negative):
        raise results.table.error(
            f"{missing.sum()} of {len(pools)} pools have no reading, and none is marked negative; "
            "say what an empty cell means with --empty negative or --empty missing"
        )
    if replicated:
        rule = "a pool amplified if at least half of them did, at their median Ct"
        notes.append(f"Replicates combined: {rule if results.scale == 'ct' else 'their median'}.")
    notes += [f"Replicates disagree in pool {names.some(split)}."] * bool(split)
    if blanks and empty == "negative":
        notes.append(f"Empty cells taken as negative, as asked: pool {names.some(blanks)}.")
    if missing.any():
        left_out = [pool for pool, absent in zip(pools, missing, strict=True) if absent]
        notes.append(
            f"Left out for lack of a reading (empty or omitted): pool {names.some(left_out, 30)}."
        )
    return readings, missing
