"""Read pool results: an instrument's export, a grid, or a person's own table or list."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from os import PathLike

from gtlib._support.checks import InputError, require_choice
from gtplate.parsing import names
from gtplate.parsing.blocks import split_blocks
from gtplate.parsing.grids import unfolded
from gtplate.parsing.own_table import mentioned_scale
from gtplate.parsing.result_roles import propose
from gtplate.parsing.roles import Requests, RoleRequests
from gtplate.parsing.table import Table, load_tables
from gtplate.parsing.targets import Target, find_targets, pick
from gtplate.parsing.wells import Channel, Well, channels

SCALE_WORDS = {"ct": "Ct values", "load": "loads", "counts": "counts", "binary": "yes or no"}
ALL_TARGETS = "all"

_RESULTS_SHEET = re.compile(r"(?i)(primary.)?results?")


@dataclass(frozen=True)
class Results:
    """The wells of one target in a results file, and how they were read."""

    wells: tuple[Well, ...]
    scale: str
    table: Table
    notes: tuple[str, ...]
    target: str = ""
    control_wells: tuple[Well, ...] = ()  # of the internal control
    blank_is_negative: bool = False  # as this instrument writes no amplification
    scale_is_stated: bool = True  # and not assumed from the values
    assays: frozenset[str] = frozenset()  # see `Target.assays`
    dye: str = ""
    warnings: tuple[str, ...] = ()


def read_results(
    path: str | PathLike[str],
    scale: str | None = None,
    target: str | None = None,
    encoding: str | None = None,
    *,
    column: str | None = None,
    internal_control: str | None = None,
    roles: RoleRequests = None,
    negative_word: str | None = None,
) -> Results:
    """Read the wells of one target from a results file, without matching them to pools.

    Parameters
    ----------
    path
        The file.
    scale, target, encoding, column, internal_control, roles, negative_word
        As in `decode_files`, except that `target` cannot be "all".

    Returns
    -------
    Results
        It has the `scale`, the `target`, `notes`, `warnings` and the `wells`. Each well has its
        `line` in the file, its `labels` and its `values`.

    Examples
    --------
    >>> results = gtplate.read_results("data/examples/simulated_results.csv")
    >>> results.scale, len(results.wells)
    ('ct', 49)
    """
    requests = Requests(roles, ["results"], column, negative_word)
    first, *others = read_targets(path, scale, target, encoding, internal_control, requests)
    if others:
        raise first.table.error("read_results gives one target; decode_files takes them all")
    return first


def read_targets(
    path: str | PathLike[str],
    scale: str | None,
    target: str | None,
    encoding: str | None,
    internal_control: str | None,
    requests: Requests | None = None,
    known: Collection[str] = (),
    file: str = "results",
) -> list[Results]:
    """The one target that was asked for, or with "all", each but the internal control.

    `known` are the names that the file should hold, and `file` says whose `requests` apply to it.
    """
    if scale is not None:
        require_choice("scale", scale, SCALE_WORDS)
    tables = load_tables(path, encoding, file, requests or Requests(None, [file]))
    every_channel = _channels(tables, scale, known)
    targets = find_targets(every_channel)
    whole = replace(every_channel[0].table, sheet="")
    if internal_control is None:
        controls = [each for each in targets if each.is_internal_control]
    elif names.key(internal_control) == "none":
        controls = []
    elif len(targets) == 1:
        raise whole.error("has only one target, so it has no internal control")
    else:
        controls = [pick(whole, targets, internal_control, "internal control")]
    if target == ALL_TARGETS:
        chosen = [each for each in targets if each not in controls] or targets
    elif target is not None and not targets[0].tags:
        chosen = targets
        heading = every_channel[0].block.header.cell(every_channel[0].columns[0])
        places = heading, every_channel[0].table.sheet, every_channel[0].block.caption
        if not any(names.key(target) in names.key(place) for place in places):
            raise whole.error(f"names no targets, so not {target!r}; leave out --target")
    elif target is None:
        chosen = [pick(whole, [each for each in targets if each not in controls] or targets, None)]
    else:
        chosen = [pick(whole, targets, target)]
    return [
        _results(each, [c for c in controls if c is not each], len(targets) > 1 or bool(target))
        for each in chosen
    ]


def _channels(tables: list[Table], scale: str | None, known: Collection[str]) -> list[Channel]:
    """The file's channels: from the sheet named Results, else from all with readings."""
    read: list[list[Channel]] = []
    failures: list[tuple[bool, int, InputError]] = []
    named = [table for table in tables if _RESULTS_SHEET.fullmatch(table.sheet)]
    for table in [*named, *(table for table in tables if table not in named)]:
        try:
            flat = unfolded(table)
            blocks = split_blocks(flat)
            if read and named and blocks[0].header.cells != read[0][0].block.header.cells:
                continue
            proposals = [(block, propose(flat, block, scale, known)) for block in blocks]
            read.append([c for both in proposals for c in channels(flat, *both, scale)])
        except InputError as error:
            if table in named:
                raise
            failures.append((" holds " in str(error), len(table.rows), error))
    headed = [sheet for sheet in read if _is_headed(sheet[0])]
    if not headed and failures and (not read or any(failure[0] for failure in failures)):
        raise max(failures, key=lambda failure: failure[:2])[2]
    longest = max(len(sheet[0].block.body) for sheet in read)
    kept = headed or [sheet for sheet in read if len(sheet[0].block.body) == longest]
    if len(tables) > 1:
        return [
            replace(c, notes=(f"{c.table.file}: read the sheet {c.table.sheet!r}.", *c.notes))
            for sheet in kept
            for c in sheet
        ]
    return kept[0]


def _is_headed(channel: Channel) -> bool:
    """Whether something besides the values says that this channel holds readings."""
    heading = channel.block.header.cell(channel.columns[0])
    told = "reading" in channel.table.given.by_heading(channel.block.header.cells).values()
    return (
        bool(channel.layout or channel.table.shape or told) or mentioned_scale(heading) is not None
    )


def _results(target: Target, controls: list[Target], was_chosen: bool) -> Results:
    """Parse one target's wells, and note how they were read."""
    channel = target.rows[0][0]
    wells = target.wells()
    if len({each.scale for each, _ in target.rows}) > 1:
        raise channel.table.error("its tables are on different scales; keep one, or set --scale")
    shape = channel.table.shape or (channel.layout.name if channel.layout else "your own table")
    notes = [
        f"Results read as {SCALE_WORDS[channel.scale]} ({channel.reason}).",
        f"Layout: {shape}.",
    ]
    notes += dict.fromkeys(note for c, _ in target.rows for note in (*c.table.notes, *c.notes))
    if was_chosen and target.name:
        notes.append(f"Used the target {target.name}.")
    notes += [f"Internal control: {control.name}." for control in controls]
    writes_blanks = bool(channel.layout and channel.layout.blank_is_negative)
    writes_blanks |= channel.table.shape == "CFX plate view"
    says_negative = any(
        value is not None and math.isnan(value)
        for well in wells
        if not well.flag
        for value in well.values
    )
    return Results(
        tuple(wells),
        channel.scale,
        channel.table,
        tuple(notes),
        target.name,
        tuple(well for control in controls for well in control.wells()),
        writes_blanks and channel.scale == "ct" and not says_negative,
        not channel.reason.startswith("assumed"),
        target.assays,
        target.dye,
        tuple(dict.fromkeys(warning for c, _ in target.rows for warning in c.warnings)),
    )
