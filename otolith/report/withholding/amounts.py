"""Numbers within text that could be, or give back, a withheld cell."""

import re
from collections.abc import Iterable

import numpy as np

MARK = "[withheld]"

_NUMBER = re.compile(r"(?<![\w.])(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?(?:e[+-]?\d+)?%?")
_SHARE = re.compile(r"[\d.]+%(?= of landings)")
_YEARS = range(1850, 2101)


class Amounts:
    def __init__(self, withheld: Iterable[float], chosen: str) -> None:
        """`chosen` is the text of the settings, whose numbers are the analyst's and not data."""
        values = np.array([value for value in withheld if value], dtype=float)
        self._withheld = np.concatenate([values, values * 1e3, values / 1e3, values / 1e6])
        self._chosen = set(map(_value, _NUMBER.findall(chosen)))

    def without_withheld(self, text: str) -> str:
        """Take out each withheld value, written to three digits or more, in ones or thousands."""
        return _NUMBER.sub(lambda n: MARK if self._is_withheld(n[0]) else n[0], text)

    def without_any(self, text: str) -> str:
        """Take out every number but years, small counts and the analyst's own."""
        return _NUMBER.sub(lambda n: n[0] if self._is_plain(n[0]) else MARK, text)

    def _is_plain(self, number: str) -> bool:
        is_count = number.isdigit() and int(number) < 100
        return is_count or _is_year(number) or _value(number) in self._chosen

    def _is_withheld(self, number: str) -> bool:
        written, _, exponent = number.rstrip("%").replace(",", "").partition("e")
        whole, _, decimals = written.partition(".")
        if _is_year(number) or len((whole + decimals).lstrip("0")) < 3:
            return False
        # 12,300 may be 12,345 rounded, but 10,000 is too coarse to be anything in particular.
        zeros = 0 if decimals else min(len(whole) - len(whole.rstrip("0")), len(whole) - 3)
        last_place = 10.0 ** min(int(exponent or 0) - len(decimals) + zeros, 300)
        return bool((np.abs(self._withheld - _value(number)) <= last_place / 2).any())


def without_shares(text: str) -> str:
    """A stratum's share of landings, whose vessels and dealers nobody has counted."""
    return _SHARE.sub(MARK, text)


def _is_year(number: str) -> bool:
    return number.isdigit() and int(number) in _YEARS


def _value(number: str) -> float:
    return float(number.rstrip("%").replace(",", ""))
