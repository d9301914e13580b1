"""Why claims fail, as far as we could trace it. Each cause names the result that shows it.

A cause is shown only beside a claim that is not reproduced, and other seeds may bring one out.
"""

CAUSES = {
    "collapse": (
        "A positive can look like several mistakes",
        "When a positive sits in few pools, the Lasso can find it cheaper to blame them all than "
        "to fit its load. This is rare, so it raises a mean error but not a median (`fig3`).",
    ),
    "proportional": (
        "All methods' errors change by a similar factor",
        "On a harder plate the largest error rises most, but the ratios between the methods do "
        "not move as claimed (`table1`, `fig3`).",
    ),
    "aliases": (
        "Some mistakes hide in the noise",
        "A swap of two pools that read alike, or of two samples with like loads, changes a "
        "reading by only a σ or two, which no test can see. We count such a row as still wrong "
        "(`table3-readings`). A1 and A2 exclude such plates.",
    ),
    "spoilt": (
        "CAPE spoils some clean rows",
        "A clean pool that is flagged can take a repair that fits its noise, such as a swap with a "
        "pool that reads alike (`table3`).",
    ),
    "needless": (
        "Repairs of clean rows move the stopping function",
        "Each reshuffle flags other clean pairs, and their repairs fit the noise (`fig5`).",
    ),
    "false-alarms": (
        "Each stage makes new false detections",
        "They start at about one a stage, near the published 1.6, and fall little: each reshuffle "
        "tests new pairs. True detections and errors do drop (`table3-readings`).",
    ),
    "ceiling": (
        "Nearly every method finds every positive",
        "In most settings every method finds every positive. Where they differ, it is by a lost "
        "positive on a few plates (`fig1`).",
    ),
    "calling": (
        "A 5% test limits the specificity",
        "A 5% test calls about 5% of the negatives positive, however good the estimate "
        "(`calibration`). CAPE and MMER both come near that, and neither can reach 1. With a "
        "threshold on the loads for every method, CAPE leads.",
    ),
    "discarding": (
        "MMER also discards clean rows",
        "RL already absorbs large errors in δ, so MMER has little to gain, and it also discards "
        "the clean rows that ODRLT flags (`calibration`).",
    ),
    "unstated": (
        "The log-normal setting is not fully stated",
        "p, θ, q and the link from f_σ to the exponent are not given. Our errors are several times "
        "smaller than the published ones. θ = 0.1 with a scaled exponent comes near them "
        "(`lognormal-readings`), but no choice of level or λ gives the published rates: their "
        "specificity runs from 1 down to 0.88, where a test's stays near its level.",
    ),
    "inconsistent": (
        "The two tables differ from each other",
        "They give different numbers for one setting, so no implementation can match both.",
    ),
    "dilution": (
        "Dilution exceeds the cut-off",
        "At θ = 0.5 it corrupts far more rows than r_U = 0.2n, and the supplement gives neither "
        "the perturbation set nor the number of stages. [We chose them](readings.md).",
    ),
    "boolean": (
        "Almost no pool is negative at θ = 0.5",
        "With 10 positives, a Boolean decoder has almost no information, whatever its e. "
        "`tableS1` shows the best e, and θ = 0.1 beside it.",
    ),
    "assumptions": (
        "The loads are too close together",
        "A2 needs every wrong repair to miss the true load by 8σ. Ten loads between 100 and 1000 "
        "allow that only when the noise is low (`theorem1`).",
    ),
    "premise": (
        "The theorem's constant is not known",
        "It needs n ≥ C²s² log p/(1 − ζ) to make ‖β̂ − β‖₁ ≤ σ, and `theorem1` shows how often "
        "that holds at our sizes.",
    ),
    "harmless-flips": (
        "A clean row often gets a harmless flip",
        "The Lasso gives some negative samples a tiny load. Flipping one of them can fit a clean "
        "pool's noise, which changes the row but not its load (`theorem1`).",
    ),
    "other-constraints": (
        "The condition covers only C3",
        "On small, sparse matrices the closed form can meet it and still break C0 to C2 "
        "(`theorem2`).",
    ),
    "asymptotic": (
        "The test is asymptotic",
        "At 300 rows it holds its level on clean plates. With mistakes, the Lasso's bias is not "
        "yet negligible, and its false alarms double (`calibration`). Larger plates may "
        "close the gap.",
    ),
}
