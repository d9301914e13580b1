"""Pick one target from results that hold several, in rows or in columns."""

from gtlib.checks import unknown_name
from gtlib.lab import names
from gtlib.lab.reading.table import Row, Table


def column_of_target(
    table: Table, header: Row, columns: list[int], target: str | None, notes: list[str]
) -> int:
    by_heading = {header.cell(column): column for column in columns}
    choices = {text: {names.key(text), *names.heading(text).split()} for text in by_heading}
    return by_heading[_choose_target(table, choices, target, notes)]


def rows_of_target(
    table: Table, body: list[Row], columns: list[int], target: str | None, notes: list[str]
) -> list[Row]:
    tags = [tuple(row.cell(k) for k in columns if row.cell(k)) for row in body]
    choices = {" / ".join(tag): {*map(names.key, (*tag, " / ".join(tag)))} for tag in tags if tag}
    if not choices or (target is None and len({names.key(c) for c in choices}) == 1):
        return body
    chosen = names.key(_choose_target(table, choices, target, notes))
    return [
        row for row, tag in zip(body, tags, strict=True) if names.key(" / ".join(tag)) == chosen
    ]


def _choose_target(
    table: Table, choices: dict[str, set[str]], target: str | None, notes: list[str]
) -> str:
    matching = [
        name for name, keys in choices.items() if target is None or names.key(target) in keys
    ]
    if not matching:
        raise table.error(unknown_name("target", target or "", choices))
    if len({names.key(name) for name in matching}) > 1:
        raise table.error(
            f"there are several targets ({', '.join(matching)}); pick one with --target"
        )
    notes.append(f"Used the target {matching[0]}.")
    return matching[0]
