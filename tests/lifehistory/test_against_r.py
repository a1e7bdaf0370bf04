"""Real samples, against R: fishmethods, FSA, bamExtras, AgeingError and base R."""

import io

import numpy as np
import polars as pl
import pytest

from otolith.lifehistory.ageing_error import fit_ageing_error
from otolith.lifehistory.growth import fit_growth
from otolith.lifehistory.ogives import fit_ogive
from otolith.lifehistory.settings import AgeingError, Growth
from otolith.project.life_history.fish import samples
from otolith.project.life_history.tables import (
    ageing_error,
    growth,
    natural_mortality,
    ogive,
    weight_length,
)
from otolith.schemas.ledger import Ledger

SPREADS = {"constant_sd": "constant", "constant_cv": "cv", "variance_proportional_to_mean": "sqrt"}
# The reference file's errors for black sea bass are up to 60% smaller than these, which are from
# base R's optimHess at the file's own estimates, with steps of 3e-5 of each parameter.
BASS_ERRORS = {
    ("all_fish", "constant_sd"): [22.376, 0.0049391, 0.068001, 0.14351],
    ("cut_ignored", "constant_sd"): [6.1319, 0.0084589, 0.074347, 0.20151],
    ("cut_corrected", "constant_sd"): [23.106, 0.0078402, 0.10403, 0.25052],
    ("all_fish", "constant_cv"): [43.484, 0.0050263, 0.068500, 0.00055813],
    ("cut_ignored", "constant_cv"): [6.4165, 0.0073579, 0.059532, 0.00071290],
    ("cut_corrected", "constant_cv"): [32.049, 0.0077631, 0.10238, 0.0010391],
}
STAGES = {"maturities.mature": ["Spawning Capable", "Regressing", "Regenerating"]}


@pytest.fixture(scope="module")
def read(reference):
    return lambda name: pl.read_csv(reference / "compositions" / name, infer_schema_length=None)


def assert_growth(table, row, errors=True):
    estimates, se = table["estimate"].to_numpy().copy(), table["se"].to_numpy().copy()
    if row["spread"] == "variance_proportional_to_mean":  # R reports the variance
        estimates[3], se[3] = estimates[3] ** 2, 2 * estimates[3] * se[3]
    names = ("Linf", "K", "t0")
    np.testing.assert_allclose(estimates, [row[n] for n in (*names, "spread_value")], rtol=1e-4)
    if errors:
        np.testing.assert_allclose(se, [row[f"se_{n}"] for n in (*names, "spread")], rtol=0.02)
    assert table["nll"][0] == pytest.approx(row["nll"], abs=0.01)
    assert table["n_fish"][0] == row["n"]


def test_growth_of_lane_snapper_with_and_without_its_limit(read, command, tmp_path):
    limit = pl.when(pl.col("fishery") != "FI").then(203.2)
    fish = read("lane_snapper/fish.csv").select(
        "fractional_age", length="fork_length_mm", min_size=limit
    )
    rows = read("lane_snapper/expected/growth_likelihood.csv")
    for row in rows.iter_rows(named=True):
        own = fish.with_columns(min_size=None) if row["limit"] == "none" else fish
        own = own.drop_nulls(["fractional_age", "length"]).remove(
            pl.col("length") < pl.col("min_size")
        )
        settings = Growth(source="fish", sd=SPREADS[row["spread"]])
        assert_growth(fit_growth(own, settings, Ledger()).table(), row)
    fish.write_csv(file := tmp_path / "fish.csv")
    flags = "--age fractional_age --length length --sd cv --min-size min_size"
    done = command("growth", file, *flags.split())
    table = pl.read_csv(io.StringIO(done.out))
    assert table.columns[:3] == ["parameter", "estimate", "se"]
    assert_growth(
        table, rows.filter(limit="fishery_203.2", spread="constant_cv").row(0, named=True)
    )
    assert "set aside: 5 (below the size limit)" in done.err


def test_growth_of_black_sea_bass_on_its_flat_surface(read):
    fish = read("black_sea_bass/fish.csv.gz").select(
        "age",
        fractional_age=pl.col("age") + (pl.col("month") - 0.5) / 12,
        length="total_length_mm",
        min_size=pl.when(pl.int_range(1, pl.len() + 1) % 5 != 0).then(254.0),
    )
    cut = fish.filter((pl.col("length") < pl.col("min_size")).fill_null(False).not_())
    for row in read("black_sea_bass/expected/growth_likelihood.csv").iter_rows(named=True):
        own = cut if row["case"].startswith("cut") else fish
        own = own if row["case"] == "cut_corrected" else own.with_columns(min_size=None)
        weighted = "weight" in row["case"]
        settings = Growth(
            source="fish",
            sd=SPREADS[row["spread"]],
            weighting="inverse_sample_size" if weighted else "equal",
        )
        curve = fit_growth(own, settings, Ledger())
        assert_growth(curve.table(), row, errors=False)
        if not weighted:
            wanted = BASS_ERRORS[row["case"], row["spread"]]
            np.testing.assert_allclose(curve.table()["se"], wanted, rtol=0.005)


