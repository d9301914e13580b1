"""What a word or a phrase says about a well. Only listed words say that it is negative or sound."""

import re

from gtplate.parsing import names

POSITIVE, NEGATIVE, SOUND, UNKNOWN = "positive", "negative", "sound", "unknown"
OMITTED, FAILED, NO_CALL = "omitted", "inconclusive", "no call"
YES = r"true|yes|y|x|1|wahr|vrai|checked"
NO = r"false|no|n|0|falsch|faux|unchecked"

_NEGATIVE = (
    r"(not|none) (detected|amplified)|undetected|neg(ative?|atif)?|négatif|non ?reactive"
    r"|absen(t|ce)|no ?amp(lification)?|tnd|no (\w+ )?(target|virus|rna|dna|signal) detected"
)
_POSITIVE = r"detected|amp(lified)?|pos(itive?|itif)?|reactive|presen(t|ce)"
# What may stand around a negative verdict: fillers, and the names of targets.
_BESIDE = (
    r"targets?|virus|viral|results?|test|analyte|for|is|was|rna|dna|gene|ntc|eff|sars|n?cov|covid"
    r"|flu[ab]?|influenza|rsv|hiv|h[abcep]v|mtb|ct|ng|[a-z]|[a-z]*\d\w*"
)
_SOUND = (
    r"|ok(ay)?|pass(ed)?|valid|accepted|approved|good|success(ful)?|completed?|done|finished|final"
    r"|released|reported|reviewed|measured|analy[sz]ed|normal|auto(matic)?|manual|multi|none"
    r"|no (errors?|flags?|issues?)|n/?a"
)
_OFF_SCALE = re.compile(
    r"(?i)ovr?fl?w?|over( ?(flow|range|load|max)\w*)?|sat(urat\w+)?|(too )?high|hi|max|tntc|ooh"
    r"|off.?scale|out of range|above .*|[>≥].*"
)
# These words are no safer than any unknown one. They only give a note its reason.
TROUBLE = {
    OMITTED: r"omit(ted)?|excluded?",
    NO_CALL: r"no ?call",
    FAILED: r".*\b(inconclusive|invalid|indeterminate|equivocal|uncertain|multi ct|fail(ed|ure)?"
    r"|void|aborted|qns|insufficient)\b.*|\?.*",
}


def verdict(cell: str) -> str:
    """One of the constants above. A phrase, such as "Target Not Detected", goes by its verdict."""
    text = " ".join(re.sub(r"[][(),:]", " ", names.heading(cell)).split())
    for meaning, pattern in TROUBLE.items():
        if re.fullmatch(pattern, text):
            return meaning
    if re.fullmatch(_SOUND, text):
        return SOUND
    if re.search(r"\b(controls?|ctrl)\b", text):  # it names a well, and does not judge it
        return UNKNOWN
    rest, negatives = re.subn(rf"\b({_NEGATIVE})\b", "", text)
    if re.search(rf"\b({_POSITIVE})\b|^\++$", rest):
        return UNKNOWN if re.search(r"\b(not?|non)\b", rest) else POSITIVE
    plain = all(re.fullmatch(_BESIDE, word) for word in rest.split())
    return NEGATIVE if negatives and plain else UNKNOWN


def is_verdict(cell: str) -> bool:
    """Whether this cell shows that its column judges wells."""
    return len(cell.split()) <= 5 and verdict(cell) not in (SOUND, UNKNOWN) and cell[0] != "?"


def is_off_scale(cell: str) -> bool:
    """Whether a cell says that the signal was too strong to measure."""
    return bool(_OFF_SCALE.fullmatch(cell.strip(" #!.*")))


def cannot_mean_negative(word: str) -> bool:
    """Whether it is known to say that a well was positive, had failed or was off the scale."""
    if not word:
        return False
    says_yes = re.fullmatch(rf"(?i){YES}|ja|oui|s[iíì]|positiv\w*|pozit\w*|\(?\++\)?", word)
    return bool(says_yes) or is_off_scale(word) or verdict(word) in (POSITIVE, *TROUBLE)
