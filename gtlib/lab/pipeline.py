"""From two files to a decoded plate with names, for the command, notebook and explorer alike."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from gtlib.checks import InputError, require_choice, require_flag, require_number, some
from gtlib.lab.controls import Controls
from gtlib.lab.decoding import decode
from gtlib.lab.joint.prepare import Assay
from gtlib.lab.matching import Matched, match
from gtlib.lab.plate import Plate
from gtlib.lab.reading.design_files import read_design
from gtlib.lab.reading.result_files import ALL_TARGETS, Results, read_targets
from gtlib.lab.report import Name, PlateReport, of_all_targets
from gtlib.lab.retests import match_retests, read_retests
from gtlib.model.noise import load_to_ct


def decode_files(
    design: str | PathLike[str],
    results: str | PathLike[str],
    *,
    scale: str | None = None,
    ct_cutoff: float | None = None,
    target: str | None = None,
    empty: str | None = None,
    rows: str | None = None,
    encoding: str | None = None,
    sigma: float | None = None,
    method: str = "joint",
    errors: str = "any",
    seed: int = 0,
    column: str | None = None,
    internal_control: str | None = None,
    ignore_controls: bool = False,
    sensitivity: float | None = None,
    specificity: float | None = None,
    risk: float | None = None,
    retests: str | PathLike[str] | None = None,
) -> PlateReport:
    """Read, match and decode. The options are those of `gtlib decode`."""
    if empty is not None:
        require_choice("empty", empty, ("missing", "negative"))
    if ct_cutoff is not None:
        require_number("the Ct cutoff", ct_cutoff, 0, exclusive=True)
    require_flag("ignore_controls", ignore_controls)
    try:
        sheet = read_design(design, rows, encoding)
        targets = read_targets(results, scale, target, encoding, column, internal_control)
        matches = [match(sheet, t, empty, ct_cutoff if t.scale == "ct" else None) for t in targets]
    except InputError as error:
        raise _wrong_order(design, results) or error from None
    options: dict[str, Any] = {"method": method, "errors": errors, "sigma": sigma, "seed": seed}
    options |= {"ct_cutoff": ct_cutoff, "sensitivity": sensitivity, "specificity": specificity}
    reports = {}
    for read, matched in zip(targets, matches, strict=True):
        alone = None
        if retests is not None:
            own = read_retests(retests, read, encoding, internal_control)
            if len(targets) > 1 and not own.target:
                raise own.table.error("names no targets; add a Target column, or pick one target")
            alone, matched = _with_retests(own, matched, ct_cutoff, empty)
        reports[read.target] = _decoded(
            read, matched, ignore_controls, risk=risk, retests=alone, **options
        )
    return of_all_targets(reports) if len(reports) > 1 else reports[targets[0].target]


def _with_retests(
    retests: Results, matched: Matched, ct_cutoff: float | None, empty: str | None
) -> tuple[dict[int, list[float]], Matched]:
    """The retests' own controls count as the plate's do."""
    alone, own = match_retests(retests, matched, ct_cutoff, empty)
    controls = Controls(
        matched.controls.dead_positives + own.dead_positives,
        matched.controls.live_negatives + own.live_negatives,
        matched.controls.blank_negative,
    )
    note = f"Used the retests of {len(alone)} samples, from {retests.table.file}."
    return alone, replace(matched, controls=controls, notes=(*matched.notes, note))


def _decoded(read: Results, matched: Matched, ignore_controls: bool, **options: Any) -> PlateReport:
    design, readings = matched.design, matched.readings
    pools = _names_or_numbers(design.pools, design.matrix.shape[0])
    options |= {"blank_control": matched.controls.blank_negative, "pool_names": pools}
    plate = decode(design.matrix, readings, scale=read.scale, missing=matched.missing, **options)
    samples = _names_or_numbers(design.samples, design.matrix.shape[1])
    notes = [*matched.notes, *_what_was_learnt(plate, read.scale, options)]
    warnings = [*plate.warnings, *matched.warnings]
    if options["ct_cutoff"] is not None:
        notes.append(f"A Ct later than {options['ct_cutoff']:g} counts as no amplification.")
    elif read.scale == "ct" and not np.isnan(readings[~matched.missing]).any():
        notes.append("Every pool amplified. If you know where negatives begin, set --ct-cutoff.")
    if read.scale in ("load", "counts"):
        notes.append("A pool's signal is taken to be the sum of its samples'.")
    if plate.contradicted.size:
        listed = some([samples[sample] for sample in plate.contradicted], 30)
        warnings.append(
            f"The retest contradicts the pools for {listed}; check those tubes' labels."
        )
    dead, live = matched.controls.dead_positives, matched.controls.live_negatives
    if ignore_controls and (dead or live):
        notes.append(f"Ignored, as asked, that these controls failed: {some(dead + live)}.")
        dead = live = ()
    if dead:
        plate = plate.with_retests(plate.calls == "negative", "the positive control failed")
        plate = replace(plate, risk=None)
        warnings.append(
            f"The positive control did not amplify ({some(dead)}), so no sample is called "
            "negative. Repeat the run, or override this with --ignore-controls."
        )
    if live:
        warnings.append(
            f"The negative control amplified ({some(live)}), so positives may be due to "
            "contamination."
        )
    return PlateReport(
        plate,
        design.matrix,
        pools,
        samples,
        readings,
        matched.missing,
        read.scale,
        options["method"],
        (design.file, read.table.file),
        tuple(notes),
        tuple(warnings),
        contaminated=bool(live),
    )


def _what_was_learnt(plate: Plate, scale: str, options: dict[str, Any]) -> list[str]:
    if scale == "binary":
        rates = (options[rate] or getattr(Assay, rate) for rate in ("sensitivity", "specificity"))
        return ["Took a pool's test to have sensitivity {:g} and specificity {:g}.".format(*rates)]
    learnt, parts = plate.learnt, []
    if learnt is None:
        return []
    if scale == "ct" and learnt.background:
        parts.append(f"negative wells read near Ct {load_to_ct(np.array(learnt.background)):.1f}")
    elif learnt.background:
        parts.append(f"a baseline of {learnt.background:.3g}")
    if (
        plate.sigma
        and options["sigma"] is None
        and plate.sigma > 1e-4 * plate.loads.max() * (scale != "ct")
    ):
        parts.append(f"noise of {plate.sigma:.2g}" + (" cycles" if scale == "ct" else ""))
    if scale != "ct" and learnt.scatter:
        parts.append(f"scatter of {learnt.scatter:.0%} of the signal")
    if learnt.gain:
        parts.append(f"a sample reads {learnt.gain:.3g} times as strongly alone as in a pool")
    return [f"Learnt from the plate: {'; '.join(parts)}."] if parts else []


def _names_or_numbers(given: tuple[str, ...] | None, count: int) -> tuple[Name, ...]:
    return tuple(range(1, count + 1)) if given is None else given


def _wrong_order(first: str | PathLike[str], second: str | PathLike[str]) -> InputError | None:
    try:
        design = read_design(second)
        results = read_targets(first, None, ALL_TARGETS, None, None, None)[0]
        match(design, results, "missing", None)
    except InputError:
        return None
    return InputError(
        f"{results.table.file} holds results and {design.file} a design, so the files are in the "
        "wrong order; give the design first"
    )
