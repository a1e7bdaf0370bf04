"""Likelihoods, priors, benchmarks and the optimizer, against SciPy and closed forms."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from otolith.catchage import benchmarks
from otolith.catchage.assembly.register import Register, Usual
from otolith.catchage.equations import likelihoods
from otolith.catchage.optimizer import Problem, minimise
from otolith.catchage.parameter_settings import Estimated, Prior

seeds = st.integers(0, 10**6)


@pytest.fixture(autouse=True, scope="module")
def float64():
    with jax.enable_x64():
        yield


def test_log_gamma():
    x = np.geomspace(1e-12, 1e9, 200)
    assert_allclose(likelihoods.log_gamma(x), special.gammaln(x), rtol=1e-14, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "log_density"),
    [
        ("multinomial", lambda counts, p: stats.multinomial.logpmf(counts, 50, p)),
        (
            "dirichlet_multinomial",
            lambda counts, p: stats.dirichlet_multinomial.logpmf(counts, 50 * 0.7 * p, 50),
        ),
    ],
)
def test_composition_likelihoods_differ_from_scipy_by_a_constant(name, log_density):
    counts, predicted = np.array([0, 12, 30, 8]), np.random.default_rng(1).dirichlet([3] * 4, 5)
    ones = np.ones((5, 1))
    ours = likelihoods._COMPOSITIONS[name](
        ones * counts / 50, predicted, 50 * ones, 0.7 * ones, None
    )
    assert np.ptp(ours + np.array([log_density(counts, p) for p in predicted])) < 1e-9


def test_the_robust_multinomial_by_hand_and_its_limit_on_an_outlier():
    def term(p):
        o, is_bin = np.array([[0.5, 0.5, 0]]), np.array([[True, True, False]])
        predicted = np.array([[p, 1 - p, 0]])
        return float(
            likelihoods._robust_multinomial(o, predicted, np.array([[60]]), None, is_bin)[0]
        )

    # The variance is (0.25 + 0.1 / 2) / 60 = 0.005, so a miss of 0.1 is exp(-1).
    assert term(0.6) == pytest.approx(-2 * np.log(np.exp(-1) + 0.01))
    assert term(0.999) == pytest.approx(-2 * np.log(0.01))


@pytest.mark.parametrize(
    ("form", "distribution"),
    [
        ("normal", stats.norm(0.7, 0.1)),
        ("lognormal", stats.lognorm(0.3, scale=0.6)),
        ("beta", stats.beta(8, 3)),
    ],
)
def test_priors_differ_from_scipy_by_a_constant(form, distribution):
    register = Register()
    prior = Prior(distribution=form, mean=distribution.mean(), sd=distribution.std())
    register.declare(register.block("h"), "h", Estimated(prior=prior), Usual(0.5, (0.21, 0.99)))
    points = np.array([0.3, 0.6, 0.95])
    ours = [likelihoods.penalties(jax.numpy.array([x]), register.penalties())[0] for x in points]
    assert np.ptp(np.array(ours) + distribution.logpdf(points)) < 1e-10


def random_regime(seed):
    rng, ages = np.random.default_rng(seed), np.arange(12)
    weight = (1 - np.exp(-rng.uniform(0.1, 0.5) * (ages + 1))) ** 3
    landed = special.expit(2 * (ages - rng.uniform(0, 3)))
    scalars = (0.3, 1e6, rng.uniform(0.3, 0.9), 1.1, 1e6, 0.2, 1e5, 0.75)
    by_age = (np.full(12, rng.uniform(0.1, 0.5)), weight * (ages > 2), *[weight] * 3)
    return benchmarks.Regime(*by_age, landed, 0.1 * (1 - landed), *map(np.array, scalars))


def yield_by_cohort(stock, f):
    """One cohort followed for 400 years, and recruits iterated to their equilibrium."""

    def followed(f):
        alive, spawned, landed = 1.0, 0.0, 0.0
        for age in np.minimum(range(400), 11):
            kept = f * stock.landings_selectivity[age]
            z = stock.natural_mortality[age] + kept + f * stock.discard_selectivity[age]
            spawned += alive * np.exp(-stock.spawning_time * z) * stock.spawning_output[age]
            landed += alive * kept / z * (1 - np.exp(-z)) * stock.landed_weight[age]
            alive *= np.exp(-z)
        return spawned, landed

    (spawned, landed), h, recruits = followed(f), stock.steepness, stock.r0
    ssb0 = stock.r0 * followed(0)[0]
    for _ in range(300):
        depletion = recruits * spawned / ssb0
        recruits = (
            stock.bias_correction * stock.r0 * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)
        )
    return recruits * landed


@given(seeds)
def test_f_msy_is_the_top_of_an_independent_yield_curve(seed):
    stock = random_regime(seed)
    f = float(benchmarks.f_msy(stock, 10))
    each = benchmarks.per_recruit(stock, f)
    less, top, more = (yield_by_cohort(stock, f * share) for share in (0.999, 1, 1.001))
    assert less < top > more
    assert benchmarks.recruits(stock, each) * each.landed_weight == pytest.approx(top)


def test_stacked_regimes_give_what_each_does_alone():
    stocks = [random_regime(seed) for seed in range(12)]  # as many as there are ages
    for find in (lambda s: benchmarks.f_msy(s, 10), lambda s: benchmarks.f_at_spr(s, 0.3, 10)):
        assert_allclose(find(benchmarks.Regime.stacked(stocks)), [find(s) for s in stocks])


@given(seeds)
def test_the_optimizer_solves_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(30, 12)) * rng.lognormal(0, 1.5, 12), rng.normal(0, 5, 30)
    problem = Problem(
        lambda x: (((a @ x - b) ** 2).sum() / 2, a.T @ (a @ x - b)), -np.ones(12), np.ones(12)
    )
    point, hessian = minimise(problem, rng.uniform(-1, 1, 12))
    assert_allclose(point.x, optimize.lsq_linear(a, b, (-1, 1), "bvls", tol=1e-14).x, atol=1e-6)
    assert_allclose(hessian, a.T @ a, rtol=1e-5, atol=1e-5)


def test_the_optimizer_follows_a_curved_valley():
    problem = Problem(
        lambda x: (optimize.rosen(x), optimize.rosen_der(x)), *np.full((2, 6), [[-5], [5]])
    )
    assert_allclose(minimise(problem, np.zeros(6))[0].x, 1, atol=1e-7)
