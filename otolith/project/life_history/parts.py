"""Each part of a project's life history: given, read from a table, or fitted to samples."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from otolith.etl.prepared import TableSource
from otolith.etl.samples.fish import with_sex
from otolith.lifehistory.fitting import Array
from otolith.lifehistory.growth import given_growth
from otolith.lifehistory.ogives import given_ogive
from otolith.lifehistory.relations import given_relation, given_weight
from otolith.lifehistory.settings import (
    AtAge,
    Fecundity,
    Growth,
    Mortality,
    Ogive,
    Part,
    WeightAtAge,
    WeightLength,
)
from otolith.project.life_history import fits
from otolith.project.life_history.fits import Fitted
from otolith.project.life_history.samples import SampleSources
from otolith.schemas.errors import DataError, OtolithError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.product import Product
from otolith.schemas.source import column_name
from otolith.schemas.units import factor
from otolith.schemas.wording import listing, spans
from otolith.sql.engine import literal

OGIVES: dict[str, tuple[fits.Trait, fits.Sex | None]] = {
    "proportion_female": ("female", None),
    "maturity_female": ("mature", "female"),
    "maturity_male": ("mature", "male"),
    "batches": ("spawning", "female"),
}


@dataclass
class Parts:
    """Each part by itself: a curve, or values at the stock's ages."""

    sources: SampleSources
    curves: dict[str, Fitted] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)
    details: list[Product] = field(default_factory=list)

    def add(self, name: str, part: Part) -> None:
        ledger = self.sources.inputs.ledger.about(product=f"life_history/{name}")
        if isinstance(part, AtAge) and part.tabulated:
            self.values[name] = self._tabulated(name, part)
        elif not isinstance(part, Mortality):
            found = self._fitted(name, part, ledger) if part.source else self._given(part, ledger)
            self.note(name, found)
        if part.why:
            origin = f"From {listing(part.sources)}." if part.source else "As the settings give it."
            ledger.assume(name.replace("_", " "), origin, why=part.why)

    def note(self, name: str, fitted: Fitted, group: str = "all") -> None:
        self.curves.setdefault(name, fitted)
        whose = (pl.lit(name).alias("part"), pl.lit(group).alias("group"))
        parameters = fitted.curve.table().select(*whose, pl.all(), method=pl.lit(fitted.method))
        details = {"life_history_parameters": parameters}
        if fitted.curve.x is not None:
            against = pl.lit(fitted.x).alias("against")
            details["life_history_points"] = fitted.points().select(*whose, against, pl.all())
        self.details.append(Product(details=details))

    def _given(self, part: Part, ledger: Ledger) -> Fitted:
        if isinstance(part, Growth):
            return Fitted(given_growth(part), "von Bertalanffy, given")
        if isinstance(part, Ogive):
            return Fitted(given_ogive(part), f"{part.link} in {part.against}, given", part.against)
        if isinstance(part, Fecundity):
            curve = given_relation(part.form, part.a or 0, part.b or 0)
            return Fitted(curve, f"{part.form} in {part.against}, given", part.against)
        assert isinstance(part, WeightLength)
        fits.check_units(part, ledger)
        return Fitted(given_weight(part, self.sources.inputs.stock.length_unit), "given", "length")

    def _fitted(self, name: str, part: Part, ledger: Ledger) -> Fitted:
        if getattr(part, "against", "length") == "length":
            self.sources.need_length_terms()
        fish = pl.concat(
            (self._fish(name, part, source) for source in part.sources), how="diagonal_relaxed"
        )
        if isinstance(part, Growth):
            return self._growth(name, part, fish, ledger)
        if isinstance(part, Ogive):
            return fits.ogive_from(fish, part)
        if isinstance(part, Fecundity):
            return fits.fecundity_from(fish, part)
        assert isinstance(part, WeightLength)
        return fits.weight_from(fish, part)

    def _fish(self, name: str, part: Part, source: str) -> pl.DataFrame:
        records = self.sources.fish(source, f"life_history/{name}", part.filters)
        if isinstance(part, Growth):
            by = [column_name(column) for column in part.compare_by]
            if name == "female_growth":
                records = fits.of_sex(records, "female")
            elif "sex" in by:
                records = with_sex(records)
            records = records.derive(source=literal(source)) if part.sources[1:] else records
            truncate = name != "landed_growth" if part.truncate is None else part.truncate
            return fits.growth_fish(records, by, truncate=truncate)
        if isinstance(part, Ogive):
            trait, sex = OGIVES[name]
            return fits.ogive_fish(fits.of_sex(records, sex) if sex else records, part, trait)
        if getattr(part, "against", "weight") == "weight" and not records.has("weight_kg"):
            raise SettingsError(f"name the `weight` of [sources.{source}], and its weight_unit.")
        if isinstance(part, Fecundity):
            return fits.fecundity_fish(records, part)
        return fits.weight_fish(records.derive(weight="weight_kg"))

    def _growth(self, name: str, part: Growth, fish: pl.DataFrame, ledger: Ledger) -> Fitted:
        self.curves[name] = fits.growth_from(fish, part, ledger)
        fits.warn_of_strays(fish, self.curves[name].curve, ledger)
        for column in map(column_name, part.compare_by):
            groups = fish.drop_nulls(column).sort(column).partition_by(column, as_dict=True)
            for (value,), own in groups.items():
                group = str(value) if column in ("sex", "source") else f"{column} {value}"
                try:
                    fitted = fits.growth_from(
                        own, part, ledger.about(product=f"{ledger.product}/{group}")
                    )
                    self.note(name, fitted, group)
                except OtolithError as error:
                    ledger.warn("growth", f"no curve for {group}: {error}")
        return self.curves[name]

    def _tabulated(self, name: str, part: AtAge) -> Array:
        inputs = self.sources.inputs
        ages, scale = inputs.stock.all_ages, 1.0
        if isinstance(part, WeightAtAge):
            scale = factor(part.unit, "kg")
        if part.column is None:
            if isinstance(part.values, tuple) and len(part.values) != len(ages):
                raise SettingsError(
                    f"there are {len(part.values)} values for the {len(ages)} ages "
                    f"{spans(ages)}. Give one for each age, or a single number."
                )
            return np.full(len(ages), np.multiply(part.values or 0, scale))
        records = inputs.records(part.sources[0], f"life_history/{name}", TableSource)
        records = records.filtered(part.filters)
        age, column = records.column("age", number=True), records.column(part.column, number=True)
        wanted = pl.col(age).is_in([float(each) for each in ages]) & pl.col(column).is_not_null()
        rows = records.ledger.keep(records.frame([age, column]), wanted, rule="other ages")
        if wrong := [each for each in ages if (rows[age] == each).sum() != 1]:
            raise DataError(
                f'"{part.column}" of {records.name} needs exactly one value at each of the '
                f"stock's ages, and has none or several at {spans(wrong)}. Correct the file."
            )
        records.ledger.use(rows)
        return np.asarray(rows.sort(age)[column].to_numpy() * scale)
