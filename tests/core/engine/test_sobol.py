"""Sobol sampling keeps the law of every draw, cuts the variance, and reports honest errors."""

import numpy as np
import pytest
from scipy.stats import norm

import revmort
from revmort.engine.jackknife import with_errors
from revmort.engine.sampling import Sampling
from revmort.model.grid import Grid
from revmort.model.sobol_points import COORDINATES, DIMENSIONS, directions
from revmort.model.streams import share_out

STEPS = 20
# SciPy reports a failure to build its generator in this way alone.
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


def _in_parts(rng, steps, paths):
    return np.concatenate([rng.standard_normal((min(16, steps - i), 2, paths)) for i in range(0, steps, 16)])


def _spawned(rng, steps, paths):
    return np.stack([own.standard_normal((steps, paths)) for own in (rng, *rng.spawn(1))], axis=1)


#: Ways to draw independent standard normals (steps, 2, paths).
WAYS = {
    "whole": lambda rng, steps, paths: rng.standard_normal((steps, 2, paths)),
    "parts": _in_parts,
    "spawned": _spawned,
    "twice": lambda rng, steps, paths: np.stack([rng.standard_normal((steps, paths)) for _ in range(2)], axis=1),
    "by step": lambda rng, steps, paths: np.stack([rng.standard_normal((2, paths)) for _ in range(steps)]),
    "vectors": lambda rng, steps, paths: np.array([[rng.normal(size=paths) for _ in range(2)] for _ in range(steps)]),
    "normal": lambda rng, steps, paths: (rng.normal(3, np.full((steps, 2, paths), 2)) - 3) / 2,
    "lognormal": lambda rng, steps, paths: np.log(rng.lognormal(size=(steps, 2, paths))),
    "paths first": lambda rng, steps, paths: rng.standard_normal((paths, steps, 2)).transpose(1, 2, 0),
    "variables first": lambda rng, steps, paths: rng.standard_normal((2, steps, paths)).transpose(1, 0, 2),
    "multivariate": lambda rng, steps, paths: rng.multivariate_normal([0, 0], np.eye(2), (steps, paths)).swapaxes(1, 2),
}


def drawn(sampling, way=WAYS["whole"], steps=STEPS, role="economy"):
    """(paths, steps, variables)."""

    def make(paths, rng):
        return way(rng, steps, paths).transpose(2, 0, 1)

    return np.concatenate([sampling.draw(role, block, make, Grid(steps, 1)) for block in sampling.blocks])


def sobol(paths=8192, seed=1, antithetic=False):
    return Sampling(seed, paths, antithetic, "sobol")


def test_no_coordinate_is_spent_twice_and_directions_are_orthonormal():
    assert sorted(c for role in COORDINATES.values() for source in role for c in source) == list(range(DIMENSIONS))
    for per_year in (1, 4, 12):
        along = directions(per_year, 13)
        np.testing.assert_allclose(along @ along.T, np.eye(13), atol=1e-12)


@pytest.mark.parametrize("way", WAYS)
def test_draws_are_independent_normals_across_calls_and_roles_with_an_even_sum(way):
    sampling = sobol()
    z = np.hstack([drawn(sampling, WAYS[way], role=role).reshape(8192, -1) for role in ("economy", "mortality")])
    assert np.abs(z.mean(axis=0)).max() < 4.5 / 8192**0.5
    assert np.abs(np.corrcoef(z.T) - np.eye(80)).max() < 5 / 8192**0.5
    assert np.abs(z.var(axis=0) - 1).max() < 4.5 * (2 / 8192) ** 0.5
    assert (z**4).mean() == pytest.approx(3, abs=0.05)
    walk = z[:, :40].sum(axis=1) / 40**0.5
    assert sampling.sample(sampling.blocks).mean(walk).se < 0.4 / 8192**0.5


@pytest.mark.parametrize("way", WAYS)
def test_a_longer_grid_extends_the_same_paths_and_a_mirror_reflects_them(way):
    sampling = sobol(512, antithetic=True)
    short, long = drawn(sampling, WAYS[way], 10), drawn(sampling, WAYS[way], 60)
    np.testing.assert_array_equal(short, long[:, :10])
    np.testing.assert_allclose(long[0::2], -long[1::2], atol=1e-12)


@pytest.mark.parametrize("by_path", [False, True])
def test_time_is_not_taken_for_paths_when_they_are_as_many(by_path):
    def way(rng, steps, paths):
        rows = [rng.standard_normal(steps) for _ in range(paths)] if by_path else rng.standard_normal((paths, steps))
        return np.array(rows).T[:, None]

    assert drawn(sobol(512), way, 512).sum(axis=1).var() / 512 == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("paths", [2, 159, 160, 511, 513, 832, 1000, 10_000])
