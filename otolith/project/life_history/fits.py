"""Each part of a life history from the records of fish, for a project and a command alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from otolith.etl.records import Records
from otolith.etl.samples.fish import decoded, of_legal_size, with_sex
from otolith.etl.samples.plausibility import warn_of_units
from otolith.lifehistory import relations
from otolith.lifehistory.fitting import Curve
from otolith.lifehistory.growth import fit_growth, length_cv
from otolith.lifehistory.ogives import fit_ogive
from otolith.lifehistory.settings import Fecundity, Growth, Ogive, SexRatio, WeightLength
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing
from otolith.sql.engine import identifier, literal

Trait = Literal["mature", "female", "spawning"]
Sex = Literal["female", "male"]
_STRAY, _STRAYS_BY_CHANCE = 4, 1e-3  # real lengths have heavier tails than the normal's 6e-5
_AGAINST = {"age": "age", "length": "length", "weight": "weight_kg"}


@dataclass(frozen=True)
class Fitted:
    curve: Curve
    method: str
    """In words."""
    x: str = "age"
    """What the curve is a function of."""

    def points(self) -> pl.DataFrame:
        """What a figure needs: a `curve`, and the `data` gathered into cells."""
        x, y = self.curve.x, self.curve.y
        assert x is not None and y is not None
        grid = np.linspace(x.min(), x.max(), 60)
        line = pl.DataFrame({"x": grid, "y": self.curve.predict(grid)})
        fish = pl.DataFrame({"x": x, "y": y}, {"x": pl.Float64, "y": pl.Float64}).sort("x", "y")
        is_share = set(np.unique(y)) <= {0, 1}
        cells = {"x": _cells(fish["x"], 40 if is_share else 120)}
        cells |= {} if is_share else {"y": _cells(fish["y"], 80)}
        data = (
            fish.group_by(*(values.alias(f"_{name}") for name, values in cells.items()))
            .agg(pl.col("x", "y").mean().round_sig_figs(6), n_fish=pl.len().cast(pl.Int64))
            .select("x", "y", "n_fish")
            .sort("x", "y")
        )
        kinds = [line.with_columns(kind=pl.lit("curve")), data.with_columns(kind=pl.lit("data"))]
        return pl.concat(kinds, how="diagonal")


def _cells(values: pl.Series, count: int) -> pl.Series:
    return pl.Series(np.floor(values.to_numpy() / (np.ptp(values.to_numpy()) / count or 1)))


def of_sex(records: Records, sex: Sex) -> Records:
    return with_sex(records).where(f"sex = {literal(sex)}", rule=f"not {sex}")


def growth_fish(records: Records, by: Iterable[str], *, truncate: bool) -> pl.DataFrame:
    records = records.where("fractional_age IS NOT NULL", rule="no age")
    if place := records.first("_undated"):
        message = f"Fish with a whole age and no month are taken as caught in mid-year: {place}."
        records.ledger.assume("fractional age", message)
    records = of_legal_size(records) if truncate else records.derive(min_size="NULL::DOUBLE")
    records = records.derive(age="coalesce(age, fractional_age)")
    return _fish(records, ["length"], "fractional_age", "age", "min_size", *by, placed=True)


def growth_from(fish: pl.DataFrame, settings: Growth, ledger: Ledger) -> Fitted:
    limited = fish.height - fish["min_size"].null_count()
    spread = {"constant": "constant SD", "cv": "constant CV", "sqrt": "SD as the root of length"}
    words = ["von Bertalanffy", spread[settings.spread]]
    words += [f"truncated at the size limit of {limited:,} fish"] * bool(limited)
    words += ["inverse sample-size weights"] * (settings.weighting != "equal")
    return Fitted(fit_growth(fish, settings, ledger), ", ".join(words))


def warn_of_strays(fish: pl.DataFrame, growth: Curve, ledger: Ledger) -> None:
    """Name the fish that are far from the curve, as when an age of 0 stands for "not aged"."""
    age, cv = fish["fractional_age"].to_numpy(), length_cv(growth)
    if cv is None:
        return
    mean = growth.predict(age)
    z = pl.Series("z", np.abs((fish["length"].to_numpy() / mean - 1) / cv(age)))
    far = fish.with_columns(z).filter(pl.col("z") > _STRAY).unique([FILE, LINE])
    if far.height > 2 + fish.height * _STRAYS_BY_CHANCE:
        worst = far.sort("z", FILE, LINE, descending=[True, False, False]).head(3)
        rows = worst.select(FILE, LINE, "fractional_age", "length").iter_rows()
        places = (f"{file}, line {line} (age {x:.3g}, length {y:.4g})" for file, line, x, y in rows)
        ledger.warn(
            "growth",
            f"{far.height:,} fish are over {_STRAY} SDs from the curve, above all "
            f"{listing(places)}. Check their ages and lengths, or filter them out.",
        )


def weight_from(fish: pl.DataFrame, settings: WeightLength) -> Fitted:
    length, weight = fish["length"].to_numpy(), fish["weight"].to_numpy()
    if settings.scale == "natural":
        return Fitted(relations.fit_power_directly(length, weight), "least squares", "length")
    curve = relations.fit_power(length, weight, bias_correction=settings.bias_correction)
    method = "least squares on logs" + ", bias-corrected" * settings.bias_correction
    return Fitted(curve, method, "length")


def check_units(given: WeightLength, ledger: Ledger) -> None:
    kg_at_30_cm = float(relations.given_weight(given, "cm").predict(np.array(30.0)))
    warn_of_units(1e5 * kg_at_30_cm / 30**3, "the units of weight_length", ledger)


def weight_fish(records: Records, by: Iterable[str] = ()) -> pl.DataFrame:
    return _fish(records.derive(weight="nullif(weight, 0)"), ["length", "weight"], *by)


def ogive_fish(
    records: Records, settings: Ogive, trait: Trait, by: Iterable[str] = ()
) -> pl.DataFrame:
    """With `yes`: whether each fish has the trait."""
    column, classes = "maturity", {"immature": 0, "mature": 1, "spawning": 1}
    if trait == "spawning":
        classes = {"mature": 0, "spawning": 1}
    elif trait == "female":
        column, classes = "sex", {"female": 1, "male": 0}
        changing = settings.transitional if isinstance(settings, SexRatio) else "male"
        classes |= {"transitional": classes[changing]} if changing in classes else {}
    records = with_sex(records) if trait == "female" else decoded(records, "maturity")
    cases = " ".join(f"WHEN {literal(name)} THEN {value}" for name, value in classes.items())
    records = records.derive(yes=f"CASE {column} {cases} END::DOUBLE")
    records = records.where("yes IS NOT NULL", rule=f"{column} not {' or '.join(classes)}")
    needed: list[str] = [] if settings.link == "constant" else [settings.against]
    return _fish(records, needed, "yes", settings.against, *by)


def ogive_from(fish: pl.DataFrame, settings: Ogive) -> Fitted:
    x = fish[settings.against].fill_null(0).to_numpy()
    link, curve = fit_ogive(x, fish["yes"].to_numpy(), settings.link)
    method = "a constant share" if link == "constant" else f"{link} in {settings.against}"
    return Fitted(curve, method + ", chosen by AIC" * (settings.link == "best"), settings.against)


def fecundity_fish(records: Records, settings: Fecundity, by: Iterable[str] = ()) -> pl.DataFrame:
    x = _AGAINST[settings.against]
    if settings.form == "power":
        records = records.derive(**{name: f"nullif({name}, 0)" for name in (x, "fecundity")})
    return _fish(records, [x, "fecundity"], *by)


def fecundity_from(fish: pl.DataFrame, settings: Fecundity) -> Fitted:
    fit = relations.fit_power if settings.form == "power" else relations.fit_line
    curve = fit(fish[_AGAINST[settings.against]].to_numpy(), fish["fecundity"].to_numpy())
    return Fitted(curve, f"{settings.form} in {settings.against}", settings.against)


def _fish(records: Records, needed: list[str], *others: str, placed: bool = False) -> pl.DataFrame:
    """A row for each fish that has all that is `needed`. This closes the account."""
    for name in needed:
        what = name.removesuffix("_kg")
        records = records.where(f"{identifier(name)} IS NOT NULL", rule=f"no {what}")
    fish = records.frame(
        [*needed, *map(records.column, others), "frequency", *[FILE, LINE] * placed]
    )
    if fish.is_empty():
        raise DataError(
            f"{records.name} has no fish with all that the fit needs. Check the columns' names "
            "and units, and the filters."
        )
    records.ledger.use(fish)
    return fish[np.repeat(np.arange(fish.height), fish["frequency"].round().cast(pl.Int64))]
