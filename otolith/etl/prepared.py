"""Tables that someone has already prepared, as reports print them."""

from typing import ClassVar, Literal

from otolith.schemas.contract import Column, Contract
from otolith.schemas.source import YEAR, Source, column_name


class PreparedSource(Source):
    text: tuple[str, ...] = ()
    """Columns of codes, such as 1, 2 and 10. Any other with a number in it holds only numbers."""

    def other_column(self, name: str) -> Column:
        is_text = name in map(column_name, self.text)
        return Column(name, "string" if is_text else "number", "", nullable=True)


class AnnualSource(PreparedSource):
    """A row for each year and a column for each series. An empty cell is a year with no value."""

    kind: Literal["annual"] = "annual"
    contract: ClassVar[Contract] = Contract("annual", "Prepared annual series.", (YEAR,))


class TableSource(PreparedSource):
    """Any other small table, such as life history at age."""

    kind: Literal["table"] = "table"
