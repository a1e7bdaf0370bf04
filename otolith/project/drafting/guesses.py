"""What a table probably is, judged by its headings."""

import re
from dataclasses import dataclass, field

from otolith.project.drafting.families import Family

# For each of our columns, patterns for the words of a heading, the likeliest first.
_ROLES = {
    "date": [r"(land\w*|sale|trip|interview) date", r".*\bdate\b.*", r"landed|day"],
    "year": [r"year|yr", r".*\byear\b.*"],
    "month": [r"month|mon|mo", r".*\bmonth\b.*"],
    "fleet": [r"fleet|fishery"],
    "gear": [r"gear", r"gear (name|code|type)", r".*\bgear\b.*"],
    "state": [r"state|st", r".*\bstate\b.*"],
    "species": [r"species|common", r".*\b(species|common name|sp code)\b.*"],
    "vessel": [r".*\b(vessel|boat)\b(?! length).*"],
    "dealer": [r".*\bdealer\b.*"],
    "trip": [r"(trip|ticket|schedule|interview|collection|tow|haul|set)( (id|no|num|number))?"],
    "condition": [r"condition|landed condition"],
    "sex": [r"sex( code)?"],
    "maturity": [r"matur\w*( stage)?"],
    "age": [r"age|(calendar|final) age|age (years|yr)"],
    "length": [r".*\b(fork length|fl)\b.*", r".*\b(length|len|tl|lngth)\b(?<!vessel length).*"],
    "weight": [r".*\b(weight|wt|wgt)\b.*"],
    "discards": [r".*\b(discard\w*|release\w*|bycatch)\b.*"],
    "kept": [r".*\b(kept|retained)\b.*"],
    "effort": [r"effort", r".*\b(effort|hook hours|hours|hrs|hooks|swept|sea days|soak)\b.*"],
    "amount": [
        r".*\b(whole|round|live) (lbs?|pounds|kg)",
        r".*\b(lbs?|pounds|landings|amount|mt|kg)\b.*",
    ],
    "catch": [
        r"catch",
        r".*\b(catch|caught|cpue|density|biomass)\b.*",
        r".*\b(lbs?|pounds|kg)\b.*",
    ],
}
_WHEN = ("date", "year", "month")
_COLUMNS = {
    "samples": (
        *_WHEN,
        "fleet",
        "gear",
        "state",
        "trip",
        "vessel",
        "length",
        "weight",
        "age",
        "sex",
        "maturity",
    ),
    "observer": (*_WHEN, "fleet", "gear", "state", "trip", "vessel", "discards", "kept", "effort"),
    "catch_effort": (*_WHEN, "trip", "vessel", "species", "effort", "catch"),
    "landings": (
        *_WHEN,
        "fleet",
        "gear",
        "state",
        "species",
        "trip",
        "vessel",
        "dealer",
        "condition",
        "amount",
    ),
    "annual": ("year",),
    "table": (),
}
_UNITS = {
    "klb": r"klb|1000 lbs?",
    "lb": r"lbs?|pounds",
    "kg": r"kgs?",
    "mt": r"mt|tonnes|metric tons",
    "g": r"g|grams",
    "fish": r"fish|numbers?|count",
    "mm": r"mm",
    "cm": r"cm",
    "in": r"in|inches",
    "fork": r"fork|fl",
    "total": r"total|tl",
    "standard": r"standard|sl",
}
_AMOUNTS = ("klb", "lb", "kg", "mt", "fish")
_DECLARED: dict[str, list[tuple[str, str, tuple[str, ...]]]] = {
    "landings": [("unit", "amount", _AMOUNTS)],
    "observer": [("unit", "discards", _AMOUNTS), ("kept_unit", "kept", _AMOUNTS)],
    "samples": [
        ("length_unit", "length", ("mm", "cm", "in")),
        ("length_type", "length", ("fork", "total", "standard")),
        ("weight_unit", "weight", ("kg", "g", "lb")),
    ],
}
# Agency layouts, by columns that only they have.
_LAYOUTS = {
    "mrip_sizes": {"psu_id", "wp_size"},
    "mrip_catch": {"psu_id", "release", "claim"},
    "mrip_trips": {"psu_id", "wp_int", "cnty"},
    "noaa_landings": {"nmfs_name", "pounds"},
}


@dataclass(frozen=True)
class Guess:
    kind: str
    because: str
    columns: dict[str, str] = field(default_factory=dict)
    """Our name for a column, and the family's."""
    settings: dict[str, tuple[str | None, str]] = field(default_factory=dict)
    """Each setting's guessed value, or None if the user must give it; and a note."""


def guess(family: Family) -> Guess:
    for kind, marks in _LAYOUTS.items():
        if marks <= family.headings.keys():
            settings: dict[str, tuple[str | None, str]] = {}
            if kind != "mrip_trips":
                settings["species"] = (None, "give its name as the files spell it")
            if kind == "mrip_catch":
                settings["currency"] = (None, 'give the calibration, such as "fes-2018"')
            return Guess(kind, "it has NOAA's columns", {}, settings)
    kind, because = _kind(family)
    columns = _match(family, _COLUMNS[kind])
    declared = {
        key: _unit(family.headings[columns[role]], choices)
        for key, role, choices in _DECLARED.get(kind, [])
        if role in columns
    }
    return Guess(kind, because, columns, declared)


def _kind(family: Family) -> tuple[str, str]:
    has = {role for role in _ROLES if _match(family, (role,))}
    if not has & {"date", "year"}:
        return "table", "it has no year or date"
    years = _match(family, ("year",)).get("year")
    if years and "date" not in has and family.sample[years].is_unique().all():
        return "annual", "it has one row a year"
    if has & {"length", "age"}:
        return "samples", "it has lengths or ages"
    if "discards" in has:
        return "observer", "it has discards"
    if "effort" in has or "amount" not in has or not has & {"gear", "fleet", "dealer", "state"}:
        return "catch_effort", "it has effort" if "effort" in has else "no other kind fits"
    return "landings", "it has amounts and no effort"


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[a-z0-9]+", spaced.lower()))


def _match(family: Family, roles: tuple[str, ...]) -> dict[str, str]:
    found: dict[str, str] = {}
    for role in roles:
        free = [name for name in family.headings if name not in found.values()]
        fits = (
            name
            for pattern in _ROLES[role]
            for name in free
            if re.fullmatch(pattern, _words(family.headings[name]))
        )
        if name := next(fits, None):
            found[role] = name
    return found


def _unit(heading: str, choices: tuple[str, ...]) -> tuple[str | None, str]:
    for choice in choices:
        if re.search(rf"\b({_UNITS[choice]})\b", _words(heading)):
            return choice, "guessed from the heading"
    return None, f"the heading does not say; give one of {', '.join(choices)}"
