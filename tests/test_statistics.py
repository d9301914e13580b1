"""A researcher's own comparison is right, or is refused with its cause."""

import numpy as np
import pandas as pd
import pytest

import gtlib
from gtlib.experiments.trials import analysis_of
from gtlib.percent import percent

BASE = gtlib.Case(n=30, p=60, positives=2, redraw=True, lambda_rule="anchor")


def run(cases, methods=("rl", "cape"), **options):
    return gtlib.run_trials(cases, methods, **{"trials": 6, "compute": gtlib.Compute(1)} | options)


@pytest.fixture(scope="module")
def trials():
    return run(gtlib.vary(BASE, positives=[2, 3], noise_level=[0.01, 0.05]))


def test_an_unknown_statistic_or_column_is_refused(trials):
    for call in (
        lambda: gtlib.summarise(trials, ["method"], ["rrmse"], ["max"]),
        lambda: gtlib.plot_sweep(trials, "positives", statistic="max"),
        lambda: gtlib.paired(trials, ["positives"], statistic="max"),
    ):
        with pytest.raises(gtlib.InputError, match="mean, median; got 'max'"):
            call()
    with pytest.raises(gtlib.InputError, match="did you mean 'rrmse'"):
        gtlib.summarise(trials, ["method"], ["rmse"])


def test_one_name_stands_for_a_list_of_one(trials):
    found = gtlib.summarise(trials, "method", "rrmse", "median").set_index("method").value
    assert found.to_dict() == pytest.approx(trials.groupby("method").rrmse.median().to_dict())


@pytest.mark.parametrize("by", [["positives", "noise_level"], "positives", []])
def test_pairs_are_of_one_plate_however_the_table_is_sorted(trials, by):
    tidy, mixed = (gtlib.paired(own, by) for own in (trials, trials.sort_values("rrmse")))
    pd.testing.assert_frame_equal(
        *(t.sort_values("value", ignore_index=True) for t in (tidy, mixed))
    )


def test_methods_on_different_plates_are_not_paired(trials):
    def halves(first, second):
        return pd.concat([run([BASE], ["cape"], **first), run([BASE], ["rl"], **second)])

    shifted = trials.assign(trial=trials.trial + (trials.method == "rl"))
    other_case = trials[(trials.method == "rl") == (trials.positives == 2)]
    for wrong in (shifted, other_case, halves({"seed": 1}, {"seed": 2})):
        with pytest.raises(gtlib.InputError, match="not run on the same plates"):
            gtlib.paired(wrong, "n")
    with pytest.raises(gtlib.InputError, match="several rows for one plate"):
        gtlib.paired(pd.concat([trials, trials]), "n")
    assert gtlib.paired(pd.concat([run([BASE], seed=s) for s in (1, 2)]), "n").trials[0] == 12


def test_a_second_setting_gets_its_own_panel(trials):
    panels = gtlib.plot_sweep(trials, "positives").axes
    assert [axes.get_title()[-4:] for axes in panels] == ["0.01", "0.05"]
    for axes, level in zip(panels, (0.01, 0.05), strict=True):
        own = trials[(trials.noise_level == level) & (trials.method == "rl")]
        means = own.groupby("positives").rrmse.mean().tolist()
        assert axes.get_lines()[0].get_ydata() == pytest.approx(means)


@pytest.mark.parametrize("x", ["theta", "errors"])
def test_the_settings_that_name_the_panels_can_be_swept_too(x):
    own = run(gtlib.vary(BASE, theta=[0.3, 0.5], errors=["asm", "ssm"]), trials=2)
    assert len(gtlib.plot_sweep(own, x).axes) == 2


def test_a_ct_reference_is_a_load():
    case = gtlib.Case(noise="ct", centring="reference", lambda_rule="anchor")
    plate, truth = gtlib.simulate(case)
    assert plate.reference == pytest.approx(truth.loads.sum(), rel=0.01)
    assert run([case], ["rl"]).rrmse.max() < 0.1


def test_the_methods_are_told_a_structured_designs_own_density():
    case = gtlib.Case(n=24, p=384, construction="reed-solomon", positives=2, lambda_rule="anchor")
    analysis, truth = analysis_of(case, None, 1, 0)
    assert analysis.settings.theta == truth.planned.mean() == 1 / 8


@pytest.mark.parametrize(
    ("fixed", "varied"),
    [
        ({"error_count": 4}, "error_fraction"),
        ({"noise": "counts"}, "noise_level"),
        ({"matched_cutoff": True}, "cutoff_fraction"),
        ({"construction": "grid"}, "theta"),
    ],
)
def test_a_sweep_that_would_change_nothing_is_refused(fixed, varied):
    with pytest.raises(gtlib.InputError, match=f"varying {varied} would change nothing"):
        gtlib.vary(BASE.replace(**fixed), **{varied: [0.1, 0.2]})


def test_a_sweeps_own_setting_can_be_given_by_name():
    assert {case.theta for case in gtlib.SWEEPS["EA"].cases(theta=0.2)} == {0.2}
    with pytest.raises(gtlib.InputError, match="theta is given twice"):
        gtlib.SWEEPS["EA"].cases(thetas=[0.1], theta=0.2)


def test_repeats_add_no_trials_and_zero_is_not_the_default():
    assert len(run([BASE, BASE], ["rl", "rl"])) == 6
    for call in (lambda: run([BASE], first=0), lambda: gtlib.Run(jobs=1).study(print, [BASE], 0)):
        with pytest.raises(gtlib.InputError, match="at least 1"):
            call()


def test_an_argument_that_decode_cannot_honour_is_refused():
    design, results = np.eye(4), np.array([5.0, 0, 0, 0])
    with pytest.raises(gtlib.InputError, match="risk needs probabilities"):
        gtlib.decode(design, results, method="cape", risk=0.01)
    with pytest.raises(gtlib.InputError, match="True or False"):
        gtlib.decode(design, results, missing=[0, 0, 1, 0])
    design, results = pd.DataFrame(design), pd.Series(results).sort_values()
    for call in (gtlib.decode, lambda A, y: gtlib.robust_lasso(A, y, 1, 1)):
        with pytest.raises(gtlib.InputError, match="different orders"):
            call(design, results)


def test_a_summary_does_not_depend_on_the_order_of_the_rows(trials):
    tidy, mixed = (
        gtlib.summarise(own, "method", "rrmse", ["mean", "median"]).sort_values("value")
        for own in (trials, trials.sample(frac=1, random_state=0))
    )
    assert tidy.to_numpy().tolist() == mixed.to_numpy().tolist()


def test_settings_that_share_a_plate_do_not_narrow_an_interval():
    once = pd.DataFrame({"trial": range(30), "rrmse": np.random.default_rng(0).random(30)})
    alone, pooled = (gtlib.summarise(own, [], "rrmse") for own in (once, pd.concat([once] * 4)))
    assert pooled[["low", "high"]].to_numpy() == pytest.approx(alone[["low", "high"]].to_numpy())


def test_only_nothing_is_printed_as_zero_percent():
    rates = {0: "0%", 0.0001: "under 0.1%", 0.005: "0.5%", 0.08: "8%", 0.998: "99.8%", 1: "100%"}
    assert {rate: percent(rate) for rate in rates} == rates
