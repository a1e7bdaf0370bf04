"""`[[removals]]`: landings and discards by fleet and year."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from otolith.etl.commercial import sources
from otolith.etl.recreational.source import NO_CURRENCY
from otolith.etl.series.adjusting import with_cv
from otolith.etl.series.plausibility import warn_if_implausible
from otolith.etl.series.series import SERIES, Series, added
from otolith.etl.series.step import ALL_YEARS, Context, apply_steps, record_change
from otolith.project.inputs import Inputs
from otolith.project.recreational import section as recreational
from otolith.project.removals import omissions
from otolith.project.removals.plan import Part, Plan
from otolith.project.removals.settings import Removal, RemovalsSection
from otolith.project.removals.supply import Draw
from otolith.schemas.errors import DataError, OtolithError, Problems, SettingsError, naming
from otolith.schemas.ledger import Ledger
from otolith.schemas.periods import in_each_year
from otolith.schemas.product import Product
from otolith.schemas.settings import Span
from otolith.schemas.source import Source
from otolith.schemas.wording import listing, nearest, spans

__all__ = ["SOURCES", "RemovalsSection", "build_removals"]

SOURCES: tuple[type[Source], ...] = (
    sources.LandingsSource,
    sources.NoaaLandingsSource,
    sources.ObserverSource,
    sources.EffortSource,
    *recreational.SOURCES,
)


def build_removals(section: RemovalsSection, inputs: Inputs) -> Product:
    problems, plan = Problems(), Plan(section, inputs)
    parts = plan.parts(problems)
    lists = [r.source or () for r in (*section.removals, *section.series.values())]
    for number, rule in enumerate(section.precedence, start=1):
        if not any(rule.source in names and len(names) > 1 for names in lists):
            problems.add(
                SettingsError(
                    f'precedence.{number}: no entry lists "{rule.source}" with another source. '
                    'Write source = ["FIRST", "SECOND"] in [[removals]].'
                )
            )
    builder, products = _Builder(section, inputs, plan, parts), []
    if len(parts) < len(section.removals):
        problems.raise_any()  # or else each rule that names a failed entry would fail too
    for name in dict.fromkeys(part.total for part in parts):
        with problems.gathered():
            products.append(builder.rows(name))
    problems.raise_any()
    omissions.note_series_left(section, inputs, plan, parts, builder.working)
    omissions.note_years_left(inputs, parts, builder.finished)
    omissions.warn_of_currencies(inputs, parts, builder.finished)
    plan.warn_of_overlaps(parts)
    for name in sorted(section.series.keys() - builder.finished.keys()):
        inputs.ledger.warn("series not used", f"no rule uses [series.{name}].")
    return Product.combined([*products, *builder.details])


class _Builder:
    """Makes each series once, when the package or a rule first asks for it."""

    def __init__(
        self, section: RemovalsSection, inputs: Inputs, plan: Plan, parts: list[Part]
    ) -> None:
        self._section, self._inputs, self._plan, self._parts = section, inputs, plan, parts
        self._making: list[str] = []
        self._failed: dict[str, OtolithError] = {}
        self.finished: dict[str, Series] = {}
        self.working: list[Part] = []
        self.details: list[Product] = []

    def rows(self, name: str) -> Product:
        """A fleet's series of one quantity, as rows of the package."""
        series, product = self.series(name), f"removals/{name}"
        parts = [part for part in self._parts if part.total == name]
        uses = {part.recipe.use for part in parts if isinstance(part.recipe, Removal)}
        if len(uses) > 1:
            raise SettingsError(f"{product}: its entries are added, so give them the same `use`.")
        warn_if_implausible(series, self._inputs.ledger.about(product=product))
        rows = series.rows.with_columns(
            fleet=pl.lit(parts[0].fleet),
            quantity=pl.lit(series.quantity),
            unit=pl.lit(series.unit),
            currency=pl.lit(series.currency, pl.String),
            use=pl.col("value").is_not_null() & uses.pop(),
        )
        if series.period is None:
            return Product({"removals": rows})
        first, last = series.period
        period = pl.lit(f"{first}-{last}")
        periods = pl.DataFrame({"year": range(first, last + 1), "weight": 1.0}).with_columns(
            series=pl.lit(f"removals/{parts[0].fleet}"), period=period
        )
        rows = rows.with_columns(period=pl.when(pl.col("year") == first).then(period))
        return Product({"removals": rows, "periods": periods})

    def series(self, name: str) -> Series:
        if name in self._failed:
            raise self._failed[name]
        if name in self._making:
            circle = " needs ".join([*self._making[self._making.index(name) :], name])
            raise SettingsError(f"{circle}. Put what they share in a [series.NAME].")
        if name not in self.finished:
            make = self._maker(name)
            self._making.append(name)
            try:
                self.finished[name] = make()
            except OtolithError as error:
                self._failed[name] = error
                raise
            finally:
                self._making.pop()
        return self.finished[name]

    def _maker(self, name: str) -> Callable[[], Series]:
        if name in self._section.series:
            self.working.append(part := self._plan.working(name))
            return lambda: self._made(part, ALL_YEARS)
        if parts := [part for part in self._parts if part.total == name]:
            return lambda: self._total(name, parts)
        indices = _indices(self._inputs)
        if name in indices:
            return lambda: indices[name]
        known = [*self._section.series, *(part.total for part in self._parts), *indices]
        raise SettingsError(f'there is no series "{name}". {nearest(name, known)}')

    def _total(self, name: str, parts: list[Part]) -> Series:
        made = [self._in_package(part) for part in parts]
        with naming(f"removals/{name}, the sum of {listing(part.key for part in parts)}"):
            total = added(made)
        if total.rows.is_empty():
            raise DataError(f"removals/{name}: there are no values in the stock's years.")
        if len(parts) > 1:
            ledger = self._inputs.ledger.about(product=f"removals/{name}")
            record_change("sum of entries", None, total, ledger)
        return total

    def _in_package(self, part: Part) -> Series:
        first, last = self._inputs.stock.years
        series = self._made(part, self._plan.inputs_of(part.recipe).stock.years)
        if series.unit is None:
            raise SettingsError(f'{part.key}: say what the values are in, as unit = "lb".')
        if series.quantity == "equilibrium_catch":
            first = last = first - 1
        inside = pl.col("year").is_between(first, last)
        if (outside := series.rows.filter(~inside)["year"]).len():
            self._inputs.ledger.about(product=part.product).assume(
                "outside the stock's years",
                f"What the rules made for {spans(outside)} is left out.",
            )
        return replace(series, rows=series.rows.filter(inside))

    def _made(self, part: Part, years: Span) -> Series:
        recipe, context = part.recipe, self._context(part, years)
        draw = Draw(part.product, part.fleet, part.quantity, recipe.unit, years, recipe.filters)
        series = self._drawn(part, draw, context.ledger)
        series = recreational.in_project_currency(series, self._section, self._inputs, draw)
        with naming(part.key):
            if recipe.cv and series.rows.height:
                series = with_cv(series.annual(), recipe.cv)
        series = apply_steps(series, recipe.steps, context)
        if recipe.cv and (bare := series.rows.filter(pl.col("cv").is_null())).height:
            with naming(part.key):
                cvs = pl.Series(in_each_year(recipe.cv, bare["year"], "cv"))
            series = series.with_years(bare.with_columns(cv=cvs))
        for name, table in draw.details:
            labels = {"fleet": part.fleet, "quantity": part.result}
            front = [pl.lit(v, pl.String).alias(k) for k, v in labels.items() if k not in table]
            self.details.append(Product(details={name: table.select(*front, pl.all())}))
        return series

    def _context(self, part: Part, drawn: Span) -> Context:
        ledger = self._inputs.ledger.about(product=part.product)

        def series(name: str) -> Series:
            found = self.series(name)
            table = "" if name.startswith("indices/") else "removals/"
            product = f"series/{name}" if name in self._section.series else f"{table}{name}"
            ledger.enter("lineage", rule="product", message=product)
            return found

        return Context(ledger, self._inputs.stock.years, series, drawn)

    def _drawn(self, part: Part, draw: Draw, ledger: Ledger) -> Series:
        recipe = part.recipe
        currency = None if recipe.currency == NO_CURRENCY else recipe.currency
        supplier = self._plan.supplier(recipe, part.key)
        if supplier is None:
            return Series(SERIES.empty(), recipe.unit, part.quantity, currency)
        series = supplier.series(draw)
        if recipe.currency and series.currency not in (None, recipe.currency):
            raise SettingsError(
                f'{part.key}: its source is in the currency "{series.currency}", not '
                f'"{recipe.currency}". To convert it, set currency under [recreational].'
            )
        if not any(e.action == "step" and e.product == part.product for e in ledger.entries):
            record_change(f"from {listing(supplier.names)}", None, series.annual(), ledger)
        with naming(part.key):
            converted = series.in_unit(recipe.unit)
        if converted.unit != series.unit:
            record_change("convert", series.annual(), converted.annual(), ledger)
        return replace(converted, currency=series.currency or currency)


def _indices(inputs: Inputs) -> dict[str, Series]:
    """Each index as a series, unscaled."""
    estimates = inputs.made_by("indices").details.get("index_estimates")
    return {
        f"indices/{rows['index'][0]}": replace(
            Series.of(rows.select("year", "cv", "confidential", value="estimate")).annual(),
            relative=not rows["mean_rate"].all(),
        )
        for rows in ([] if estimates is None else estimates.partition_by("index"))
    }
