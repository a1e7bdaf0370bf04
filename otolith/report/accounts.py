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
