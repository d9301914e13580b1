import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gtlib
from gtlib.model import designs
from gtlib.model.mistakes import ERROR_CHOICES, ERROR_MODELS, Scene


def overlaps(design):
    shared = design.T @ design
    return shared[~np.eye(len(shared), dtype=bool)]


@pytest.mark.parametrize(
    ("order", "layers", "degree"), [(7, 7, 2), (8, 6, 2), (9, 4, 1), (4, 4, 2), (27, 3, 1)]
)
def test_reed_solomon_samples_share_at_most_the_degree(order, layers, degree):
    design = designs.reed_solomon(order, layers, order ** (degree + 1))
    assert set(design.sum(axis=0)) == {layers}
    assert set(design.sum(axis=1)) == {order**degree}
    assert overlaps(design).max() == degree


@pytest.mark.parametrize("pools", [7, 9, 13, 15, 19, 21, 25, 45])
def test_steiner_covers_each_pair_of_pools_once(pools):
    design = designs.steiner(pools)
    assert set(design.sum(axis=0)) == {3}
    assert set(overlaps(design.T)) == {1}


def test_partial_designs_stay_even():
    assert np.ptp(designs.steiner(45, 150).sum(axis=1)) <= 2
    grid = gtlib.make_design("grid", 20, 96, 0.5, None)
    assert sorted(set(grid.sum(axis=1))) == [6, 9, 10]
    assert overlaps(grid).max() == 1
    assert overlaps(gtlib.make_design("reed-solomon", 48, 384, 0.5, None)).max() == 2


@pytest.mark.parametrize(
    "request_",
    [
        ("steiner", 8, 5),
        ("steiner", 7, 8),
        ("grid", 6, 10),
        ("reed-solomon", 47, 99),
        ("latin", 9, 9),
    ],
)
def test_impossible_designs_are_refused(request_):
    with pytest.raises(gtlib.InputError):
        gtlib.make_design(*request_, 0.5, None)


@given(st.integers(0, 10**6), st.sampled_from(list(ERROR_MODELS)))
def test_perturbation_sets_match_their_definitions(seed, name):
    rng = np.random.default_rng(seed)
    planned, loads = designs.bernoulli(4, 6, 0.5, rng), rng.random(6) * (rng.random(6) < 0.6)
    row = planned[0]
    scene = Scene(planned, loads, loads > 0, np.arange(1, 4))
    (shifts,), become = ERROR_MODELS[name].options(scene, np.array([0]))
    members = np.flatnonzero(~np.isnan(shifts))
    built = np.array([become(member[None]) for member in members]).reshape(-1, 6)
    assert shifts[members] == pytest.approx((built - row) @ loads)

    def allowed(other):
        changed = np.flatnonzero(other != row)
        if name == "asm":
            return len(changed) == 2 and np.ptp(changed) in (1, 5) and other.sum() == row.sum()
        if name == "dilution":
            return len(changed) > 0 and row[changed].all() and loads[changed].all()
        return len(changed) == 1 if name == "ssm" else other.tolist() in planned[1:].tolist()

    assert {*map(tuple, built)} == {
        bits for bits in np.ndindex((2,) * 6) if allowed(np.array(bits))
    }


@given(st.integers(0, 10**6), st.sampled_from(ERROR_CHOICES), st.sampled_from([0, 2, 8]))
def test_exactly_r_effective_errors_in_the_first_n_rows(seed, errors, count):
    plate, truth = gtlib.simulate(gtlib.Case(errors=errors, error_count=count, theta=0.3), seed)
    changed = np.flatnonzero((truth.actual != plate.design).any(axis=1))
    assert changed.tolist() == truth.wrong_pools().tolist()
    assert len(changed) == count and (changed < 80).all()