def test_any_number_of_paths_is_filled_and_no_scramble_spans_two_blocks(paths):
    sampling = sobol(paths)
    assert drawn(sampling, steps=3).shape == (paths, 3, 2)
    assert all(sampling.size(block) % sampling.group == 0 for block in sampling.blocks[:-1])
    assert paths // sampling.group >= min(16, paths)


def test_a_block_does_not_depend_on_the_others():
    np.testing.assert_array_equal(drawn(sobol(8192), steps=2), drawn(sobol(9216), steps=2)[:8192])


def test_a_bootstrap_deals_its_replicates_evenly_and_keeps_pairs_together():
    calls = sobol(antithetic=True).calls("mortality", 0, Grid(STEPS, 1))
    own, mirrored = ([rows.tolist() for _, rows, _ in share_out(rng, paths, 8)] for paths, rng in calls)
    assert own == mirrored
    assert [len(rows) for rows in own] == [32] * 8


def _scores(sampling):
    """Errors over standard errors, for figures of a lognormal whose values are known."""
    sample, z = sampling.sample(sampling.blocks), drawn(sampling, steps=10)[..., 0].sum(axis=1) / 10**0.5
    house = np.exp(0.4 * z - 0.08)

    def put(strike):
        d = np.log(strike) / 0.4 + 0.2
        return sample.mean(np.maximum(strike - house, 0)), strike * norm.cdf(d) - norm.cdf(d - 0.4)

    def spread(rows):
        return {"sd": float(z[rows].std())}

    (low, low_is), (high, high_is), (var, cvar) = put(0.8), put(0.9), sample.tail(z, 0.9)
    known = [
        (low, low_is),
        (high - low, high_is - low_is),
        (var, norm.ppf(0.9)),
        (cvar, norm.pdf(norm.ppf(0.9)) / 0.1),
        (with_errors(spread(slice(None)), spread, sample)["sd"], 1.0),
    ]
    return [(estimate.value - truth) / estimate.se for estimate, truth in known]


@pytest.mark.slow
@pytest.mark.parametrize(("paths", "antithetic", "seeds"), [(512, False, 200), (1100, True, 100)])
def test_intervals_cover_means_differences_tails_and_the_jackknife(paths, antithetic, seeds):
    scores = np.array([_scores(sobol(paths, seed, antithetic)) for seed in range(seeds)])
    # 16 scrambles make two standard errors a 93.6% interval, which 100 seeds see to within 2.5%.
    assert ((np.abs(scores) < 2).mean(axis=0) >= 0.87).all()
    assert np.sqrt((scores**2).mean(axis=0)) == pytest.approx(1.07, abs=0.25)


@pytest.fixture(scope="module")
def study():
    small = {"paths": 512, "steps_per_year": 1, "economy.var": None, "mortality": {"table": {"model": "life-table"}}}
    return revmort.Study.load("bundled:starter.toml", small | {"sampling": "sobol"})


@pytest.mark.slow
def test_a_solved_premium_and_the_figures_after_it_have_honest_errors(study):
    rows = [revmort.run(study, changes={"seed": seed}).table.iloc[0] for seed in range(30)]
    for figure in ("premium", "nneg", "epv"):
        values, errors = np.array([(row[figure], row[f"{figure}_se"]) for row in rows], float).T
        assert values.std(ddof=1) / np.sqrt((errors**2).mean()) == pytest.approx(1, abs=0.35)


def test_the_key_cuts_the_variance_and_keeps_the_mean(study):
    plain, even = (
        revmort.run(study, changes={"paths": 8192, "sampling": how}).table.iloc[0] for how in ("plain", "sobol")
    )
    assert (plain["nneg_se"] / even["nneg_se"]) ** 2 > 100
    assert even["nneg"] == pytest.approx(plain["nneg"], abs=3 * plain["nneg_se"])


def test_target_se_is_met_without_overshooting(study):
    results = revmort.run(study, changes={"target_se": 50})
    assert results.table["nneg_se"].max() <= 50
    assert 512 < results.study.paths <= 8192


def test_a_book_is_the_same_on_any_number_of_workers_and_has_the_smaller_error(study):
    tape, book = revmort.synthetic_tape(4), study.set({"paths": 1100, "contract.lump.premium": 0.004})
    one, two = (revmort.portfolio(book, tape, workers=workers) for workers in (1, 2))
    assert one.table.equals(two.table) and one.baseline.loans.equals(two.baseline.loans)
    plain = revmort.portfolio(book.set({"sampling": "plain"}), tape, workers=1)
    assert 0 < one.table["nneg_se"][0] < plain.table["nneg_se"][0] / 3


@pytest.mark.parametrize("changes", [{"sampling": "plain"}, {"paths": 1024}])
def test_new_scrambles_are_sampling_in_an_analysis_of_change(study, changes):
    studies = (study, study.set(changes))
    row = revmort.change(*studies).table.set_index("step").loc["sampling"]
    assert row["nneg_se"] == pytest.approx(np.hypot(*(revmort.run(s).table["nneg_se"][0] for s in studies)))
