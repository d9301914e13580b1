"""When two spellings are one name, and what a heading says about its column."""

import re
import unicodedata
from collections.abc import Sequence

_SCALE_HEADINGS = {
    "ct": (
        r"(c[tqpт]|crt|c ?\([tq]\)|с[tт]|cò|cycle threshold|threshold cycle|quantification cycle)"
    ),
    "load": r"((viral )?loads?|(starting )?quantity|conc(entration)?|copies)",
    "counts": r"(counts?|positives|positive (droplets|partitions))",
    "": r"(values?|results?|readings?|measurements?)",
}
_ABOUT_A_READING = r"\b(sd|std|dev|error|conf|method|cut ?off|automatic|log)\b|^c[tqт] threshold"


def key(name: str) -> str:
    """Letter case does not tell names apart, and well A01 is well A1."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"^([a-p])0+(?=[1-9]\d?$)", r"\1", folded)


def loose_key(name: str) -> str:
    """Also reads 'Pool 07', 'pool_7' and '7.0' as 7."""
    return re.sub(r"^(?:pool[ _#-]*)?0*(\d+)(?:[.,]0+)?$", r"\1", key(name))


def heading(cell: str) -> str:
    return " ".join(re.sub(r"[_.-]", " ", key(cell)).split())


def reading_scale(cell: str) -> str | None:
    """The scale that a heading announces: "" if it names none, None if it is not a reading."""
    text = heading(cell)
    if re.search(_ABOUT_A_READING, text):
        return None
    for scale, pattern in _SCALE_HEADINGS.items():
        if re.search(rf"(?<![^\W\d]){pattern}(?![^\W\d])", text):
            return scale
    return None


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


def some(names: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(str(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
