"""A decoded plate in words, as JSON, and as files."""

import json
import math
import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from gtlib._support.checks import InputError, parsed
from gtlib._support.files import write_whole
from gtlib._support.text import some
from gtplate.calling.by_hand import tested_alone
from gtplate.calling.risk import HIGH_RISK, RISK
from gtplate.decoding.plate import Mistake
from gtplate.matching.retests import CARRIED
from gtplate.parsing import names
from gtplate.report import PlateReport
from gtplate.writing.grid import grid_of
from gtplate.writing.sheets import as_csv, as_workbook, design_csv, refuse_to_overwrite

DISCLAIMER = "This is research software, not a diagnostic device."
FILES = (
    "samples.csv",
    "samples.xlsx",
    "corrected_design.csv",
    "report.html",
    "to_retest.csv",
    "how_read.csv",
)
# The risk is known to within a factor of about two, so it is given as a range.
RISK_BANDS = {RISK: "under 2%", HIGH_RISK: "2 to 10%", 0.3: "10 to 30%", 1: "over 30%"}
# A flag of the command in a message, with the value that follows it there.
FLAG = re.compile(
    r"(?<![\w-])--([a-z][a-z-]+)(?: ('[^']*'|\w+:\S+=[\w-]+|0\.\d+"
    r"|(?:ct|load|counts|binary|negative|missing|pools|samples|all)\b))?"
)
_LISTS = {"positive": "Positive", "retest": "Retest", "untested": "Untested (in no measured pool)"}


def _titled(noun: str, name: object) -> str:
    return str(name) if names.side([str(name)]) else f"{noun} {name}"


def in_words(report: PlateReport, mistake: Mistake) -> str:
    """One mistake as a phrase, with the lab's own names."""
    pools = [report.pools[pool] for pool in mistake.pools]
    pool = _titled("pool", pools[0])
    if mistake.kind == "swap":
        return f"pools {pools[0]} and {pools[1]} look swapped"
    if mistake.kind == "unexplained":
        return f"{pool} is suspect, and no single mistake explains its reading"
    added, missing = (
        " and ".join(_titled("sample", report.samples[sample]) for sample in samples)
        for samples in (mistake.added, mistake.missing)
    )
    if added and missing:
        return f"{pool} seems to hold {added} in place of {missing}"
    if added:
        return f"{pool} seems to hold {added}, which was not planned for it"
    return f"{pool} seems to lack {missing}"


def mistakes_in_words(report: PlateReport) -> list[str]:
    """Each mistake as a phrase, with its probability if it has one."""
    phrases = []
    for mistake in report.plate.mistakes:
        chance = "" if mistake.probability is None else f" (probability {mistake.probability:.2f})"
        phrases.append(in_words(report, mistake) + chance)
    return phrases


def sample_rows(report: PlateReport) -> list[list[object]]:
    """A header, then each sample's name, call, probability and load, and on Ct plates its Ct."""
    decoded = report.plate
    on_ct = report.scale == "ct" and not report.targets
    header = ["sample", "call", "probability", "load"]
    about_ct = ["ct_alone", "ct_alone_low", "ct_alone_high"] if on_ct else []
    rows: list[list[object]] = [[*header, *about_ct]]
    for k, (name, call) in enumerate(zip(report.samples, report.calls, strict=True)):
        chance = None if decoded.probability is None else round(float(decoded.probability[k]), 4)
        load = None if report.scale == "binary" else float(f"{decoded.loads[k]:.4g}")
        cycles: list[float | None] = [round(ct, 1) for ct in report.ct_alone(k) or ()]
        cycles = cycles or [None] * len(about_ct)
        numbers = [chance, load, *cycles]
        rows.append([name, call, *([None] * len(numbers) if call == "untested" else numbers)])
    for target, of_target in report.targets.items():
        lines = [row[1:] for row in sample_rows(of_target)]
        lines[0] = [f"{target}: {heading}" for heading in lines[0]]
        for row, more in zip(rows, lines, strict=True):
            row.extend(more)
    return rows


