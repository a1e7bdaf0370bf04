"""What changed between two packages, in brief and as a page."""

import polars as pl

from otolith.report.blocks import Block, Cautions, Figure, Paragraph, Section, Table
from otolith.schemas.wording import spans

_OF_DATA = ~pl.col("table").is_in(["settings", "sources"])


def by_series(changes: pl.DataFrame) -> pl.DataFrame:
    """A row for each series that changed. `also` names what changed other than its values."""
    rows = []
    changed = changes.filter(_OF_DATA, pl.col("change") != "same")
    for (table, series), found in changed.group_by("table", "series", maintain_order=True):
        row = {"table": table, "series": series}
        for change, heading in (("added", "added"), ("removed", "gone")):
            these = found.filter(change=change)
            years = these["year"].drop_nulls()
            row[heading] = spans(years, 3) if years.len() else "yes" if these.height else None
        revised = found.filter(change="revised")
        main = pl.col("item").is_in(["value", "composition"]) | pl.col("year").is_null()
        values = revised.filter(main, pl.col("item") != "scale")
        others = revised.filter(~main | (pl.col("item") == "scale"))["item"]
        row |= {"revised": values.height, "flagged": values["flagged"].sum()}
        row["largest %"] = max(values["percent"].drop_nulls(), key=abs, default=None)
        rows.append(row | {"also": ", ".join(others.unique(maintain_order=True)) or None})
    return _filled(pl.DataFrame(rows, infer_schema_length=None))


def changed_series(changes: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Every year of each removal and index series in which some value changed, by title."""
    values = changes.filter(pl.col("table").is_in(["removals", "indices"]), item="value")
    found = {}
    for (table, series), rows in values.group_by("table", "series", maintain_order=True):
        if (rows["change"] != "same").any():
            units = "".join(f" ({unit})" for unit in rows["unit"].drop_nulls().unique().sort())
            found[f"{series} index" if table == "indices" else series + units] = rows
    return found


def flagged_revisions(changes: pl.DataFrame) -> pl.DataFrame:
    """The largest first. A change in words, as of currency, is given once with all its years."""
    rows = changes.filter(_OF_DATA, "flagged", change="revised").drop("change", "flagged")
    worded = pl.col("old").is_null() & pl.col("new").is_null()
    once = rows.filter(worded).group_by("table", "series", "item", "note", maintain_order=True)
    years = [
        spans(each) if each else None
        for each in once.agg(pl.col("year").drop_nulls())["year"].to_list()
    ]
    labels = once.agg().with_columns(detail=pl.Series(years, dtype=pl.String))
    largest = rows.filter(~worded).sort(-pl.col("percent").abs(), maintain_order=True)
    return _filled(pl.concat([labels, largest], how="diagonal").select(rows.columns))


def settings(changes: pl.DataFrame) -> pl.DataFrame:
    return changes.filter(table="settings").select(setting="series", change="note")


def sources(changes: pl.DataFrame) -> pl.DataFrame:
    return changes.filter(table="sources").select(source="series", file="detail", change="change")


def _filled(table: pl.DataFrame) -> pl.DataFrame:
    return table.select(column.name for column in table if column.count())


def sections(changes: pl.DataFrame, threshold: float, warnings: list[str]) -> list[Section]:
    from otolith.report.figures.differences import old_and_new

    method = Paragraph(
        f"A percentage is 100 (new / old - 1), and is flagged beyond {threshold:g}%. For a "
        "composition it is the share of fish that would have to change bins. An index that was "
        "rescaled as a whole is compared net of that."
    )
    tables = [
        Table("series", "Series that changed, with the years added and gone.", by_series(changes)),
        Table("settings", "Settings that changed.", settings(changes)),
        Table("sources", "Source files that changed.", sources(changes)),
    ]
    blocks: list[Block] = [*[Cautions("Warnings", warnings)] * bool(warnings), method]
    blocks += [t for t in tables if t.rows.height] or [Paragraph("Nothing has changed.")]
    if series := changed_series(changes):
        caption = "Removals and indices that changed, in the new package's units."
        alt = "For each series, a line of its old values and one of its new."
        blocks.append(Figure("series", caption, alt, lambda: old_and_new(series, threshold)))
    flagged = flagged_revisions(changes)
    beyond = [Table("flagged", "Each revision that is flagged, the largest first.", flagged)]
    yearly = [
        Table(title, f"{title}.", _filled(rows.drop("table", "series", "item")))
        for title, rows in series.items()
    ]
    return [
        Section("What changed", blocks),
        *[Section(f"Revisions beyond {threshold:g}%", beyond)] * bool(flagged.height),
        *[Section("Year by year", yearly)] * bool(yearly),
    ]
