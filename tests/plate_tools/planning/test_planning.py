"""From a number of samples to a sheet, a pick list, and the final calls."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

import gtlib
import gtplate
from gtplate.calling.by_hand import by_hand
from gtplate.evaluation import assay
from gtplate.planning import losses, planner, plates, screening
from gtplate.planning.request import Request, Scheme

ONE_CORE = gtlib.Compute(jobs=1)


def test_dorfmans_row_agrees_with_his_formula(monkeypatch):
    scheme = screening.best_dorfman(Request(990, 0.01))
    formula = 990 / 11 + 990 * (1 - 0.99**11)  # pools of 11 are the known optimum at 1%
    assert (scheme.pools, screening.dorfman_tests(scheme.design(), 0.01)) == (
        90,
        pytest.approx(formula),
    )
    monkeypatch.setattr(plates, "copies_alone", lambda count, _: np.full(count, 1e6))
    small = Scheme("dorfman", 6, 36)
    rows = pd.DataFrame(plates.run_plates(small, 0.03, "ct", 0, 5, range(40)))
    formula = 6 + 36 * (1 - 0.97**6)
    assert rows.tests.mean() == pytest.approx(formula, abs=3 * rows.tests.sem())
    assert not (rows.tests % 6).any() and not rows.missed.any() and not rows.false_positives.any()


def test_a_plate_is_the_same_however_often_it_is_drawn():
    settings = (Scheme("dorfman", 12, 96), 0.05, "ct", 1.0, 901, 30)
    assert plates.rough_retests(*settings) == plates.rough_retests(*settings)


def test_dilution_and_mistakes_lose_positives():
    rng = np.random.default_rng(5)

    def missed(pools, mistakes):
        planned, lost = Scheme("dorfman", pools, 400).design(), 0
        for sample, copies in enumerate(assay.copies_alone(400, rng)):
            actual = plates.with_mistakes(planned, mistakes, rng)
            reactions = assay.pooled_copies(actual, copies * (np.arange(400) == sample), rng)
            lost += planned[:, sample] @ reactions == 0
        return lost

    assert missed(100, 0) < missed(10, 0) < missed(10, 3)


@pytest.mark.parametrize("kind", ["ct", "counts"])
@pytest.mark.parametrize("mistakes", [0, 1])
@pytest.mark.parametrize("size", [("dorfman", 12), ("grid", 20), ("steiner", 25)])
def test_the_formula_for_missed_positives_agrees_with_simulated_plates(size, mistakes, kind):
    design, readout = Scheme(*size, 96).design(), assay.READOUTS[kind]
    drawn = [plates._plate(design, 0.02, readout, mistakes, 5, number) for number in range(1500)]
    positive = np.array([own[0] > 0 for own in drawn])
    found, _ = by_hand(
        design, *(np.array([readout.judge(own[k]) for own in drawn]) for k in (1, 2))
    )
    formula = losses.missed_share(design, 0.02, kind, mistakes)
    assert 1 - found[positive].mean() == pytest.approx(formula, abs=0.02)


def test_the_finalists_hold_the_cheapest_design_and_the_plates_own_grid():
    found = gtplate.plan(96, 0.02, plates=2, compute=ONE_CORE)
    missed = found.results.pivot(index="scheme", columns="mistakes", values="missed")
    assert [name for name in missed.index if "grid" in name] == ["grid 8 × 12"]
    assert "steiner 25" in missed.index and "cheapest" in found.advice
    assert (missed[1] > missed[0]).all()


def test_a_grid_can_be_given_its_rows_and_columns(plate_command, tmp_path):
    assert (
        plate_command("design", "grid", "--rows", 8, "--columns", 12, "--out", tmp_path / "a.csv")[
            0
        ]
        == 0
    )
    rows, columns = np.split(gtplate.read_design(tmp_path / "a.csv").matrix, [8])
    assert (rows.argmax(axis=0) * 12 + columns.argmax(axis=0) == np.arange(96)).all()
    status, sheet, remark = plate_command("design", "grid", "--pools", 43, "--samples", 96)
    assert (status, len(sheet.splitlines())) == (0, 44) and "lopsided" in remark
    for wrong in (["grid", "--rows", 8], ["steiner", "--rows", 8, "--columns", 12], ["grid"]):
        assert "--rows and --columns" in plate_command("design", *wrong, "--samples", 96)[2]


def test_candidates_keep_to_the_limits():
    request = Request(200, 0.01, largest_pool=20, most_aliquots=3, wells=60)
    found = [entry.scheme for entry in screening.screen(request, 5)]
    assert {"reed-solomon", "steiner"} <= {scheme.construction for scheme in found}
    for design in (scheme.design() for scheme in [*found, screening.best_dorfman(request)]):
        assert (
            design.sum(axis=1).max() <= 20 and design.sum(axis=0).max() <= 3 and len(design) <= 60
        )


def test_the_command_that_it_prints_writes_the_sheet_and_the_pick_list(
    plate_command, tmp_path, monkeypatch
):
    monkeypatch.setattr("gtplate.cli.project_root", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)
    asked = "--samples 25 --prevalence 6% --plates 2 --most-missed 1 --jobs 1 --most-aliquots 2"
    status, out, _ = plate_command("plan", *asked.split(), "--out", tmp_path)
    assert status == 0 and (tmp_path / "plan.png").exists()
    assert "grid 10" in set(pd.read_csv(tmp_path / "plan.csv").scheme)
    words = out.splitlines()[-1].split()
    assert f"Recommended: {words[2]} {words[4]}," in out and plate_command(*words[1:])[0] == 0
    sheet, picks = (gtplate.read_design(name).matrix for name in ("sheet.csv", "picks.csv"))
    assert sheet.shape == (int(words[4]), 25) and np.array_equal(sheet, picks)
    assert "from 1 to 2000" in plate_command("plan", *asked.split(), "--plates", 10**12)[2]


@pytest.mark.parametrize(
    ("triples", "dorfman", "chosen", "words"),
    [
        ((27, 0.04), (30, 0.04), "dorfman", "Recommended"),  # it needs only a ninth more
        ((20, 0.04), (30, 0.04), "triples", "Recommended"),
        ((20, 0.09), (30, 0.04), "dorfman", "Recommended"),
        ((20, 0.20), (30, 0.11), "dorfman", "Dilution alone loses"),
        ((90, 0.04), (85, 0.04), "everyone", "does not pay"),
    ],
)
def test_the_rule(triples, dorfman, chosen, words):
    results = pd.DataFrame(
        {"scheme": name, "mistakes": rate, "aliquots": aliquots, "steps": 96 * aliquots}
        | {"tests": tests, "tests_low": tests - 3, "tests_high": tests + 3}
        | {"missed": missed, "false_positives": 0}
        for name, aliquots, (tests, missed) in [
            ("everyone", 1, (96, 0.01)),
            ("triples", 3, triples),
            ("dorfman", 1, dorfman),
        ]
        for rate in (0, 1)
    )
    name, advice = planner._choice(Request(96, 0.02), results)
    assert name == chosen and words in advice
    assert chosen == "everyone" or f"misses {dorfman[1]:.0%}" in advice


@pytest.mark.parametrize(
    ("prevalence", "limits", "words", "recommended"),
    [
        (0.7, {}, "Pooling does not pay", "test everyone"),
        (0.02, {"wells": 5, "largest_pool": 4}, "No pooling scheme meets the limits", None),
    ],
)
def test_it_says_when_not_to_pool(prevalence, limits, words, recommended):
    found = gtplate.plan(40, prevalence, plates=2, compute=ONE_CORE, **limits)
    assert words in found.advice and getattr(found.recommended, "name", None) == recommended


@pytest.mark.parametrize("plate_size", [96, 384])
def test_from_names_to_a_pick_list_to_retests_to_final_calls(plate_command, tmp_path, plate_size):
    names = [f"{k:05}" for k in range(97)] + ["Lee, Ann", "=Bo", "陈 明"]
    with (tmp_path / "names.csv").open("w") as file:
        csv.writer(file).writerows([["Barcode"], *([name] for name in names)])
    sheet, picks, results = (tmp_path / name for name in ("sheet.csv", "picks.csv", "results.csv"))
    asked = ["--names", tmp_path / "names.csv", "--out", sheet, "--pick-list", picks]
    assert plate_command("design", "grid", "--pools", 20, "--plate", plate_size, *asked)[0] == 0
    design, picked = gtplate.read_design(sheet), gtplate.read_design(picks)
    assert list(design.samples) == list(picked.samples) == names
    assert np.array_equal(design.matrix, picked.matrix)
    assert picked.wells[12] == {96: "B1", 384: "A13"}[plate_size]

    hit = design.matrix[:, [3, 97]].any(axis=1)  # two corners of a rectangle mimic the other two
    wells = [
        f"{well},{'25' if hot else 'Undetermined'}"
        for well, hot in zip(picked.wells, hit, strict=True)
    ]
    results.write_text("\n".join(["Well,Ct", *wells[::-1]]))
    first = json.loads(
        plate_command("decode", picks, results, "--json", "--out", tmp_path / "out")[1]
    )
    listed = tmp_path / "out" / "to_retest.csv"
    with listed.open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert sorted(row[0] for row in rows) == sorted(first["retest"]) and len(rows) >= 4
    for row in rows[:4]:
        row[2] = "21.7" if row[0] in (names[3], names[97]) else "Undetermined"
    with listed.open("w") as file:
        csv.writer(file).writerows([header, *rows])
    again = ["decode", picks, results, "--json", "--retests", listed]
    assert "would be overwritten" in plate_command(*again, "--out", tmp_path / "out", "--force")[2]
    final = json.loads(plate_command(*again)[1])
    assert (final["positive"], final["retest"]) == ([names[3], names[97]], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\nb\nA\n", "appears twice"),
        ("a,b\nc,d\n", "several columns"),
        ("1.67689E+12\n2\n", "rounded"),
    ],
)
def test_bad_names_are_refused(plate_command, tmp_path, text, message):
    (tmp_path / "names.csv").write_text(text)
    assert (
        message
        in plate_command("design", "grid", "--pools", 4, "--names", tmp_path / "names.csv")[2]
    )
