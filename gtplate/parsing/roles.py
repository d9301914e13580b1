"""What each column of a lab's file is for: as we propose it, and as the user corrects it.

A file is read in three steps. `result_roles.py`, `design_roles.py` and `sample_names.py` propose a
role for every column. `wells.py` and `design_lists.py` apply the roles. `well_checks.py` and
`design_checks.py` check what comes out, whatever the layout.
"""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gtlib._support.checks import InputError, unknown_name
from gtlib._support.text import some
from gtplate.parsing import names
from gtplate.parsing.verdicts import cannot_mean_negative

IGNORED = "ignored"
_OF_RESULTS = (
    *("name", "pool", "sample", "well", "reading", "target", "dye", "task", "replicate"),
    *("status", "control", IGNORED),
)
# The roles that a user can give, in each kind of file.
CHOICES = {
    "design": (
        *("sample", "pool", "sample-well", "pool-well", "sample-rack", "pool-rack"),
        *("volume", "status", IGNORED),
    ),
    "results": _OF_RESULTS,
    "retests": _OF_RESULTS,
    "names": ("sample", "well", "rack", IGNORED),
}
# The last resort in every refusal.
_PLAIN_FORMS = {
    "names": "the heading sample,well and lines such as S1,A1",
    "retests": "the heading sample,Ct and lines such as S1,28.4 or S2,Undetermined",
}
_PLAIN_PLATE = (
    "a design with the heading pool,sample and lines such as P1,S1; and results with the heading "
    "pool,Ct or pool,load and lines such as P1,28.4 or P2,Undetermined"
)
RoleRequests = Mapping[str, str] | Sequence[str] | str | None

_NUMBERED = re.compile(r"#([1-9]\d*)")


@dataclass(frozen=True)
class Roles:
    """A role for each column that holds anything, by its place from 0."""

    headings: Sequence[str]  # empty if the table has no header
    by_place: dict[int, str]

    def columns(self, *roles: str) -> list[int]:
        """The places of the columns with any of these roles, from left to right."""
        return sorted(place for place, role in self.by_place.items() if role in roles)

    def in_words(self) -> str:
        """Such as "sample from 'Barcode'; pool from 'Pool'; ignored: 'Date'"."""
        parts = []
        for role in sorted(dict.fromkeys(self.by_place.values()), key=IGNORED.__eq__):
            columns = [title(self.headings, place) for place in self.columns(role)]
            titles = some(columns, 12 if role == IGNORED else 3)
            parts.append(f"ignored: {titles}" if role == IGNORED else f"{role} from {titles}")
        return "; ".join(parts)


def _has_own_heading(headings: Sequence[str], place: int) -> bool:
    keys = [names.key(heading) for heading in headings]
    return place < len(keys) and bool(keys[place]) and keys.count(keys[place]) == 1


def title(headings: Sequence[str], place: int) -> str:
    """A column as a message names it: by its heading, and its number unless that is unique."""
    if _has_own_heading(headings, place):
        return repr(headings[place])
    heading = headings[place] if place < len(headings) else ""
    return f"column {place + 1}" + (f" ({heading!r})" if heading else "")


@dataclass(frozen=True)
class UserRoles:
    """The roles that the user gave for one kind of file, by heading or by "#3"."""

    file: str = "results"
    roles: Mapping[str, str] = field(default_factory=dict)

    def by_heading(self, headings: Sequence[str]) -> dict[int, str]:
        """The role of each column that the user named by a heading, by its place."""
        wanted = {names.key(column): role for column, role in self.roles.items()}
        keys = map(names.key, headings) if wanted else ()
        return {place: wanted[key] for place, key in enumerate(keys) if key in wanted}

    def by_place(self, headings: Sequence[str] = ()) -> dict[int, str]:
        """The role of each column that the user named in any way, by its place."""
        numbered = ((_NUMBERED.fullmatch(column), role) for column, role in self.roles.items())
        return self.by_heading(headings) | {int(k[1]) - 1: role for k, role in numbered if k}

    def refusal(self, message: str) -> InputError:
        """An error with this message, and a way on that needs no guess."""
        form = _PLAIN_FORMS.get(self.file, _PLAIN_PLATE)
        return InputError(f"{message} (failing that, use the plain two-column form: {form})")

    def option(self, role: str, headings: Sequence[str] = (), place: int | None = None) -> str:
        """The option that gives a column this role, ready to paste into a shell."""
        column = "HEADING" if place is None else f"#{place + 1}"
        if place is not None and _has_own_heading(headings, place):
            column = headings[place]
        return f"--role {shlex.quote(f'{self.file}:{column}={role}')}"


