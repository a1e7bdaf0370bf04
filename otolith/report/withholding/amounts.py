"""Numbers within text that could be, or give back, a withheld cell."""

import re
from collections.abc import Iterable

import numpy as np

MARK = "[withheld]"

_NUMBER = re.compile(r"(?<![\w.])(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?(?:e[+-]?\d+)?%?")
_AMOUNT = re.compile(r"\d[\d,.]*(?:%(?= of (?:the )?(?:landings|catch))|(?= (?:k?lb|kg|mt)\b))")
_COUNTED = re.compile(r" (?:records?|rows?|lines?|trips?)\b")
_YEARS = range(1850, 2101)


class Amounts:
    def __init__(self, withheld: Iterable[float], chosen: str) -> None:
        """`chosen` is the text of the settings, whose numbers are the analyst's and not data."""
        values = np.array([value for value in withheld if value], dtype=float)
        self._withheld = np.concatenate([values, values * 1e3, values / 1e3, values / 1e6])
        self._chosen = set(map(_value, _NUMBER.findall(chosen)))

    def without_withheld(self, text: str) -> str:
        """Take out each withheld value, written to three digits or more, in ones or thousands.

        For the analyst's own words alone. Elsewhere, the gap in a number that is public for
        another reason would tell the withheld value.
        """
        return _NUMBER.sub(lambda n: MARK if self._is_withheld(n[0]) else n[0], text)

    def without_any(self, text: str) -> str:
        """Take out every number but years, counts of records and the analyst's own."""
        return without_amounts(_NUMBER.sub(self._unless_plain, text))

    def _unless_plain(self, found: re.Match[str]) -> str:
        number = found[0]
        is_count = (number.isdigit() and int(number) < 100) or _COUNTED.match(
            found.string, found.end()
        )
        is_chosen = _value(number) in self._chosen and not self._is_withheld(number)
        return number if is_count or is_chosen or _is_year(number) else MARK

    def _is_withheld(self, number: str) -> bool:
        written, _, exponent = number.rstrip("%").replace(",", "").partition("e")
        whole, _, decimals = written.partition(".")
        if _is_year(number) or len((whole + decimals).lstrip("0")) < 3:
            return False
        # 12,300 may be 12,345 rounded, but 10,000 is too coarse to be anything in particular.
        zeros = 0 if decimals else min(len(whole) - len(whole.rstrip("0")), len(whole) - 3)
        last_place = 10.0 ** min(int(exponent or 0) - len(decimals) + zeros, 300)
        return bool((np.abs(self._withheld - _value(number)) <= last_place / 2).any())


def without_amounts(text: str) -> str:
    """Take out weights and shares of landings, whose vessels and dealers nobody has counted."""
    return _AMOUNT.sub(MARK, text)


def _is_year(number: str) -> bool:
    return number.isdigit() and int(number) in _YEARS


def _value(number: str) -> float:
    return float(number.rstrip("%").replace(",", ""))
