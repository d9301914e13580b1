"""Claims on CAPE's stages: fig5 and table3."""

from gtlib.claims.register.claim import (
    about_cape,
)
from gtlib.claims.rules import (
    between_stages,
    bounded,
    ends_like_clean,
)

CLAIMS = [
    about_cape(
        "f-ape-falls",
        "The stopping function falls with each stage.",
        "Introduction, fig5",
        "With errors, mean ln f_ape is lower after stage 1 than before it, and lower again after "
        "stage 10.",
        lambda e, m: [
            c
            for pair in ((0, 1), (1, 10))
            for c in between_stages(e.fig5.query("r > 0"), "ln_f_ape", m, pair, "below")
        ],
    ),
    about_cape(
        "f-ape-converges",
        "The stopping function converges within 10 stages.",
        "fig5",
        "Mean ln f_ape changes by less than 0.1 from stage 9 to stage 10.",
        lambda e, m: between_stages(e.fig5, "ln_f_ape", m, (9, 10), "near", 0.1),
    ),
    about_cape(
        "f-ape-limit",
        "For every r it ends close to its value without errors.",
        "fig5",
        "After stage 10, f_ape is within a factor of 1.5 of that for r = 0.",
        lambda e, m: ends_like_clean(e.fig5, m, 1.5),
    ),
    about_cape(
        "four-stages",
        "All 4 errors are corrected by the fourth stage.",
        "table3",
        "After stage 4, on average fewer than 0.25 of the 4 planted errors are left.",
        lambda e, m: bounded(e.table3.query("stage == 4"), "planted_left", "below", 0.25, m),
    ),
    about_cape(
        "counts-fall",
        "Errors, true detections and false detections all drop after the first stage.",
        "table3",
        "Each mean is lower at stage 2 than at stage 1.",
        lambda e, m: [
            check
            for count in ("errors_before", "true_detections", "false_detections")
            for check in between_stages(e.table3, count, m, (1, 2), "below")
        ],
    ),
    about_cape(
        "reshuffling",
        "Reshuffling lets CAPE repair two errors that cancel in one pair.",
        "Multiple stages of correction",
        "More than 80% of such errors are repaired.",
        lambda e, m: bounded(e.cancelling, "repaired", "above", 0.8, m),
    ),
]
