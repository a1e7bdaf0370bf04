"""What a section of the report is made of. All text is plain: the page escapes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import polars as pl

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Trend:
    """A ratio by year with its limits, drawn small against a line at 1. NaN leaves a gap."""

    alt: str
    rows: pl.DataFrame
    """`year`, `value`, `lower` and `upper`."""


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    notes: Sequence[str] = ()
    tone: Literal["plain", "good", "bad"] = "plain"
    trend: Trend | None = None


@dataclass(frozen=True)
class Facts:
    """A few headline figures, side by side."""

    facts: Sequence[Fact]


@dataclass(frozen=True)
class Cautions:
    """A list that stands out from the page."""

    title: str
    texts: Sequence[str]


@dataclass(frozen=True)
class Table:
    name: str
    """For its file, such as `removals`."""
    caption: str
    rows: pl.DataFrame
    """With its columns named as the reader should see them. NaN marks a withheld cell."""


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    """What it shows, with units."""
    alt: str
    """What it looks like, for a reader who cannot see it."""
    draw: Callable[[], "Drawing"]


Block = Heading | Paragraph | Facts | Cautions | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
