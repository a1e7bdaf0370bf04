"""Recreational removals from a project file: sources, merging, waves and mean weights."""

import polars as pl
import pytest

from otolith.schemas.errors import DataError, SettingsError

HEADER = "common,strat_id,psu_id,id_code,year,wave,st,sub_reg,mode_fx,area_x,wp_int,landing,release,wgt_ab1"  # noqa: E501


def catch_file(*cells):
    """Each cell (year, wave, state, mode, fish) has two units, one of them empty: its CV is 1."""
    lines = [HEADER]
    for year, wave, st, mode, fish in cells:
        stratum, place = f"{year}{wave}{st}{mode}", f"{year},{wave},{st},6,{mode},1,10"
        lines.append(f"COBIA,{stratum},1,{stratum}1,{place},{fish / 10},{fish / 5},{fish / 2}")
        lines.append(f",{stratum},2,{stratum}2,{place},0,0,0")
    return "\n".join(lines)


def project(years, *blocks):
    return "\n".join(
        ['format = 1\n[stock]\nname = "x"\nages = [0, 5]', f"years = {years}", *blocks]
    )


MRIP = """
[sources.mrip]
kind = "mrip_catch"
path = "catch.csv"
currency = "fes-2018"
species = "cobia"
"""
ONE_FLEET = '[fleets.rec]\n[[removals]]\nfleet = "rec"\nsource = "mrip"\nquantity = "landings"\n'


def series(made, fleet="rec", quantity="landings"):
    rows = made.package["removals"].filter(fleet=fleet, quantity=quantity)
    return {row["year"]: row for row in rows.iter_rows(named=True)}


def test_a_species_filter_on_the_source_cannot_understate_the_error(build, reference):
    path = (reference / "mrip" / "microdata" / "catch_2018*").as_posix()
    source = MRIP.replace("catch.csv", path).replace("cobia", "red drum")
    keep = """filters = [{ keep = "sub_reg IN (6, 7) AND common = 'RED DRUM'", why = "Test" }]"""
    made = build(project([2018, 2018], source, keep, ONE_FLEET.replace("landings", "discards")))
    row = series(made, quantity="discards")[2018]
    # R's survey package; 654,965 is what filtering first gives.
    assert (row["value"], row["cv"] * row["value"]) == pytest.approx((4877340.72196, 799483.60426))
    assert (row["currency"], row["unit"], row["lower_bound"]) == ("fes-2018", "fish", True)
    assert any("no records at all for" in warning for warning in made.ledger.warnings)


def test_modes_go_to_fleets_and_none_is_left_over(build):
    files = {
        "catch.csv": catch_file((2000, 3, 37, 3, 30), (2000, 3, 37, 7, 40), (2000, 3, 37, 5, 5))
    }
    fleets = '[fleets.rec]\nmodes = ["shore", 7]\n[[removals]]\nsource = "mrip"\n'
    with pytest.raises(DataError, match='no fleet has the mode "charter"'):
        build(project([2000, 2000], MRIP, fleets), files)
    made = build(project([2000, 2000], MRIP, fleets, "[fleets.charter]\nmodes = [5]"), files)
    assert series(made)[2000]["value"] == 70
    assert series(made)[2000]["cv"] == pytest.approx(50 / 70)
    assert series(made, "charter", "discards")[2000]["value"] == 10


def test_two_fleets_without_modes_cannot_both_take_everything(build):
    text = project([2000, 2000], MRIP, ONE_FLEET, ONE_FLEET.replace("rec", "other"))
    with pytest.raises(SettingsError, match="gives the same catch to"):
        build(text, {"catch.csv": catch_file((2000, 3, 37, 3, 30))})


def test_a_year_without_files_is_unknown_and_one_without_catch_is_zero(build):
    text = (
        catch_file((2000, 3, 37, 3, 30))
        + "\n"
        + catch_file((2002, 3, 37, 3, 9)).split("\n", 1)[1].replace("COBIA", "SPOT")
    )
    rows = series(build(project([2000, 2002], MRIP, ONE_FLEET), {"catch.csv": text}))
    assert [row["value"] for row in rows.values()] == [30, None, 0]


