"""Which wells belong to which pool: by name, number, well or order."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from gtlib._support.text import counted, some
from gtplate.matching.controls import label
from gtplate.parsing import names
from gtplate.parsing.design import Design
from gtplate.parsing.layouts import NAMING_ROLES
from gtplate.parsing.result_files import Results
from gtplate.parsing.wells import Well

_MOST_REPLICATES = 12


def grouped(
    design: Design,
    pools: Sequence[str],
    results: Results,
    wells: Sequence[Well],
    notes: list[str],
    warnings: list[str],
) -> tuple[Design, list[list[Well]]]:
    """Each pool's wells, and the design with any names that its pools take from them.

    They are matched by name, else by number, else by well, and by order only if one file has no
    names.
    """
    naming = _naming(wells, pools, are_wells=False)
    keys = pools
    numbering = _numbering(design, wells)
    named_outright = naming is not None and naming[0] in ("pool", "sample")
    # An instrument calls its wells Sample 1, Sample 2, … until someone names them.
    own_numbers = numbering and numbering[1] not in ("sample", "well", "unknown", "unkn")
    by_well = _naming(wells, design.wells) if design.wells else None
    if design.wells and by_well and not (named_outright or own_numbers):
        naming = by_well
        keys = design.wells
    elif numbering and not (named_outright and design.pools):
        role, family, first = numbering
        numbers = [int(names.loose_key(pool)) + first - 1 for pool in pools]
        keys = [f"{family} {number}" for number in numbers]
        naming = role, lambda name: "{} {}".format(*names.numbered(name) or (name, ""))
    if naming and (design.pools or naming[0] in ("pool", "sample")):
        groups, others = _by_name(design, pools, keys, results, wells, *naming)
        by = "name" if naming[0] in ("pool", "sample") else "well"
        notes.append(f"Pools matched by {'number' if keys not in (pools, design.wells) else by}.")
        if by == "name":
            _refuse_other_places(design, pools, results, groups)
            _doubt_more_of_a_kind(design, results, groups, others, naming[0], warnings)
        else:
            _refuse_other_names(pools, results, groups, by_order=False)
        if others:
            listed = some(list(dict.fromkeys(map(label, others))))
            wells_aside = counted(len(others), "well")
            notes.append(f"Set aside {wells_aside} that the design does not name: {listed}.")
        if not design.pools and numbering and numbering[1:] not in (("", 1), ("pool", 1)):
            design = replace(design, pools=tuple(group[0].labels[naming[0]] for group in groups))
        return design, groups
    if design.pools and (named := _first_role(wells)):
        if named not in ("pool", "sample") and wells[0].labels[named].isdecimal():
            problem = (
                "its wells have only running numbers; add a column 'pool' with their names, or "
                f"name that column with {results.table.given.option('name')}"
            )
            raise results.table.error(problem)
        problem = _unknown(design, pools, wells[0].labels[named])
        option = results.table.given.option("name")
        raise results.table.error(f"{problem}, or name their column with {option}", wells[0].line)
    design, groups = _by_order(design, results, wells, notes)
    _refuse_other_names(pools, results, groups, by_order=True)
    return design, groups


def _refuse_other_names(
    pools: Sequence[str], results: Results, groups: list[list[Well]], by_order: bool
) -> None:
    """Refuse a match by place or order if an unknown column names other pools."""
    known = {names.loose_key(pool): pool for pool in pools}

    def named(cell: str) -> str | None:
        if not by_order:  # beside wells, a bare number is more likely a running one
            return None if cell.isdecimal() else known.get(names.loose_key(cell))
        number = names.numbered(cell)
        return known.get(names.loose_key(cell)) or (number and known.get(str(number[1])))

    placed = [(pool, well) for pool, group in zip(pools, groups, strict=True) for well in group]
    for column in zip(*(well.remarks for _, well in placed), strict=False):
        if len({*map(named, column)} - {None}) > 0.8 * len(pools):
            for (pool, well), cell in zip(placed, column, strict=True):
                if named(cell) not in (pool, None):
                    raise results.table.error(
                        f"this would be pool {pool}, but it also says {cell!r}; if that column "
                        f"names the pools, add {results.table.given.option('name')}, and if "
                        f"not, {results.table.given.option('ignored')}",
                        well.line,
                    )


def _refuse_other_places(
    design: Design, pools: Sequence[str], results: Results, groups: list[list[Well]]
) -> None:
    """Refuse a match by name if this is the design's own plate, and the wells disagree."""
    planned = dict(zip(map(names.key, design.wells or pools), pools, strict=True))
    placed = [
        (pool, well, place)
        for pool, group in zip(pools, groups, strict=True)
        for well in group
        for role in ("position", "well")
        if names.is_well(place := well.labels.get(role, ""))
    ]
    known = [entry for entry in placed if names.key(entry[2]) in planned]
    if len(known) <= 0.8 * len(placed):
        return
    for pool, well, place in known:
        if (other := planned[names.key(place)]) != pool:
            raise results.table.error(
                f"well {place} is named {label(well)}, but {design.file} has pool {other} there; "
                "correct one of them, or go by the names, and ignore the column of wells with "
                + results.table.given.option("ignored"),
                well.line,
            )


