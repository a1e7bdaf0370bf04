"""What to read, and how to tell the user which setting settles a doubt."""

from dataclasses import dataclass
from functools import cached_property

from otolith.schemas.contract import Contract
from otolith.schemas.source import Source, column_name

MAX_LINE_BYTES = 1_000_000
MAX_COLUMNS = 5_000
MAX_UNPACKED_BYTES = 50 * 10**9
MAX_PACKING_RATIO = 500  # real tables pack 5 to 50 times over
HEADER_SEARCH_LINES = 150


@dataclass(frozen=True)
class Request:
    source: Source
    section: str | None
    """The source's name in the project file. None when a command was given the file itself."""
    adjustable: bool = True
    """False where the user has no way to give settings, as for an edited package."""

    @cached_property
    def contract(self) -> Contract:
        return self.source.record_contract()

    @cached_property
    def mapped(self) -> dict[str, tuple[str, ...]]:
        """For each column in the user's map, the headings that it may have."""
        return {
            column_name(name): (headings,) if isinstance(headings, str) else headings
            for name, headings in self.source.columns.items()
        }

    @cached_property
    def expected(self) -> set[str]:
        """Names that mark a line as the header."""
        headings = [heading for choices in self.mapped.values() for heading in choices]
        stacked = self.source.wide.columns if self.source.wide else ()
        return set(map(column_name, [*headings, *stacked, *self.contract.names]))

    def names_among(self, cells: list[str]) -> int:
        """How many of the expected names are in a row."""
        row = column_name("".join(cells)).replace("_", "")
        if not any(name.replace("_", "") in row for name in self.expected):  # most rows, quickly
            return 0
        return len(self.expected & set(map(column_name, cells)))

    def setting(self, key: str, *values: str) -> str:
        """The end of a remedy, such as `set decimal = "." under [sources.tickets]`."""
        if not self.adjustable:
            return "save it as plain CSV, with decimal points and no thousands separators"
        if self.section is None:
            return "give " + " or ".join(f"--read {key}={v}".replace('"', "") for v in values)
        return f"set {key} = {' or '.join(values)} under [sources.{self.section}]"