def retest_rows(report: PlateReport) -> list[list[object]]:
    """The samples to retest, the most informative first, with a column to fill in and give back.

    Earlier results follow, so that the sheet holds every round.
    """
    heading = {"ct": "Ct", "load": "load", "counts": "count", "binary": "result"}[report.scale]
    if report.targets:
        lines = (
            [*row[:2], target, *row[2:]]
            for target, of_target in report.targets.items()
            for row in retest_rows(of_target)[1:]
        )
        return [["sample", "probability", "target", heading, "reason"], *lines]
    known = sample_rows(report)[1:]
    reasons = report.plate.retest_reasons
    assert reasons is not None
    return [
        ["sample", "probability", heading, "reason"],
        *([known[k][0], known[k][2], None, str(reasons[k])] for k in report.to_retest),
        *(
            [known[k][0], known[k][2], "Undetermined" if math.isnan(value) else value, CARRIED]
            for k, values in report.retested.items()
            for value in values
        ),
    ]


def well_rows(report: PlateReport) -> list[list[object]]:
    """A header, then each pool's lines of the results: the cell as written, and what it became."""
    rows: list[list[object]] = [["pool", "target", "line", "cell", "read as", "pool's reading"]]
    for target, of_target in (report.targets or {"": report}).items():
        readings = [reading for reading, _ in _pools_in_words(of_target)]
        for pool, wells, reading in zip(of_target.pools, of_target.wells, readings, strict=False):
            for well in wells:
                values = "; ".join(_value_in_words(value, of_target.scale) for value in well.values)
                made = (values or "no reading") + (f" ({well.flag})" if well.flag else "")
                rows.append([pool, target, well.line, " | ".join(well.cells), made, reading])
    return rows


def _value_in_words(value: float | None, scale: str) -> str:
    if value is None:
        return "empty"
    if scale == "binary":
        return "positive" if value else "negative"
    return "no Ct" if math.isnan(value) else f"{value:.6g}"


def risk_in_words(report: PlateReport) -> str | None:
    """The chance of a cleared positive as a range, and what would lower it."""
    risk = report.plate.risk
    if risk is None or not report.called("negative"):
        return None
    band = next(words for limit, words in RISK_BANDS.items() if risk <= limit)
    words = (
        f"Chance that a detectable positive was cleared: {band}. This leaves out positives that "
        "are diluted below detection or masked by stronger ones."
    )
    asked = len(report.to_retest)
    needed = report.plate.retests_for_low_risk or 0
    if asked and risk > RISK:
        words += " The retests above will lower it."
    if needed > asked and risk > RISK:
        words += f" --risk {RISK} would lower it at once, but can ask to retest most samples."
    return words


def override_in_words(report: PlateReport) -> list[str]:
    """A sentence, if the calls rest on ignoring a failed control."""
    words = f"These calls ignore, as asked, that controls failed: {some(report.overridden)}."
    return [words] if report.overridden else []


def _caveats(report: PlateReport) -> list[str]:
    """What must be said beside the calls."""
    alone = tested_alone(report.design)
    caveats = override_in_words(report)
    positive = [k for k, call in enumerate(report.calls) if call == "positive"]
    if positive and report.contaminated:
        caveats.append("A negative control amplified: confirm these before reporting them.")
    if pooled := [report.samples[k] for k in positive if not (alone[k] or k in report.retested)]:
        which = "" if len(pooled) == len(positive) else f" ({some(pooled, 30)})"
        caveats.append(
            f"Not tested alone{which}: swapped sample tubes would name the wrong person."
        )
    return caveats


def _call_lines(report: PlateReport) -> list[str]:
    lines = []
    for call, label in _LISTS.items():
        if (called := report.called(call)) or call != "untested":
            lines.append(f"{label}: {some(called, len(called)) or 'none'}")
        if call == "positive":
            lines += [f"  {caveat}" for caveat in _caveats(report)]
    suspects = [report.pools[pool] for pool in report.plate.suspect_pools]
    lines.append(f"Suspect pools: {some(suspects, len(suspects)) or 'none'}")
    lines += [f"  {sentence}" for sentence in mistakes_in_words(report)]
    return lines + list(filter(None, [risk_in_words(report)]))


