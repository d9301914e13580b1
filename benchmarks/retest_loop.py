"""Our decoder against a lab's own protocol, through every round of retests, and its stated risk."""

from functools import cache, partial
from itertools import pairwise, product

import numpy as np
import pandas as pd

import gtlib
from benchmarks.assays import SEED
from benchmarks.measure import PLATES, Table
from gtlib._support.arrays import Matrix, Vector
from gtlib._support.text import percent
from gtlib.model import designs
from gtlib.model.simulation import stream
from gtplate.calling.by_hand import by_hand
from gtplate.evaluation import assay
from gtplate.planning.plates import with_decoder
from gtplate.planning.request import lab_design
from gtplate.writing.outputs import RISK_BANDS

SHEETS = {
    "Grid, 8 × 12": partial(designs.grid, 8, 12),
    "Dorfman, 12 pools": partial(designs.dorfman, 12, 96),
    "Steiner, 25 pools": partial(designs.steiner, 25, 96),
    "Reed-Solomon, 20 pools": partial(lab_design, "reed-solomon", 20, 96, 0.1, 0),
}
MISTAKES = ("none", "a forgotten sample", "a failed well", "a swap")


def _pooled(planned: Matrix, alone: Vector, mistake: str, rng: np.random.Generator) -> Matrix:
    """The mistake is at a pool of a positive."""
    actual, sample = planned.copy(), rng.choice(np.flatnonzero(alone))
    pool = rng.choice(np.flatnonzero(planned[:, sample]))
    if mistake == "a forgotten sample":
        actual[pool, sample] = 0
    elif mistake == "a failed well":
        actual[pool] = 0
    elif mistake == "a swap":
        other = rng.choice(np.flatnonzero(planned[:, sample] == 0))
        actual[[pool, other]] = planned[[other, pool]]
    return actual


def _one_plate(job: tuple[str, str, int]) -> dict[str, object]:
    """96 samples, 1 to 3 of them positive, read as Ct values. Both get the same retest results."""
    sheet, mistake, number = job
    rng, planned, ct = stream(SEED, "loop", number), SHEETS[sheet](), assay.READOUTS["ct"]
    alone, count = np.zeros(96), rng.integers(1, 4)
    alone[rng.choice(96, count, replace=False)] = assay.copies_alone(count, rng)
    singles = [ct.read(rng.poisson(alone).astype(float), rng) for _ in range(8)]
    readings = ct.read(assay.pooled_copies(_pooled(planned, alone, mistake, rng), alone, rng), rng)
    results = [iter(own) for own in np.transpose(singles)]
    rounds, retests = with_decoder(planned, readings, "ct", lambda sample: next(results[sample]))
    found, retested = by_hand(planned, ~np.isnan(readings), ~np.isnan(singles[0]))
    # Masked by a stronger positive or not, it would show in a pool of its own.
    showing = alone / planned.sum(axis=1).max() >= ct.faintest
    called, detectable = rounds[-1].calls == "positive", assay.detectable(planned, alone, ct)
    return {
        "sheet": sheet,
        "mistake": mistake,
        "number": number,
        "lost": (showing & ~called).any(),
        "lost by hand": (showing & ~found).any(),
        "wrong": (called & (alone == 0)).any(),
        "wrong by hand": (found & (alone == 0)).any(),
        "retests": retests,
        "retests by hand": retested.sum(),
        "rounds": len(rounds) - 1,
        "risks": [(own.risk, (detectable & (own.calls == "negative")).any()) for own in rounds],
    }


@cache
def _plates() -> pd.DataFrame:
    jobs = list(product(SHEETS, MISTAKES, range(PLATES // 2)))
    return pd.DataFrame(gtlib.Compute().on_cores(_one_plate, jobs))


def against_the_hand_protocol() -> Table:
    """Each cell gives ours, then by hand."""
    groups = _plates().groupby(["sheet", "mistake"])
    for sheet, mistake in product(SHEETS, MISTAKES):
        own = groups.get_group((sheet, mistake))
        yield {
            "Sheet": sheet,
            "Mistake": mistake,
            "Lose a positive": f"{own.lost.sum()} / {own['lost by hand'].sum()}",
            "Name a wrong sample": f"{own.wrong.sum()} / {own['wrong by hand'].sum()}",
            "Retests": f"{own.retests.mean():.1f} / {own['retests by hand'].mean():.1f}",
            "Our rounds": f"{own['rounds'].mean():.1f}",
        }


def stated_risk() -> Table:
    """The share of those plates' answers that clear a detectable positive, by the stated risk.

    Three plates in four have a mistake at a positive. Weights also make that one in four.
    """
    answers = _plates().explode("risks")
    answers[["stated", "cleared"]] = np.array(answers.risks.tolist(), dtype=float)
    answers["weight"] = np.where(answers.mistake == "none", 9, 1)
    for low, high in pairwise([-1, *RISK_BANDS]):
        own = answers[answers.stated.between(low, high, inclusive="right")]
        row = {"Stated": RISK_BANDS[high], "Answers": str(len(own))}
        grid = own[own.sheet.str.startswith("Grid")]
        for name, part, weighted in (
            ("A mistake on 1 plate in 4", own, True),
            ("The same, grids alone", grid, True),
            ("On 3 plates in 4", own, False),
        ):
            weights = part.weight if weighted else None
            row[name] = percent(np.average(part.cleared, weights=weights), 1) if len(part) else ""
        yield row
