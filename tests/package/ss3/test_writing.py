"""Files written from a package, against SS3's format worked by hand."""

import math

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import otolith
from otolith.package.contents import Package
from otolith.package.notes import Notes
from otolith.package.ss3.datafile import parse
from otolith.package.ss3.exporting import ss3_file
from otolith.package.ss3.importing import to_package
from otolith.schemas.errors import DataError, SettingsError

CATCH = {"fleet": "line", "year": 2001, "quantity": "landings", "value": 1, "unit": "mt", "cv": 0.1}
INDEX = {
    "index": "trawl",
    "fleet": "trawl",
    "year": 2001,
    "value": 2,
    "cv": 0.2,
    "basis": "numbers",
}
FLEETS = [{"fleet": "line"}, {"fleet": "trawl", "kind": "survey"}]


def package(years=(2001, 2003), ss3=None, **tables):
    stock = {"name": "Test", "years": list(years), "ages": [1, 4], "length_unit": "mm"}
    tables = {"fleets": FLEETS, "removals": [CATCH]} | tables
    frames = {k: pl.DataFrame(v, infer_schema_length=None, strict=False) for k, v in tables.items()}
    return Package.of(frames, {"stock": stock, "ss3": ss3 or {}})


def sample(column, shares, **labels):
    row = {"fleet": "line", "year": 2001, "n_input": 10} | labels
    return [row | {column: edge, "proportion": share} for edge, share in shares.items()]


def written(source, into=None):
    notes = Notes()
    file = parse(ss3_file(source, into, notes).text(), "data.ss")
    return file, "\n".join(notes.left_out.lines() + notes.changed.lines() + notes.to_do.lines())


def rows(file, part):
    return [pytest.approx(row.values) for row in file.parts[part]]


def log_se(cv):
    return math.sqrt(math.log(1 + cv**2))


def test_units_and_errors_are_converted():
    removals = [
        CATCH | {"value": 1000, "unit": "klb"},
        CATCH | {"quantity": "equilibrium_catch", "year": 2000, "value": 500, "unit": "kg"},
        CATCH | {"quantity": "discards", "value": 2500, "unit": "fish", "cv": 0.5},
    ]
    lengths = sample("length", {200: 0.25, 220: 0.75}, partition="retained")
    file, notes = written(package(removals=removals, indices=[INDEX], length_comps=lengths))
    assert rows(file, "catch") == [
        (-999, 1, 1, 0.5, log_se(0.1)),
        (2001, 1, 1, 453.59237, log_se(0.1)),
    ]
    assert rows(file, "discard_settings") == [(1, 3, -2)]
    assert rows(file, "discard") == [(2001, 7, 1, 2.5, log_se(0.5))]
    assert rows(file, "index") == [(2001, 7, 2, 2, log_se(0.2))]
    assert rows(file, "length_bins") == [(20, 22)]
    assert rows(file, "length_comp") == [(2001, 7, 1, 0, 2, 10, 0.25, 0.75)]
    for need in ("line: add an initial F", "trawl: add a catchability", "line: add retention"):
        assert need in notes


def test_a_name_with_a_space_becomes_one_word():
    fleets, catch = [{"fleet": "cast nét #2"}], [CATCH | {"fleet": "cast nét #2"}]
    file, notes = written(package(fleets=fleets, removals=catch))
    assert file.names == ["cast_net__2"]
    assert "written under the fleet cast_net__2" in notes
    with pytest.raises(SettingsError, match="one name"):
        written(package(fleets=[*FLEETS, {"fleet": "a b"}, {"fleet": "a_b"}]))


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"value": None, "use": False}, "take that as no catch"),
        ({"cv": 0}, "CV above 0"),
        ({"cv": None}, "ss3.missing_cv"),
        ({"season": 7}, "no such season"),
        ({"unit": "fish"}, "the fleet's catch is in mt"),
        ({"fleet": "trawl"}, "a fishery only"),
    ],
)
def test_a_file_that_would_hang_or_mislead_is_never_written(tmp_path, change, problem):
    faulty = package(removals=[CATCH, CATCH | {"year": 2002} | change])
    with pytest.raises(DataError, match=problem):
        otolith.export(faulty, to="ss3", out=tmp_path / "data.ss")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("cv", [None, 0])
def test_the_remedy_for_a_missing_cv_works(cv):
    file, notes = written(package(removals=[CATCH | {"cv": cv}], ss3={"missing_cv": 0.05}))
    assert rows(file, "catch") == [(2001, 1, 1, 1, log_se(0.05))]
    assert "no CV, so 0.05 is written" in notes


