"""What the fitter refuses, and what it says when it goes on. None of this needs a fit."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from otolith.catchage.assembly.build import build_model
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from tests.catchage.simulated_stock import simulate

YEAR = pl.col("year")
TRAWL = "model.fleets.trawl"


@pytest.fixture(scope="module")
def package():
    return simulate(0)[0]


@pytest.fixture(scope="module")
def discarding(package):
    releases = package["removals"].with_columns(quantity=pl.lit("discards"), unit=pl.lit("fish"))
    return package.with_tables(removals=pl.concat([package["removals"], releases]))


def changed(package, table, **columns):
    return package.with_tables(**{table: package[table].with_columns(**columns)})


def said(package):
    ledger = Ledger()
    build_model(package, ledger)
    return "\n".join(f"{entry.action}: {entry.message}" for entry in ledger.entries)


def test_an_ordinary_package_needs_no_remark(package):
    assert said(package) == ""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.steepness=1.2", "model.toml or --set, model.steepness: 1.2 is not possible"),
        ("model.steepness=true", "model.steepness: True should be a valid number"),
        ("model.steepness={start=0.1}", "the start, 0.1, is outside the bounds"),
        ("model.steepness={strat=0.5}", 'model.steepness.strat: .* Did you mean "start"'),
        ("model.sigma_r={prior={mean=0.6}}", "give either sd or cv"),
        ("model.sigma_r={prior={distribution='beta',mean=0.6,sd=0.1}}", "bounds between 0 and 1"),
        ("model.fleets.trawll.release_mortality=0.1", 'Did you mean "trawl"'),
        ("model.indices.surveys.weight=2", 'Did you mean "survey"'),
        ("model.indices.survey.weight=SDNR", 'should be "sdnr"'),
        ("model.indices.survey.q_trend=-0.05", "q_trend: -0.05 is not possible"),
        ("model.recruitment.years=[1980, 2020]", "within 1991-2020"),
        ("model.recruitment.fixed_deviations.1980=0.1", "1980 is not among the years"),
        ("model.natural_mortality=[0.2, 0.2]", "one value for each of the ages 1-8"),
        ("model.benchmarks.msst=1-M", "needs natural_mortality"),
        ("model.initial.fleets=['survey']", '"survey" has no landings'),
        (f"{TRAWL}.selectivity=logistc", 'Did you mean "logistic"'),
        (f"{TRAWL}.selectivity={{shape='logistic', width=2}}", "logistic has no width"),
        (f"{TRAWL}.selectivity=[0, 0]", "0 at every age"),
        (f"{TRAWL}.selectivity=[0.5, 2]", "less than or equal to 1"),
        (f"{TRAWL}.selectivity={{shape='flat', at_age.0=0}}", "0 is not among the ages"),
        (f"{TRAWL}.selectivity=[{{shape='flat'}}, {{shape='flat'}}]", "needs `from`"),
        (f"{TRAWL}.selectivity={{same_as='trawl'}}", "leads back here"),
        (f"{TRAWL}.selectivity={{shape='logistic', a50.same_as='a50'}}", 'no parameter "a50"'),
        (
            f"{TRAWL}.age_comps.use=false",
            "no composition is fitted to this curve, so a50 and slope",
        ),
        (f"{TRAWL}.age_comps.weight=francis", "estimates its own weight"),
    ],
)
def test_wrong_settings(package, change, message):
    with pytest.raises(SettingsError, match=message):
        build_model(package.with_settings([change]), Ledger())


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("removals", {"season": 2}, "cannot use seasons .trawl, 1991-2020"),
        ("removals", {"error": pl.lit("normal")}, "not lognormal"),
        (
            "removals",
            {"unit": pl.when(YEAR > 2000).then(pl.lit("fish")).otherwise("unit")},
            "fish and kg",
        ),
        ("removals", {"value": 0.0}, "needs landings"),
        ("indices", {"basis": pl.lit("effort")}, "other than numbers or weight"),
        (
            "indices",
            {"basis": pl.when(YEAR > 2000).then(pl.lit("weight")).otherwise("basis")},
            "survey is in numbers in some years and weight in others",
        ),
        ("age_comps", {"sex": pl.lit("female")}, "compositions by sex"),
        ("life_history", {"sex": pl.lit("female")}, "one life history"),
        (
            "life_history",
            {"natural_mortality": pl.when(pl.col("age") < 7).then(0.2)},
            "missing at ages 7-8",
        ),
        ("fleets", {"area": pl.Series([1, 2])}, "one area"),
        ("fleets", {"kind": pl.lit("bycatch")}, "bycatch fleet with landings"),
    ],
)
def test_data_that_cannot_be_used(package, table, columns, message):
    with pytest.raises(DataError, match=message):
        build_model(changed(package, table, **columns), Ledger())


def test_problems_come_all_at_once(discarding):
    package = discarding.with_settings(["model.steepness=2", "model.indices.survey.q_trend=-1"])
    with pytest.raises(SettingsError) as caught:
        build_model(package, Ledger())
    for key in ("steepness", "q_trend", "discard_selectivity", "release_mortality"):
        assert f".{key}:" in str(caught.value)


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("indices", {"year": YEAR + 2}, "warning: indices.csv: the data of survey for 2021"),
        ("removals", {"cv": pl.when(YEAR > 1992).then("cv")}, "no CV in 1991-1992"),
        (
            "removals",
            {"value": pl.col("value") * (YEAR != 1995)},
            "F is 0 for the landings of trawl in 1995",
        ),
        ("removals", {"lower_bound": YEAR == 1995}, "warning: The landings of trawl in 1995 lack"),
        (
            "removals",
            {"currency": pl.when(YEAR > 2000).then(pl.lit("FES")).otherwise(pl.lit("CHTS"))},
            "warning: The landings of trawl mix the calibrations CHTS and FES",
        ),
        ("age_comps", {"age": pl.col("age") + 1}, "aged 9 are counted with the nearest"),
        (
            "age_comps",
            {"n_input": pl.col("n_input") * (YEAR != 1995)},
            "in 1995 have a sample size of 0",
        ),
        ("life_history", {"proportion_female": pl.lit(None, pl.Float64)}, "half of each age"),
    ],
)
def test_nothing_is_left_out_quietly(package, table, columns, message):
    assert message in said(changed(package, table, **columns))


def test_age_at_length_and_equilibrium_catch_are_reported(package):
    at_length = package["age_comps"].filter(year=2000).with_columns(length=300.0, last_length=300.0)
    before = (
        package["removals"].head(1).with_columns(year=1990, quantity=pl.lit("equilibrium_catch"))
    )
    removals = pl.concat([package["removals"], before], how="vertical_relaxed")
    text = said(package.with_tables(age_at_length=at_length, removals=removals))
    assert "warning: The fitter has no age-at-length" in text
    assert "warning: The equilibrium catch of trawl is not fitted" in text


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ([2000, 2001], "warning: The landings of trawl have no value in 2000-2001"),
        (range(2017, 2021), "warning: The landings of trawl have no value in 2017-2020"),
        (range(2005, 2021), "assumed: There are no landings of trawl in 2005-2020"),
        ([1991, 1992], "assumed: There are no landings of trawl in 1991-1992"),
    ],
)
def test_years_without_removals_are_named(package, missing, message):
    removals = package["removals"].filter(~YEAR.is_in(list(missing)))
    assert said(package.with_tables(removals=removals)).startswith(message)


def test_each_default_that_moves_the_answer_is_stated(package):
    text = said(replace(package, settings=package.settings | {"model": {}}))
    for stated in ("Steepness is", "SD of log recruitment", "spawn at", "starts in eq", "logistic"):
        assert stated in text


@pytest.mark.parametrize(
    "changes",
    [
        {"fleets.trawl.release_mortality": 0.2},
        {"fleets.trawl.discard_selectivity": [1, 0]},
        {"fleets.trawl.length_comps": {"weight": 2}},
        {"fleets.trawl.discard_size_limit": 300},
        {"fleets.survey.landings_cv": 0.1},
        {"fleets.trawl.age_comps.log_theta": 1.0, "composition_likelihood": "multinomial"},
        {"indices.survey.q_trend_years": [1995, 2003]},
        {"benchmarks.natural_mortality": 0.2},
        {"recruitment.penalties": [{"years": [1971, 1975], "weight": 1}]},
    ],
)
def test_a_setting_with_nothing_to_act_on_is_reported(package, changes):
    text = said(package.with_settings({f"model.{key}": value for key, value in changes.items()}))
    assert text.startswith(f"warning: model.{next(iter(changes))} has no effect")


def test_only_lengths_that_are_fitted_need_growth():
    package = changed(
        simulate(0, size_limit=400)[0], "life_history", length=pl.lit(None, pl.Float64)
    )
    with pytest.raises(DataError, match="needs length"):
        build_model(package, Ledger())
    assert said(package.with_settings([f"{TRAWL}.length_comps.use=false"])) == ""


def test_release_mortality_by_period(discarding):
    package = discarding.with_settings({f"{TRAWL}.discard_selectivity": [1, 0]})
    rates = {f"{TRAWL}.release_mortality": {"1980": 0.4, "2011": 0.1}}
    model = build_model(package.with_settings(rates), Ledger())
    np.testing.assert_array_equal(model.data.removals.mortality[1], [0.4] * 20 + [0.1] * 10)
    with pytest.raises(SettingsError, match="live releases in 1991-2010"):
        build_model(package.with_settings({f"{TRAWL}.release_mortality.2011": 0.1}), Ledger())


def test_checking_a_model_does_not_import_jax():
    code = (
        "import sys; from otolith.project.modelling.fitting import check_model;"
        "from tests.catchage.simulated_stock import simulate;"
        "check_model(simulate(0)[0]); sys.exit('jax' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
