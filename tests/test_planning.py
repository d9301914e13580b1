"""From a number of samples to a sheet, a pick list, and the final calls."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

import gtlib
from gtlib.lab.planning import plates, screening
from gtlib.lab.planning.request import Request, Scheme

ONE_CORE = gtlib.Compute(jobs=1)


def test_dorfmans_row_agrees_with_his_formula(monkeypatch):
    scheme = screening.best_dorfman(Request(990, 0.01))
    formula = 990 / 11 + 990 * (1 - 0.99**11)  # pools of 11 are the known optimum at 1%
    assert (scheme.pools, screening.dorfman_tests(scheme.design(), 0.01)) == (
        90,
        pytest.approx(formula),
    )
    monkeypatch.setattr(plates, "copies_alone", lambda count, _: np.full(count, 1e6))
    rows = pd.DataFrame(plates.run_plates(scheme, 0.01, "ct", 0, 5, range(1500)))
    assert rows.tests.mean() == pytest.approx(formula, abs=3 * rows.tests.sem())
    assert not rows.missed.any() and not rows.false_positives.any()


def test_dilution_and_mistakes_lose_positives():
    def missed(pools, mistakes):
        rows = plates.run_plates(Scheme("dorfman", pools, 400), 0.02, "ct", mistakes, 5, range(200))
        return pd.DataFrame(rows).missed.sum()

    assert missed(100, 0) < missed(10, 0) < missed(10, 3)


def test_candidates_keep_to_the_limits():
    request = Request(200, 0.01, largest_pool=20, most_aliquots=3, wells=60)
    found = [entry.scheme for entry in screening.screen(request, 5)]
    assert {"reed-solomon", "steiner", "grid"} <= {scheme.construction for scheme in found}
    for design in (scheme.design() for scheme in [*found, screening.best_dorfman(request)]):
        assert (
            design.sum(axis=1).max() <= 20 and design.sum(axis=0).max() <= 3 and len(design) <= 60
        )


def test_the_recommendation_follows_the_rule_and_its_command_works(command, tmp_path, monkeypatch):
    monkeypatch.setattr("gtlib.lab.commands.project_root", lambda: tmp_path)
    asked = [
        "--samples",
        "40",
        "--prevalence",
        "3%",
        "--plates",
        "4",
        "--most-missed",
        "1",
        "--jobs",
        "1",
        "--out",
    ]
    status, out, _ = command("plan", *asked, tmp_path)
    rows = pd.read_csv(tmp_path / "plan.csv").query("mistakes == 1 and false_positives <= 0.25")
    best = rows.loc[rows.tests.idxmin()]
    assert (
        status == 0 and f"Recommended: {best.scheme}," in out and (tmp_path / "plan.png").exists()
    )
    status, sheet, _ = command(*out.splitlines()[-1].split()[1:])
    assert status == 0 and len(sheet.splitlines()) == 1 + int(best.scheme.split()[-1])


@pytest.mark.parametrize(
    ("prevalence", "limits", "words", "recommended"),
    [
        (0.7, {}, "Pooling does not pay", "test everyone"),
        (0.02, {"wells": 5, "largest_pool": 4}, "No pooling scheme meets the limits", None),
    ],
)
def test_it_says_when_not_to_pool(prevalence, limits, words, recommended):
    found = gtlib.plan(40, prevalence, plates=2, compute=ONE_CORE, **limits)
    assert words in found.advice and getattr(found.recommended, "name", None) == recommended


@pytest.mark.parametrize("plate_size", [96, 384])
def test_from_names_to_a_pick_list_to_retests_to_final_calls(command, tmp_path, plate_size):
    names = [f"{k:05}" for k in range(97)] + ["Lee, Ann", "=Bo", "陈 明"]
    with (tmp_path / "names.csv").open("w") as file:
        csv.writer(file).writerows([["Barcode"], *([name] for name in names)])
    sheet, picks, results = (tmp_path / name for name in ("sheet.csv", "picks.csv", "results.csv"))
    asked = ["--names", tmp_path / "names.csv", "--out", sheet, "--pick-list", picks]
    assert command("design", "grid", "--pools", 20, "--plate", plate_size, *asked)[0] == 0
    design, picked = gtlib.read_design(sheet), gtlib.read_design(picks)
    assert list(design.samples) == list(picked.samples) == names
    assert np.array_equal(design.matrix, picked.matrix)
    assert picked.wells[12] == {96: "B1", 384: "A13"}[plate_size]

    hit = design.matrix[:, [3, 97]].any(axis=1)  # two corners of a rectangle mimic the other two
    wells = [
        f"{well},{'25' if hot else 'Undetermined'}"
        for well, hot in zip(picked.wells, hit, strict=True)
    ]
    results.write_text("\n".join(["Well,Ct", *wells[::-1]]))
    first = json.loads(command("decode", picks, results, "--json", "--out", tmp_path / "out")[1])
    listed = tmp_path / "out" / "to_retest.csv"
    with listed.open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert sorted(row[0] for row in rows) == sorted(first["retest"]) and len(rows) >= 4
    for row in rows[:4]:
        row[2] = "21.7" if row[0] in (names[3], names[97]) else "Undetermined"
    with listed.open("w") as file:
        csv.writer(file).writerows([header, *rows])
    again = ["decode", picks, results, "--json", "--retests", listed]
    assert "would be overwritten" in command(*again, "--out", tmp_path / "out", "--force")[2]
    final = json.loads(command(*again)[1])
    assert (final["positive"], final["retest"]) == ([names[3], names[97]], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\nb\nA\n", "appears twice"),
        ("a,b\nc,d\n", "several columns"),
        ("1.67689E+12\n2\n", "rounded"),
    ],
)
def test_bad_names_are_refused(command, tmp_path, text, message):
    (tmp_path / "names.csv").write_text(text)
    assert message in command("design", "grid", "--pools", 4, "--names", tmp_path / "names.csv")[2]
