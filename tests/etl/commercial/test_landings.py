"""Tickets to landings. Expected values are worked by hand."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otolith
from otolith.schemas.errors import DataError, SettingsError

FLEETS = {"net": ["GILL NET"], "line": ["HOOK"]}
OTHER = {"gears": ["OTHER", ""], "why": "Unknown"}


def tickets(columns, *rows):
    return pl.DataFrame(list(rows), columns.split(), orient="row")


def landed(data, **options):
    table = otolith.landings(data, **{"unit": "lb", **options}).table
    return {(fleet, year): value for fleet, year, value in table["fleet", "year", "value"].rows()}


def test_gears_match_whatever_their_case_and_unmapped_ones_are_listed():
    data = tickets("year gear amount", (2000, " gill net", 1), (2000, "Hook", 2), (2000, "HOOK", 4))
    assert landed(data, fleets=FLEETS) == {("net", 2000): 1, ("line", 2000): 6}
    with pytest.raises(DataError, match=r'"gill net" \(1 record\)'):
        landed(data, fleets={"line": ["HOOK"]})


def test_other_gear_is_shared_by_each_years_proportions():
    data = tickets(
        "year gear amount",
        *[(2000, "GILL NET", 30), (2000, "HOOK", 10), (2000, "OTHER", 6), (2000, None, 2)],
        *[(2001, "HOOK", 20), (2001, "OTHER", 5), (2002, "OTHER", 10)],
    )
    assert landed(data, fleets=FLEETS, unassigned=OTHER) == pytest.approx(
        {("net", 2000): 36, ("line", 2000): 12, ("line", 2001): 25}
        | {("net", 2002): 5, ("line", 2002): 5}
    )
    only_line = landed(data, fleets=FLEETS, unassigned=OTHER | {"among": ["line"]})
    assert (only_line["net", 2000], only_line["line", 2000]) == (30, 18)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unassigned": OTHER | {"among": ["net"]}}, "has landings to share them by"),
        ({"unassigned": OTHER | {"among": ["nets"]}}, 'Did you mean "net"'),
        ({"unassigned": OTHER | {"gears": ["OTHER", "hook"]}}, "List it once"),
        ({"columns": {"trip": "amount"}}, "no record has an amount"),
    ],
)
def test_landings_never_vanish_through_a_mistaken_setting(options, message):
    data = tickets("year gear amount", (2000, "HOOK", 10), (2000, "OTHER", 6))
    with pytest.raises((DataError, SettingsError), match=message):
        landed(data, fleets=FLEETS, **options)


def test_gutted_weights_need_a_factor():
    data = tickets("year condition amount", (2000, "Gutted", 100), (2000, "WHOLE", 10))
    with pytest.raises(DataError, match='no factor to whole weight for "Gutted"'):
        landed(data)
    factors = {"factors": {"gutted": 1.04, "whole": 1}, "why": "State factor"}
    assert landed(data, whole_weight=factors) == {("all", 2000): 114}
    by_grade = data.rename({"condition": "Grade"})
    assert landed(by_grade, whole_weight=factors | {"by": "grade"}) == {("all", 2000): 114}


def test_a_moving_start_month_makes_one_short_year():
    months = [(year, month, 1) for year in range(2003, 2007) for month in range(1, 13)]
    result = landed(tickets("year month amount", *months), start_month={1900: 4, 2005: 3})
    assert result == {
        ("all", y): n for y, n in zip(range(2002, 2007), [3, 12, 11, 12, 10], strict=True)
    }


def test_fishing_years_need_months_and_part_years_are_warned_of():
    data = tickets("date amount", ("2000-02-29", 1), ("2000-03-01", 2))
    result = otolith.landings(data, unit="lb", start_month=3, years=[2000, 2000])
    assert result.table["value"].to_list() == [2]
    assert "runs to February 2001, may be incomplete" in result.warnings[0]
    annual = tickets("year amount", (2000, 5))
    with pytest.raises(DataError, match="no month"):
        landed(annual, start_month=3)
    assert landed(annual, start_month=3, year_basis="fishing") == {("all", 2000): 5}


def test_a_seasonal_mixing_zone():
    data = tickets(
        "date county amount",
        *[("2000-06-01", "MONROE", 100), ("2001-01-15", "MONROE", 10)],
        *[("2000-06-01", "DADE", 1000), ("2000-06-01", "LEE", 7)],
    )
    boundaries = [
        {"where": "county = 'Monroe' AND month NOT BETWEEN 4 AND 10", "share": 0.5, "why": "Mixed"},
        {"where": "county IN ('Monroe', 'Dade')", "why": "Atlantic"},
        {"share": 0, "why": "Gulf"},
    ]
    assert landed(data, start_month=3, boundaries=boundaries) == {("all", 2000): 1105}
    with pytest.raises(DataError, match="meets none of the boundaries"):
        landed(data, boundaries=boundaries[:2])


@pytest.mark.parametrize(
    ("how", "expected"),
    [({"share": {2000: 0.5, 2001: 0.1}}, (35, 11)), ({"among": ["cero"]}, (37.5, 20))],
)
def test_a_share_of_unclassified_landings(how, expected):
    data = tickets(
        "year species amount",
        *[(2000, "KING", 30), (2000, "CERO", 10), (2000, "MIXED", 10), (2000, "COBIA", 99)],
        *[(2001, "KING", 10), (2001, "MIXED", 10)],
    )
    group = {"species": ["mixed"], "why": "Not sorted", **how}
    assert tuple(landed(data, species=["king"], unclassified=[group]).values()) == expected
    with pytest.raises(SettingsError, match="Say which belong to the stock"):
        landed(data)
    with pytest.raises(DataError, match='Did you mean "KING"'):
        landed(data, species=["kings"])


def test_fewer_than_three_vessels_or_dealers_is_confidential():
    def year(number, vessels, dealers, amounts=(1, 1, 1)):
        return zip([number] * 3, ["FL", "GA", "GA"], vessels, dealers, amounts, strict=True)

    data = tickets(
        "year state vessel dealer amount",
        *[*year(2000, "abc", "xyz"), *year(2001, "aba", "xyz"), *year(2002, "abc", "xxy")],
        *year(2003, "abc", "xyz", (1, 1, 0)),
        *((2004, "FL", vessel, vessel, 1) for vessel in "abcab"),
        *((2005, "FL", vessel, vessel, 1) for vessel in "ababb"),
    )
    table = otolith.landings(data, unit="lb").table
    assert table["confidential"].to_list() == [False, True, True, True, False, True]


def test_empty_amounts_are_missing_and_make_a_lower_bound():
    data = tickets("year amount", (2000, 5), (2000, None), (2001, None), (2002, 0))
    result = otolith.landings(data, unit="lb")
    assert result.table["value", "lower_bound"].rows() == [(5, True), (None, True), (0, False)]
    assert "lower bounds" in result.warnings[0]


def test_recreational_rows_are_kept_apart():
    data = tickets("year collection amount", (2000, "Commercial", 5), (2000, "Recreational", 9))
    assert landed(data) == {("all", 2000): 5}


TICKETS = st.lists(
    st.tuples(
        st.integers(2000, 2003),
        st.integers(1, 12),
        st.sampled_from(["GILL NET", "HOOK", "OTHER"]),
        st.floats(0.01, 1e7),
    ),
    max_size=30,
).map(lambda rows: tickets("year month gear amount", (2001, 8, "HOOK", 1.0), *rows))


@settings(max_examples=8)
@given(TICKETS, st.dictionaries(st.integers(1999, 2004), st.integers(1, 12), min_size=1))
def test_sharing_gears_and_changing_the_year_basis_conserve_the_total(data, start_month):
    result = landed(data, fleets=FLEETS, unassigned=OTHER, start_month=start_month)
    assert sum(result.values()) == pytest.approx(data["amount"].sum(), rel=1e-12)


@settings(max_examples=4)
@given(TICKETS, st.floats(0.01, 0.99))
def test_splitting_between_two_stocks_conserves_the_total(data, share):
    def stock(mixed, rest):
        zone = {"where": "month < 7", "share": mixed, "why": "Mixing"}
        boundaries = [zone, {"share": rest, "why": "The rest"}]
        winter = tickets("year month gear amount", (2001, 1, "HOOK", 1.0))
        return sum(landed(pl.concat([data, winter]), boundaries=boundaries).values())

    assert stock(share, 1) + stock(1 - share, 0) == pytest.approx(data["amount"].sum() + 1)


def test_the_command(command, tmp_path):
    (tmp_path / "t.csv").write_text("Day,gear,amount\n2000-02-01,A,1\n2000-05-01,B,2\n")
    done = command(
        *("landings", tmp_path / "t.csv", "--unit", "kg", "--fleet", "net=A,B"),
        *("--start-month", 3, "--read", "columns.date=Day"),
    )
    assert pl.read_csv(done.out.encode())["fleet", "year", "value"].rows() == [
        ("net", 1999, 1),
        ("net", 2000, 2),
    ]


def test_a_result_warns_aloud_and_draws_a_panel_for_each_fleet():
    data = tickets(
        "year gear amount", (2000, "HOOK", 5), (2001, "HOOK", None), (2000, "GILL NET", 1)
    )
    with pytest.warns(otolith.OtolithWarning, match="lower bounds|unknown in 2001"):
        result = otolith.landings(data, unit="lb", fleets=FLEETS)
    titles = [axis.get_title(side) for axis in result.plot().axes for side in ("left", "center")]
    assert list(filter(None, titles)) == ["line\nlandings (lb)", "net\nlandings (lb)"]


def test_a_boundary_does_not_take_a_thousands_mark_for_a_decimal_point(tmp_path):
    (file := tmp_path / "tickets.csv").write_text("year;depth;amount\n2000;30;1\n2000;1.200;2\n")
    shallow = [{"where": "depth < 50", "why": "Shelf"}, {"share": 0, "why": "Slope"}]
    with pytest.raises(SettingsError, match=r"boundaries: .*1\.200 \(ambiguous\)"):
        landed(file, boundaries=shallow)
    assert landed(file, boundaries=shallow, numbers=["depth"], decimal=",") == {("all", 2000): 1}
