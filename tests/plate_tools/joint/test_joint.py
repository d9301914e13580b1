import itertools
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import gtlib
import gtplate
from gtlib.model import designs
from gtlib.model.measurement import Observation, load_to_ct
from gtplate.joint import arithmetic, chain, model, posterior, starts, state
from gtplate.joint import posterior as diagnostics
from gtplate.joint.prepare import Assay, prepare

DENSE = gtlib.Case(reading="literal", redraw=True, error_count=8)
LAB = DENSE.replace(n=48, p=384, construction="reed-solomon", positives=2, error_count=0)
LAB_CT = LAB.replace(noise="ct", noise_level=0.25, load_range="wide")


def decoded(case, trial=0, **options):
    plate, truth = gtlib.simulate(case, 70, trial)
    return gtplate.decode(plate.design, plate.readings, scale=plate.scale, **options), truth


def positives(plate):
    return np.flatnonzero(plate.calls == "positive").tolist()


def brute_force_probabilities(design, readings, sigma, data, rng, draws=60_000):
    """Sum over every support and set of mistakes; integrate the loads by plain Monte Carlo."""
    (n, p), weights = design.shape, data.priors.kinds
    mean = rng.normal(data.priors.log_mean, 2, draws)
    spread = np.exp(rng.normal(0, 0.5, draws))
    every_load = np.exp(mean[:, None] + spread[:, None] * rng.normal(size=(draws, p)))
    every_load = every_load[mean >= np.log(data.priors.smallest_load * sigma)]
    stray = 0.75 * np.exp(data.stray) + 0.25 * stats.norm.pdf(readings, 0, sigma)
    evidence = {}
    for support in itertools.product([0, 1], repeat=p):
        loads, members, k = every_load * support, np.flatnonzero(support), sum(support)

        def fit(pool, row, loads=loads):
            return stats.norm.pdf(readings[pool], loads @ row, sigma)

        def flipped(pool, *samples):
            return fit(pool, np.abs(design[pool] - np.isin(np.arange(p), samples)))

        tables = []
        for i, row in enumerate(design):
            own = [j for j in members if row[j]]
            neighbours = [
                (j, (j + d) % p) for j in members for d in (1, -1) if row[j] != row[(j + d) % p]
            ]
            tables.append(
                {
                    state.CLEAN: fit(i, row),
                    state.STRAY: stray[i],
                    state.FLIP: sum(flipped(i, j) / k for j in members),
                    state.ADJACENT: sum(flipped(i, *pair) / (2 * k) for pair in neighbours),
                    state.DROP: sum(0.8 * flipped(i, j) / k for j in own)
                    + sum(
                        0.4 * flipped(i, *pair) / k**2 for pair in itertools.combinations(own, 2)
                    ),
                }
            )
        total = 0
        for swap in [(), *itertools.combinations(range(n), 2)]:
            rest = [table for i, table in enumerate(tables) if i not in swap]
            base = (
                fit(swap[0], design[swap[1]]) * fit(swap[1], design[swap[0]]) * 2 / n if swap else 1
            )
            for kinds in itertools.product(*rest):
                if not all(
                    weights[k] or k == state.CLEAN for k in (*kinds, bool(swap) * state.SWAP)
                ):
                    continue
                tally = np.bincount([*kinds, *[state.SWAP] * bool(swap)], minlength=state.KINDS)[1:]
                prior = special.beta(tally.sum() + 1, n - tally.sum() + 20)
                prior *= special.poch(weights[1:], tally).prod() / special.poch(
                    weights.sum(), tally.sum()
                )
                term = base
                for table, kind in zip(rest, kinds, strict=True):
                    term = term * table[kind]
                total += prior * np.mean(term)
        evidence[support] = total * special.beta(k + 1, p - k + 20)
    return np.average(list(evidence), axis=0, weights=list(evidence.values()))


LADDER = 1.0, 0.7, 0.4
THREE_POOLS = np.array([[1.0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 1, 0]])


