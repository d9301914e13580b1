"""From two files to a decoded plate with names, for the command, notebook and explorer alike."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from gtlib.checks import InputError, require_choice, require_flag, require_number
from gtlib.decoding import decode
from gtlib.lab import names
from gtlib.lab.matching import Matched, match
from gtlib.lab.reading.design_files import read_design
from gtlib.lab.reading.result_files import ALL_TARGETS, Results, read_targets
from gtlib.lab.report import Name, PlateReport, of_all_targets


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
    options = {"method": method, "errors": errors, "sigma": sigma, "ct_cutoff": ct_cutoff}
    reports = {
        read.target: _decoded(read, matched, ignore_controls, seed=seed, **options)
        for read, matched in zip(targets, matches, strict=True)
    }
    return of_all_targets(reports) if len(reports) > 1 else reports[targets[0].target]


def _decoded(read: Results, matched: Matched, ignore_controls: bool, **options: Any) -> PlateReport:
    design, readings = matched.design, matched.readings
    plate = decode(design.matrix, readings, scale=read.scale, missing=matched.missing, **options)
    notes, warnings = list(matched.notes), list(matched.warnings)
    if options["ct_cutoff"] is not None:
        notes.append(f"A Ct later than {options['ct_cutoff']:g} counts as no amplification.")
    elif read.scale == "ct" and not np.isnan(readings[~matched.missing]).any():
        notes.append(
            "Every pool amplified. If negative wells read late in this assay, set --ct-cutoff."
        )
    if not plate.converged:
        warnings.append(
            "The decoder found its best explanation only once; treat the calls with care."
        )
    dead, live = matched.controls.dead_positives, matched.controls.live_negatives
    if ignore_controls and (dead or live):
        notes.append(f"Ignored, as asked, that these controls failed: {names.some(dead + live)}.")
        dead = live = ()
    if dead:
        plate = replace(plate, calls=np.where(plate.calls == "negative", "retest", plate.calls))
        warnings.append(
            f"The positive control did not amplify ({names.some(dead)}), so no sample is called "
            "negative. Repeat the run, or override this with --ignore-controls."
        )
    if live:
        warnings.append(
            f"The negative control amplified ({names.some(live)}), so positives may be due to "
            "contamination."
        )
    return PlateReport(
        plate,
        design.matrix,
        _names_or_numbers(design.pools, design.matrix.shape[0]),
        _names_or_numbers(design.samples, design.matrix.shape[1]),
        readings,
        matched.missing,
        read.scale,
        options["method"],
        (design.file, read.table.file),
        tuple(notes),
        tuple(warnings),
        contaminated=bool(live),
    )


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
