"""Inputs that trip other tools."""

import tracemalloc

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from otolith.project.indices.table import index
from otolith.schemas.errors import DataError, FitError, OtolithWarning
from otolith.standardize.diagnostics import Diagnostics

CATCH, YEAR = pl.col("catch"), pl.col("year")
BOTH_ENGINES = pytest.mark.parametrize("engine", ["statsmodels", "sparse"])


def without_zeros(trips, where):
    return trips.with_columns(
        pl.when(where & (CATCH == 0)).then(1.5).otherwise(CATCH).alias("catch")
    )


@BOTH_ENGINES
def test_a_year_in_which_every_record_is_positive(simulate, fit, engine):
    trips = without_zeros(simulate(), YEAR == 2001)
    ours, ledger = fit(trips, factors=["area"], variance="delta", engine=engine)
    positives, _ = fit(trips, factors=["area"], variance="delta", family="lognormal")
    assert_allclose(ours.table["estimate", "cv"][0], positives.table["estimate", "cv"][0])
    assert (ours.table["estimate"][1:] < positives.table["estimate"][1:]).all()
    assert any("Presence is 1" in (entry.message or "") for entry in ledger.entries)


@pytest.mark.parametrize("family", ["delta-lognormal", "delta-gamma", "tweedie", "poisson"])
def test_a_year_with_no_positives(simulate, fit, family):
    trips = simulate().with_columns(CATCH.ceil() * (YEAR != 2002))
    ours, ledger = fit(trips, factors=["area"], family=family)
    others, _ = fit(trips.filter(YEAR != 2002), factors=["area"], family=family)
    assert ours.table.filter(year=2002)["index", "estimate", "cv"].row(0) == (None, None, None)
    assert_allclose(ours.table.drop_nulls("index"), others.table)
    assert "no index for 2002" in ledger.warnings[0]


def test_a_year_that_loses_every_record_is_named(simulate, fit):
    trips = simulate().with_columns(pl.when(YEAR != 2002).then("depth"))
    filters = [{"keep": "year <> 2004", "why": "New gear"}]
    ours, ledger = fit(trips, covariates=["depth"], filters=filters)
    assert ours.table["year"].to_list() == [2001, 2003]
    assert ledger.warnings[1] == "there is no index for 2002: all of its records were set aside."


def test_no_zeros_at_all(simulate, fit):
    trips = simulate().filter(CATCH > 0)
    ours, ledger = fit(trips)
    logs = trips.select("year", y=(CATCH / pl.col("hours")).log())
    s2 = logs.select(((pl.col("y") - pl.col("y").mean().over("year")) ** 2).sum()).item()
    means = logs.group_by("year").mean().sort("year")["y"]
    assert_allclose(ours.table["estimate"], np.exp(means + s2 / (trips.height - 4) / 2))
    assert "positives-only" in ledger.warnings[0]


@BOTH_ENGINES
def test_a_vessel_with_no_zeros(simulate, fit, engine):
    lucky = pl.col("vessel") == "SECRET00"
    trips = without_zeros(simulate(), lucky)
    ours, ledger = fit(trips, factors=["vessel"], engine=engine)

    def presence(records):
        delta, positive = (
            fit(records, factors=["vessel"], family=family, variance="delta")[0].table["estimate"]
            for family in ("delta-lognormal", "lognormal")
        )
        return delta / positive

    positive = fit(trips, factors=["vessel"], family="lognormal")[0].table["estimate"]
    assert_allclose(ours.table["estimate"] / positive, presence(trips.filter(~lucky)), rtol=1e-9)
    assert ledger.warnings == [
        'there are no zeros at 1 level of "vessel". Presence is fitted without those records, '
        "and equal weights go to the other levels."
    ]


def test_a_year_whose_only_positives_are_at_a_level_with_no_zeros(simulate, fit):
    west = pl.col("area") == "west"
    trips = without_zeros(simulate().with_columns(CATCH * (YEAR != 2003)), west)
    ours, ledger = fit(trips, factors=["area"])
    assert ours.table["index"].is_null().to_list() == [False, False, True, False]
    assert "only positives of 2003" in ledger.warnings[1]


@BOTH_ENGINES
def test_a_covariate_that_parts_zeros_from_positives_is_refused(simulate, fit, engine):
    trips = simulate().with_columns(depth=pl.col("depth") + 100 * (CATCH > 0))
    with pytest.raises(FitError, match="presence part"):
        fit(trips, covariates=["depth"], engine=engine)


def test_twelve_factors_need_no_grid(simulate, fit):
    random = np.random.default_rng(2)
    factors = {f"f{i}": random.integers(8, size=5000) for i in range(12)}  # 7e10 cells
    trips = simulate(5000).with_columns(**factors)
    tracemalloc.start()
    ours, _ = fit(trips, factors=list(factors), engine="sparse", variance="delta")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    plain, _ = fit(trips, variance="delta")  # the twelve have no effect
    assert_allclose(ours.table["estimate"], plain.table["estimate"], rtol=0.03)