def summary(report: PlateReport) -> str:
    """The report as the command prints it."""
    lines = [f"WARNING: {warning}" for warning in report.warnings]
    if lines:
        lines.append("")
    lines += [f"{len(report.pools)} pools, {len(report.samples)} samples, method {report.method}."]
    lines += [*report.notes, ""]
    for target, of_target in report.targets.items():
        lines += [f"Target {target}", *(f"  {line}" for line in _call_lines(of_target)), ""]
    if report.targets:
        lines.append("All targets (positive for any; negative for every one)")
    return "\n".join([*lines, *_call_lines(report), "", DISCLAIMER])


def _answer(report: PlateReport) -> dict[str, object]:
    """The answer as plain values, for JSON."""
    return {
        **{call: report.called(call) for call in _LISTS},
        "suspect_pools": [report.pools[pool] for pool in report.plate.suspect_pools],
        "mistakes": mistakes_in_words(report),
        "scale": report.scale,
        "notes": report.notes,
        "warnings": report.warnings,
        "risk": report.plate.risk,
        "targets": {target: _answer(of_target) for target, of_target in report.targets.items()},
    }


def as_json(report: PlateReport) -> str:
    return json.dumps(_answer(report))


def _pools_in_words(report: PlateReport) -> list[tuple[str, bool]]:
    """Each pool's reading, and whether it counts as positive."""
    pools = []
    for pool, value in enumerate(report.readings):
        reading = "no reading" if report.missing[pool] else _value_in_words(value, report.scale)
        pools.append((reading, pool in report.plate.positive_pools))
    return pools


def as_html(report: PlateReport, reworded: Callable[[str], str] = str) -> str:
    """One page that needs no other file. `reworded` may rename the flags in its advice."""
    from gtlib._support.text import embedded, render
    from gtplate.writing.pool_figure import plot_pools

    def section(of_target: PlateReport) -> dict[str, object]:
        rows = sample_rows(of_target)[1:]
        return {
            "report": of_target,
            "flagged": [row for call in _LISTS for row in rows if row[1] == call],
            "negatives": [row for row in rows if row[1] == "negative"],
            "risk": reworded(risk_in_words(of_target) or ""),
            "caveats": _caveats(of_target),
            "mistakes": mistakes_in_words(of_target),
            "grid": grid_of(of_target.design),
            "calls": of_target.calls,
            "pools": _pools_in_words(of_target),
            "picture": embedded(plot_pools(of_target).encoded("png", dpi=110)),
        }

    sections = {
        target: section(of_target) for target, of_target in (report.targets or {"": report}).items()
    }
    texts = {"disclaimer": DISCLAIMER, "reworded": reworded}
    return render("plate.html", "gtplate.writing", report=report, sections=sections, **texts)


def output_files(report: PlateReport, folder: str | PathLike[str]) -> dict[Path, bytes]:
    """The contents of each of `FILES`, by its path in that folder."""
    rows = sample_rows(report)
    corrected = design_csv(report.plate.corrected_design, report.pools, report.samples)
    contents = (
        as_csv(rows).encode(),
        as_workbook(rows),
        corrected.encode(),
        as_html(report).encode(),
        as_csv(retest_rows(report)).encode(),
        as_csv(well_rows(report)).encode(),
    )
    return {Path(folder) / name: content for name, content in zip(FILES, contents, strict=True)}


def write_outputs(
    report: PlateReport, folder: str | PathLike[str], overwrite: bool = False
) -> None:
    """Write `FILES` into a folder. Unless told to overwrite, refuse if any is there."""
    overwrite = parsed("overwrite", overwrite) if isinstance(overwrite, str) else overwrite
    if overwrite not in (True, False, None):  # papermill passes "false" as text
        raise InputError(f"overwrite must be True or False; got {overwrite!r}")
    refuse_to_overwrite([] if overwrite else [Path(folder) / name for name in FILES])
    write_whole(output_files(report, folder))
