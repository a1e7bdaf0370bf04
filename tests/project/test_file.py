import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

import otolith
from otolith.project.file import read_project
from otolith.schemas.errors import SettingsError

BASE = """format = 1

[stock]
name = "Señor fish"
years = [2001, 2003]
ages = [0, 5]

[sources.table]
kind = "annual"
path = "data/table.csv"

[fleets.net]
gears = ["GILL NET", 12]

[[removals]]
fleet = "net"
source = "table"
column = "net"
unit = "lb"
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text=BASE, overrides=(), name="otolith.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return read_project(name, overrides)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_it_reads_as_any_editor_saves_it(project, encoding, line_end):
    saved = project(BASE.replace("\n", line_end).encode(encoding))
    assert saved.settings.stock.name == "Señor fish"
    assert saved.sha256 == project().sha256


def test_extends_merges_tables_replaces_lists_and_keeps_paths_with_their_file(project):
    project()
    variant = 'extends = "../otolith.toml"\nstock.years = [2001, 2002]\nfleets.net.gears = ["A"]\n'
    settings = project(variant, name="variants/short.toml").settings
    assert (settings.stock.years, settings.stock.ages) == ((2001, 2002), (0, 5))
    assert settings.fleets["net"].gears == ("A",)
    assert settings.sources["table"].path == ("../data/table.csv",)


def test_set_reads_toml_values_and_plain_text(project):
    changes = ["stock.ages=[1,9]", "stock.name=King mackerel", "removals.1.use=false"]
    settings = project(overrides=changes).settings
    assert (settings.stock.ages, settings.stock.name) == ((1, 9), "King mackerel")
    assert settings.removals[0].use is False
    assert project(overrides={"stock.name": "1"}).settings.stock.name == "1"


def test_all_mistakes_are_listed_each_with_the_file_that_holds_it(project):
    (project().folder / "otolith.toml").write_text(BASE.replace("ages =", "aegs ="), "utf-8")
    variant = 'extends = "otolith.toml"\nsources.table.kind = "anual"\n'
    with pytest.raises(SettingsError) as raised:
        project(variant, ["fleets.net.kind=trawl"], name="b.toml")
    assert sorted(raised.value.problems) == [
        '--set, fleets.net.kind: "trawl" should be "fishery", "bycatch", "survey" or "predator".',
        'b.toml, sources.table: there is no kind "anual". Did you mean "annual"?',
        'otolith.toml, stock.aegs: there is no such setting. Did you mean "ages"?',
        "otolith.toml, stock.ages: this setting is required. Add it. "
        "The age at recruitment, and the plus group.",
    ]


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        (BASE.replace("format = 1", "format = 2"), [], "Upgrade otolith"),
        (BASE.replace("format = 1", ""), [], "Write format = 1"),
        (BASE.replace('"lb"', "lb"), [], "not valid TOML.*line 19"),
        (BASE.replace("data/table", r"C:\Users\table"), [], "forward slashes"),
        ('extends = "otolith.toml"', [], "extends itself"),
        ('extends = "gone.toml"', [], 'no file "gone.toml"'),
        (BASE + "[fleets.other]\ngears = ['gill net']", [], "both net and other"),
        (BASE + "[fleets.NET]", [], "differ only in case"),
        (BASE + "[fleets.'=cmd']", [], "cannot be a name"),
        (BASE, ["stock.name"], "write KEY=VALUE"),
        (BASE, ["removals.0.cv=1"], "a list of 1, numbered from 1"),
        (BASE, ["stok.name=x"], '--set, stok: there is no such setting. Did you mean "stock"'),
        (BASE, ["format=2"], "Upgrade otolith"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_mistake_names_its_remedy(project, text, overrides, message):
    with pytest.raises(SettingsError, match=message):
        project(text, overrides)


def test_a_blank_project_is_valid_with_and_without_its_suggestions(tmp_path):
    file = otolith.init(tmp_path)
    assert otolith.check(file) == []
    file.write_text(re.sub(r"(?m)^#(?! )", "", file.read_text()))
    assert list(read_project(file).settings.indices) == ["handline"]


def test_an_editor_marks_mistakes_and_nothing_that_otolith_takes():
    validator = jsonschema.Draft202012Validator(otolith.project_schema())

    def marked(text):
        return [error.json_path for error in validator.iter_errors(tomllib.loads(text))]

    examples = sorted(Path(otolith.__file__).parent.glob("examples/*/otolith.toml"))
    assert examples
    for text in (BASE, *(file.read_text(encoding="utf-8") for file in examples)):
        assert marked(text) == []
    assert marked(BASE.replace('"data/table.csv"', "true")) == ["$.sources.table"]
