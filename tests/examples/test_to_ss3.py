"""Each example's package, written as a new SS3 data file and read back."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import otolith

TO_SS3 = {"lb": 0.00045359237, "klb": 0.45359237, "kg": 0.001, "mt": 1, "fish": 0.001, "kfish": 1}
SAMPLE = ["fleet", "year", "month", "partition", "sex", "proportion", "n_input", "use"]


def assert_same(given, back, *columns):
    tables = (
        table.select(*columns, pooled=pl.col("period").is_not_null()) for table in (given, back)
    )
    assert_frame_equal(*tables, check_row_order=False, rel_tol=1e-9)


@pytest.mark.parametrize("example", ["workshop", "sedar78", "sedar81", "sedar38u"])
def test_it_reads_back_equal_and_the_rest_is_listed(prepared_example, example, tmp_path):
    package = prepared_example(example).package
    done = otolith.export(package, to="ss3", out=tmp_path / "data.ss")
    back, notes = otolith.import_model(done.path, source="ss3").package, "\n".join(done.left_out)
    assert back.stock.years == package.stock.years
    assert_frame_equal(back["fleets"].head(package["fleets"].height), package["fleets"])
    assert "life_history: an SS3 data file has no place" in notes

    zero = pl.col("quantity").str.ends_with("discards") & (pl.col("value") == 0)
    for fleet, quantity in package["removals"].filter(zero)["fleet", "quantity"].iter_rows():
        assert f"removals/{fleet}/{quantity}" in notes
    removals = package["removals"].filter(~zero)
    for fleet in removals.filter(quantity="dead_discards")["fleet"].unique():
        assert any(line.startswith(f"removals/{fleet}/dead_discards") for line in done.to_do)
    removals = removals.with_columns(
        pl.col("quantity").str.strip_prefix("dead_"),
        pl.col("value") * pl.col("unit").replace_strict(TO_SS3),
        unit=pl.when(pl.col("unit").str.contains("fish"))
        .then(pl.lit("kfish"))
        .otherwise(pl.lit("mt")),
    )
    assert_same(
        removals, back["removals"], "fleet", "year", "quantity", "value", "unit", "cv", "use"
    )

    moved = (line.partition(": written under the fleet ") for line in done.changed)
    homes = {
        name.removeprefix("indices/"): home.rstrip(".") for name, found, home in moved if found
    }
    indices = package["indices"].with_columns(pl.col("index").replace(homes))
    assert_same(indices, back["indices"], "index", "year", "month", "value", "cv", "basis", "use")

    shares = pl.col("proportion") / pl.sum("proportion").over("fleet", "year", "partition")
    assert_same(package["age_comps"].with_columns(shares), back["age_comps"], "age", *SAMPLE)
    lengths = package["length_comps"].with_columns(pl.col("length") / 10)
    assert_same(lengths, back["length_comps"], "length", *SAMPLE)

    weights = pl.col("weight") / pl.sum("weight").over("series")
    periods = (each["periods"].select("series", "year", weights) for each in (package, back))
    assert_frame_equal(*periods, rel_tol=1e-9)
