"""NOAA's estimate files and query-tool downloads, in projects and in `tidy`."""

import polars as pl
import pytest

from otolith.project.recreational.calibrate import calibrate
from otolith.project.tidy import tidy
from otolith.schemas.errors import DataError, SettingsError

ROWS = {
    "estimates/BSB_mrip_estim_catch_wave_1990_2019_nc.csv": 950 * 3,
    "estimates/mrip_catch_wave_2018.csv.gz": 13183 * 3,
    "estimates/ny_mrip_estim_catch_year_1981_2022.csv.gz": 8276 * 3,
    "estimates/ny_mrip_estim_effort_1981_2022.csv": 1927,
    "estimates/sharks_mrip_estim_catch_year_1981_2022.csv.gz": 9548 * 3,
    "query_tool/mrip_BLACK_SEA_BASS_catch_series.csv": 459,
    "query_tool/mrip_STRIPED_BASS_catch_series.csv": 44 * 2,
    "query_tool/mrip_directed_trip_18.csv": 13,
    "query_tool/mrip_effort_series.csv": 504,
}


@pytest.mark.parametrize("name", ROWS)
def test_tidy_gives_a_row_for_each_estimate(reference, name):
    table = tidy(reference / "mrip" / name).table
    assert table.height == ROWS[name]
    assert set(table["sector"]) == {"recreational"}
    assert set(table["currency"]) == {"fes-2018" if "query" in name else None}
    if "BLACK" in name:
        first, last = table.select(
            "state", "quantity", "value", "unit", "cv", "status", "part_year"
        )[[0, -1]].rows()
        assert first == ("CT", "catch", 65668, "fish", pytest.approx(0.312), "final", False)
        assert last == ("VA", "catch", 2090431, "fish", pytest.approx(0.233), "preliminary", True)
        assert "FLE" in table["state"]
    if "wave_2018" in name:
        row = table.filter(quantity="discards").row(0, named=True)
        assert (row["value"], row["cv"]) == (1354, pytest.approx(2065906**0.5 / 1354))


def test_a_full_stop_is_missing_and_not_zero(reference):
    table = tidy(reference / "mrip/query_tool/mrip_CHUB_MACKEREL_catch_series.csv").table
    rows = table.filter(year=1994).select("quantity", "value", "lower_bound").rows()
    assert rows == [("landings", 3541, True), ("discards", None, False)]


def project(kind, path, years, *more):
    return f"""
        format = 1
        stock = {{ name = "x", ages = [0, 5], years = {years} }}
        fleets.rec = {{}}
        removals = [{{ fleet = "rec", source = "noaa" }}]
        [sources.noaa]
        kind = "{kind}"
        path = "{path}"
    """ + "\n".join(more)


def test_an_estimate_file_is_summed_with_its_variances(build, reference):
    path = reference / "mrip/estimates/BSB_mrip_estim_catch_wave_1990_2019_nc.csv"
    text = project("mrip_estimates", path.as_posix(), [2019, 2019])
    with pytest.raises(SettingsError, match="do not say which calibration"):
        build(text)
    rows = build(text + 'currency = "fes-2018"').package["removals"]
    theirs = pl.read_csv(path, infer_schema_length=None).filter(YEAR=2019).sum()
    row = rows.filter(quantity="discards").row(0, named=True)
    assert row["value"] == pytest.approx(theirs["ESTREL"].item())
    assert (row["value"] * row["cv"]) ** 2 == pytest.approx(theirs["ESTRLVAR"].item())


def test_a_download_of_all_catch_types_gives_landings_and_discards(build, reference):
    path = reference / "mrip/query_tool/mrip_STRIPED_BASS_catch_series.csv"
    rows = build(project("mrip_query", path.as_posix(), [1981, 1981])).package["removals"]
    se = ((721156 * 0.221) ** 2 + (49591 * 0.508) ** 2) ** 0.5
    assert rows.sort("quantity").select("value", "cv", "currency").rows() == [
        (593474, pytest.approx(0.572), "fes-2018"),
        (721156 + 49591, pytest.approx(se / 770747), "fes-2018"),
    ]


DOWNLOAD = b"""\xef\xbb\xbfMarine Recreational Information Program Query Results

\xb7Geographic Area: NORTH CAROLINA

\xb7Fishing Mode: PRIVATE/RENTAL BOAT

\xb7WEIGHT OF FISH (KILOGRAMS)

Estimates are calibrated to reflect the 2026 Improved Fishing Effort Survey (FES) design.

"Estimate Status","Year","Common Name","Cumulative Through","PSE Harvest (A+B1) Total Weight","Harvest (A+B1) Total Weight"
"FINAL",2023,"COBIA","ANNUAL",10,100
"PRELIMINARY",2024,"COBIA","ANNUAL",20,200
"PRELIMINARY",2025,"COBIA","WAVE 4",30,50
"""  # noqa: E501


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ("", [100, None, None]),
        ("preliminary = true", [100, 200, None]),
        ("preliminary = true\npart_years = true", [100, 200, 50]),
    ],
)
def test_preliminary_and_part_years_are_kept_apart(build, settings, values):
    text = project("mrip_query", "q.csv", [2023, 2025], settings)
    rows = build(text, {"q.csv": DOWNLOAD}).package["removals"]
    assert rows["value"].to_list() == values
    assert rows.select("unit", "currency").row(0) == ("kg", "fes-2026")
    assert rows["lower_bound"][2] == (values[2] is not None)


def test_a_declared_currency_cannot_contradict_the_file(build):
    text = project("mrip_query", "q.csv", [2023, 2023], 'currency = "fes-2018"')
    with pytest.raises(SettingsError, match='say "fes-2026"'):
        build(text, {"q.csv": DOWNLOAD})


def test_a_total_over_modes_leaves_southeast_headboats_to_their_own_survey(build):
    srhs = """[sources.srhs]
        kind = "recreational_survey"
        path = "srhs.csv"
        currency = "none"
        unit = "kg"
        constants = { state = "NC", mode = "headboat" }"""
    text = project("mrip_query", "q.csv", [2023, 2023], srhs).replace(
        '"noaa" }', '["noaa", "srhs"] }'
    )
    files = {"q.csv": DOWNLOAD.replace(b"PRIVATE/RENTAL BOAT", b"ALL MODES COMBINED")}
    made = build(text, files | {"srhs.csv": "year,landings\n2023,7"})
    assert made.package["removals"]["value"].to_list() == [107]


def test_what_tidy_gives_can_be_calibrated(tmp_path):
    (tmp_path / "new.csv").write_bytes(DOWNLOAD)
    old = pl.DataFrame({"year": [2020, 2023], "value": [1.0, 0.4], "cv": 0.1})
    old = old.with_columns(quantity=pl.lit("landings"), unit=pl.lit("mt"), state=pl.lit("SC"))
    result = calibrate(
        old.with_columns(confidential=pl.lit("false")), new=tidy(tmp_path / "new.csv")
    )
    assert result.table["after"].to_list() == pytest.approx([0.25, 0.1])
    assert any("covers state NC and SC in 2023" in warning for warning in result.warnings)


def test_overlapping_downloads_are_refused(build):
    files = {"q1.csv": DOWNLOAD, "q2.csv": DOWNLOAD.replace(b"10,100", b"10,101")}
    with pytest.raises(
        DataError, match=r"q2.csv, line 12 .* q1.csv, line 12, and would be counted"
    ):
        build(project("mrip_query", "q*.csv", [2023, 2023]), files)
