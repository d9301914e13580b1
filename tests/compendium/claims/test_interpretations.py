"""Each rerun changes what its name says, and nothing else."""

import pandas as pd
import pytest

import gtlib
from gtlib.compendium.claims import interpretations
from gtlib.compendium.claims.evidence import Variation
from gtlib.compendium.claims.interpretations import OURS, PUBLISHED, under_other_interpretations
from gtlib.compendium.notebooks import SCORED
from gtlib.compendium.stages import stage_history

# What differs from ours in EA's cases, and the method that stands for CAPE.
EXPECTED = {
    OURS: ({}, "cape"),
    "CAPE as printed": ({}, "cape-printed"),
    "CAPE all centred": ({}, "cape-centred"),
    "the other n": ({"reading": "literal"}, "cape"),
    "λ at the minimum": ({"lambda_rule": "minimum"}, "cape"),
    "λ unscreened": ({"lambda_rule": "unscreened"}, "cape"),
    "λ capped": ({"lambda_rule": "capped"}, "cape"),
}
RATES = {"sensitivity": 0.1, "sensitivity_by_size": 0.2}
TRIALS = pd.DataFrame({"method": ["rl", "rl-uncentred", "cape"], "rrmse": [3, 2, 1], **RATES})


@pytest.fixture
def asked(monkeypatch):
    """In place of each rerun's trials: its cases, its CAPE and its number of plates."""

    def request(name, _, changes, how):
        return how.cases(gtlib.cases_of(name, changes)), how.cape, how.first

    monkeypatch.setattr(interpretations, "trials_of", request)
    evidence = dict.fromkeys([*SCORED, "extensions"], TRIALS)
    return under_other_interpretations(evidence, gtlib.Run(), plates=7)


def test_a_rerun_has_its_own_cases_and_its_own_cape(asked):
    thinned = {"redraw": True, "thetas": [0.1, 0.5], "error_fractions": [0.02, 0.06, 0.1]}
    ours = gtlib.cases_of("EA", thinned)
    assert set(asked) == {PUBLISHED, *EXPECTED, "baselines uncentred", "calls by threshold"}
    for way, (changes, cape) in EXPECTED.items():
        assert asked[way]["EA"] == ([case.replace(**changes) for case in ours], cape, 7), way
        assert {asked[way][name][1] for name in ("table1", "table3", "extensions")} == {cape}, way


def test_the_other_n_goes_both_ways_but_leaves_unpaired_pools_alone(asked):
    other = asked["the other n"]
    assert {case.reading for case in other["table1"][0]} == {"doubled"}
    assert other["tableS1"] == asked[OURS]["tableS1"]


def test_rescoring_uses_the_published_trials(asked):
    uncentred, by_size = (asked[way]["EA"] for way in ("baselines uncentred", "calls by threshold"))
    assert dict(zip(uncentred.method, uncentred.rrmse, strict=True)) == {"rl": 2, "cape": 1}
    assert set(by_size.sensitivity) == {0.2}


@pytest.mark.parametrize(("notebook", "score"), [("EA", "rrmse"), ("fig5", "ln_f_ape")])
def test_the_rows_named_cape_are_those_of_its_stand_in(notebook, score, tmp_path):
    run = gtlib.Run(n_trials=3, lambda_step=2, jobs=1, cache_dir=str(tmp_path))
    cases, forms = [gtlib.Case(theta=0.1, error_count=16, redraw=True)], ("cape", "cape-printed")
    found = gtlib.trials_of(notebook, run, None, Variation(lambda _: cases, "cape-printed", 2))
    direct = (
        run.trials(cases, forms) if notebook == "EA" else run.study(stage_history, cases, 3, forms)
    )
    ours, printed = (list(direct[score][(direct.method == m) & (direct.trial < 2)]) for m in forms)
    assert list(found[score][found.method == "cape"].dropna()) == printed != ours
