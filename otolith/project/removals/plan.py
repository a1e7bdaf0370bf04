"""Which series the entries of `[[removals]]` ask for, and which they leave in their sources."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from otolith.etl.commercial.sources import (
    EffortSource,
    LandingsSource,
    NoaaLandingsSource,
    ObserverSource,
)
from otolith.etl.prepared import AnnualSource
from otolith.etl.series.series import Quantity
from otolith.project.inputs import Inputs
from otolith.project.recreational import section as recreational
from otolith.project.removals.settings import Recipe, Removal, RemovalsSection
from otolith.project.removals.sources import (
    AnnualSupplier,
    EffortSupplier,
    LandingsSupplier,
    ObserverSupplier,
)
from otolith.project.removals.supply import Supplier
from otolith.schemas.errors import Problems, SettingsError
from otolith.schemas.source import Source, column_name
from otolith.schemas.wording import listing, quoted, spans

_SUPPLIERS: dict[type[Source], type[Supplier[Any]]] = {
    LandingsSource: LandingsSupplier,
    NoaaLandingsSource: LandingsSupplier,
    ObserverSource: ObserverSupplier,
    EffortSource: EffortSupplier,
    AnnualSource: AnnualSupplier,
    **recreational.SUPPLIERS,
}
_OWN_KEYS: dict[type[Supplier[Any]], set[str]] = {
    AnnualSupplier: {"column", "cv_column", "log_se_column", "error_source"},
    ObserverSupplier: {"expand"},
    EffortSupplier: {"column"},
}
"""The suppliers that take one source and an entry's own keys, and those keys."""


@dataclass(frozen=True)
class Part:
    """One series that an entry gives."""

    key: str
    """The entry, as an error names it."""
    recipe: Recipe
    fleet: str | None
    quantity: Quantity
    """As the source holds it."""
    product: str = ""

    @property
    def result(self) -> Quantity:
        """The quantity after the steps."""
        quantity = self.quantity
        for step in self.recipe.steps:
            quantity = step.gives(quantity)
        return quantity

    @property
    def total(self) -> str:
        """The name of the series that it is added into."""
        return f"{self.fleet}/{self.result}"