def _numbering(design: Design, wells: Sequence[Well]) -> tuple[str, str, int] | None:
    """Where pools are only numbered: the column, family and first number of names like P1, P2."""
    count = len(design.matrix)
    if design.pools and {*map(names.loose_key, design.pools)} != {*map(str, range(1, count + 1))}:
        return None
    for role in ("pool", "sample"):
        labels = {well.labels.get(role, "") for well in wells} - {""}
        numbered = {number for name in labels if (number := names.numbered(name))}
        if not numbered:
            continue
        family, size = Counter(family for family, _ in numbered).most_common(1)[0]
        numbers = sorted(number for kind, number in numbered if kind == family)
        has_no_gap = size == numbers[-1] - numbers[0] + 1
        if size == count and has_no_gap and not design.pools:
            return role, family, numbers[0]
        # Names such as A1 to B3 are wells of several families, which go by their order.
        are_wells = len(labels) == count and size < count
        if sum(1 <= k <= count for k in numbers) > count / 2 and not are_wells:
            return role, family, 1
    return None


def _doubt_more_of_a_kind(
    design: Design,
    results: Results,
    groups: list[list[Well]],
    others: list[Well],
    role: str,
    warnings: list[str],
) -> None:
    """Warn of wells named like the pools: P16, beside P01 to P15, hints at another design."""
    families = {
        number[0] if (number := names.numbered(g[0].labels[role])) else None for g in groups
    }
    alike = [
        well.labels[role]
        for well in others
        if (number := names.numbered(well.labels[role])) and {number[0]} == families
        if any(value is not None for value in well.values)
    ]
    listed = some(list(dict.fromkeys(alike)))
    if alike and not design.pools:
        raise results.table.error(
            f"has results for {listed}, but {design.file} has only {len(groups)} pools; check that "
            "the files belong together, or name the design's pools"
        )
    if alike:
        warnings.append(
            f"The results also hold {listed}, named like pools that {design.file} does not have. "
            "Check that it is this plate's design."
        )


def _first_role(wells: Sequence[Well]) -> str | None:
    return next((role for role in NAMING_ROLES if any(w.labels.get(role) for w in wells)), None)


def _naming(
    wells: Sequence[Well], pools: Sequence[str], are_wells: bool = True
) -> tuple[str, Callable[[str], str]] | None:
    """The first column, and the way to compare names, that finds most of the pools or wells."""
    for role in NAMING_ROLES:
        ways = [
            key for key in (names.key, names.loose_key) if len({*map(key, pools)}) == len(pools)
        ]
        if not ways:
            return None
        labels = {well.labels.get(role, "") for well in wells} - {""}
        if role in ("position", "well"):  # a running number is no pool's name
            labels = {text for text in labels if not text.isdecimal()}
            # P01 to P15 are pools' names far more often than they are a plate's last row.
            if not are_wells and _initials(pools) == {"p"} and _initials(labels) != {"p"}:
                continue
        matches = [len({*map(key, labels)} & {*map(key, pools)}) for key in ways]
        if max(matches) > min(len(pools), len(labels)) / 2:
            return role, ways[matches.index(max(matches))]
    return None


def _initials(texts: Iterable[str]) -> set[str]:
    return {names.key(text)[:1] for text in texts}


