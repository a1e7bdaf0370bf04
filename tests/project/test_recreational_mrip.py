"""`mrip` against NOAA's published estimates, R's survey package and hand calculations."""

import io
import zipfile

import polars as pl
import pytest

from otolith.project.recreational.mrip import mrip
from otolith.schemas.errors import DataError, SettingsError

CELL = ["year", "wave", "sub_reg", "st", "mode_fx", "area_x"]
NAMES = {"landing": "landings", "release": "released", "wgt_ab1": "weight_kg"}
NAMES |= {"claim": "a", "harvest": "b1"}


@pytest.fixture(scope="module")
def folder(reference):
    return reference / "mrip"


def files(folder, *patterns):
    return [folder / "microdata" / pattern for pattern in patterns]


def expected(folder, name):
    table = pl.read_csv(folder / "expected" / f"{name}.csv", infer_schema_length=None)
    table = table.rename({"common": "species"}, strict=False)
    texts = [pl.col("sp_code").cast(pl.String)] if "sp_code" in table else []
    return table.with_columns(pl.col("variable").replace(NAMES), *texts)


def beside(theirs, ours, key):
    """Each expected row, with our `value` and `error`."""
    long = pl.concat(
        ours.select(*key, variable=pl.lit(name), value=name, error=f"{name}_se")
        for name in theirs["variable"].unique()
    )
    return theirs.join(long, [*key, "variable"], "left", validate="m:1")


def assert_matches(theirs, ours, key):
    rows = beside(theirs, ours, key).filter(pl.col("value").is_not_null() | (pl.col("total") > 0))
    assert rows["value"].to_list() == pytest.approx(rows["total"].to_list(), rel=1e-6, abs=1e-9)
    assert rows["error"].to_list() == pytest.approx(rows["se"].to_list(), rel=1e-6, abs=1e-9)
    return rows


def test_every_official_total_of_2018_and_its_standard_error_in_r(folder):
    key = [*CELL, "sp_code"]
    ours = mrip(files(folder, "catch_2018*"), by=key, types="weight_kg")
    assert any("weight_kg is a lower bound" in warning for warning in ours.warnings)
    rows = assert_matches(expected(folder, "official_comparison_2018_w1w2"), ours.table, key)
    assert rows.height == 7047
    assert (rows["value"] - rows["official_total"]).abs().max() <= 0.5 + 1e-6


def test_files_of_every_era_read_and_match_r(folder):
    key = [*CELL[:-1], "sp_code"]
    eras = files(folder, "catch_1981*", "catch_201[26]*", "catch_2022*")
    result = mrip(eras, by=key, keep="sub_reg IN (6, 7)")
    theirs = expected(folder, "catch_by_species_state_mode_wave").filter(pl.col("year") != 2018)
    assert assert_matches(theirs, result.table, key).height == theirs.height
    assert any("catch_19811.csv has a header and no records" in w for w in result.warnings)


@pytest.mark.parametrize("rule", ["certainty", "adjust", "average"])
def test_units_are_counted_before_any_species_filter(folder, rule):
    theirs = expected(folder, "variance_options_2018_w1w2")
    theirs = theirs.filter(pl.col("method") == f"lonely_{rule}")
    ours = mrip(
        files(folder, "catch_2018*"),
        species=theirs["species"].to_list(),
        keep="sub_reg IN (6, 7)",
        single_psu=rule,
    )
    assert assert_matches(theirs, ours.table, ["species"]).height == 8


def test_effort_matches_r(folder):
    ours = mrip(files(folder, "trip_2018*"), table="effort", by=CELL).table
    assert assert_matches(expected(folder, "effort_2018"), ours, CELL).height == 150


def test_directed_trips_match_r(folder):
    theirs = expected(folder, "directed_trips_2018")
    species = theirs["species"].unique().to_list()
    ours = mrip(files(folder, "*_2018*"), table="directed", species=species, by=CELL[:4]).table
    assert assert_matches(theirs, ours, [*CELL[:4], "species"]).height == 384


def test_county_domains_match_r(folder):
    north = "st = 37 AND cnty IN (15, 29, 41, 53, 55, 139, 143, 177, 187)"
    domains = {
        "FL_EAST": "state = 'FLE'",
        "FL_MONROE": "state = 'FLW' AND cnty = 87",
        "FL_WEST_NO_MONROE": "state = 'FLW'",
        "NC_NORTH_COUNTIES": north,
        "NC_SOUTH_COUNTIES": "st = 37",
    }
    ours = mrip(files(folder, "*_2018*"), domains=domains).table
    theirs = expected(folder, "county_domains_2018_w1w2").rename({"zone": "domain"})
    assert assert_matches(theirs, ours, ["domain", "species"]).height > 40


