"""Each result's title in words, and a sentence on what it shows."""

from gtlib.experiments.sweeps import FOUR_PANEL_FIGURES, FourPanel

_MISTAKES = {"ssm": "single switches", "asm": "adjacent switches", "perm": "swapped pools"}
_DIST_D = " At θ = 0.5 hardly a pool is negative, so Dist-D clears nobody: its specificity is 0."
_ACROSS = "as the errors, the measurements, the noise and the positives vary"


def _four_panels(spec: FourPanel) -> tuple[str, str]:
    setting = f"under {_MISTAKES[spec.errors]}, θ = {spec.theta}"
    if spec.shows == "calls":
        return f"Calls {setting}", f"The positives found and the negatives cleared, {_ACROSS}."
    return f"Error in the loads {setting}", f"Each method's relative error, {_ACROSS}."


CAPTIONS = {name: _four_panels(spec) for name, spec in FOUR_PANEL_FIGURES.items()} | {
    "fig5": (
        "Does CAPE settle?",
        "The mean squared prediction error after each stage, for each number of swapped pools.",
    ),
    "fig6": (
        "How many errors can be corrected?",
        "The error in the loads as the wrong rows grow, when the methods know how many there are.",
    ),
    "table1": (
        "Log-normal noise, by noise level",
        "Errors and calls with PCR noise, under each published row. RL calls by a threshold.",
    ),
    "lognormal-readings": (
        "What the log-normal tables leave open",
        "The error at the setting that both tables share, under each choice that we tried.",
    ),
    "table2": (
        "Log-normal noise, by number of pools",
        "Errors and calls by pools, under each published row. RL calls by a threshold.",
    ),
    "table3": (
        "Errors found and left at each stage",
        "The wrong rows, and the true and false detections, beside the published counts.",
    ),
    "table3-readings": (
        "What sets the false detections",
        "The same counts under other choices of n, of λ and of the test's level.",
    ),
    "tableS1": (
        "Dilution, by retention",
        "CAPE's and Dist-D's calls as more samples arrive, beside the published ones." + _DIST_D,
    ),
    "tableS2": (
        "Dilution, by number of pools",
        "CAPE's and Dist-D's calls as pools are added, beside the published ones." + _DIST_D,
    ),
    "lead": (
        "Where CAPE's lead comes from",
        "CAPE beside the paper's baselines, and beside the same baselines on uncentred pools.",
    ),
    "headline": (
        "Where does each method break down?",
        "The share of wrong pools that each method survives, with its own best settings.",
    ),
    "benchmark-repair": (
        "When does repair pay?",
        "The error of three methods that repair, over that of twins that do not.",
    ),
    "benchmark-checks": (
        "Does the order of the methods hold on other plates?",
        "Errors, failures and lost positives with other noise, other loads and another design.",
    ),
    "repair": (
        "CAPE's lead with more wrong pools",
        "The paper's methods at the paper's settings, centred and not, for each kind of mistake.",
    ),
    "repair-pools": (
        "CAPE's lead with fewer pools",
        "The same methods on fewer pools, with the kinds of mistake taken together.",
    ),
    "repair-cutoff": (
        "What does a larger cut-off cost?",
        "The plates on which a positive is lost, as the paper's methods may flag more pairs.",
    ),
    "theorem1": (
        "How often is a repair right?",
        "How often a wrong row is restored and a clean one kept, against Theorem 1's bounds.",
    ),
    "theorem2": (
        "Is the closed form optimal?",
        "The distance from Theorem 2's matrix to a convex solver's optimum, at two scales.",
    ),
    "calibration": (
        "Does the 5% test have that level?",
        "ODRLT's statistics for clean rows and negative samples, against the standard normal.",
    ),
    "extensions": (
        "Poisson noise and mixed errors",
        "Each method's error in two uses that the paper claims and does not show.",
    ),
    "readings": (
        "The error under other interpretations",
        "Each method's error at one setting, as we change one interpretation at a time.",
    ),
    "equal-pools": (
        "Two centrings at equal cost",
        "Pairing against subtracting the mean, on the same physical pools.",
    ),
    "claim-readings": (
        "Does a verdict depend on our interpretation?",
        "Every claim under other interpretations, with the verdicts that change marked.",
    ),
    "joint": (
        "Our decoder beside the others",
        "The share of plates decoded exactly, and the error in the loads, until the decoder fails.",
    ),
    "plan": (
        "Which design should a lab use?",
        "The tests used against the positives missed, for our designs and two simple schemes.",
    ),
    "reliability": (
        "Can our decoder's probabilities be trusted?",
        "Stated probabilities against the share of samples that were positive.",
    ),
}
