import json

import frictionless
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.package.contents import Package
from otolith.package.folder import package_hash, read_package, write_package
from otolith.package.table_files import read_written, write_table
from otolith.schemas.errors import DataError, SettingsError

SETTINGS = {"stock": {"name": "Señor fish", "years": [2001, 2002], "ages": [0, 1]}}
TABLES = {
    "fleets": pl.DataFrame({"fleet": ["net", "1"]}),
    "removals": pl.DataFrame(
        {"fleet": ["1", "net", "net"], "year": [2001, 2002, 2001], "value": [1234.5, 0.1 + 0.2, 3]}
    ).with_columns(quantity=pl.lit("landings"), unit=pl.lit("lb")),
    "age_comps": pl.DataFrame(
        {"fleet": "net", "year": 2001, "age": [0, 1], "proportion": [0.25, 0.75], "n_input": 9}
    ),
}


@pytest.fixture
def folder(tmp_path):
    write_package(Package.of(TABLES, SETTINGS), tmp_path / "package")
    return tmp_path / "package"


def edit(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_it_reads_back_and_is_a_valid_frictionless_package(folder):
    package = read_package(folder.parent)
    assert package["removals"].select("fleet", "year", "value", "use").rows() == [
        ("net", 2001, 3, True),
        ("net", 2002, 0.3, True),
        ("1", 2001, 1234.5, True),
    ]
    assert package.warnings == ()
    assert frictionless.validate(folder / "datapackage.json").valid


@given(order=st.permutations(range(3)))
def test_the_order_of_rows_does_not_change_the_bytes(order):
    shuffled = TABLES | {"removals": TABLES["removals"][order]}
    assert package_hash(Package.of(shuffled, SETTINGS)) == package_hash(
        Package.of(TABLES, SETTINGS)
    )


def test_a_table_saved_by_a_european_excel_is_named_checked_and_used(folder):
    text = (folder / "removals.csv").read_text().replace(",", ";").replace("1234.5", "99,5")
    text = text.replace("0.3", "0,3").replace("true", "TRUE").replace("\n", "\r\n")
    (folder / "removals.csv").write_bytes(text.encode("utf-8-sig"))
    package = read_package(folder)
    assert package["removals"]["value"].to_list() == [3, 0.3, 99.5]
    assert "removals.csv has been edited" in package.warnings[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("removals", "1234.5", "12x", 'line 4: "value" is "12x", which is not a number'),
        ("removals", "1234.5", "", "line 4: the value is missing"),
        ("removals", "net,2002", "net,2001", "lines 2-3: more than one row has this fleet"),
        ("removals", "net,2002", "nett,2002", '"nett" is not one of the fleets. Did you mean'),
        ("removals", ",lb,", ",pounds,", '"unit" is "pounds", which is not one of'),
        ("removals", ",use", ",used", 'Did you mean "use"'),
        ("age_comps", "0.25", "0.5", "lines 2-3: the proportions .* do not sum to 1"),
    ],
)
def test_a_bad_edit_is_refused_with_its_place(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(DataError, match=rf"{file}\.csv.*{message}"):
        read_package(folder)


def test_a_deleted_table_is_not_taken_for_an_empty_one(folder):
    (folder / "age_comps.csv").unlink()
    with pytest.raises(DataError, match=r"age_comps\.csv is missing"):
        read_package(folder)


def test_a_newer_format_is_refused(folder):
    descriptor = json.loads((folder / "datapackage.json").read_bytes())
    descriptor["otolith"]["format"] += 1
    (folder / "datapackage.json").write_text(json.dumps(descriptor))
    with pytest.raises(SettingsError, match="Upgrade otolith"):
        read_package(folder)


def test_live_and_dead_discards_may_not_share_a_year():
    both = TABLES["removals"].with_columns(
        fleet=pl.lit("net"),
        year=2001,
        quantity=pl.Series(["landings", "discards", "dead_discards"]),
    )
    with pytest.raises(DataError, match="both discards and dead_discards"):
        Package.of(TABLES | {"removals": both}, SETTINGS)


def test_users_text_is_never_a_formula(tmp_path):
    texts = ["=1+1", "@SUM(A1)", "-2+3x", "+cmd", "{=A1}", "'=x", "-5", "plain"]
    for name in ("t.csv", "t.xlsx"):
        write_table(pl.DataFrame({"level": texts}), tmp_path / name)
    assert (tmp_path / "t.csv").read_text().split()[1:5] == [f"'{text}" for text in texts[:4]]
    assert read_written(tmp_path / "t.csv")["level"].to_list() == texts
    cells = list(openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"])[1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in texts]