def as_texts(requests: RoleRequests) -> list[str]:
    """Each request in the form COLUMN=ROLE."""
    if isinstance(requests, Mapping):
        return [f"{heading}={role}" for heading, role in requests.items()]
    return [requests] if isinstance(requests, str) else list(requests or ())


class Requests:
    """All of a call's `[FILE:]COLUMN=ROLE`. Each must find its column in some file.

    `column` and `negative_word` are as in `decode_files`.
    """

    def __init__(
        self,
        requests: RoleRequests,
        files: Sequence[str],
        column: str | None = None,
        negative_word: str | None = None,
    ) -> None:
        texts = as_texts(requests)
        if column is not None:
            texts.append(f"results:{column}=reading")
        self.negative_word = "" if negative_word is None else str(negative_word).strip(" '")
        if re.fullmatch(r"[1-5]?\d([.,]\d*)?", self.negative_word):  # it may be a pool's number
            raise InputError(f"{negative_word} is not a word; give a late Ct as --ct-cutoff")
        if cannot_mean_negative(self.negative_word):
            raise InputError(
                f"{negative_word!r} marks a positive, a failed well or one that is off the scale, "
                "so it cannot be the word for negative; leave out --negative-word"
            )
        self._parsed = {text: _parsed(text, files) for text in texts}
        self._unseen: dict[str, list[str]] = {text: [] for text in texts}  # with the cells searched

    def given(self, file: str, rows: Iterable[Sequence[str]]) -> UserRoles:
        """The roles asked for in this kind of file, whose `rows` are searched for their columns."""
        asked = {text: request for text, request in self._parsed.items() if file in request.files}
        rows = list(rows) if asked else []
        cells = {names.key(cell): cell for row in rows for cell in row if cell}
        cells |= {f"#{k + 1}": "" for k in range(max(map(len, rows), default=0))}
        for text, request in asked.items():
            if names.key(request.column) in cells:
                self._unseen.pop(text, None)
            elif text in self._unseen:
                self._unseen[text] = [*self._unseen[text], *filter(None, cells.values())]
                # There can be several files of retests, but only one of each other kind.
                is_the_last_chance = request.files == [file] and file != "retests"
                if is_the_last_chance:
                    self.refuse_unused([text])
        return UserRoles(file, {request.column: request.role for request in asked.values()})

    def refuse_unused(self, texts: Iterable[str] | None = None) -> None:
        """Refuse a request whose column is in no file, rather than keep our guess."""
        for text in texts or self._unseen:
            problem = unknown_name("column", self._parsed[text].column, self._unseen[text])
            raise InputError(f"--role {text!r}: {problem.split('; choose from')[0]}")


class _Request(NamedTuple):
    files: list[str]  # the kinds of file that it is for
    column: str
    role: str


def _parsed(text: str, files: Sequence[str]) -> _Request:
    column, equals, role = (part.strip() for part in str(text).rpartition("="))
    if not (column and equals):
        raise InputError(f"--role {text!r} must have the form COLUMN=ROLE, such as Cq=reading")
    file, _, rest = column.partition(":")
    if file in CHOICES and rest:
        files = [file]
        column = rest.strip()
    role = {"ignore": IGNORED}.get(role.lower(), role.lower())
    fitting = [file for file in files if role in CHOICES[file]]
    if not fitting:
        known = dict.fromkeys(role for file in files for role in CHOICES[file])
        raise InputError(f"--role {text!r}: the role must be one of {', '.join(known)}")
    if _NUMBERED.fullmatch(column):
        if fitting[:2] == ["design", "results"]:
            raise InputError(f"--role {text!r}: say which file, as in results:{column}={role}")
        fitting = fitting[:1]
    return _Request(fitting, column, role)
