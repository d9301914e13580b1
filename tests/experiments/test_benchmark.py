"""The tuning and the search, on problems whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gtlib
import gtplate
from gtlib.compendium.findings import JOINT, ahead, without_a_clear_lead
from gtlib.experiments.field import nnlad_twins
from gtlib.experiments.search import MOST_WRONG, search
from gtlib.experiments.tuning import Trial, best_on_grid, middle, tuned, with_grids
from gtlib.methods.nnlad import nnlad
from gtlib.methods.table import settings_at

ONE_CORE = gtlib.Compute(1)
SMALL = gtlib.Case(pools=40, p=50, positives=2, wrong_share=0.1)
HARD = Trial.of(gtlib.Case(wrong_share=0.15, lambda_rule="anchor"), 1, 0)
FIELD = {method.label: method for method in with_grids([*gtlib.field(), *nnlad_twins()])}


def shrunk(plate, factor):
    return factor * nnlad(plate.design, plate.readings)


def test_the_search_of_a_grid_goes_on_until_no_setting_helps():
    def valley(own, _):
        return (own["a"] - own["b"]) ** 2 + 4 * (own["b"] - 6) ** 2

    grid = {"a": range(9), "b": range(9), "idle": "xyz"}
    found = best_on_grid(grid, [{"a": 0, "b": 0, "idle": "y"}], valley, 3)
    assert found == {"a": 6, "b": 6, "idle": "y"}


def test_a_second_start_finds_what_one_setting_at_a_time_cannot():
    def two_pits(plate, a, b):
        return shrunk(plate, {(1, 1): 0.8, (0, 2): 1}.get((a, b), 0.5))

    method = gtlib.Method(two_pits, {"a": [0, 1, 2], "b": [0, 1, 2]})
    trials = gtlib.tuned_trials(SMALL, [method], trials=1, tuning_plates=3, compute=ONE_CORE)
    assert (trials.a[0], trials.b[0]) == (0, 2)


def test_one_unlucky_plate_does_not_rule_a_value_out_and_a_hopeless_one_is_given_up():
    losses, tried = {"held": [0] * 9, "unlucky": [4] + [-1] * 8, "hopeless": [4] * 9}, []

    def loss(choice, plate):
        tried.append(choice["x"])
        return losses[choice["x"]][plate]

    assert best_on_grid({"x": losses}, [{"x": "held"}], loss, 9) == {"x": "unlucky"}
    assert tried.count("hopeless") < 9


@pytest.mark.parametrize(
    ("grid", "best", "edge"),
    [([0.3, 0.6, 0.8, 1, 2], 1, ""), ([0.2, 0.4, 0.6], 0.6, "factor"), ([1, 2, 3], 1, "factor")],
)
def test_a_users_method_gets_its_best_setting_and_an_edge_is_named(grid, best, edge):
    method = gtlib.Method(shrunk, {"factor": grid})
    trials = gtlib.tuned_trials(SMALL, [method], trials=2, tuning_plates=3, compute=ONE_CORE)
    assert set(zip(trials.factor, trials.at_edge, strict=True)) == {(best, edge)}
    plain = gtlib.run_trials(
        SMALL.replace(redraw=True, lambda_rule="anchor"),
        [gtlib.Method(shrunk, {"factor": best})],
        trials=2,
    )
    assert trials.rrmse.tolist() == pytest.approx(plain.rrmse.tolist())


@pytest.mark.parametrize("procedure", ["tuned_trials", "breakdown"])
def test_no_method_is_scored_on_a_plate_that_tuned_it(procedure):
    seen = []

    def spy(plate, factor):
        seen.append((plate.design.tobytes(), plate.settings.errors))
        return shrunk(plate, factor)

    cases, method = gtlib.vary(SMALL, errors=["ssm", "asm"]), gtlib.Method(spy, {"factor": [1, 2]})
    count = {"trials": 3} if procedure == "tuned_trials" else {"plates": 6}
    getattr(gtlib, procedure)(cases, [method], tuning_plates=4, compute=ONE_CORE, **count)
    tuning, scored = seen[:-6], seen[-6:]
    assert not {design for design, _ in tuning} & {design for design, _ in scored}
    assert {kind for _, kind in tuning} == {kind for _, kind in scored} == {"ssm", "asm"}


@pytest.mark.parametrize(("boundary", "spread", "plates"), [(0.1, 0.03, 120), (0.4, 0.08, 30)])
def test_the_search_is_unbiased_and_its_intervals_cover(boundary, spread, plates):
    rng = np.random.default_rng(0)

    def fails(_, share):
        share = round(80 * share) / 80
        return share, rng.random() < norm.cdf(share, boundary, spread)

    value, low, high = np.array([[*search(fails, plates).values()] for _ in range(40)]).T
    assert value.mean() == pytest.approx(boundary, abs=spread / 8)
    assert np.mean((low <= boundary) & (boundary <= high)) >= 0.85
    assert np.median(high - low) < 2 * spread


def test_doing_nothing_survives_nothing_and_the_search_has_an_end():
    found = gtlib.breakdown(SMALL, [lambda plate: np.zeros(50)], plates=20, compute=ONE_CORE)
    assert found[["value", "high"]].to_numpy().tolist() == [[0, 0]]
    assert search(lambda _, share: (share, False), 30)["value"] == MOST_WRONG


def test_a_boundary_is_where_half_of_the_plates_fail():
    cases = gtlib.vary(
        gtlib.Case(pools=80, redraw=True, lambda_rule="anchor"), errors=["ssm", "asm"]
    )
    (found,) = gtlib.breakdown(cases, gtlib.field()[5:6], plates=60, compute=ONE_CORE).itertuples()
    around = [
        case.replace(wrong_share=found.value + step) for case in cases for step in (-0.06, 0.06)
    ]
    trials = gtlib.run_trials(around, ["nnlad"], trials=15, seed=2, compute=ONE_CORE)
    below, above = (trials.rrmse > 0.1).groupby(trials.wrong_share).mean()
    assert below < 0.4 and above > 0.6


@pytest.mark.parametrize(
    ("label", "named"),
    [
        ("Tolerating", "rl-uncentred"),
        ("Dropping pairs", "mmer-uncentred"),
        ("Repairing single pools", "cape-unpaired"),
        ("Reweighted NNLAD", "nnlad-reweighted"),
    ],
)
def test_the_middle_of_a_grid_is_the_usual_method(label, named):
    (usual,) = gtlib.run_trials(HARD.case, [named], trials=1).rrmse
    assert HARD.error_of(middle(FIELD[label])) == pytest.approx(usual, rel=1e-4)


@pytest.mark.parametrize("name", [name for name in FIELD if FIELD[name].settings])
def test_every_setting_of_a_grid_has_an_effect(name):
    method = middle(FIELD[name])
    usual = HARD.error_of(method)
    for setting, values in FIELD[name].settings.items():
        method.settings[setting], kept = values[0], method.settings[setting]
        assert HARD.error_of(method) != pytest.approx(usual), setting
        method.settings[setting] = kept


def test_only_the_repairing_twin_changes_the_matrix():
    for name, method in FIELD.items():
        design = middle(method).answer(HARD.analysis).design
        changed = design is not None and not np.array_equal(design, HARD.truth.planned)
        assert changed == (name == "CAPE" or "repair" in name.lower()), name


def test_the_joint_decoders_control_sets_a_pool_aside_and_names_no_repair():
    plate, truth = gtlib.simulate(gtlib.Case(pools=80, wrong_share=0.05))
    told, control = (
        gtplate.decode(plate.design, plate.readings, errors=errors, sigma=plate.sigma)
        for errors in ("ssm", "none")
    )
    assert {mistake.kind for mistake in control.mistakes} == {"unexplained"}
    assert "edit" in {mistake.kind for mistake in told.mistakes}
    assert set(control.suspect_pools) == set(truth.wrong_pools())


def test_the_refit_is_one_switch_for_every_method_and_has_its_own_cache(tmp_path):
    options = {"trials": 2, "tuning_plates": 1, "compute": gtlib.Compute(1, cache_dir=tmp_path)}
    errors = [
        gtlib.tuned_trials(SMALL, [*gtlib.field(mine, refit=refit)[5:], "oracle"], **options)
        .groupby("method")
        .rrmse.mean()
        for refit in (False, True)
        for mine in [gtlib.Method(shrunk, {"factor": 0.7}, version="1")]
    ]
    assert errors[0].shrunk > 0.25 and errors[1].shrunk < 3 * errors[1].oracle
    assert (errors[0] != errors[1]).drop("oracle").all()


def test_a_slight_gain_is_no_reason_to_leave_the_usual_value():
    def chosen(gain):
        return best_on_grid({"x": [0, 1]}, [{"x": 0}], lambda own, _: -gain * own["x"], 4)["x"]

    assert [chosen(0.004), chosen(0.006)] == [0, 1]


def test_one_failed_plate_does_not_outweigh_a_gain_on_all_the_others(monkeypatch):
    def error_of(trial, method):
        return 0.1 if method.settings["bold"] == 0 else 1 if trial.trial % 6 == 0 else 0.01

    monkeypatch.setattr(Trial, "error_of", error_of)
    (method,) = with_grids([gtlib.Method(shrunk, {"bold": [1, 0]})])
    assert tuned(method, [SMALL.replace(lambda_rule="anchor")], 1, 6).settings == {"bold": 1}


def test_a_method_is_tuned_near_its_boundary_and_scored_with_that_choice(monkeypatch):
    def error_of(trial, method):  # "timid" is the best on easy plates, and breaks down sooner
        limit, error = {"timid": (0.2, 0.01), "sturdy": (0.4, 0.02)}[method.settings["kind"]]
        return error if trial.case.wrong_share < limit else 1

    monkeypatch.setattr(Trial, "error_of", error_of)
    method = gtlib.Method(shrunk, {"kind": ["sturdy", "timid"]})
    found = gtlib.breakdown(SMALL, [method], plates=30, tuning_plates=12, compute=ONE_CORE)
    assert (found.kind[0], found.value[0]) == ("sturdy", pytest.approx(0.39, abs=0.02))


def test_the_search_is_told_the_share_that_a_plate_really_had(monkeypatch):
    def one_plate(fails, _):
        return {"value": fails(0, 0.08)[0]}

    monkeypatch.setattr("gtlib.experiments.search.search", one_plate)
    found = gtlib.breakdown(SMALL.replace(errors="perm"), gtlib.field()[5:6], compute=ONE_CORE)
    assert found.value[0] == 4 / 40  # 3.2 pools round to 3, and swaps come in pairs


def test_the_scale_multiplies_both_penalties_and_the_ratio_only_the_first():
    usual = HARD.analysis.settings
    moved = settings_at(HARD.analysis.plate, usual, {"lambda_ratio": 2, "lambda_scale": 4})
    assert (moved.lambda1, moved.lambda2) == (8 * usual.lambda1, 4 * usual.lambda2)


@pytest.mark.parametrize(("own", "count"), [((0.3, 0.25), 1), ((0.3, 0.15), 0), ((0.21, 0.205), 0)])
def test_clearly_ahead_needs_separate_intervals_and_a_whole_pool(own, count):
    rows = [("own", *own, 0.4), ("rival", 0.2, 0.1, 0.2)]
    limits = pd.DataFrame(rows, columns=["method", "value", "low", "high"])
    assert ahead(limits.assign(theta=0.5, pools=40), "own", ["rival"]) == count


def test_a_lead_in_error_counts_only_if_every_rivals_interval_shows_it():
    lows = {"clear": [1.1, 2], "by luck": [0.9, 2], "one plate": [np.nan, np.nan]}
    rows = [(plates, "rrmse_ratio", low) for plates, own in lows.items() for low in own]
    rows.append(("clear", "erased_difference", -0.5))
    checks = pd.DataFrame(rows, columns=["plates", "metric", "low"]).assign(against=JOINT, value=3)
    assert without_a_clear_lead(checks) == ["by luck", "one plate"]
