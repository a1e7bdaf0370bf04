from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otolith.etl.tables import open_records
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Filter
from otolith.schemas.stock import Fleet

BAD = 'year,amount\n2001,5\n2001,"1,2O4"\n2002,x\n20O3,7\n2003,-1\n2004,6\n'


def counts(ledger):
    return [(e.action, e.records, e.amount) for e in ledger.entries if e.records is not None]


def test_bad_rows_stop_the_run_and_are_all_listed(read):
    with pytest.raises(DataError) as raised:
        read(BAD)
    assert str(raised.value).splitlines() == [
        't.csv, line 3: "amount" is "1,2O4", which is not a number (1 more row like it).',
        '    line 4 "x"',
        't.csv, line 5: "year" is "20O3", which is not a whole number.',
        't.csv, line 6: "amount" is "-1", which is below 0.',
        "Correct the file, or give --read bad_rows=set_aside.",
    ]


def test_bad_rows_are_quarantined_up_to_the_stated_share(read):
    with pytest.raises(DataError, match=r"4 rows of 6 \(66.67%\), more than the 1.00%"):
        read(BAD, bad_rows="set_aside")
    _, ledger = read(BAD, bad_rows="set_aside", max_bad_share=0.7)
    assert counts(ledger) == [("read", 6, 17), ("rejected", 4, 6), ("used", 2, 11)]
    assert "4 rows of 6" in ledger.warnings[0]


def test_duplicates_are_found_by_the_key(read):
    files = {
        "a.csv": "trip,year,amount\n1,2001,5\n2,2001,5\n",
        "b.csv": "trip,year,amount\n2,2001,5\n",
    }
    with pytest.raises(DataError, match=r'b\.csv, line 2 has the same "trip" as a\.csv, line 3'):
        read(files, path="*.csv", key=["trip"])
    _, ledger = read(files, path="*.csv", key=["trip"], duplicates="keep_first")
    assert counts(ledger) == [("read", 3, 15), ("set_aside", 1, 5), ("used", 2, 10)]
    files["b.csv"] = "trip,year,amount\n2,2001,6\n"
    with pytest.raises(DataError, match="but other values"):
        read(files, path="*.csv", key=["trip"], duplicates="keep_first")


def test_overlapping_downloads_are_never_counted_twice_without_a_word(read):
    files = {"a.csv": "year,amount\n2001,5\n2002,6\n", "b.csv": "amount,year\n6,2002\n7,2003\n"}
    assert "1 record in a.csv is also in b.csv" in read(files, path="*.csv")[1].warnings[0]
    with pytest.raises(DataError, match=r"c\.csv is a copy of a\.csv"):
        read({"c.csv": files["a.csv"]}, path="*.csv")


def test_a_file_matched_twice_is_read_once(read, tmp_path, tickets_kind):
    (tmp_path / "t.csv").write_text("year\n2001\n")
    with open_records(["*.csv", "./t.csv"], tickets_kind, ledger := Ledger()) as records:
        assert records.frame().height == 1
    assert "matched by two paths" in ledger.warnings[0]


def test_a_date_in_the_future_warns(read):
    _, ledger = read(f"date\n2018-01-01\n{date.today().year + 10}-01-01\n")
    assert "t.csv, line 3" in ledger.warnings[0]
    assert "in the future" in ledger.warnings[0]


def test_a_row_of_subtotals_warns_until_it_is_set_aside(read):
    content = "year,state,amount\n2001,FL,1\n2001,GA,2\n2001,Total,3\n"
    assert "line 4: this looks like a row of totals" in read(content)[1].warnings[0]
    assert not read(content, filters=[{"keep": "state <> 'total'", "why": "sums"}])[1].warnings


def test_a_filter_does_not_guess_at_a_number_in_a_text_column(read):
    content, deep = "year;amount;depth\n2001;0,5;1.200\n", [{"keep": "depth > 9", "why": "deep"}]
    with pytest.raises(SettingsError, match="numbers"):
        read(content, filters=deep)
    assert read(content, filters=deep, numbers=["depth"])[0]["depth"].to_list() == [1200]


def test_gear_codes_find_their_fleets_and_strays_are_listed(tickets_kind):
    table = pl.DataFrame({"year": 2001, "gear": [" net", "HOOK", "pot", "pot", None]})
    fleets = {"nets": Fleet(gears=["NET"]), "lines": Fleet(gears=["hook"])}
    with open_records(table, tickets_kind, Ledger()) as records:
        with pytest.raises(DataError, match=r'"pot" \(2 records\) and "" \(1 record\)'):
            records.with_fleets(fleets)
        assigned = records.with_fleets(fleets, spare=["POT", ""]).frame()["fleet"]
    assert assigned.to_list() == ["nets", "lines", None, None, None]


ROW = st.tuples(
    st.sampled_from(["2001", "2002", "2003", "2O04", ""]),
    st.sampled_from(["net", "NET ", "line", ""]),
    st.sampled_from(["1.5", "20", "0", "1e6", "", "NA", "x", "-3"]),
)


@given(rows=st.lists(ROW.filter(any), min_size=1, max_size=30))
def test_read_equals_used_plus_set_aside_plus_rejected(tmp_path_factory, tickets_kind, rows):
    path = tmp_path_factory.mktemp("tickets") / "t.csv"
    path.write_text("\n".join(["year,gear,amount,n", *(",".join([*r, "1"]) for r in rows)]))
    settings = {"bad_rows": "set_aside", "max_bad_share": 1}
    with open_records(path, tickets_kind, ledger := Ledger(), settings=settings) as records:
        records.in_years((2001, 2002)).filtered([Filter(keep="gear = 'net'", why="nets")]).use()
    ledger.check_balance()

    good = [row for row in rows if row[0].isdigit() and row[2] not in ("x", "-3")]
    used = [row for row in good if row[0] != "2003" and row[1].strip().lower() == "net"]
    totals = dict(ledger.table().group_by("action").agg(pl.sum("records")).rows())
    assert totals["read"] == len(rows)
    assert totals.get("rejected", 0) == len(rows) - len(good)
    assert counts(ledger)[-1] == (
        "used",
        len(used),
        sum(float(row[2]) for row in used if row[2] not in ("", "NA")),
    )
