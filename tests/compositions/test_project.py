"""Compositions from a project file and from the command line."""

import polars as pl
import pytest
from pytest import approx

from otolith.project.compositions.table import comps
from otolith.project.runner import run
from otolith.project.tracing import trace
from otolith.schemas.errors import DataError, OtolithWarning, SettingsError

STOCK = """format = 1
fleets = { line.gears = ["H"], net.gears = ["N"] }
[compositions]
length_bins = [100, 200, 300]
[stock]
name = "S"
years = [2000, 2001]
ages = [0, 2]
length_unit = "mm"
length_type = "fork"
"""
SAMPLES = (
    STOCK
    + """[sources.fish]
kind = "samples"
path = "fish.csv"
length_unit = "cm"
length_type = "fork"
weight_unit = "kg"
size_limits = [{ length = 15, unit = "cm", type = "fork" }]
[sources.landed]
kind = "landings"
path = "landed.csv"
unit = "kg"
"""
)
FILES = {
    "fish.csv": """date,gear,state,trip,length,weight,age,disposition
2000-02-01,H,NC,a,10,1,0,kept
2000-05-01,H,SC,b,20,1,,kept
2000-05-01,H,FL,c,30,4,2,kept
2000-05-01,H,FL,c,12,0.1,,released
2000-05-01,N,FL,d,20,1,1,kept
""",
    "landed.csv": "year,gear,state,amount\n2000,H,NC,30\n2000,H,SC,10\n2000,H,FL,40\n",
}
LINE = 'fleet = "line"\nsource = "fish"\npartition = "retained"\n'
PREPARED = STOCK + '[sources.t]\nkind = "annual"\npath = "t.csv"\n'


def shares(made, table="length_comps", **which):
    return made.package[table].filter(True, **which)["proportion"].to_list()


def test_groupings_partitions_and_measured_weights(build):
    made = build(
        SAMPLES
        + f"""[compositions.groupings.region]
        column = "state"
        groups = {{ north = ["nc", "sc"], south = ["FL"] }}
        [[length_comps]]
        {LINE}landings = "landed"
        strata = ["region"]
        [[length_comps]]
        {LINE.replace("retained", "discarded")}""",
        FILES,
    )
    assert shares(made, partition="retained") == approx([0.4, 0.4, 0.2])
    assert shares(made, partition="discarded") == [1, 0, 0]


def test_undersized_fish_and_the_fishing_year(build):
    entry = f'{SAMPLES}[[length_comps]]\n{LINE}undersized = "set_aside"'
    assert shares(build(entry, FILES)) == [0, 0.5, 0.5]
    later = ["stock.start_month=3", "stock.years=[1999, 2000]", "length_comps.1.undersized=keep"]
    assert shares(build(entry, FILES, later)) == [1, 0, 0, 0, 0.5, 0.5]


def test_a_key_from_several_fleets_and_conditional_ages(build):
    made = build(
        f"""{SAMPLES}[[age_comps]]
        {LINE}key_fleets = ["line", "net"]
        [[age_comps]]
        {LINE}method = "conditional"
        ageing_error = "usual"
        [ageing_error.usual]
        cv = 0.1""",
        FILES,
    )
    assert shares(made, "age_comps") == approx([1 / 3] * 3)
    at_length = made.package["age_at_length"].filter(proportion=1)
    assert at_length.select("length", "last_length", "age").rows() == [(100, 100, 0), (300, 300, 2)]
    assert any("count them twice" in text for text in made.ledger.warnings)


def test_a_key_from_another_source_keeps_the_sexes_apart(build):
    made = build(
        f"""{STOCK}[sources]
        measured = {{ kind = "samples", path = "l.csv", length_unit = "mm", length_type = "fork" }}
        aged = {{ kind = "samples", path = "a.csv", length_unit = "mm", length_type = "fork" }}
        [[age_comps]]
        fleet = "line"
        source = "aged"
        length_source = "measured"
        length_filters = [{{ keep = "length < 300", why = "-" }}]
        sexes = "separate"
        sample_size = "fish"
        """,
        {
            "l.csv": "year,trip,sex,length\n2000,a,U,100\n2000,a,F,100\n2000,b,M,100\n"
            "2000,b,M,300\n",
            "a.csv": "year,sex,length,age\n2000,F,100,0\n2000,M,100,1\n2000,M,300,2\n",
        },
    )
    found = made.package["age_comps"].filter(pl.col("proportion") > 0)
    assert found.select("sex", "age", "n_trips").rows() == [("female", 0, None), ("male", 1, None)]


