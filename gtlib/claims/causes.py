"""Why claims fail, as far as we could trace it. Each cause names the result that shows it."""

CAUSES = {
    "collapse": ("collapse", "TBD"),
    "proportional": ("proportional", "TBD"),
    "aliases": ("aliases", "TBD"),
    "needless": ("needless", "TBD"),
    "false-alarms": ("false-alarms", "TBD"),
    "ceiling": (
        "Little room to differ",
        "In most settings every method finds every positive, so the comparison is a tie. Where "
        "they differ, it is mostly because MMER or CAPE has lost a positive.",
    ),
    "calling": (
        "The calling rule sets the specificity",
        "A 5% test calls 5% or more of the negatives positive (`calibration`), whatever "
        "the estimate. The paper gives no rule for RL; thresholding its sparse loads calls far "
        "fewer.",
    ),
    "discarding": (
        "Discarding rows has a price",
        "RL already absorbs large errors in δ, so MMER has little to gain, and it also discards "
        "the clean rows that ODRLT flags (`calibration`).",
    ),
    "unstated": (
        "The log-normal setting is not fully stated",
        "p, θ, q and the link from f_σ to the exponent are not given. `lognormal-readings` shows "
        "the choices that we tried.",
    ),
    "inconsistent": (
        "The two tables differ from each other",
        "They give different numbers for one setting, so no implementation can match both.",
    ),
    "dilution": (
        "Dilution exceeds the cut-off",
        "At θ = 0.5 it corrupts far more rows than r_U = 0.2n, and the supplement gives neither "
        "the perturbation set nor the number of stages. Our choices are in the readings.",
    ),
    "boolean": (
        "Almost no pool is negative at θ = 0.5",
        "With 10 positives, a Boolean decoder has next to nothing to go on, whatever its e. "
        "`tableS1` shows the best e, and θ = 0.1 beside it.",
    ),
    "assumptions": (
        "The loads are too close together",
        "A2 needs every rival repair to differ by 8σ. Ten loads between 100 and 1000 rarely do "
        "(`theorem1`).",
    ),
    "premise": (
        "The theorem's sample size is not met",
        "It needs n ≥ C²s² log p/(1 − ζ), over 600 pools even if C = 1, to make ‖β̂ − β‖₁ ≤ σ. "
        "`theorem1` shows how often that holds. This limits the theorem's use here; it does not "
        "refute it.",
    ),
    "harmless-flips": (
        "Clean rows absorb noise",
        "The Lasso leaves small loads on negative samples, and flipping one of them nearly always "
        "fits a clean row's noise a little better. A2 cannot exclude this, since those flips "
        "change no true load. The theorem's sample size is not met either.",
    ),
    "scale": (
        "The printed scale makes μ₃ exceed 1",
        "Dividing by 2θ(1−θ) does not give the unit variance that the lemmas assume. The closed "
        "form then changes sign, and W = 0 is the optimum (`theorem2`).",
    ),
    "other-constraints": (
        "The condition covers only C3",
        "On small, sparse matrices the closed form can meet it and still break C0 to C2 "
        "(`theorem2`).",
    ),
    "asymptotic": (
        "The test is asymptotic",
        "Its variance ignores that the Lasso was fitted to the same rows. At 80 rows the "
        "statistic is too narrow on clean plates, where it almost never fires, and has heavy "
        "tails once there are errors (`calibration`).",
    ),
}
