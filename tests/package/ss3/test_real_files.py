"""Seven published models, against what r4ss reads from them."""

import re
from functools import cache

import numpy as np
import polars as pl
import pytest

import otolith
from otolith.package.notes import Notes
from otolith.package.ss3.datafile import COLUMNS, parse, read_data_file
from otolith.package.ss3.exporting import ss3_file
from otolith.schemas.errors import DataError

MODELS = {
    "big_skate_2019": "BSKT2019_data.ss",
    "black_sea_bass": "bsb_aggcomm_sparselengths-ages_extra-fleets.dat",
    "gulf_vermilion_snapper": "vermilion.dat",
    "hake_2018": "2018hake_data.SS",
    "sedar84_pr_yellowtail": "datafile.dat",
    "sedar84_sttj_yellowtail": "datafile.dat",
    "simple_dm_sizefreq": "data.ss",
}


def path_of(reference, model):
    return reference / "ss3" / model / MODELS[model]


def tokens(path):
    return [word for line in path.read_bytes().splitlines() for word in line.split(b"#")[0].split()]


@cache
def imported(path):
    return otolith.import_model(path, source="ss3").package


@pytest.mark.parametrize("model", MODELS)
def test_counts_and_sums_are_those_of_r4ss(reference, model):
    file, expected = (
        read_data_file(path_of(reference, model)),
        reference / "ss3" / model / "expected",
    )
    parts = {"fleets": "fleet_count", "ageing_error_definitions": "ageing_error_count"}
    for name, value in pl.read_csv(expected / "dimensions.csv").iter_rows():
        assert file.number(parts.get(name, name.replace("_bins", "_bin_count"))) == value, name
    for section, rows, width, column, total in pl.read_csv(expected / "sections.csv").iter_rows():
        values = np.array([row.values for row in file.parts[section]])
        assert values.shape == (rows, width), section
        named = COLUMNS.get(re.sub(r"_\d+$", "", section), ())
        vector = values[:, len(named) :]
        sums = dict(zip(named, values.sum(axis=0), strict=False))
        sums |= {"vector": vector.sum()}
        sums |= {"vector_by_position": (vector * np.arange(1, vector.shape[1] + 1)).sum()}
        assert sums[column] == pytest.approx(total, rel=1e-8, abs=1e-9), (section, column)


@pytest.mark.parametrize("model", MODELS)
def test_import_then_export_into_gives_the_same_tokens(reference, model, tmp_path):
    path = path_of(reference, model)
    otolith.import_model(path, source="ss3", out=tmp_path / "package")
    done = otolith.export(tmp_path / "package", to="ss3", into=path, out=tmp_path / "new.dat")
    assert tokens(done.path) == tokens(path)
    assert done.to_do == done.left_out == []
    assert (b"\r\n" in done.path.read_bytes()) == (b"\r\n" in path.read_bytes())
    assert not re.search(rb"^[^#\n]*[^\s#]#", done.path.read_bytes(), re.M)


def test_after_one_table_is_edited_only_its_numbers_differ(reference, tmp_path):
    path = path_of(reference, "gulf_vermilion_snapper")
    table = otolith.import_model(path, source="ss3", out=tmp_path / "p").path / "removals.csv"
    text = table.read_text(encoding="utf-8")
    table.write_text(text.replace("CM_E,1951,1,landings,1,1.99,", "CM_E,1951,1,landings,1,2.5,"))
    done = otolith.export(tmp_path / "p", to="ss3", into=path, out=tmp_path / "new.dat")
    pairs = zip(tokens(path), tokens(done.path), strict=True)
    assert [(old, new) for old, new in pairs if old != new] == [(b"1.99", b"2.5")]
    assert "removals.csv has been edited" in done.warnings[0]


@pytest.mark.parametrize("model", ["gulf_vermilion_snapper", "sedar84_sttj_yellowtail"])
def test_rows_written_afresh_are_those_that_the_authors_wrote(reference, model):
    """An unchanged row keeps its own text, so only an emptied file tries the conversions."""
    path = path_of(reference, model)
    old = read_data_file(path)
    emptied, sections = old.copy(), ("catch", "index", "discard", "length_comp", "age_comp")
    emptied.parts |= {section: [] for section in sections}
    new = ss3_file(imported(path), emptied, Notes())

    def as_fitted(file, section):
        width, rows = len(COLUMNS[section]), []
        for values in (np.array(row.values) for row in file.parts[section]):
            dummy = values[2] < 0 and section in ("discard", "length_comp")
            if section == "catch" and file.fleet(int(values[2]), "type") == 2:
                continue  # tokens, which are not fitted
            shares = values[width:] / (values[width:].sum() or 1)
            rows.append([*values[:3], values[width - 1]] if dummy else [*values[:width], *shares])
        return sorted(rows)

    for section in sections:
        assert as_fitted(new, section) == [pytest.approx(row) for row in as_fitted(old, section)]


def test_an_edited_composition_of_counts_is_rewritten_whole(reference, tmp_path):
    path = path_of(reference, "big_skate_2019")
    package = imported(path)
    edited = (pl.col("year") == 2001) & (pl.col("fleet") == package["fleets"]["fleet"][5])
    shares = pl.when(edited).then(1 / 74).otherwise("proportion")
    package = package.with_tables(
        length_comps=package["length_comps"].with_columns(proportion=shares)
    )
    new = read_data_file(otolith.export(package, to="ss3", into=path, out=tmp_path / "new").path)
    old = read_data_file(path)
    rows = [
        (a, b) for part in old.parts for a, b in zip(old.parts[part], new.parts[part], strict=True)
    ]
    (changed,) = [b.values for a, b in rows if a.words != b.words]
    assert changed == pytest.approx([2001, 7, 6, 3, 0, 84, *[1 / 74] * 74])


def test_super_periods_keep_their_weights(reference):
    lengths = imported(path_of(reference, "sedar84_sttj_yellowtail"))
    assert lengths["periods"]["weight"].to_list() == [1, 11, 25, 32, 34, 36, 3, 14, 15]
    assert lengths["length_comps"].filter(fleet="Commercial")["n_input"].unique().to_list() == [208]
    bycatch = imported(path_of(reference, "gulf_vermilion_snapper"))["removals"]
    row = bycatch.filter(fleet="SMP_BYC", quantity="discards")
    assert row["year", "value", "unit", "period"].rows() == [(1972, 3779.25, "kfish", "1972-2017")]


@pytest.mark.parametrize("model", ["gulf_vermilion_snapper", "sedar84_pr_yellowtail"])
def test_a_truncated_or_damaged_file_names_the_section_and_line(reference, model):
    file = read_data_file(path_of(reference, model))
    lines = file.text().split("\n")
    for section in ("catch", "index", "length_comp"):
        line = file.parts[section][1].line
        first, rest = lines[line - 1].split(maxsplit=1)
        for damaged in (
            [*lines[: line - 1], first],
            [*lines[: line - 1], f"{first} NA {rest}", *lines[line:]],
            [*lines[: line - 1], rest, *lines[line:]],
        ):
            with pytest.raises(DataError, match=f'section "{section}", line {line}\\b'):
                parse("\n".join(damaged), "data.ss")
