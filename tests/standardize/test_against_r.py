"""Five real sets of catch and effort, against results from R."""

import warnings
from functools import cache

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from otolith.project.indices.table import IndexResult, index
from otolith.schemas.ledger import Ledger
from otolith.standardize.settings import Standardization
from otolith.standardize.standardized import standardize
from otolith.standardize.trips import Trips

SEAMAP = "seamap_sa_trawl/tows.csv"
SELECTION = {"rule": "stephens_maccall", "why": "Habitat"}


def keep(condition):
    return {"filters": [{"keep": condition, "why": "The case"}]}


CASES = {
    "southern_flounder": (SEAMAP, "southern_flounder_kg", ["season", "region"], {}),
    "summer_flounder_temp": (
        *(SEAMAP, "summer_flounder_kg", ["season", "region"]),
        {"covariates": ["bottom_temp_c"]},
    ),
    "gulf_flounder_sparse": (SEAMAP, "gulf_flounder_kg", ["region"], keep("season = 'spring'")),
    "white_shrimp_all_positive": (
        *(SEAMAP, "white_shrimp_kg", []),
        keep("season = 'fall' AND region = 'georgia'"),
    ),
    "red_grouper": (
        *("mrip_west_florida/trips.csv", "total_catch", ["region", "mode", "waters"]),
        {"effort": "angler_hours", "species": "red_grouper", "filters": [SELECTION]},
    ),
    "seatrout": (
        *("tampa_bay_seine/hauls.csv", "spotted_seatrout"),
        *(["season", "bay_segment", "vegetation"], {}),
    ),
    "red_snapper": (
        *("gulf_red_snapper_trawl/tows.csv", "biomass", ["zone"]),
        {"effort": "area_swept_km2"},
    ),
    "pcod": ("pcod_trawl/tows.csv", "density", ["depth_bin"], {}),
}
ORDINARY = [case for case in CASES if not case.startswith(("gulf", "white"))]
DISTRIBUTIONS = pytest.mark.parametrize("distribution", ["lognormal", "gamma"])
EVERY_CASE = pytest.mark.parametrize("case", CASES)


@pytest.fixture(scope="module")
def fitted(reference):
    @cache
    def from_files(case):
        file, catch, factors, own = CASES[case]
        path = reference / "indices" / file
        catches = path.with_name("catch.csv") if "species" in own else None
        with warnings.catch_warnings(action="ignore"):
            return index(path, catch=catch, factors=factors, catches=catches, **own)

    @cache
    def fit(case, **settings):
        """Other models take the records of the first, to save reading the files again."""
        if settings == {"family": "delta-lognormal"}:
            return from_files(case)
        first, ledger = from_files(case)._periods[""], Ledger()
        given = first.settings.model_dump(exclude={"filters"}, exclude_unset=True) | settings
        given["splines"] = dict(given.get("splines", ()))  # pairs, which the cache can hash
        trips = Trips(first.records, pl.DataFrame())
        return IndexResult({"": standardize(trips, Standardization(**given), ledger)}, ledger)

    return lambda case, **settings: fit(case, **dict(sorted(settings.items())))


@pytest.fixture(scope="module")
def expected(reference):
    def rows(case, name, **where):
        folder = (reference / "indices" / CASES[case][0]).parent / "expected"
        return pl.read_csv(folder / f"{name}.csv", infer_schema_length=None).filter(
            case=case, **where
        )

    return rows


def estimated(result):
    return result.table.drop_nulls("index")


def statistic(expected, case, model, name):
    return expected(case, "fit", model=model, statistic=name)["value"].item()


@EVERY_CASE
@DISTRIBUTIONS
def test_delta_index_and_jackknife(fitted, expected, case, distribution):
    ours = estimated(fitted(case, family=f"delta-{distribution}"))
    r = expected(case, "delta_index", distribution=distribution)
    assert ours["year"].to_list() == r["year"].to_list()
    assert_allclose(ours["estimate"], r["index"], rtol=1e-6)
    assert_allclose(ours["index"], r["relative_index"], rtol=1e-6)
    if case != "summer_flounder_temp":
        assert_allclose(ours["cv"], r["cv_jackknife"], rtol=0.02)
        # E. J. Dick's own function, which stops iterating sooner.
        assert_allclose(ours["estimate"], r["dglm_index"], rtol=1e-3)