def test_what_ss3_cannot_read_and_would_not_fit_is_listed():
    file, notes = written(
        package(
            removals=[CATCH, CATCH | {"quantity": "discards", "value": 0}],
            indices=[INDEX | {"use": False}, INDEX | {"year": 2002, "value": 0, "use": False}],
            age_comps=sample("age", {1: 0.5, 2: 0.5}, n_input=0),
            life_history=[{"age": 1, "weight_kg": 1}],
        )
    )
    assert rows(file, "index") == [(2001, 7, -2, 2, log_se(0.2))]
    assert not file.parts["discard"] + file.parts["age_comp"]
    for series in (
        "removals/line/discards, 2001",
        "indices/trawl, 2002",
        "age_comps/line",
        "life_h",
    ):
        assert series in notes


def test_an_empty_section_has_its_ending_row_at_full_width():
    file, _ = written(package(age_comps=sample("age", {1: 0.5, 2: 0.5}, n_input=0)))
    assert rows(file, "index_end") == [(-9999, 0, 0, 0, 0)]
    assert rows(file, "age_comp_end") == [(-9999, *[0] * 10)]


def test_one_bin_of_age_at_length_is_named_by_both_ends():
    lengths = sample("length", {200: 0.2, 220: 0.3, 240: 0.5})
    ages = sample("age", {1: 1, 2: 0}, length=220, last_length=220)
    file, _ = written(package(length_comps=lengths, age_at_length=ages))
    assert (file.number("lbin_method"), file.parts["age_comp"][0].values[6:8]) == (3, (22, 22))
    finer = {"population_bins": [1, 2, 40]}
    file, _ = written(package(length_comps=lengths, age_at_length=ages, ss3=finer))
    assert file.parts["age_comp"][0].values[6:8] == (22, 23)


@pytest.mark.parametrize(("weights", "dummies"), [((5, 5, 5), (1, 1)), ((2, 4, 12), (0.5, 3))])
def test_a_super_period_weighs_its_dummy_rows_against_the_observed_one(weights, dummies):
    periods = [
        {"series": "removals/shrimp", "period": "all", "year": 2001 + n, "weight": weight}
        for n, weight in enumerate(weights)
    ]
    bycatch = {"fleet": "shrimp", "year": 2002, "quantity": "dead_discards", "period": "all"}
    fleets = [{"fleet": "shrimp", "kind": "bycatch"}]
    file, notes = written(package(fleets=fleets, removals=[CATCH | bycatch], periods=periods))
    assert rows(file, "discard") == [
        (2001, -7, -1, 1, dummies[0]),
        (2002, 7, 1, 1, log_se(0.1)),
        (2003, -7, -1, 1, dummies[1]),
    ]
    assert [row.values[0] for row in file.parts["catch"]] == [2001, 2002, 2003]
    assert "discard mortality must be 1" in notes


def test_sexes_fill_their_halves_of_the_vector():
    ages = sample("age", {1: 0.4, 2: 0.6}, sex="male")
    for sex, shares in (("female", {1: 0.1, 2: 0.2}), ("male", {1: 0.3, 2: 0.4})):
        ages += sample("age", shares, sex=sex, joint=True, year=2002)
    file, _ = written(package(age_comps=ages))
    assert rows(file, "age_comp") == [
        (2001, 7, 1, 2, 0, 1, -1, -1, 10, 0, 0, 0.4, 0.6),
        (2002, 7, 1, 3, 0, 1, -1, -1, 10, 0.1, 0.2, 0.3, 0.4),
    ]


def test_a_lower_plus_group_is_folded_and_not_taken_for_zeros():
    ages = sample("age", {1: 0.5, 2: 0.5}) + sample(
        "age", dict.fromkeys(range(1, 5), 0.25), fleet="trawl"
    )
    file, _ = written(package(age_comps=ages))
    assert [row.values[3] for row in file.parts["age_settings"]] == [2, 0]


def test_a_matrix_of_ageing_error_gives_back_the_normal_that_made_it():
    def below(edge, age):
        return (edge > 4) or (edge > 1) * (1 + math.erf((edge - age - 0.5) / 0.7 / 2**0.5)) / 2

    matrix = [
        {"definition": "readers", "true_age": age, "read_age": read}
        | {"probability": below(read + 1, age) - below(read, age)}
        for age in range(1, 5)
        for read in range(1, 5)
    ]
    ages = sample("age", dict.fromkeys(range(1, 5), 0.25), ageing_error="readers")
    file, _ = written(package(age_comps=ages, ageing_error=matrix))
    assert file.vector("ageing_error") == pytest.approx(
        [0.5, 1.5, 2.5, 3.5, 4.5, *[0.7] * 5], abs=1e-3
    )


def test_a_second_index_of_a_fleet_becomes_a_survey():
    indices = [INDEX, INDEX | {"index": "late"}]
    file, notes = written(package(indices=indices))
    assert file.names == ["line", "trawl", "late"]
    assert "mirror the selectivity of trawl" in notes