def test_a_mode_that_is_no_longer_sampled_is_not_zero(build):
    cells = [(1985, 3, 37, 4, 30), (1985, 3, 37, 7, 1), (1986, 3, 37, 7, 1), (1987, 3, 37, 4, 9)]
    fleets = '[fleets]\nrec.modes = ["headboat"]\nother.modes = ["private"]\n'
    made = build(
        project([1985, 1987], MRIP, ONE_FLEET.replace("[fleets.rec]\n", fleets)),
        {"catch.csv": catch_file(*cells)},
    )
    assert [row["value"] for row in series(made).values()] == [30, None, 9]
    assert any("state NC, mode headboat in 1986" in warning for warning in made.ledger.warnings)


SURVEYS = """
[sources.srhs]
kind = "recreational_survey"
path = "srhs.csv"
currency = "none"
unit = "fish"
cv = "headboat_proxy"
columns = { landings = "Number", state = "Area" }
constants = { mode = "headboat" }
[sources.shares]
kind = "for_hire_shares"
path = "shares.csv"
[fleets.rec]
modes = ["charter", "headboat"]
"""
SURVEY_FILES = {
    "catch.csv": catch_file(
        (1985, 3, 37, 6, 100), (1986, 3, 37, 5, 60), (1986, 3, 37, 4, 999), (1986, 3, 51, 4, 80)
    ),
    "srhs.csv": "year,Area,Number,reported_trips,estimated_trips\n"
    "1985,NC,300,50,100\n1985,SC,100,90,100\n1986,North Carolina,200,100,100\n",
    "shares.csv": "year,charter,headboat,charter_variance\n1985,0.7,0.3,0.01\n",
}
MERGED = '[[removals]]\nsource = ["srhs", "mrip"]\nquantity = "landings"\n'
SPLIT = '[recreational]\nfor_hire_shares = "shares"\n'


def test_the_headboat_survey_takes_the_place_of_mrip_headboats(build):
    made = build(project([1985, 1986], MRIP, SURVEYS, MERGED, SPLIT), SURVEY_FILES)
    rows = series(made)
    assert [row["value"] for row in rows.values()] == pytest.approx([400 + 70, 200 + 60 + 80])
    proxy = 1 - (0.5 * 0.75 + 0.9 * 0.25) + 0.05
    charter = 0.7**2 * 100**2 + 100**2 * 0.01 - 0.01 * 100**2
    assert (rows[1985]["cv"] * 470) ** 2 == pytest.approx((proxy * 400) ** 2 + charter)
    assert rows[1985]["currency"] == "fes-2018"
    assert any("srhs stands in place of mrip" in (e.message or "") for e in made.ledger.entries)


def test_cvs_may_be_weighted_by_landings_and_precedence_reversed(build):
    rule = '[[precedence]]\nsource = "mrip"\nstates = [37]\nyears = [1985, 1985]\nwhy = "Test"'
    text = project([1985, 1986], MRIP, SURVEYS, MERGED, SPLIT, 'combine_cvs = "weighted"', rule)
    rows = series(build(text, SURVEY_FILES))
    assert rows[1985]["value"] == 100 + 100
    assert rows[1986]["cv"] == pytest.approx((0.05 * 200 + 100) / 340)


def test_a_survey_with_no_state_takes_every_state_but_not_quietly(build):
    files = SURVEY_FILES | {"srhs.csv": "year,Area,Number\n1986,,200\n"}
    made = build(project([1986, 1986], MRIP, SURVEYS, MERGED), files)
    assert series(made)[1986]["value"] == 200 + 60
    assert any("state VA, mode headboat in 1986" in warning for warning in made.ledger.warnings)


def test_a_survey_may_mark_its_own_rows(build):
    marked = "year,Area,Number,confidential,lower_bound\n1986,NC,200,Y,Y"
    survey = SURVEYS + MERGED.replace('["srhs", "mrip"]', '"srhs"')
    row = series(build(project([1986, 1986], survey), SURVEY_FILES | {"srhs.csv": marked}))[1986]
    assert row["confidential"] and row["lower_bound"]


def test_a_survey_of_several_species_must_say_which(build):
    files = SURVEY_FILES | {
        "srhs.csv": "year,Area,Number,species\n1986,NC,200,Cobia\n1986,NC,5,Gag"
    }
    text = project([1986, 1986], MRIP, SURVEYS, MERGED)
    with pytest.raises(DataError, match='"COBIA" and "GAG", which would be added'):
        build(text, files)
    assert series(build(text, files, ["sources.srhs.species=cobia"]))[1986]["value"] == 340


