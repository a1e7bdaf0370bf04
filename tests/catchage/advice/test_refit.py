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
from otolith.catchage.results import status
from otolith.schemas.ledger import Ledger


@given(st.integers(0, 10**6), st.sampled_from([-1, -1e-3, -1e-7, 0, 0.05, 1]))
def test_convexity_is_proved_only_where_it_holds(seed, least):
    random = np.random.default_rng(seed)
    curvatures = np.r_[least, random.uniform(0.2, 8, 9), random.uniform(0.9, 1.1, 90)]
    turn = np.linalg.qr(random.standard_normal((100, 100)))[0]
    hessian = turn * curvatures @ turn.T
    problem = Problem(lambda x: (x @ hessian @ x / 2, hessian @ x), -np.ones(100), np.ones(100))
    point, moving = problem.at(np.zeros(100)), np.ones(100, bool)
    assert is_surely_convex(problem, point, np.eye(100), moving, random) == (least > 0)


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


def refitter_of(package, fit):
    return refit.Refitter.of(fit, variation_of(package, fit.model, Ledger()))


def test_tight_removals_are_refitted_without_newton_steps(vermilion, vermilion_fit, monkeypatch):
    """Vermilion snapper's removals have a CV of 0.005, and its MSST is (1 - M) SSB_MSY."""
    refitter = refitter_of(vermilion, vermilion_fit)
    monkeypatch.delattr(refit, "estimate")
    warm, cold = refitter.refits([1]), estimate(refitter.variation.run(1)[0])
    assert cold.failure is None
    assert warm["objective"] == pytest.approx([cold.point.value], abs=1e-6)
    assert warm["history.ssb"][0] == pytest.approx(cold.state.ssb, rel=1e-5)
    assert warm["regime.msst_fraction"] == pytest.approx([1 - warm["natural_mortality"][0]])


def test_a_run_that_varies_nothing_is_the_base_fit(amberjack, amberjack_fit):
    still = {"resample": dict.fromkeys(("removals", "indices", "compositions"), False)}
    run = refitter_of(amberjack.with_settings({"ensemble": still}), amberjack_fit).refits([1])
    assert run["history.ssb"][0] == pytest.approx(amberjack_fit.state.ssb, rel=1e-6)


def test_a_run_is_given_up_only_after_newton_steps_and_a_cold_start(
    amberjack, amberjack_fit, monkeypatch
):
    refitter, minimise = refitter_of(amberjack, amberjack_fit), estimation.minimise
    best = pytest.approx(refitter.refits([1])["objective"], abs=1e-6)

    def stalled(problem, x):
        return problem.at(x), amberjack_fit.hessian

    monkeypatch.setattr(refit, "descend", lambda problem, start, *_, **__: start)
    assert refitter.refits([1])["objective"] == best
    optimizers = [minimise, stalled]
    monkeypatch.setattr(estimation, "minimise", lambda *given: optimizers.pop()(*given))
    assert refitter.refits([1])["objective"] == best
    monkeypatch.setattr(estimation, "minimise", stalled)
    assert refitter.refits([1])["failure"][0].startswith("not converged: the largest gradient")


def test_a_warm_refit_gets_the_fitters_verdict_on_scale(amberjack, amberjack_fit, monkeypatch):
    """Log R0 has a standard error of about 0.14, and the gradient and Hessian are sound."""
    monkeypatch.setattr(estimation, "_LOST_SCALE", 0.01)
    [failure] = refitter_of(amberjack, amberjack_fit).refits([1])["failure"]
    assert failure == "not converged: the data do not determine the size of the stock (log_r0)"
