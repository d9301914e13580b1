"""Individual results of retested samples, matched to the design's names."""

from collections.abc import Sequence
from os import PathLike

from gtlib.checks import InputError, unknown_name
from gtlib.lab import names
from gtlib.lab.controls import Controls, check_controls, control_kind, label, with_internal_control
from gtlib.lab.matching import Matched
from gtlib.lab.reading.result_files import ALL_TARGETS, SCALE_WORDS, Results, read_targets


def read_retests(
    path: str | PathLike[str], plate: Results, encoding: str | None, internal_control: str | None
) -> Results:
    """On the plate's scale, and of the plate's target if the file has several."""

    def read(scale: str | None) -> Results:
        found = read_targets(path, scale, ALL_TARGETS, encoding, None, None)
        if len(found) == 1 and not (found[0].target and plate.target):
            return found[0]
        if not plate.target:
            raise found[0].table.error("has several targets, and the plate names none; keep one")
        wanted = next(
            (tag for tag in plate.target.split(" / ") if _is_among(tag, found)), plate.target
        )
        control = internal_control if len(found) > 1 else None
        return read_targets(path, scale, wanted, encoding, None, control)[0]

    own = read(None)
    if own.scale != plate.scale and own.scale_is_stated:
        problem = f"holds {SCALE_WORDS[own.scale]}, but the plate has {SCALE_WORDS[plate.scale]}"
        raise own.table.error(f"{problem}; give the retests on the plate's scale")
    return own if own.scale == plate.scale else read(plate.scale)


def _is_among(tag: str, targets: list[Results]) -> bool:
    return any(names.key(tag) in map(names.key, each.target.split(" / ")) for each in targets)


def match_retests(
    retests: Results, matched: Matched, ct_cutoff: float | None, empty: str | None
) -> tuple[dict[int, list[float]], Controls]:
    """Each retested sample's readings. A sample whose cell is empty has not been retested yet."""
    samples: Sequence[str] = matched.design.samples or [
        str(k + 1) for k in range(matched.design.matrix.shape[1])
    ]
    places = {names.key(sample): k for k, sample in enumerate(samples)}
    known, found, controls = {*map(names.loose_key, samples)}, dict[int, list[float]](), []
    blank = float("nan") if retests.blank_is_negative and empty != "missing" else None
    for raw, well in zip(retests.wells, with_internal_control(retests, ct_cutoff), strict=True):
        name = well.labels.get("sample") or well.labels.get("pool", "")
        if kind := control_kind(well, known):
            controls.append((kind, raw))
        elif names.key(name) in places:
            values = (blank if value is None else value for value in well.values)
            found.setdefault(places[names.key(name)], []).extend(v for v in values if v is not None)
        elif name:
            problem = unknown_name("sample", name, samples).split("; choose from")[0]
            raise retests.table.error(f"{problem} (not in {matched.design.file})", well.line)
        elif any(value is not None and value == value for value in well.values):
            raise retests.table.error(f"{label(well)} has no sample name; fill it in", well.line)
    if not any(found.values()):
        raise InputError(f"{retests.table.file}: no sample has a result; fill in the readings")
    quiet = matched.readings[~matched.missing]
    checked = check_controls(controls, quiet, retests.scale, ct_cutoff)
    return {sample: values for sample, values in found.items() if values}, checked
