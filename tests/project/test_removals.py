"""`[[removals]]` in a project file. Expected values are worked by hand."""

import polars as pl
import pytest

import otolith
from otolith.schemas.errors import DataError, SettingsError

HEAD = """
format = 1
stock = { name = "x", years = [2000, 2002], ages = [0, 5] }
fleets = { net = { gears = ["GILL NET", "RUNAROUND"] }, line = { gears = ["HOOK"] } }
"""
SOURCES = {
    "tickets": """kind = "landings"\nunit = "lb"
        columns = { date = "Landing Date", gear = "GEAR", amount = "Whole Lbs", vessel = "VESSEL" }
        unassigned = { gears = ["OTHER"], why = "Not recorded" }""",
    "canvass": 'kind = "landings"\nunit = "klb"',
    "table": 'kind = "annual"',
    "trips": 'kind = "observer"\nunit = "fish"\nkept_unit = "klb"',
    "logbook": 'kind = "effort"',
}
CLOSED = 'steps = [{ rule = "fill_zero", years = [2001, 2002], why = "Closed" }]'
FILES = {
    "tickets.csv": "Landing Date,GEAR,Whole Lbs,VESSEL,state\n"
    "2000-01-05,GILL NET,100,a,FL\n2000-02-05,RUNAROUND,150,b,GA\n2000-03-05,GILL NET,50,c,GA\n"
    "2000-04-05,HOOK,100,d,FL\n2000-05-05,OTHER,40,e,FL\n2001-01-05,GILL NET,200,a,GA\n"
    "1999-01-05,SPEAR,7,a,FL\n",
    "canvass.csv": "year,gear,amount,state\n2000,GILL NET,0.5,FL\n2001,GILL NET,0.3,FL\n",
    "table.csv": "year,a,b,cv\n2000,300,,0.1\n2001,,0.4,0.1\n2002,300,0.4,0.1\n",
    "trips.csv": "year,gear,discards,effort,kept\n2000,HOOK,1,1,0.01\n2000,HOOK,5,2,0.02\n",
    "logbook.csv": "year,gear,effort\n2000,HOOK,20\n2000,HOOK,30\n2000,GILL NET,900\n",
}


def project(text):
    used = {name: keys for name, keys in SOURCES.items() if f'"{name}"' in text}
    sources = (f'[sources.{name}]\npath = "{name}.csv"\n{keys}\n' for name, keys in used.items())
    return f"{HEAD}{text}\n{''.join(sources)}"


@pytest.fixture
def make(build):
    return lambda text, **files: build(project(text), FILES | files)


def rows(made, *columns):
    return made.package["removals"].select("fleet", "year", *(columns or ["value"])).rows()


def warned(made):
    return " ".join(made.ledger.warnings)


def test_an_entry_with_no_fleet_gives_every_fleet(make):
    made = make('removals = [{ source = "tickets", cv = { 1990 = 0.2, 2001 = 0.05 } }]')
    assert rows(made, "value", "cv", "confidential") == [
        ("net", 2000, 330, 0.2, False),
        ("net", 2001, 200, 0.05, True),
        ("line", 2000, 110, 0.2, True),
    ]


def test_years_after_the_files_end_are_not_quietly_zero(make):
    made = make('removals = [{ source = "tickets" }]')
    assert warned(made).startswith("tickets: there are no records of 2002")
    assumed = made.ledger.table().filter(rule="no removals")["product", "message"].rows()
    assert assumed == [("removals/line/landings", "There are taken to be none in 2001.")]
    made = make(f'removals = [{{ source = "tickets", {CLOSED} }}]')
    assert (rows(made)[2], made.ledger.warnings) == (("net", 2002, 0), [])


def test_an_entry_that_names_a_fleet_takes_it_from_one_that_does_not(make):
    made = make("""removals = [{ source = "tickets" },
        { source = "tickets", fleet = "line", unit = "klb" }]""")
    assert rows(made, "value", "unit")[1:] == [
        ("net", 2001, 200, "lb"),
        ("line", 2000, pytest.approx(0.11), "klb"),
    ]


def test_a_series_that_no_entry_takes_is_warned_of_until_a_reason_is_given(make):
    entries = """removals = [{ source = "tickets", fleet = "net" },
        { source = "table", fleet = "line", column = "b", unit = "fish", cv_column = "cv" }]\n"""
    assert 'takes "line/landings"' in warned(made := make(entries))
    assert 'takes "a".' in warned(made)
    excuses = """left_out = [{ source = "tickets", series = "line", why = "Another stock" },
        { source = "table", series = "A", why = "A total" }]"""
    assert "no entry" not in warned(make(entries + excuses))


def test_two_entries_are_added_with_their_variances(make):
    made = make("""removals = [
        { source = "table", fleet = "net", column = "a", unit = "lb", cv = 0.1 },
        { source = "table", fleet = "net", column = "b", unit = "klb", cv = 0.1 }]""")
    assert rows(made, "value", "cv", "lower_bound")[1:] == [
        ("net", 2001, pytest.approx(400), pytest.approx(0.1), True),
        ("net", 2002, pytest.approx(700), pytest.approx(50 / 700), False),
    ]


