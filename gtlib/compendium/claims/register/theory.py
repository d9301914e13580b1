"""Claims on the theorems, and on uses that the paper does not show."""

from dataclasses import replace
from functools import partial

import pandas as pd

from gtlib._support.text import percent
from gtlib.compendium.claims.register.claim import Claim, lowest_rrmse
from gtlib.compendium.claims.rules import all_true, bounded, in_words
from gtlib.compendium.claims.verdicts import REPRODUCED, Check, verdict
from gtlib.compendium.theory import incomplete_bound, repair_bounds

_LARGEST, _SMALLEST = "n == n.max()", "n == n.min()"
_MORE_POOLS = "there are more pools than samples, where the paper has n ≪ p"
_PAPER_NOISE = f"{_SMALLEST} and noise_level >= 0.01"


def _meets_bound(trials: pd.DataFrame, share: str, where: str = _LARGEST) -> list[Check]:
    return [
        check
        for p, part in trials.query(where).groupby("p")
        for check in bounded(part, share, "above", repair_bounds(p)[share.split("_")[0]])
    ]


def _with_one_missed(trials: pd.DataFrame, where: str = _LARGEST) -> list[Check]:
    return [
        check
        for (n, p), part in trials.query(where).groupby(["n", "p"])
        for check in bounded(part, "repaired_with_one_missed", "above", incomplete_bound(n, p))
    ]


def _within_error_bound(trials: pd.DataFrame) -> list[Check]:
    return [
        check
        for (n, p), part in trials.query(_SMALLEST).groupby(["n", "p"])
        for check in bounded(part, "within_error_bound", "above", 1 - 1 / p - 1 / n)
    ]


def _how_loose(trials: pd.DataFrame) -> str:
    if "share_of_error_bound" not in trials:
        return ""
    return (
        f"The bound is loose: the median error is {trials.share_of_error_bound.median():.0%} of "
        f"it, and β̂ = 0 meets it on {percent(trials.zero_within_error_bound.mean())} of the "
        "plates."
    )


def _sample_size(trials: pd.DataFrame) -> str:
    large = trials.query(_LARGEST)
    small = trials.query(_SMALLEST)
    return (
        "The proof uses its sample size to get ‖β̂ − β‖₁ ≤ σ. That holds on "
        f"{percent(large.accurate_estimate.mean())} of the plates with {large.pools.max()} pools "
        f"and s = {large.positives.max()}, where we judge it, and on "
        f"{percent(small.accurate_estimate.mean())} with the experiments' {small.pools.max()} "
        f"pools and s = {small.positives.max()}."
    )


def _theorem1(name: str, claim: str, share: str, rule: str, amended: str) -> Claim:
    return Claim(
        f"theorem1-{name}",
        claim,
        "Theorem 1",
        ("theorem1",),
        f"With enough pools, {rule} is above the bound at k = 3.",
        partial(_meets_bound, share=share),
        "premise",
        {
            "at the experiments' sizes": partial(_meets_bound, share=share, where=_SMALLEST),
            "with CAPE's uncentred loads": partial(_meets_bound, share=f"{share}_uncentred"),
        },
        amended,
        premises=_sample_size,
    )


def _optimal(gaps: pd.DataFrame, scale: str) -> list[Check]:
    matrices = gaps[(gaps.scale == scale) & gaps.condition_holds]
    return _for_each_matrix(matrices, matrices.optimal)


def _for_each_matrix(gaps: pd.DataFrame, facts: "pd.Series[bool]") -> list[Check]:
    sizes = gaps[["n", "p", "theta"]].to_dict("records")
    return all_true(zip(map(in_words, sizes), facts, strict=True))


def _exactly_where(gaps: pd.DataFrame, scale: str) -> list[Check]:
    """Two checks, that the condition is sufficient and that it is necessary."""
    matrices = gaps[gaps.scale == scale].astype({"optimal": bool, "condition_holds": bool})
    sides = matrices.groupby("condition_holds")
    where = {True: "where the condition holds", False: "where it does not"}
    return all_true((where[holds], (side.optimal == holds).all()) for holds, side in sides)


def _excluded_sizes(gaps: pd.DataFrame) -> str:
    used = gaps.query("scale == 'printed' and p == 200 and n >= 50 and theta >= 0.1")
    unit = gaps[(gaps.scale == "unit") & gaps.condition_holds].optimal.tolist()
    if used.empty:
        return ""
    return (
        f"It asks for μ₃ ≤ 1. At the experiments' size and the printed scale, μ₃ is "
        f"{used.mu3.min():.2f} to {used.mu3.max():.1f}, and {used.condition_holds.sum()} of "
        f"{len(used)} matrices meet the condition. At unit variance, which is the scale that "
        f"we run, it fails on {unit.count(False)} of the {len(unit)} matrices that meet it."
    )


def _level(trials: pd.DataFrame, where: str) -> list[Check]:
    tested = trials.query(f"test == 'errors' and {where}").eval("ratio = false_alarms / level")
    return bounded(tested, "ratio", "near", 1, tolerance=0.5)


def _alarms_in_use(trials: pd.DataFrame) -> str:
    rates = trials.query(f"test == 'errors' and {_SMALLEST}").groupby(["theta", "r"]).false_alarms
    return (
        f"At the experiments' size and λ, the rate is {rates.mean().min():.1%} to "
        f"{rates.mean().max():.1%}."
    )


