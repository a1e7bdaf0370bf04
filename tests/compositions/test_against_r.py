"""Real samples, against R: pacfintools, nwfscSurvey, fishmethods, ALKr and base R."""

import io

import numpy as np
import polars as pl
import pytest

from otolith.project.compositions.table import comps


def read(path):
    return pl.read_csv(path, infer_schema_length=None)


def assert_matches(ours, theirs, keys, columns, rtol=1e-9, atol=1e-12):
    """`columns` maps ours to R's, which leaves out empty bins."""
    theirs = theirs.select(*keys, *(pl.col(b).alias(f"r_{a}") for a, b in columns.items()))
    theirs = theirs.cast({key: ours.schema[key] for key in keys})
    both = theirs.join(ours, keys, "left")
    for name in columns:
        np.testing.assert_allclose(both[name], both[f"r_{name}"], rtol=rtol, atol=atol)
    assert ours.join(theirs, keys, "anti")["proportion"].sum() == 0


@pytest.fixture(scope="module")
def sablefish(reference):
    return reference / "compositions" / "sablefish_commercial"


@pytest.fixture(scope="module")
def lingcod(reference):
    return reference / "compositions" / "lingcod_survey"


def weighted(folder, **how):
    fish = read(folder / "fish.csv.gz").filter(pl.col("gear").is_in(["HKL", "POT", "TWL"]))
    return comps(
        fish.with_columns(cm=pl.col("fork_length_mm") / 10).drop_nulls("cm"),
        length="cm",
        bins=(36, 90, 2),
        by=["gear", "year"],
        trip="trip_id",
        strata=["state"],
        landings=folder / "landings.csv",
        landings_unit="mt",
        weight_length=(2.20462 * 3.3e-6, 3.27),
        weight_unit="lb",
        **how,
    )


def expected(folder, name):
    return read(folder / "expected" / f"{name}.csv").rename(
        {"length_bin_cm": "length"}, strict=False
    )


