"""What the headings and the values of a person's own table say about its scale and its targets."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence

from gtplate.parsing import names
from gtplate.parsing.layouts import CT
from gtplate.parsing.numbers import NOT_DETECTED, is_answer, is_reading
from gtplate.parsing.verdicts import NEGATIVE, is_verdict, verdict

_WORDS = {
    "ct": CT,
    "load": r"(viral )?loads?|(starting )?quantity|conc(entration)?|copies",
    "counts": r"(read )?counts?|reads|positives|positive (droplets|partitions)",
    "": r"values?|results?|readings?|measurements?|calls?",
}
_OF_A_SIGNAL = re.compile(r"\b(r[fl]u|mfi|od\d*|fluor\w*|lumin\w*|absorb\w*|intensity|signal)\b")
_EARLY_CT = 12
SCALES = tuple(_WORDS)  # "" is a heading that names a reading, but no scale
_UNIT = r"( values?)?( ?[(\[][^()]*[)\]]| (cp|copies) ?/ ?\S+| ?/ ?\S+| per \S+)?"


def named_scale(cell: str) -> str | None:
    """The scale of the reading that this heading is: "" if it names none, None if it is none."""
    text = names.heading(cell)
    if re.fullmatch(r"(cp|copies) ?/ ?\S+", text):
        return "load"
    for scale, word in _WORDS.items():
        if re.fullmatch(rf"({word}){_UNIT}", text):
            return scale
    return None


def mentioned_scale(cell: str) -> str | None:
    """Like `named_scale`, but the heading may say more, as "Ct of the N gene" does."""
    if (scale := named_scale(cell)) is not None:
        return scale
    text = names.heading(cell)
    for scale, word in _WORDS.items():
        if re.search(rf"(?<![^\W\d])({word})(?![^\W\d]|/)", text):
            return scale
    return None


def may_be_cycles(cells: Sequence[str]) -> bool:
    """Whether an unknown column holds decimals in a Ct's range, or "Undetermined"."""
    decimals = {cell for cell in cells if re.fullmatch(r"[1-4]\d[.,]\d+", cell)}
    worded = any(re.match(r"(?i)undet|no ?c[tqp]", cell) for cell in cells)
    return worded or (len(set(cells)) > 1 and bool(decimals) and look_like_cycles(cells))


def look_like_cycles(cells: Sequence[str]) -> bool:
    """Whether the median number is from 10 to 45, or every reading is a word."""
    wholes = [int(m[1]) for cell in cells if (m := re.fullmatch(r"([1-9]\d{0,8})([.,]\d*)?", cell))]
    if wholes:
        return 10 <= statistics.median(wholes) <= 45
    others = set(cells) - {"", "0"}
    return (
        bool(others)
        and not any(re.search(r"\d", cell) for cell in others)
        and any(map(is_reading, others))
    )


def are_small(cells: Sequence[str]) -> bool:
    """Whether there are decimals, and all numbers are under 5, as the spread of a Ct is."""
    numbers = [number for number in _numbers(cells) if number]
    return any(number % 1 for number in numbers) and max(numbers) < 5


def _numbers(cells: Sequence[str]) -> list[float]:
    plain = (cell for cell in cells if re.fullmatch(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?", cell))
    return [float(cell.replace(",", ".")) for cell in plain]


def likely_scale(cells: list[str]) -> str:
    """The scale that these readings suggest, where no heading names one."""
    if any(map(is_answer, cells)) and set(_numbers(cells)) <= {0, 1}:
        return "binary"
    digits = [cell for cell in cells if re.search(r"\d", cell) and not is_verdict(cell)]
    numbers = _numbers(digits)
    if len(numbers) == len(digits) and set(numbers) in ({1}, {0, 1}):
        return "binary"
    if all(cell.casefold() in ("", "no") or verdict(cell) == NEGATIVE for cell in cells):
        return "binary"
    wholes = [
        re.fullmatch(r"(\d{1,9})([.,]\d*)?", cell) for cell in digits if re.search(r"[1-9]", cell)
    ]
    if wholes and all(whole and 5 <= int(whole[1]) <= 50 for whole in wholes):
        return "ct"
    return "ct" if any(NOT_DETECTED.fullmatch(c) and c[0] in "uU" for c in cells) else "load"


def doubt_about_loads(cells: Sequence[str], assumed: bool) -> str | None:
    """Why these may be Ct values, read as loads: then the positives would be the lowest."""
    numbers = _numbers(cells)
    nonzero = [number for number in numbers if number]
    cycles = [n for n in nonzero if 5 <= n <= 50]
    beyond = [n for n in nonzero if not 5 <= n <= 50]
    if not cycles:
        return None
    ((usual, count),) = Counter(numbers).most_common(1)
    if usual > min(cycles) and count > max(len(numbers) / 2, 1) and len(nonzero) == len(numbers):
        return f"most wells read {usual:g}, beside lower values that look like a Ct"
    if assumed and len(beyond) > 1 and len(set(beyond)) == 1:
        return f"several wells read {beyond[0]:g}, beside values that look like a Ct"
    if assumed and len(cycles) >= 0.8 * len(nonzero):
        return f"all but a few values, such as {(beyond or cycles)[0]:g}, look like a Ct"
    return None


def doubt_about_cycles(heading: str, cells: Sequence[str]) -> str | None:
    """Why values in a Ct's range may be amounts. Taken for Ct, the positives would be cleared."""
    if _OF_A_SIGNAL.search(names.heading(heading)):
        return f"the heading {heading!r} names a signal, but its values look like a Ct"
    numbers = _numbers(cells)
    if not numbers or len(numbers) < len(cells) or 0 in numbers:  # some well says "nothing"
        return None
    # Empty wells are the many. They read late on the Ct scale, and low on any other.
    lowest, usual, highest = min(numbers), statistics.median(numbers), max(numbers)
    if usual < _EARLY_CT or (highest > 1.5 * usual and highest - usual > 3 * (usual - lowest)):
        return f"no well is blank, and most read about {usual:g}, below the others"
    return None


def is_replicate(heading: str) -> bool:
    """Whether a heading names a replicate, as "Ct 1" and "Ct rep B" do.

    "Ct E", "Ct N1" and "Ct DENV-1" name targets.
    """
    numbered = re.search(r"\b(target|gene|channel) ?\d", names.heading(heading))
    return not numbered and bool(re.fullmatch(r"(rep\w* ?\w?|\d)", subject(heading)))


def subject(heading: str) -> str:
    """What a heading says besides the kind of reading: "n" for "Ct (N gene)"."""
    words = "|".join(
        [
            *_WORDS.values(),
            "mean|avg|average|status|verdict|interpretation|gene|channel|target|cycles|sheet "
            "?\\d|table \\d",
        ]
    )
    rest = re.sub(rf"(?<![^\W\d])({words})(?![^\W\d])", " ", names.heading(heading))
    return " ".join(re.sub(r"[][()#]", " ", rest).split())
