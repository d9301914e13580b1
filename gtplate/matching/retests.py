"""Individual results of retested samples, checked like the plate and matched to its names."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from os import PathLike

from gtlib._support.checks import unknown_name
from gtplate.matching.controls import (
    Controls,
    check_controls,
    control_kind,
    with_internal_control,
)
from gtplate.matching.pools import Matched
from gtplate.parsing import names
from gtplate.parsing.result_files import ALL_TARGETS, SCALE_WORDS, Results, read_targets
from gtplate.parsing.roles import Requests
from gtplate.parsing.wells import Well

# Marks a line of `to_retest.csv` that carries an earlier round's result.
CARRIED = "retested already"

Readings = dict[int, list[float]]  # by sample


def read_retests_for(
    path: str | PathLike[str],
    plates: Sequence[Results],
    encoding: str | None,
    internal_control: str | None,
    requests: Requests | None = None,
    samples: Collection[str] = (),
) -> list[Results | None]:
    """The file's results for each of a plate's targets. It must have some for one of them."""
    read = partial(read_targets, path, requests=requests, known=samples, file="retests")
    scale = plates[0].scale
    targets = read(None, ALL_TARGETS, encoding, None)
    table = targets[0].table
    control = internal_control if len(targets) > 1 else None
    if targets[0].scale != scale and targets[0].scale_is_stated:
        problem = f"holds {SCALE_WORDS[targets[0].scale]}, but the plate has {SCALE_WORDS[scale]}"
        raise table.error(f"{problem}; give the retests on the plate's scale")
    numbers = [value for well in targets[0].wells for value in well.values if value and value > 0]
    if scale == "ct" and targets[0].scale != "ct" and numbers and min(numbers) < 5:
        raise table.error(
            f"{min(numbers):g} is no Ct, as the plate's readings are; name the column of Ct values "
            f"with {table.given.option('reading')}"
        )
    if control or targets[0].scale != scale:
        targets = read(scale, ALL_TARGETS, encoding, control)
    if len(plates) > 1 and not any(retests.assays or retests.dye for retests in targets):
        raise table.error(
            "names no targets; pick one target, or name their column with "
            f"{table.given.option('target')}"
        )
    fitting = [[retests for retests in targets if _same_target(retests, plate)] for plate in plates]
    theirs, ours = (", ".join(map(_target_name, group)) for group in (targets, plates))
    if not any(fitting):
        raise table.error(
            f"tests for {theirs}, but the plate for {ours}; give that target's retests"
        )
    if any(len(group) > 1 for group in fitting):
        raise table.error(f"has several targets ({theirs}); keep only the plate's")
    return [group[0] if group else None for group in fitting]


def _target_name(results: Results) -> str:
    return results.target or " / ".join(sorted(results.assays)) or "an unnamed target"


def _same_target(one: Results, other: Results) -> bool:
    """Whether both detect the same. A dye decides only where one of them says no more."""
    if one.assays and other.assays:
        return bool(one.assays & other.assays)
    first, second = ({*results.assays, results.dye} - {""} for results in (one, other))
    return bool(first & second) or not (first and second)


def combine_retests(
    files: Sequence[Results],
    matched: Matched,
    ct_cutoff: float | None,
    empty: str | None,
    positive_control: str | None = None,
    ignore_controls: bool = False,
) -> tuple[Readings, Controls]:
    """Each retested sample's readings over all files, and what their controls show.

    A result that a later sheet merely carries on is counted once. A file whose positive control
    failed proves nothing, so its new results are left out.
    """
    scale = files[0].scale if files else "ct"

    def judged(controls: list[tuple[str, Well]]) -> Controls:
        return check_controls(controls, matched.readings[~matched.missing], scale, ct_cutoff)

    samples = matched.design.samples or [str(k + 1) for k in range(matched.design.matrix.shape[1])]
    known = {*map(names.loose_key, samples)}
    controls: list[tuple[str, Well]] = []
    # Readings as text, since no NaN equals another.
    fresh = [Counter[tuple[int, str]]() for _ in files]
    carried = [Counter[tuple[int, str]]() for _ in files]
    for retests, new, old in zip(files, fresh, carried, strict=True):
        places = _places(samples, retests)
        earlier_controls = len(controls)
        blank = float("nan") if retests.blank_is_negative and empty != "missing" else None
        for raw, well in zip(retests.wells, with_internal_control(retests, ct_cutoff), strict=True):
            name = _name(well, places)
            if kind := control_kind(well, known, positive_control):
                controls.append((kind, raw))
            elif (sample := places.get(names.key(name))) is not None:
                values = (blank if value is None else value for value in well.values)
                tally = old if CARRIED in well.remarks else new
                tally.update((sample, repr(value)) for value in values if value is not None)
            elif names.key(name) in places:
                problem = f"{name} could be several samples without their leading zeros"
                raise retests.table.error(f"{problem}; type the names as text", well.line)
            elif name:
                problem = unknown_name("sample", name, samples).split("; choose from")[0]
                raise retests.table.error(f"{problem} (not in {matched.design.file})", well.line)
            elif any(value is not None and not math.isnan(value) for value in well.values):
                problem = "this reading has no sample name; fill it in"
                raise retests.table.error(problem, well.line)
        if judged(controls[earlier_controls:]).dead_positives and not ignore_controls:
            new.clear()
    every = sum(fresh, Counter[tuple[int, str]]())
    for new, old in zip(fresh, carried, strict=True):
        every |= new + old
    readings: Readings = {}
    for sample, text in every.elements():
        readings.setdefault(sample, []).append(float(text))
    return readings, judged(controls)


def _name(well: Well, places: Collection[str] = ()) -> str:
    """The sample that a well names: its "Sample" cell, unless the "Pool" cells are the samples."""
    sample, pool = (well.labels.get(role, "") for role in ("sample", "pool"))
    return pool if names.key(pool) in places and names.key(sample) not in places else sample or pool


def _places(samples: Sequence[str], retests: Results) -> dict[str, int | None]:
    """Each name's sample. If a spreadsheet stripped leading zeros, None where that is ambiguous."""
    places: dict[str, int | None] = {names.key(sample): k for k, sample in enumerate(samples)}
    if not any(re.fullmatch(r"0\d+", _name(well)) for well in retests.wells):
        for k, sample in enumerate(samples):
            if re.fullmatch(r"0\d+", sample):
                short = str(int(sample))
                places[short] = None if short in places else k
    return places
