"""The methods built on the Lasso, as a lab's decoder: calls, suspects and mistakes."""

from dataclasses import replace
from typing import Any

import numpy as np

from gtlib._support.arrays import Mask, Matrix
from gtlib.methods.real_plate import on_real_plate
from gtlib.methods.table import METHODS
from gtlib.model.measurement import Observation, load_per_cycle
from gtlib.paper.methods import Analysis
from gtplate.calling.gate import Estimate, weigh
from gtplate.calling.rules import make_calls
from gtplate.decoding.plate import Mistake, Plate
from gtplate.joint.prepare import Assay


def decode_by_lasso(plate: Observation, name: str, assay: Assay, rng: np.random.Generator) -> Plate:
    """Run one of the table's methods with the σ and λ that `gtlib.cape` would choose.

    It sees only the pools. Any retests, in the last rows, count in the calls.
    """
    pooled = len(plate.design) - assay.retests
    pools = replace(plate, design=plate.design[:pooled], readings=plate.readings[:pooled])
    method = METHODS[name]
    analysis = replace(on_real_plate(pools, assay.errors, rng), with_calls=method.uses_test)
    answer = method.function(analysis)
    named = calls_by_rule(analysis, answer)["test" if method.uses_test else "threshold"]

    suspects = np.zeros(0, np.intp) if answer.flagged is None else answer.flagged
    repaired = pools.design if answer.design is None else answer.design
    if answer.stages:  # CAPE also flips entries that merely absorb noise, which we leave unsaid
        shifts = (repaired - pools.design) @ answer.loads
        suspects = np.flatnonzero(np.abs(shifts) > 3 * analysis.sigma)
    corrected = pools.design.copy() if answer.stages else repaired.copy()
    corrected[suspects] = repaired[suspects]

    evidence, warnings = weigh(plate, assay, Estimate(named.astype(float), corrected, suspects))
    calls, rules, reasons = make_calls(evidence)
    unit = load_per_cycle(pools.design, analysis.plate.readings) if plate.scale == "ct" else 1
    return Plate(
        loads=np.where(named & (calls != "negative"), answer.loads, 0),
        probability=None,
        calls=calls,
        suspect_pools=suspects,
        corrected_design=corrected,
        mistakes=tuple(_describe(pools.design, corrected, suspects.tolist())),
        sigma=None if plate.scale == "counts" else analysis.sigma / unit,
        warnings=tuple(warnings),
        contradicted=np.flatnonzero(evidence.contradicted),
        retest_reasons=reasons,
        positive_pools=np.flatnonzero(evidence.positive_pools),
        searched=np.flatnonzero(rules == "orphaned pool"),
    )


def calls_by_rule(analysis: Analysis, answer: Any) -> dict[str, Mask]:
    """An answer's calls under each rule that a lab could use. A negative load is never called."""
    calls = {
        "strict threshold": answer.loads > analysis.load_threshold(strict=True),
        "threshold": answer.loads > analysis.load_threshold(),
    }
    if answer.positive is not None:
        calls["test"] = answer.positive & (answer.loads > 0)
    return calls


def _describe(design: Matrix, corrected: Matrix, suspects: list[int]) -> list[Mistake]:
    """Name the mistake behind each suspect pool, from how its row was corrected."""
    mistakes = []
    waiting = list(suspects)
    while waiting:
        pool = waiting.pop(0)
        change = corrected[pool] - design[pool]
        partners = [k for k in waiting if (corrected[[pool, k]] == design[[k, pool]]).all()]
        if change.any() and partners:
            waiting.remove(partners[0])
            mistakes.append(Mistake("swap", (pool, partners[0])))
        elif 0 < np.count_nonzero(change) <= 3:
            added = tuple(np.flatnonzero(change == 1).tolist())
            missing = tuple(np.flatnonzero(change == -1).tolist())
            mistakes.append(Mistake("edit", (pool,), added, missing))
        else:
            mistakes.append(Mistake("unexplained", (pool,)))
    return mistakes
