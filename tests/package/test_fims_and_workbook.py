import math
import zipfile

import polars as pl
import pytest
from python_calamine import CalamineWorkbook

import otolith
from otolith.package.contents import Package
from otolith.schemas.errors import DataError, SettingsError


def package(name="line", **changed):
    catch = {
        "fleet": name,
        "year": 2001,
        "quantity": "landings",
        "value": 3,
        "unit": "kfish",
        "cv": 0.1,
    }
    fish = {"fleet": name, "year": 2001, "n_input": 20}
    tables = {
        "fleets": [{"fleet": name}],
        "removals": [catch, catch | {"quantity": "discards", "confidential": True}],
        "indices": [
            {"index": "cpue", "fleet": name, "year": 2002, "value": 2, "cv": 0.2, "basis": "weight"}
        ],
        "age_comps": [
            fish | {"age": 1, "proportion": 0.2505},
            fish | {"age": 2, "proportion": 0.7515},
        ],
        "length_comps": [fish | {"length": edge, "proportion": 0.5} for edge in (10, 20)],
        "life_history": [
            {"age": age, "weight_kg": 2 * age, "length": 10 * age, "length_cv": 0.5}
            for age in (1, 2)
        ],
    } | changed
    stock = {"name": "=1+1", "years": [2001, 2002], "ages": [1, 2], "length_unit": "cm"}
    return Package.of({k: pl.DataFrame(v) for k, v in tables.items() if v}, {"stock": stock})


def test_the_fims_table_by_hand(tmp_path):
    done = otolith.export(package(), to="fims", out=tmp_path / "fims.csv")
    table = pl.read_csv(done.path, null_values="NA")

    def values(kind, *columns):
        return [pytest.approx(row) for row in table.filter(type=kind).select(columns).rows()]

    assert table.columns == [
        "type",
        "name",
        "age",
        "length",
        "timing",
        "value",
        "unit",
        "uncertainty",
    ]
    # 3,000 fish of 0.25 x 2 + 0.75 x 4 kg
    assert values("landings", "value", "uncertainty") == [(10.5, math.sqrt(math.log(1.01)))]
    assert values("age_comp", "value", "uncertainty") == [(0.25, 20), (0.75, 20)]
    assert values("weight_at_age", "timing", "value")[-2:] == [(2003, 0.002), (2003, 0.004)]
    assert values("age_to_length_conversion", "value") == [
        (0.9772499,),
        (0.02275013,),
        (0.5,),
        (0.5,),
    ]
    assert table.filter(type="age_to_length_conversion")["name"].is_null().all()
    assert "FIMS: the table is for release 0.9.3." in done.changed
    assert "removals/line/discards, 2001: FIMS has landings only." in done.left_out
    assert "Do not publish" in done.warnings[0]


def test_fims_never_guesses_a_weight(tmp_path):
    out = tmp_path / "fims.csv"
    with pytest.raises(DataError, match="weight at every age"):
        otolith.export(package(life_history=None), to="fims", out=out)
    with pytest.raises(DataError, match=r"fims\.mean_weight_kg\.line"):
        otolith.export(package(age_comps=None), to="fims", out=out)
    given = {"fims.mean_weight_kg.line": 2, "fims.release": "0.9.3.9000"}
    otolith.export(package(age_comps=None), to="fims", out=out, overrides=given)
    assert pl.read_csv(out).filter(type="landings")["fleet", "value"].rows() == [("line", 6)]


def test_a_workbook_has_a_sheet_a_table_and_no_formula(tmp_path):
    path = otolith.export(package("=SUM(A1)"), to="xlsx", out=tmp_path / "a.xlsx").path
    book = CalamineWorkbook.from_path(path)
    sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    assert list(sheets) == [
        *(k for k, t in package().tables.items() if t.height),
        "settings",
        "columns",
    ]
    assert sheets["removals"][1][:6] == ["=SUM(A1)", 2001, 1, "discards", 1, 3]
    assert ["stock.name", "=1+1"] in sheets["settings"]
    with zipfile.ZipFile(path) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize(
    ("call", "problem"),
    [
        ({"to": "ss"}, 'Did you mean "ss3"'),
        ({"to": "xlsx"}, r"ends in \.xlsx"),
        ({"to": "fims", "into": "old.dat"}, "--into goes with"),
        ({"to": "ss3", "into": "new.dat"}, "would replace"),
        ({"to": "ss3", "overrides": ["ss3.sex=2"]}, 'Did you mean "sexes"'),
    ],
)
def test_a_wrong_call_says_what_to_change(call, problem, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SettingsError, match=problem):
        otolith.export(package(), out="new.dat", **call)
