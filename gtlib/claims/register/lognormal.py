"""Claims on the experiments with log-normal noise: table1 and table2."""

import pandas as pd

from gtlib.claims.evidence import Evidence
from gtlib.claims.register.claim import (
    BASELINES,
    RATES,
    Claim,
    about_cape,
    best_calls,
    lowest_rrmse,
)
from gtlib.claims.rules import (
    beats,
    bounded,
    grows,
    margin,
    matches,
)
from gtlib.claims.verdicts import Check
from gtlib.report.tables import published


def _lognormal(e: Evidence) -> pd.DataFrame:
    return pd.concat([e.table1, e.table2[e.table2.n != e.table1.n.iloc[0]]])


def _tables_agree(_: Evidence) -> list[Check]:
    first, second = published("table1"), published("table2")
    shared = first[first.noise_level == 0.01].merge(
        second[second.n == 400], on=["metric", "method"]
    )
    return [
        Check(one, two, "near", margin(metric, two))
        for metric, one, two in shared[["metric", "published_x", "published_y"]].to_numpy()
    ]


CLAIMS = [
    lowest_rrmse(
        "lognormal-rrmse",
        "Under log-normal noise CAPE has the lowest RMSE.",
        "table1, table2",
        _lognormal,
    ),
    best_calls(
        "lognormal-calls",
        "Under log-normal noise CAPE has the highest sensitivity and specificity.",
        "table1, table2",
        _lognormal,
        *RATES,
    ),
    Claim(
        "lognormal-order",
        "Under log-normal noise MMER comes second, ahead of RL.",
        "table1, table2",
        "MMER's mean RRMSE is below RL's.",
        lambda e: beats(_lognormal(e), "rrmse", "mmer", ["rl"]),
        "discarding",
    ),
    Claim(
        "lognormal-noise",
        "Every method gets worse as the log-normal noise grows.",
        "table1",
        "Each method's mean RRMSE is higher at the most noise than at the least.",
        lambda e: [
            c for m in (*BASELINES, "cape") for c in grows(e.table1, "noise_level", True, m)
        ],
        "runaway",
    ),
    Claim(
        "lognormal-steepest",
        "RL gets worse fastest.",
        "table1",
        "RL's mean RRMSE rises more, from the least noise to the most, than MMER's and than "
        "CAPE's.",
        lambda e: [
            c for m in ("mmer", "cape") for c in grows(e.table1, "noise_level", True, "rl", m)
        ],
        "runaway",
        caveat="CAPE can fail at the least noise (`table1`), which makes this rule easy to pass.",
    ),
    Claim(
        "lognormal-more-pools",
        "More measurements improve every method.",
        "table2",
        "Each method's mean RRMSE is higher at n = 250 than at n = 450.",
        lambda e: [c for m in (*BASELINES, "cape") for c in grows(e.table2, "n", False, m)],
        "runaway",
    ),
    about_cape(
        "lognormal-gap",
        "CAPE's lead is largest at moderate n.",
        "table2",
        "Each baseline's mean RRMSE less CAPE's is larger at n = 250 than at n = 450.",
        lambda e, m: [c for rival in BASELINES for c in grows(e.table2, "n", False, rival, m)],
    ),
    Claim(
        "lognormal-perfect",
        "CAPE's sensitivity and specificity are perfect from n = 400.",
        "Text on table2, which itself shows this only at n = 450",
        "Both means are above 0.9995.",
        lambda e: [
            c
            for r in RATES
            for c in bounded(e.table2.query("n >= 400"), r, "above", 0.9995, "cape")
        ],
        "calling",
    ),
    Claim(
        "lognormal-cutoff",
        "At the highest log-normal noise, the first detection flags rows up to r_U.",
        "Text on table1",
        "It does so in more than half of the trials.",
        lambda e: bounded(
            e.table1.query("noise_level == 0.01"), "hit_cutoff", "above", 0.5, "cape"
        ),
        "unstated",
    ),
    about_cape(
        "lognormal-recovery",
        "Later stages still correct the vast majority of those errors.",
        "Text on table1",
        "On average fewer than 2 of the 8 planted errors are left.",
        lambda e, m: bounded(e.table1.query("noise_level == 0.01"), "planted_left", "below", 2, m),
    ),
    *(
        Claim(
            f"{name}-values",
            f"The numbers of {name}.",
            name,
            "Our mean is within 25% of each RMSE, and within 0.02 of each rate.",
            lambda e, name=name: matches(getattr(e, name), published(name)),  # type: ignore[misc]
            "unstated",
        )
        for name in ("table1", "table2")
    ),
    Claim(
        "tables-agree",
        "table1 and table2 describe one experiment at their shared setting, n = 400 and f_σ = "
        "0.01.",
        "table1, table2",
        "The two published rows agree within the same margins.",
        _tables_agree,
        "inconsistent",
    ),
]
