"""The words of an earlier `lead` notebook, from its own map."""

import pandas as pd

from gtlib._support.percent import percent


def repair_sentences(repair: pd.DataFrame) -> list[str]:
    """From the numbers of the result `repair`: few wrong pools, more of them, and what it risks."""
    repair = repair.assign(share=repair.r / repair.pools)
    errors = repair.query("metric == 'rrmse' and statistic == 'median'")
    errors = errors.pivot_table("value", ["share", "errors", "theta"], "method")
    gain = (
        (1 - errors.cape / errors[["rl-uncentred", "mmer-uncentred"]].min(axis=1))
        .groupby("share")
        .median()
    )
    few, tenth = gain[gain.index <= 0.05], gain[gain.index > 0.05][:1]
    lost = repair.query("metric == 'erased' and statistic == 'mean' and theta == theta.min()")
    lost = lost.pivot_table("value", "share", "method")
    sentences = []
    if len(few):
        sentences.append(
            f"With up to {few.index.max():.0%} of the pools wrong, repairing them lowers a typical "
            f"plate's error by about {max(few.max(), 0):.0%}, against the better of tolerating and "
            "dropping them."
        )
    for share, own in tenth.items():
        sentences += [
            f"With {share:.0%} wrong, it {'lowers' if own > 0 else 'raises'} it by {abs(own):.0%}.",
            f"But on a sparse design (θ = {repair.theta.min():g}) it then erases a positive on "
            f"{percent(lost.cape[share])} of the plates, where the plain robust Lasso does on "
            f"{percent(lost['rl-uncentred'][share])}.",
        ]
    return sentences
