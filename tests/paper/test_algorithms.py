"""Each rule of the paper's algorithms on its own, so that no stored number has to notice a slip."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PAPER_METHODS

import gtlib
from gtlib.paper import algorithms as cape
from gtlib.paper import algorithms as detection
from gtlib.paper.fits import centre
from gtlib.paper.methods import Analysis, Answer
from gtlib.paper.odrlt import Debiased, debias_loads, rejects
from gtlib.paper.settings import Settings
from gtplate.decoding.lasso import calls_by_rule

SETTINGS = Settings(150, 25, 0.1, max_flagged=16, errors="ssm")
PLATE, TRUTH = gtlib.simulate(gtlib.Case(theta=0.1, error_count=6), 60)


def analysis(**changes):
    return Analysis(PLATE, replace(SETTINGS, **changes), np.random.default_rng(0))


def test_the_test_is_two_sided():
    statistics = np.array([-1.97, -1.95, 0, 1.7, 1.95, 1.97])
    assert rejects(statistics, 0.05).tolist() == [True, False, False, False, False, True]


def detected(monkeypatch, passes, **options):
    """Algorithm 2, where pass k of the test gives the statistics `passes[k]`, by original row."""
    own, waiting = analysis(max_flagged=options.pop("r_U", 16)), iter([*passes, {}])

    def scripted(system, *_):
        found = next(waiting)
        statistic = np.array([found.get(row, 0.0) for row in system.pools[:, 0]])
        return Debiased(statistic, statistic)

    monkeypatch.setattr(detection, "debias_errors", scripted)
    return detection.detect(own.system, own.fit, own.settings, **options).flagged.tolist()


def test_algorithm_2_tests_again_until_nothing_more_is_flagged(monkeypatch):
    passes = [{3: 9.0}, {7: -4.0}, {5: 2.5}, {}, {9: 9.0}]
    assert detected(monkeypatch, passes) == [3, 5, 7]
    assert detected(monkeypatch, passes, repeat=False) == [3]


def test_algorithm_2_stops_at_r_u_with_the_strongest_of_all_passes(monkeypatch):
    assert detected(monkeypatch, [{3: 2.5}, {5: -9.0, 7: 4.0}, {9: 99.0}], r_U=2) == [5, 7]
    assert detection.keep_strongest(np.array([2.0, 5, 0, 2]), 2).tolist() == [2, 5, 0, 0]


def test_mmers_lambda1_shrinks_with_the_root_of_the_rows_kept():
    found = analysis().detection
    lambda1 = 150 * np.sqrt(len(found.kept.y) / 80)
    expected = gtlib.robust_lasso(found.kept.A, found.kept.y, lambda1, 25, solver="cvxpy")
    assert len(found.kept.y) < 80 and found.fit.beta == pytest.approx(expected.beta, abs=1e-3)


@pytest.mark.parametrize(
    ("values", "last_stage"),
    [([90, 50, 49.95, 9], 3), ([90, 90, 9], 2), ([90, 50, 70, 70.05, 9], 4), ([9, 7] * 5, 10)],
)
def test_cape_stops_once_f_ape_changes_by_at_most_epsilon(values, last_stage, monkeypatch):
    waiting = iter(values)
    monkeypatch.setattr(cape, "f_ape", lambda *_: next(waiting) * PLATE.sigma**2)
    assert len(analysis().cape().stages) == 1 + last_stage


def test_the_first_stage_never_stops_cape():
    assert len(analysis(stop_change=1e12).cape().stages) == 3


def test_f_ape_is_the_mean_squared_prediction_error():
    assert cape.f_ape(np.array([4.0, 0]), np.eye(2), np.array([1.0, 1])) == (9 + 1) / 2


def test_each_later_stage_pairs_the_corrected_pools_afresh():
    _, first, second, third = analysis(stop_change=None, max_stages=3).cape().stages
    assert len({stage.pairing.tobytes() for stage in (first, second, third)}) == 3
    system = centre(replace(PLATE, design=first.design), 0.1, order=second.pairing.T.ravel())
    fit = gtlib.robust_lasso(system.A, system.y, 150, 25)
    assert second.tested_loads == pytest.approx(fit.beta, abs=1e-6)


def test_repairs_are_scored_without_the_flagged_pools(monkeypatch):
    scenes = []
    monkeypatch.setattr(cape, "correct", lambda design, *rest: scenes.append(rest[2]) or design)
    own = analysis(max_stages=1)
    kept = np.setdiff1d(np.arange(160), own.cape().stages[1].flagged)
    fit = gtlib.robust_lasso(PLATE.design[kept], PLATE.readings[kept], 150 * 0.09, 25 * 0.3)
    assert scenes[0].loads == pytest.approx(fit.beta, abs=1e-6)
    assert set(scenes[0].partners) == set(range(160)) - set(kept)


def test_capes_calls_come_from_the_corrected_design():
    found = analysis().cape()
    again = Analysis(replace(PLATE, design=found.design), SETTINGS, np.random.default_rng(0))
    assert (found.positive == again.odrlt().positive).all()
    assert (found.positive != analysis().odrlt().positive).any()


def test_on_a_real_plate_a_negative_load_is_never_called():
    loads = np.tile([5e3, -5e3], 100)
    for calls in calls_by_rule(analysis(), Answer(loads, loads != 0)).values():
        assert calls.tolist() == [True, False] * 100


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_reference_solver_flags_the_same_pools(method):
    fast, slow = (PAPER_METHODS[method](analysis(solver=s)) for s in ("active-set", "cvxpy"))
    assert fast.flagged.tolist() == slow.flagged.tolist()


def test_mmers_calls_come_from_the_rows_that_it_keeps():
    own = analysis()
    statistic = debias_loads(own.detection.kept, own.detection.fit).statistic
    assert (own.mmer().positive == rejects(statistic, 0.05)).all()
    assert (own.mmer().positive != own.rl().positive).any()


def test_an_uncentred_fit_is_called_by_its_own_loads():
    own = analysis()
    assert (own.rl(centred=False).positive != own.rl().positive).any()
    without = np.where(TRUTH.loads == TRUTH.loads.max(), 0, TRUTH.loads)
    clean = replace(PLATE, readings=PLATE.design @ without)
    called = Analysis(clean, SETTINGS, None).test_pool_fit(PLATE.design, without)
    assert (called == (without > 0)).all()


def test_under_dilution_only_a_significant_load_can_be_dropped(monkeypatch):
    scenes = []
    monkeypatch.setattr(cape, "correct", lambda design, *rest: scenes.append(rest[2]) or design)
    analysis(errors="dilution", max_stages=1).cape()
    assert (TRUTH.loads > 0).sum() <= scenes[0].positive.sum() < (scenes[0].loads > 0).sum()
