"""Which series the entries of `[[removals]]` ask for."""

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
    Place,
)
from otolith.project.removals.supply import Supplier
from otolith.schemas.errors import Problems, SettingsError
from otolith.schemas.periods import ALWAYS, is_calendar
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
        self._suppliers: dict[tuple[tuple[str, ...], bool], Supplier[Any]] = {}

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
            return kind(names, recipe, self.inputs_of(recipe))
        if (shared := (names, recipe.in_calendar_years)) not in self._suppliers:
            self._suppliers[shared] = kind(names, self._section, self.inputs_of(recipe))
        return self._suppliers[shared]

    def inputs_of(self, recipe: Recipe) -> Inputs:
        """The inputs, with the stock's years as the entry draws them."""
        stock = self._inputs.stock
        if not recipe.in_calendar_years:
            return self._inputs
        if is_calendar(stock.start_month):
            raise SettingsError(
                'a step has the rule "to_fishing_years", but the stock\'s years start in January. '
                "Set start_month under [stock], or remove the step."
            )
        calendar = {"start_month": {ALWAYS: 1}, "years": (stock.years[0], stock.years[1] + 1)}
        return replace(self._inputs, stock=stock.model_copy(update=calendar))

    def parts(self, problems: Problems) -> list[Part]:
        """Every series for the package. A general entry gives way to one that names more."""
        found: list[Part] = []
        for number, entry in enumerate(self._section.removals, start=1):
            with problems.gathered():
                found += self._parts_of(entry, f"removals.{number}")
        parts = [part for part in found if not any(_gives_way(part, other) for other in found)]
        for position, part in enumerate(parts):
            for other in parts[:position]:
                with problems.gathered():
                    self._refuse_twice(part, other)
        sizes, seen = Counter(part.total for part in parts), Counter[str]()
        for position, part in enumerate(parts):
            seen[part.total] += 1
            suffix = f"/{seen[part.total]}" if sizes[part.total] > 1 else ""
            parts[position] = replace(part, product=f"removals/{part.total}{suffix}")
        return parts

    def _refuse_twice(self, part: Part, other: Part) -> None:
        if not _same_draw(part, other) or part.result != other.result:
            return
        own, theirs = part.recipe, other.recipe
        if own.expand and theirs.expand:
            # Whichever trips give the rate, it is applied to all of the fleet's fishing.
            twice = own.expand.to == theirs.expand.to
        elif own.filters and theirs.filters:
            supplier = self.supplier(own, part.key)
            twice = bool(
                supplier and supplier.has_records(part.fleet, own.filters + theirs.filters)
            )
        else:
            twice = True
        if twice:
            raise SettingsError(
                f"{part.key}: {other.key} takes {part.total} from the same records, so they would "
                "be counted twice. Remove one, give them filters that no record meets both of, or "
                "list both sources in one entry."
            )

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
                if first != second and (both := _within(own, other) | _within(other, own)):
                    self._inputs.ledger.about(product=f"removals/{total}").warn(
                        "overlapping sources",
                        f"{listing([*first, *second])} both have landings in "
                        f"{listing(sorted({state or 'no stated state' for _, state in both}))}, "
                        f"{spans(year for year, _ in both)}, and are added. If those are the same "
                        "fish, list the sources in one entry, in order of precedence.",
                    )


def _within(places: set[Place], others: set[Place]) -> set[Place]:
    """Records with no state may be in any, and Florida's on either coast."""
    wider = {"FLE": "FL", "FLW": "FL", None: None}
    return {
        (year, state)
        for year, state in places
        if any((year, each) in others for each in (state, wider.get(state), None))
    }


def _same_draw(part: Part, other: Part) -> bool:
    def columns(each: Part) -> set[str]:
        return set(map(column_name, each.recipe.column or [""]))

    return (
        (part.fleet, part.quantity) == (other.fleet, other.quantity)
        and bool(set(part.recipe.source or ()) & set(other.recipe.source or ()))
        and bool(columns(part) & columns(other))
    )


def _gives_way(part: Part, other: Part) -> bool:
    def named(each: Part) -> int:
        return (each.recipe.fleet is not None) + (each.recipe.quantity is not None)

    whole = other.recipe.filters in ((), part.recipe.filters)
    covers = set(part.recipe.source or ()) <= set(other.recipe.source or ())
    return _same_draw(part, other) and whole and covers and named(other) > named(part)
