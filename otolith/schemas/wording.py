"""Phrases that messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import groupby


def listing(items: Iterable[object], most: int = 12) -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words) or "none"
    return f"{', '.join(words[:-1])} and {words[-1]}"


def quoted(items: Iterable[object], most: int = 12) -> str:
    return listing((f'"{item}"' for item in items), most)


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def spans(numbers: Iterable[int], most: int = 12) -> str:
    """Years or lines as runs: '1986-1990 and 1994'."""
    steps = groupby(enumerate(sorted(set(numbers))), key=lambda pair: pair[1] - pair[0])
    runs = [[number for _, number in run] for _, run in steps]
    return listing((f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs), most)


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower = {option.lower(): option for option in known}
    if close := get_close_matches(name.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[close[0]]}"?'
    return f"Choose from {quoted(by_lower.values(), 30)}." if by_lower else "None is defined."


def printed(head: str, table: object, warnings: Iterable[str]) -> str:
    """A result as a notebook shows it."""
    return "\n".join([f"<{head}>", str(table), *(f"warning: {text}" for text in warnings)])
