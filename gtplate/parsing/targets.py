"""The targets of a run, whether they stand in rows, columns, stacked tables or sheets."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gtlib._support.checks import unknown_name
from gtplate.parsing import names
from gtplate.parsing.layouts import INTERNAL_CONTROL, NAMING_ROLES
from gtplate.parsing.own_table import is_replicate, mentioned_scale, subject
from gtplate.parsing.table import Row, Table
from gtplate.parsing.wells import Channel, Well

_TAGS = ("part", "column", "target", "kind", "dye")


@dataclass
class Target:
    """What a run tested for, with the rows of each channel that hold its readings."""

    tags: tuple[str, ...]
    rows: list[tuple[Channel, list[Row]]] = field(default_factory=list)

    @property
    def name(self) -> str:
        """Its tags, joined."""
        return " / ".join(self.tags)

    @property
    def is_internal_control(self) -> bool:
        """Whether a tag names an internal control, such as RNase P."""
        return any(INTERNAL_CONTROL.search(names.heading(tag)) for tag in self.tags)

    @property
    def dye(self) -> str:
        """Its dye as it is compared, or ""."""
        channel, rows = self.rows[0]
        return names.heading(channel.labels(rows[0]).get("dye", ""))

    @property
    def assays(self) -> frozenset[str]:
        """What it detects, as far as its tags or its one heading say; a dye does not."""
        channel = self.rows[0][0]
        heading = channel.block.header.cell(channel.columns[0])
        heading_names_it = (
            not (channel.layout or self.tags or is_replicate(heading))
            and mentioned_scale(heading) == "ct"
        )
        parts = (
            [heading]
            if heading_names_it
            else [part for tag in self.tags for part in tag.split(" / ")]
        )
        return frozenset(map(subject, parts)) - {"", self.dye}

    def wells(self) -> list[Well]:
        """Its wells, parsed and checked."""
        return [well for channel, rows in self.rows for well in channel.wells(rows)]


def find_targets(channels: Sequence[Channel]) -> list[Target]:
    """Sort the rows of all channels by the target that they are for."""
    by_name: dict[str, Target] = {}
    for channel in _told_apart(channels):
        rows: dict[tuple[str, ...], list[Row]] = {}
        for row in channel.block.body:
            rows.setdefault(_tags(channel, row), []).append(row)
        for tags, tagged in rows.items():
            by_name.setdefault(names.key(" / ".join(tags)), Target(tags)).rows.append(
                (channel, tagged)
            )
    # A well without a target, such as a control or an empty one, belongs to each of its dye's.
    targets = list(by_name.values())
    whole = [one for one in targets if not any(set(one.tags) < set(t.tags) for t in targets)]
    for part, target in itertools.product(targets, whole):
        if set(part.tags) < set(target.tags):
            target.rows += part.rows
    return whole


def _tags(channel: Channel, row: Row) -> tuple[str, ...]:
    labels = channel.labels(row)
    return tuple(labels[role] for role in _TAGS if labels.get(role, "-") not in ("", "-"))


def _told_apart(channels: Sequence[Channel]) -> Sequence[Channel]:
    """Tag each table or sheet as a target, unless they name their own or continue each other."""
    parts = {(channel.table.sheet, channel.block.header.line): channel for channel in channels}
    if len(parts) == 1:
        return channels
    named = [_named_wells(channel) for channel in parts.values()]
    overlap = not all(named) or len(set().union(*named)) < sum(map(len, named))
    self_named = all(channel.roles.keys() & {"target", "dye"} for channel in channels)
    tables_in = Counter(sheet for sheet, _ in parts)
    several_sheets = len(tables_in) > 1
    titled = several_sheets or any(channel.block.caption for channel in list(parts.values())[1:])
    if not overlap and (self_named or not titled):
        return channels

    titles = {}
    for (sheet, line), channel in parts.items():
        caption = channel.block.caption if tables_in[sheet] > 1 else ""
        titles[sheet, line] = f"{sheet if several_sheets else ''} {caption}".strip()
    if len(set(titles.values()) - {""}) < len(titles):
        titles = {
            at: f"{title} table {k}".strip() for k, (at, title) in enumerate(titles.items(), 1)
        }
    return [
        replace(c, tags=c.tags | {"part": titles[c.table.sheet, c.block.header.line]})
        for c in channels
    ]


def _named_wells(channel: Channel) -> set[tuple[tuple[str, ...], str, str]]:
    """Each name in the channel's rows, with the row's tags and the role of the name's column."""
    return {
        (_tags(channel, row), role, name)
        for row in channel.block.body
        for role, column in channel.roles.items()
        if role in NAMING_ROLES and (name := names.key(row.cell(column)))
    }


def pick(table: Table, targets: list[Target], wanted: str | None, what: str = "target") -> Target:
    """The `wanted` target: by its whole name, else by a tag, else by words within a tag."""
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
