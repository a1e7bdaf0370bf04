"""A table as found in a file, before its values are given types."""

from dataclasses import dataclass, field

PADDING = " \t\xa0"


@dataclass(frozen=True)
class Sheet:
    name: str
    """The file, as messages call it."""
    headings: list[str]
    relation: str
    """SQL for the rows: text columns c0, c1, ..., then `_line` and `_flaw`, which may be null."""
    first_line: int = 1
    """The line of the first row, where `_line` is null and each row takes one line."""
    expected_rows: int | None = None
    """How many rows there are if each does take one line."""
    preamble: list[str] = field(default_factory=list)
    """Title lines above the header."""
    remarks: list[tuple[str, str, str]] = field(default_factory=list)
    """For the ledger: an action, a rule and a message."""
    padding: str = PADDING
    """The blanks that may surround a value. Looking for one costs time on millions of rows."""
    dot_may_group: bool = False
    """Whether 1.234 may well be a thousand and more, as in any text not divided by commas."""
