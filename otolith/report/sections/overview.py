"""The first screen: the stock, and what the analyst was warned of."""

import polars as pl

from otolith.report.blocks import Block, Paragraph, Section, Table
from otolith.report.results import Results
from otolith.schemas.ledger import Ledger


def section(results: Results) -> Section:
    stock = results.package.stock
    extent = f"Years {stock.years[0]}-{stock.years[1]}, ages {stock.ages[0]}-{stock.ages[1]}+."
    blocks: list[Block] = [Paragraph(extent)]
    if stock.simulated:
        blocks.append(Paragraph("All data here are simulated. They describe no real stock."))
    if warnings := Ledger.from_table(results.ledger).warnings:
        blocks.append(Table("warnings", "Warnings.", pl.DataFrame({"Warning": warnings})))
    return Section("Overview", blocks)