def test_pooled_conditional_ages_keep_their_years(build):
    pool = 'pools = [{ years = [2000, 2001], weights = "fish", why = "-" }]'
    files = FILES | {"fish.csv": FILES["fish.csv"] + "2001-05-01,H,FL,e,30,4,1,kept\n" * 3}
    made = build(f'{SAMPLES}[[age_comps]]\n{LINE}method = "conditional"\n{pool}', files)
    rows = made.package["age_at_length"].filter(length=300)
    assert rows["proportion"].to_list() == [0, 0.75, 0.25]
    assert made.package["periods"].filter(period=rows["period"][0])["weight"].to_list() == [1, 3]


def test_fish_of_another_or_unknown_fate_do_not_pass_unremarked(build):
    entry = f'{SAMPLES}[[length_comps]]\nfleet = "line"\nsource = "fish"\n'
    warning = " ".join(build(f'{entry}landings = "landed"', FILES).ledger.warnings)
    assert "discarded fish are weighted by landings: fish.csv, line 5" in warning
    files = FILES | {"fish.csv": FILES["fish.csv"].replace("1,1,kept", "1,1,")}
    with pytest.raises(DataError, match="no fish are left"):  # the net's fish are not discards
        build(entry.replace('"line"\n', '"net"\npartition = "discarded"\n'), files)


def test_a_survey_is_not_confidential_for_having_one_vessel(build):
    entry = SAMPLES.replace('"samples"', '"samples"\nconstants.vessel = "Palmetto"')
    for kind in ("fishery", "survey"):
        made = build(f"{entry}[[length_comps]]\n{LINE}", FILES, [f"fleets.line.kind={kind}"])
        assert made.package.confidential == (kind == "fishery")


def test_undersized_fish_cannot_be_set_aside_with_no_size_limit(build):
    entry = f'{SAMPLES}[[length_comps]]\n{LINE}undersized = "set_aside"'
    with pytest.raises(SettingsError, match="no fish of fish has a size limit"):
        build(entry, FILES, ["sources.fish.size_limits=[]"])


def test_lengths_and_ages_that_share_records_each_have_their_own_account(build):
    made = build(f"{SAMPLES}[[length_comps]]\n{LINE}[[age_comps]]\n{LINE}method = 'key'", FILES)
    counts = made.ledger.table().drop_nulls(["product", "records"])
    for product in ("length_comps/line/retained", "age_comps/line/retained"):
        own = counts.filter(product=product).select("rule", "records").rows()
        assert own == [("other fleets", 1), ("not retained", 1), (None, 3)]


def test_a_survey_raises_fish_to_hauls_and_areas(build):
    made = build(
        f"""{SAMPLES}[sources.hauls]
        kind = "hauls"
        path = "hauls.csv"
        [[length_comps]]
        {LINE}hauls = "hauls"
        strata = ["zone"]
        areas = {{ in = 100, out = 10 }}""",
        FILES
        | {
            "hauls.csv": "year,trip,zone,catch,area_swept\n"
            "2000,a,in,4,2\n2000,z,in,0,1\n2000,b,out,2,1\n2000,c,out,6,1\n"
        },
    )
    assert made.details["catch_at_length"]["number"].to_list() == approx([100, 10, 30])


def test_mrip_sizes_are_weighted_and_imputed_fish_are_no_sample(build, reference):
    file = next(iter(sorted((reference / "mrip").rglob("size_20182*"))))
    made = build(
        f"""{STOCK.replace("2000, 2001", "2018, 2018")}[sources.sizes]
        kind = "mrip_sizes"
        path = '{file}'
        species = ["SPANISH MACKEREL"]
        imputed_lengths = "keep"
        [[length_comps]]
        fleet = "line"
        source = "sizes"
        length_bins = [100, 400]"""
    )
    raw = pl.read_csv(file, infer_schema=False).rename(str.lower).filter(common="SPANISH MACKEREL")
    raw = raw.select(pl.col("lngth", "wp_size", "lngth_imp").cast(float)).drop_nulls("lngth")
    large = raw.filter(pl.col("lngth") >= 400)["wp_size"].sum() / raw["wp_size"].sum()
    assert shares(made) == approx([1 - large, large])
    assert made.package["length_comps"]["n_fish"][0] == raw.filter(lngth_imp=0).height


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('strata = ["state"]', 'length_comps/line/retained: .* no use for "strata"'),
        ('landings = "landed"\nstrata = ["stat"]', 'Did you mean "state"'),
        ('landings = "landed"\nmethod = "two-stage"', "has no `trip_catch`"),
        ('method = "key"', "is for ages"),
        ("areas = { a = 1, b = 2 }", "several areas need the strata"),
        ('[compositions.groupings.r]\ncolumn = "s"\ngroups = { a = [1], b = ["01"] }', "in both a"),
        ("length_bins = { first = 0, last = 25, width = 10 }", "last bin's lower edge"),
    ],
)
def test_wrong_settings_are_explained(build, keys, message):
    with pytest.raises(SettingsError, match=message):
        build(f"{SAMPLES}[[length_comps]]\n{LINE}{keys}", FILES)