def test_growth_by_sex_matches_least_squares(read):
    fish = read("lingcod_survey/fish.csv.gz")
    result = growth(fish, age="age", length="length_cm", by="sex", keep="sex IN ('F', 'M')")
    for row in read("lingcod_survey/expected/growth_least_squares.csv").iter_rows(named=True):
        if row["parameter"] != "residual_sd":
            ours = result.parameters(row["sex"])[row["parameter"].lower()]
            assert ours == pytest.approx(row["estimate"], rel=1e-4)


def test_growth_with_constant_sd_is_least_squares(read):
    snapper = read("lane_snapper/fish.csv").select("fractional_age", length="fork_length_mm")
    bass = read("black_sea_bass/fish.csv.gz").select(fractional_age="age", length="total_length_mm")
    for name, fish in (("lane_snapper", snapper.drop_nulls()), ("black_sea_bass", bass)):
        found = fit_growth(fish.with_columns(min_size=None), Growth(source="fish"), Ledger())
        r = read(f"{name}/expected/growth_least_squares.csv")["estimate"][:3]
        np.testing.assert_allclose(found.table()["estimate"][:3], r, rtol=1e-4)


@pytest.mark.parametrize(
    ("folder", "file", "length"),
    [
        ("lane_snapper", "fish.csv", "fork_length_mm"),
        ("black_sea_bass", "fish.csv.gz", "total_length_mm"),
    ],
)
def test_weight_at_length(read, folder, file, length):
    fish, r = (
        read(f"{folder}/{file}"),
        read(f"{folder}/expected/weight_length.csv").row(0, named=True),
    )
    logs = weight_length(fish, length=length, weight="whole_weight_g")
    wanted = {"a": r["a_mean"], "b": r["b"], "sigma": r["sigma"], "log_a": r["log_a"]}
    assert logs.parameters() == pytest.approx(wanted, rel=1e-9)
    assert logs.table["se"][[1, 3]].to_list() == pytest.approx([r["se_b"], r["se_log_a"]], rel=1e-9)
    raw = weight_length(fish, length=length, weight="whole_weight_g", scale="natural")
    assert raw.parameters() == pytest.approx({"a": r["nls_a"], "b": r["nls_b"]}, rel=1e-4)


def test_ogives_match_glm(read):
    fish = read("black_sea_bass/fish.csv.gz").rename({"total_length_mm": "length"})
    changing = pl.col("maturity") == "Transitional"
    females = fish.filter(~changing, sex="F").with_columns(yes=pl.col("maturity") != "Immature")
    sexed = fish.filter(pl.col("sex") != "I").with_columns(yes=changing | (pl.col("sex") == "M"))
    for r in read("black_sea_bass/expected/ogives.csv").iter_rows(named=True):
        own = females if r["model"].startswith("female") else sexed
        x, yes = (own[name].cast(float).to_numpy() for name in (r["model"].split("_")[-1], "yes"))
        _, curve = fit_ogive(x, yes, r["link"])
        names = {"intercept": "intercept", "slope": "slope", "midpoint": "x50"}
        assert curve.estimates == pytest.approx({a: r[b] for a, b in names.items()}, rel=1e-4), r
        assert curve.errors == pytest.approx({a: r[f"se_{b}"] for a, b in names.items()}, rel=0.02)
        assert curve.statistics["aic"] == pytest.approx(r["aic"], abs=0.01)


def test_labels_pick_the_fish_of_each_ogive(read):
    fish, labels = read("black_sea_bass/fish.csv.gz"), STAGES | {"sexes.unknown": ["I"]}
    mature = ogive(fish, age="age", only="female", link="best", read=labels)
    assert mature.method == "logit in age, chosen by AIC"
    assert mature.table["n_fish"][0] == 19618
    assert mature.parameters()["midpoint"] == pytest.approx(0.707484973896, rel=1e-4)
    female = ogive(fish, age="age", share="female", read=labels)
    assert female.table["n_fish"][0] == 33269
    assert female.parameters()["slope"] == pytest.approx(-0.864661171973, rel=1e-4)