def test_length_frequencies_match_r(folder):
    theirs = expected(folder, "length_frequency_2018_w1w2")
    theirs = theirs.with_columns(length=pl.col("l_in_bin").cast(pl.Float64)).drop_nulls("length")
    ours = mrip(files(folder, "size_2018*"), table="lengths", by=["year", "sub_reg"]).table
    key = ["sub_reg", "species", "length"]
    assert assert_matches(theirs, ours, key).height == theirs.height
    both = theirs.join(ours, key)
    assert both["proportion_right"].to_list() == pytest.approx(both["proportion"], rel=1e-6)


def test_product_variances_match_noaa_for_new_york(folder):
    effort = folder / "estimates" / "ny_mrip_estim_effort_1981_2022.csv"
    key = [*CELL, "sp_code"]
    call = {"types": ["a", "b1", "catch"], "effort": effort, "keep": "st = 36"}
    ours = mrip(files(folder, "catch_20182*"), by=key, **call).table
    rows = beside(expected(folder, "product_variance_ny_2018_w2"), ours, key)
    assert rows.height == 22
    assert (rows["error"] ** 2).to_list() == pytest.approx(rows["variance"].to_list(), rel=1e-6)
    published = pytest.approx(rows["official_variance"].to_list(), rel=1e-6, abs=0.5)
    assert (rows["error"] ** 2).to_list() == published

    added = ours["a_se"] ** 2 + ours["b1_se"] ** 2
    assert (ours["landings_se"] ** 2).to_list() == pytest.approx(added.to_list())

    key.remove("wave")
    call["keep"] = "st = 36 AND mode = 'private'"
    ours = mrip(files(folder, "catch_1982*"), by=key, **call).table
    official = pl.read_csv(
        folder / "estimates" / "ny_mrip_estim_catch_year_1981_2022.csv.gz", infer_schema_length=None
    )
    both = ours.join(official.rename(str.lower).cast({"sp_code": pl.String}), key)
    compared, sums = {}, {"landings": "land_var", "catch": "tot_var"}
    for name, variance in (
        {"a": "estclvar", "b1": "esthvar", "released": "estrlvar"} | sums
    ).items():
        rows = both.filter(pl.col(name) > 0)
        assert (rows[f"{name}_se"] ** 2).to_list() == pytest.approx(rows[variance], rel=1e-6)
        compared[name] = rows.height
    assert (compared["a"] + compared["b1"] + compared["released"], compared["landings"]) == (
        140,
        60,
    )


def test_the_other_trip_and_size_files_read(folder):
    trips = mrip(files(folder, "trip_198*", "trip_2022*"), table="effort").table
    assert trips["year"].to_list() == [1982, 2022]
    fish = mrip(files(folder, "size_1981*", "size_2022*"), table="samples").table
    assert set(fish["year"]) == {2022}


# Two ids that a float cannot tell apart, a unit with no fish, and a stratum with one unit.
CATCH = """\
common,strat_id,psu_id,id_code,year,wave,month,st,sub_reg,mode_fx,area_x,wp_int,claim,harvest,release,claim_unadj,harvest_unadj,release_unadj
COBIA,a,2018112731511220180119,1,2018,1,1,12,6,7,1,10,2,1,4,4,1,4
,a,2018112731511220180119,2,2018,1,1,12,6,7,1,10,0,0,0,0,0,0
COBIA,a,2018112731511220180120,3,2018,1,2,12,6,7,1,10,0,0,2,0,0,2
SPOT,a,2018112731511220180121,4,2018,1,2,12,6,7,1,10,5,0,0,5,0,0
COBIA,b,2018112731511220180122,5,2018,1,2,12,6,3,1,100,1,0,1,1,0,1
"""
TRIPS = """\
strat_id,psu_id,id_code,year,wave,month,st,sub_reg,mode_fx,area_x,wp_int,cnty,leader,cntrbtrs,hrsf,kod
a,2018112731511220180119,1,2018,1,1,12,6,7,1,10,87,1,4,3,wd
a,2018112731511220180119,2,2018,1,1,12,6,7,1,10,87,1,,2.5,wd
a,2018112731511220180120,3,2018,1,2,12,6,7,1,10,9,3,1,99.9,wd
a,2018112731511220180121,4,2018,1,2,12,6,7,1,10,9,4,1,1,wd
b,2018112731511220180122,5,2018,1,2,12,6,3,1,100,9,5,1,2,we
x,1,6,2018,1,99,12,6,5,1,7,,6,,,xx
"""


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def test_the_command_gives_the_designed_columns_and_a_hand_calculation(command, write):
    done = command("mrip", write("c.csv", CATCH), "--species", "cobia", "--by", "year,wave")
    (row,) = pl.read_csv(io.StringIO(done.out)).to_dicts()
    assert list(row) == [
        "year",
        "wave",
        "species",
        "landings",
        "landings_se",
        "released",
        "released_se",
    ]
    # Releases in stratum a are 40, 20 and 0; b keeps its catch and adds no variance.
    assert row["released"] == 160
    assert row["released_se"] ** 2 == pytest.approx(3 / 2 * (20**2 + 0 + 20**2))
    assert (row["landings"], row["landings_se"]) == pytest.approx((130, 30))


