import polars as pl
import pytest

from otolith.schemas.errors import SettingsError
from otolith.sql.filters import rows_meeting

TRIPS = pl.DataFrame(
    {
        "month": [1, 5, 10, None],
        "state": ["FL", "ga", "FL", "NC"],
        "area": ["1", "1.4", "10", "2"],
        'odd "name"': [1.0, 2.0, 3.0, 4.0],
    }
)


@pytest.mark.parametrize(
    ("expression", "kept"),
    [
        ("month BETWEEN 5 AND 10", [1, 2]),
        ("state = 'fl'", [0, 2]),
        ("state IN ('GA', 'nc')", [1, 3]),
        ("state NOT IN ('GA')", [0, 2, 3]),
        ("state LIKE 'f%'", [0, 2]),
        ("upper(state) = 'GA'", [1]),
        ("area = 1", [0]),
        ("area < 5", [0, 1, 3]),
        ("area IN (2, 10)", [2, 3]),
        ("area * 2 > month", [0, 2]),
        ("area > -1.5 AND Month IS NULL -- a note", [3]),
        ("coalesce(state, NULL) <> 'FL'", [1, 3]),
        ("CASE WHEN state = 'FL' THEN month > 3 ELSE true END", [1, 2, 3]),
        ('"odd ""name""" > 3', [3]),
        ("CAST(area AS DOUBLE) = 10", [2]),
    ],
)
def test_keeps_the_rows_that_meet_it(expression, kept):
    assert rows_meeting(TRIPS, expression).arg_true().to_list() == kept


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("month IN (SELECT 1 FROM read_csv('other.csv'))", "one row"),
        ("true FROM read_csv('other.csv')", "single expression"),
        ("true; COPY records TO 'copy.csv'", "not an SQL expression"),
        ("true; SELECT 1", "single expression"),
        ("true UNION SELECT true", "single expression"),
        ("true) OR (true", "not an SQL expression"),
        ("getenv('HOME') = ''", "not allowed"),
        ("random() < 0.5", "not allowed"),
        ("month > avg(month) OVER ()", "one row"),
        ("mnth > 3", 'Did you mean "month"'),
        ("month + 1", "true or false"),
        ("state = 12", "single quotes"),
    ],
)
def test_refuses_anything_else(expression, reason):
    with pytest.raises(SettingsError, match=reason):
        rows_meeting(TRIPS, expression)