def test_the_command_weights_by_landed_weight(sablefish, command):
    done = command(
        *("comps", sablefish / "fish.csv.gz", "--length", "fork_length_mm", "--bins", "360:900:20"),
        *("--by", "year,gear", "--trip", "trip_id", "--strata", "state"),
        *("--landings", sablefish / "landings.csv", "--method", "post-stratified"),
    )
    table = read(io.StringIO(done.out))
    assert table.columns[:7] == ["year", "gear", "length", "proportion", "se", "n_fish", "n_trips"]
    assert_matches(
        table.with_columns(pl.col("length") // 10),
        expected(sablefish, "length_comp_post_stratified"),
        ["gear", "year", "length"],
        {"proportion": "prop_by_landed_weight", "nominal": "prop_nominal"},
    )
    assert "2010 POT WA (16.3% of landings, 0 fish)" in done.err


def test_a_project_weights_lengths_by_numbers_and_reweights_ages(sablefish, build):
    entries = "".join(
        f'[[{of}_comps]]\nfleet = "{gear}"\n'
        'source = "port"\nlandings = "landed"\nstrata = ["state"]\n'
        for of in ("length", "age")
        for gear in ("HKL", "POT", "TWL")
    )
    made = build(
        f"""format = 1
        fleets.HKL.gears = ["HKL"]
        fleets.POT.gears = ["POT"]
        fleets.TWL.gears = ["TWL"]
        fleets.rest.gears = ["MID", "NET"]
        life_history.weight_length = {{ a = 3.3e-6, b = 3.27, unit = "kg", length_unit = "cm" }}
        compositions.length_bins = {{ first = 36, last = 90, width = 2 }}
        [stock]
        name = "Sablefish"
        years = [2007, 2010]
        ages = [0, 30]
        length_unit = "cm"
        length_type = "fork"
        [sources.port]
        kind = "samples"
        path = '{sablefish / "fish.csv.gz"}'
        length_unit = "mm"
        length_type = "fork"
        columns = {{ length = "fork_length_mm", trip = "trip_id" }}
        [sources.landed]
        kind = "landings"
        path = '{sablefish / "landings.csv"}'
        unit = "mt"
        columns.amount = "landings_mt"
        {entries}"""
    )

    def r(name):
        return expected(sablefish, name).rename({"gear": "fleet"})

    lengths, keys = r("length_comp_post_stratified"), ["fleet", "year"]
    columns = {"proportion": "prop_by_landed_numbers"}
    assert_matches(made.package["length_comps"], lengths, [*keys, "length"], columns)
    ages = r("age_comp_reweighted")
    columns = {"proportion": "prop_reweighted", "nominal": "prop_nominal"}
    assert_matches(made.details["catch_at_age"], ages, [*keys, "age"], columns)
    yearly = ages.group_by(keys).agg(pl.sum("n_aged"), pl.first("length_share_with_ages"))
    ours = made.details["composition_samples"].filter(table="age_comps").join(yearly, keys)
    assert ours.height == 11  # no trawl fish was aged in 2008
    assert ours["n_fish"].to_list() == ours["n_aged"].to_list()
    np.testing.assert_allclose(ours["share_aged"], ours["length_share_with_ages"], rtol=1e-9)
    # R turns kilograms into pounds by 2.20462, which is 1.2e-6 short.
    landed = r("strata").filter(fleet="TWL", year=2009)["landings_numbers"].sum()
    caught = made.details["catch_at_age"].filter(fleet="TWL", year=2009)["number"].sum()
    assert caught == pytest.approx(landed * 2.20462 / 2.20462262185, rel=1e-9)


@pytest.mark.parametrize("cap", ["none", "q95"])
@pytest.mark.parametrize("of", ["length", "age"])
def test_two_stage_expansion_matches_pacfintools(sablefish, of, cap):
    how = {"age": "age", "ages": (0, 30), "count_unaged_trips": True} if of == "age" else {}
    if cap == "q95":
        how["caps"] = {"trip": 0.95, "stratum": 0.95, "product": 0.95, "why": "As in R"}
    result = weighted(sablefish, method="two-stage", trip_catch="trip_landed_lb", **how)
    assert_matches(
        result.table.with_columns(pl.col("number") * pl.col("share_sampled")),
        expected(sablefish, f"{of}_comp_two_stage").filter(cap=cap),
        ["gear", "year", of],
        {"proportion": "prop", "number": "numbers", "n_trips": "n_trips", "n_fish": "n_fish"},
    )
    assert any("caps drop" in text for text in result.warnings) == (cap == "q95")


def test_bootstrap_sample_sizes_are_within_the_noise_of_r(sablefish):
    ours = weighted(sablefish, sample_size="bootstrap").table.unique(["gear", "year"])
    both = ours.join(expected(sablefish, "input_sample_size_bootstrap"), ["gear", "year"])
    assert both.height == 12
    assert ((both["n_input"] - both["iss"]).abs() < 4 * both["mc_sd_of_1000_reps"]).all()
    assert both["n_trips"].to_list() == both["n_trips_right"].to_list()


@pytest.mark.parametrize("of", ["length", "age"])
def test_survey_expansion_matches_nwfsc_survey(lingcod, of):
    strata = read(lingcod / "strata.csv")
    result = comps(
        lingcod / "fish.csv.gz",
        **({"length": "length_cm", "bins": (10, 110, 4)} if of == "length" else {}),
        **({"age": "age", "ages": (0, 12)} if of == "age" else {}),
        by="year",
        trip="haul_id",
        sex="sex",
        strata="stratum",
        hauls=lingcod / "hauls.csv.gz",
        areas=dict(zip(strata["stratum"], strata["area_km2"] * 100, strict=True)),
        read={"hauls.columns.catch": "catch_numbers", "hauls.columns.area_swept": "area_swept_ha"},
    )
    ours = result.table.with_columns(
        pl.col("number") * pl.col("share_sampled"),
        pl.col("sex").replace({"female": "F", "male": "M", "all": "U"}),
    )
    theirs = expected(lingcod, f"{of}_comp_two_stage").filter(pl.col("numbers") > 0)
    assert_matches(ours, theirs, ["year", "sex", of], {"number": "numbers"})
    sums = result.table.group_by("year", "joint").agg(pl.sum("proportion"))
    np.testing.assert_allclose(sums["proportion"], 1)


def test_trips_and_fish_are_counted_as_nwfsc_survey_counts_them(lingcod):
    result = comps(
        lingcod / "fish.csv.gz", length="length_cm", bins=(10, 110, 4), by="year", trip="haul_id"
    )
    theirs = expected(lingcod, "input_sample_size").filter(sex_grouped="all")
    ours = result.table.unique("year", maintain_order=True)
    assert ours.select("n_trips", "n_fish").rows() == theirs.select("n_tows", "n").rows()


def test_forward_key_and_its_errors_match_fishmethods(lingcod):
    how = {"length": "length_cm", "bins": (10, 110, 4), "age": "age", "ages": (0, 12)}
    assert_matches(
        comps(lingcod / "fish.csv.gz", by="year", method="key", **how).table,
        expected(lingcod, "age_comp_forward_key"),
        ["year", "age"],
        {"proportion": "prop", "se": "se_fishmethods", "n_fish": "n_aged"},
    )


def test_combined_key_matches_alkr(lingcod):
    fish = read(lingcod / "fish.csv.gz").filter(pl.col("year").is_between(2009, 2011))
    fish = fish.with_columns(pl.when(pl.col("year") < 2011).then("age"))
    how = {"length": "length_cm", "bins": (20, 90, 5), "age": "age", "ages": (0, 6)}
    assert_matches(
        comps(fish, by="year", method="combined-key", **how).table,
        expected(lingcod, "combined_key"),
        ["year", "age"],
        {"proportion": "prop"},
        atol=1e-7,
    )


def test_conditional_ages_match_nwfsc_survey(lingcod):
    how = {"length": "length_cm", "bins": (10, 110, 4), "age": "age", "ages": (0, 12)}
    ours = comps(lingcod / "fish.csv.gz", by="year", sex="sex", method="conditional", **how).table
    assert_matches(
        ours.with_columns(
            pl.col("sex").replace({"female": "F", "male": "M", "all": "U"}),
            n=pl.col("proportion") * pl.col("n_input"),
        ),
        expected(lingcod, "conditional_age_at_length"),
        ["year", "sex", "length", "age"],
        {"n": "n", "n_fish": "n_in_length_bin"},
    )


def test_conditional_ages_of_black_sea_bass(reference):
    folder = reference / "compositions" / "black_sea_bass"
    how = {"length": "total_length_mm", "bins": (0, 700, 10), "age": "age", "ages": (0, 8)}
    assert_matches(
        comps(folder / "fish.csv.gz", by="year", method="conditional", **how).table,
        expected(folder, "conditional_age_at_length").rename({"length_bin_mm": "length"}),
        ["year", "length", "age"],
        {"proportion": "prop"},
    )
