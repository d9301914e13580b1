"""When two spellings are one name."""

import re
import unicodedata
from collections.abc import Sequence

PLACEHOLDER = re.compile(r"(?i)[-–—−.?/]+|#?n/a|n\.a\.|na|nan|none|null|empty|unused")


def key(name: str) -> str:
    """Letter case does not tell names apart, and well A01 is well A1."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"^([a-p])0+(?=[1-9]\d?$)", r"\1", folded)


def loose_key(name: str) -> str:
    """Also reads 'Pool 07', 'pool_7' and '7.0' as 7."""
    return re.sub(r"^(?:pool[ _#-]*)?0*(\d+)(?:[.,]0+)?$", r"\1", key(name))


def is_well(name: str) -> bool:
    """Of a plate of up to 384, such as B7 or b07."""
    return bool(re.fullmatch(r"[a-p]([1-9]|1\d|2[0-4])", key(name)))


def numbered(name: str) -> tuple[str, int] | None:
    """P01 is number 1 of the family "p"."""
    found = re.fullmatch(r"(.*?)[ _#-]*(\d{1,9})", key(name))
    return (found[1], int(found[2])) if found else None


def rounded_barcode(text: str) -> str | None:
    """Such as 1.67689E+12, which has fewer digits than the number that it stands for."""
    for found in re.finditer(r"(?<![\w.])[1-9](?:[.,](\d+))?[eE]\+(\d{2})\b", text):
        if len(found[1] or "") < int(found[2]) >= 5:
            return found[0]
    return None


def heading(cell: str) -> str:
    return " ".join(re.sub(r"[_.-]", " ", key(cell)).split())


def side(texts: Sequence[str]) -> str | None:
    """ "pools" or "samples", if most of these names or headings begin by saying which."""
    words = {"pools": r"pool", "samples": r"sample|specimen|patient|subject|individual"}
    for answer, pattern in words.items():
        if sum(bool(re.match(pattern, key(text))) for text in texts) > len(texts) / 2:
            return answer
    return None


def in_natural_order(names: Sequence[str]) -> list[str]:
    """S2 before S10, if every name ends in a number; otherwise as they came."""
    parts = [re.fullmatch(r"(.*?)(\d{1,18})", key(name)) for name in names]
    order = {name: (part[1], int(part[2])) for name, part in zip(names, parts, strict=True) if part}
    return sorted(names, key=lambda name: order[name]) if all(parts) else list(names)
