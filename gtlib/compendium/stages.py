"""CAPE stage by stage: its stopping function, and the errors that it finds and leaves."""

import math
from dataclasses import replace

import numpy as np

from gtlib.experiments.compute import Rows
from gtlib.experiments.penalties import analyses, for_plate, settings_for
from gtlib.methods.table import METHODS
from gtlib.model.case import Case
from gtlib.model.mistakes import flip
from gtlib.model.simulation import Truth, draw_truth, measure, stream
from gtlib.paper.methods import Analysis
from gtlib.paper.selection import Selection


def stage_history(
    case: Case, selection: Selection, seed: int, trials: int, methods: tuple[str, ...] = ("cape",)
) -> Rows:
    """A row for each stage of each trial, with f_ape and the counts of Table 3.

    A flagged pair of pools counts as a true detection if either pool was wrong at the time.
    """
    rows = []
    for trial, analysis, truth in analyses(case, selection, seed, trials):
        analysis = replace(analysis, with_calls=False)
        for method in methods:
            stages = METHODS[method].function(analysis).stages
            wrong_after = truth.are_wrong(*(stage.design for stage in stages))
            planted = wrong_after[0]
            for number, (stage, wrong) in enumerate(zip(stages, wrong_after, strict=True)):
                before = wrong_after[max(number - 1, 0)]
                hits = before[stage.flagged].any(axis=1)
                row = {
                    "trial": trial,
                    "method": method,
                    "stage": number,
                    "ln_f_ape": math.log(stage.f_ape),
                    "errors_before": before.sum(),
                    "true_detections": hits.sum(),
                    "false_detections": (~hits).sum(),
                    "errors_after": wrong.sum(),
                    "planted_left": (planted & wrong).sum(),
                    "spoilt": (~planted & wrong).sum(),
                }
                rows.append(row)
    return rows


def cancelling_errors(
    case: Case, selection: Selection, seed: int, trials: int, methods: tuple[str, ...] = ("cape",)
) -> Rows:
    """Plant one flip in both pools of a pair, where centring hides it until a reshuffle."""
    rows = []
    for trial in range(trials):
        clean = draw_truth(case, seed, trial)
        rng = stream(seed, "cancelling", trial)
        planned = clean.planned
        half = case.pools // 2
        alike = (planned[:half] == planned[half : 2 * half]) & (clean.loads > 0)
        row, sample = rng.choice(np.argwhere(alike))
        actual = planned.copy()
        for pool in (row, row + half):
            actual[pool] = flip(planned[pool], np.array([sample]))
        truth = Truth(planned, actual, clean.loads)
        plate = measure(case, truth, rng)
        settings = settings_for(case, for_plate(case, selection, plate), plate)
        analysis = Analysis(plate, settings, rng, with_calls=False)
        for method in methods:
            wrong = truth.wrong_pools(METHODS[method].function(analysis).design)
            repaired = 1 - np.isin([row, row + half], wrong).mean()
            rows.append({"trial": trial, "method": method, "repaired": repaired})
    return rows
