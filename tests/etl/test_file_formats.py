"""The same three tickets, saved in every way that people save them."""

import gzip
import io
import zipfile
from datetime import date

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from otolith.etl import warehouse
from otolith.etl.prepared import AnnualSource
from otolith.etl.reading import delimited
from otolith.etl.tables import open_records
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger

TICKETS = [
    (date(2018, 2, 15), "Señuelo", "007", 1234.5),
    (date(2018, 3, 4), "NET", "2018112731511220180119", 0.000000000125),
    (date(2019, 12, 1), "NET", "9", None),
]
COLUMNS = ["date", "gear", "trip", "amount"]
CLEAN = (
    "date,gear,trip,amount\n"
    "2018-02-15,Señuelo,007,1234.5\n"
    "2018-03-04,NET,2018112731511220180119,1.25e-10\n"
    "2019-12-01,NET,9,\n"
)


def dated(*dates):
    text = CLEAN
    for old, new in zip(("2018-02-15", "2018-03-04", "2019-12-01"), dates, strict=True):
        text = text.replace(old, new)
    return text


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "m/d/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN,
    "byte-order mark": b"\xef\xbb\xbf" + CLEAN.encode(),
    "mark, then Latin-1": b"\xef\xbb\xbf" + CLEAN.encode("latin-1"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "lone CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("1.25", "1,25"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands by space": CLEAN.replace("1234.5", "1 234.5"),
    "44 title lines": 'Year,2018\n"Query, run today"\n' + "\N{BULLET} note\n" * 42 + CLEAN,
    "padded title": "Tickets,,,\n,,,\n" + CLEAN,
    "notes below": CLEAN + "\nSource: state tickets, all dealers\n* preliminary\n",
    "padded notes below": CLEAN + ",,,\nSource: state tickets,,,\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "padding": CLEAN.replace(",", " , ").replace("NET ", "NET\xa0"),
    "mixed-case header": CLEAN.replace("date,gear,trip,amount", "DATE, Gear,Trip ,AMOUNT"),
    "mixed-case codes": CLEAN.replace("NET,9", "net,9"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "row names from R": "".join(f'"{i or ""}",{x}\n' for i, x in enumerate(CLEAN.splitlines())),
    "SAS missing": CLEAN.replace("9,\n", "9,.\n"),
    "R missing": CLEAN.replace("9,\n", "9,NA\n"),
    "US dates": dated("2/15/2018", "03/04/2018", "12/1/2019 0:00"),
    "two-digit years": dated("2/15/18", "3/4/18", "12/1/19"),
    "day first": dated("15.02.2018", "04.03.2018", "01.12.2019"),
    "SAS dates": dated("15FEB2018", "04MAR2018:00:00:00", "1dec2019"),
    "spelled dates": dated("15-Feb-18", '"March 4, 2018"', "1 December 2019"),
    "compact dates": dated("20180215", "20180304", "20191201"),
    "timestamps": dated("2018-02-15T23:00:00", "2018-03-04 01:00:00", "2019/12/01"),
    "Excel day numbers": dated("43146", "43163", "43800.5"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a/t.csv": CLEAN, "README.txt": "x", "__MACOSX/._t.csv": "x"}),
    "Excel": workbook({"Notes": [["Read me"]], "Data": [["Title"], [], COLUMNS, *TICKETS]}),
}


DATES = [way for way in SAVED if "date" in way or "day" in way or "two-digit" in way]


@pytest.mark.parametrize(
    ("way", "quickly"),
    [(way, False) for way in SAVED] + [(way, True) for way in SAVED if way not in DATES],
)
def test_every_way_of_saving_gives_the_same_records(read, monkeypatch, way, quickly):
    if quickly:
        monkeypatch.setattr(delimited, "_PLAIN_FROM_BYTES", 0)
    table, _ = read(SAVED[way])
    assert table.select(COLUMNS).rows() == TICKETS
    assert table.select("year", "month").rows() == [(2018, 2), (2018, 3), (2019, 12)]


@pytest.mark.parametrize("quickly", [False, True])
@pytest.mark.parametrize(
    ("way", "lines"),
    [("clean", [2, 3, 4]), ("44 title lines", [46, 47, 48]), ("blank rows", [4, 7, 10])],
)
def test_each_record_keeps_its_line(read, monkeypatch, way, lines, quickly):
    if quickly:
        monkeypatch.setattr(delimited, "_PLAIN_FROM_BYTES", 0)
    assert read(SAVED[way])[0]["_line"].to_list() == lines


def test_lines_are_right_far_into_a_large_file(read):
    rows = [f"2018-02-15,NET,{i},1" for i in range(2, 300_000)]
    table, _ = read("date,gear,trip,amount\n" + "\n".join(rows))
    assert (table["trip"].cast(pl.Int64) == table["_line"]).all()
    assert table.height == len(rows)


def test_parquet_sas_and_frames(read, tmp_path, tickets_kind):
    table = pl.DataFrame(TICKETS, schema=COLUMNS, orient="row")
    table.write_parquet(tmp_path / "t[1].parquet")
    frame = pd.DataFrame(TICKETS, columns=COLUMNS)
    pyreadstat.write_xport(frame, tmp_path / "t.xpt")
    for name in ("t[1].parquet", "t.xpt"):
        assert read(path=name)[0].select(COLUMNS).rows() == TICKETS
    for data in (table, table.lazy(), frame, table.to_arrow()):
        with open_records(data, tickets_kind, Ledger()) as records:
            assert records.frame(COLUMNS).rows() == TICKETS


def test_codes_stored_as_numbers_are_text_without_a_point(read, tmp_path):
    pl.DataFrame({"year": [2018.0], "gear": [12.0]}).write_parquet(tmp_path / "t.parquet")
    assert read(path="t.parquet")[0].select("year", "gear").row(0) == (2018, "12")
    assert read(workbook({"a": [["year", "gear"], [2018, 12]]}))[0]["gear"][0] == "12"


def test_a_sheet_is_chosen_by_name_or_number_and_never_guessed(read):
    book = workbook({"Old": [["year"], [2001]], "New": [["year"], [2002]]})
    with pytest.raises(DataError, match=r'sheets "Old" and "New".*sheet=Old'):
        read(book)
    assert [read(book, sheet=sheet)[0]["year"][0] for sheet in ("new", 1)] == [2002, 2001]
    with pytest.raises(SettingsError, match='Did you mean "New"'):
        read(book, sheet="Nw")


def test_files_may_differ_in_order_case_and_presence_of_columns(read):
    files = {"a.csv": "Year,Lbs,Gear\n2001,1,X\n", "b.csv": "POUNDS,YEAR,area\n2,2002,07\n"}
    table, ledger = read(files, path="*.csv", columns={"amount": ["lbs", "pounds"], "gear": "gear"})
    assert table.select("year", "amount", "gear", "area", "_file").rows() == [
        (2001, 1.0, "X", None, "a.csv"),
        (2002, 2.0, None, "07", "b.csv"),
    ]
    assert ledger.warnings == ['data: no column "gear" in b.csv: it is missing there.']


def test_a_wide_table_is_stacked(read):
    wide = {"names_to": "year", "values_to": "amount"}
    table, _ = read("Landings\n\ngear,2001,2002\nNET,1.5,\nLINE,3,4\n", wide=wide)
    assert table.select("gear", "year", "amount", "_line").rows() == [
        ("NET", 2001, 1.5, 4),
        ("NET", 2002, None, 4),
        ("LINE", 2001, 3.0, 5),
        ("LINE", 2002, 4.0, 5),
    ]


@pytest.mark.parametrize("header", ["year,gear,amount\n", "gear,other\n", "no_records\n"])
def test_a_header_alone_is_no_records(read, header):
    table, ledger = read({"a.csv": header, "b.csv": CLEAN}, path="*.csv")
    assert table.height == 3
    assert ledger.warnings == ["data: a.csv has a header and no records."]


def test_declared_missing_codes(read):
    table, _ = read("year,amount,gear\n2001,-999,unk\n", missing=[-999, "unk"])
    assert table.select("amount", "gear").row(0) == (None, None)


def test_a_broken_record_is_rejoined_only_when_the_count_proves_it(read):
    table, ledger = read("year,gear,trip,amount\n2001,GILL\nNET,a,5\n2002,LINE,b,6\n")
    assert table.select("gear", "amount", "_line").rows() == [("GILLNET", 5, 2), ("LINE", 6, 4)]
    assert "line 2: a record broken over two lines was rejoined" in ledger.warnings[0]
    with pytest.raises(DataError, match="line 2: it has 2 fields, but the header has 4"):
        read("year,gear,trip,amount\n2001,GILL\nNET,5\n2002,LINE,b,6\n")


def test_a_quoted_cell_may_span_lines(read):
    table, _ = read('year,note,amount\n2001,"two,\nlines",5\n2002,,6\n')
    assert table.select("amount", "_line").rows() == [(5, 2), (6, 4)]


@pytest.mark.parametrize(
    ("content", "setting", "settled", "column", "value"),
    [
        ("date\n03/04/2018\n", "date_order", "dmy", "date", date(2018, 4, 3)),
        ("date\n13/04/2018\n04/13/2018\n", "date_order", None, None, None),
        ("date\n21230\n", "day_numbers", "sas", "date", date(2018, 2, 15)),
        ('year,amount\n2018,"1,234"\n', "decimal", ".", "amount", 1234),
        ("year;amount\n2018;1,234\n", "decimal", ",", "amount", 1.234),
        ("year;amount\n2018;1.234\n", "decimal", ",", "amount", 1234),
        ("year\tamount\n2018\t1.234\n", "decimal", ",", "amount", 1234),
    ],
)
def test_a_doubt_names_the_setting_that_settles_it(read, content, setting, settled, column, value):
    with pytest.raises(DataError, match=rf"(?s)t.csv, line \d.*--read {setting}="):
        read(content, bad_rows="set_aside", max_bad_share=1)
    if settled:
        assert read(content, **{setting: settled})[0][column][0] == value


def test_spaces_between_thousands_prove_a_decimal_comma(read):
    assert read("year;amount\n2018;78,442\n2019;4 060,803\n")[0]["amount"][0] == 78.442


def test_a_code_exported_as_a_float_is_the_same_code(read):
    table, _ = read("year,trip,area,mesh\n2018,12.0,7,3.0\n2018,12,7,3.5\n2018,012,7.0,3.0\n")
    assert table.select("trip", "area", "mesh").rows() == [
        ("12", "7", "3.0"),
        ("12", "7", "3.5"),
        ("012", "7", "3.0"),
    ]


def test_a_code_that_lost_its_zeros_in_a_spreadsheet_is_the_same_code(read):
    table, _ = read(
        "year,area\n2018,7\n2018,7\n2018,07\n2018,70\n2018,0\n2018,00\n2018,0A\n2018,A\n"
    )
    assert table["area"].to_list() == ["07", "07", "07", "70", "00", "00", "0A", "A"]


def test_nan_in_a_frame_is_missing(tickets_kind):
    frame = pl.DataFrame({"year": 2018, "amount": [1.5, float("nan"), 2], "depth": float("nan")})
    with open_records(frame, tickets_kind, Ledger()) as records:
        assert records.frame(["amount", "depth"]).rows() == [(1.5, None), (None, None), (2, None)]


def test_remarks_may_be_in_some_files_only(tmp_path):
    (tmp_path / "a.csv").write_text("year,net,remarks\n2018,1.5,revised\n")
    (tmp_path / "b.csv").write_text("year,net,remarks\n2019,2,\n")
    with open_records(tmp_path / "*.csv", AnnualSource, Ledger()) as records:
        assert records.frame(["net", "remarks"]).rows() == [(1.5, "revised"), (2, None)]


def test_a_prepared_table_may_have_a_column_of_remarks(tmp_path):
    (path := tmp_path / "t.csv").write_text("year,net,remarks\n2018,1.5,revised 2019\n2019,2,\n")
    with open_records(path, AnnualSource, Ledger()) as records:
        assert records.frame(["net", "remarks"]).rows() == [(1.5, "revised 2019"), (2, None)]


def test_evidence_late_in_a_file_settles_the_rows_before_it(read):
    table, _ = read("date;amount\n" + "03/04/2018;1.234\n" * 6000 + "25/04/2018;0,5\n")
    assert table.select("date", "amount").row(0) == (date(2018, 4, 3), 1234)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN + "2019-12-0", "line 5: it has 1 field"),
        (CLEAN + "2019-12-02,GILL NET", "line 5: it has 2 fields"),
        (CLEAN + "Total,,,1234.5\n", 'line 5: "date" is "Total"'),
        (CLEAN.replace("1234.5", "1,234.5"), "line 2: it has 5 fields"),
        (CLEAN.replace(",007", ',"007'), "line 2: a quotation mark"),
        (CLEAN.replace("1234.5", '"1234.5'), "line 2: a quotation mark"),
        (CLEAN.replace("1234.5", "1_234"), "not a number"),
        (CLEAN.replace("1234.5", "Inf"), "not a number"),
        (CLEAN.replace("1234.5", '"12,34.5"'), "not a number"),
        (CLEAN.replace("2018-02-15", "2018-02-30"), "not a date"),
        (CLEAN.replace("2018-02-15", "0018-02-15"), "not a date"),
        (CLEAN.replace("007", "2.01811E+21"), "a spreadsheet has turned into a number"),
        (workbook({"a": [["year", "trip"], [2018, 1511220180119001]]}), "a spreadsheet has"),
        ("year\n2018.5\n", "not a whole number"),
        ("year\n18\n", "below 1800"),
        ("yaer,amount\n2018,1\n", 'no column "year". Did you mean "yaer"'),
        ("year,amount,Amount\n2018,1,2\n", "more than one column could be"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        (b"PAR1 and no more", "damaged"),
        (zipped({"notes.pdf": "x"}), "notes.pdf"),
        ("year\n" + "1" * 1_100_000, "longer than the limit"),
        ("year" + "".join(f",c{i}" for i in range(6000)), "limit is 5,000"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_an_archive_that_unpacks_beyond_reason_is_refused(read):
    with pytest.raises(DataError, match="unpacks to more than"):
        read(gzip.compress(bytes(110_000_000)))


def test_names_codes_and_paths_stay_data(read):
    odd = "x'); DROP VIEW data; --\"$a"
    quoted = odd.replace('"', '""')
    table, _ = read(
        f'year,"{quoted}",gear\n2018,5,"{quoted}"\n',
        path="o'neil $x [1].csv",
        columns={"amount": odd},
        constants={"it's": odd},
        missing=["'"],
    )
    assert table.select("amount", "gear", "it's").row(0) == (5, odd, odd)


def test_every_real_mrip_file_reads_whole(read, reference):
    for path in sorted((reference / "mrip/microdata").glob("catch_198*")):
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        table, ledger = read(path=str(path), columns={"month": "wave"})
        rejoined = sum("rejoined" in warning for warning in ledger.warnings)
        assert table.height == len(content.strip().splitlines()) - 1 - rejoined


def test_spellings_and_totals_are_found_late_in_a_long_file(read):
    table, ledger = read("year,gear\n" + "2018,NET\n" * 25_000 + "2018,net\n2018,Total\n")
    assert table["gear"].unique().sort().to_list() == ["NET", "Total"]
    assert "t.csv, line 25003: this looks like a row of totals" in ledger.warnings[0]


def test_a_file_that_outgrows_the_first_allowance_of_memory_is_read(read, monkeypatch):
    allowances, reading = [], warehouse.reading

    def with_little_at_first(folder, paths, megabytes):
        allowances.append(megabytes)
        return reading(folder, paths, megabytes and 2)

    monkeypatch.setattr(warehouse, "reading", with_little_at_first)
    table, _ = read("year,amount\n" + "2018,1.5\n" * 50_000)
    assert (table["amount"].sum(), len(allowances)) == (75_000, 2)


def test_an_unusual_date_after_the_sample_is_read(read):
    table, _ = read("date,amount\n" + "2/15/2018,1\n" * 101_000 + "16FEB2018,1\n2/17/18,1\n")
    assert [day.isoformat() for day in table["date"][-3:]] == [f"2018-02-{d}" for d in (15, 16, 17)]
