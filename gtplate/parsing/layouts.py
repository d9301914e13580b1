"""What each instrument's export looks like. To add an instrument, add a row to `LAYOUTS`.

Every pattern must match a whole heading, as `names.heading` spells it: in lower case, with spaces
for points, dashes and underscores.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

_CT_IN_WORDS = r"(cycle threshold|threshold cycle|quantification cycle)( \(c[tq]\))?"
CT = rf"c[tqpт]|crt|c ?\([tq]\)|с[tт]|cò|{_CT_IN_WORDS}"
_PER_VOLUME = r" ?[(\[]?(copies|cp)/.{1,2}l[)\]]?"
_CONCENTRATION = rf"conc(entration)?({_PER_VOLUME})?( \(dpcr reaction\))?"
_QPCR = {"ct": CT, "load": r"quantity|qty|starting quantity( \(sq\))?"}

# What a column says about a well, in any layout. The first four can name a pool, in this order.
ROLES = {
    "pool": r"pools?( ?(number|name|id|no|nr|#))?",
    "sample": r"sample( ?(name|id))?|name|id|tube|barcode",
    "position": r"well position|position|pos",
    "well": r"wells?( id)?",
    "target": r"target( ?name)?|detector( name)?|gene( name)?|assay",
    "dye": r"fluor|reporter|dye|channel",
    "task": r"task|content|(sample ?|well )?type",
    "replicate": r"rep(licate)?",
    "omit": r"(\w+ )?(omit(ted)?|excluded?|skip(ped)?|discard(ed)?|rejected|invalid|failed)\??"
    r"|ignore|masked|disabled",
    "include": r"(included?|valid|used?|enabled)\??",
    "amplified": r"amp(lification)? status",
    "flag": r"status",
    "no_amp": r"no ?amp",
    "partitions": r"accepted ?droplets",
}
INTERNAL_CONTROL = re.compile(
    r"\b(rna?se ?p|rp|rpp30|ms ?2|ic|ipc|iac|internal (positive )?control|xeno|spike( ?in)?)\b"
)
NAMING_ROLES = ("pool", "sample", "position", "well")


@dataclass(frozen=True)
class Layout:
    """One instrument's export."""

    name: str
    telltale: tuple[str, ...]  # each of these heads a column
    readings: dict[str, str]  # the reading's heading on each scale; the first is the default
    roles: dict[str, str] = field(default_factory=dict)  # where they differ from `ROLES`
    blank_is_negative: bool = False  # it can leave the cell empty when nothing amplified


LAYOUTS = (
    Layout(
        "QIAcuity",
        (r"partitions \((valid|positive)\)|sample/ntc/control",),
        {"load": _CONCENTRATION, "counts": r"partitions \(positive\)"},
        {
            "sample": r"sample/ntc/control|sample( name)?",
            "well": r"well( name)?|",
            "target": r"target( \(?name\)?)?",
            "task": r"control type|type",
            "partitions": r"partitions \(valid\)",
        },
    ),
    Layout(
        "QX200",
        (r"accepted ?droplets|copies(per|/)20.?lwell",),
        {"load": _CONCENTRATION, "counts": r"positives"},
        {
            "sample": r"sample( description 1)?",
            "dye": r"dye ?name\(s\)",
            "task": r"sample ?type|targettype|typeassay|type",
        },
    ),
    Layout(
        "Absolute Q",
        (r"total", r"positives", r"wells?"),
        {"load": _CONCENTRATION, "counts": r"positives"},
        {"partitions": r"total", "flag": r"qc"},
    ),
    Layout(
        "Mx or AriaMx",
        (r"well type|well name|c[tq] \([d∆δ]?rn?\)",),
        {"ct": r"c[tq]( \([d∆δ]?rn?\))?", "load": r"quantity( \(.*\))?"},
        {"sample": r"sample name|well name", "flag": r"final call( \(.*\))?"},
    ),
    Layout(
        "Rotor-Gene",
        (r"no", r"name", r"colou?r|type|ct comment"),
        {"ct": CT, "load": r"calc conc( \(.*\))?"},
        {"well": r"no", "flag": r"ct comment"},
        blank_is_negative=True,
    ),
    Layout(
        "LightCycler 480",
        (r"pos|position", r"cp|crossingpoint", r"include|colou?r|status|standard|call"),
        {"ct": r"cp|crossingpoint", "load": r"concentration"},
        {"flag": r"call|status"},
        blank_is_negative=True,
    ),
    Layout(
        "LightCycler 96",
        (r"position", r"gene name"),
        {"ct": CT, "load": r"concentration"},
        {"flag": r"call"},
    ),
    Layout("CFX", (r"fluor", r"content|wells?"), _QPCR, blank_is_negative=True),
    Layout("SDS", (r"detector( name)?", r"wells?"), _QPCR),
    Layout("QuantStudio or ViiA", (r"sample name", r"target name", r"well( position)?"), _QPCR),
    Layout(
        "QuantStudio Design & Analysis",
        (r"cq", r"well position|amp status|cq confidence|curve quality"),
        _QPCR,
    ),
)

# Tables that hold no reading to decode: their telltale headings, and what to export instead.
_RESULTS_INSTEAD = "export the table of results, with one Ct or concentration for each well"
UNREAD = (
    (
        (r"allele ?[12xy]\b.*|snp assay( name)?",),
        "a genotyping run, which has alleles and no loads; pool with a quantitative assay",
    ),
    (
        (
            r"cycles?( ?(number|no|#))?",
            r"(delta |[d∆δ])?rn|fluorescence.*|rfu|[a-p]\d+|x\d m\d|fam",
        ),
        f"raw amplification curves; {_RESULTS_INSTEAD}",
    ),
    (
        (r"(melt )?temperature", r"derivative|fluorescence.*|peak height|[a-p]\d+"),
        f"melt curves; {_RESULTS_INSTEAD}",
    ),
)


def columns_headed(pattern: str, headings: Sequence[str]) -> list[int]:
    """The places of the headings that match a pattern."""
    return [k for k, text in enumerate(headings) if re.fullmatch(pattern, text)]


def recognise(headings: Sequence[str]) -> Layout | None:
    """The first layout whose telltale headings, and a heading of its readings, are all here."""
    for layout in LAYOUTS:
        needed = (*layout.telltale, "|".join(layout.readings.values()))
        if all(columns_headed(pattern, headings) for pattern in needed):
            return layout
    return None


def unread_kind(headings: Sequence[str]) -> str | None:
    """What a table of `UNREAD` holds and what to export instead, or None for any other."""
    for telltale, kind in UNREAD:
        if all(columns_headed(pattern, headings) for pattern in telltale):
            return kind
    return None


def column_roles(headings: Sequence[str], layout: Layout | None = None) -> dict[str, int]:
    """The column of each role. Of several, the heading that its pattern names first wins."""
    roles = {}
    for role, pattern in (ROLES | (layout.roles if layout else {})).items():
        if columns := columns_headed(pattern, headings):
            preferred = re.match(r"[\w /]*", pattern)
            start = preferred[0] if preferred else ""
            roles[role] = min(columns, key=lambda k: not headings[k].startswith(start))
    return roles
