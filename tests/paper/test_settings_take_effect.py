"""Each setting and constant does what its name says, on an example that can be checked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PAPER_METHODS

import gtlib
from gtlib.experiments.penalties import analysis_of
from gtlib.model.measurement import Observation
from gtlib.model.mistakes import assumptions_met
from gtlib.model.scores import erased
from gtlib.paper import algorithms as cape
from gtlib.paper import methods, selection
from gtlib.paper.fits import Centred, fit_pools
from gtlib.paper.selection import Selection


def analysed(**settings):
    return analysis_of(gtlib.Case(**settings), Selection(400, 60, screened=False), 1, 0)[0]


def test_lambda1_factor_multiplies():
    settings = analysed(lambda1_factor=2).settings
    assert (settings.lambda1, settings.lambda2) == (800, 60)


def test_a_positive_is_erased_under_a_tenth_of_its_load():
    found = erased(np.array([9.9, 10.1, 80, -5]), np.array([100.0, 100, 100, 0]))
    assert found.tolist() == [True, False, False, False]


def test_a_matched_cutoff_is_the_number_of_wrong_pools():
    limits = [
        analysed(error_count=3, matched_cutoff=own).settings.max_flagged for own in (True, False)
    ]
    assert limits == [3, 16]


@pytest.mark.parametrize(("share", "passes"), [(0.69, False), (0.7, True)])
def test_the_screen_needs_seven_tenths_of_the_coordinates(monkeypatch, share, passes):
    monkeypatch.setattr(selection, "gaussian_share", lambda *_: share)
    draws = Centred(np.eye(2), np.ones((3, 2)), 1, np.arange(2))
    assert selection.first_to_pass([(0, 0)], np.ones(1), draws).screened == passes


@pytest.mark.parametrize("form", ["cape", "cape-printed"])
def test_only_cape_as_printed_scores_repairs_with_the_centred_fit(monkeypatch, form):
    scored = []
    monkeypatch.setattr(
        "gtlib.paper.algorithms.correct",
        lambda design, _, __, scene, ___: scored.append(scene.loads) or design,
    )
    analysis = analysed(error_count=6)
    PAPER_METHODS[form](analysis)
    plate, flagged = analysis.plate, analysis.system.pools[analysis.detection.flagged]
    on_pools = fit_pools(plate.design, plate.readings, analysis.settings, without=flagged).beta
    assert np.array_equal(scored[0], analysis.detection.fit.beta) == (form == "cape-printed")
    assert np.allclose(scored[0], on_pools) == (form == "cape")


@pytest.mark.parametrize(
    ("loads", "met"),
    [([100, 109], [True, True]), ([100, 107], [True, False]), ([7, 99], [False, True])],
)
def test_a1_and_a2_each_need_a_gap_of_eight_sigma(loads, met):
    planned, actual = np.zeros((1, 2)), np.array([[1.0, 0]])
    found = assumptions_met(planned, actual, np.array(loads, float), np.array([0]), "ssm", 1)
    assert found[:, 0].tolist() == met


def test_a_pools_outlier_counts_in_the_test_only_up_to_lambda2():
    usual = analysed(error_count=0)
    plate, loads = usual.plate, usual.uncentred_fit.beta

    def calls(outlier):
        spoilt = Observation(
            plate.design, plate.readings + outlier * (np.arange(160) == 0), plate.sigma
        )
        return methods.Analysis(spoilt, usual.settings, None).test_pool_fit(plate.design, loads)

    assert np.array_equal(calls(500), calls(1e6)) and calls(1e6).mean() < 0.2


def test_loads_are_tested_only_on_request_and_shared_work_is_done_once(monkeypatch):
    tests, fits = [], []
    for name, done in (("debias_loads", tests), ("fit_pools", fits)):
        real = getattr(methods, name)
        monkeypatch.setattr(
            methods, name, lambda *a, real=real, done=done, **k: done.append(1) or real(*a, **k)
        )
    analysis = replace(analysed(error_count=6), with_calls=False)
    assert analysis.rl().positive is None and analysis.cape().positive is None
    solved = len(fits)
    analysis.mmer(centred=False)
    assert (len(tests), len(fits)) == (0, solved)

    calling = replace(analysis, with_calls=True)
    assert calling.rl().positive is calling.rl().positive and len(tests) == 1


def test_each_stage_scores_its_repairs_without_its_own_flagged_pools(monkeypatch):
    def correct(design, readings, rows, scene, errors):
        own = fit_pools(design, readings, analysis.settings, without=rows).beta
        agreed.append(np.allclose(scene.loads, own))
        return real(design, readings, rows, scene, errors)

    analysis, agreed, real = analysed(error_count=12), [], cape.correct
    monkeypatch.setattr(cape, "correct", correct)
    analysis.cape()
    assert len(agreed) > 1 and all(agreed)
