"""The examples sedar81 and sedar38u, and the same rules on vermilion snapper, against the reports.

sedar81_published.csv holds the inputs in Tables 16-20 of SEDAR 81, and the shrimp F of Table 12.
"""

import math
from pathlib import Path

import polars as pl
import pytest

import otolith

EXAMPLES = Path(otolith.__file__).parent / "examples"
PUBLISHED = pl.read_csv(Path(__file__).with_name("sedar81_published.csv"))
TABLE_4 = pl.read_csv(Path(__file__).with_name("sedar81_table_4.csv"))
MT_IN_MILLION_LB = 2204.62262e-6


@pytest.fixture(scope="module")
def spanish(prepared_example):
    return prepared_example("sedar81").package


@pytest.fixture(scope="module")
def king(prepared_example):
    return prepared_example("sedar38u").package


def by_year(table, column):
    return dict(table.select("year", column).drop_nulls().iter_rows())


def step(rule, **keys):
    return {"rule": rule, "why": "As in the report", **keys}


def rounded_twice(x):
    """R 4's round(round(x, 3), 2), which takes the nearer double, or else the even digit."""
    x = round(x, 3)
    low, high = math.floor(x * 100), math.ceil(x * 100)
    return min((x - low / 100, low % 2, low / 100), (high / 100 - x, high % 2, high / 100))[2]


@pytest.mark.parametrize("fleet", ["gillnet", "handline", "headboat_charter", "private", "shore"])
def test_sedar81_gives_the_inputs_of_tables_16_to_20(spanish, fleet):
    rows = spanish["removals"].filter(~pl.col("quantity").str.ends_with("discards"), fleet=fleet)
    made, printed = by_year(rows, "value"), by_year(PUBLISHED, fleet)
    if rows["unit"][0] == "mt":
        made = {year: mt * MT_IN_MILLION_LB for year, mt in made.items()}
        assert {year: rounded_twice(value) for year, value in made.items()} == printed
        # Rounded once, two values miss: 0.8154 for 0.81, and 0.1345 for 0.14.
        missed = [year for year in made if abs(made[year] - printed[year]) > 0.005]
        assert missed == {"gillnet": [2019], "handline": [2016]}[fleet]
    else:
        assert {year: fish / 1000 for year, fish in made.items()} == pytest.approx(printed, abs=0.5)
    errors = by_year(rows.with_columns(se=(pl.col("cv") ** 2).log1p().sqrt()), "se")
    assert errors == pytest.approx(by_year(PUBLISHED, f"{fleet}_log_se"), abs=0.005 + 1e-9)


def test_sedar81_replaces_one_value_and_starts_from_an_equilibrium(spanish):
    rows = spanish["removals"]
    replaced = rows.filter(fleet="headboat_charter", quantity="landings", year=1990)
    assert replaced["value"].item() == 214940.5
    initial = rows.filter(quantity="equilibrium_catch")
    assert initial["year"].item() == 1985
    assert initial["value"].item() * MT_IN_MILLION_LB == pytest.approx(0.304, abs=5e-4)


def test_sedar81_has_shrimp_bycatch_as_a_super_period_beside_its_effort(spanish):
    shrimp = spanish["removals"].filter(fleet="shrimp")
    assert shrimp["value", "unit", "period"].rows() == [(5854, "kfish", "1986-2011")]
    assert spanish["periods"]["year"].to_list() == list(range(1986, 2012))
    effort = spanish["indices"].filter(fleet="shrimp", basis="effort")["value"]
    assert effort.mean() == pytest.approx(1, abs=0.002)
    assert spanish["life_history"]["natural_mortality"][2:].mean() == pytest.approx(0.384, abs=5e-4)


@pytest.fixture(scope="module")
def commercial():
    return otolith.landings(
        EXAMPLES / "sedar81" / "data" / "commercial_landings.csv",
        unit="lb",
        fleets={"gillnet": ["gillnet_lb"], "handline": ["handline_lb"]},
        wide={"names_to": "gear", "values_to": "amount"},
        unassigned={"gears": ["other_lb"], "why": "Section 2.3.1"},
    ).table


@pytest.mark.parametrize("fleet", ["gillnet", "handline"])
def test_shared_gears_in_tonnes_give_table_4(commercial, fleet):
    rows = commercial.filter(pl.col("year") <= 2011, fleet=fleet)
    tonnes = otolith.series(rows, [step("convert", unit="mt")]).table
    printed = TABLE_4[f"{fleet}_sedar81_mt"]
    # With the exact pound, two values are 0.0051 t away. The report's pound has six digits.
    missed = tonnes.filter((pl.col("value") - printed).abs() > 0.005)["year"].to_list()
    assert missed == {"gillnet": [1990, 2002], "handline": []}[fleet]
    assert (tonnes["value"] * 0.453592 / 0.45359237).round(2).to_list() == printed.to_list()