def test_a_record_broken_over_two_lines_is_rejoined(write):
    result = mrip(write("c.csv", CATCH.replace("0120,3,2018,", "0120,3,20\n18,")), species="cobia")
    assert result.table["released"].item() == 160
    assert result.ledger["message"].str.contains("line 4").any()


def test_an_id_that_a_spreadsheet_rounded_is_refused(write):
    with pytest.raises(DataError, match=r"line 4.*2\.01811E\+21.*spreadsheet"):
        mrip(write("c.csv", CATCH.replace("2018112731511220180120", "2.01811E+21")))


def test_files_cut_down_to_one_species_are_warned_of():
    cut = pl.read_csv(io.StringIO(CATCH), infer_schema=False).filter(common="COBIA")
    assert any("standard errors are too small" in w for w in mrip(cut).warnings)


def test_two_releases_of_one_wave_are_refused(write):
    twice = [write("old.csv", CATCH), write("new.csv", CATCH.replace(",10,", ",8,"))]
    with pytest.raises(DataError, match="same strata of one wave"):
        mrip(twice)


def test_a_renamed_species_stays_one_species():
    rows = pl.read_csv(io.StringIO(CATCH.replace("COBIA,b", "LING,b")), infer_schema=False)
    rows = rows.with_columns(sp_code=pl.col("common").replace({"COBIA": "1", "LING": "1"}))
    assert mrip(rows, species="cobia").table.select("species", "released").rows() == [("LING", 160)]


def test_a_missing_count_is_not_zero(write):
    with pytest.raises(DataError, match="line 4: there is no value for release"):
        mrip(write("c.csv", CATCH.replace("10,0,0,2,", "10,0,0,,")))


def test_fishing_years_split_a_wave_by_month(write):
    table = mrip(write("c.csv", CATCH), species="cobia", start_month=2).table
    assert table.select("year", "released").rows() == [(2017, 40), (2018, 120)]
    assert table["released_se"].to_list() == pytest.approx([40, 20])


def test_filler_trips_keep_their_effort_in_fishing_years(write):
    table = mrip(write("trip.csv", TRIPS), table="effort", start_month=2).table
    assert table.select("year", "trips").rows() == [(2017, 20 + 7), (2018, 120)]


def test_trips_are_groups_with_catch_for_those_interviewed(tmp_path):
    with zipfile.ZipFile(tmp_path / "ps_2018.zip", "w") as archive:
        archive.writestr("catch_20181.csv", CATCH)
        archive.writestr("trip_20181.csv", TRIPS)
    table = mrip(tmp_path / "ps_2018.zip", table="trips", species="cobia").table
    # Two of the four anglers behind 4 type A fish were interviewed: 2 + 1 landed, 4 released.
    assert table.select("trip", "anglers", "angler_hours", "landings", "catch").rows() == [
        ("1", 2, 5.5, 3, 7),
        ("3", 1, None, 0, 2),
        ("4", 1, 1, 0, 0),
        ("5", 1, 2, 1, 2),
    ]


def test_a_county_needs_every_trip(write):
    catch = write("catch.csv", CATCH)
    with pytest.raises(SettingsError, match="needs MRIP's trip files"):
        mrip(catch, by="cnty")
    with pytest.raises(DataError, match="line 6: this trip is not in"):
        mrip([catch, write("trip.csv", TRIPS.replace(",5,2018", ",9,2018"))], by="cnty")


def test_imputed_lengths_are_a_choice_and_never_samples():
    fish = pl.DataFrame(
        {
            "psu_id": ["1", "1", "2", "3"],
            "common": ["COBIA", "COBIA", "COBIA", None],
            "lngth": [254, 300, 260, None],
            "lngth_imp": [0, 1, 0, 0],
            "wp_size": [10, 20, 30, 5],
        }
    ).with_columns(year=2018, wave=1, st=12, mode_fx=7, strat_id=pl.lit("a"))
    kept = mrip(fish, table="lengths").table
    assert kept.select("length", "fish", "n_fish").rows() == [(10, 40, 2), (11, 20, 0)]
    # Residuals t - p T of the units are -10, 10 and 0.
    assert kept["proportion_se"][0] == pytest.approx((3 / 2 * 200) ** 0.5 / 60)
    measured = mrip(fish, table="lengths", imputed_lengths="set_aside").table
    assert measured.select("length", "proportion").rows() == [(10, 1)]
