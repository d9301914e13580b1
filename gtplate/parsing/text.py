"""From the bytes of a text file to lines of cells: the encoding, the section, the delimiter."""

import codecs
import csv
import re
from collections.abc import Iterator

from gtlib._support.checks import InputError

Lines = Iterator[tuple[int, list[str]]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SECTION = re.compile(r'"?\[([A-Za-z ]+)\]"?[\s,;]*$')
# A "#" that fills a cell of its own heads a column of running numbers.
_COMMENT = re.compile(r'"?(\* |#(?! *[\t,;]\S.*[\t,;]\S)(\s|#|$)|```)')
_NUMBERED_NAME = re.compile(r"(?i)^\s*((?:pool|sample) \d+)(?=\s)")
_QUOTED = re.compile(r'"[^"]*"')
# Between spaces, a cell is a quoted text, one of a few two-word terms, or a word.
_WORD = re.compile(
    r'"([^"]*)"|((?:no c[tq]|not detected|(?:pool|sample) (?:number|name|id)|c[tq] value)\b|\S+)',
    re.IGNORECASE,
)


def decode_text(name: str, content: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text with Unix line ends, and a note if its encoding had to be assumed."""
    notes: tuple[str, ...] = ()
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if not marked and content[:400].count(0) > len(content[:400]) / 4:
        marked = (
            "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError:
        # Whole words of high bytes, or QuantStudio's "Cт", mean Cyrillic.
        cyrillic = re.search(rb"[\xc0-\xff]{4}|\bC\xf2", content)
        codec = encoding or ("cp1251" if cyrillic else "cp1252")
        try:
            text = content.decode(marked or codec)
        except (UnicodeError, LookupError):
            problem = f"not readable as {marked or codec} text; save it as UTF-8 CSV or .xlsx"
            raise InputError(f"{name}: {problem}, or name its --encoding") from None
        if not encoding:
            notes = (
                f"{name}: not UTF-8, so read as {codec}; if names look wrong, set --encoding.",
            )
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(
            f"{name}: not a text file, workbook, .mat or .npy; export its table as CSV"
        )
    return re.sub(r"\r+\n|\r", "\n", text), notes


def split_text(name: str, text: str, decimal_column: bool) -> tuple[str, Lines]:
    """The delimiter, and each line's number and cells."""
    written = _results_section(text.split("\n"))
    lines = ["" if _COMMENT.match(line) or _SECTION.match(line) else line for line in written]
    sample = [line for line in lines if line.strip()][:2000]
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?\s*?', sample[0].lstrip("\ufeff"))):
        lines[lines.index(sample[0])] = ""
        delimiter = declared[1]
    else:
        delimiter = _delimiter([_QUOTED.sub("q", line) for line in sample])
        if delimiter == "," and decimal_column and _is_decimal_column(name, sample):
            delimiter = ""
    _refuse_doubtful_comments(name, written, lines, delimiter, not decimal_column)
    if delimiter == " ":
        if sum(bool(_NUMBERED_NAME.match(line)) for line in sample) > 0.6 * len(sample):
            lines = [_NUMBERED_NAME.sub(r'"\1"', line) for line in lines]
        words = ([quoted or word for quoted, word in _WORD.findall(line)] for line in lines)
        return delimiter, enumerate(words, 1)
    return delimiter, _records(name, lines, delimiter or "\x1f")


def _results_section(lines: list[str]) -> list[str]:
    """The lines, with all outside a [Results] section blanked, if there is one."""
    sections = {
        k: match[1].lower() for k, line in enumerate(lines) if (match := _SECTION.match(line))
    }
    if "results" not in sections.values():
        return lines
    section = ""
    kept = []
    for number, line in enumerate(lines):
        section = sections.get(number, section)
        kept.append(line if section == "results" and number not in sections else "")
    return kept


def _refuse_doubtful_comments(
    name: str, written: list[str], kept: list[str], delimiter: str, of_names: bool
) -> None:
    """Refuse a line that is marked as a comment, yet has the form of the table's lines."""
    within = False  # the table has begun
    for number, (line, kept_line) in enumerate(zip(written, kept, strict=True), 1):
        if not line.strip() or (kept_line and within):
            continue
        first, *rest = line.lstrip('"#* ').split(delimiter or "\n")
        if delimiter not in ("", " ") and not "".join(rest).strip():
            continue  # it has too few cells for the table
        if kept_line:
            within = True
            continue
        words = len(first.split())
        if delimiter == " ":
            words += len(rest)
        if within:
            doubtful = words <= 3 or (of_names and delimiter in ("", " "))
        else:
            like_a_name = bool(re.search(r"\d", first)) or (of_names and not delimiter)
            doubtful = words == 1 and like_a_name
        if doubtful and re.search(r"\w", first):
            raise InputError(
                f"{name}, line {number}: {line[:40]!r} may be a comment or a line of the table; "
                "remove it, or put an apostrophe before it to keep it"
            )


def _delimiter(lines: list[str]) -> str:
    """The first candidate that most lines hold; none for a single column."""

    def share(pattern: str) -> float:
        return sum(bool(re.search(pattern, line)) for line in lines) / max(len(lines), 1)

    shares = {mark: share(re.escape(mark)) for mark in "\t;|,"}
    shares["\t"] = min(shares["\t"], 2 * share(r"\S *\t+ *\S"))  # a trailing tab separates nothing
    spaced = sum(len(_WORD.findall(line)) > 1 for line in lines) / max(len(lines), 1)
    only_in_last_number = shares[","] == share(r"^[^,]*\s+\d+,\d+\s*$")
    if spaced > 0.6 and only_in_last_number and not share(r"(?i)^(pool|sample) \d+,"):
        shares[","] = 0  # spaces between the cells, and decimal commas within
    best = max(shares.values())
    in_every_line = [mark for mark in shares if shares[mark] == 1]
    if in_every_line == [","] and len({line.count(",") for line in lines}) == 1:
        return ","  # the header has them too, so any other marks are within the cells
    if best > 0.5:
        return next(mark for mark in shares if shares[mark] >= 0.9 * best)
    if wide := [mark for mark in shares if any(line.count(mark) >= 11 for line in lines)]:
        return wide[0]  # a grid, or an export under many lines of run details
    return " " if spaced > 0.6 else ""


def _is_decimal_column(name: str, lines: list[str]) -> bool:
    """Whether lines such as 29,88 are numbers, rather than a pool and its value."""
    pairs = [re.fullmatch(r"\s*(-?[\d.]+),(\d+(?:[eE][-+]?\d+)?)\s*", line) for line in lines]
    first = next((k for k, pair in enumerate(pairs) if pair), None)
    if first is None:
        return False
    if first > 0:
        return "," not in lines[first - 1] and not _counts_up([p[1] for p in pairs if p])
    if any("," in line and not pair for line, pair in zip(lines, pairs, strict=True)):
        return False
    wholes = [pair[1] for pair in pairs if pair]
    if all(pairs) and _counts_up(wholes):
        return False
    if all(pairs) and len(set(wholes)) == len(wholes):
        raise InputError(
            f"{name}, line 1: {lines[0].strip()!r} could be one number or a pool and its value; "
            "add a header line, such as 'load' or 'pool,load'"
        )
    return True


def _counts_up(texts: list[str]) -> bool:
    numbers = {int(text) for text in texts if text.isdecimal() and len(text) < 10}
    return len(numbers) > 0.9 * len(texts) and max(numbers) - min(numbers) < 1.1 * len(texts)


def _records(name: str, lines: list[str], delimiter: str) -> Lines:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num - start > 5:
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {start}: a cell never ends; close its quotation mark"
        ) from None