_KEEP = _theorem1(
    "keep",
    "Theorem 1(2): a flagged clean row is kept with the stated probability.",
    "kept_given_assumptions",
    "among flagged clean rows that meet A2, the share that keep their true load",
    "It fails as printed, and holds once amended: the unchanged row is among the repairs, the "
    f"clean row must meet A2 as well, a flip at a negative sample is no change, and {_MORE_POOLS}.",
)
CLAIMS: list[Claim] = [
    Claim(
        "assumptions",
        "The simulated signals satisfy A1 and A2.",
        "Results, data generation",
        ("theorem1",),
        "They may have been drawn until they did. At the paper's sizes and noise levels, over 5% "
        "of fresh plates meet both, with k = 3, at every wrong row.",
        lambda t: bounded(t.query(_PAPER_NOISE), "whole_plate", "above", 0.05),
        "assumptions",
        {
            "without redrawing, for 95% of wrong rows": lambda t: bounded(
                t.query(_PAPER_NOISE), "a1_and_a2", "above", 0.95
            )
        },
    ),
    _theorem1(
        "repair",
        "Theorem 1(1): under A1 and A2, a wrong row is restored with the stated probability.",
        "repaired_given_assumptions",
        "among wrong rows that meet A1 and A2, the share restored to their true load",
        f"Amended: a row counts as restored if it gives the true load, and {_MORE_POOLS}.",
    ),
    replace(
        _KEEP,
        rule=f"{_KEEP.rule} As many checks take it as printed: every flagged clean row counts, "
        "and must stay the same in every entry.",
        checks=lambda t: [*_KEEP.checks(t), *_meets_bound(t, "kept")],
        cause="harmless-flips",
        readings={
            "as amended": _KEEP.checks,
            "as printed": partial(_meets_bound, share="kept"),
            **{f"as amended, {name}": rule for name, rule in _KEEP.readings.items()},
        },
    ),
    Claim(
        "theorem1-incomplete",
        "Theorem 1 extends to a set J that misses some wrong rows.",
        "Remark on Theorem 1",
        ("theorem1",),
        "With enough pools, and one wrong pair left among the robust Lasso's rows, the share of "
        "the other wrong rows that are restored, given A1 and A2, is above the remark's bound.",
        _with_one_missed,
        "premise",
        {"at the experiments' sizes": partial(_with_one_missed, where=_SMALLEST)},
        "Amended as Theorem 1(1) is. The remark's own sample size is far beyond any that we ran.",
    ),
    Claim(
        "theorem2",
        "Theorem 2: the closed form is the optimal debiasing matrix.",
        "Theorem 2",
        ("theorem2",),
        "At the printed scale, wherever τ/(1+τ) ≤ μ₃ ≤ 1, it is feasible and within 1% of cvxpy's "
        "optimum.",
        partial(_optimal, scale="printed"),
        "other-constraints",
        {"at unit variance, as we run it": partial(_optimal, scale="unit")},
        premises=_excluded_sizes,
    ),
    Claim(
        "theorem2-condition",
        "τ/(1+τ) ≤ μ₃ ≤ 1 is necessary and sufficient for the closed form to be optimal.",
        "Remark on Theorem 2",
        ("theorem2",),
        "With μ₃ set on either side of τ/(1+τ), at unit variance, there are two checks: the closed "
        "form is optimal wherever the condition holds, and nowhere else.",
        partial(_exactly_where, scale="edge"),
        "other-constraints",
        {
            "at the printed scale and μ₃, which is mostly above 1": partial(
                _exactly_where, scale="printed"
            ),
            "at unit variance and the main text's μ₃": partial(_exactly_where, scale="unit"),
        },
    ),
    Claim(
        "theorem2-speed",
        "The closed form is much cheaper than solving the programme.",
        "Remark on Theorem 2",
        ("theorem2",),
        "At unit variance it is over 10 times as fast as cvxpy.",
        lambda t: _for_each_matrix(unit := t[t.scale == "unit"], unit.speed_up > 10),
    ),
    Claim(
        "odrlt-calibration",
        "ODRLT's statistic for a clean row is asymptotically standard normal.",
        "Identification of MMEs",
        ("calibration",),
        "With many pools, few positives and the λ of the proofs, the 5% test's false-alarm rate "
        "lies between 2.5% and 7.5%.",
        partial(_level, where=_LARGEST),
        "asymptotic",
        {"at the experiments' size and λ": partial(_level, where=_SMALLEST)},
        premises=_alarms_in_use,
        names={"level": 0.05},
    ),
    lowest_rrmse(
        "poisson",
        "The methods also work under Poisson noise.",
        "Introduction",
        ("extensions",),
        "noise == 'counts'",
        "collapse",
    ),
    lowest_rrmse(
        "mixed-errors",
        "Correction still works when error models co-occur.",
        "Conclusions",
        ("extensions",),
        "errors == 'any'",
        "aliases",
    ),
    Claim(
        "error-bound",
        "The ℓ₁ error after discarding rows obeys the stated bound.",
        "Reconstruction error in MME rejection",
        ("theorem1",),
        "At the experiments' sizes and the bound's own λ, it holds with κ = 1, its strictest form, "
        "as often as it says.",
        _within_error_bound,
        "collapse",
        caveat="A design's own κ is smaller and unknown, so checks can confirm the bound, but a "
        "plate outside this form does not refute it.",
        decidable=lambda t: verdict(_within_error_bound(t)) == REPRODUCED,
        premises=_how_loose,
    ),
    Claim(
        "earlier-method",
        "CAPE is superior to the authors' earlier correction method.",
        "Introduction",
        (),
        "None: the paper neither specifies that method nor shows results for it.",
        lambda _: [],
    ),
]
