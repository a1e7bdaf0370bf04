"""What became of every record, and every assumption."""

import polars as pl

from otolith.report.accounts import source_totals
from otolith.report.blocks import Block, Section, Table
from otolith.report.results import Results


def section(results: Results) -> Section:
    ledger = results.ledger
    counts = ledger.filter(pl.col("action").is_in(["rejected", "set_aside", "used"]))
    assumed = ledger.filter(pl.col("action") == "assumed")
    blocks: list[Block] = [
        Table("sources", "Records in each source.", source_totals(ledger)),
        Table(
            "records",
            "What each product did with the records loaded.",
            counts.select("source", "product", "action", "rule", "records", "why"),
        ),
    ]
    if assumed.height:
        columns = (pl.coalesce("product", "source"), "message", "why")
        blocks.append(Table("assumptions", "What was assumed.", assumed.select(*columns)))
    return Section("Ledger", blocks)
