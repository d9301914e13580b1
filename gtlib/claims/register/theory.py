"""Claims on the theorems, and on uses that the paper does not show."""

import pandas as pd

from gtlib.claims.evidence import Evidence
from gtlib.claims.register.claim import Claim, lowest_rrmse
from gtlib.claims.rules import (
    all_true,
    bounded,
)
from gtlib.experiments.theory import repair_bounds

_BOUNDS = repair_bounds(200)


def _unit(e: Evidence) -> pd.DataFrame:
    return e.gaps[e.gaps.scale == "unit"]


def _at_paper_noise(e: Evidence) -> pd.DataFrame:
    return e.repairs[e.repairs.noise_level >= 0.01]


CLAIMS = [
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
    lowest_rrmse(
        "poisson",
        "The methods also work under Poisson noise.",
        "Introduction",
        lambda e: e.extensions.query("noise == 'counts'"),
    ),
    lowest_rrmse(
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
