"""One vocabulary of states and fishing modes, whichever survey or file they come from."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator

from otolith.schemas.settings import Code
from otolith.schemas.wording import quoted
from otolith.sql.engine import literals

_STATES = {
    "AL": (1, "ALABAMA"),
    "AK": (2, "ALASKA"),
    "CA": (6, "CALIFORNIA"),
    "CT": (9, "CONNECTICUT"),
    "DE": (10, "DELAWARE"),
    "FL": (12, "FLORIDA"),
    "FLE": ("EAST FLORIDA", "FLORIDA-EAST", "FLORIDA EAST COAST", "EFL"),
    "FLW": ("WEST FLORIDA", "FLORIDA-WEST", "FLORIDA WEST COAST", "WFL"),
    "GA": (13, "GEORGIA"),
    "HI": (15, "HAWAII"),
    "LA": (22, "LOUISIANA"),
    "ME": (23, "MAINE"),
    "MD": (24, "MARYLAND"),
    "MA": (25, "MASSACHUSETTS"),
    "MS": (28, "MISSISSIPPI"),
    "NH": (33, "NEW HAMPSHIRE"),
    "NJ": (34, "NEW JERSEY"),
    "NY": (36, "NEW YORK"),
    "NC": (37, "NORTH CAROLINA"),
    "OR": (41, "OREGON"),
    "RI": (44, "RHODE ISLAND"),
    "SC": (45, "SOUTH CAROLINA"),
    "TX": (48, "TEXAS"),
    "VA": (51, "VIRGINIA"),
    "WA": (53, "WASHINGTON"),
    "PR": (72, "PUERTO RICO"),
    "VI": (78, "VIRGIN ISLANDS"),
}
_MODES = {
    "shore": (1, 2, 3, "MAN-MADE", "MAN MADE", "BEACH/BANK"),
    "headboat": (4, "HBT", "PARTY BOAT", "HEAD BOAT"),
    "charter": (5, "CBT", "CHARTER BOAT"),
    "for_hire": (6, "CBT/HBT", "PARTY/CHARTER BOAT", "PARTY/CHARTER"),
    "private": (7, "PRIV", "PRIVATE/RENTAL BOAT", "PRIVATE BOAT"),
    "private_shore": ("PRIV/SHORE", "PRIVATE/SHORE"),
    "all": ("ALL MODES COMBINED",),
}
_PARTS = {
    "FL": {"FLE", "FLW"},
    "for_hire": {"charter", "headboat"},
    "private_shore": {"private", "shore"},
    "all": {"private", "shore", "charter", "headboat"},
}

SPELLINGS = {
    kind: {str(code).upper(): name for name, codes in names.items() for code in (name, *codes)}
    for kind, names in (("state", _STATES), ("mode", _MODES))
}
"""For `state` and `mode`: each spelling in capitals, and the name that it is given here."""

_REGIONS = {
    4: ("ME", "NH", "MA", "RI", "CT"),
    5: ("NY", "NJ", "DE", "MD", "VA"),
    6: ("NC", "SC", "GA", "FLE"),
    7: ("FLW", "AL", "MS", "LA", "TX"),
    8: ("HI",),
    11: ("PR", "VI"),
}
SUB_REGION = {state: region for region, states in _REGIONS.items() for state in states}


def standard(kind: str, code: str) -> str:
    """Our name for a `state` or a `mode`."""
    spelling = code.strip().upper().lstrip("0")
    if spelling not in SPELLINGS[kind]:
        known = quoted(dict.fromkeys(SPELLINGS[kind].values()), 30)
        raise ValueError(f'"{code}" is not a {kind}. Use one of {known}, or MRIP\'s number for it')
    return SPELLINGS[kind][spelling]


State = Annotated[Code, AfterValidator(lambda code: standard("state", code))]


def parts(name: str) -> set[str]:
    """What a combined mode, or Florida, is made of."""
    return _PARTS.get(name, {name})


def within(names: Iterable[str]) -> list[str]:
    """The states or modes that lie wholly in `names`, combined ones included."""
    covered = set[str]().union(*map(parts, names))
    return sorted(covered | {name for name, own in _PARTS.items() if own <= covered})


def standard_sql(kind: str, column: str) -> str:
    """SQL for our name for a column of MRIP's numbers. An unknown number stays as it is."""
    numbers = {code: name for code, name in SPELLINGS[kind].items() if code.isdigit()}
    # A list is far quicker to plan, and to look up in, than a CASE with a branch for each.
    names = literals(numbers.get(str(n)) for n in range(1, max(map(int, numbers)) + 1))
    named = f"coalesce([{names}][{column}], {column}::VARCHAR)"
    if kind == "mode":
        return named
    coast = "WHEN st = 12 AND sub_reg IN (6, 7) THEN if(sub_reg = 6, 'FLE', 'FLW')"
    return f"CASE {coast} ELSE {named} END"
