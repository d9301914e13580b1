"""The targets of a run, whether they stand in rows, columns, stacked tables or sheets."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gtlib._support.checks import unknown_name
from gtlib.lab.parsing import names
from gtlib.lab.parsing.layouts import INTERNAL_CONTROL, NAMING_ROLES
from gtlib.lab.parsing.own_table import is_replicate, mentioned_scale, subject
from gtlib.lab.parsing.table import Row, Table
from gtlib.lab.parsing.wells import Channel, Well

_TAGS = ("part", "column", "target", "kind", "dye")


@dataclass
class Target:
    tags: tuple[str, ...]
    rows: list[tuple[Channel, list[Row]]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return " / ".join(self.tags)

    @property
    def is_internal_control(self) -> bool:
        return any(INTERNAL_CONTROL.search(names.heading(tag)) for tag in self.tags)

    @property
    def dye(self) -> str:
        channel, rows = self.rows[0]
        return names.heading(channel.labels(rows[0]).get("dye", ""))

    @property
    def assays(self) -> frozenset[str]:
        """What it detects, as far as its tags or its one heading say; a dye does not."""
        channel = self.rows[0][0]
        heading = channel.block.header.cell(channel.columns[0])
        own = (
            not (channel.layout or self.tags or is_replicate(heading))
            and mentioned_scale(heading) == "ct"
        )
        parts = [heading] if own else [part for tag in self.tags for part in tag.split(" / ")]
        return frozenset(map(subject, parts)) - {"", self.dye}

    def wells(self) -> list[Well]:
        return [well for channel, rows in self.rows for well in channel.wells(rows)]


def find_targets(channels: Sequence[Channel]) -> list[Target]:
    found: dict[str, Target] = {}
    for channel in _told_apart(channels):
        rows: dict[tuple[str, ...], list[Row]] = {}
        for row in channel.block.body:
            rows.setdefault(_tags(channel, row), []).append(row)
        for tags, own in rows.items():
            found.setdefault(names.key(" / ".join(tags)), Target(tags)).rows.append((channel, own))
    # A well without a target, such as a control or an empty one, belongs to each of its dye's.
    targets = list(found.values())
    whole = [one for one in targets if not any(set(one.tags) < set(t.tags) for t in targets)]
    for part, target in itertools.product(targets, whole):
        if set(part.tags) < set(target.tags):
            target.rows += part.rows
    return whole


def _tags(channel: Channel, row: Row) -> tuple[str, ...]:
    labels = channel.labels(row)
    return tuple(labels[role] for role in _TAGS if labels.get(role, "-") not in ("", "-"))


def _told_apart(channels: Sequence[Channel]) -> Sequence[Channel]:
    """Tables and sheets are targets, unless they name their own or merely continue each other."""
    parts = {(c.table.sheet, c.block.header.line): c for c in channels}
    if len(parts) == 1:
        return channels
    seen = [
        {(_tags(c, row), role, names.key(row.cell(k))) for row in c.block.body for role, k in own}
        for c in parts.values()
        for own in [[item for item in c.roles.items() if item[0] in NAMING_ROLES]]
    ]
    filled = [{entry for entry in part if entry[2]} for part in seen]
    overlap = not all(filled) or len(set().union(*filled)) < sum(map(len, filled))
    self_named = all(c.roles.keys() & {"target", "dye"} for c in channels)
    several_sheets = len({sheet for sheet, _ in parts}) > 1
    titled = several_sheets or any(c.block.caption for c in list(parts.values())[1:])
    if not overlap and (self_named or not titled):
        return channels
    titles = {
        place: " ".join(
            [c.table.sheet if several_sheets else "", c.block.caption if stacked else ""]
        ).strip()
        for place, c in parts.items()
        for stacked in [sum(sheet == place[0] for sheet, _ in parts) > 1]
    }
    if len(set(titles.values()) - {""}) < len(titles):
        titles = {
            at: f"{title} table {k}".strip() for k, (at, title) in enumerate(titles.items(), 1)
        }
    return [
        replace(c, tags=c.tags | {"part": titles[c.table.sheet, c.block.header.line]})
        for c in channels
    ]


def pick(table: Table, targets: list[Target], wanted: str | None, what: str = "target") -> Target:
    """By its whole name, else by one of its tags, else by words within a tag."""
    matching = targets
    if wanted is not None:
        words = re.compile(rf"(?<!\w){re.escape(names.heading(wanted))}(?!\w)")
        matching = (
            [t for t in targets if names.key(wanted) == names.key(t.name)]
            or [t for t in targets if names.key(wanted) in map(names.key, t.tags)]
            or [t for t in targets if words.search(names.heading(t.name))]
        )
    if not matching:
        raise table.error(unknown_name(what, wanted or "", [target.name for target in targets]))
    if len(matching) > 1:
        how = "--target, or decode each with --target all" if what == "target" else "its full name"
        listed = ", ".join(target.name for target in matching)
        raise table.error(f"there are several targets ({listed}); pick one with {how}")
    return matching[0]