@EVERY_CASE
@DISTRIBUTIONS
def test_delta_method_and_observed_mix(fitted, expected, case, distribution):
    r = expected(case, "delta_index", distribution=distribution)
    how = {"family": f"delta-{distribution}", "variance": "delta", "engine": "sparse"}
    assert_allclose(estimated(fitted(case, **how))["cv"], r["cv_delta"], rtol=1e-6)
    observed = estimated(fitted(case, **how, weighting="observed"))
    assert_allclose(observed["estimate"], r["index_observed_mix"], rtol=1e-6)


@EVERY_CASE
@DISTRIBUTIONS
def test_statsmodels_and_the_sparse_path_agree(fitted, case, distribution):
    dense = fitted(case, family=f"delta-{distribution}")
    sparse = fitted(case, family=f"delta-{distribution}", variance="delta", engine="sparse")
    assert_allclose(estimated(dense)["estimate"], estimated(sparse)["estimate"], rtol=1e-8)
    for part, results in dense.statsmodels.items():
        assert results.fit_history["iteration"] > 1  # it found its own way there
        ours = sparse.diagnostics["coefficients"].filter(part=part)
        assert_allclose(ours["estimate"], results.params, rtol=1e-8, atol=1e-8)
        assert_allclose(ours["se"], results.bse, rtol=1e-8)


@EVERY_CASE
@DISTRIBUTIONS
def test_deviances_aics_and_coefficients(fitted, expected, case, distribution):
    tables = fitted(case, family=f"delta-{distribution}").diagnostics
    for part, model in (("presence", "binomial"), ("positive", distribution)):
        ours, r = (
            tables["deviance"].filter(part=part),
            expected(case, "deviance_table", model=model),
        )
        if case == "white_shrimp_all_positive":  # R gave only its last row
            ours = ours.tail(1)
            names = ("df_residual", "deviance")
            r = pl.DataFrame({name: statistic(expected, case, model, name) for name in names})
        assert_allclose(ours["df_residual", "deviance"], r["df_residual", "deviance"], rtol=1e-8)
        aic = tables["fit"].filter(part=part)["aic"].item()
        assert aic == pytest.approx(statistic(expected, case, model, "aic"), rel=1e-7)
        ours = tables["coefficients"].filter(part=part)
        r = expected(case, "coefficients", model=model).drop_nulls("estimate")
        assert_allclose(ours["estimate", "se"], r["estimate", "se"], rtol=1e-6, atol=1e-7)


@EVERY_CASE
def test_nominal_and_pennington_means(fitted, expected, case):
    result, r = fitted(case, family="delta-lognormal"), expected(case, "nominal")
    columns = ("year", "n", "n_positive")
    assert result.table[columns].rows() == r[columns].rows()
    assert result.table["index"].is_not_null().to_list() == r["kept"].to_list()
    assert_allclose(result.table["nominal"], r["mean_cpue"], rtol=1e-8)
    ours = result.diagnostics["nominal"]
    assert_allclose(ours["se", "pennington_mean"], r["se_mean", "pennington_mean"], rtol=1e-7)
    # A difference of two near-equal series. Another test holds each series to 1e-12.
    assert_allclose(ours["pennington_se"] ** 2, r["pennington_var"], rtol=1e-5)


@pytest.mark.parametrize("case", ORDINARY)
def test_lo_method(fitted, expected, case):
    variants = {
        "equal_weights": {},
        "hanisko_kemberling": {"weighting": "positive-frequencies", "quasibinomial": True},
    }
    assert expected(case, "lo_index").height
    for (variant,), r in expected(case, "lo_index").group_by("variant"):
        ours = estimated(fitted(case, family="lo", engine="sparse", **variants[variant]))
        assert_allclose(
            ours["estimate", "cv", "index"], r["index", "cv", "relative_index"], rtol=1e-6
        )
        assert_allclose(ours["estimate"] * np.exp(2 * ours["se_log"]), r["upper"], rtol=1e-6)