def test_prepared_rows_stay_as_printed_and_keep_their_pool(build):
    made = build(
        f"""{PREPARED}[[age_comps]]
        fleet = "line"
        source = "t"
        minimum = {{ trips = 10, fish = 11, why = "SEDAR 78's rule" }}
        pools = [{{ year = 2000, weights = {{ 1999 = 3, 2000 = 1 }}, why = "Thin" }}]""",
        {
            "t.csv": "year,n_trips,n_fish,age_0_prop,age_1_prop,age_2_prop,age_3plus_prop\n"
            "2000,10,11,0.333,0.333,0.3,0.033\n2001,9,99,1,0,0,0\n"
        },
    )
    assert shares(made, "age_comps", use=True) == approx([0.333] * 3, abs=1e-12)
    assert made.package["periods"].select("year", "weight").rows() == [(1999, 3), (2000, 1)]


def test_prepared_lengths_as_counts_under_midpoints(build):
    entry = f'{PREPARED}[[length_comps]]\nfleet = "line"\nsource = "t"\nprefix = ""\n'
    entry += 'labels = "midpoints"\n'
    files = {"t.csv": "year,n_trips,150,160\n2000,4,30,10\n"}
    table = build(f"{entry}rescale = true", files).package["length_comps"]
    assert table.select("length", "proportion").rows() == [(145, 0.75), (155, 0.25)]
    with pytest.raises(DataError, match=r"t.csv, line 2: the bins do not sum to 1"):
        build(entry, files)


def test_trace_and_the_report_show_the_weighting(tmp_path):
    entries = "".join(
        f'[[{of}_comps]]\n{LINE}landings = "landed"\nstrata = ["state"]\n'
        for of in ("length", "age")
    )
    life = "[life_history]\ngrowth = { linf = 400, k = 0.3, t0 = -1 }\nnatural_mortality = 0.2"
    for name, text in (FILES | {"otolith.toml": SAMPLES + entries + life}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    out = run(tmp_path).folder
    # Of three fish of 1, 1 and 4 kg, the first stands for 30 of the 30 + 10 + 10 that were landed.
    steps = trace(out, "length_comps", fleet="line", year=2000, length=100).steps
    assert steps["rule"].to_list() == [
        *("nominal", "stratum FL", "stratum NC", "stratum SC", "weighted")
    ]
    assert steps["before"].to_list() == approx([None, *[1 / 3] * 4])
    assert steps["after"].to_list() == approx([1 / 3, 0.5, 0.375, 0.125, 0.6])
    assert trace(out, "age_comps", fleet="line", year=2000).steps["after"][-1] == approx(0.5)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Ages of line: reweighted to lengths that are post-stratified by state" in page
    assert "Growth: von Bertalanffy, given." in page
    assert "Paired bars for each stratum" in page


def test_a_call_leaves_alone_the_columns_that_it_does_not_name():
    fish = {"Year": 2000, "FL": [10, 25], "weight": "heavy", "frequency": 9, "fork_length": 1}
    result = comps(pl.DataFrame(fish), length="FL", bins=(10, 20, 10), by="Year")
    assert result.table.select("Year", "proportion", "n_fish").rows() == [(2000, 0.5, 2)] * 2
    assert len(result.plot("bubbles").axes) == 1


def test_a_call_applies_a_key_to_the_weighted_lengths_of_another_file():
    aged = pl.DataFrame({"FL": [10, 20, 20], "age": [0, 1, 2]})
    measured = pl.DataFrame({"FL": [10, 20], "wp": [1, 3]})
    how = {"length": "FL", "bins": (10, 20, 10), "age": "age", "expansion": "wp"}
    table = comps(aged, length_source=measured, **how).table
    assert table.select("number", "n_fish").rows() == [(1, 3), (1.5, 3), (1.5, 3)]


def test_a_filter_on_the_fish_alone_is_pointed_out():
    fish = pl.DataFrame({"gear": [*"HN"], "state": "FL", "length": 10})
    landed = fish.select("gear", "state", amount=5)
    how = {"length": "length", "bins": (10, 20, 10), "strata": "state", "landings_unit": "fish"}
    with pytest.warns(OtolithWarning, match='chosen by "gear", but the landings are summed over'):
        comps(fish, landings=landed, keep="gear = 'H'", **how)


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--length", "length", "--bins", "10-30"], 2, "FIRST:LAST:WIDTH"),
        (["--length", "length"], 2, "needs length bins"),
        (["--length", "lenght", "--bins", "10:30:10"], 1, 'Did you mean "length"'),
        (["--age", "age", "--set", "minimun.trips=3"], 2, 'Did you mean "minimum"'),
    ],
)
def test_a_wrong_call_is_explained(command, tmp_path, flags, code, message):
    (file := tmp_path / "fish.csv").write_text(FILES["fish.csv"], encoding="utf-8")
    done = command("comps", file, *flags)
    assert (done.code, message in done.err) == (code, True), done.err