def oriented(design: Design, results: Results, notes: list[str]) -> Design:
    """The design with its pools as rows, where only the results tell which side they are."""
    if design.sides_stated:
        return design
    pools, samples = design.matrix.shape
    rows_named = bool(design.pools and _naming(results.wells, design.pools))
    columns_named = bool(design.samples and _naming(results.wells, design.samples))
    names_decide = rows_named != columns_named
    well_for_each_column = samples == len(results.wells) and pools != samples
    if columns_named if names_decide else well_for_each_column:
        design = design.transposed()
    elif pools == samples and not names_decide and (design.matrix != design.matrix.T).any():
        raise replace(results.table, file=design.file, sheet="").error(
            "as many pools as samples, and nothing tells which is which; set --rows pools or "
            "--rows samples"
        )
    notes.append(
        f"{design.file} does not say which side is the pools; took the side of "
        f"{len(design.matrix)}."
    )
    return design


def _unknown(design: Design, pools: Sequence[str], name: str) -> str:
    """Why a name in the results matches no pool."""
    if rounded := names.rounded_barcode(name):
        return f"{rounded} is a barcode rounded to scientific notation; export the names as text"
    return (
        f"{name!r} is not a pool of {design.file} ({some(pools, 3)}); "
        "use the same names in both files"
    )


def _by_name(
    design: Design,
    pools: Sequence[str],
    keys: Sequence[str],
    results: Results,
    wells: Sequence[Well],
    role: str,
    key: Callable[[str], str],
) -> tuple[list[list[Well]], list[Well]]:
    """Each pool's wells, and the wells of other work on the plate."""
    groups: dict[str, list[Well]] = {key(name): [] for name in keys}
    others: list[Well] = []
    for well in wells:
        groups.get(key(well.labels.get(role, "")), others).append(well)
    _refuse_duplicates(results, list(groups.values()), role)
    if absent := [pool for pool, group in zip(pools, groups.values(), strict=True) if not group]:
        problem = (
            f"has results for {len(pools) - len(absent)} pools, but {design.file} has "
            f"{len(pools)}; add pool {some(absent)} (leave the cell empty if there is no "
            "reading)"
        )
        if strange := [well for well in others if well.labels.get(role)]:
            problem += f". On line {strange[0].line}, "
            problem += _unknown(design, pools, strange[0].labels[role])
        raise results.table.error(problem)
    return list(groups.values()), others


def _refuse_duplicates(results: Results, groups: list[list[Well]], role: str) -> None:
    """Refuse a repeated name, unless its wells differ or every pool is repeated."""
    all_repeated = all(1 < len(group) <= _MOST_REPLICATES for group in groups if group)
    for group in groups:
        places = {tuple(w.labels.get(r) for r in ("position", "well", "replicate")) for w in group}
        copies = len({(well.cells, well.flag) for well in group}) == 1  # as on each member's line
        plain_replicates = all_repeated and places == {(None,) * 3}
        if len(places) < len(group) and not (copies or plain_replicates):
            raise results.table.error(
                f"{group[1].labels[role]!r} appears again after line {group[0].line}; "
                "remove one, or add a Well column if they are replicates",
                group[1].line,
            )


def _by_order(
    design: Design, results: Results, wells: Sequence[Well], notes: list[str]
) -> tuple[Design, list[list[Well]]]:
    """Each pool's wells, taken in the order of the file."""
    count = len(design.matrix)
    role = _first_role(wells)
    groups = [[well] for well in wells]
    if role:  # only the results have names, so the pools take them
        by_label: dict[str, list[Well]] = {}
        for well in wells:
            by_label.setdefault(names.key(label(well)), []).append(well)
        labels_are_no_names = len(wells) == count and count > 2 * len(by_label)
        if not labels_are_no_names:
            groups = list(by_label.values())
        _refuse_duplicates(results, groups, role)
    elif wells and len(wells) < count and wells[-1].line - wells[0].line + 1 == count:
        by_line = {well.line: well for well in wells}  # blank lines stand for the rest
        lines = range(wells[0].line, wells[-1].line + 1)
        groups = [[by_line.get(line, Well(line, {}, (None,)))] for line in lines]
    if len(groups) != count:
        raise results.table.error(
            f"has {len(groups)} results, but {design.file} has {count} pools; give one for each "
            "pool"
        )
    if role:
        design = replace(design, pools=tuple(label(group[0]) for group in groups))
    elif design.pools and sorted(map(names.loose_key, design.pools)) == sorted(
        map(str, range(1, count + 1))
    ):
        groups = [groups[int(names.loose_key(pool)) - 1] for pool in design.pools]
    notes.append("Pools matched by order, since only one file, or neither, names them.")
    return design, groups