@pytest.mark.parametrize("case", ORDINARY)
def test_influence_and_steps(fitted, expected, case):
    tables = fitted(case, family="delta-lognormal").diagnostics
    assert expected(case, "influence").height
    for (term,), r in expected(case, "influence").group_by("term"):
        ours = tables["influence"].filter(part="positive", term=term)
        assert_allclose(ours["influence"].log(), r["log_influence"], atol=1e-8)
        ours = tables["influence_summary"].filter(part="positive", term=term)
        r = expected(case, "influence_summary", term=term)
        assert_allclose(ours["overall", "trend"], r["overall", "trend"], atol=1e-8)
    r = expected(case, "step_index").filter(pl.col("step") != "unstan")
    assert_allclose(tables["steps"]["year_effect"], r["relative_index"], rtol=1e-7)


def test_an_interaction_and_a_spline_chosen_backward(fitted):
    """From R: step() on each glm(~ year + season * region + ns(temp, 4)), then predict()."""
    ours = fitted(
        "summer_flounder_temp",
        covariates=(),
        splines=(("bottom_temp_c", 4),),
        interactions="season:region",
        select="backward",
        weighting="observed",
        variance="delta",
    )
    r = [0.2201105241, 0.2690310375, 0.3327412543, 0.5319331365]
    assert_allclose(ours.table["estimate"][:4], r, rtol=1e-8)


ZINB = {"family": "zero-inflated-negative-binomial", "zero_terms": ("season", "vegetation")}


@pytest.mark.parametrize(
    ("case", "model", "settings"),
    [
        ("seatrout", "nb", {"family": "negative-binomial"}),
        ("seatrout", "zinb", ZINB),
        ("red_snapper", "tweedie", {"family": "tweedie"}),
        ("pcod", "tweedie", {"family": "tweedie"}),
        ("red_snapper", "re_delta_lognormal", {"random": "year:zone"}),
        ("southern_flounder", "re_delta_lognormal", {"random": "year:region"}),
    ],
)
def test_models_that_need_an_optimizer(fitted, expected, case, model, settings):
    result, r = fitted(case, **settings), expected(case, "other_index", model=model)
    ours, fit = result.table, result.diagnostics["fit"]
    assert_allclose(
        ours["estimate", "index", "cv"], r["index", "relative_index", "cv_delta"], rtol=1e-3
    )
    if "random" in settings:
        parts = ("re_binomial", "re_lognormal")
        variances = [statistic(expected, case, part, "var_interaction") for part in parts]
        assert_allclose(fit["random_variance"], variances, rtol=1e-3)
        assert_allclose(fit["log_likelihood"][0], statistic(expected, case, parts[0], "loglik"))
        return
    for name in {"aic", "theta", "phi", "power"} & set(fit.columns):
        assert fit[name].item() == pytest.approx(statistic(expected, case, model, name), rel=1e-4)
    if not r["index_observed_mix"].has_nulls():
        observed = fitted(case, **settings, weighting="observed").table
        assert_allclose(observed["estimate"], r["index_observed_mix"], rtol=1e-3)


def test_stephens_maccall_selects_the_same_trips(fitted, expected):
    tables = fitted("red_grouper", family="delta-lognormal").diagnostics
    ours, r = tables["selection_trips"], expected("red_grouper", "selection")
    assert ours["trip"].cast(int).to_list() == r["trip"].to_list()
    assert ours["kept"].cast(int).to_list() == r["selected"].to_list()
    assert_allclose(ours["probability"], r["probability"], atol=1e-8)
    assert tables["selection_species"].height == 57
    assert tables["filters"]["n", "n_positive"].rows() == [(6678, 1058), (1058, 683)]


@pytest.mark.parametrize(
    ("conventions", "words", "trips"),
    [
        ({"keep_positives": True}, "above 0.343,", 1433),
        # As R's step() gives from the same 33 species.
        ({"backward": True, "min_share": 0.025}, "22 species with deviance 3,597.03", None),
    ],
)
def test_stephens_maccall_conventions(reference, conventions, words, trips):
    folder = reference / "indices" / "mrip_west_florida"
    result = index(
        folder / "trips.csv",
        catches=folder / "catch.csv",
        catch="total_catch",
        species="Red Grouper",
        filters=[SELECTION | conventions],
        variance="delta",
    )
    assert words in result.ledger.filter(rule="Stephens-MacCall", action="assumed")["message"][0]
    assert trips in (None, result.table["n"].sum())