@pytest.mark.parametrize(
    ("design", "readings", "errors", "sigma", "inverse_temperatures"),
    [
        *(
            (THREE_POOLS, readings, "any", 1.5, inverse_temperatures)
            for readings in ([10, 9, -1], [10, 1, -0.5], [14, 7, 8])
            for inverse_temperatures in ((1.0,), LADDER)
        ),
        # Its diagonals mimic each other, and only tempering crosses between them often enough.
        (designs.grid(2, 2), [10, 8, 9, 8.5], "ssm", 1.0, LADDER),
    ],
)
def test_the_sampler_agrees_with_brute_force(design, readings, errors, sigma, inverse_temperatures):
    readings, rng = np.array(readings, float), np.random.default_rng(0)
    data = prepare(Observation(design, readings, sigma), Assay(errors))
    parts = data.priors.parts
    parts[:, state.HIGH] = parts[:, state.LOW]  # no background and no scatter
    start = chain.start_chain(data, np.zeros(4), parts[:, state.LOW])
    draws = chain.TemperedChains(
        data, [start] * len(inverse_temperatures), inverse_temperatures
    ).run(rng, 50_000, 24 // len(inverse_temperatures), 100)
    expected = brute_force_probabilities(design, readings, sigma, data, rng)
    assert (draws.loads > 0).mean(axis=0) == pytest.approx(expected, abs=0.03)


@numba.njit
def _densities(data, walker, load):
    model.refit_plate(data, walker)
    rows = range(len(data.levels))
    return [model.density(walker.table, walker.globals, k, load) for k in rows]


def densities(readings, scale, load, background, scatter, additive=1.0, limit=1.0):
    data = prepare(Observation(np.ones((len(readings), 1)), readings, None, scale), Assay())
    walker = chain.start_chain(data, np.zeros(1), np.ones(state.PARTS))
    walker.globals[:4] = background, scatter, additive, limit
    return np.array(_densities(data, walker, float(load)))


@numba.njit
def _log_and_exp(x, power):
    return arithmetic.log(x), arithmetic.exp(power)


@given(st.floats(-690, 690))
def test_the_samplers_logarithm_and_exponential(power):
    log, exp = _log_and_exp(np.exp(power), power)
    assert log == pytest.approx(power, abs=1e-8)
    assert exp == pytest.approx(np.exp(power), rel=1e-8, abs=0)


def test_the_noise_model_against_scipy():
    signal = np.linspace(-5, 400, 200) + 0.1
    johnson = stats.johnsonsu(-np.arcsinh(0.2 * 50 / 2) / 0.2, 1 / 0.2, loc=3, scale=2 / 0.2)
    found = densities(signal, "load", 50, background=3, scatter=0.2, additive=2)
    assert found == pytest.approx(johnson.logpdf(signal), abs=1e-3)

    noise = stats.t(4, np.log(705), np.hypot(0.3, model.FEW_COPIES * np.sqrt(8 / 713)))
    found = densities(np.array([30, np.nan]), "ct", 700, background=5, scatter=0.3, limit=8)
    assert found == pytest.approx([noise.logpdf(np.log(1024)), noise.logcdf(np.log(8))])


@pytest.mark.parametrize(("mean", "scatter"), [(0.5, 0.003), (4, 0.3), (60, 0.003), (300, 0.5)])
def test_counts_are_close_to_poisson_log_normal(mean, scatter):
    counts = np.arange(1500.0)
    found = np.exp(densities(counts, "counts", mean, 1e-9, scatter)) * stats.poisson.pmf(
        counts, counts
    )
    exact, _ = integrate.quad_vec(
        lambda z: stats.poisson.pmf(counts, mean * np.exp(scatter * z)) * stats.norm.pdf(z), -6, 6
    )
    assert np.abs(found - exact).sum() / 2 < 0.04


def test_r_hat_tells_agreeing_runs_from_stuck_ones():
    mixed = np.random.default_rng(0).random((2, 1000, 3)) < 0.4
    assert diagnostics.split_r_hat(mixed) == pytest.approx(1, abs=0.005)
    mixed[0, :900, 1] = True
    assert diagnostics.split_r_hat(mixed) > 1.1


def test_the_standard_error_is_the_larger_of_two_estimates():
    batches = np.tile(np.repeat([True, False], 100), (2, 3))[..., None]  # the runs agree
    assert diagnostics.standard_error(batches) == pytest.approx(
        np.std([0, 1] * 6, ddof=1) / 12**0.5
    )
    batches[1] = False  # the runs' means are 0.5 and 0
    assert diagnostics.standard_error(batches) == pytest.approx(0.25)


@pytest.mark.parametrize("errors", ["ssm", "asm", "perm", "dilution", "any"])
def test_finds_the_positives_and_repairs_the_design(errors):
    plate, truth = decoded(DENSE.replace(errors=errors, noise_level=0.002))
    assert positives(plate) == np.flatnonzero(truth.loads).tolist()
    assert plate.suspect_pools.tolist() == truth.wrong_pools().tolist()
    assert plate.loads == pytest.approx(truth.loads, abs=8)
    if errors in ("ssm", "perm"):
        assert len(truth.wrong_pools(plate.corrected_design)) <= 1


@pytest.mark.parametrize(
    "case",
    [
        DENSE.replace(n=40, error_count=2),
        DENSE.replace(error_count=24),
        LAB_CT,
        LAB.replace(noise="counts", error_count=2),
    ],
)
def test_hard_and_sparse_plates(case):
    outcomes = [decoded(case, trial) for trial in range(5)]
    assert (
        sum(positives(plate) == np.flatnonzero(truth.loads).tolist() for plate, truth in outcomes)
        >= 4
    )


@pytest.mark.parametrize(("own", "apart"), [(0, False), (1, False), (4, True)])
def test_runs_are_apart_when_several_positives_differ(own, apart):
    samples = np.random.default_rng(0).random((2, 400, 30)) < 0.001
    samples[..., :6] = samples[0, :, 6 : 6 + own] = True
    assert posterior._went_apart(samples) == apart


def test_only_empty_pools_clear_a_sample_when_the_runs_go_apart(monkeypatch):
    case = DENSE.replace(theta=0.2, error_count=0)
    usual, truth = decoded(case)
    monkeypatch.setattr(posterior, "_went_apart", lambda _: True)
    plate, _ = decoded(case)
    empty_pools = (truth.actual @ truth.loads == 0) @ truth.planned
    assert usual.converged and (usual.calls[empty_pools <= 1] == "negative").any()
    assert not plate.converged and "did not agree" in " ".join(plate.warnings)
    assert (plate.calls[empty_pools <= 1] != "negative").all()


@pytest.mark.parametrize("case", [LAB, LAB_CT], ids=["loads", "ct"])
def test_a_very_large_sparse_plate(case):
    plate, truth = decoded(case.replace(n=480, p=3840, positives=30, error_count=20))
    assert np.array_equal(plate.probability > 0.8, truth.loads > 0)
    assert "negative" not in plate.calls[truth.loads > 0]
    assert np.sum(plate.calls == "retest") < 100 and (plate.converged or plate.risk > 0.05)


def test_the_covered_start_finds_unequal_loads_past_a_failed_well_and_an_unpooled_sample():
    design, loads = designs.reed_solomon(16, 12, 600), np.zeros(600)
    design[:, -1], loads[[3, 200, 411]] = 0, (20, 900, 60_000)
    cycles = load_to_ct(design @ loads)
    cycles[design[:, 411].argmax()] = np.nan
    data, parts = prepare(Observation(design, cycles, None, "ct"), Assay()), np.zeros(state.PARTS)
    found = [starts.covering_loads(data, parts, np.random.default_rng(seed)) for seed in range(9)]
    assert np.median(found, axis=0) == pytest.approx(loads)


def test_a_swap_is_repaired_as_a_pair():
    plate, truth = decoded(DENSE.replace(errors="perm", error_count=2))
    assert [(m.kind, list(m.pools)) for m in plate.mistakes] == [
        ("swap", truth.wrong_pools().tolist())
    ]
    assert np.array_equal(plate.corrected_design, truth.actual)


def test_a_wild_reading_is_an_unexplained_pool():
    plate, truth = gtlib.simulate(DENSE.replace(error_count=0), 70)
    plate.readings[5] = 1e6
    found = gtplate.decode(plate.design, plate.readings)
    assert positives(found) == np.flatnonzero(truth.loads).tolist()
    assert found.mistakes == (gtplate.Mistake("unexplained", (5,)),)


@pytest.mark.parametrize("seed", range(3))
def test_explanations_that_tie_are_retested(seed):
    rng = np.random.default_rng(seed)
    twins, loads = designs.bernoulli(40, 96, 0.3, rng), np.zeros(96)
    twins[:, 7], loads[[5, 30]] = twins[:, 5], 500
    for design, tied in ((twins, [5, 7]), (designs.grid(8, 12), [5, 6, 29, 30])):
        plate = gtplate.decode(design, design @ loads, sigma=5, seed=seed)
        possible = (design @ loads == 0) @ design == 0  # any of them may need confirming
        assert (
            set(tied)
            <= set(np.flatnonzero(plate.calls == "retest"))
            <= set(np.flatnonzero(possible))
        )


def test_a_pool_without_a_reading_is_left_out():
    plate, truth = gtlib.simulate(LAB_CT, 70)
    pools = np.flatnonzero(plate.design[:, truth.loads.argmax()])[:2]
    plate.readings[pools] = np.nan
    assert set(pools) <= set(gtplate.decode(plate.design, plate.readings, scale="ct").suspect_pools)
    for found in (
        gtplate.decode(plate.design, plate.readings, scale="ct", missing=pools),
        gtplate.decode(
            plate.design, np.ma.array(plate.readings, mask=np.isin(range(48), pools)), scale="ct"
        ),
    ):
        assert positives(found) == np.flatnonzero(truth.loads).tolist()
        assert not found.suspect_pools.size


def test_a_sample_in_no_pool_is_not_negative():
    plate, truth = gtlib.simulate(DENSE, 70)
    sample = int(truth.loads.argmin())
    plate.design[:, sample], plate.readings[3] = 0, np.nan
    found = gtplate.decode(plate.design, plate.readings)
    assert (found.untested.tolist(), found.calls[sample]) == ([sample], "retest")
    assert set(found.suspect_pools) <= set(truth.wrong_pools())


@pytest.mark.parametrize(
    ("scale", "nothing"), [("load", 0.0), ("ct", np.nan), ("ct", 0.0), ("counts", 0)]
)
def test_an_empty_plate_is_all_negative(scale, nothing):
    plate = gtplate.decode(designs.reed_solomon(7, 5, 150), np.full(35, nothing), scale=scale)
    assert set(plate.calls) == {"negative"} and not plate.suspect_pools.size


@pytest.mark.parametrize("case", [DENSE, LAB])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_noise_free_readings_in_any_unit(case, unit):
    _, truth = gtlib.simulate(case, 70)
    plate = gtplate.decode(truth.planned, unit * truth.actual @ truth.loads)
    assert positives(plate) == np.flatnonzero(truth.loads).tolist()
    assert plate.loads / unit == pytest.approx(truth.loads, abs=0.5)


def test_one_seed_gives_one_answer():
    first, again, other = (decoded(DENSE, seed=seed)[0].loads for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design": [[1, 2], [0, 1], [1, 0]]}, r"design\[0, 1\] is 2"),
        ({"results": [1, 2]}, "transpose"),
        ({"results": [1, 2, np.inf]}, r"results\[2\]"),
        ({"results": ["1", "2", "x"]}, "real numbers"),
        ({"results": [np.nan] * 3}, "no pool"),
        ({"results": [1, 2, 99], "scale": "ct"}, "a Ct lies"),
        ({"results": [1, 2, 0.5], "scale": "counts"}, "whole number"),
        ({"method": "magic"}, "method must be"),
        ({"method": "cape"}, "8 or more"),
        ({"sigma": -1}, "sigma"),
        ({"ct_cutoff": 35}, "needs Ct"),
        ({"missing": [7]}, "missing"),
        ({"scale": "binary"}, "1 or 0"),
        ({"sensitivity": 0.9}, "for yes-or-no"),
        ({"risk": 5}, "risk"),
        ({"retests": {2: 1.0}}, "index"),
        ({"retests": {0: np.inf}}, "retest of sample 0"),
    ],
)
def test_bad_arrays_are_named(changes, message):
    with pytest.raises(gtlib.InputError, match=message):
        gtplate.decode(**{"design": [[1, 1], [0, 1], [1, 0]], "results": [1, 2, 3]} | changes)


@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(1, 9))
def test_any_small_ct_plate_gets_probabilities(seed, pools, samples):
    rng = np.random.default_rng(seed)
    design, cycles = rng.random((pools, samples)) < 0.4, rng.choice([np.nan, 1, 25, 31, 60], pools)
    design[0, 0] = True
    plate = gtplate.decode(design, cycles, scale="ct")
    assert ((plate.probability >= 0) & (plate.probability <= 1)).all()
    assert np.isfinite(plate.loads).all() and not plate.loads[plate.calls == "negative"].any()
    assert plate.untested.tolist() == np.flatnonzero(~design.any(axis=0)).tolist()


def test_a_hard_plate_decodes_alike_whichever_instructions_numpy_uses():
    code = """
import gtlib, gtplate
case = gtlib.Case(n=25, reading="literal", errors="any", error_count=4, redraw=True)
for trial in (1, 3, 4):
    plate, _ = gtlib.simulate(case, 901, trial)
    print(gtplate.decode(plate.design, plate.readings, sigma=plate.sigma).probability.round(6))
"""
    optional = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    usual, plain = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"NPY_DISABLE_CPU_FEATURES": without}
        )
        for without in ("", " ".join(optional))
    )
    assert usual == plain
