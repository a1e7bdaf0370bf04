import polars as pl
import pytest

from otolith.project.removals.tables import series
from otolith.schemas.errors import DataError


def table(values, **labels):
    rows = pl.DataFrame({"year": list(values), "value": list(values.values())})
    return rows.with_columns(**{name: pl.lit(label) for name, label in labels.items()})


def by_year(result):
    return dict(result.table.select("year", "value").rows())


CATCH = table({1981: 30, 1982: 60}, unit="fish")
EFFORT = {
    "fhwar": table({1970: 100, 1975: 200, 1980: 300, 1985: 300}),
    "mrip": table({1981: 600, 1982: 600}),
}
HINDCAST = {"rule": "hindcast", "years": [1970, 1980], "effort": "fhwar", "cv": 0.6, "why": "Test"}
HINDCAST |= {"reference_years": [1981, 1982], "recall_bias": 0.75}


@pytest.mark.parametrize(
    ("more", "rate"),
    [
        ({}, 0.15),
        ({"reference_effort": "mrip"}, 0.075),
        ({"reference_effort": "mrip", "match_years": [1981, 1981]}, 2 * 0.075),
    ],
)
def test_a_hindcast_is_interpolated_effort_times_a_catch_rate(more, rate):
    result = series(CATCH, [HINDCAST | more], others=EFFORT)
    values = by_year(result)
    assert [values[1970], values[1972], values[1981]] == pytest.approx([75 * rate, 105 * rate, 30])
    assert result.table["cv"][0] == 0.6


def test_a_hindcast_neither_extrapolates_nor_overwrites():
    with pytest.raises(DataError, match="no value on both sides of 1968-1969"):
        series(CATCH, [HINDCAST | {"years": [1968, 1980]}], others=EFFORT)
    with pytest.raises(DataError, match="already has values in 1981"):
        series(CATCH, [HINDCAST | {"years": [1970, 1981]}], others=EFFORT)


@pytest.mark.parametrize(("overlap", "scale"), [(None, 1), ([2004, 2005], (0.25 + 0.75) / 2)])
def test_the_super_ratio_scales_a_donors_discard_ratio(overlap, scale):
    others = {
        "own": table({2003: 1, 2004: 1, 2005: 2}, unit="kfish"),
        "landed": table({2003: 50, 2004: 100, 2005: 100}, unit="fish"),
        "released": table({2003: 150, 2004: 200, 2005: 40}, unit="fish", quantity="discards"),
    }
    step = {"rule": "discard_ratio", "years": [2003, 2003], "landings": "own", "overlap": overlap}
    step |= {"donor_landings": "landed", "donor_discards": "released", "why": "Test"}
    own = table({2004: 500, 2005: 600}, unit="fish", quantity="discards")
    values = by_year(series(own, [step], others=others))
    assert values == pytest.approx({2003: 3 * 1000 * scale, 2004: 500, 2005: 600})


def test_proxy_discards_do_not_join_discards_in_another_currency():
    others = {
        "landed": table({2003: 50}, unit="fish", currency="chts"),
        "released": table({2003: 150}, unit="fish", quantity="discards", currency="chts"),
    }
    step = {"rule": "discard_ratio", "years": [2003, 2003], "landings": "landed", "why": "Test"}
    step |= {"donor_landings": "landed", "donor_discards": "released"}
    own = table({2004: 500}, unit="fish", quantity="discards", currency="fes-2018")
    with pytest.raises(DataError, match="on different scales"):
        series(own, [step], others=others)