def test_an_empty_cell_between_values_is_unknown_and_not_zero(make):
    made = make('removals = [{ source = "table", fleet = "net", column = "a", unit = "lb" }]')
    assert rows(made, "value", "use")[1] == ("net", 2001, None, False)
    assert "unknown in 2001" in warned(made)


def test_sources_that_overlap_are_not_added(make):
    entry = 'removals = [{ source = ["tickets", "canvass"] }]\n'
    assert rows(make(entry))[:2] == [("net", 2000, 330), ("net", 2001, pytest.approx(500))]
    rule = 'precedence = [{ source = "canvass", states = ["fl"], years = [2000, 2000], why = "W" }]'
    made = make(entry + rule)
    assert rows(made) == [("net", 2000, pytest.approx(700)), ("net", 2001, pytest.approx(500))]
    aside = made.ledger.table().filter(action="set_aside", rule="precedence")
    assert aside["source", "records", "amount"].rows() == [("tickets", 2, 140)]


def test_a_fishing_year_may_span_the_change_from_one_source_to_another(build):
    files = FILES | {"canvass.csv": "year,month,gear,amount,state\n1999,6,HOOK,1,FL\n"}
    files["tickets.csv"] = "Landing Date,GEAR,Whole Lbs,VESSEL,state\n"
    files["tickets.csv"] += "2000-01-05,HOOK,7,a,FL\n2000-06-05,HOOK,20,a,FL\n"
    text = project('removals = [{ source = ["tickets", "canvass"] }]')
    made = build(text, files, ["stock.start_month=3", "stock.years=[1999, 2000]"])
    assert rows(made, "value", "lower_bound") == [
        ("line", 1999, 1007, False),
        ("line", 2000, 20, True),
    ]


def test_states_overlap_however_they_are_spelled(make):
    entry, header = 'removals = [{ source = ["tickets", "canvass"] }]', "year,gear,amount,state\n"
    canvass = f"{header}2000,HOOK,1,Georgia\n2000,HOOK,1,FLORIDA-EAST\n2000,HOOK,1,43\n"
    made = make(entry, **{"canvass.csv": canvass})
    assert sum(value for _, year, value in rows(made) if year == 2000) == pytest.approx(440 + 1000)
    assert 'only canvass has the states "43"' in warned(made)
    assert "stands for both coasts" in warned(made)
    assert "in GA, 2000, but has under half of its landings" in warned(made)


def test_entries_whose_filters_overlap_are_refused(make):
    def entries(*keeps):
        filters = (f'filters = [{{ keep = "{keep}", why = "W" }}]' for keep in keeps)
        listed = (f'{{ source = "tickets", fleet = "net", {each} }}' for each in filters)
        return f"removals = [{', '.join(listed)}]"

    assert [v for _, _, v in rows(make(entries("year < 2001", "year >= 2001")))] == [330, 200]
    with pytest.raises(SettingsError, match="counted twice"):
        make(entries("state = 'GA'", "year >= 2001"))


def test_annual_totals_are_shared_between_fishing_years(build):
    step = '{ rule = "to_fishing_years", early_share = 0.25, why = "Months of later years" }'
    text = project(f'removals = [{{ source = "canvass", steps = [{step}] }}]')
    files = {"canvass.csv": "year,gear,amount\n2000,HOOK,4\n2001,HOOK,8\n2002,HOOK,12\n"}
    made = build(text, files, ["stock.start_month=3", "stock.years=[2000, 2001]"])
    assert rows(made, "value", "lower_bound") == [
        ("line", 2000, 5, False),
        ("line", 2001, 9, False),
    ]
    with pytest.raises(SettingsError, match="years start in January"):
        build(text, files)


def test_a_mean_over_years_outside_the_stocks_is_warned_of(make):
    step = '{ rule = "fill_mean", from_years = [1998, 2000], why = "W" }'
    assert "draws on 1998-1999" in warned(make(f"removals = [{{ {ANNUAL}, steps = [{step}] }}]"))


def test_a_package_in_several_currencies_or_with_one_left_out_is_warned_of(make):
    column = 'source = "table", column = "b", unit = "fish"'
    entries = f"""removals = [{{ {ANNUAL}, currency = "chts" }},
        {{ {column}, fleet = "line", currency = "fes-2018" }},
        {{ {column}, fleet = "line", quantity = "discards" }}]"""
    assert 'currencies "chts" and "fes-2018"' in warned(made := make(entries))
    assert "removals.3 has no currency" in warned(made)
    made = make(
        entries.replace("chts", "none").replace('"discards"', '"discards", currency = "none"')
    )
    assert "currenc" not in warned(made)


def test_overlapping_sources_in_two_entries_are_warned_of(make):
    made = make('removals = [{ source = "tickets" }, { source = "canvass" }]')
    assert "both have landings in FL, 2000" in warned(made)


