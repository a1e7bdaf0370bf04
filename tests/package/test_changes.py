"""The steps of a bridge, before any fit."""

from functools import reduce

import polars as pl
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from otolith.package.changes import changes_between, completed
from otolith.package.contents import Package
from otolith.schemas.ledger import Ledger


def package(
    last=2003,
    fleets=("line",),
    catch=10,
    index=1,
    currency="chts",
    model=None,
    ages=2,
    pooled=False,
):
    years = range(2001, last + 1)
    removal = {"quantity": "landings", "unit": "fish", "currency": currency}
    survey = {"index": "cpue", "fleet": fleets[0], "cv": 0.2, "basis": "numbers"}
    aged = {"fleet": fleets[0], "year": 2001, "n_input": 5, "period": "all" if pooled else None}
    tables = {
        "fleets": [{"fleet": fleet} for fleet in fleets],
        "removals": [
            removal | {"fleet": f, "year": y, "value": catch} for f in fleets for y in years
        ],
        "indices": [survey | {"year": year, "value": index * (year - 2000)} for year in years],
        "age_comps": [aged | {"age": age, "proportion": 1 / ages} for age in range(1, ages + 1)],
        "life_history": [{"age": age, "weight_kg": age} for age in range(1, ages + 1)],
        "periods": [
            {"series": f"age_comps/{fleets[0]}", "period": "all", "year": y, "weight": 1}
            for y in years
            if pooled
        ],
    }
    stock = {"name": "Test", "years": [2001, last], "ages": [1, ages]}
    frames = {name: pl.DataFrame(rows) for name, rows in tables.items() if rows}
    return Package.of(frames, {"stock": stock, "model": model or {"steepness": 0.7}})


def test_new_years_come_first_and_join_on_at_the_old_scale():
    old, new = package(), package(2004, catch=30, index=2, currency="fes", model={"steepness": 0.8})
    years, landings, index, steepness = changes_between(old, new)
    assert [each.name for each in (years, landings, index, steepness)] == [
        "years: add 2004",
        "removals/line/landings",
        "indices/cpue",
        "model.steepness: 0.7 to 0.8",
    ]
    longer = years.apply(old)
    assert longer["removals"]["value", "currency"].rows() == [(10, "chts")] * 4
    assert longer["indices"]["value"].to_list() == [1, 2, 3, 4]
    assert landings.currency == ("chts", "fes")
    assert landings.apply(old)["removals"]["value"].to_list() == [30] * 3


def test_new_years_on_other_bins_wait_for_their_own_step():
    def with_lengths(base, edges):
        rows = [
            {"fleet": "line", "year": year, "length": edge, "proportion": 1 / len(edges)}
            for year in base.stock.all_years
            for edge in edges
        ]
        table = pl.DataFrame(rows).with_columns(n_input=5)
        return base.with_settings({"stock.length_unit": "cm"}).with_tables(length_comps=table)

    old = with_lengths(package(), (10, 20))
    (years,) = changes_between(old, with_lengths(package(2004), (10, 20)))
    assert years.apply(old)["length_comps"]["year"].max() == 2004
    years, lengths = changes_between(old, with_lengths(package(2004), (10, 15, 20, 25)))
    assert_frame_equal(years.apply(old)["length_comps"], old["length_comps"])
    assert lengths.name == "length_comps/line"


def test_what_no_model_sees_is_no_step():
    old = package()
    removals = old["removals"].with_columns(pl.col("value") / 1000, unit=pl.lit("kfish"))
    ages = old["age_comps"].with_columns(n_fish=9)
    unused = ages.with_columns(year=2002, use=False)
    new = old.with_tables(
        removals=removals, age_comps=pl.concat([ages, unused], how="vertical_relaxed")
    )
    assert changes_between(old, new) == []
    (change,) = changes_between(old, old.with_tables(age_comps=ages.with_columns(n_input=6)))
    assert change.name == "age_comps/line"


def test_an_import_borrows_only_the_settings_of_fleets_that_it_has():
    fleets = {"line": {"selectivity": [1]}, "net": {"selectivity": [0, 1]}}
    new = package(fleets=("line", "net"), model={"steepness": 0.8, "fleets": fleets})
    imported = Package.of(package().tables, {"stock": new.settings["stock"]})
    borrowed = completed(imported, new, Ledger()).settings["model"]
    assert borrowed == {"steepness": 0.8, "fleets": {"line": fleets["line"]}}


def test_an_import_is_put_in_the_length_unit_of_the_model_that_it_borrows():
    def measured(unit, edge, n_input):
        row = {"fleet": "line", "year": 2001, "length": edge, "proportion": 1, "n_input": n_input}
        base = package().with_settings({"stock.length_unit": unit})
        return base.with_tables(length_comps=pl.DataFrame([row]))

    old, new = measured("cm", 30, 5), measured("mm", 300, 6)
    old = completed(Package.of(old.tables, {"stock": old.settings["stock"]}), new, Ledger())
    assert old["length_comps"]["length"].to_list() == [300]
    assert [change.name for change in changes_between(old, new)] == ["length_comps/line"]


def test_a_fleet_is_split_in_one_step_with_its_settings():
    old = package(model={"fleets": {"line": {"selectivity": "logistic"}}})
    new = package(fleets=("north", "south"), model={"fleets": {"north": {"selectivity": [1]}}})
    (change,) = changes_between(old, new)
    assert change.name == "fleets: add north and south, drop line"


packages = st.builds(
    package,
    last=st.integers(2002, 2004),
    fleets=st.sampled_from([("line",), ("line", "net"), ("net", "line"), ("net",)]),
    catch=st.integers(1, 2),
    currency=st.sampled_from(["chts", "fes"]),
    model=st.sampled_from(
        [{"steepness": 0.9}, {"initial": {"f": 0}}, {"indices": {"cpue": {"weight": 2}}}]
    ),
    ages=st.integers(2, 3),
    pooled=st.booleans(),
)


@settings(max_examples=10, phases=[Phase.generate])
@given(packages, packages)
def test_every_step_is_a_valid_package_and_the_last_is_the_new_one(old, new):
    reached = reduce(
        lambda p, change: change.apply(p).with_tables(), changes_between(old, new), old
    )
    assert reached.settings == new.settings
    for name, table in new.tables.items():
        assert_frame_equal(reached[name], table, check_row_order=False)
