import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.indices_coverage import SCENARIOS, coverage
from otolith.schemas.errors import DataError


def refitting(fit, trips, unit, **how):
    """The jackknife's covariance, from a whole new index for each unit left out."""
    how |= {"variance": "delta", "engine": "sparse"}
    left_out = (trips.filter(pl.col(unit) != each) for each in trips[unit].unique())
    estimates = np.array([fit(rest, **how)[0].table["estimate"] for rest in left_out])
    return np.cov(estimates, rowvar=False) * (len(estimates) - 1) ** 2 / len(estimates)


def correlation(covariance):
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


@pytest.mark.parametrize(
    ("unit", "how"),
    [
        ("row", {"weighting": "observed"}),
        ("vessel", {"family": "delta-gamma"}),
        ("vessel", {"family": "negative-binomial", "catch": "count"}),
    ],
)
def test_the_jackknife_keeps_the_covariance_between_years(simulate, fit, unit, how):
    trips = simulate(80 if unit == "row" else 600, years=3).with_row_index("row")
    how = how | {"factors": ["season"]}
    cluster = None if unit == "row" else unit
    ours = fit(trips, **how, variance="jackknife", cluster=cluster)[0].covariance
    if "weighting" in how:  # the mix of records is held as it is
        share = trips["season"].value_counts().rows()
        how = {"factors": ["season"], "area_weights": {"factor": "season", "weights": dict(share)}}
    exact = refitting(fit, trips, unit, **how)
    assert_allclose(np.sqrt(ours.diagonal()), np.sqrt(exact.diagonal()), rtol=0.01)
    assert_allclose(correlation(ours), correlation(exact), atol=0.01)


@pytest.mark.parametrize("budget", [2e7, 0])
def test_the_jackknife_by_uneven_clusters(simulate, fit, monkeypatch, budget):
    """With no budget for refits, as with millions of records, the formulae stand alone."""
    monkeypatch.setattr("otolith.standardize.jackknife._REFIT_BUDGET", budget)
    sizes = 1 / np.arange(3, 17)
    trips = simulate(900).with_columns(
        port=np.random.default_rng(1).choice(14, 900, p=sizes / sizes.sum())
    )
    exact = refitting(fit, trips, "port", factors=["area"]).diagonal()
    ours = fit(trips, factors=["area"], cluster="port")[0].covariance.diagonal()
    assert_allclose(np.sqrt(ours), np.sqrt(exact), rtol=0.005 if budget else 0.03)


def test_a_bootstrap_of_few_clusters_gives_a_mean_its_variance(fit):
    means = 10 + np.random.default_rng(1).normal(size=6)
    trips = pl.DataFrame({"year": 2000, "port": range(6), "catch": means, "hours": 1.0})
    how = {"family": "gamma", "variance": "bootstrap", "cluster": "port", "replicates": 1000}
    ours = fit(pl.concat([trips] * 2), **how)[0].covariance
    assert ours.item() == pytest.approx(means.var(ddof=1) / 6, rel=0.1)


def test_the_delta_method_by_cluster_is_the_sandwich(simulate, fit):
    trips = simulate()
    ours, _ = fit(trips, catch="count", family="poisson", cluster="vessel")
    data = trips.to_pandas()
    theirs = smf.poisson("count ~ 0 + C(year)", data, exposure=data.hours).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": data.vessel.factorize()[0]}
    )
    assert_allclose(ours.table["cv"], theirs.bse * np.sqrt(596 / 599), rtol=1e-6)


@pytest.mark.parametrize("cluster", [None, "station"])
def test_the_bootstrap_is_seeded_and_near_the_jackknife(simulate, fit, cluster):
    trips = simulate(400).with_row_index("station")
    trips = pl.concat([trips] * 4)  # by record, the CVs are half what they should be
    how = {"factors": ["area"], "cluster": cluster, "engine": "sparse"}
    ours = fit(trips, **how, variance="bootstrap", replicates=300)[0].table["cv"]
    honest = fit(trips.head(400), factors=["area"])[0].table["cv"]
    assert_allclose(ours, honest if cluster else honest / 2, rtol=0.15)
    few = [
        fit(trips, **how, variance="bootstrap", replicates=20, seed=s)[0].table for s in (1, 1, 2)
    ]
    assert few[0].equals(few[1])
    assert not few[0].equals(few[2])


def test_a_year_with_one_cluster_has_no_cv(simulate, fit):
    trips = simulate().filter((pl.col("year") != 2002) | (pl.col("vessel") == "SECRET03"))
    with pytest.raises(DataError, match='In 2002, one "vessel"'):
        fit(trips, cluster="vessel")


def test_cv_rules(simulate, fit):
    own = fit(simulate())[0].table["cv"].to_numpy()
    ruled = fit(simulate(), mean_cv=0.3, min_cv=0.29)[0].table
    assert_allclose(ruled["cv"], own)
    assert_allclose(ruled["cv_input"], np.maximum(own * 0.3 / own.mean(), 0.29))
    assert ruled["cv_input"].min() == 0.29
    # SEDAR 81, Table 6: a CV of 0.43 is a log-scale standard error of 0.412.
    assert_allclose(fit(simulate(), cv=0.43)[0].table["se_log_input"], 0.412, atol=5e-4)


@settings(max_examples=6)
@given(
    st.integers(0, 999), st.floats(1e-4, 1e4), st.sampled_from(["delta-lognormal", "delta-gamma"])
)
def test_order_units_and_names_of_levels_do_not_matter(simulate, fit, seed, unit, family):
    trips = simulate(300, seed)
    changed = trips.sample(fraction=1, shuffle=True, seed=seed).with_columns(
        pl.col("catch") * unit, pl.col("depth") * 3.28 + 7, pl.col("area").str.reverse()
    )
    how = {"factors": ["area"], "covariates": ["depth"], "family": family, "engine": "sparse"}
    before, after = (fit(each, **how)[0].table for each in (trips, changed))
    assert_allclose(after["index", "cv"], before["index", "cv"], rtol=1e-6)
    assert_allclose(after["estimate"], before["estimate"] * unit, rtol=1e-8)
    assert after["index"].mean() == pytest.approx(1)


@pytest.mark.slow
def test_limits_cover_the_truth():
    by_year = coverage(SCENARIOS["delta-lognormal, jackknife"], simulations=1000)
    assert by_year.min() >= 0.92 and by_year.max() <= 0.98