@pytest.fixture(scope="module")
def existing():
    catch = [CATCH | {"year": year} for year in (2001, 2002, 2003)]
    lengths = sample("length", {200: 0.5, 240: 0.5})
    return written(package(removals=catch, indices=[INDEX], length_comps=lengths))[0]


def test_an_update_adds_years_and_keeps_what_the_package_lacks(existing):
    catch = [CATCH | {"year": year, "value": 7} for year in (2003, 2004)]
    file, notes = written(package((2003, 2004), removals=catch), existing)
    assert file.years == range(2001, 2005)
    assert [row.values[3] for row in file.parts["catch"]] == [1, 1, 7, 7]
    assert rows(file, "index") == [row.values for row in existing.parts["index"]]
    assert "index of trawl: not in the package" in notes
    assert "now 2001-2004" in notes


def test_new_years_without_a_fleets_catch_are_refused(existing):
    only_index = package((2001, 2004), removals=pl.DataFrame([CATCH]).clear(), indices=[INDEX])
    with pytest.raises(DataError, match="catch of line, 2004"):
        written(only_index, existing)


def test_a_renamed_fleet_is_never_added_beside_itself(existing):
    renamed = {"fleets": [{"fleet": "hook"}], "removals": [CATCH | {"fleet": "hook"}]}
    with pytest.raises(SettingsError, match=r"ss3\.fleets\.hook=line"):
        written(package(**renamed), existing)
    paired, notes = written(package(**renamed, ss3={"fleets": {"hook": "line"}}), existing)
    assert paired.names == existing.names
    assert "landings of line, 2002-2003: not in the package, so removed" in notes
    added, notes = written(package(**renamed, ss3={"new_fleets": ["hook"]}), existing)
    assert added.names == ["line", "trawl", "hook"]
    assert "hook: add lines of size and age selectivity" in notes


def test_an_update_says_where_it_changes_what_a_series_is(existing):
    lengths = sample("length", {200: 0.5, 240: 0.5}, partition="retained", month=3)
    index = INDEX | {"month": 10, "basis": "weight"}
    _, notes = written(package(indices=[index], length_comps=lengths), existing)
    assert [line for line in notes.split("\n") if " is now " in line] == [
        "index of trawl, 2001: its month is now 10. It was 7.",
        "index of trawl, 2001: its unit is now weight. It was numbers.",
        "lengths of line, 2001: its partition is now retained. It was all.",
    ]


def test_a_fishery_sampled_at_an_instant_stays_so(existing):
    instant = parse(existing.text().replace("2001 7 1 0 0", "2001 1007 1 0 0"), "data.ss")
    lengths = [row for y in (2001, 2002) for row in sample("length", {200: 1, 240: 0}, year=y)]
    file, _ = written(package(length_comps=lengths), instant)
    assert [row.values[1] for row in file.parts["length_comp"]] == [1007, 1007]


def test_each_year_keeps_its_own_ageing_error_if_the_package_has_none():
    def ages(names):
        shares = {1: 0.5, 2: 0.5}
        return [r for y, n in names.items() for r in sample("age", shares, year=y, ageing_error=n)]

    errors = [
        {"definition": name, "true_age": age, "read_age": read, "probability": 0.5, "sd": sd}
        for name, sd in (("1", 0.3), ("2", 0.6))
        for age in (1, 2)
        for read in (1, 2)
    ]
    old, _ = written(package(age_comps=ages({2001: "1", 2002: "2"}), ageing_error=errors))
    file, notes = written(package(age_comps=ages(dict.fromkeys((2001, 2002, 2003)))), old)
    assert [row.values[5] for row in file.parts["age_comp"]] == [1, 2, 2]
    assert "ages of line, 2003: given ageing error 2" in notes


def test_releases_never_go_where_the_model_takes_them_as_dead():
    removals = [CATCH, CATCH | {"quantity": "discards"}]
    with pytest.raises(DataError, match="takes them as dead"):
        written(package(removals=removals, ss3={"dead_discards": ["line"]}))


def test_new_years_and_fleets_name_what_the_other_sections_need(existing):
    text = existing.text().replace("0 # environmental series", "1\n2003 1 0.5\n-9999 0 0")
    old = parse(text.replace("0 # tags", "1 1 0 1 1\n1 1 2001 1 999 0 1 50"), "data.ss")
    catch = [CATCH | {"year": year} for year in range(2001, 2005)]
    new = package((2001, 2004), fleets=[*FLEETS, {"fleet": "net"}], removals=catch)
    _, notes = written(new, old)
    assert "environmental series 1, 2004: it has no value" in notes
    assert "net: add parameters of tag reporting" in notes


