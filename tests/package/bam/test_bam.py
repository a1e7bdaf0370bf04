"""A small template in BAM's naming, and its data file."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import otolith
from otolith.package.admb import NumberFile
from otolith.package.bam.exporting import bam_file
from otolith.package.bam.importing import to_package
from otolith.package.bam.template import parse_data, parse_template
from otolith.package.notes import Notes
from otolith.package.targets import BamSettings, under_own_names
from otolith.schemas.errors import DataError, SettingsError

TPL = """
DATA_SECTION
!!cout << "Starting" << endl;
init_int styr; init_int endyr;
init_int endyr_rec_dev;
init_int endyr_selex_phase1;
number nyrs;
 LOCAL_CALCS
   nyrs=endyr-styr+1.;
 END_CALCS
init_int nages;
init_vector agebins(1,nages);
init_int nlenbins;
init_vector lenbins(1,nlenbins)  // midpoints
//init_int retired;
/* init_int
   also_retired; */
init_int styr_L_cHL;
init_int endyr_L_cHL;
init_vector obs_L_cHL(styr_L_cHL,endyr_L_cHL);
init_vector obs_cv_L_cHL(styr_L_cHL,endyr_L_cHL);
init_int styr_D_cHL;
init_int endyr_D_cHL;
init_vector obs_released_cHL(styr_D_cHL,endyr_D_cHL);
init_vector obs_cv_D_cHL(styr_D_cHL,endyr_D_cHL);
init_int styr_video;
init_int endyr_video;
init_vector video(styr_video,endyr_video);
init_vector video_cv(styr_video,endyr_video);
init_int nyr_agec_cHL;
init_ivector yrs_agec_cHL(1,nyr_agec_cHL);
init_vector nsamp_agec_cHL(1,nyr_agec_cHL);
init_vector nfish_agec_cHL(1,nyr_agec_cHL);
init_matrix obs_agec_cHL(1,nyr_agec_cHL,1,nages);
init_int nyr_lenc_pool_cHLD;
init_ivector yrs_lenc_pool_cHLD(1,nyr_lenc_pool_cHLD);
init_vector nfish_lenc_pool_cHLD(1,nyr_lenc_pool_cHLD);
init_int nyr_lenc_cHL_D;
init_ivector yrs_lenc_cHL_D(1,nyr_lenc_cHL_D);
init_vector nsamp_lenc_cHL_D(1,nyr_lenc_cHL_D);
init_matrix obs_lenc_cHL_D(1,nyr_lenc_cHL_D,1,nlenbins);
init_vector set_log_dev_vals_F_L_cHL(styr_L_cHL,endyr_L_cHL);
init_vector temperature(1,nyrs);
init_vector set_M(1,nages);
init_number minSS_agec_cHL;
init_matrix age_error(1,nages,1,nages);
init_number end_of_data_file;
PARAMETER_SECTION
  init_bounded_number steep(0.2,1,2);
PROCEDURE_SECTION
  f_cHL_L=lk_lognormal(pred_cHL_L_klb(styr_L_cHL,endyr_L_cHL), obs_L_cHL(styr_L_cHL,endyr_L_cHL));
