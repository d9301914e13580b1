"""Claims on the experiments with Gaussian noise: EA to ED, and fig6."""

from dataclasses import replace
from functools import partial

from gtlib.compendium.claims.register.claim import Claim, best_calls, lowest_rrmse
from gtlib.compendium.claims.rules import beats, grows, uncentred_baselines
from gtlib.compendium.notebooks import FOUR_PANELS
from gtlib.model.scores import RATES

_CLAIMED_RANGE = "error_fraction <= 0.2"


def _gain_grows(experiment: str, x: str, rising: bool, when: str) -> Claim:
    gain = partial(grows, x=x, rising=rising, method="mmer", rival="cape", relative=False)
    return Claim(
        f"gain-{experiment}",
        f"CAPE's gain over MMER is largest {when}.",
        "Results, Gaussian noise",
        (experiment,),
        f"In {experiment}, MMER's median RRMSE, less CAPE's, is larger at that end.",
        gain,
        "proportional",
        {"as a ratio": lambda t: grows(t, x, rising, "mmer", "cape")},
        credits_cape=True,
        like_for_like=lambda t: gain(uncentred_baselines(t)),
    )


CLAIMS: list[Claim] = [
    *(
        lowest_rrmse(
            f"rrmse-{errors}",
            f"Under {label} errors, CAPE consistently has a lower RRMSE than the baselines.",
            source,
            FOUR_PANELS,
            f"errors == {errors!r}",
            "collapse",
        )
        for errors, label, source in (
            ("ssm", "SSM", "fig3, fig4, figS8"),
            ("asm", "ASM", "figS12 to figS14"),
            ("perm", "permutation", "figS3, figS4, figS6"),
        )
    ),
    *(
        best_calls(
            rate,
            f"CAPE consistently has a higher {rate} than the baselines.",
            "fig1, fig2, figS1, figS2, figS5, figS7, figS9 to figS11",
            FOUR_PANELS,
            rate,
        )
        for rate in RATES
    ),
    _gain_grows("EB", "n", False, "with few measurements"),
    _gain_grows("EA", "error_fraction", True, "with many errors"),
    _gain_grows("EC", "noise_level", True, "under high noise"),
    replace(
        lowest_rrmse(
            "matched-cutoff",
            "With the cut-off matched to r, correction works until r = 0.2n: CAPE is best.",
            "fig6",
            ("fig6",),
            _CLAIMED_RANGE,
            "collapse",
        ),
        names={"error_fraction": 0.2},
    ),
    Claim(
        "matched-cutoff-order",
        "Until r = 0.2n, MMER comes second, ahead of RL.",
        "fig6",
        ("fig6",),
        "MMER's mean RRMSE is below RL's.",
        lambda t: beats(t.query(_CLAIMED_RANGE), "rrmse", "mmer", ["rl"]),
        "discarding",
        {
            "by medians": lambda t: beats(
                t.query(_CLAIMED_RANGE), "rrmse", "mmer", ["rl"], "median"
            ),
            "with both uncentred": lambda t: beats(
                uncentred_baselines(t.query(_CLAIMED_RANGE)), "rrmse", "mmer", ["rl"]
            ),
        },
        names={"error_fraction": 0.2},
    ),
]
