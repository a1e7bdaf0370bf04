"""Life history from a project file: simulated fish with a known truth, and hand calculations."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from scipy.stats import norm

from otolith.lifehistory.growth import fit_growth
from otolith.lifehistory.ogives import fit_ogive
from otolith.lifehistory.settings import Growth
from otolith.project.life_history import tables
from otolith.report.style import png
from otolith.schemas.errors import DataError, FitError, SettingsError
from otolith.schemas.ledger import Ledger

STOCK = """format = 1
[stock]
name = "S"
years = [2000, 2001]
ages = [0, 4]
length_unit = "mm"
length_type = "fork"
"""
SOURCE = """[sources.fish]
kind = "samples"
path = "fish.csv"
length_unit = "mm"
length_type = "fork"
weight_unit = "g"
size_limits = [{ length = 12, unit = "in", type = "fork", where = "sector = 'fishery'" }]
"""
AGES = np.arange(5)


def mean_length(age):
    return 600 * (1 - np.exp(-0.3 * (age + 0.6)))


def simulated(count, seed=1):
    random = np.random.default_rng(seed)
    age, month = random.geometric(0.3, count) - 1, random.integers(1, 13, count)
    length = mean_length(age + (month - 0.5) / 12) * random.normal(1, 0.1, count)
    mature = random.random(count) < expit(2 * (age - 1.5))
    stage = np.where(random.random(count) < 0.2, "spawning", "mature")
    fish = {
        "age": age,
        "month": month,
        "length": length.round(),
        "weight": 1e-5 * length**3 * random.lognormal(-0.005, 0.1, count),
        "sex": np.where(random.random(count) < expit(3 - 0.5 * age), "F", "M"),
        "maturity": np.where(mature, stage, "immature"),
        "fecundity": 0.2 * length**2 * random.lognormal(-0.02, 0.2, count),
        "sector": np.where(random.random(count) < 0.8, "fishery", "survey"),
    }
    return pl.DataFrame(fish).filter((pl.col("sector") == "survey") | (pl.col("length") > 304.8))


def test_every_part_is_recovered_from_samples_under_a_size_limit(build):
    made = build(
        STOCK
        + SOURCE
        + """[life_history]
        growth = { source = "fish", sd = "cv", compare_by = ["sex"] }
        female_growth = { source = "fish", cv = 0.1, t0 = -0.6 }
        landed_growth = { source = "fish", filters = [{ keep = "sector = 'fishery'", why = "-" }] }
        weight_length.source = "fish"
        proportion_female.source = "fish"
        maturity_female = { source = "fish", first_age = 1 }
        fecundity.source = "fish"
        batches = { source = "fish", link = "constant", season_days = 100, marker_hours = 48 }
        """,
        {"fish.csv": simulated(8000).write_csv()},
    )
    table, length = made.package["life_history"], mean_length(AGES + 0.5)
    for column, truth, within in (
        ("length", length, 0.02),
        ("length_cv", 0.1, 0.03),
        ("weight_kg", 1e-8 * length**3, 0.06),
        ("female_weight_kg", 1e-8 * length**3, 0.06),
        ("proportion_female", expit(3 - 0.5 * AGES), 0.03),
        ("maturity_female", expit(2 * (AGES - 1.5)) * (AGES > 0), 0.15),
        ("fecundity", 0.2 * length**2, 0.05),
        ("batches", 100 * 0.2 / 2, 0.1),
    ):
        np.testing.assert_allclose(table[column], truth, rtol=within, err_msg=column)
    assert table["landed_weight_kg"][1] > 1.2 * table["weight_kg"][1]  # the limit is left in
    parameters = made.details["life_history_parameters"]
    assert set(parameters.filter(part="growth")["group"]) == {"all", "female", "male"}
    assert parameters.filter(part="female_growth", parameter="t0").row(0)[3:5] == (-0.6, None)


def test_growth_from_two_sources_is_that_of_their_fish_together(build):
    fish = simulated(600)
    survey, landed = (fish.filter(sector=each) for each in ("survey", "fishery"))
    made = build(
        STOCK
        + SOURCE
        + """[sources.survey]
        kind = "samples"
        path = "survey.csv"
        length_unit = "cm"
        length_type = "fork"
        columns.length = "FL"
        [life_history]
        growth = { source = ["fish", "survey"], sd = "cv", compare_by = ["source"] }""",
        {
            "fish.csv": landed.write_csv(),
            "survey.csv": survey.select("age", "month", FL=pl.col("length") / 10).write_csv(),
        },
    )
    together = fish.with_columns(
        fractional_age=pl.col("age") + (pl.col("month") - 0.5) / 12,
        min_size=pl.when(sector="fishery").then(304.8),
    )
    wanted = fit_growth(together, Growth(source="fish", sd="cv"), Ledger()).estimates
    found = made.details["life_history_parameters"]
    assert dict(found.filter(group="all")["parameter", "estimate"].rows()) == pytest.approx(wanted)
    assert found.filter(group="survey")["n_fish"][0] == survey.height


def test_doubtful_settings_are_pointed_out(build):
    made = build(
        STOCK
        + SOURCE
        + """birthday = { month = 4 }
        [life_history]
        growth.source = "fish"
        weight_length = { a = 1e-5, b = 3, unit = "kg", length_unit = "mm" }
        weight = { values = 1, unit = "kg" }""",
        {"fish.csv": simulated(300).write_csv()},
    )
    said = dict(made.ledger.table().drop_nulls("rule")["rule", "message"].rows())
    assert "Set age_offset = 0.25 for mid-year" in said["age offset"]
    assert "is 1e+03, where most fishes have about 1" in said["weight and length"]
    assert said["given size"].startswith("weight is given as values")


def test_large_fish_of_age_0_are_named():
    fish = simulated(1000).select("length", age=pl.col("age") + pl.col("month") / 12)
    unaged = pl.DataFrame({"length": [500.0, 520, 540, 560], "age": 0.0})
    (warning,) = tables.growth(pl.concat([unaged, fish]), age="age", length="length").warnings
    assert "4 fish are over 4 SDs from the curve" in warning and "(age 0, length 560)" in warning


def test_errors_of_a_weighted_fit_match_its_spread_over_samples():
    settings = Growth(source="fish", sd="cv", weighting="inverse_sample_size")
    random, age = np.random.default_rng(2), np.repeat(np.arange(1.0, 9), 2 ** np.arange(9, 1, -1))
    fits = []
    for _ in range(40):
        length = mean_length(age) * random.normal(1, 0.1, age.size)
        fish = pl.DataFrame({"age": age, "fractional_age": age, "length": length, "min_size": None})
        fits.append(fit_growth(fish, settings, Ledger()))
    spread = np.std([fit.estimates["linf"] for fit in fits], ddof=1)
    assert np.mean([fit.errors["linf"] for fit in fits]) == pytest.approx(spread, rel=0.3)


def test_parts_given_as_parameters(build):
    table = build(
        STOCK
        + """[life_history]
        growth = { linf = 600, k = 0.3, t0 = -0.6, cv = 0.1 }
        weight_length = { a = 0.01, b = 3, unit = "g", length_unit = "cm" }
        average_over_lengths = true
        maturity_female = { against = "length", midpoint = 300, slope = 0.02 }
        maturity_male = { link = "cloglog", midpoint = 2, slope = 1 }
        fecundity = { form = "linear", against = "weight", a = -500, b = 2000 }
        natural_mortality = { values = [0.8, 0.6, 0.4, 0.2, 0.2], target = 0.15, ages = [2, 3] }
        """
    ).package["life_history"]
    length = mean_length(AGES + 0.5)
    kg = 1e-8 * length**3 * 1.03  # the third moment of a normal is mean^3 (1 + 3 cv^2)
    np.testing.assert_allclose(table["weight_kg"], kg)
    np.testing.assert_allclose(table["maturity_female"], expit(0.02 * (length - 300)))
    assert table["maturity_male"][2] == pytest.approx(0.5)
    np.testing.assert_allclose(table["fecundity"], (2000 * kg - 500).clip(0))
    np.testing.assert_allclose(table["natural_mortality"], [0.4, 0.3, 0.2, 0.1, 0.1])


def test_parts_from_a_table(build):
    table = build(
        STOCK
        + """[sources.t]
        kind = "table"
        path = "t.csv"
        [life_history]
        weight = { source = "t", column = "Pounds", unit = "lb" }""",
        {"t.csv": "age,Pounds\n5,9\n4,5\n3,4\n2,3\n1,2\n0,1\n"},
    ).package["life_history"]
    np.testing.assert_allclose(table["weight_kg"], 0.45359237 * (AGES + 1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("maturity_female = [0, 1]", "2 values for the 5 ages"),
        ("growth = { linf = 5, k = 1 }", "give linf, k and t0"),
        ("growth = { linf = 5, k = 1, t0 = 1 }", "the length at age 0 is not above 0"),
        ('natural_mortality = { shape = "lorenzen" }', "needs growth and weight_length"),
        ('natural_mortality = { shape = "charnov", target = 1 }', "give the ages"),
        ("natural_mortality = { values = 1, target = 1, ages = [2, 9] }", "for ages 0-4 only"),
        ('maturity_male = { against = "length", midpoint = 1, slope = 1 }', "length at age must"),
    ],
)
def test_wrong_settings_are_explained(build, settings, message):
    with pytest.raises(SettingsError, match=message):
        build(f"{STOCK}[life_history]\n{settings}")


def test_a_maturity_label_that_is_not_listed_is_named(build):
    fish = "age,sex,maturity\n1,F,immature\n2,F,Ripe\n"
    with pytest.raises(DataError, match=r'fish.csv, line 3: "maturity" is "Ripe"'):
        build(
            STOCK + '[sources.f]\nkind = "samples"\npath = "fish.csv"\n'
            '[life_history]\nmaturity_female.source = "f"',
            {"fish.csv": fish},
        )


def test_complete_separation_is_refused():
    with pytest.raises(FitError, match="complete separation"):
        fit_ogive(np.array([0.0, 1, 1, 2, 3]), np.array([0.0, 0, 1, 1, 1]), "logit")


def test_lengths_exactly_on_a_curve_give_that_curve():
    age = np.arange(1.0, 11)
    fish = {"age": age, "fractional_age": age, "length": mean_length(age), "min_size": None}
    found = fit_growth(pl.DataFrame(fish), Growth(source="fish"), Ledger()).estimates
    assert list(found.values())[:3] == pytest.approx([600, 0.3, -0.6], rel=1e-6)


def test_growth_with_no_bend_is_refused():
    age = np.tile(np.arange(1.0, 6), 20)
    length = 50 * age**1.3 + np.random.default_rng(1).normal(0, 5, 100)
    fish = pl.DataFrame({"age": age, "fractional_age": age, "length": length, "min_size": None})
    with pytest.raises(FitError, match="did not converge"):
        fit_growth(fish, Growth(source="fish"), Ledger())


def test_ageing_error_given_read_and_fitted(build):
    random = np.random.default_rng(3)
    true = random.integers(0, 9, 1500)
    first, second = np.floor(random.normal(true + 0.5, 0.2 * true.clip(1), (2, 1500))).clip(0)
    matrix = pl.DataFrame(np.roll(np.eye(5), 1, axis=0), [f"true_{age}" for age in AGES])
    made = build(
        STOCK
        + """[sources]
        twice = { kind = "readings", path = "twice.csv", readers = ["A", "B"] }
        matrix = { kind = "table", path = "matrix.csv" }
        [ageing_error]
        given.cv = 0.2
        fitted.source = "twice"
        printed.source = "matrix"
        """,
        {
            "twice.csv": pl.DataFrame({"A": first, "B": second}).cast(int).write_csv(),
            "matrix.csv": matrix.with_columns(read_age=AGES).write_csv(),
        },
    )
    rows = made.package["ageing_error"].filter(true_age=3)
    by_hand = np.diff(norm.cdf([-np.inf, 1, 2, 3, 4, np.inf], 3.5, 0.6))
    np.testing.assert_allclose(rows.filter(definition="given")["probability"], by_hand)
    np.testing.assert_allclose(rows.filter(definition="fitted")["probability"], by_hand, atol=0.03)
    assert rows.filter(definition="printed")["probability"].to_list() == [0, 0, 0, 0, 1]


def test_results_draw_themselves():
    fish = simulated(400)
    eggs = tables.fecundity(fish, eggs="fecundity", against="length", by="sector")
    assert eggs.predict([400], "survey") == pytest.approx([0.2 * 400**2], rel=0.1)
    readings = fish.select("age", again=pl.col("age") + pl.col("month") // 12)
    bias = tables.ageing_error(readings, readers=["age", "again"], fit=False)
    assert [line.get_label() for line in eggs.plot().axes[0].lines] == ["fishery", "survey"]
    assert png(bias.plot()).startswith(b"\x89PNG")
