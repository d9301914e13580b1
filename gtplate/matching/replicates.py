"""From each pool's wells to one reading, or to none."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gtlib._support.arrays import Mask, Vector
from gtlib._support.text import counted, some
from gtplate.matching.controls import amplified
from gtplate.parsing.result_files import Results
from gtplate.parsing.well_checks import NO_AMPLIFICATION, UNKNOWN_STATUS
from gtplate.parsing.wells import Well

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
        empty = "negative"
        why = "as this instrument writes them"
    negative = math.nan if results.scale == "ct" else 0.0
    readings = np.full(len(pools), math.nan)
    missing = np.zeros(len(pools), dtype=bool)
    blanks = []
    split = []
    replicated = False
    for place, group in enumerate(groups):
        cells = [value for well in group for value in well.values]
        if None in cells:
            blanks.append(pools[place])
        values = [
            negative if v is None else v for v in cells if v is not None or empty == "negative"
        ]
        early = [value for value in values if value <= (ct_cutoff or math.inf)]
        missing[place] = not values
        replicated = replicated or len(cells) > 1
        if 0 < len(early) < len(values):
            split.append(pools[place])
        if early and 2 * len(early) >= len(values):
            readings[place] = _MEDIANS.get(results.scale, statistics.median)(early)
    any_negative = (np.isnan(readings) | (readings == 0))[~missing].any()
    flags = Counter(well.flag for group in groups for well in group if well.flag)
    tally = ", ".join(
        f"{count} {flag}" for flag, count in flags.items() if flag != NO_AMPLIFICATION
    )
    unknown = [flag for flag in flags.elements() if flag.startswith(UNKNOWN_STATUS)]
    if len(unknown) > sum(map(len, groups)) / 2:
        raise results.table.error(
            f"most wells have a status that is not known to be good ({tally}). If it means "
            "that nothing amplified, give it as --negative-word; if it means that the well worked, "
            f"ignore its column with {results.table.given.option('ignored')}"
        )
    if missing.all() and not blanks:
        raise results.table.error(f"no pool has a reading (wells: {tally}); repeat the run")
    if missing.all():
        raise results.table.error(
            "the column of readings is empty; export the results again, or name the right column "
            f"with {results.table.given.option('reading')}"
        )
    if empty is None and len(blanks) > len(pools) / 4 and not any_negative:
        raise results.table.error(
            f"{missing.sum()} of {len(pools)} pools have no reading, and none is marked negative; "
            "add --empty negative if an empty cell means that nothing amplified, or --empty "
            "missing if it means a failed well"
        )
    if NO_AMPLIFICATION in flags:
        flagged = counted(flags[NO_AMPLIFICATION], "well")
        notes.append(f"Flagged as no amplification, and so negative: {flagged}.")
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


def overruled(
    groups: list[list[Well]], readings: Vector, scale: str, ct_cutoff: float | None
) -> list[list[Well]]:
    """Of each pool that does not read as positive, the wells that amplified all the same."""
    threshold = 0.0
    if scale in ("load", "counts"):
        top = max((v for group in groups for well in group for v in well.values if v), default=0)
        threshold = 0.1 * top if np.nanmin(readings) else 0  # over a baseline, only a clear signal

    def lost(well: Well, reading: float) -> bool:
        if scale == "ct":
            return math.isnan(reading) and (well.withheld or amplified(well, ct_cutoff, scale))
        level = 0 if math.isnan(reading) else abs(reading)
        outvoted = amplified(well, None, scale, max(4 * level, threshold)) and level <= threshold
        return outvoted or (well.withheld and level <= threshold)

    return [
        [well for well in group if lost(well, reading)]
        for group, reading in zip(groups, readings.tolist(), strict=True)
    ]
