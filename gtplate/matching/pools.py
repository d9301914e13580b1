"""Give each pool of a design its reading, and account for every other well."""

from dataclasses import dataclass, field

from gtlib._support.arrays import Mask, Vector
from gtlib._support.text import some
from gtplate.matching.controls import (
    Controls,
    amplified,
    check_controls,
    control_kind,
    is_named,
    label,
    with_internal_control,
)
from gtplate.matching.grouping import grouped, oriented
from gtplate.matching.replicates import combine, overruled
from gtplate.parsing import names
from gtplate.parsing.design import Design, shape_in_words
from gtplate.parsing.result_files import Results
from gtplate.parsing.well_checks import NO_AMPLIFICATION
from gtplate.parsing.wells import Well


@dataclass(frozen=True)
class Matched:
    """A design with the reading of each pool, and what became of every other well."""

    design: Design
    readings: Vector  # NaN is no amplification
    missing: Mask
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    controls: Controls = field(default_factory=Controls)
    doubtful: tuple[int, ...] = ()  # pools with an amplified well that their reading leaves out
    set_aside: tuple[str, ...] = ()  # the wells that are neither pools nor known controls
    wells: tuple[tuple[Well, ...], ...] = ()  # those of each pool


def match(
    design: Design,
    results: Results,
    empty: str | None,
    ct_cutoff: float | None,
    positive_control: str | None = None,
) -> Matched:
    """Match the results' wells to the design's pools, and check the controls."""
    notes: list[str] = []
    design = oriented(design, results, notes)
    pools = design.pools or tuple(str(k + 1) for k in range(len(design.matrix)))
    known = {names.loose_key(pool) for pool in (*pools, *(design.wells or ()))}
    kinds = [
        (control_kind(well, known, positive_control), well)
        for well in with_internal_control(results, ct_cutoff)
    ]
    wells = [well for kind, well in kinds if kind is None]
    if set_aside := list(dict.fromkeys(label(well) for kind, well in kinds if kind)):
        notes.append(f"Set aside as controls or standards: {some(set_aside, 30)}.")
    warnings = [*results.warnings, *design.warnings]
    design, groups = grouped(design, pools, results, wells, notes, warnings)
    pools = design.pools or pools
    readings, missing = combine(pools, groups, results, empty, ct_cutoff, notes)
    # A control's own readings count, whatever its internal control did.
    control_wells = [
        (kind, well) for (kind, _), well in zip(kinds, results.wells, strict=True) if kind
    ]
    controls = check_controls(control_wells, readings[~missing], results.scale, ct_cutoff)
    if positive_control and not any(is_named(well, positive_control) for well in results.wells):
        raise results.table.error(
            f"no well is named {positive_control!r}; check --positive-control"
        )

    if design.matrix.sum(axis=1).max() < 2:
        warnings.append(f"No pool of {design.file} holds two samples. Check that it is the design.")
    lost = overruled(groups, readings, results.scale, ct_cutoff)
    if listed := [
        f"{pool} (line {well.line})"
        for pool, group in zip(pools, lost, strict=True)
        for well in group
    ]:
        warnings.append(
            "A well looks positive, but its replicates, its flag or its verdict disagree, in pool "
            f"{some(listed, 30)}. Look at its curve, or run the pool again."
        )
    used = {id(well) for group in groups for well in group}
    others = [well for well in wells if id(well) not in used]
    if live := list(
        dict.fromkeys(label(well) for well in others if amplified(well, ct_cutoff, results.scale))
    ):
        warnings.append(
            f"These wells amplified, but the design does not name them: {some(live, 30)}. "
            "Check that none is one of this plate's pools."
        )
    return Matched(
        design,
        readings,
        missing,
        (*results.notes, *design.notes, f"The design has {shape_in_words(design.matrix)}.", *notes),
        tuple(warnings),
        controls,
        tuple(
            k
            for k, group in enumerate(lost)
            if any(well.flag != NO_AMPLIFICATION for well in group)
        ),
        tuple(
            dict.fromkeys(
                well.labels[r] for well in others for r in ("pool", "sample") if well.labels.get(r)
            )
        ),
        tuple(map(tuple, groups)),
    )
