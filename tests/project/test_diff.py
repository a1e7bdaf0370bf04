import polars as pl
import pytest

from otolith import diff
from otolith.package.contents import Package
from otolith.package.folder import write_package

CATCH = {"fleet": "line", "year": 2001, "quantity": "landings", "value": 100.0, "unit": "mt"}
INDEX = {"index": "cpue", "fleet": "line", "cv": 0.2, "basis": "weight"}


def package(settings=None, sources=None, unit="cm", **tables):
    stock = {"name": "<b>Test</b>", "years": [1986, 2021], "ages": [1, 2], "length_unit": unit}
    frames = {name: pl.DataFrame(rows, infer_schema_length=None) for name, rows in tables.items()}
    frames["fleets"] = pl.DataFrame({"fleet": ["line"]})
    return Package.of(frames, {"stock": stock} | (settings or {}), {"sources": sources or {}})


def test_years_added_and_gone_and_the_threshold():
    old = package(removals=[CATCH | {"year": year} for year in (2000, 2001, 2002, 2003)])
    values = {2001: 105_000, 2002: 94_900, 2003: 100_000, 2004: 1}
    new = package(
        removals=[CATCH | {"year": y, "value": v, "unit": "kg"} for y, v in values.items()]
    )
    assert diff(old, new).table["year", "change", "percent", "flagged"].rows() == [
        (2000, "removed", None, True),
        (2001, "revised", 5, False),
        (2002, "revised", -5.1, True),
        (2003, "same", 0, False),
        (2004, "added", None, True),
    ]
    assert diff(old, new, threshold=6).flagged["year"].to_list() == [2000, 2004]
    assert diff(old, old).changes.is_empty()


@pytest.mark.parametrize(
    "change", [{"value": 0}, {"value": None, "use": False}, {"unit": "fish"}, {"currency": "chts"}]
)
def test_a_change_with_no_percentage_is_flagged(change):
    found = diff(package(removals=[CATCH | change]), package(removals=[CATCH])).flagged
    assert found.height and found["percent"].is_null().all()


def test_an_index_is_compared_net_of_its_scale():
    old, new = (
        package(
            indices=[INDEX | {"year": 2001 + n, "value": value} for n, value in enumerate(values)]
        )
        for values in ([1.0, 2, 3, 4], [2.0, 4, 6.6, 8])
    )
    found = diff(old, new).changes["item", "year", "percent"].rows()
    assert found == [("scale", None, 100), ("value", 2003, 10)]


def test_compositions_are_compared_on_the_bins_that_they_share():
    def lengths(unit, shares):
        row = {"fleet": "line", "year": 2001, "n_input": 9}
        return package(
            unit=unit,
            length_comps=[row | {"length": k, "proportion": v} for k, v in shares.items()],
        )

    old = lengths("cm", {10: 0.5, 20: 0.5})
    assert diff(old, lengths("mm", {100: 0.5, 200: 0.5})).changes["series"].to_list() == [
        "stock.length_unit"
    ]
    found = diff(old, lengths("cm", {10: 0.1, 15: 0.2, 20: 0.7})).flagged
    assert found["item", "percent", "note"].rows() == [("composition", 20, "the bins differ")]


def test_a_sample_that_moves_month_or_partition_is_still_compared():
    def ages(young, **labels):
        row = {"fleet": "line", "year": 2001, "n_input": 9} | labels
        shares = {1: young, 2: 1 - young}
        return package(age_comps=[row | {"age": k, "proportion": v} for k, v in shares.items()])

    found = diff(ages(0.5, month=1), ages(0.2, partition="retained", n_fish=40)).changes
    assert found["item", "percent", "note"].rows() == [
        ("composition", 30, None),
        ("month", None, "1.0 -> 7.0"),
        ("partition", None, '"all" -> "retained"'),
    ]
    released = diff(ages(0.5), ages(0.5, partition="discarded")).changes
    assert sorted(released["change"]) == ["added", "removed"]


def test_seasons_are_added_to_compare_with_a_whole_year():
    halves = package(removals=[CATCH | {"season": 1, "value": 30}, CATCH | {"season": 2}])
    halves = halves.with_settings({"stock.season_months": [6, 6]})
    found = diff(halves, package(removals=[CATCH | {"value": 143}])).table
    assert found.filter(table="removals")["old", "new", "percent"].rows() == [(130, 143, 10)]


def test_an_import_takes_the_names_that_the_project_pairs_with_it():
    theirs = {"fleet": "COM_HL"}
    tables = {"fleets": [theirs], "removals": [CATCH | theirs]}
    tables["indices"] = [INDEX | theirs | {"index": "COM_HL", "year": 2001, "value": 1}]
    new = package(
        {"ss3": {"fleets": {"line": "com_hl"}}, "model": {"steepness": 0.7}},
        removals=[CATCH | {"value": 110}],
        indices=[INDEX | {"year": 2001, "value": 1}],
    )
    frames = {name: pl.DataFrame(rows) for name, rows in tables.items()}
    old = Package.of(frames, {"stock": new.settings["stock"]}, {"sources": {"ss3": {"a.dat": "1"}}})
    found = diff(old, new)
    assert found.changes["series", "percent"].rows() == [("line/landings", 10)]
    assert "COM_HL as line and the index COM_HL as cpue" in found.warnings[0]
    lines = found.plot().axes[0].get_lines()
    assert [list(line.get_ydata()) for line in lines] == [[100], [110], [110]]


def test_the_command_prints_writes_and_sets_the_exit_code(tmp_path, command):
    old = package({"model": {"steepness": 0.7}}, {"tickets": {"a.csv": "1"}}, removals=[CATCH])
    revised = CATCH | {"value": 120, "confidential": True}
    new = package({"model": {"steepness": 0.8}}, {"tickets": {"a.csv": "2"}}, removals=[revised])
    for name, each in (("old", old), ("new", new)):
        write_package(each, tmp_path / name)
    call = ("diff", tmp_path / "old", tmp_path / "new")
    done = command(*call, "--out", tmp_path / "d.html")
    assert done.code == 0
    assert "Do not publish" in done.err
    page = (tmp_path / "d.html").read_text(encoding="utf-8")
    for text in ("line/landings", "model.steepness", "a.csv"):
        assert text in done.out and text in page
    assert "<b>Test" not in page
    assert "CONFIDENTIAL" in page
    assert command(*call, "--exit-code", "--out", tmp_path / "d.csv").code == 3
    assert pl.read_csv(tmp_path / "d.csv").filter(item="value")["percent"].to_list() == [20]
    assert command("diff", tmp_path / "old", tmp_path / "old", "--exit-code").code == 0
