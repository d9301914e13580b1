"""Give each pool of a design its wells, by name or by order, with the controls set aside."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gtlib.arrays import Mask, Vector
from gtlib.lab import names
from gtlib.lab.reading.design import Design
from gtlib.lab.reading.result_files import Results, Well
from gtlib.lab.reading.result_layout import NAMING_ROLES
from gtlib.lab.replicates import combine

_CONTROL_TASK = re.compile(r"(?i)(standard|std|ntc|nrt|nac|npc|ipc|blank|empty)\b|.*(control|ctrl)")
_CONTROL_NAME = re.compile(
    r"(?i)(ntc|nc|pc|ptc|nrt|blank|water|h2o|std|standard|pos|neg|no template)(?![a-z])|"
    r".*\b(control|ctrl)"
)
_MOST_REPLICATES = 12


@dataclass(frozen=True)
class Matched:
    design: Design
    readings: Vector  # NaN is no amplification
    missing: Mask
    notes: tuple[str, ...]


def match(design: Design, results: Results, empty: str | None, ct_cutoff: float | None) -> Matched:
    notes: list[str] = []
    design = _oriented(design, results, notes)
    pools = design.pools or tuple(str(k + 1) for k in range(len(design.matrix)))
    wells = _without_controls(results.wells, pools, notes)
    naming = _naming(wells, pools)
    if naming and (design.pools or naming[0] in ("pool", "sample")):
        groups = _by_name(design, pools, results, wells, *naming, notes)
    elif design.pools and (role := _first_role(wells)):
        raise _unknown(design, results, pools, wells[0], role)
    else:
        design, groups = _by_order(design, results, wells, notes)
    readings, missing = combine(design.pools or pools, groups, results, empty, ct_cutoff, notes)
    return Matched(design, readings, missing, (*results.notes, *design.notes, *notes))


def _first_role(wells: Sequence[Well]) -> str | None:
    return next((role for role in NAMING_ROLES if any(w.labels.get(role) for w in wells)), None)


def _label(well: Well) -> str:
    return well.labels[role] if (role := _first_role([well])) else f"line {well.line}"


def _naming(wells: Sequence[Well], pools: Sequence[str]) -> tuple[str, Callable[[str], str]] | None:
    """The first column, and the way to compare names, that finds most of the pools or wells."""
    for role in NAMING_ROLES:
        ways = [
            key for key in (names.key, names.loose_key) if len({*map(key, pools)}) == len(pools)
        ]
        labels = {well.labels.get(role, "") for well in wells} - {""}
        found = [len({*map(key, labels)} & {*map(key, pools)}) for key in ways]
        if max(found) > min(len(pools), len(labels)) / 2:
            return role, ways[found.index(max(found))]
    return None


def _oriented(design: Design, results: Results, notes: list[str]) -> Design:
    """Where the sheet does not say which side is the pools, the results may."""
    if design.sides_stated:
        return design
    pools, samples = design.matrix.shape
    named = [bool(side and _naming(results.wells, side)) for side in (design.pools, design.samples)]
    if named == [False, True] or (named[0] == named[1] and pools != samples == len(results.wells)):
        design = design.transposed()
    elif pools == samples and named[0] == named[1] and (design.matrix != design.matrix.T).any():
        raise replace(results.table, file=design.file, sheet="").error(
            "as many pools as samples, and nothing tells which is which; set --rows pools or "
            "--rows samples"
        )
    notes.append(
        f"{design.file} does not say which side is the pools; took the side of "
        f"{len(design.matrix)}."
    )
    return design


def _without_controls(wells: Sequence[Well], pools: Sequence[str], notes: list[str]) -> list[Well]:
    known = {names.loose_key(pool) for pool in pools}

    def is_control(well: Well) -> bool:
        labels = [well.labels.get(role, "") for role in ("pool", "sample")]
        by_name = any(
            _CONTROL_NAME.match(x.replace("_", " "))
            for x in labels
            if names.loose_key(x) not in known
        )
        return by_name or bool(_CONTROL_TASK.match(well.labels.get("task", "")))

    if controls := list(dict.fromkeys(_label(well) for well in wells if is_control(well))):
        notes.append(f"Set aside as controls or standards: {names.some(controls, 30)}.")
    return [well for well in wells if not is_control(well)]


def _unknown(
    design: Design, results: Results, pools: Sequence[str], well: Well, role: str
) -> Exception:
    return results.table.error(
        f"{well.labels[role]!r} is not a pool of {design.file} ({names.some(pools, 3)}); "
        "use the same names in both files, or remove the line",
        well.line,
    )


def _by_name(
    design: Design,
    pools: Sequence[str],
    results: Results,
    wells: Sequence[Well],
    role: str,
    key: Callable[[str], str],
    notes: list[str],
) -> list[list[Well]]:
    groups: dict[str, list[Well]] = {key(pool): [] for pool in pools}
    unused = []
    for well in wells:
        nameless = not (well.labels.get("pool") or well.labels.get("sample"))
        if key(well.labels[role]) in groups:
            groups[key(well.labels[role])].append(well)
        elif (
            nameless
            and len(well.labels) > 1
            and all(v is None or math.isnan(v) for v in well.values)
        ):
            unused.append(_label(well))
        else:
            raise _unknown(design, results, pools, well, role)
    _refuse_duplicates(results, list(groups.values()), role)
    if absent := [pool for pool in pools if not groups[key(pool)]]:
        raise results.table.error(
            f"has results for {len(pools) - len(absent)} pools, but {design.file} has "
            f"{len(pools)}; add pool {names.some(absent)} (leave the cell empty if there is no "
            "reading)"
        )
    notes.append(f"Pools matched by {'name' if role in ('pool', 'sample') else 'well'}.")
    notes += [f"Set aside as unused wells: {names.some(unused)}."] * bool(unused)
    return list(groups.values())


def _refuse_duplicates(results: Results, groups: list[list[Well]], role: str) -> None:
    """A repeated name is a replicate if its wells differ, or if every pool is repeated."""
    all_repeated = all(1 < len(group) <= _MOST_REPLICATES for group in groups if group)
    for group in groups:
        places = {tuple(w.labels.get(r) for r in ("position", "well", "replicate")) for w in group}
        if len(places) < len(group) and not (all_repeated and places == {(None,) * 3}):
            raise results.table.error(
                f"{group[1].labels[role]!r} appears again after line {group[0].line}; "
                "remove one, or add a Well column if they are replicates",
                group[1].line,
            )


def _by_order(
    design: Design, results: Results, wells: Sequence[Well], notes: list[str]
) -> tuple[Design, list[list[Well]]]:
    count, role = len(design.matrix), _first_role(wells)
    groups = [[well] for well in wells]
    if role:  # only the results have names, so the pools take them
        by_label: dict[str, list[Well]] = {}
        for well in wells:
            by_label.setdefault(names.key(_label(well)), []).append(well)
        groups = groups if len(wells) == count > 2 * len(by_label) else list(by_label.values())
        _refuse_duplicates(results, groups, role)
    elif wells and len(wells) < count == wells[-1].line - wells[0].line + 1:
        by_line = {well.line: well for well in wells}  # blank lines stand for the rest
        lines = range(wells[0].line, wells[-1].line + 1)
        groups = [[by_line.get(line, Well(line, {}, (None,)))] for line in lines]
    if len(groups) != count:
        raise results.table.error(
            f"has {len(groups)} results, but {design.file} has {count} pools; give one for each "
            "pool"
        )
    if role:
        design = replace(design, pools=tuple(_label(group[0]) for group in groups))
    elif design.pools and sorted(map(names.loose_key, design.pools)) == sorted(
        map(str, range(1, count + 1))
    ):
        groups = [groups[int(names.loose_key(pool)) - 1] for pool in design.pools]
    notes.append("Pools matched by order, since only one file, or neither, names them.")
    return design, groups
