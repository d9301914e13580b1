"""Claims on the experiments with log-normal noise: table1 and table2."""

import pandas as pd

from gtlib.compendium.as_published import by_threshold, published
from gtlib.compendium.claims.register.claim import BASELINES, Claim, best_calls, lowest_rrmse
from gtlib.compendium.claims.rules import all_near, beats, bounded, grows, matches
from gtlib.compendium.claims.verdicts import Check
from gtlib.model.scores import RATES

_BOTH = ("table1", "table2")
_MOST_NOISE = "noise_level == 0.01"  # in the paper's table


def _tables_agree(_: pd.DataFrame) -> list[Check]:
    first = published("table1")
    second = published("table2")
    shared = first[first.noise_level == 0.01].merge(
        second[second.n == 400], on=["metric", "method"]
    )
    return [all_near(shared[["metric", "published_x", "published_y"]].to_numpy().tolist(), "n=400")]


def _lead(trials: pd.DataFrame, with_more_pools: bool, relative: bool = True) -> list[Check]:
    return [c for m in BASELINES for c in grows(trials, "n", with_more_pools, m, "cape", relative)]


def _mopped_up(trials: pd.DataFrame) -> list[Check]:
    later = trials.query(_MOST_NOISE).eval("surplus = planted_left - left_by_stage_1 / 2")
    return bounded(later, "surplus", "below", 0, "cape")


def _steepest(trials: pd.DataFrame, relative: bool) -> list[Check]:
    rivals = ("mmer", "cape")
    return [c for m in rivals for c in grows(trials, "noise_level", True, "rl", m, relative)]


def _perfect(trials: pd.DataFrame) -> list[Check]:
    return [c for r in RATES for c in bounded(trials.query("n >= 400"), r, "above", 0.9995, "cape")]


def _values(name: str) -> Claim:
    return Claim(
        f"{name}-values",
        f"The numbers of {name}.",
        name,
        (name,),
        "A row matches if our mean is within 25% of each RMSE, and within 0.02 of each rate.",
        lambda t: matches(t, published(name)),
        "unstated",
        {"with a threshold on the loads": lambda t: matches(by_threshold(t), published(name))},
        names={"n": 400, "noise_level": 0.01},  # the setting that the two tables share
    )


CLAIMS = [
    lowest_rrmse(
        "lognormal-rrmse",
        "Under log-normal noise CAPE has the lowest RMSE.",
        "table1, table2",
        _BOTH,
        "",
        "unstated",
    ),
    best_calls(
        "lognormal-calls",
        "Under log-normal noise CAPE has the highest sensitivity and specificity.",
        "table1, table2",
        _BOTH,
        *RATES,
    ),
    Claim(
        "lognormal-order",
        "Under log-normal noise MMER comes second, ahead of RL.",
        "table1, table2",
        _BOTH,
        "MMER's mean RRMSE is below RL's.",
        lambda t: beats(t, "rrmse", "mmer", ["rl"]),
        "discarding",
    ),
    Claim(
        "lognormal-noise",
        "Every method gets worse as the log-normal noise grows.",
        "table1",
        ("table1",),
        "Each method's median RRMSE is higher at the most noise than at the least.",
        lambda t: [c for m in (*BASELINES, "cape") for c in grows(t, "noise_level", True, m)],
        "unstated",
    ),
    Claim(
        "lognormal-steepest",
        "As the log-normal noise grows, RL gets worse fastest.",
        "table1",
        ("table1",),
        "From the least noise to the most, RL's median RRMSE rises by more than MMER's and than "
        "CAPE's.",
        lambda t: _steepest(t, relative=False),
        "proportional",
        {"as a factor": lambda t: _steepest(t, relative=True)},
    ),
    Claim(
        "lognormal-more-pools",
        "Under log-normal noise, more measurements improve every method.",
        "table2",
        ("table2",),
        "Each method's median RRMSE is higher at the least n than at the largest.",
        lambda t: [c for m in (*BASELINES, "cape") for c in grows(t, "n", False, m)],
        "unstated",
    ),
    Claim(
        "lognormal-gap",
        "Under log-normal noise, CAPE's lead is largest at moderate n.",
        "table2",
        ("table2",),
        "Each baseline's median RRMSE, less CAPE's, is larger at the least n than at the largest.",
        lambda t: _lead(t, with_more_pools=False, relative=False),
        "proportional",
        {"as a ratio": lambda t: _lead(t, with_more_pools=False)},
        credits_cape=True,
    ),
    Claim(
        "lognormal-benefit",
        "Under log-normal noise, CAPE benefits most from more pools.",
        "Text on table2",
        ("table2",),
        "Each baseline's median RRMSE over CAPE's is larger at the largest n than at the least. "
        "We take a ratio, as the published table bears the claim out only in that sense.",
        lambda t: _lead(t, with_more_pools=True),
        "proportional",
        credits_cape=True,
    ),
    Claim(
        "lognormal-perfect",
        "CAPE's sensitivity and specificity are perfect from n = 400.",
        "Text on table2; the table itself shows this only at n = 450",
        ("table2",),
        "Both means are above 0.9995.",
        _perfect,
        "calling",
        {"with a threshold on the loads": lambda t: _perfect(by_threshold(t))},
        names={"n": 400, "level": 0.05},
        credits_cape=True,
    ),
    Claim(
        "lognormal-cutoff",
        "At the highest log-normal noise, the first detection flags rows up to r_U.",
        "Text on table1",
        ("table1",),
        "It does so in more than half of the trials.",
        lambda t: bounded(t.query(_MOST_NOISE), "hit_cutoff", "above", 0.5, "cape"),
        "unstated",
    ),
    Claim(
        "lognormal-recovery",
        "At that noise, CAPE still corrects the vast majority of the errors.",
        "Text on table1",
        ("table1",),
        "On average, under a quarter of the planted errors are left.",
        lambda t: bounded(
            t.query(_MOST_NOISE).eval("left = planted_left / r"), "left", "below", 0.25, "cape"
        ),
        "aliases",
    ),
    Claim(
        "lognormal-mop-up",
        "At that noise, later stages correct most of the errors that the first one missed.",
        "Text on table1",
        ("table1",),
        "On average, CAPE ends with under half as many planted errors as stage 1 left.",
        _mopped_up,
        "aliases",
    ),
    *map(_values, _BOTH),
    Claim(
        "tables-agree",
        "table1 and table2 describe one experiment at their shared setting, n = 400 and f_σ = "
        "0.01.",
        "table1, table2",
        _BOTH,
        "All the numbers of the two published rows agree, within the same margins.",
        _tables_agree,
        "inconsistent",
    ),
]