def test_an_interaction_with_empty_cells(simulate, fit):
    trips = simulate().filter((YEAR < 2003) | (pl.col("area") != "west"))
    with pytest.raises(DataError, match="2 cells with no records: 2003:west and 2004:west"):
        fit(trips, factors=["area"], interactions=["year:area"])
    ours, _ = fit(trips, factors=["area"], random="year:area")
    assert ours.table["index"].count() == 4


def test_nested_factors_are_refused(simulate, fit):
    trips = simulate().with_columns(coast=pl.col("area") == "west")
    with pytest.raises(DataError, match='"coast" cannot be told apart'):
        fit(trips, factors=["area", "coast"])


@BOTH_ENGINES
def test_gamma_catches_over_nine_orders_of_magnitude(simulate, fit, engine):
    rates = 10 ** np.random.default_rng(3).uniform(-4, 5, 600)
    trips = simulate().with_columns(catch=pl.Series(rates) * (CATCH > 0), hours=1.0)
    ours, _ = fit(trips, family="delta-gamma", engine=engine)
    assert_allclose(ours.table["estimate"], ours.table["nominal"], rtol=1e-8)
    ours, _ = fit(trips, family="delta-gamma", factors=["area", "vessel"], engine=engine)
    gamma = ours.means.parts[1].fit
    assert np.abs(gamma.design.dense().T @ (gamma.y / gamma.mu - 1)).max() < 1e-6


def test_tweedie_with_zeros_has_a_finite_likelihood(simulate, fit):
    trips = simulate()
    ours, _ = fit(trips, family="tweedie")
    row = Diagnostics(ours).tables["fit"]().row(0, named=True)
    phi, p = row["phi"], row["power"]
    y = (trips["catch"] / trips["hours"]).to_numpy()
    mu = ours.table["estimate"].to_numpy()[trips["year"] - 2001]
    events, j = mu ** (2 - p) / (phi * (2 - p)), np.arange(1, 200)[:, None]
    sizes = stats.gamma.pdf(
        y + (y == 0), j * (2 - p) / (p - 1), scale=phi * (p - 1) * mu ** (p - 1)
    )
    density = np.where(y > 0, (stats.poisson.pmf(j, events) * sizes).sum(axis=0), np.exp(-events))
    assert row["aic"] == pytest.approx(2 * 6 - 2 * np.log(density).sum(), rel=1e-9)


def test_lognormal_and_gamma_aics_are_on_one_scale(simulate, fit):
    trips = simulate(years=1).filter(CATCH > 0)
    y = (trips["catch"] / trips["hours"]).to_numpy()
    aics = dict(
        Diagnostics(fit(trips, family="gamma")[0]).tables["families"]()["family", "aic"].rows()
    )
    for family, law in (("lognormal", stats.lognorm), ("gamma", stats.gamma)):
        assert aics[family] == pytest.approx(4 - 2 * law.logpdf(y, *law.fit(y, floc=0)).sum())


def test_effort_that_is_zero_negative_or_missing(simulate, fit):
    trips = simulate().with_columns(lines=1.0)
    bad = trips.head(4).with_columns(
        hours=pl.Series([0.0, -2.0, None, -1.0]), lines=pl.Series([1.0, 1.0, 1.0, -1.0])
    )
    ours, ledger = fit(pl.concat([bad, trips]), effort=["hours", "lines"])
    assert ours.table.equals(fit(trips)[0].table)
    assert ledger.table().filter(action="set_aside")["rule", "records"].rows() == [
        ("effort missing, zero or negative", 4)
    ]


def test_a_missing_catch_is_not_a_zero(simulate):
    trips = simulate()
    with pytest.warns(OtolithWarning, match="3 records with catch missing"):
        ours = index(pl.concat([trips, trips.head(3).drop("catch")], how="diagonal"), catch="catch")
    assert ours.table["n"].sum() == 600


def test_a_vessel_that_lost_its_leading_zeros_is_one_level(simulate, fit):
    number = pl.col("vessel").str.slice(-2)
    trips = simulate().with_columns(number)
    resaved = trips.with_columns(
        pl.when(YEAR > 2002).then(number.cast(int).cast(str)).otherwise(number)
    )
    ours, ledger = fit(resaved, factors=["vessel"])
    assert_allclose(ours.table, fit(trips, factors=["vessel"])[0].table)
    assert ledger.warnings[0].startswith('"vessel" has 10 levels spelled in several ways. ')


def test_areas_coded_as_numbers_are_categories(simulate, fit):
    trips = simulate()
    coded = trips.with_columns(pl.col("area").replace_strict({"east": 1, "north": 2, "west": 10}))
    ours = index(coded, catch="catch", effort="hours", factors=["area"])
    assert_allclose(
        ours.table["estimate"], fit(trips, factors=["area"])[0].table["estimate"], 1e-12
    )
    assert list(ours.statsmodels["presence"].params.index[-2:]) == ["area[2]", "area[10]"]
