"""Claims on CAPE's stages: fig5 and table3."""

import pandas as pd

from gtlib.compendium.as_published import published
from gtlib.compendium.claims.register.claim import Claim
from gtlib.compendium.claims.rules import between_stages, bounded, ends_like_clean, matches


def _left_and_spoilt(history: pd.DataFrame) -> str:
    last = history[history.stage == history.stage.max()]
    return (
        f"After the last stage {last.planted_left.mean():.2g} planted errors a plate are left, and "
        f"CAPE has spoilt {last.spoilt.mean():.2g} clean rows."
    )


_FOURTH_STAGE = "stage == 4 and r == 4"

CLAIMS = [
    Claim(
        "f-ape-falls",
        "The stopping function falls as the stages go on.",
        "Introduction, fig5",
        ("fig5",),
        "With errors, mean ln f_ape is lower after stage 1 than before it, and at most 0.05 "
        "higher after the last stage than after the first.",
        lambda t: [
            *between_stages(t.query("r > 0"), "ln_f_ape", (0, 1), "below"),
            *between_stages(t.query("r > 0"), "ln_f_ape", (1, -1), "below", 0.05),
        ],
        "needless",
    ),
    Claim(
        "f-ape-converges",
        "The stopping function converges within 10 stages.",
        "fig5",
        ("fig5",),
        "Mean ln f_ape changes by less than 0.1 in stage 10.",
        lambda t: between_stages(t, "ln_f_ape", (9, 10), "near", 0.1),
        "needless",
        caveat="This also holds without repair: f_ape is then constant.",
        names={"stage": 10},
    ),
    Claim(
        "f-ape-limit",
        "For every r, the stopping function ends close to its value without errors.",
        "fig5",
        ("fig5",),
        "After the last stage, f_ape is within a factor of 1.5 of that for r = 0.",
        lambda t: ends_like_clean(t, 1.5),
        "collapse",
    ),
    Claim(
        "four-stages",
        "All 4 errors are corrected by the fourth stage.",
        "table3",
        ("table3",),
        "On plates that meet A1 and A2, as the paper's do, on average fewer than 0.25 of the 4 "
        "planted errors are left after stage 4.",
        lambda t: bounded(t.query(_FOURTH_STAGE), "planted_left", "below", 0.25, "cape"),
        "aliases",
        premises=_left_and_spoilt,
    ),
    Claim(
        "none-left",
        "No wrong row remains by the fourth stage. We allow 0.25 of one, on average, after it.",
        "table3",
        ("table3",),
        "On those plates, under 0.25 rows are wrong after stage 4, with those that CAPE spoilt.",
        lambda t: bounded(t.query(_FOURTH_STAGE), "errors_after", "below", 0.25, "cape"),
        "spoilt",
    ),
    Claim(
        "stages-mop-up",
        "Later stages go on correcting the errors that the first one left.",
        "Text on table3, fig5",
        ("fig5",),
        "Fewer of the planted errors are left after the last stage than after the first.",
        lambda t: between_stages(t.query("r > 0"), "planted_left", (1, -1), "below"),
        "aliases",
    ),
    Claim(
        "counts-fall",
        "Errors, true detections and false detections all drop after the first stage.",
        "table3",
        ("table3",),
        "Each mean is lower at stage 2 than at stage 1.",
        lambda t: [
            check
            for count in ("errors_before", "true_detections", "false_detections")
            for check in between_stages(t, count, (1, 2), "below")
        ],
        "false-alarms",
    ),
    Claim(
        "table3-values",
        "The numbers of table3.",
        "table3",
        ("table3",),
        "At each θ, a row matches if our three mean counts are each within two standard errors of "
        "the published mean of 20 runs, or within 0.25. N_EF and N_ET are taken as swapped.",
        lambda t: matches(t, published("table3")),
        "false-alarms",
        names={"r": 4, "n": 100, "p": 200, "positives": 5, "noise_level": 0.01},
    ),
    Claim(
        "reshuffling",
        "Reshuffling lets CAPE repair two errors that cancel in one pair.",
        "Multiple stages of correction",
        ("extensions",),
        "More than 80% of such errors are repaired.",
        lambda t: bounded(t.query("r == 0"), "repaired", "above", 0.8, "cape"),
        "aliases",
    ),
]
