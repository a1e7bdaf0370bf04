"""What changed between two packages, in brief and as a page."""

import polars as pl

from otolith.report.blocks import Block, Paragraph, Section, Table
from otolith.schemas.wording import spans

_OF_DATA = ~pl.col("table").is_in(["settings", "sources"])


def by_series(changes: pl.DataFrame) -> pl.DataFrame:
    """A row for each series that changed."""
    rows = []
    changed = changes.filter(_OF_DATA, pl.col("change") != "same")
    for (table, series), found in changed.group_by("table", "series", maintain_order=True):
        revised, row = found.filter(change="revised"), {"table": table, "series": series}
        for change, heading in (("added", "added"), ("removed", "gone")):
            these = found.filter(change=change)
            years = these["year"].drop_nulls()
            row[heading] = spans(years, 3) if years.len() else "yes" * bool(these.height)
        largest = max(revised["percent"].drop_nulls(), key=abs, default=None)
        counts = {"revised": revised.height, "flagged": revised["flagged"].sum()}
        rows.append(row | counts | {"largest %": largest})
    return pl.DataFrame(rows, infer_schema_length=None)


def flagged_revisions(changes: pl.DataFrame) -> pl.DataFrame:
    """A change in words, such as of currency, is given once with all of its years."""
    rows = changes.filter(_OF_DATA, "flagged", change="revised").drop("change", "flagged")
    worded = pl.col("old").is_null() & pl.col("new").is_null()
    once = rows.filter(worded).group_by("table", "series", "item", "note", maintain_order=True)
    years = [
        spans(each) if each else None
        for each in once.agg(pl.col("year").drop_nulls())["year"].to_list()
    ]
    labels = once.agg().with_columns(detail=pl.Series(years, dtype=pl.String))
    return _filled(pl.concat([labels, rows.filter(~worded)], how="diagonal").select(rows.columns))


def settings(changes: pl.DataFrame) -> pl.DataFrame:
    return changes.filter(table="settings").select(setting="series", change="note")


def sources(changes: pl.DataFrame) -> pl.DataFrame:
    return changes.filter(table="sources").select(source="series", file="detail", change="change")


def _filled(table: pl.DataFrame) -> pl.DataFrame:
    return table.select(column.name for column in table if column.count())


def sections(changes: pl.DataFrame, threshold: float, warnings: tuple[str, ...]) -> list[Section]:
    method = Paragraph(
        f"A percentage is 100 (new / old - 1), and is flagged beyond {threshold:g}%. For a "
        "composition it is the share of fish that would have to change bins. An index that was "
        "rescaled as a whole is compared net of that."
    )
    tables = [
        Table("series", "Series that changed, with the years added and gone.", by_series(changes)),
        Table("flagged", f"Revisions beyond {threshold:g}%.", flagged_revisions(changes)),
        Table("settings", "Settings that changed.", settings(changes)),
        Table("sources", "Source files that changed.", sources(changes)),
    ]
    found: list[Block] = [table for table in tables if table.rows.height]
    opening: list[Block] = [*map(Paragraph, warnings), method]
    values = changes.filter(pl.col("table").is_in(["removals", "indices"]), item="value")
    each: list[Block] = [
        Table(f"{table}-{n}", f"{table}/{series}", _filled(rows.drop("table", "series", "item")))
        for n, ((table, series), rows) in enumerate(
            values.group_by("table", "series", maintain_order=True)
        )
        if (rows["change"] != "same").any()
    ]
    summary = Section("What changed", opening + (found or [Paragraph("Nothing has changed.")]))
    return [summary, *[Section("Year by year", each)] * bool(each)]