def test_finer_bins_are_merged_and_others_refused(existing):
    finer = sample("length", {200: 0.1, 220: 0.2, 240: 0.3, 260: 0.4})
    file, _ = written(package(length_comps=finer), existing)
    assert file.parts["length_comp"][0].values[6:] == pytest.approx((0.3, 0.7))
    with pytest.raises(DataError, match="bins that start at 24"):
        written(package(length_comps=sample("length", {200: 0.5, 250: 0.5})), existing)


def test_a_comment_that_touches_a_number(existing):
    file = parse(existing.text().replace("0 # tags", "0#_comment 5"), "data.ss")
    assert file.number("tag_switch") == 0
    assert "0 #_comment 5" in file.text()


@pytest.mark.parametrize(
    ("right", "wrong", "place"),
    [
        ("1 # spawning", "0 # spawning", '"spawning_month", line 8'),
        ("1 -1 1 1 0 line", "1 -1 2 1 0 line", '"fleets", line 15'),
    ],
)
def test_an_impossible_value_names_its_section_and_line(existing, right, wrong, place):
    with pytest.raises(DataError, match=place):
        parse(existing.text().replace(right, wrong), "data.ss")


@pytest.mark.parametrize("names", ["FISHERY1%SURVEY1", "Fishery"])
def test_version_324_is_refused_with_the_way_to_convert(names):
    with pytest.raises(DataError, match=r"(?s)3\.24.*ss_trans"):
        parse(f"1971\n2001\n1\n12\n1\n1\n1\n1\n{names}\n0.5 0.5\n", "old.dat")


@st.composite
def packages(draw):
    amount, cv = st.floats(0.001, 1e6), st.floats(0.01, 2)
    years = st.lists(st.integers(2001, 2003), unique=True, min_size=1)

    def series(row, **drawn):
        return [row | {"year": y} | {k: draw(v) for k, v in drawn.items()} for y in draw(years)]

    def composition(column, edges, **labels):
        counts = draw(st.lists(st.integers(0, 9), min_size=3, max_size=3).filter(any))
        shares = {edge: count / sum(counts) for edge, count in zip(edges, counts, strict=True)}
        sex, partition = (draw(st.sampled_from(c)) for c in (["all", "male"], ["all", "discarded"]))
        labels |= {"sex": sex, "partition": partition, "use": draw(st.booleans())}
        return sample(column, shares, n_input=draw(amount), **labels)

    discards = CATCH | {"quantity": "discards", "unit": draw(st.sampled_from(["mt", "kfish"]))}
    discards |= {"month": 7.0, "error": draw(st.sampled_from(["lognormal", "normal"]))}
    made = package(
        removals=series(CATCH, value=amount, cv=cv) + series(discards, value=amount, cv=cv),
        indices=series(INDEX, value=amount, cv=cv, use=st.booleans()),
        length_comps=[r for y in draw(years) for r in composition("length", (20, 22, 26), year=y)],
        age_comps=[r for y in draw(years) for r in composition("age", (1, 2, 4), year=y)],
        age_at_length=composition("age", (1, 2, 4), length=22, last_length=22),
    )
    return made.with_settings({"stock.length_unit": "cm", "ss3.sexes": 2})


@settings(max_examples=8)
@given(packages(), packages())
def test_any_package_reads_back_from_a_new_file_or_an_updated_one(first, second):
    file, _ = written(first)
    back = to_package(file, Notes()).package
    for name, table in first.tables.items():
        assert_frame_equal(back[name], table, rel_tol=1e-9)
    updated = to_package(written(second, file)[0], Notes()).package
    for name in ("removals", "indices"):
        assert_frame_equal(updated[name], second[name], rel_tol=1e-9)


@given(st.data())
def test_layout_and_comments_never_change_what_is_read(existing, data):
    words = [word for part in existing.parts.values() for row in part for word in row.words]
    gaps = st.sampled_from([" ", "\t", "\n", " # 1 2 3\n", "\n\n#_x\n "])
    text = "".join(word + data.draw(gaps) for word in words)
    file = parse(text, "data.ss")
    assert file.text() == text
    assert [file.vector(part) for part in file.parts] == [existing.vector(p) for p in file.parts]
    cut = data.draw(st.integers(0, len(words) - 1))
    with pytest.raises(DataError, match=r'section "\w+", line \d+: the file ends'):
        parse(" ".join(words[:cut]), "data.ss")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_what_an_editor_adds_and_ss3_stops_at_is_not_written_back(existing, encoding, tmp_path):
    saved = tmp_path / "saved.ss"
    saved.write_bytes(existing.text().replace(" ", "\xa0").encode(encoding))
    source = otolith.import_model(saved, source="ss3").package
    done = otolith.export(source, to="ss3", into=saved, out=tmp_path / "new.ss")
    assert done.path.read_bytes() == existing.text().encode()