class Plan:
    def __init__(self, section: RemovalsSection, inputs: Inputs) -> None:
        self._section, self._inputs = section, inputs
        self._suppliers: dict[tuple[str, ...], Supplier[Any]] = {}

    def supplier(self, recipe: Recipe, key: str) -> Supplier[Any] | None:
        names = recipe.source or ()
        kinds = {_SUPPLIERS[type(self._inputs.source(name, key, *_SUPPLIERS))] for name in names}
        if len(kinds) > 1 or (len(names) > 1 and kinds & _OWN_KEYS.keys()):
            raise SettingsError(
                f"{key}: the sources {quoted(names)} cannot be merged. Give each an entry of "
                "its own, and they will be added."
            )
        kind = next(iter(kinds), None)
        given = {k for keys in _OWN_KEYS.values() for k in keys if getattr(recipe, k) is not None}
        if idle := sorted(given - (_OWN_KEYS.get(kind, set()) if kind else set())):
            raise SettingsError(f"{key}: {listing(idle)} does not go with this source. Remove it.")
        if kind is None:
            return None
        if kind in _OWN_KEYS:
            return kind(names, recipe, self._inputs)
        if names not in self._suppliers:
            self._suppliers[names] = kind(names, self._section, self._inputs)
        return self._suppliers[names]

    def parts(self, problems: Problems) -> list[Part]:
        """Every series for the package. A general entry gives way to one that names more."""
        found: list[Part] = []
        for number, entry in enumerate(self._section.removals, start=1):
            with problems.gathered():
                found += self._parts_of(entry, f"removals.{number}")
        parts = [part for part in found if not any(_gives_way(part, other) for other in found)]
        for position, part in enumerate(parts):
            for other in parts[:position]:
                if _same_draw(part, other) and part.result == other.result:
                    problems.add(
                        SettingsError(
                            f"{part.key}: {other.key} takes {part.total} from the same records, "
                            "so they would be counted twice. Remove one, or list both sources "
                            "in one entry."
                        )
                    )
        sizes, seen = Counter(part.total for part in parts), Counter[str]()
        for position, part in enumerate(parts):
            seen[part.total] += 1
            suffix = f"/{seen[part.total]}" if sizes[part.total] > 1 else ""
            parts[position] = replace(part, product=f"removals/{part.total}{suffix}")
        return parts

    def working(self, name: str) -> Part:
        """A `[series.NAME]`."""
        recipe, key = self._section.series[name], f"series.{name}"
        supplier, quantity = self.supplier(recipe, key), recipe.quantity
        if recipe.fleet:
            self._inputs.fleet(recipe.fleet, key)
        if quantity is None and isinstance(supplier, ObserverSupplier):
            quantity = getattr(self._inputs.source(supplier.names[0], key), "quantity", None)
        return Part(key, recipe, recipe.fleet, quantity or "landings", f"series/{name}")

    def _parts_of(self, entry: Removal, key: str) -> list[Part]:
        supplier = self.supplier(entry, key)
        if entry.fleet:
            self._inputs.fleet(entry.fleet, key)
        if supplier is None or isinstance(supplier, AnnualSupplier | EffortSupplier):
            if entry.fleet is None:
                raise SettingsError(f'{key}: say whose removals these are, as fleet = "NAME".')
            return [Part(key, entry, entry.fleet, entry.quantity or "landings")]
        if entry.fleet and entry.quantity:
            return [Part(key, entry, entry.fleet, entry.quantity)]
        held = supplier.held()
        parts = [
            Part(key, entry, fleet, quantity)
            for fleet, quantity in held
            if entry.fleet in (None, fleet) and entry.quantity in (None, quantity)
        ]
        if not parts:
            raise SettingsError(
                f"{key}: {listing(supplier.names)} has no {entry.quantity or 'records'} of "
                f"{entry.fleet or 'any fleet'} in the stock's years. It holds "
                f"{listing(f'{fleet}/{quantity}' for fleet, quantity in held)}."
            )
        return parts

    def note_what_is_left(self, parts: list[Part], working: list[Part]) -> None:
        """Warn of series that no entry takes: a forgotten fleet looks like a healthier stock."""
        for names in dict.fromkeys(part.recipe.source for part in parts if part.recipe.source):
            first = next(part for part in parts if part.recipe.source == names)
            takers = [p for p in (*parts, *working) if set(p.recipe.source or ()) & set(names)]
            supplier = self.supplier(first.recipe, first.key)
            if isinstance(supplier, AnnualSupplier):
                left = self._columns_left(names[0], [*parts, *working])
            else:
                left = [
                    f"{fleet}/{quantity}"
                    for fleet, quantity in (supplier.held() if supplier else [])
                    if not any(p.fleet in (None, fleet) and p.quantity == quantity for p in takers)
                ]
            self._note(names, left)

    def warn_of_overlaps(self, parts: list[Part]) -> None:
        """Sources of landings in separate entries are added, even where they cover the same."""
        for total in dict.fromkeys(part.total for part in parts):
            places = [
                (supplier.names, supplier.places(part.fleet, part.recipe.filters))
                for part in parts
                if part.total == total
                and isinstance(supplier := self.supplier(part.recipe, part.key), LandingsSupplier)
            ]
            for (first, own), (second, other) in combinations(places, 2):
                if first != second and (both := own & other):
                    self._inputs.ledger.about(product=f"removals/{total}").warn(
                        "overlapping sources",
                        f"{listing([*first, *second])} both have landings in "
                        f"{listing(sorted({state or 'no stated state' for _, state in both}))}, "
                        f"{spans(year for year, _ in both)}, and are added. If those are the same "
                        "fish, list the sources in one entry, in order of precedence.",
                    )

    def _columns_left(self, source: str, parts: list[Part]) -> list[str]:
        taken = {"year"}
        for recipe in (part.recipe for part in parts):
            if recipe.source == (source,):
                taken |= set(recipe.column or ())
            if source == (recipe.error_source or (recipe.source or [None])[0]):
                taken |= {recipe.cv_column or recipe.log_se_column or "year"}
        schema = self._inputs.records(source, "removals").schema
        numbers = [name for name, dtype in schema.items() if dtype.is_float()]
        return [name for name in numbers if name not in map(column_name, taken)]

    def _note(self, names: tuple[str, ...], left: list[str]) -> None:
        ledger = self._inputs.ledger.about(source=", ".join(names))
        for excuse in (each for each in self._section.left_out if each.source in names):
            meant = set(map(column_name, excuse.series))
            excused = [s for s in left if meant & set(map(column_name, (s, *s.split("/"))))]
            left = [series for series in left if series not in excused]
            if excused:
                ledger.assume("left out", f"{quoted(excused)}: left out.", why=excuse.why)
        if left:
            ledger.warn(
                "series not used",
                f"no entry of [[removals]] takes {quoted(left)}. Add one, or give the reason in "
                "a [[left_out]] with source, series and why.",
            )


def _same_draw(part: Part, other: Part) -> bool:
    def columns(each: Part) -> set[str]:
        return set(map(column_name, each.recipe.column or [""]))

    return (
        (part.fleet, part.quantity) == (other.fleet, other.quantity)
        and bool(set(part.recipe.source or ()) & set(other.recipe.source or ()))
        and bool(columns(part) & columns(other))
        and (
            part.recipe.filters == other.recipe.filters
            or not all(p.recipe.filters for p in (part, other))
        )
    )


def _gives_way(part: Part, other: Part) -> bool:
    def named(each: Part) -> int:
        return (each.recipe.fleet is not None) + (each.recipe.quantity is not None)

    whole = other.recipe.filters in ((), part.recipe.filters)
    covers = set(part.recipe.source or ()) <= set(other.recipe.source or ())
    return _same_draw(part, other) and whole and covers and named(other) > named(part)
