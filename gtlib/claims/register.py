"""Every testable claim of the paper and its supplement, in our words, with its rule."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from gtlib.claims.evidence import Evidence
from gtlib.claims.rules import (
    all_true,
    beats,
    between_stages,
    bounded,
    ends_like_clean,
    grows,
    matches,
)
from gtlib.claims.verdicts import Check
from gtlib.experiments.theory import repair_bounds
from gtlib.report.tables import published

Rule = Callable[[Evidence], list[Check]]
Trials = Callable[[Evidence], pd.DataFrame]


@dataclass(frozen=True)
class Claim:
    name: str
    claim: str
    source: str
    rule: str
    checks: Rule
    cause: str = ""  # a key of `causes.CAUSES`, shown only when the claim is not reproduced
    readings: dict[str, Rule] = field(default_factory=dict)  # other ways to take the claim
    caveat: str = ""  # what a reader should know even if the claim is reproduced


_RATES = ("sensitivity", "specificity")
_BASELINES = ("rl", "mmer")
_GUARDED = "cape-guarded"
_BOUNDS = repair_bounds(200)


def _sweeps(condition: str) -> Trials:
    return lambda e: e.sweeps.query(condition)


def _lognormal(e: Evidence) -> pd.DataFrame:
    return pd.concat([e.table1, e.table2[e.table2.n != e.table1.n.iloc[0]]])


def _dilution(e: Evidence, theta: float) -> pd.DataFrame:
    both = pd.concat([e.tableS1, e.tableS2[e.tableS2.n != e.tableS1.n.iloc[0]]])
    return both[both.theta == theta]


def _dilution_matches(e: Evidence, theta: float, method: str) -> list[Check]:
    return [
        check
        for name, trials in (("tableS1", e.tableS1), ("tableS2", e.tableS2))
        for check in matches(
            trials[trials.theta == theta], published(name).query(f"method == {method!r}")
        )
    ]


def _lowest_rrmse(name: str, claim: str, source: str, trials: Trials, **more: Rule) -> Claim:
    return Claim(
        name,
        claim,
        source,
        "CAPE's mean RRMSE is below both RL's and MMER's.",
        lambda e: beats(trials(e), "rrmse", "cape", _BASELINES),
        "runaway",
        {
            "by medians": lambda e: beats(trials(e), "rrmse", "cape", _BASELINES, "median"),
            "with the guard": lambda e: beats(trials(e), "rrmse", _GUARDED, _BASELINES),
            **{label.replace("_", " "): rule for label, rule in more.items()},
        },
    )


def _best_calls(name: str, claim: str, source: str, trials: Trials, *rates: str) -> Claim:
    def rule(method: str, suffix: str = "") -> Rule:
        rivals = (*_BASELINES, "odrlt")
        return lambda e: [c for r in rates for c in beats(trials(e), r + suffix, method, rivals)]

    return Claim(
        name,
        claim,
        source,
        f"CAPE's mean {' and '.join(rates)} is above that of RL, ODRLT and MMER.",
        rule("cape"),
        "calling" if "specificity" in rates else "ceiling",
        {"with the guard, and RL's calling rule for all": rule(_GUARDED, "_by_size")},
    )


def _guarded(
    name: str, claim: str, source: str, rule: str, checks: Callable[[Evidence, str], list[Check]]
) -> Claim:
    """A claim about CAPE, with guarded CAPE as its other reading."""
    readings: dict[str, Rule] = {"with the guard": lambda e: checks(e, _GUARDED)}
    return Claim(name, claim, source, rule, lambda e: checks(e, "cape"), "runaway", readings)


def _gain_grows(experiment: str, x: str, rising: bool, when: str) -> Claim:
    return _guarded(
        f"gain-{experiment}",
        f"CAPE's gain over MMER is largest {when}.",
        "Results, Gaussian noise",
        f"In {experiment}, MMER's mean RRMSE less CAPE's is larger at that end than at the other.",
        lambda e, m: grows(e.sweeps[e.sweeps.experiment == experiment], x, rising, "mmer", m),
    )


def _tables_agree(_: Evidence) -> list[Check]:
    first, second = published("table1"), published("table2")
    shared = first[first.noise_level == 0.01].merge(
        second[second.n == 400], on=["metric", "method"]
    )
    return [
        Check(one, two, "near", 0.25 * two if metric == "rrmse" else 0.02)
        for metric, one, two in shared[["metric", "published_x", "published_y"]].to_numpy()
    ]


def _unit(e: Evidence) -> pd.DataFrame:
    return e.gaps[e.gaps.scale == "unit"]


def _at_paper_noise(e: Evidence) -> pd.DataFrame:
    return e.repairs[e.repairs.noise_level >= 0.01]


_GAUSSIAN = [
    _lowest_rrmse(
        "rrmse-ssm",
        "Under SSM errors, CAPE consistently has a lower RRMSE than the baselines.",
        "fig3, fig4, figS8",
        _sweeps("errors == 'ssm'"),
        with_refitted_loads=lambda e: beats(
            e.refit.query("errors == 'ssm'"), "rrmse", "cape", _BASELINES
        ),
    ),
    _lowest_rrmse(
        "rrmse-asm",
        "The same holds under ASM errors.",
        "figS12 to figS14",
        _sweeps("errors == 'asm'"),
    ),
    _lowest_rrmse(
        "rrmse-perm",
        "The same holds under permutation errors.",
        "figS3, figS4, figS6",
        _sweeps("errors == 'perm'"),
    ),
    *(
        _best_calls(
            rate,
            f"CAPE consistently has a higher {rate} than the baselines.",
            "fig1, fig2, figS1, figS2, figS5, figS7, figS9 to figS11",
            lambda e: e.sweeps,
            rate,
        )
        for rate in _RATES
    ),
    _gain_grows("EB", "n", False, "with few measurements"),
    _gain_grows("EA", "error_fraction", True, "with many errors"),
    _gain_grows("EC", "noise_level", True, "under high noise"),
    _lowest_rrmse(
        "matched-cutoff",
        "With the cut-off matched to r, correction works until r = 0.2n: CAPE is best.",
        "fig6",
        lambda e: e.fig6[e.fig6.error_fraction <= 0.2],
    ),
    Claim(
        "matched-cutoff-order",
        "In that range MMER comes second, ahead of RL.",
        "fig6",
        "MMER's mean RRMSE is below RL's.",
        lambda e: beats(e.fig6[e.fig6.error_fraction <= 0.2], "rrmse", "mmer", ["rl"]),
        "discarding",
        {
            "by medians": lambda e: beats(
                e.fig6.query("error_fraction <= 0.2"), "rrmse", "mmer", ["rl"], "median"
            )
        },
    ),
]

_LOGNORMAL = [
    _lowest_rrmse(
        "lognormal-rrmse",
        "Under log-normal noise CAPE has the lowest RMSE.",
        "table1, table2",
        _lognormal,
    ),
    _best_calls(
        "lognormal-calls",
        "Under log-normal noise CAPE has the highest sensitivity and specificity.",
        "table1, table2",
        _lognormal,
        *_RATES,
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
            c for m in (*_BASELINES, "cape") for c in grows(e.table1, "noise_level", True, m)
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
        lambda e: [c for m in (*_BASELINES, "cape") for c in grows(e.table2, "n", False, m)],
        "runaway",
    ),
    _guarded(
        "lognormal-gap",
        "CAPE's lead is largest at moderate n.",
        "table2",
        "Each baseline's mean RRMSE less CAPE's is larger at n = 250 than at n = 450.",
        lambda e, m: [c for rival in _BASELINES for c in grows(e.table2, "n", False, rival, m)],
    ),
    Claim(
        "lognormal-perfect",
        "CAPE's sensitivity and specificity are perfect from n = 400.",
        "Text on table2, which itself shows this only at n = 450",
        "Both means are above 0.9995.",
        lambda e: [
            c
            for r in _RATES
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
    _guarded(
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

_STAGES = [
    _guarded(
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
    _guarded(
        "f-ape-converges",
        "The stopping function converges within 10 stages.",
        "fig5",
        "Mean ln f_ape changes by less than 0.1 from stage 9 to stage 10.",
        lambda e, m: between_stages(e.fig5, "ln_f_ape", m, (9, 10), "near", 0.1),
    ),
    _guarded(
        "f-ape-limit",
        "For every r it ends close to its value without errors.",
        "fig5",
        "After stage 10, f_ape is within a factor of 1.5 of that for r = 0.",
        lambda e, m: ends_like_clean(e.fig5, m, 1.5),
    ),
    _guarded(
        "four-stages",
        "All 4 errors are corrected by the fourth stage.",
        "table3",
        "After stage 4, on average fewer than 0.25 of the 4 planted errors are left.",
        lambda e, m: bounded(e.table3.query("stage == 4"), "planted_left", "below", 0.25, m),
    ),
    _guarded(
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
    _guarded(
        "reshuffling",
        "Reshuffling lets CAPE repair two errors that cancel in one pair.",
        "Multiple stages of correction",
        "More than 80% of such errors are repaired.",
        lambda e, m: bounded(e.cancelling, "repaired", "above", 0.8, m),
    ),
]

_DILUTION = [
    Claim(
        "beats-dist-d",
        "Under dilution CAPE outperforms Dist-D.",
        "tableS1, tableS2",
        "At θ = 0.5, CAPE's sensitivity plus specificity is above Dist-D's.",
        lambda e: beats(
            _dilution(e, 0.5).eval("both = sensitivity + specificity"), "both", "cape", ["dist-d"]
        ),
        "runaway",
        {
            "at θ = 0.1, against the best e": lambda e: beats(
                _dilution(e, 0.1).eval("both = sensitivity + specificity"),
                "both",
                "cape",
                ["dist-d-best"],
            )
        },
        caveat="At θ = 0.5 our Dist-D has too few negative pools to clear any sample (`tableS1`).",
    ),
    *(
        Claim(
            f"{method}-dilution-values",
            f"The numbers for {label} under dilution.",
            "tableS1, tableS2",
            "At θ = 0.5, our mean is within 0.02 of each rate.",
            lambda e, m=method: _dilution_matches(e, 0.5, m),  # type: ignore[misc]
            cause,
            {"at θ = 0.1": lambda e, m=method: _dilution_matches(e, 0.1, m)},  # type: ignore[misc]
        )
        for method, label, cause in (("cape", "CAPE", "dilution"), ("dist-d", "Dist-D", "boolean"))
    ),
]

_THEORY = [
    Claim(
        "assumptions",
        "The simulated signals satisfy A1 and A2.",
        "Results, data generation",
        "At the paper's noise levels, both hold with k = 3 for more than 95% of the wrong rows.",
        lambda e: bounded(_at_paper_noise(e), "a1_and_a2", "above", 0.95),
        "assumptions",
        {"A1 alone": lambda e: bounded(_at_paper_noise(e), "a1", "above", 0.95)},
    ),
    Claim(
        "theorem1-repair",
        "Theorem 1(1): under A1 and A2, a wrong row is restored with the stated probability.",
        "Theorem 1, at the paper's sizes",
        "Among rows that meet A1 and A2, the share restored exactly is above "
        f"{_BOUNDS['repaired']:.4f}.",
        lambda e: bounded(e.repairs, "repaired_given_assumptions", "above", _BOUNDS["repaired"]),
        "premise",
    ),
    Claim(
        "theorem1-keep",
        "Theorem 1(2): a flagged clean row is kept with the stated probability.",
        "Theorem 1, at the paper's sizes",
        f"The share kept exactly is above {_BOUNDS['kept']:.4f}.",
        lambda e: bounded(e.repairs, "kept", "above", _BOUNDS["kept"]),
        "harmless-flips",
        {
            "ignoring changes at negatives": lambda e: bounded(
                e.repairs, "kept_in_effect", "above", _BOUNDS["kept"]
            )
        },
    ),
    Claim(
        "theorem2",
        "Theorem 2: the closed form is the optimal debiasing matrix.",
        "Theorem 2",
        "At the printed scale, it is feasible and within 1% of cvxpy's optimum.",
        lambda e: all_true(e.gaps[e.gaps.scale == "printed"].optimal.tolist()),
        "scale",
        {"at unit variance": lambda e: all_true(_unit(e).optimal.tolist())},
    ),
    Claim(
        "theorem2-condition",
        "τ/(1+τ) ≤ μ₃ ≤ 1 is necessary and sufficient for that.",
        "Remark on Theorem 2",
        "At unit variance, the closed form is optimal exactly where the condition holds.",
        lambda e: all_true((_unit(e).optimal == _unit(e).condition_holds).tolist()),
        "other-constraints",
        caveat="The claim is universal, so a single failing check is a counterexample.",
    ),
    Claim(
        "theorem2-speed",
        "The closed form is much cheaper than solving the programme.",
        "Remark on Theorem 2",
        "At unit variance it is over 10 times as fast as cvxpy.",
        lambda e: all_true((_unit(e).speed_up > 10).tolist()),
    ),
    Claim(
        "odrlt-calibration",
        "ODRLT's statistic is standard normal for a clean row, so its 5% test has that level.",
        "Identification of MMEs",
        "The false-alarm rate lies between 2.5% and 7.5%.",
        lambda e: bounded(
            e.nulls.query("test == 'errors'"), "false_alarms", "near", 0.05, tolerance=0.025
        ),
        "asymptotic",
    ),
    _lowest_rrmse(
        "poisson",
        "The methods also work under Poisson noise.",
        "Introduction",
        lambda e: e.extensions.query("noise == 'counts'"),
    ),
    _lowest_rrmse(
        "mixed-errors",
        "Correction still works when error models co-occur.",
        "Conclusions",
        lambda e: e.extensions.query("errors == 'any'"),
    ),
    Claim(
        "error-bound",
        "The ℓ₁ error after discarding rows obeys the stated bound.",
        "Reconstruction error in MME rejection",
        "None: the bound holds a restricted eigenvalue that cannot be computed.",
        lambda _: [],
    ),
    Claim(
        "earlier-method",
        "CAPE is superior to the authors' earlier correction method.",
        "Introduction",
        "None: the paper neither specifies that method nor shows results for it.",
        lambda _: [],
    ),
]

SECTIONS = {
    "Gaussian noise": _GAUSSIAN,
    "Log-normal noise": _LOGNORMAL,
    "Stages": _STAGES,
    "Dilution": _DILUTION,
    "Theory and extensions": _THEORY,
}