def test_shrimp_effort_is_in_proportion_to_the_reports_shrimp_f(spanish):
    """Table 12 has F = effort / q, with ln q = 1.98."""
    effort = spanish["indices"].filter(fleet="shrimp").join(PUBLISHED, "year")
    assert effort.height == 36
    assert (effort["value"] / effort["shrimp_f"]).log().mean() == pytest.approx(1.98, abs=0.005)


def test_discards_in_weight_are_the_share_of_the_catch_that_the_report_gives(commercial):
    """Section 2.3.3: 9% on average and 3% at least, and 1% dead. Its 22% at most comes to 20%."""
    numbers = EXAMPLES / "sedar81" / "data" / "commercial_discards.csv"
    to_weight = step("convert", unit="lb", mean_weight=0.26, weight_unit="kg")
    read = {"columns.value": "handline_discards_fish"}
    released = otolith.series(numbers, [to_weight], unit="fish", quantity="discards", read=read)
    dead = otolith.series(released, [step("release_mortality", rate=0.1)])
    landed = commercial.filter(pl.col("year") >= 1993, fleet="handline")["value"]
    shares = [
        100 * each.table["value"] / (each.table["value"] + landed) for each in (released, dead)
    ]
    assert [round(v) for v in (shares[0].mean(), shares[0].min(), shares[1].mean())] == [9, 3, 1]


def test_sedar38u_makes_tournament_landings_by_rule(king):
    printed = pl.read_csv(EXAMPLES / "sedar38u" / "data" / "landings.csv", infer_schema_length=None)
    printed = by_year(printed.rename({"fishing_year": "year"}), "tournament_1000_fish")
    made = by_year(king["removals"].filter(fleet="tournament"), "value")
    assert [round(made[y]) for y in range(1991, 2018)] == [printed[y] for y in range(1991, 2018)]
    assert max(abs(made[y] - printed[y]) for y in range(1980, 1991)) < 2.25


def test_sedar38u_has_removals_indices_and_life_history(king):
    dead = king["removals"].filter(quantity="dead_discards", year=2017)
    assert dead["value"].to_list() == pytest.approx([29 * 0.2, 0.22, 320 * 0.2, 9])
    assert king["indices"]["index"].n_unique() == 3
    assert king["life_history"]["natural_mortality"][0] == 0.657


def vermilion(values, unit):
    """From Table 2 of the SEDAR 17 update."""
    return pl.DataFrame({"year": list(values), "value": list(values.values()), "unit": unit})


def test_headboat_discards_are_a_constant_ratio_to_landings_and_then_die():
    years = [1947, 1980, 1991, 1992, 1998, 1999, 2003]
    landed = [14.632, 322.99, 600.501, 345.266, 341.563, 381.936, 251.796]
    others = {"landings": vermilion(dict(zip(years, landed, strict=True)), "kfish")}
    ratio = step("share_of", series="landings", share={1947: 0.0617, 1992: 0.1955, 1999: 0.2265})
    released = otolith.series(None, [ratio], quantity="discards", others=others)
    printed = [0.903, 19.933, 37.06, 67.499, 66.775, 86.492, 57.021]
    for made, value, base in zip(released.table["value"], printed, landed, strict=True):
        assert made == pytest.approx(value, abs=0.00005 * base)  # the ratio has four decimals
    table_2 = vermilion(dict(zip(years, printed, strict=True)), "kfish")
    dead = otolith.series(table_2, [step("release_mortality", rate=0.38)], quantity="discards")
    table_12 = [0.34, 7.57, 14.08, 25.65, 25.37, 32.87, 21.67]
    assert dead.table["value"].to_list() == pytest.approx(table_12, abs=0.008)


def test_gutted_commercial_landings_were_over_the_quota():
    handline = vermilion({2009: 856.434, 2010: 910.715, 2011: 1145.114}, "klb")
    others = {"rest": vermilion({2009: 37.252, 2010: 34.002, 2011: 37.722}, "klb")}
    steps = [step("combine", series="rest"), step("scale", factor=1 / 1.068)]
    gutted = otolith.series(handline, [*steps, step("convert", unit="lb")], others=others).table
    assert (100 * (gutted["value"] / 618046 - 1)).round().to_list() == [35, 43, 79]
