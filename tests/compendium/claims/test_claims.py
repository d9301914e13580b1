"""Each rule passes in a made-up world where the paper is right, and fails where it is wrong."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy.stats import entropy

import gtlib
from gtlib.compendium.as_published import TABLES, published
from gtlib.compendium.claims import register
from gtlib.compendium.claims.causes import CAUSES
from gtlib.compendium.claims.interpretations import OURS, PUBLISHED
from gtlib.compendium.claims.judgement import by_interpretation, judge
from gtlib.compendium.claims.page import like_for_like
from gtlib.compendium.claims.register.dilution import bits_available, bits_needed
from gtlib.compendium.claims.rules import all_near, beats, grows, matches
from gtlib.compendium.claims.verdicts import Check, effect_size, hangs_on_one_check, verdict
from gtlib.compendium.notebooks import FOUR_PANELS, SWEEPS, parameters_of

CLAIMS = {claim.name: claim for section in register.SECTIONS.values() for claim in section}
WITHOUT_A_RULE = {"earlier-method"}
SHARES = ["hit_cutoff", "repaired", "whole_plate", "within_error_bound", "repaired_with_one_missed"]
SHARES += ["repaired_given_assumptions", "kept_given_assumptions", "kept"]
RANK = {"cape": 0, "mmer": 1, "dist-d": 1, "rl": 2}


def made_up(cases, right, stages=(None,)):
    """If `right`, methods rank as in the paper, more so on harder plates; else the reverse."""
    rows = []
    for case in cases:
        hard = 50 / case.n + case.error_fraction + 10 * case.noise_level
        for method, rank in RANK.items():
            rate = 1 - 0.01 * (rank if right else 2 - rank)
            scores = {
                "rrmse": (1 + rank * hard) * hard if right else 20 - (1 + rank * hard) * hard,
                **dict.fromkeys(["sensitivity", "specificity"], rate),
                "separation": 2 * rate,
                **dict.fromkeys(SHARES, float(right)),
                "planted_left": 0 if right else 4,
                "left_by_stage_1": 1,
                "false_alarms": 0.05 if right else 0.2,
            }
            for stage in stages:
                level = 0 if stage is None else 2.0**-stage if right else stage * (1 + case.r)
                counts = ["ln_f_ape", "errors_before", "true_detections", "false_detections"]
                counts += ["errors_after", "planted_left"] if stage is not None else []
                rows.append(
                    case.describe()
                    | scores
                    | dict.fromkeys(counts, level)
                    | {"method": method, "stage": stage}
                )
    return pd.concat([pd.DataFrame(rows).assign(test="errors", trial=k) for k in range(5)])


@pytest.fixture(scope="module", params=[True, False], ids=["right", "wrong"])
def world(request):
    right = request.param

    def sweep(name, **options):
        return made_up(SWEEPS[name].cases(), right, **options)

    tables = {name: sweep(name) for name in ("fig6", "table1", "table2", "tableS1", "tableS2")}
    gaps = {
        "scale": ["printed", "unit", "edge"],
        "optimal": right,
        "condition_holds": True,
        "speed_up": 99 * right,
        **{"n": 10, "p": 400, "theta": 0.5},
    }
    uses = [{"noise": "counts"}, {"errors": "any"}, {"error_count": 0}]
    return right, {
        **{name: sweep(name) for name in (*FOUR_PANELS, "theorem1", "calibration")},
        "fig5": sweep("fig5", stages=(0, 1, 9, 10)),
        "table3": sweep("table3", stages=(1, 2, 4)),
        "theorem2": pd.DataFrame(gaps),
        "extensions": made_up([gtlib.Case(**use) for use in uses], right),
        **tables,
    }


@pytest.mark.parametrize("name", sorted(CLAIMS.keys() - WITHOUT_A_RULE))
def test_each_rule_can_pass_and_can_fail(name, world, monkeypatch):
    right, evidence = world

    def printed(table):
        """The published table's cells, holding this world's numbers, or far from them."""
        cells, keys = published(table), [*TABLES[table], "method"]
        cells = cells.query("stage != 3") if table == "table3" else cells
        ours = evidence[table].query("theta == 0.5").groupby(keys).mean(numeric_only=True)
        values = [ours.loc[tuple(row[keys]), row.metric] for _, row in cells.iterrows()]
        return cells.assign(
            published=np.array(values) * (1 if right else 2 + 2 * (table == "table2"))
        )

    for section in (register.lognormal, register.dilution, register.stages):
        monkeypatch.setattr(section, "published", printed)
    trials = pd.concat([evidence[n].assign(experiment=n) for n in CLAIMS[name].notebooks])
    holds = right != (name == "lognormal-benefit")  # the opposite of lognormal-gap
    assert verdict(CLAIMS[name].checks(trials)) == ("reproduced" if holds else "not reproduced")


def with_uncentred(trials, like):
    """Uncentred baselines that score as the method `like` does, but for a hair."""
    twin = trials[trials.method == like].eval("rrmse = 1.001 * rrmse")
    return pd.concat([trials, *(twin.assign(method=f"{m}-uncentred") for m in ("rl", "mmer"))])


@pytest.mark.parametrize(("like", "passes"), [("cape", True), ("rl", False)])
def test_a_verdict_says_when_a_method_that_repairs_nothing_passes_too(like, passes):
    trials = with_uncentred(made_up(SWEEPS["fig6"].cases(), True).drop(columns="stage"), like)
    claim = judge({"fig6": trials}).set_index("id").loc["matched-cutoff"]
    assert (claim.verdict, claim.control_passes) == ("reproduced", passes)


def test_only_a_reading_that_changes_the_published_verdict_is_a_flip():
    right, wrong = ({"fig6": made_up(SWEEPS["fig6"].cases(), side)} for side in (True, False))

    def flips(thinned):
        found = by_interpretation({PUBLISHED: right, OURS: thinned, "same": right, "rival": wrong})
        return found[found.flips].reading.tolist()

    assert flips(right) == ["rival", "rival"]
    assert flips(wrong) == []  # the thinning did that, and not the reading


def test_a_row_of_a_table_matches_only_if_all_its_numbers_do():
    rates = [("sensitivity", 0.99, 1.0), ("specificity", 0.99, 1.0)]
    assert all_near([*rates, ("rrmse", 0.012, 0.01)]).outcome == "holds"
    assert all_near([*rates, ("rrmse", 0.013, 0.01)]).outcome == "fails"


def test_settings_in_which_all_are_perfect_do_not_count():
    perfect = made_up([gtlib.Case()], True).assign(sensitivity=1.0)
    assert not beats(perfect, "sensitivity", "cape", ["rl"], perfect=1)
    worse = perfect.assign(sensitivity=1 - 0.1 * (perfect.method == "cape"))
    assert beats(worse, "sensitivity", "cape", ["rl"], perfect=1)[0].outcome == "fails"


def test_the_scale_of_verdicts():
    def outcome(holds, fails, unclear):
        return verdict(
            [Check(side, 0, "above") for side in [1] * holds + [-1] * fails + [0] * unclear]
        )

    assert outcome(15, 1, 4) == "reproduced"
    assert outcome(15, 2, 3) == outcome(10, 0, 10) == outcome(5, 15, 0) == "in part"
    assert outcome(4, 5, 11) == "not reproduced"
    assert outcome(3, 0, 17) == outcome(0, 0, 0) == "cannot be decided"


def test_comparisons_are_paired_and_need_enough_trials():
    shared = np.random.default_rng(0).exponential(10, 50)
    sides = [
        pd.DataFrame({"rrmse": shared + lead, "method": m})
        for m, lead in (("cape", 0), ("rl", 0.01))
    ]
    trials = pd.concat(sides).assign(redraw=False, trial=lambda frame: frame.index)
    assert beats(trials, "rrmse", "cape", ["rl"])[0].outcome == "holds"
    mixed = trials.sample(frac=1, random_state=0)
    assert beats(mixed, "rrmse", "cape", ["rl"])[0].outcome == "holds"
    assert beats(trials.loc[[0, 1, 2]], "rrmse", "cape", ["rl"])[0].outcome == "unclear"


def test_a_check_is_decided_by_its_whole_interval():
    def outcome(estimate, low, high):
        return Check(np.append(estimate, np.linspace(low, high, 1000)), 0, "above").outcome

    assert [outcome(1, -0.1, 2), outcome(-1, -2, 0.1)] == ["unclear", "unclear"]
    assert [outcome(1, 0.1, 2), outcome(-1, -2, -0.1)] == ["holds", "fails"]


def test_near_has_two_sides():
    outcomes = [Check(side, 1.0, "near", 0.1).outcome for side in (0.8, 0.95, 1.05, 1.2)]
    assert outcomes == ["fails", "holds", "holds", "fails"]


@pytest.mark.parametrize(("metric", "sign"), [("rrmse", 1), ("sensitivity", -1)])
def test_cape_has_to_beat_the_best_baseline(metric, sign):
    trials = made_up([gtlib.Case()], True)
    scores = trials.method.map({"mmer": 1, "cape": 2, "rl": 3}) * sign
    (check,) = beats(trials.assign(**{metric: scores}), metric, "cape", ["rl", "mmer"])
    assert check.outcome == "fails"


def test_the_verdict_rests_on_fresh_plates_with_the_fixed_one_beside_it():
    fresh, fixed = (made_up(SWEEPS["fig6"].cases(redraw=own), own) for own in (True, False))
    trials = with_uncentred(pd.concat([fixed, fresh]).drop(columns="stage"), "rl")
    claim = judge({"fig6": trials}).set_index("id").loc["matched-cutoff"]
    assert claim.verdict == "reproduced" and claim.fixed_plate.startswith("not reproduced")


def test_like_for_like_takes_the_uncentred_baselines():
    trials = with_uncentred(made_up(SWEEPS["fig6"].cases(), True).drop(columns="stage"), "cape")
    trials.loc[trials.method.eq("mmer-uncentred").to_numpy(), "rrmse"] = 0.0
    claim = judge({"fig6": trials}).set_index("id").loc["matched-cutoff"]
    assert (claim.verdict, claim.like_for_like) == ("reproduced", "not reproduced")


def test_calls_are_compared_with_the_control_and_like_for_like_by_threshold():
    trials = with_uncentred(made_up(SWEEPS["table1"].cases(), True).drop(columns="stage"), "cape")
    by_size = trials.method.map({"cape": 0.9, "rl-uncentred": 0.95}).fillna(0.5).to_numpy()
    trials = trials.assign(sensitivity_by_size=by_size, specificity_by_size=by_size)
    trials.loc[
        trials.method.str.endswith("uncentred").to_numpy(), ["sensitivity", "specificity"]
    ] = 0
    claim = judge({"table1": trials}).set_index("id").loc["lognormal-calls"]
    assert (claim.verdict, claim.control_passes) == ("reproduced", True)
    assert like_for_like(claim) == "not reproduced (0 hold, 10 fail, 0 unclear)"


def test_a_gap_can_grow_as_a_difference_and_shrink_as_a_ratio():
    trials = made_up(gtlib.vary(gtlib.Case(), n=[50, 90]), True)
    trials["rrmse"] = np.where(
        trials.n == 50, 1 + (trials.method == "rl"), 10 + 2 * (trials.method == "rl")
    )
    found = [grows(trials, "n", True, "rl", "cape", own)[0].outcome for own in (True, False)]
    assert found == ["fails", "holds"]


@pytest.mark.parametrize(
    ("holds", "fails", "unclear", "close"),
    [(10, 11, 30, True), (20, 0, 0, False), (15, 0, 5, True)],
)
def test_a_verdict_that_one_check_would_change_is_marked(holds, fails, unclear, close):
    sides = [1] * holds + [-1] * fails + [0] * unclear
    assert hangs_on_one_check([Check(side, 0, "above") for side in sides]) == close


def test_evidence_that_cannot_refute_a_claim_leaves_it_undecided(world):
    right, evidence = world
    trials = evidence["theorem1"].assign(accurate_estimate=1.0)
    for suffix in ("repaired", "kept"):
        trials[f"{suffix}_given_assumptions_uncentred"] = 1.0
    found = judge({"theorem1": trials}).set_index("id").verdict["error-bound"]
    assert found == ("reproduced" if right else "cannot be decided")


def test_a_published_table_is_matched_with_rl_called_by_its_threshold():
    trials = made_up([gtlib.Case()], True).assign(specificity=0.5, specificity_by_size=0.9)
    row = {"n": 80, "metric": "specificity", "method": ["rl", "cape"], "published": [0.9, 0.5]}
    assert matches(trials, pd.DataFrame(row))[0].outcome == "holds"


@pytest.mark.parametrize("notebook", ["fig5", "table3"])
def test_the_stored_verdicts_are_current(notebook, tmp_path):
    """Those that are quickest to recompute. `./run_all.sh --check claims` does them all."""
    trials = gtlib.trials_of(notebook, gtlib.Run(jobs=1, cache_dir=str(tmp_path)), {"redraw": True})
    found = gtlib.verdicts_on(notebook, trials).claims.set_index("id")[["verdict", "checks"]]
    stored = pd.read_csv(ROOT / "data" / "results" / "claims.csv", index_col="id")
    assert len(found) >= 3 and found.equals(stored.loc[found.index, found.columns])


def test_the_stored_claims_are_the_registers():
    claims = pd.read_csv(ROOT / "data" / "results" / "claims.csv").fillna("")
    assert claims.claim.tolist() == [claim.claim for claim in CLAIMS.values()]
    assert {claim.cause for claim in CLAIMS.values()} == {"", *CAUSES}


def test_published_tables_match_the_paper_digit_by_digit(real_data):
    source = real_data.parent / "paper" / "paper.tex"
    if not source.exists():
        pytest.skip("the paper's source is not distributed")
    printed = re.findall(r"begin\{tabular\}(.*?)end\{tabular\}", source.read_text(), re.DOTALL)
    for name, table in zip(TABLES, printed, strict=True):
        ours = (ROOT / "data" / "published" / f"{name}.csv").read_text()
        assert re.findall(r"\d[\d.]*", ours) == re.findall(r"\d[\d.]*", table)


def test_every_check_is_stored_with_its_setting_and_the_page_links_to_its_lines():
    results = ROOT / "data" / "results"
    checks, claims = (pd.read_csv(results / f"{name}.csv") for name in ("claim-checks", "claims"))
    assert checks.setting.notna().all()
    holds, fails = (checks[checks.outcome == outcome] for outcome in ("holds", "fails"))
    assert (holds.low > 0).all() and (fails.high < 0).all()
    page = (ROOT / "docs" / "verdicts.md").read_text()
    links = re.findall(r"\[(\d+) hold, (\d+) fail, (\d+) unclear\]\(\S+#L(\d+)-L(\d+)\)", page)
    assert len(links) == claims.checks.count() + claims.like_for_like_checks.count()
    for *counts, first, last in (map(int, link) for link in links):
        own = checks[first - 2 : last - 1]
        assert own.id.nunique() == own.judged.nunique() == 1
        assert [(own.outcome == name).sum() for name in ("holds", "fails", "unclear")] == counts
    assert all(page.count(f"</a>{text} ") == page.count(text) == 1 for text in claims.claim)


def test_an_effect_is_the_median_and_range_over_the_checks():
    checks = [Check(ours, 4, "below", effect="ratio") for ours in (1, 2, 6)]
    assert effect_size(checks) == "0.50 times the best baseline's error (0.25 to 1.50)"
    assert effect_size([Check(0.9, 0.95, "above", effect="points")]).startswith(
        "a lead of -5.0 points"
    )


@pytest.mark.parametrize("hit", [0.3, 0.7, 0.95, 1])
def test_the_bits_that_rates_need_never_exceed_those_of_a_decoder_that_has_them(hit):
    """One positive among 8: the decoder names it with the chance `hit`, or else any other."""
    carried = 3 - entropy([hit, *[(1 - hit) / 7] * 7], base=2)
    needed = bits_needed(8, 1, hit, 1 - (1 - hit) / 7)
    slack = 8 * entropy([1, 7], base=2) - 3  # from treating the samples as independent
    assert carried - slack <= needed <= carried + 1e-12


def test_the_bits_in_boolean_pools():
    assert bits_available(3, 0.5, 1, 1) == 3
    assert bits_available(1, 0.5, 0.5, 2) == pytest.approx(entropy([9, 7], base=2))


@pytest.mark.parametrize(
    ("notebook", "changes", "claim"),
    [
        ("fig5", {"stages": 5}, "f-ape-converges"),
        ("table3", {"error_count": 2}, "four-stages"),
        ("table3", {"error_count": 2}, "table3-values"),
        ("table3", {"stages": 3}, "none-left"),
        ("fig6", {"error_fractions": 0.04}, "matched-cutoff"),
    ],
)
def test_a_number_that_the_parameters_leave_out_leaves_its_claim_open(notebook, changes, claim):
    run = gtlib.Run(6, lambda_step=3, jobs=1)
    changes |= {"redraw": True, "thetas": 0.5, "error_models": "perm", "lambda_rule": "anchor"}
    changes = {name: changes[name] for name in changes.keys() & parameters_of(notebook).keys()}
    verdicts = judge({notebook: gtlib.trials_of(notebook, run, changes)}).set_index("id").verdict
    assert verdicts[claim] == "cannot be decided"


def test_convergence_is_judged_at_stage_ten_however_many_are_run():
    run = gtlib.Run(6, lambda_step=3, jobs=1)
    few = {"redraw": True, "thetas": 0.1, "error_counts": 10, "lambda_rule": "anchor"}
    ten, thirty = (
        judge({"fig5": gtlib.trials_of("fig5", run, few | {"stages": count})}).set_index("id")
        for count in (10, 30)
    )
    assert ten.typical["f-ape-converges"] == thirty.typical["f-ape-converges"]