def test_overlapping_surveys_are_never_added(build):
    with pytest.raises(DataError, match=r"only part of.*for_hire in 1985"):
        build(project([1985, 1986], MRIP, SURVEYS, MERGED), SURVEY_FILES)
    apart = [MERGED.replace('["srhs", "mrip"]', f'"{name}"') for name in ("srhs", "mrip")]
    with pytest.raises(DataError, match="would be counted twice"):
        build(project([1985, 1986], MRIP, SURVEYS, *apart), SURVEY_FILES)


def test_the_sefsc_shares_split_for_hire_between_two_fleets(build, reference):
    path = (reference / "mrip" / "sefsc" / "forhire_partitioning_ratios.csv").as_posix()
    shares = f"""
        [sources.shares]
        kind = "for_hire_shares"
        path = "{path}"
        [sources.shares.columns]
        state = "NEW_STA"
        charter = "Cbt"
        headboat = "Hbt"
        charter_variance = "Cbt_var"
        headboat_variance = "Hbt_var"
        [fleets.charter]
        modes = ["charter"]
        [fleets.headboat]
        modes = ["headboat"]
        [[removals]]
        source = "mrip"
    """
    made = build(
        project([1981, 1981], MRIP, shares, SPLIT),
        {"catch.csv": catch_file((1981, 3, 51, 6, 1000))},
    )
    assert series(made, "headboat")[1981]["value"] == pytest.approx(281.980059)
    assert series(made, "charter")[1981]["value"] == pytest.approx(718.019941)


def test_a_survey_without_releases_makes_the_total_a_lower_bound(build):
    texas = """
        [sources.texas]
        kind = "recreational_survey"
        path = "texas.csv"
        currency = "fes-2018"
        unit = "kfish"
        constants = { state = "TX", mode = "private" }
        [fleets.rec]
        modes = ["private"]
        [[removals]]
        source = ["mrip", "texas"]
    """
    files = {
        "catch.csv": catch_file(*((2000, wave, 37, 7, 10) for wave in range(2, 7))),
        "texas.csv": "year,landings,landings_se\n2000,2,0.1\n",
    }
    made = build(project([2000, 2000], MRIP, texas), files)
    assert (series(made)[2000]["value"], series(made)[2000]["lower_bound"]) == (2050, False)
    assert series(made, quantity="discards")[2000]["lower_bound"]
    assert any("no value for source texas in 2000" in w for w in made.ledger.warnings)


def test_years_that_one_source_lacks_are_lower_bounds_until_they_are_filled(build):
    texas = """
        [fleets.rec]
        [[removals]]
        fleet = "rec"
        quantity = "landings"
        source = ["mrip", "texas"]
        [sources.texas]
        kind = "recreational_survey"
        path = "texas.csv"
        currency = "none"
        unit = "fish"
        constants = { state = "TX", mode = "private" }
    """
    files = {
        "catch.csv": catch_file(*((y, w, 37, 7, 2) for y in (1982, 1983) for w in range(2, 7))),
        "texas.csv": "year,month,landings\n1983,5,100\n1983,6,200\n1984,5,500\n",
    }
    rows = series(build(project([1982, 1984], MRIP, texas), files))
    assert [row["lower_bound"] for row in rows.values()] == [True, False, True]
    rule = 'unsampled = [{ years = [1982, 1982], waves = [3], method = "mean", why = "Test", '
    rows = series(
        build(project([1982, 1984], MRIP, texas, rule + "from_years = [1983, 1984] }]"), files)
    )
    assert (rows[1982]["value"], rows[1982]["lower_bound"]) == (10 + 400, False)


def test_a_hindcast_takes_its_reference_effort_from_the_trip_files(build):
    more = """
        steps = [{ rule = "hindcast", years = [1980, 1980], effort = "older", cv = 0.6, why = "Test", reference_years = [1981, 1981], reference_effort = "trips" }]
        [series]
        trips = { source = "trips" }
        older = { source = "older", column = "days" }
        [sources]
        trips = { kind = "mrip_trips", path = "catch.csv" }
        older = { kind = "annual", path = "older.csv" }
    """  # noqa: E501
    files = {"catch.csv": catch_file((1981, 3, 37, 7, 30)), "older.csv": "year,days\n1980,8"}
    rows = series(build(project([1980, 1981], ONE_FLEET, more, MRIP), files))
    assert rows[1980]["value"] == pytest.approx(8 * 30 / 20)


