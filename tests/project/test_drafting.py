import re
import tomllib

import pytest

import otolith

FILES = {
    "tix_2018.csv": "Landing Date,GEAR CODE,Whole Lbs,Boat\n02/15/2018,Gill Net,10,a\n",
    "tix_2019.csv": "GEAR CODE;Landing Date;Whole Lbs\nGILL NET;15FEB2019;2,5\nTROLL;16FEB2019;4\n",
    "port/fish.csv": "Port sampling\n\nYear,Fork Length (cm),Wt,Age\n2018,31,1,2\n2018,35,2,3\n",
    "series.csv": 'year,index,"a ""note"""\n2018,1.1,low\n2019,0.9,high\n',
    "broken.csv": "\0\0\1\2\3",
    "notes.docx": "not a table",
}


@pytest.mark.usefixtures("no_figures")
def test_a_draft_marks_its_guesses_and_runs_once_they_are_reviewed(tmp_path, command):
    for name, text in FILES.items():
        (path := tmp_path / "data" / name).parent.mkdir(exist_ok=True, parents=True)
        path.write_text(text)
    assert command("init", tmp_path / "p", "--from", tmp_path / "data").code == 0
    text = (file := tmp_path / "p/otolith.toml").read_text()
    draft = tomllib.loads(text)
    assert draft["stock"]["years"] == [2018, 2019]
    assert draft["sources"]["tix"] == {
        "kind": "landings",
        "path": "../data/tix_*.csv",
        "unit": "lb",
        "columns": {
            "date": "Landing Date",
            "gear": "GEAR CODE",
            "vessel": "Boat",
            "amount": "Whole Lbs",
        },
    }
    fish = draft["sources"]["fish"]
    assert (fish["kind"], fish["length_unit"], fish["length_type"]) == ("samples", "cm", "fork")
    assert "weight_unit" not in fish  # the heading gives none, so none is guessed
    assert draft["sources"]["series"]["text"] == ['a_"note"']
    assert re.search(r'columns.amount = "Whole Lbs" +# REVIEW', text)
    assert re.search(r"# REVIEW: left out.*broken.csv", text)

    assert "still marked # REVIEW" in otolith.check(file)[0]
    file.write_text(re.sub("# REVIEW.*", "", text))
    run = otolith.run(file)
    assert not any("REVIEW" in warning for warning in run.warnings)
    assert run.package["removals"].select("fleet", "year", "value").rows() == [
        ("gill_net", 2018, 10),
        ("gill_net", 2019, 2.5),
        ("troll", 2019, 4),
    ]


def test_real_agency_files_are_recognised(tmp_path, reference):
    file = otolith.init(tmp_path, from_folder=reference / "compositions/sablefish_commercial")
    sources = tomllib.loads(file.read_text())["sources"]
    assert (sources["landings"]["kind"], sources["landings"]["unit"]) == ("landings", "mt")
    assert sources["fish"]["columns"]["length"] == "fork_length_mm"
    assert sources["fish"]["columns"]["weight"] == "weight_lb"
