"""A small simulated stock, in which one year of each kind of data rests on two vessels."""

import csv
import io
import re
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest

import otolith

YEARS = range(2001, 2013)
VESSELS = ["FL4821ZQ", "Miss Loretta", "0073914", "NC-9917-KD", "Wavedancer"]
DEALERS = ["Quillfeather Seafood", "D88231", "D90417", "D55102"]

LANDINGS = """format = 1
stock = { name = "Planted porgy", years = [2001, 2012], ages = [1, 4], simulated = true }

[fleets]
gillnet = {}
handline = {}
trap = {}

[sources.tickets]
kind = "landings"
path = "tickets*.csv"
unit = "lb"
filters = [
  { keep = "vessel <> 'Wavedancer'", why = "WAVEDANCER sold to quillfeather seafood twice." },
  { keep = "vessel NOT IN ('Not In The Data')", why = "Like 73914: 78,655 lb or 78.7 klb." },
]

[[removals]]
source = "tickets"
cv = 0.05
"""
THE_REST = """
[sources.logbooks]
kind = "catch_effort"
path = "logbooks.csv"

[sources.fish]
kind = "samples"
path = "fish.csv"

[indices.handline]
source = "logbooks"
basis = "weight"
family = "lognormal"
factors = ["vessel", "area"]
min_cv = 0.2

[[age_comps]]
fleet = "handline"
source = "fish"

[life_history]
weight = { values = [0.5, 1, 1.5, 2], unit = "kg" }
natural_mortality = 0.3
maturity_female = [0, 1, 1, 1]

[model]
steepness = 0.8
sigma_r = 0.3
fleets.gillnet.selectivity = [0.3, 1, 1, 1]
fleets.trap.selectivity = [0.3, 1, 1, 1]
fleets.handline.selectivity = [0.3, 1, 1, 1]

[ensemble]
runs = 4

[forecast]
first_year = 2014
replicates = 100

[diagnose]
peels = 1
jitters = 0
"""


def _write(path, header, rows):
    csv.writer(text := io.StringIO()).writerows([header.split(","), *rows])
    path.write_text(text.getvalue(), encoding="utf-8")


def _plant(folder, settings, amounts=(41234, 37421), fleets=("gillnet", "handline", "trap")):
    """Gillnet landings in 2005, logbooks in 2007 and ages in 2009 are of two vessels."""
    folder.mkdir(exist_ok=True)
    rng, tickets, logbooks, fish = np.random.default_rng(1), [], [], []
    for year in YEARS:
        for fleet in fleets:
            size = {"gillnet": 15000, "handline": 30000, "trap": 6000}[fleet]
            pounds = rng.integers(size, 1.5 * size, 4)
            pounds = amounts if (fleet, year) == ("gillnet", 2005) else pounds
            tickets += [(year, fleet, *row) for row in zip(pounds, VESSELS, DEALERS, strict=False)]
        for trip in range(12):
            catch = 60 * 0.95 ** (year - 2001) * rng.lognormal(0, 0.2)
            vessel = VESSELS[trip % (2 if year == 2007 else 4)]
            logbooks.append((year, vessel, f"area {trip % 3}", round(catch, 1), 1))
            vessel = VESSELS[trip % (2 if year == 2009 else 4)]
            ages = rng.choice([1, 2, 3, 4], 5, p=[0.25, 0.4, 0.2, 0.15])
            fish += [(year, "handline", f"{year}-{trip}", vessel, age) for age in ages]
    header = "year,fleet,amount,vessel,dealer"
    _write(folder / "tickets.csv", header, tickets)
    _write(folder / "tickets_D90417.csv", header, [(2003, fleets[0], 6047, "Wavedancer", "D90417")])
    _write(folder / "logbooks.csv", "year,vessel,area,catch,effort", logbooks)
    _write(folder / "fish.csv", "year,fleet,trip,vessel,age", fish)
    (folder / "otolith.toml").write_text(settings, encoding="utf-8")
    return folder


@pytest.fixture
def landings_only(tmp_path):
    """Runs the landings alone, with more settings and with changes to what is planted."""

    def run(name="stock", settings="", overrides=(), **planted):
        folder = _plant(tmp_path / name, LANDINGS + settings, **planted)
        return otolith.run(folder, overrides=overrides).folder

    return run


@pytest.fixture(scope="session")
def planted(tmp_path_factory):
    """The output folder, with a report of the fit and of every later command."""
    folder = _plant(tmp_path_factory.mktemp("planted"), LANDINGS + THE_REST)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("otolith.project.runner._write_report", lambda *_: None)
        out = otolith.run(folder).folder
        otolith.diagnose(out)
        otolith.ensemble(out, workers=1)
        otolith.forecast(out, ensemble=out / "ensemble")
    otolith.write_report(out)
    return out


class _Text(HTMLParser):
    def __init__(self):
        super().__init__()
        self.pieces = []

    def handle_starttag(self, tag, attributes):
        self.pieces += [v for _, v in attributes if v and not v.startswith("data:")]

    def handle_data(self, data):
        self.pieces.append(data)


@pytest.fixture(scope="session")
def published():
    """All the text of a report and its side files, with their names; and all its numbers."""

    def read(out, name="report"):
        (parser := _Text()).feed((out / f"{name}.html").read_text(encoding="utf-8"))
        files = sorted((out / f"{name}_files").iterdir())
        tables = [file.read_text(encoding="utf-8-sig") for file in files if file.suffix == ".csv"]
        cells = [cell for table in tables for row in csv.reader(io.StringIO(table)) for cell in row]
        text = "\n".join([*parser.pieces, *cells, *(file.name for file in files)])
        numbers = re.findall(r"\d[\d,]*(?:\.\d+)?", text)
        return SimpleNamespace(
            text=text, numbers=np.array([n.replace(",", "") for n in numbers], float)
        )

    return read


@pytest.fixture(scope="session")
def identifiers():
    return [*VESSELS, *DEALERS, "73914", "Not In The Data"]
