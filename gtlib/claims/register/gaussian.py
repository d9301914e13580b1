"""Claims on the experiments with Gaussian noise: EA to ED, and fig6."""

from gtlib.claims.register.claim import (
    BASELINES,
    RATES,
    Claim,
    Trials,
    about_cape,
    best_calls,
    lowest_rrmse,
)
from gtlib.claims.rules import (
    beats,
    grows,
)


def _sweeps(condition: str) -> Trials:
    return lambda e: e.sweeps.query(condition)


def _gain_grows(experiment: str, x: str, rising: bool, when: str) -> Claim:
    return about_cape(
        f"gain-{experiment}",
        f"CAPE's gain over MMER is largest {when}.",
        "Results, Gaussian noise",
        f"In {experiment}, MMER's mean RRMSE less CAPE's is larger at that end than at the other.",
        lambda e, m: grows(e.sweeps[e.sweeps.experiment == experiment], x, rising, "mmer", m),
    )


CLAIMS = [
    lowest_rrmse(
        "rrmse-ssm",
        "Under SSM errors, CAPE consistently has a lower RRMSE than the baselines.",
        "fig3, fig4, figS8",
        _sweeps("errors == 'ssm'"),
        with_refitted_loads=lambda e: beats(
            e.refit.query("errors == 'ssm'"), "rrmse", "cape", BASELINES
        ),
    ),
    lowest_rrmse(
        "rrmse-asm",
        "The same holds under ASM errors.",
        "figS12 to figS14",
        _sweeps("errors == 'asm'"),
    ),
    lowest_rrmse(
        "rrmse-perm",
        "The same holds under permutation errors.",
        "figS3, figS4, figS6",
        _sweeps("errors == 'perm'"),
    ),
    *(
        best_calls(
            rate,
            f"CAPE consistently has a higher {rate} than the baselines.",
            "fig1, fig2, figS1, figS2, figS5, figS7, figS9 to figS11",
            lambda e: e.sweeps,
            rate,
        )
        for rate in RATES
    ),
    _gain_grows("EB", "n", False, "with few measurements"),
    _gain_grows("EA", "error_fraction", True, "with many errors"),
    _gain_grows("EC", "noise_level", True, "under high noise"),
    lowest_rrmse(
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
