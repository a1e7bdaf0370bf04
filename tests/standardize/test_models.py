"""Terms, weights and families, against statsmodels' formulae and prediction grids."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from otolith.schemas.errors import DataError, FitError, SettingsError
from otolith.standardize.design import Block, Design
from otolith.standardize.diagnostics import Diagnostics
from otolith.standardize.lo import finney

ZINB = "zero-inflated-negative-binomial"


def by_formula(trips, presence, positive):
    """Each cell of a full grid, with its logit and its log catch rate."""
    data = trips.with_columns(z=(pl.col("catch") > 0).cast(int)).to_pandas()
    first = smf.glm(f"z ~ C(year) + {presence}", data, family=sm.families.Binomial()).fit(tol=1e-13)
    second = smf.ols(f"np.log(catch / hours) ~ C(year) + {positive}", data[data.z == 1]).fit()
    grid = trips.select("year", "area", "season").unique().with_columns(depth=trips["depth"].mean())
    return grid.with_columns(
        logit=np.asarray(first.predict(grid.to_pandas(), which="linear")),
        log=np.asarray(second.predict(grid.to_pandas())) + second.scale / 2,
    )


def means_over(grid, *keys):
    rate = pl.col("log").mean().exp() / (1 + (-pl.col("logit").mean()).exp())
    return grid.group_by(keys).agg(rate=rate).sort(keys)


@pytest.mark.parametrize("engine", ["statsmodels", "sparse"])
def test_each_part_has_its_own_terms(simulate, fit, engine):
    trips = simulate()
    ours, _ = fit(
        trips,
        factors=["area", "season"],
        covariates=["depth"],
        interactions=["area:season", "area:depth"],
        presence_terms=["area:depth"],
        positive_terms=["area:season", "depth"],
        engine=engine,
    )
    grid = by_formula(trips, "area * depth", "area * season + depth")
    assert_allclose(ours.table["estimate"], means_over(grid, "year")["rate"], rtol=1e-8)


def test_pooled_levels_are_one(simulate, fit):
    trips = simulate().with_columns(month=np.random.default_rng(1).choice([1, 2, 6, 7, 12], 600))
    pools = {"month": {"winter": [12, "01", 2, 3]}}
    ours, ledger = fit(trips, factors="month", pools=pools)
    by_hand = trips.with_columns(pl.col("month").replace({2: 1, 12: 1}))
    assert_allclose(ours.table, fit(by_hand, factors="month")[0].table)
    assert ours.means.sample.factors["month"].levels == ("winter", "6", "7")
    assert ledger.warnings == ['pools lists "3" of "month", which no record has.']


def test_a_spline_is_natural_with_knots_at_quantiles(simulate, fit):
    trips = simulate()
    low, *inner, high = np.quantile(trips["depth"], [0, 1 / 3, 2 / 3, 1]).tolist()
    spline = (
        f"cr(depth, knots={inner}, lower_bound={low}, upper_bound={high}, constraints='center')"
    )
    expected = means_over(by_formula(trips, spline, spline), "year")["rate"]
    assert_allclose(fit(trips, splines={"depth": 3})[0].table["estimate"], expected, rtol=1e-8)


def test_area_weights_average_catch_rates(simulate, fit):
    trips, weights = simulate(), {"east": 1, "north": 2, "west": 7}
    areas = {"factor": "area", "weights": weights}
    ours, _ = fit(trips, factors=["area", "season"], interactions=["year:area"], area_weights=areas)
    terms = "C(year) * area + season"
    cells = means_over(by_formula(trips, terms, terms), "year", "area")["rate"].to_numpy()
    assert_allclose(ours.table["estimate"], cells.reshape(4, 3) @ [0.1, 0.2, 0.7], rtol=1e-8)
    for wrong in ({"east": 1}, weights | {"south": 1}):
        with pytest.raises(DataError, match="area_weights"):
            fit(trips, factors=["area"], area_weights=areas | {"weights": wrong})


@pytest.mark.parametrize(
    "settings",
    [
        {"weighting": "observed", "covariates": ["depth"]},
        {"area_weights": {"factor": "area", "weights": {"east": 1, "north": 0, "west": 3}}},
        {"family": ZINB, "catch": "extra", "zero_terms": ["area"], "weighting": "observed"},
    ],
)
def test_gradients_are_those_of_the_estimates(simulate, fit, settings):
    trips = simulate().with_columns(extra=pl.col("count") * (pl.col("catch") > 0))
    means = fit(trips, factors=["area", "season"], variance="delta", **settings)[0].means
    random = np.random.default_rng(1)
    steps = [random.normal(0, 1e-7, len(part.fit.parameters)) for part in means.parts]
    moved = means.at([p.fit.parameters + step for p, step in zip(means.parts, steps, strict=True)])
    predicted = sum(gradient @ step for gradient, step in zip(means.gradients, steps, strict=True))
    assert_allclose(np.log(moved / means.estimate), predicted, rtol=1e-3, atol=1e-11)


@pytest.mark.parametrize("engine", ["statsmodels", "sparse"])
def test_poisson_with_an_offset_is_catch_over_effort(simulate, fit, engine):
    trips = simulate()
    ours, _ = fit(trips, catch="count", family="poisson", engine=engine)
    sums = trips.group_by("year").agg(pl.col("count", "hours").sum()).sort("year")
    assert_allclose(ours.table["estimate"], sums["count"] / sums["hours"], rtol=1e-9)
    assert_allclose(ours.table["cv"], sums["count"] ** -0.5, rtol=1e-8)


def test_negative_binomial_with_an_offset(simulate, fit):
    trips = simulate()
    ours = fit(trips, catch="count", family="negative-binomial", factors=["area"])[0].means.parts[0]
    model = smf.negativebinomial(
        "count ~ C(year) + area", trips.to_pandas(), exposure=trips["hours"].to_numpy()
    )
    theirs = model.fit(model.fit(disp=0, maxiter=200).params, method="newton", disp=0)
    assert_allclose(ours.fit.parameters[:-1], theirs.params[:-1], atol=1e-6)
    assert_allclose(np.sqrt(ours.fit.covariance.diagonal()[:-1]), theirs.bse[:-1], rtol=1e-4)
    assert_allclose(ours.fit.statsmodels().params, theirs.params[:-1], atol=1e-6)


def test_zero_inflation_with_an_offset(simulate, fit):
    trips = simulate().with_columns(pl.col("count") * (pl.col("catch") > 0))
    ours = fit(trips, catch="count", family=ZINB, zero_terms=["area"], factors=["area"])[0]
    part = ours.means.parts[0].fit
    theirs = part.statsmodels()
    assert theirs.llf == pytest.approx(part.log_likelihood, abs=1e-6)
    assert np.abs(theirs.model.score(theirs.params.to_numpy())).max() < 1e-2


def test_the_unit_of_a_covariate_does_not_matter_to_the_search(simulate, fit):
    trips = simulate().with_columns(pl.col("count") * (pl.col("catch") > 0))
    how = {"catch": "count", "family": ZINB, "covariates": ["depth"], "zero_terms": ["depth"]}
    tiny = trips.with_columns(pl.col("depth") * 1e-7)
    assert_allclose(fit(tiny, **how)[0].table, fit(trips, **how)[0].table, rtol=1e-4)


def test_a_random_intercept_for_each_record_is_refused(simulate, fit):
    with pytest.raises(DataError, match="several records in some"):
        fit(simulate().with_row_index("trip"), random="trip")


def test_counts_that_do_not_suit_the_family(simulate, fit):
    even = simulate().with_columns(count=np.random.default_rng(1).binomial(6, 0.5, 600), hours=1.0)
    ours, ledger = fit(even, catch="count", family="negative-binomial")
    assert "theta is on its bound" in ledger.warnings[0]
    assert_allclose(ours.table["estimate"], ours.table["nominal"], rtol=1e-6)
    with pytest.raises(FitError, match="no extra zeros"):
        fit(even, catch="count", family=ZINB)
    with pytest.raises(DataError, match="not whole numbers"):
        fit(even, family="poisson")


def test_a_random_vessel_against_statsmodels(simulate, fit):
    ours = fit(simulate(), factors=["area"], random="vessel")[0].means.parts[1].fit
    theirs = ours.statsmodels()
    assert_allclose(ours.parameters, [*theirs.fe_params, theirs.scale], rtol=1e-4)
    assert ours.statistics["reml_log_likelihood"] == pytest.approx(theirs.llf, abs=1e-5)


def test_a_random_gamma_intercept_against_quadrature(simulate, fit):
    trips = simulate(years=2).filter(pl.col("catch") > 0)
    ours = fit(trips, family="gamma", random="vessel")[0].means.parts[0].fit
    y, later = (trips["catch"] / trips["hours"]).to_numpy(), trips["year"].to_numpy() - 2001
    members, u = trips["vessel"].to_dummies().to_numpy(), np.linspace(-3, 3, 121)[:, None]

    def deviance(x):
        shape = np.exp(x[3])
        records = stats.gamma.logpdf(y, shape, scale=np.exp(x[0] + x[1] * later + u) / shape)
        groups = records @ members + stats.norm.logpdf(u, 0, np.exp(x[2]))
        return -special.logsumexp(groups, axis=0, b=0.05).sum()

    best = optimize.minimize(deviance, [0, 0, -1, 1])
    assert_allclose(ours.parameters, best.x[:2], atol=3e-3)
    assert_allclose([ours.sd, ours.statistics["shape"]], np.exp(best.x[2:]), rtol=3e-3)
    assert ours.log_likelihood == pytest.approx(-best.fun, abs=0.02)


def test_selection_finds_the_terms_that_matter(simulate, fit):
    trips = simulate(3000).with_columns(moon=np.random.default_rng(5).integers(6, size=3000))
    terms = {"factors": ["moon", "season", "area"], "interactions": ["area:season"]}
    forward, _ = fit(trips, **terms, select="forward", variance="delta")
    assert forward.terms["positive"] == (("year",), ("area",), ("season",))
    assert forward.terms["presence"] == (("year",), ("area",))  # season explains under 1%
    backward, _ = fit(trips, **terms, select="backward", variance="delta")
    assert backward.terms["presence"] == (("year",), ("season",), ("area",))
    data = trips.filter(pl.col("catch") > 0).to_pandas()
    before, after = (
        smf.ols(f"np.log(catch / hours) ~ C(year){x}", data).fit() for x in ("", "+ area")
    )
    first = forward.choices["term_selection"].filter(part="positive", step=1, chosen=True)
    assert first["reduction"].item() == pytest.approx(1 - after.scale / before.scale)


def test_forward_selection_of_counts_passes_over_a_term_that_cannot_be_fitted(simulate, fit):
    trips = simulate().with_columns(zone="area")
    ours, _ = fit(
        trips, catch="count", family="negative-binomial", factors=["area", "zone"], select="forward"
    )
    assert ours.terms["catch"] == (("year",), ("area",))
    assert "cannot be told apart" in ours.choices["term_selection"]["note"][-1]


@pytest.mark.parametrize(
    "family", ["delta-lognormal", "delta-gamma", "poisson", "negative-binomial", ZINB, "tweedie"]
)
def test_residuals_of_the_right_family_are_normal(fit, family):
    random, n = np.random.default_rng(7), 2000
    year = random.integers(3, size=n)
    mu, present = np.exp(year / 2), random.random(n) < 0.6
    catch = {
        "delta-lognormal": present * mu * random.lognormal(size=n),
        "delta-gamma": present * random.gamma(2, mu),
        "poisson": random.poisson(mu),
        "negative-binomial": random.poisson(random.gamma(2, mu)),
        ZINB: present * random.poisson(random.gamma(4, mu)),
        "tweedie": random.gamma(2 * random.poisson(mu**0.667), mu**0.333),
    }
    pairs = {"delta-lognormal": "delta-gamma", "negative-binomial": "poisson"}

    def p_value(model):
        trips = pl.DataFrame({"year": year, "catch": catch[family], "hours": 1.0})
        residuals = Diagnostics(fit(trips, family=model, variance="delta")[0]).tables["residuals"]()
        return min(
            stats.kstest(rows["residual"], "norm").pvalue for rows in residuals.partition_by("part")
        )

    assert p_value(family) > 0.01
    if family in pairs:
        assert p_value(pairs[family]) < 1e-4


def test_the_retrospective_is_the_index_of_fewer_years(simulate, fit):
    trips = simulate(years=6)
    peels = Diagnostics(fit(trips, factors=["area"], peels=2)[0]).tables["retrospective"]()
    assert peels.group_by("peel").agg(pl.col("year").max()).sort("peel")["year"].to_list() == [
        2006,
        2005,
        2004,
    ]
    earlier = fit(trips.filter(pl.col("year") <= 2004), factors=["area"])[0].table["index"]
    level = peels.filter(peel=0)["value"][:4].mean()
    assert_allclose(peels.filter(peel=2)["value"], earlier * level)


def test_diagnostics_follow_the_cut(simulate, fit):
    ours, _ = fit(simulate(years=6), factors=["area"], cut=[2003, 2006], peels=1)
    tables = {name: make() for name, make in Diagnostics(ours).tables.items()}
    assert_allclose(tables["steps"].filter(step="with area")["value"], ours.table["index"])
    assert_allclose(tables["retrospective"].filter(peel=0)["value"], ours.table["index"])
    for name in ("nominal", "sample_sizes", "influence"):
        assert tables[name]["year"].min() == 2003
    assert tables["residuals_by_level"].filter(term="year")["level"].min() == "2003"


def test_residuals_show_what_a_model_lacks(simulate, fit):
    trips = simulate(3000).with_columns(
        pl.col("catch") * ((pl.col("depth") - 35) / 15).pow(2).exp()
    )
    ours, _ = fit(trips, factors=["area"], covariates=["depth"], positive_terms=["depth"])
    spread = Diagnostics(ours).tables["residuals_by_level"]().filter(part="positive")
    east, _, west = spread.filter(term="area")["mean"]
    assert east < -0.2 and west > 0.2
    by_depth = spread.filter(term="tenth of depth")
    assert by_depth["mean"][4] < -0.4 and by_depth["mean"][9] > 0.4
    assert np.ptp(by_depth["n"].to_numpy()) <= 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"factors": ["area"], "interactions": ["year:aera"]}, 'Did you mean "area"'),
        ({"factors": ["vessel"], "random": "vessel"}, "both random and fixed"),
        ({"random": "vessel", "variance": "jackknife"}, "CVs come from the model"),
        ({"random": "vessel", "family": "tweedie"}, "random intercept is for"),
        ({"factors": ["area"], "zero_terms": ["area"]}, "zero_terms is for"),
        ({"factors": ["area:season"]}, "List it in interactions"),
        ({"pools": {"area": {"a": ["east"]}}}, "of pools to the factors"),
        ({"factors": "area", "pools": {"area": {"a": [1], "b": ["01"]}}}, "only one of its pools"),
        ({"cv": 0.2, "min_cv": 0.1}, "cannot go with it"),
        ({"split": {"a": [2001, 2003], "b": [2003, 2004]}}, "overlap"),
        ({"filters": [{"rule": "gild", "why": "x"}]}, 'Did you mean "guild"'),
    ],
)
def test_settings_that_disagree(simulate, fit, settings, words):
    with pytest.raises(SettingsError, match=words):
        fit(simulate(), **settings)


@given(st.floats(-1, 6), st.integers(1, 150))
def test_finneys_series_is_a_hypergeometric_function(x, df):
    expected = special.hyp0f1(df / 2, x * df**2 / (2 * (df + 1)))
    assert finney(np.array([x]), df)[0] == pytest.approx(expected, rel=1e-12)


@given(st.lists(st.integers(1, 30), min_size=1, max_size=5), st.integers(0, 99))
def test_a_design_acts_as_its_matrix(cells, seed):
    random, n, blocks, columns = np.random.default_rng(seed), 40, [], []
    for place, size in enumerate(cells):
        codes, rows = random.integers(size, size=n), random.normal(size=(size, 2))
        values = random.normal(size=n) if random.random() < 0.3 else None
        blocks.append(Block(codes, rows, 2 * place + np.arange(2), values))
        columns.append(rows[codes] * (1 if values is None else values[:, None]))
    x, w = np.hstack(columns), random.normal(size=n)
    design, gram = Design.of(blocks, ("",) * x.shape[1]), x.T @ (w[:, None] * x)
    assert_allclose(design.dense(), x, atol=1e-12)
    assert_allclose(design.totals(w), x.T @ w, atol=1e-10)
    assert_allclose(design.gram(w), gram, atol=1e-10)
    assert_allclose(design.quadratic(gram), np.diag(x @ gram @ x.T), atol=1e-8)
