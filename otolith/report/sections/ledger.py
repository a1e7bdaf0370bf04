"""What became of every record, from those read to those used."""

from functools import partial

import polars as pl

from otolith.report.accounts import flow, product_totals, source_totals
from otolith.report.blocks import Block, Figure, Paragraph, Section, Table
from otolith.report.figures.ledger import record_flow
from otolith.report.withholding.views import View
from otolith.schemas.wording import counted


def _some(count: int) -> str:
    return f"{count:,}" if count else "none"


def section(results: View) -> Section | None:
    ledger = results.ledger
    sources = source_totals(ledger)
    if sources.is_empty():
        return None
    read, rejected, aside = (int(sources[name].sum()) for name in ("read", "rejected", "set_aside"))
    blocks: list[Block] = [
        Paragraph(
            f"otolith read {counted(read, 'record')} from {counted(sources.height, 'source')}. "
            f"On loading it rejected {_some(rejected)} as unreadable, and set aside "
            f"{_some(aside)}. Each product then accounts for all the rest, as used or as "
            "set aside by a named rule. The accounts balance: a run fails if one does not."
        )
    ]
    kinds = {name: source["kind"] for name, source in results.settings["sources"].items()}
    files = ledger.filter(action="read").select("source", "message").unique("source", keep="first")
    listed = sources.join(files, "source", "left", maintain_order="left").select(
        Source="source",
        Kind=pl.col("source").replace_strict(kinds, default=None, return_dtype=pl.String),
        Files="message",
        Records="read",
    )
    blocks.append(Table("sources", "The sources.", listed))
    if (totals := product_totals(ledger)).filter(pl.col("used") != pl.col("read")).height:
        blocks.append(
            Figure(
                "record_flow",
                "What each product made of the records read from its source, in percent.",
                "A bar for each source and product, divided into used, set aside and rejected.",
                partial(record_flow, totals),
            )
        )
    steps = flow(ledger)
    rows = steps.select(
        Source="source",
        Product="product",
        Step=pl.concat_str(
            pl.col("action").str.replace("_", " "), "rule", separator=": ", ignore_nulls=True
        ),
        Records="records",
        Left="left",
        Amount="amount",
        Unit=pl.when(pl.col("amount").is_finite()).then("unit"),
        Why="why",
    )
    caption = "From records read to records used."
    if steps["amount"].is_nan().any():
        caption += " Amounts are withheld where a part or a total could be confidential."
    if not steps["amount"].is_finite().any():
        rows = rows.drop("Amount", "Unit")
    blocks.append(Table("ledger", caption, rows))
    return Section("From records read to records used", blocks)
