"""What every kind of source has in common: where its files are, and how to read them."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from otolith.schemas.contract import Column, ColumnType, Contract
from otolith.schemas.settings import Code, Filter, OneOrMore, Settings

DATE = Column("date", "date", "The day; gives `year` and `month` if they are absent.", True)
YEAR = Column("year", "integer", "The calendar year, in full.", minimum=1800, maximum=2200)
MONTH = Column("month", "integer", "The month.", nullable=True, minimum=1, maximum=12)
FLEET = Column("fleet", "string", "The fleet, if the file names it.", nullable=True)
GEAR = Column("gear", "string", "A gear code, which `[fleets]` assigns to a fleet.", nullable=True)
TRIP = Column("trip", "string", "Identifies the trip.", nullable=True, identifier=True)
VESSEL = Column("vessel", "string", "Identifies the vessel.", nullable=True, identifier=True)
DEALER = Column("dealer", "string", "Identifies the dealer.", nullable=True, identifier=True)


def column_name(heading: str) -> str:
    """A heading as otolith names it: " Whole  Lbs" is `whole_lbs`."""
    return "_".join(heading.replace("\ufeff", "").lower().split()).lstrip("_")


class Layout(Settings):
    """How a file is written. Each of these is worked out from the file where that is certain."""

    sheet: str | int | None = None
    """The sheet of a workbook, by name or by number from 1. Required if several hold data."""
    member: str | None = None
    """The files to read from a zip archive, such as `"catch_*.csv"`. By default, all tables."""
    encoding: str | None = None
    """The text encoding, if it is not UTF-8, UTF-16 or Windows-1252."""
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between fields."""
    header_line: Annotated[int, Field(ge=1)] | None = None
    """The line that holds the column names."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other of the two then separates thousands."""
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    """The order of month, day and year in dates such as 03/04/2019."""
    day_numbers: Literal["excel", "sas"] | None = None
    """Whose count of days a date such as 21230 is."""
    century_start: Annotated[int, Field(ge=1800, le=2100)] = 1950
    """The first year that a two-digit year can mean: with 1950, 49 is 2049 and 50 is 1950."""
    missing: tuple[Code, ...] = ()
    """Codes for a missing value, besides an empty field, `.`, `NA`, `N/A`, `NaN` and `NULL`."""


class Wide(Settings):
    """Stacks the columns of a wide table: one record for each cell."""

    names_to: str
    """The column that receives each stacked column's name, such as `year` or `gear`."""
    values_to: str
    """The column that receives its values, such as `amount`."""
    columns: tuple[str, ...] = ()
    """The columns to stack. By default, all that the column map does not name."""


class Source(Layout):
    """Files of one kind. Each kind states its columns in `contract`."""

    contract: ClassVar[Contract] = Contract("table", "Any table.", ())
    amount_column: ClassVar[str | None] = None
    """The column that the ledger sums."""
    keeps_other_columns: ClassVar[bool] = True
    """Whether columns outside the contract and the map are kept too."""

    path: Annotated[OneOrMore[str], Field(min_length=1)]
    """A file, a pattern such as `"data/tickets_*.csv"`, or a list of them."""
    columns: dict[str, str | tuple[str, ...]] = {}
    """otolith's name for a column, and the file's; a list if files differ. Case is ignored."""
    constants: dict[str, str | int | float] = {}
    """Columns that the files lack, each with its one value, such as `state = "FL"`."""
    numbers: tuple[str, ...] = ()
    """Other columns that hold numbers. The rest are text, so codes 1, 2 and 10 are categories."""
    wide: Wide | None = None
    """For a table with a column for each year, gear or the like."""
    filters: tuple[Filter, ...] = ()
    """Applied once, for everything that draws on this source."""
    key: tuple[str, ...] = ()
    """Columns that identify a record. Two records that share them are duplicates."""
    duplicates: Literal["stop", "keep_first"] = "stop"
    """`keep_first` sets aside a record that repeats an earlier one in every column."""
    bad_rows: Literal["stop", "set_aside"] = "stop"
    """`set_aside` quarantines the rows that cannot be read, and goes on."""
    max_bad_share: Annotated[float, Field(ge=0, le=1)] = 0.01
    """The share of rows that `bad_rows` may set aside before the run stops anyway."""

    def record_contract(self) -> Contract:
        """The columns to read. A kind whose columns depend on its settings overrides this."""
        return self.contract

    def other_column(self, name: str) -> Column:
        """How to read a column that is not in the contract."""
        kind: ColumnType = "number" if name in map(column_name, self.numbers) else "string"
        return Column(name, kind, "", nullable=True)

    def is_presumed_number(self, name: str) -> bool:
        """Whether `other_column` makes it a number though the user did not ask."""
        declared = name in map(column_name, self.numbers)
        return self.other_column(name).type == "number" and not declared

    @property
    def amount_unit(self) -> str | None:
        """The unit of `amount_column`."""
        return getattr(self, "unit", None)
