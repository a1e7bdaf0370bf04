import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.catchage import estimation
from otolith.catchage.ensemble import refit
from otolith.catchage.ensemble.curvature import is_surely_convex
from otolith.catchage.ensemble.variation import variation_of
from otolith.catchage.estimation import estimate
from otolith.catchage.optimizer import Problem
from otolith.catchage.results import fit_package, status
from otolith.schemas.ledger import Ledger


@given(st.integers(0, 10**6), st.sampled_from([-1, -1e-3, -1e-7, 0, 0.05, 1]))
def test_convexity_is_proved_only_where_it_holds(seed, least):
    random = np.random.default_rng(seed)
    curvatures = np.r_[least, random.uniform(0.2, 8, 9), random.uniform(0.9, 1.1, 90)]
    turn = np.linalg.qr(random.standard_normal((100, 100)))[0]
    hessian = turn * curvatures @ turn.T
    problem = Problem(lambda x: (x @ hessian @ x / 2, hessian @ x), -np.ones(100), np.ones(100))
    assert is_surely_convex(problem, problem.at(np.zeros(100)), np.eye(100), random) == (least > 0)


@pytest.mark.parametrize("run", [1, 22, 46])
def test_a_warm_refit_equals_a_cold_one(mackerel, mackerel_fit, mackerel_ensemble, run):
    cold = estimate(variation_of(mackerel, mackerel_fit.model, Ledger()).run(run)[0])
    warm = mackerel_ensemble["runs"].row(run - 1, named=True)
    assert cold.failure is None
    assert warm["kept"]
    assert warm["objective"] == pytest.approx(cold.point.value, abs=1e-6)
    assert {name: warm[name] for name in status(cold)} == pytest.approx(status(cold), rel=2e-5)


def test_the_spread_is_that_of_sedar_78(mackerel_ensemble):
    """Table 22, as nearly as 60 runs can show it. benchmarks/ensemble.py makes all 4,000."""
    found = {row["quantity"]: row for row in mackerel_ensemble["benchmarks"].rows(named=True)}
    for name, median, sd in (("f_msy", 0.523, 0.111), ("ssb_msy", 6410, 1122), ("msy", 8351, 411)):
        assert found[name]["median"] == pytest.approx(median, abs=3 * 1.25 * sd / 60**0.5)
        assert found[name]["sd"] == pytest.approx(sd, rel=0.4)


def test_tight_removals_are_refitted_without_newton_steps(vermilion, monkeypatch):
    """Vermilion snapper's removals have a CV of 0.005."""
    fit = fit_package(vermilion, Ledger())
    refitter = refit.Refitter.of(fit, variation := variation_of(vermilion, fit.model, Ledger()))
    monkeypatch.delattr(refit, "estimate")
    warm, cold = refitter.refits([1]), estimate(variation.run(1)[0])
    assert cold.failure is None
    assert warm["objective"] == pytest.approx([cold.point.value], abs=1e-6)
    assert warm["history.ssb"][0] == pytest.approx(cold.state.ssb, rel=1e-5)


def test_newton_steps_take_over_from_a_warm_start_that_stalls(amberjack, monkeypatch):
    fit = fit_package(amberjack, Ledger())
    refitter = refit.Refitter.of(fit, variation_of(amberjack, fit.model, Ledger()))
    warm = refitter.refits([1])
    monkeypatch.setattr(refit, "descend", lambda problem, start, *_, **__: start)
    assert refitter.refits([1])["objective"] == pytest.approx(warm["objective"], abs=1e-6)
    monkeypatch.setattr(estimation, "minimise", lambda problem, x: (problem.at(x), fit.hessian))
    assert refitter.refits([1])["failure"][0].startswith("not converged: the largest gradient")