@pytest.mark.parametrize(
    ("expand", "value"),
    [('{ to = "logbook" }', 6 / 3 * 50), ('{ to = "tickets", by = "kept" }', 6 / 30 * 110)],
)
def test_observed_trips_are_expanded_by_effort_or_by_landings(make, expand, value):
    made = make(f'removals = [{{ source = "trips", expand = {expand} }}]')
    assert rows(made, "quantity", "value") == [("line", 2000, "discards", pytest.approx(value))]
    assert made.details["discard_years"]["fleet", "n_observed"].rows() == [("line", 2)]


def test_bycatch_from_an_index_and_a_fleets_effort(make):
    made = make("""
        indices.net = { source = "table", column = "a", cv = 0.3, basis = "numbers" }
        [[removals]]
        fleet = "net"
        quantity = "dead_discards"
        source = "logbook"
        steps = [{ rule = "times_rate", series = "indices/net", unit = "fish", why = "W" }]""")
    assert rows(made, "value", "cv", "unit") == [("net", 2000, 900 * 300, 0.3, "fish")]


def test_bycatch_from_a_standardized_rate_needs_it_on_its_true_scale(make):
    """The catches are the same in both years, with a mean of 2 an hour, and are fitted exactly."""
    tows = [("N", 0), ("N", 1), ("N", 2), ("N", 0), ("N", 3), ("N", 0), ("S", 0), ("S", 10)]
    tows += [("S", 0), ("S", 4)]
    lines = (f"{year},{area},{catch},1\n" for year in (2000, 2001) for area, catch in tows)
    files = {"tows.csv": "year,area,catch,effort\n" + "".join(lines)}
    text = """
        [[removals]]
        fleet = "net"
        quantity = "dead_discards"
        source = "logbook"
        steps = [{ rule = "times_rate", series = "indices/rate", unit = "fish", why = "W" }]
        [indices.rate]
        source = "tows"
        factors = ["area"]
        family = "delta-gamma"
        package = false
        """
    source = '\n[sources.tows]\nkind = "catch_effort"\npath = "tows.csv"\n'
    made = make(text + 'weighting = "observed"' + source, **files)
    assert rows(made) == [("net", 2000, pytest.approx(900 * 2, rel=1e-5))]
    with pytest.raises(SettingsError, match="not a mean catch rate"):
        make(text + source, **files)


ANNUAL = 'source = "table", fleet = "net", column = "a", unit = "lb"'
OTHER_COLUMN = 'source = "table", fleet = "net", column = "b"'
MISTAKES = {
    "counted twice": f"{{ {ANNUAL} }}, {{ {ANNUAL} }}",
    "without a mean weight": f'{{ {ANNUAL} }}, {{ {OTHER_COLUMN}, unit = "fish" }}',
    "needs net/landings": f"""{{ {ANNUAL},
        steps = [{{ rule = "combine", series = "net/landings", why = "W" }}] }}""".replace(
        "\n", ""
    ),
    'no series "nets/landings". Did you mean': f"""{{ {ANNUAL},
        steps = [{{ rule = "combine", series = "nets/landings", why = "W" }}] }}""".replace(
        "\n", ""
    ),
    "say what the values are in": f"{{ {OTHER_COLUMN} }}",
    "say whose removals": '{ source = "table", column = "a", unit = "lb" }',
    "column does not go with": '{ source = "tickets", column = "a" }',
    "say which source holds": '{ source = "trips" }',
    "removals.2: removals.1 takes line/discards": ", ".join(
        f'{{ source = "trips", expand.to = "logbook", filters = [{{ {keep}, why = "W" }}] }}'
        for keep in ('keep = "effort = 1"', 'keep = "effort = 2"')
    ),
    "holds only landings": '{ source = "tickets", fleet = "net", quantity = "discards" }',
    "why: this setting is required": f'{{ {ANNUAL}, steps = [{{ rule = "interpolate" }}] }}',
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_are_named(make, message):
    with pytest.raises((SettingsError, DataError), match=message):
        make(f"removals = [{MISTAKES[message]}]")


def test_the_report_withholds_confidential_cells_and_trace_finds_the_tickets(tmp_path):
    text = project('removals = [{ source = "tickets" }]')
    (tmp_path / "otolith.toml").write_text(text)
    (tmp_path / "tickets.csv").write_text(FILES["tickets.csv"].replace(",200,", ",271,"))
    otolith.run(tmp_path, out=tmp_path / "o")
    report = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert not any(f">{value}<" in report for value in (271, 110, 330))  # 330 is a complement
    assert "confidentiality: net landings in 2000-2001; line landings in 2000." in report
    traced = otolith.trace(tmp_path / "o", "removals", fleet="net", year=2000)
    assert traced.records["line"].to_list() == [2, 3, 4, 6]
    assert traced.steps.select(pl.col("after")).to_series().to_list() == [300, 330]
