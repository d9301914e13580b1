"""From two files to a decoded plate with names, for the command, notebook and explorer alike."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gtlib._support.checks import InputError, require_choice, require_flag, require_number
from gtlib._support.text import counted, some
from gtlib.model.measurement import load_to_ct
from gtplate.calling.by_hand import Classical
from gtplate.calling.doubts import risk_warnings
from gtplate.decoding.arrays import decode
from gtplate.decoding.plate import Plate
from gtplate.joint.prepare import Assay
from gtplate.matching.controls import Controls, label
from gtplate.matching.pools import Matched, match
from gtplate.matching.retests import Readings, combine_retests, read_retests_for
from gtplate.parsing.advice import with_tried_roles
from gtplate.parsing.design_files import design_from, read_design
from gtplate.parsing.result_files import ALL_TARGETS, Results, read_targets
from gtplate.parsing.roles import Requests, RoleRequests, as_texts
from gtplate.report import Name, PlateReport, of_all_targets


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
    retests: str | PathLike[str] | Sequence[str | PathLike[str]] | None = None,
    positive_control: str | None = None,
    roles: RoleRequests = None,
    negative_word: str | None = None,
) -> PlateReport:
    """Read a pooling sheet and its results, and decode them, as `gtplate decode` does.

    Parameters
    ----------
    design, results
        The two files. docs/lab/your-plate.md lists the layouts that are read.
    scale
        "ct", "load", "counts" or "binary". None tells it from the file.
    target
        The target or dye to use if the file has several, or "all".
    empty
        What an empty cell means: "missing" or "negative". None goes by the instrument.
    rows
        What the design's lines are, "pools" or "samples", if the file does not say.
    encoding
        The code page of a text file that is not Unicode, such as "cp1250".
    column
        The heading of the results' readings.
    internal_control
        That target's name, or "none". None looks for the usual names.
    positive_control
        Its name or well. None looks for the usual names.
    ignore_controls
        Call the samples even if a control failed.
    retests
        A file with results of single samples, or a list of such files.
    roles
        What columns hold, such as ["Zyklus=reading", "design:#3=ignored"].
    negative_word
        Your own word for "nothing amplified", such as "negativ".
    ct_cutoff, sigma, method, errors, seed, sensitivity, specificity, risk
        As in `decode`.

    Returns
    -------
    PlateReport
        `called("positive")` gives the names of the samples with that call. It also has the
        `plate` of `decode`, the names of the `pools` and `samples`, their `readings`, the
        `warnings`, and `notes` on every assumption that was made.

    Examples
    --------
    >>> stem = "data/examples/simulated"
    >>> report = gtplate.decode_files(f"{stem}_design.csv", f"{stem}_results.csv")
    >>> report.called("positive")
    ['S023', 'S040', 'S196']
    """
    if empty is not None:
        require_choice("empty", empty, ("missing", "negative"))
    if ct_cutoff is not None:
        require_number("the Ct cutoff", ct_cutoff, 0, exclusive=True)
    require_flag("ignore_controls", ignore_controls)

    def read_plate(more_roles: list[str]) -> tuple[Requests, list[Results], list[Matched]]:
        files = ["design", "results", "retests"]
        requests = Requests([*as_texts(roles), *more_roles], files, column, negative_word)
        sheet = design_from(design, rows, encoding, requests)
        known = (*(sheet.pools or ()), *(() if sheet.sides_stated else sheet.samples or ()))
        targets = read_targets(results, scale, target, encoding, internal_control, requests, known)
        matches = [
            match(sheet, t, empty, ct_cutoff if t.scale == "ct" else None, positive_control)
            for t in targets
        ]
        return requests, targets, matches

    try:
        requests, targets, matches = read_plate([])
    except InputError as error:
        raise _wrong_order(design, results) or with_tried_roles(error, read_plate) from None
    options: dict[str, Any] = {"method": method, "errors": errors, "sigma": sigma, "seed": seed}
    options |= {"ct_cutoff": ct_cutoff, "sensitivity": sensitivity, "specificity": specificity}
    paths = [retests] if isinstance(retests, str | PathLike) else retests or []
    paths = list({Path(path).resolve(): path for path in paths}.values())  # each file once
    samples = matches[0].design.samples or ()
    files = [
        read_retests_for(path, targets, encoding, internal_control, requests, samples)
        for path in paths
    ]
    requests.refuse_unused()
    alone: list[Readings] = []
    for k, matched in enumerate(matches):
        of_target = [read for file in files if (read := file[k])]
        readings, controls = combine_retests(
            of_target, matched, ct_cutoff, empty, positive_control, ignore_controls
        )
        alone.append(readings)
        matches[k] = _with_retests(matched, of_target, len(readings), controls, ignore_controls)
    wells = [well for file in files for read in file if read for well in read.wells]
    if paths and not any(alone) and not any(cell for well in wells for cell in well.cells):
        raise next(filter(None, files[0])).table.error(
            "no sample has a result; fill in the readings"
        )
    reports = {
        read.target: _decoded(
            read, matched, ignore_controls, risk=risk, retests=retested, **options
        )
        for read, matched, retested in zip(targets, matches, alone, strict=True)
    }
    return of_all_targets(reports) if len(reports) > 1 else reports[targets[0].target]


def _with_retests(
    matched: Matched, files: list[Results], count: int, theirs: Controls, ignore_controls: bool
) -> Matched:
    """Add the retests' notes, warnings and controls to the plate's."""
    if not files:
        return matched
    dead = theirs.dead_positives
    controls = replace(
        matched.controls,
        dead_positives=matched.controls.dead_positives + (dead if ignore_controls else ()),
        live_negatives=matched.controls.live_negatives + theirs.live_negatives,
    )
    samples = counted(count, "sample")
    note = f"Used the retests of {samples}, from {some([f.table.file for f in files])}."
    warnings = (*matched.warnings, *(warning for file in files for warning in file.warnings))
    if dead and not ignore_controls:
        warnings += (
            f"The positive control of some retests did not amplify ({some(dead)}), so their file "
            "was left out. Repeat those retests, or override this with --ignore-controls.",
        )
    unread = [well for file in files for well in file.wells if well.flag and not well.values]
    if unread:
        listed = some([f"{label(well)} ({well.flag})" for well in unread])
        warnings += (f"These retests have no usable reading, and were left out: {listed}.",)
    columns = (text for file in files for text in file.notes if text.startswith("Columns of"))
    notes = (*matched.notes, note, *columns)
    return replace(matched, controls=controls, notes=notes, warnings=warnings)


def _doubting(decoded: Plate, matched: Matched, retested: Readings) -> Plate:
    """Retest whoever could be positive, were the outvoted wells right."""
    design = matched.design.matrix
    empty = ~matched.missing
    empty[[*decoded.positive_pools, *matched.doubtful]] = False
    possible = Classical.of(design, ~empty).possible & design[list(matched.doubtful)].any(axis=0)
    possible[list(retested)] = False
    return decoded.with_retests(possible, "a well of its pool amplified and was set aside")


def _without_positive_control(matched: Matched) -> str:
    candidates = f" Set aside: {some(matched.set_aside, 30)}." if matched.set_aside else ""
    return f"No positive control was recognised; name one with --positive-control.{candidates}"


def _decoded(read: Results, matched: Matched, ignore_controls: bool, **options: Any) -> PlateReport:
    """Decode one target, apply what its controls say, and word the notes and the warnings."""
    design, readings = matched.design, matched.readings
    pools = _names_or_numbers(design.pools, design.matrix.shape[0])
    options["pool_names"] = pools
    options["blank_control"] = read.scale == "ct" and matched.controls.blank_negative
    options["blank_reading"] = matched.controls.blank_reading
    decoded = decode(design.matrix, readings, scale=read.scale, missing=matched.missing, **options)
    # More retests may be asked for below, so the risk is worded last.
    premature = risk_warnings(decoded)
    warnings = [
        warning for warning in (*decoded.warnings, *matched.warnings) if warning not in premature
    ]
    decoded = _doubting(decoded, matched, options["retests"])
    samples = _names_or_numbers(design.samples, design.matrix.shape[1])
    notes = [*matched.notes, *_what_was_learnt(decoded, read.scale, options)]
    if options["ct_cutoff"] is not None:
        notes.append(f"A Ct later than {options['ct_cutoff']:g} counts as no amplification.")
    elif read.scale == "ct" and not np.isnan(readings[~matched.missing]).any():
        notes.append("Every pool amplified. If you know where negatives begin, set --ct-cutoff.")
    if read.scale in ("load", "counts"):
        notes.append("A pool's signal is taken to be the sum of its samples'.")
    if decoded.contradicted.size:
        listed = some([samples[sample] for sample in decoded.contradicted], 30)
        warnings.append(
            f"The retest contradicts the pools for {listed}; check those tubes' labels."
        )
    if not matched.controls.has_positive:
        # It matters most when nothing shows that the run worked, and a control may be among these.
        unproven = matched.set_aside and not decoded.positive_pools.size
        remarks = warnings if unproven else notes
        remarks.append(_without_positive_control(matched))
    dead = matched.controls.dead_positives
    live = matched.controls.live_negatives
    overridden = dead + live if ignore_controls else ()
    if overridden:
        notes.append(f"Ignored, as asked, that these controls failed: {some(overridden)}.")
        dead = live = ()
    if dead:
        # The pools prove nothing, so only a sample's own retest can clear it.
        not_retested = ~np.isin(np.arange(len(samples)), list(options["retests"]))
        decoded = decoded.with_retests(not_retested, "the positive control failed")
        decoded = replace(decoded, risk=None)
        warnings.append(
            f"The positive control did not amplify ({some(dead)}), so no sample is called negative "
            "without a test of its own. Repeat the run, or override this with --ignore-controls."
        )
    if live:
        warnings.append(
            f"The negative control amplified ({some(live)}), so positives may be due to "
            "contamination."
        )
    return PlateReport(
        decoded,
        design.matrix,
        pools,
        samples,
        readings,
        matched.missing,
        read.scale,
        options["method"],
        (design.file, read.table.file),
        tuple(notes),
        (*warnings, *risk_warnings(decoded)),
        contaminated=bool(live),
        retested=options["retests"],
        wells=matched.wells,
        overridden=overridden,
    )


def _what_was_learnt(decoded: Plate, scale: str, options: dict[str, Any]) -> list[str]:
    if scale == "binary":
        rates = (options[rate] or getattr(Assay, rate) for rate in ("sensitivity", "specificity"))
        return ["Took a pool's test to have sensitivity {:g} and specificity {:g}.".format(*rates)]
    learnt = decoded.learnt
    parts = []
    if learnt is None:
        return []
    if scale == "ct" and learnt.background:
        parts.append(f"negative wells read near Ct {load_to_ct(np.array(learnt.background)):.1f}")
    elif learnt.background:
        parts.append(f"a baseline of {learnt.background:.3g}")
    least_noise = 0 if scale == "ct" else 1e-4 * decoded.loads.max()  # that is worth a mention
    if options["sigma"] is None and decoded.sigma and decoded.sigma > least_noise:
        parts.append(f"noise of {decoded.sigma:.2g}" + (" cycles" if scale == "ct" else ""))
    if scale != "ct" and learnt.scatter:
        parts.append(f"scatter of {learnt.scatter:.0%} of the signal")
    if learnt.gain:
        parts.append(f"a sample reads {learnt.gain:.3g} times as strongly alone as in a pool")
    return [f"Learnt from the plate: {'; '.join(parts)}."] if parts else []


def _names_or_numbers(given: tuple[str, ...] | None, count: int) -> tuple[Name, ...]:
    return tuple(range(1, count + 1)) if given is None else given


def _wrong_order(first: str | PathLike[str], second: str | PathLike[str]) -> InputError | None:
    """The error for two files that would be read well the other way round, or None."""
    try:
        design = read_design(second)
        results = read_targets(first, None, ALL_TARGETS, None, None)[0]
        match(design, results, "missing", None)
    except InputError:
        return None
    return InputError(
        f"{results.table.file} holds results and {design.file} a design, so the files are in the "
        "wrong order; give the design first"
    )