WAVES = {
    "catch.csv": catch_file(
        *((1981, wave, 12, 7, 100) for wave in range(2, 7)),
        *((1982, wave, 12, 7, 30 if wave == 1 else 20) for wave in range(1, 7)),
        *((1983, wave, 12, 7, 10 if wave == 1 else 60) for wave in range(1, 7)),
    )
}


@pytest.mark.parametrize(
    ("rule", "added"),
    [
        ('method = "ratio", from_years = [1982, 1983]', 500 * 40 / 400),
        ('method = "mean", from_years = [1982, 1983]', 20),
        ('method = "zero"', 0),
    ],
)
def test_an_unsampled_wave_is_filled_by_a_stated_rule(build, rule, added):
    rule = f'unsampled = [{{ years = [1981, 1981], waves = [1], {rule}, why = "Not run" }}]'
    row = series(build(project([1981, 1983], MRIP, rule, ONE_FLEET), WAVES))[1981]
    assert (row["value"], row["lower_bound"]) == (pytest.approx(500 + added), False)
    ratio_variance = (30**2 + 10**2 + 0.1**2 * 5 * (20**2 + 60**2)) / 400**2
    variance = {
        50: 1.1**2 * 50_000 + 500**2 * ratio_variance - ratio_variance * 50_000,
        20: 50_000 + (30**2 + 10**2) / 4,
        0: 50_000,
    }
    assert (row["cv"] * row["value"]) ** 2 == pytest.approx(variance[added])


def test_an_unsampled_wave_is_never_silently_zero_and_a_sampled_one_never_filled(build):
    rows = series(build(project([1981, 1983], MRIP, ONE_FLEET), WAVES))
    assert [row["lower_bound"] for row in rows.values()] == [True, False, False]
    rule = 'unsampled = [{ years = [1981, 1982], waves = [1], method = "zero", why = "Test" }]'
    with pytest.raises(DataError, match="wave 1 in 1982 was sampled"):
        build(project([1981, 1983], MRIP, rule, ONE_FLEET), WAVES)


def test_fishing_years_come_from_waves(build):
    rows = series(build(project([1981, 1983], "start_month = 3", MRIP, ONE_FLEET), WAVES))
    assert [row["value"] for row in rows.values()] == [500 + 30, 100 + 10, 300]
    assert [row["lower_bound"] for row in rows.values()] == [False, False, True]
    with pytest.raises(DataError, match="no wave that lies in one fishing year"):
        build(project([1981, 1983], "start_month = 4", MRIP, ONE_FLEET), WAVES)


def test_mean_weights_fall_back_until_there_are_enough_fish(build):
    weighed = [(2000, 3, 37, 7, 1.0), (2000, 3, 37, 7, 3.0), (2000, 4, 37, 7, 8.0)]
    sizes = pl.DataFrame(weighed, ["year", "wave", "st", "mode_fx", "wgt"], orient="row")
    imputed = sizes[:1].with_columns(wgt=99.0, wgt_imp=1)
    sizes = pl.concat([sizes, imputed], how="diagonal").with_columns(
        strat_id=1, psu_id=1, area_x=1, sub_reg=6, common=pl.lit("COBIA")
    )
    files = {
        "catch.csv": catch_file((2000, 3, 37, 7, 10), (2000, 4, 37, 7, 20), (2001, 4, 51, 3, 5)),
        "size.csv": sizes.write_csv(),
    }
    rule = """
        [sources.sizes]
        kind = "mrip_sizes"
        path = "size.csv"
        species = "cobia"
        [recreational]
        mean_weights = { sizes = "sizes", min_fish = 2 }
    """
    made = build(project([2000, 2001], MRIP, ONE_FLEET, 'unit = "kg"', rule), files)
    assert made.details["mean_weights"].select("level", "n_fish", "mean_weight_kg").rows() == [
        ("srysmwa", 2, 2),
        ("srysm", 3, 4),
        ("s", 3, 4),
    ]
    assert [row["value"] for row in series(made).values()] == pytest.approx([20 + 80, 20])
    own = build(project([2000, 2001], MRIP, ONE_FLEET, 'unit = "kg"'), files)
    assert series(own)[2000]["value"] == pytest.approx(150)
