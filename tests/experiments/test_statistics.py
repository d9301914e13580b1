"""A researcher's own comparison is right, or is refused with its cause."""

import numpy as np
import pandas as pd
import pytest

import gtlib
import gtplate
from gtlib import plots
from gtlib._support.text import percent
from gtlib.experiments.penalties import analysis_of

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
        gtlib.paired(pd.concat([trials, trials.assign(rrmse=2 * trials.rrmse)]), "n")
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
        gtplate.decode(design, results, method="cape", risk=0.01)
    with pytest.raises(gtlib.InputError, match="True or False"):
        gtplate.decode(design, results, missing=[0, 0, 1, 0])
    design, results = pd.DataFrame(design), pd.Series(results).sort_values()
    for call in (gtplate.decode, lambda A, y: gtlib.robust_lasso(A, y, 1, 1)):
        with pytest.raises(gtlib.InputError, match="not in order"):
            call(design.to_numpy(), results)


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


def test_a_repeated_plate_counts_once_and_two_answers_for_it_are_refused(trials):
    twice = pd.concat([trials, trials[trials.trial < 2]])
    for summary in (
        lambda own: gtlib.summarise(own, "method", "rrmse"),
        lambda t: gtlib.paired(t, []),
    ):
        pd.testing.assert_frame_equal(summary(twice), summary(trials))
    merged = trials.assign(method="mine")
    for call in (gtlib.plot_sweep, lambda own, x: gtlib.summarise(own, [x, "method"], "rrmse")):
        with pytest.raises(gtlib.InputError, match=r"mine has several rows.*different names"):
            call(merged, "positives")


@pytest.mark.parametrize("labels", ["ab", [1, 2]])
def test_a_users_column_is_never_averaged_over(trials, labels):
    one = trials[trials.noise_level == 0.01]
    both = pd.concat(
        one.assign(rrmse=k * one.rrmse, batch=label) for k, label in enumerate(labels, 1)
    )
    with pytest.raises(gtlib.InputError, match="differ in batch"):
        gtlib.summarise(both, "method", "rrmse")
    both.insert(0, "squared", both.rrmse**2)  # a score, and no label
    first, second = (axes.lines[0].get_ydata() for axes in gtlib.plot_sweep(both, "positives").axes)
    assert second == pytest.approx(2 * first)


def test_one_trial_has_no_interval(trials):
    one = trials[trials.trial == 0]
    for found in (gtlib.summarise(one, "method", "rrmse"), gtlib.paired(one, [])):
        assert found.value.notna().all() and found[["low", "high"]].isna().all(axis=None)


def test_each_way_to_compare_on_a_worked_example():
    scores = {"cape": [1, 2, 10], "mine": [3, 1, 8]}
    own = pd.concat(
        pd.DataFrame({"method": k, "trial": range(3), "lost": v}) for k, v in scores.items()
    )
    found = pd.concat(
        gtlib.paired(own, [], metric="lost", compare=compare, per_plate=per_plate)
        for compare in ("ratio", "difference")
        for per_plate in (False, True)
    )
    assert found.set_index("comparison").value.to_dict() == {
        "ratio of medians": 1.5,
        "median of ratios": 0.8,
        "difference of medians": 1,
        "median of differences": -1,
    }
    with pytest.raises(gtlib.InputError, match="compare='difference'"):
        gtlib.paired(own.assign(lost=0), [], metric="lost")


@pytest.mark.parametrize("share", ["wrong_share", "error_fraction"])
def test_sizes_by_shares_give_a_panel_for_each_share_or_one_map(share):
    own = run(gtlib.vary(BASE, pools=[40, 60, 80], **{share: [0.1, 0.2]}), trials=2)
    assert len(gtlib.plot_sweep(own, "pools").axes) == 2
    *maps, _ = gtlib.plot_heatmap(own, "pools", share, statistic="median").axes
    expected = own[own.method == "cape"].pivot_table("rrmse", share, "pools", "median")[::-1]
    assert [axes.get_title().split()[0] for axes in maps] == ["RL", "CAPE"]
    assert np.asarray(maps[1].collections[0].get_array()) == pytest.approx(expected.to_numpy())


def test_a_bare_case_a_users_own_frame_and_a_text_column(trials):
    assert len(run(BASE)) == 12
    own = pd.DataFrame({"method": "a", "size": [1, 1, 2, 2], "loss": [1.0, 3, 5, 7]})
    assert gtlib.plot_sweep(own, "size", "loss").axes[0].lines[0].get_ydata().tolist() == [2, 6]
    for call, cause in (
        (lambda: gtlib.summarise(trials, "n", "errors"), "'errors' holds text"),
        (lambda: gtlib.plot_sweep(trials, "n", "errors"), "'errors' holds text"),
        (lambda: gtlib.plot_sweep(own.drop(columns="method"), "size", "loss"), "column 'method'"),
        (lambda: gtlib.paired([1], "n"), "must be a table"),
    ):
        with pytest.raises(gtlib.InputError, match=cause):
            call()


def test_the_papers_tables_never_average_over_a_setting():
    own = run(gtlib.vary(BASE, errors=["ssm", "perm"]), trials=2)
    summary = plots.with_published("table1", own)
    first = own[(own.errors == "ssm") & (own.method == "cape")].rrmse.mean()
    assert f"{first:.4f}" in set(plots.paper_table("table1", summary)["RMSE CAPE"])
    assert len(plots.side_by_side("table1", summary)) == 4
    with pytest.raises(gtlib.InputError, match="several values of positives"):
        plots.with_published("table1", run(gtlib.vary(BASE, positives=[2, 3]), trials=2))