def test_error_counts_round_up_and_swaps_come_in_pairs():
    assert gtlib.Case(error_fraction=0.01).r == 1
    assert gtlib.Case(error_fraction=0.01, errors="perm").r == 2
    assert gtlib.Case(n=100, error_fraction=0.07).r == 7
    assert (gtlib.Case().pools, gtlib.Case(reading="literal").pools) == (160, 80)


def test_trials_share_an_instance_unless_it_is_redrawn():
    (one, first), (two, second) = (gtlib.simulate(gtlib.Case(), 3, trial) for trial in (0, 1))
    assert np.array_equal(first.actual, second.actual)
    assert not np.array_equal(one.readings, two.readings)
    redrawn = [gtlib.simulate(gtlib.Case(redraw=True), 3, trial)[1].loads for trial in (0, 1)]
    assert not np.array_equal(*redrawn)


def test_noise_has_the_stated_size():
    case = gtlib.Case(n=900, p=40, error_count=0, noise_level=0.03)
    plate, truth = gtlib.simulate(case)
    clean = truth.actual @ truth.loads
    assert plate.sigma == pytest.approx(0.03 * clean.mean())
    assert np.std(plate.readings - clean) == pytest.approx(plate.sigma, rel=0.06)
    ratios = (
        gtlib.simulate(case.replace(noise="lognormal"))[0].readings[clean > 0] / clean[clean > 0]
    )
    assert np.std(np.log(ratios) / np.log(1.95)) == pytest.approx(0.03, rel=0.06)


@pytest.mark.parametrize(
    "change", [{"theta": 1.5}, {"n": 2.5}, {"errors": "smm"}, {"redraw": "no"}, {"thetta": 0.1}]
)
def test_bad_settings_are_named(change):
    with pytest.raises(gtlib.InputError, match=next(iter(change))):
        gtlib.Case().replace(**change)


@pytest.mark.parametrize("errors", ["ssm", "asm", "perm"])
def test_neighbours_in_a_sweep_share_their_plate(errors):
    base = gtlib.Case(errors=errors, error_count=4, redraw=True)
    plate, truth = gtlib.simulate(base, 5, 2)

    def noise(plate, truth):
        return (plate.readings - truth.actual @ truth.loads) / plate.sigma

    more = gtlib.simulate(base.replace(error_count=8), 5, 2)
    assert np.array_equal(more[1].actual[truth.wrong_pools()], truth.actual[truth.wrong_pools()])
    assert noise(*more) == pytest.approx(noise(plate, truth))
    larger, shared = gtlib.simulate(base.replace(n=90), 5, 2), np.r_[:80, 90:170]
    assert np.array_equal(larger[1].planned[shared], truth.planned)
    assert noise(*larger)[shared] == pytest.approx(noise(plate, truth))
    assert set(larger[1].wrong_pools()) & set(truth.wrong_pools())
    denser = gtlib.simulate(base.replace(positives=14), 5, 2)[1]
    assert np.array_equal(denser.loads[truth.loads > 0], truth.loads[truth.loads > 0])


@pytest.mark.parametrize("name", ERROR_MODELS)
def test_a_model_for_many_rows_agrees_with_its_rows_one_by_one(name):
    rng, model = np.random.default_rng(3), ERROR_MODELS[name]
    planned = (rng.random((12, 30)) < np.linspace(0, 0.9, 12)[:, None]).astype(float)
    loads, rows = rng.exponential(size=30) * (rng.random(30) < 0.6), np.arange(12)
    scene = Scene(planned, loads, loads > 0, rows[::2])
    options = model.options(scene, rows)
    exists = ~np.isnan(options.shifts)
    picks = np.where(exists, np.abs(options.shifts), -1).argmax(axis=1)
    shifts, some = (options.rows(picks) - planned) @ loads, exists.any(axis=1)
    assert shifts[some] == pytest.approx(options.shifts[rows, picks][some])
    alone = np.concatenate([model.options(scene, row[None]).shifts[0] for row in rows])
    assert options.shifts[exists] == pytest.approx(alone[~np.isnan(alone)])
