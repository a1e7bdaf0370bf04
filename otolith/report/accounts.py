"""The ledger's counts, as tables."""

import polars as pl


def _records(action: str) -> pl.Expr:
    return pl.col("records").filter(pl.col("action") == action).sum().alias(action)


def source_totals(ledger: pl.DataFrame) -> pl.DataFrame:
    """For each source: records read, rejected, set aside on loading, and left for products."""
    loading = ledger.filter(pl.col("records").is_not_null() & pl.col("product").is_null())
    return (
        loading.group_by("source", maintain_order=True)
        .agg(_records("read"), _records("rejected"), _records("set_aside"))
        .with_columns(loaded=pl.col("read") - pl.col("rejected") - pl.col("set_aside"))
    )


def flow(ledger: pl.DataFrame) -> pl.DataFrame:
    """Each source's counts in the order that its records meet them, with the records `left`."""
    gone = pl.when(pl.col("action").is_in(["rejected", "set_aside"])).then("records").otherwise(0)
    loading = pl.col("product").is_null()
    read = pl.col("records").filter(pl.col("action") == "read").sum().over("source")
    earlier = pl.when(loading).then(0).otherwise(gone.filter(loading).sum().over("source"))
    first = pl.col("row").min()
    return (
        ledger.filter(pl.col("records").is_not_null())
        .with_row_index("row")
        .sort(
            first.over("source"), first.over("source", "product"), pl.col("action") == "used", "row"
        )
        .with_columns(gone=gone)
        .with_columns(left=read - earlier - pl.col("gone").cum_sum().over("source", "product"))
        .drop("row", "gone")
    )


def product_totals(ledger: pl.DataFrame) -> pl.DataFrame:
    """For each source and product: records read, rejected, set aside at any point, and used."""
    own = ledger.filter(pl.col("records").is_not_null(), pl.col("product").is_not_null())
    used = own.group_by("source", "product", maintain_order=True).agg(_records("used"))
    return (
        source_totals(ledger)
        .join(used, "source", "left", maintain_order="left_right")
        .with_columns(pl.col("used").fill_null(0))
        .with_columns(set_aside=pl.col("read") - pl.col("rejected") - pl.col("used"))
        .drop("loaded")
    )