"""
DAT = """\
2001 2003 # years
2002
2001
2
1 2
2
225 275
# landings
2001
2003
10.50\t20.0\t30 # klb
0.05 0.05 0.05
2001
2002
4 5
0.1 0.1
2002
2003
0.9 1.1
0.2 0.2
2
2001 2003
12 3
80 9
0.3333 0.6666 # first
0.5000 0.5000
2
2001 2002
30 10
1
2001
40
0.25 0.75
0.1 0.2 0.3
18 19 20
0.4 0.3
10
0.9 0.2
0.1 0.8
999
"""
TEMPLATE = parse_template(TPL, "model.tpl")
NAMES = {"fleets": {"line": "cHL"}, "variables": {"video": "indices/video"}}


def read(text=DAT):
    return parse_data(text, NumberFile("model.dat"), TEMPLATE)


def imported(file, names=NAMES):
    settings = BamSettings(**names)
    plain = to_package(file, TEMPLATE, settings, Notes())
    return under_own_names(plain, settings, "bam").with_settings({"bam": names})


@pytest.fixture(scope="module")
def package():
    return imported(read())


def updated(package):
    return bam_file(package, read(), TEMPLATE, Notes())


def test_import_reads_each_series_with_its_unit(package):
    assert package["removals"]["fleet", "year", "quantity", "value", "unit", "cv"].rows()[:2] == [
        ("line", 2001, "discards", 4, "kfish", 0.1),
        ("line", 2001, "landings", 10.5, "klb", 0.05),
    ]
    assert package["indices"]["index", "year", "value", "cv"].rows()[0] == ("video", 2002, 0.9, 0.2)
    ages = package["age_comps"].filter(age=1)["year", "proportion", "n_input", "n_fish", "use"]
    assert ages.rows() == [(2001, 0.3333, 12, 80, True), (2003, 0.5, 3, 9, False)]
    assert package["length_comps"]["partition", "length"].rows() == [
        ("discarded", 200),
        ("discarded", 250),
    ]
    assert package["periods"]["year", "weight"].rows() == [(2001, 30), (2002, 10)]
    assert package["ageing_error"].filter(true_age=2)["probability"].to_list() == [0.2, 0.8]
    assert package["life_history"]["natural_mortality"].to_list() == [0.4, 0.3]


def test_the_commands_give_back_the_same_file(tmp_path, command):
    dat, tpl, new = tmp_path / "a.dat", tmp_path / "a.tpl", tmp_path / "b.dat"
    dat.write_bytes(DAT.replace("\n", "\r\n").encode())
    tpl.write_bytes(TPL.encode())
    assert command("import", dat, "--from", "bam", "--tpl", tpl, "--out", tmp_path / "p").code == 0
    export = ("export", tmp_path / "p", "--to", "bam", "--tpl", tpl, "--out", new)
    assert command(*export).code == 2
    assert command(*export, "--into", dat).code == 0
    assert new.read_bytes() == dat.read_bytes()


def test_one_edit_moves_one_number(package):
    in_tonnes = pl.when(year=2002, quantity="landings")
    removals = package["removals"].with_columns(
        value=in_tonnes.then(45.359237).otherwise("value"),
        unit=in_tonnes.then(pl.lit("mt")).otherwise("unit"),
    )
    assert updated(package.with_tables(removals=removals)).text() == DAT.replace("20.0\t", "100\t")


def with_2004(package, *tables):
    def longer(table):
        return pl.concat([table, table.filter(year=2003).with_columns(year=pl.col("year") + 1)])

    later = package.with_settings({"stock.years": [2001, 2004]})
    return later.with_tables(**{name: longer(package[name]) for name in tables})


def test_adding_a_year_moves_the_bounds_and_what_rests_on_them(package):
    file = updated(with_2004(package, "removals", "age_comps"))
    years = (
        "endyr",
        "endyr_L_cHL",
        "endyr_rec_dev",
        "endyr_D_cHL",
        "endyr_video",
        "endyr_selex_phase1",
    )
    assert [file.number(name) for name in years] == [2004, 2004, 2003, 2002, 2003, 2001]
    assert file.vector("obs_L_cHL") == [10.5, 20, 30, 30]
    assert file.vector("yrs_agec_cHL") == [2001, 2003, 2004]
    assert file.vector("set_log_dev_vals_F_L_cHL") == [0.1, 0.2, 0.3, 0]
    assert file.vector("temperature") == [18, 19, 20, 20]


def test_a_new_year_without_landings_is_refused(package):
    with pytest.raises(DataError, match="obs_L_cHL, 2004: BAM would take no fish"):
        updated(with_2004(package, "indices"))


@pytest.mark.parametrize(
    ("table", "edit", "problem"),
    [
        ("removals", lambda t: t.filter(pl.col("year") != 2002), "obs_L_cHL, 2002: .* every year"),
        ("removals", lambda t: t.with_columns(unit=pl.lit("fish")), "obs_L_cHL is in klb"),
        ("removals", lambda t: t.with_columns(cv=None), "CV above 0"),
        (
            "removals",
            lambda t: t.with_columns(pl.col("quantity").replace("discards", "dead_discards")),
            "all releases, and applies the mortality",
        ),
        ("length_comps", lambda t: t.with_columns(period=None), "the template pools"),
        ("length_comps", lambda t: t.with_columns(pl.col("length") + 10), "bins that start at 250"),
    ],
)
def test_a_file_that_would_mislead_is_refused(package, table, edit, problem):
    with pytest.raises(DataError, match=problem):
        updated(package.with_tables(**{table: edit(package[table])}))


def test_usual_fleet_names_are_paired_and_the_rest_listed():
    handline = imported(read(), {"fleets": {"handline": "cHL"}})
    index = {
        "index": "trap",
        "fleet": "handline",
        "year": 2001,
        "value": 1,
        "cv": 1,
        "basis": "numbers",
    }
    handline = handline.with_tables(indices=pl.DataFrame([index])).with_settings({"bam": {}})
    notes = Notes()
    assert bam_file(handline, read(), TEMPLATE, notes).text() == DAT
    assert "removals/handline/landings: written to obs_L_cHL." in notes.changed.lines()
    assert notes.left_out.lines() == ("indices/trap: the template has no variable for it.",)
    with pytest.raises(SettingsError, match='Did you mean "cHL"'):
        updated(handline.with_settings({"bam.fleets.handline": "cHK"}))


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (DAT[: DAT.index("0.05 0.05 0.05") + 9], 'section "obs_cv_L_cHL", line 12: the file ends'),
        (DAT.replace("20.0", "2O.0"), 'section "obs_L_cHL", line 11: "2O.0" is not a number'),
        (DAT.replace("0.9 1.1", "0.9"), 'first row that .* is in section "video", line 19'),
        (DAT.replace("2001 2003\n12", "2001 3\n12"), '"yrs_agec_cHL", line 22: 3 is not a year'),
        (DAT.replace("0.1 0.8", "0.1 0.8 0"), "where 999 should be"),
    ],
)
def test_a_damaged_file_names_the_section_and_line(text, place):
    with pytest.raises(DataError, match=place):
        read(text)


def test_a_template_that_cannot_be_followed_says_where():
    with pytest.raises(DataError, match=r"line 12: .*agebins"):
        parse_data(
            DAT,
            NumberFile("a"),
            parse_template(TPL.replace("agebins(1,nages)", "agebins(1,f(2))"), "t"),
        )
    with pytest.raises(DataError, match="no DATA_SECTION"):
        parse_template(DAT, "model.tpl")


def test_the_template_is_needed():
    with pytest.raises(SettingsError, match="--tpl"):
        otolith.import_model("model.dat", source="bam")


@settings(max_examples=10)
@given(st.lists(st.floats(0, 1e6), min_size=3, max_size=8), st.data())
def test_any_series_reads_back_and_any_truncation_is_caught(package, landings, data):
    years = range(2001, 2001 + len(landings))
    row = package["removals"].filter(quantity="landings").head(1).drop("year", "value")
    removals = pl.DataFrame({"year": years, "value": landings}).join(row, how="cross")
    aged = pl.DataFrame(
        {"year": data.draw(st.lists(st.sampled_from(years), min_size=1, unique=True))}
    )
    ages = aged.join(package["age_comps"].filter(year=2001).drop("year"), how="cross")
    new = package.with_settings({"stock.years": [2001, years[-1]]})
    new = new.with_tables(removals=removals, age_comps=ages)
    file = updated(new)
    back = imported(file)
    assert_frame_equal(back["removals"].filter(quantity="landings"), new["removals"], rel_tol=1e-9)
    assert_frame_equal(back["age_comps"], new["age_comps"])
    text = file.text().rstrip()
    with pytest.raises(DataError, match=r'section "\w+", line \d+'):
        read(text[: data.draw(st.integers(0, len(text) - 1))])