def test_length_conversion_and_ages_of_lane_snapper(read):
    fish = read("lane_snapper/fish.csv").rename({"fractional_age": "published"})
    source = {
        "columns": {"fork_length": "fork_length_mm", "total_length": "natural_total_length_mm"},
        "length_unit": "mm",
        "conversions": [{"from": "total", "to": "fork"}],
        "size_limits": [{"length": 8, "unit": "in", "type": "total"}],
        "birthday": {"month": 7},
    }
    rings = {"age_from_rings": {"wide_edges": [6], "through_month": 6}}
    renamed = fish.rename({"ring_count": "rings", "edge_code": "edge"})
    by_rings = samples(renamed, to_type="fork", **source, **rings).table
    assert by_rings["min_size"][0] == pytest.approx(192.136222836, rel=1e-9)
    r = read("lane_snapper/expected/age_assignment.csv").cast({"fish_id": str})
    both = r.drop_nulls("calendar_age_by_rule").join(by_rings, "fish_id")
    assert both.height == 966
    assert both["age"].to_list() == both["calendar_age_by_rule"].to_list()
    given = samples(fish.rename({"calendar_age": "age"}), to_type="fork", **source).table
    both = r.drop_nulls("fractional_age_by_rule").join(given, "fish_id")
    assert both.height == 966
    np.testing.assert_allclose(both["fractional_age"], both["fractional_age_by_rule"], atol=1e-9)


def test_natural_mortality(read):
    sizes = {
        "ages": (0, 11),
        "growth": {"linf": 500, "k": 0.18, "t0": -0.9},
        "weight_length": {"a": 5e-5, "b": 2.77, "unit": "g", "length_unit": "mm"},
    }
    r = read("black_sea_bass/expected/natural_mortality_at_age.csv")
    for shape in ("lorenzen", "charnov"):
        for suffix, scale in (("", {}), ("_scaled", {"target": 0.38, "scale_ages": (2, 11)})):
            ours = natural_mortality(shape=shape, **sizes, **scale).table["natural_mortality"]
            np.testing.assert_allclose(ours, r[shape + suffix], rtol=1e-9)
    r = dict(read("black_sea_bass/expected/natural_mortality.csv").rows())
    for ours, theirs in (
        ("then", "HoenigNLS"),
        ("hoenig", "HoenigOF"),
        ("then_growth", "PaulyLNoT"),
    ):
        longevity = {} if ours == "then_growth" else {"max_age": 11}
        found = natural_mortality(estimator=ours, **sizes, **longevity)
        assert found.predict([3]) == pytest.approx([r[theirs]], rel=1e-9)


def test_precision_matches_fsa_though_no_fish_was_read_by_all(read):
    readers = [f"reader{n}" for n in (1, 2, 3, 4)]
    ours = ageing_error(read("red_porgy_readers/readings.csv"), readers=readers, fit=False).table
    for rows, name in ((ours[:-1], "pairwise"), (ours[-1:], "all_readers")):
        r = read(f"red_porgy_readers/expected/{name}.csv").rename({"n": "n_fish", "acv": "cv"})
        shared = [column for column in r.columns if column in ours.columns]
        assert len(shared) == (12 if name == "pairwise" else 4)
        np.testing.assert_allclose(rows.select(shared), r.select(shared), rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("constant_cv", {}),
        ("linear_sd", {"sd": "linear"}),
        ("cv_by_reader", {"by_reader": True}),
        (
            "cv_by_reader_with_bias",
            {"by_reader": True, "biased": ["reader2", "reader3", "reader4"]},
        ),
    ],
)
def test_fitted_error_matches_the_ageing_error_package(read, model, settings):
    readings = read("red_porgy_readers/readings.csv").drop("fish_id")
    settings = AgeingError(source="readings", max_age=20, free_ages=(1, 12), **settings)
    fitted = fit_ageing_error(readings, settings)
    r = read("red_porgy_readers/expected/ageing_error_parameters.csv").filter(model=model)
    assert sorted(fitted.curve.estimates.values()) == pytest.approx(sorted(r["estimate"]), rel=1e-4)
    assert fitted.curve.statistics["nll"] == pytest.approx(r["objective"][0], abs=0.01)
    ours = fitted.at_age.sort("true_age", "reader")
    r = read("red_porgy_readers/expected/ageing_error_at_age.csv").filter(model=model)
    r = r.sort("true_age", "reader")
    np.testing.assert_allclose(ours.select("mean", "sd"), r.select("mean_read", "sd"), rtol=1e-4)
