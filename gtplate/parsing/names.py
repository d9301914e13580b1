"""When two spellings are one name."""

import re
import unicodedata
from collections.abc import Sequence

PLACEHOLDER = re.compile(r"(?i)[-–—−.?/]+|#?n/a|n\.a\.|na|nan|none|null|empty|unused")


def key(name: str) -> str:
    """A name as it is compared. Letter case does not count, and well A01 is well A1."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"^([a-p])0+(?=[1-9]\d?$)", r"\1", folded)


def loose_key(name: str) -> str:
    """`key`, which also reads 'Pool 07', 'pool_7' and '7.0' as 7."""
    return re.sub(r"^(?:pool[ _#-]*)?0*(\d+)(?:[.,]0+)?$", r"\1", key(name))


def is_well(name: str) -> bool:
    """Whether it names a well of a plate of up to 384, such as B7 or b07."""
    return bool(re.fullmatch(r"[a-p]([1-9]|1\d|2[0-4])", key(name)))


def numbered(name: str) -> tuple[str, int] | None:
    """A name's family and its number, such as ("p", 1) for P01; or None."""
    match = re.fullmatch(r"(.*?)[ _#-]*(\d{1,9})", key(name))
    return (match[1], int(match[2])) if match else None


def rounded_barcode(text: str) -> str | None:
    """The first number such as 1.67689E+12, which has lost some of its digits; or None."""
    for match in re.finditer(r"(?<![\w.])[1-9](?:[.,](\d+))?[eE]\+(\d{2})\b", text):
        decimals = len(match[1] or "")
        exponent = int(match[2])
        if exponent >= 5 and decimals < exponent:
            return match[0]
    return None


def heading(cell: str) -> str:
    """A heading as it is compared: lower case, with spaces for points, dashes, underscores."""
    return " ".join(re.sub(r"[_.-]", " ", key(cell)).split())


def side(texts: Sequence[str]) -> str | None:
    """Whether most of these names or headings begin by saying "pools" or "samples"; or None."""
    words = {"pools": r"pool", "samples": r"sample|specimen|patient|subject|individual"}
    for answer, pattern in words.items():
        if sum(bool(re.match(pattern, key(text))) for text in texts) > len(texts) / 2:
            return answer
    return None


def in_natural_order(names: Sequence[str]) -> list[str]:
    """The names with S2 before S10, if every one ends in a number; otherwise as they came."""
    parts = [re.fullmatch(r"(.*?)(\d{1,18})", key(name)) for name in names]
    order = {name: (part[1], int(part[2])) for name, part in zip(names, parts, strict=True) if part}
    return sorted(names, key=lambda name: order[name]) if all(parts) else list(names)
