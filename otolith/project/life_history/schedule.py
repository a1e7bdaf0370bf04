"""The package's life history at age."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from otolith.etl.samples.sources import Birthday
from otolith.lifehistory.fitting import Array, Curve
from otolith.lifehistory.growth import length_at_age, length_cv
from otolith.lifehistory.mortality import ByAge, Sizes, mortality
from otolith.lifehistory.settings import AtAge, Batches, LifeHistory, Mortality
from otolith.project.inputs import Inputs
from otolith.project.life_history.fits import Fitted
from otolith.project.life_history.parts import OGIVES, Parts
from otolith.project.life_history.samples import headed
from otolith.schemas.errors import SettingsError

_SIZES = {
    "growth": ("length", "weight"),
    "female_growth": ("female_weight",),
    "landed_growth": ("landed_weight",),
}
_NOT_OF_FEMALES = ("proportion_female", "maturity_male")


@dataclass(frozen=True)
class Schedule:
    """The parts put together: growth carries through to weight, M, and whatever goes by size."""

    settings: LifeHistory
    parts: Parts
    inputs: Inputs

    def rows(self) -> pl.DataFrame:
        ages = np.array(self.inputs.stock.all_ages, dtype=float)
        columns: dict[str, ByAge | None] = {
            "length": self._length(""),
            "length_cv": self._length_cv(""),
            "weight_kg": self._weight(""),
            "female_weight_kg": self._weight("female_"),
            "landed_weight_kg": self._weight("landed_"),
        }
        with headed("life_history"):
            values = {name: at(ages) for name, at in columns.items() if at}
        for name in (*OGIVES, "fecundity", "natural_mortality"):
            if (part := getattr(self.settings, name)) is not None:
                with headed(f"life_history/{name}"):
                    values[name] = self._at_age(name, part, ages)
        self._note_what_growth_gives()
        return pl.DataFrame({"age": ages.astype(int), **values})

    def _note_what_growth_gives(self) -> None:
        for name, sizes in _SIZES.items():
            if (growth := getattr(self.settings, name)) is None:
                continue
            product = f"life_history/{name}"
            ledger = self.inputs.ledger.about(product=product)
            for size in (size for size in sizes if size in self.parts.values):
                ledger.assume(
                    "given size", f"{size} is given as values, so {name} does not set it."
                )
            for source in growth.sources:
                born = getattr(self.inputs.source(source, product), "birthday", None)
                born = (born or Birthday(month=1)).part_of_year
                if born and "age_offset" not in self.settings.model_fields_set:
                    ledger.warn(
                        "age offset",
                        f"ages in {source} count from its birthday, so the size at age + 0.5 is "
                        f"not that of mid-year. Set age_offset = {0.5 - born:.2f} for mid-year, "
                        "or 0.5 to keep it.",
                    )

    def _at_age(self, name: str, part: AtAge, ages: Array) -> Array:
        if isinstance(part, Mortality):
            return self._mortality(part).predict(ages)
        if part.tabulated:
            values = self.parts.values[name]
        else:
            fitted, whose = self.parts.curves[name], "female_" * (name not in _NOT_OF_FEMALES)
            size = {"length": self._length, "weight": self._weight}.get(fitted.x)
            x = (size(whose) or size("")) if size else np.asarray
            if x is None:
                raise SettingsError(f"it goes by {fitted.x}, so {fitted.x} at age must be known.")
            values = fitted.curve.predict(x(ages)).clip(0)
            if isinstance(part, Batches):
                values = values * (part.season_days or 0) * 24 / part.marker_hours
        return np.where(ages < (getattr(part, "first_age", None) or 0), 0, values)

    def _mortality(self, part: Mortality) -> Curve:
        growth = self.parts.curves.get("growth")
        found = growth.curve.estimates if growth else {}
        unit = self.inputs.stock.length_unit
        sizes = Sizes(self._length(""), self._weight(""), found.get("linf"), found.get("k"), unit)
        curve = mortality(part, sizes, self._tabulated("natural_mortality"))
        if curve.estimates or not part.tabulated:
            self.parts.note("natural_mortality", Fitted(curve, part.description))
        return curve

    def _tabulated(self, name: str) -> ByAge | None:
        if (values := self.parts.values.get(name)) is None:
            return None
        first, last = self.inputs.stock.ages

        def at(ages: Array) -> Array:
            if ages.min() < first or ages.max() > last:
                raise SettingsError(
                    f"{name} is given for ages {first}-{last} only. Scale over ages within those."
                )
            return np.asarray(values[ages.astype(int) - first])

        return at

    def _length(self, whose: str) -> ByAge | None:
        if not whose and (given := self._tabulated("length")):
            return given
        growth = self.parts.curves.get(f"{whose}growth")
        return length_at_age(growth.curve, self.settings.age_offset) if growth else None

    def _spread_for_weight(self, whose: str) -> ByAge:
        if not self.settings.average_over_lengths:
            return np.zeros_like
        if cv := self._length_cv(whose) or self._length_cv(""):
            return cv
        raise SettingsError("life_history.average_over_lengths: give growth its cv.")

    def _length_cv(self, whose: str) -> ByAge | None:
        if not whose and (given := self._tabulated("length_cv")):
            return given
        growth = self.parts.curves.get(f"{whose}growth")
        if growth is None or (cv := length_cv(growth.curve)) is None:
            return None
        return lambda ages: cv(ages + self.settings.age_offset)

    def _weight(self, whose: str) -> ByAge | None:
        if given := self._tabulated(f"{whose}weight"):
            return given
        length, relation = self._length(whose), self.parts.curves.get("weight_length")
        if length and relation:
            b, cv = relation.curve.estimates["b"], self._spread_for_weight(whose)
            return lambda ages: (
                relation.curve.predict(length(ages)) * (1 + b * (b - 1) * cv(ages) ** 2 / 2)
            )
        if length and whose:
            raise SettingsError(f"life_history/{whose}growth: give weight_length too.")
        return None
