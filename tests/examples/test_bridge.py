"""`bridge` and `diff` on the published assessments."""

import json
from pathlib import Path

import polars as pl
import pytest

import otolith
from otolith.catchage.bridging import BENCHMARKS, catch_equivalency
from otolith.package.contents import Package
from otolith.package.folder import write_package
from otolith.project.comparison import diff


def test_the_ends_are_the_two_fits_and_a_new_currency_gives_the_equivalency(
    prepared_example, tmp_path, command
):
    base = prepared_example("sedar78").package
    cut = pl.when(fleet="recreational", quantity="landings")
    removals = base["removals"].with_columns(
        value=cut.then(0.7 * pl.col("value")).otherwise("value"),
        currency=cut.then(pl.lit("illustrative")).otherwise("currency"),
    )
    write_package(base, tmp_path / "old")
    write_package(
        base.with_tables(removals=removals).with_settings(["model.steepness=0.6"]), tmp_path / "new"
    )
    done = command("bridge", tmp_path / "old", tmp_path / "new", "--out", tmp_path / "bridge")
    assert done.code == 0
    assert "depends on the order" in done.out
    steps, alone, effects, equivalency = (
        pl.read_csv(tmp_path / "bridge" / f"{name}.csv")
        for name in ("steps", "alone", "effects", "catch_equivalency")
    )
    assert steps["change"].to_list()[1:] == [
        "removals/recreational/landings",
        "model.steepness: 0.75 to 0.6",
    ]
    for row, name in ((0, "old"), (-1, "new")):
        fitted = otolith.fit(tmp_path / name).benchmarks
        assert steps[BENCHMARKS].row(row) == pytest.approx(
            [fitted[q] for q in BENCHMARKS], rel=1e-10
        )
    # SEDAR 78, Tables 22 and 23: the base run, and the one with a steepness of 0.6.
    assert steps["msy"][0] == pytest.approx(8210, rel=0.003)
    assert alone["f_msy"][1] == pytest.approx(0.369, abs=0.002)
    assert effects.filter(quantity="msy")["in_turn"].sum() == pytest.approx(
        steps["msy"][-1] - steps["msy"][0]
    )
    assert equivalency["ofl_old_currency", "ofl_new_currency"].row(0) == (
        steps["ofl"][0],
        alone["ofl"][0],
    )
    assert (tmp_path / "bridge" / "waterfall.png").read_bytes().startswith(b"\x89PNG")
    assert "Catch equivalency" in (tmp_path / "bridge" / "bridge.html").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "bridge" / "run.json").read_bytes())["units"]["ofl"] == "klb"


def test_changes_that_cannot_be_fitted_apart_are_one_step(prepared_example):
    old = prepared_example("sedar78").package
    rule = {"model.benchmarks.msst": "1-M", "model.benchmarks.natural_mortality": 0.35}
    done = otolith.bridge(old, old.with_settings(rule))
    assert (
        done["steps"]["change"][1] == "model.benchmarks.msst + model.benchmarks.natural_mortality"
    )
    before, after = done["steps"]["ssb_over_msst"]
    assert after / before == pytest.approx(0.75 / 0.65)
    assert any("joins the next step" in warning for warning in done.warnings)


def test_the_percentages_of_sedar_81_table_35():
    chts = [13_340_707, 12_086_476, 11_311_376, 10_831_056, 10_522_276, 10_319_782, 10_183_294]
    fes = [15_980_894, 14_772_100, 14_433_537, 14_313_782, 14_240_611, 14_188_582, 14_151_632]
    table = catch_equivalency(*(dict(enumerate(ofl, start=2013)) for ofl in (chts, fes)))
    assert table["percent"].round().to_list() == [20, 22, 28, 32, 35, 37, 39]


def test_diff_gives_table_4_of_sedar_81(prepared_example):
    """SEDAR 28's landings as that table prints them, against those made from Table 3's pounds."""
    table = pl.read_csv(Path(__file__).with_name("sedar81_table_4.csv"))
    new = prepared_example("sedar81", "removals.2.steps=[]").package  # less the dead discards
    printed = {fleet: table[f"{fleet}_sedar28_mt"] for fleet in ("gillnet", "handline")}
    removals = pl.concat(
        pl.DataFrame(
            {
                "fleet": fleet,
                "year": table["year"],
                "quantity": "landings",
                "value": mt,
                "unit": "mt",
            }
        )
        for fleet, mt in printed.items()
    )
    old = Package.of({"fleets": new["fleets"], "removals": removals}, new.settings)
    found = diff(old, new).table.filter(pl.col("old").is_not_null(), item="value")
    for series, column, flagged in (
        ("gillnet/landings", "gillnet_diff_pct", 9),
        ("handline/landings", "handline_diff_pct", 10),
        ("(all fleets)/landings in weight", "total_diff_pct", 8),
    ):
        rows = found.filter(series=series)
        # The table rounds percentages to 0.1, and SEDAR 28's landings to 0.01 mt.
        rounding = 0.05 + 100 * 0.005 * rows["new"] / rows["old"] ** 2
        assert ((rows["percent"] - table[column]).abs() <= rounding).all()
        assert rows["flagged"].sum() == flagged


@pytest.mark.slow
def test_a_bridge_can_start_from_an_imported_file(prepared_example, tmp_path):
    names = {"ss3.fleets.handline": "COM_HL", "ss3.dead_discards": ["shrimp"]}
    new = prepared_example("sedar78").package.with_settings(names)
    otolith.export(new, to="ss3", out=tmp_path / "data.ss")
    dead = ["ss3.dead_discards=['shrimp']"]
    old = otolith.import_model(tmp_path / "data.ss", source="ss3", overrides=dead).package
    assert set(diff(old, new).flagged["table"]) == {"life_history"}
    done = otolith.bridge(old, new)
    # An import scales the report's rounded proportions to sum to 1, and changes nothing else.
    assert all(change.startswith("age_comps/") for change in done["steps"]["change"][1:])
    assert done["steps"]["msy"].to_list() == pytest.approx([8210] * done["steps"].height, rel=0.003)
    assert any("takes the life history" in warning for warning in done.warnings)
