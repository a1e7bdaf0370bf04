"""Which records an index rests on. Each one that goes is counted, under a rule and a reason."""

from typing import Any

import numpy as np
import polars as pl

from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, listing, quoted, spans
from otolith.sql.filters import rows_meeting
from otolith.standardize.design import Mask
from otolith.standardize.factors import is_confidential
from otolith.standardize.sample import CATCH, EFFORT
from otolith.standardize.settings import (
    Guild,
    Keep,
    Quantiles,
    Standardization,
    StephensMacCall,
    mentions,
    plain,
)
from otolith.standardize.stephens_maccall import select_trips
from otolith.standardize.trips import TRIP, Trips

_DERIVED = {
    "catch": pl.col(CATCH),
    "effort": pl.col(EFFORT),
    "cpue": pl.col(CATCH) / pl.col(EFFORT),
}


class Funnel:
    """The records still in hand, and what each rule has left of them."""

    def __init__(self, trips: Trips, settings: Standardization, ledger: Ledger) -> None:
        self._trips, self._settings, self.ledger = trips, settings, ledger
        self._targets = [*map(plain, (*trips.targets, *settings.species, settings.catch))]
        for name in settings.groups.keys() & settings.categories:
            if own := [each for each in settings.groups[name] if plain(each) in self._targets]:
                raise SettingsError(
                    f'The group "{name}" has the target, {quoted(own)}, whose catch would then '
                    "predict itself. Take it out of the group."
                )
        effort: Any = pl.lit(1.0)
        for name in settings.effort or ():
            effort = effort * pl.when(pl.col(name) > 0).then(name)
        self.records = trips.records.with_columns(
            pl.col(settings.catch).cast(pl.Float64).alias(CATCH),
            effort.alias(EFFORT),
            *(
                pl.when(trips.having(species, ledger))
                .then(pl.lit("yes"))
                .otherwise(pl.lit("no"))
                .alias(name)
                for name, species in settings.groups.items()
            ),
        )
        self.tables: dict[str, pl.DataFrame] = {}
        """Of Stephens-MacCall selection, if there is any."""
        self._steps: list[tuple[str, str | None, int, int]] = []
        self._note("all records", None)

    @property
    def table(self) -> pl.DataFrame:
        schema = {"rule": pl.String, "why": pl.String, "n": pl.Int64, "n_positive": pl.Int64}
        steps = pl.DataFrame(self._steps, schema, orient="row")
        return steps.with_columns(share_positive=pl.col("n_positive") / pl.col("n"))

    def keep(self, where: pl.Expr | pl.Series | Mask, rule: str, why: str | None = None) -> int:
        """Set the other records aside, and say how many they were."""
        before = self.records.height
        where = pl.Series(where) if isinstance(where, np.ndarray) else where
        self.records = self.ledger.keep(self.records, where, rule=rule, why=why)
        if self.records.is_empty():
            raise DataError(
                f'None of {counted(before, "record")} is left after the rule "{rule}". '
                "Check that rule, and the columns that it uses."
            )
        if why or self.records.height < before:
            self._note(rule, why)
        return before - self.records.height

    def choose(self) -> None:
        """Apply the years, then the user's filters, and drop what the model cannot use."""
        settings = self._settings
        if settings.years:
            self.keep(pl.col("year").is_between(*settings.years), "outside the index's years")
        years = set(self.records["year"].unique())
        self._require(pl.col(CATCH) >= 0, "catch missing or negative")
        self._require(pl.col(EFFORT) > 0, "effort missing, zero or negative")
        for rule in settings.filters:
            match rule:
                case Keep() if mentions(rule.keep, "year"):  # it is meant to take years
                    before = set(self.records["year"].unique())
                    self._meeting(rule)
                    years -= before - set(self.records["year"].unique())
                case Keep():
                    self._meeting(rule)
                case Quantiles():
                    self._within_quantiles(rule)
                case Guild():
                    in_guild = self._trips.having(rule.species, self.ledger)
                    self.keep(in_guild, f"caught one of {listing(rule.species)}", rule.why)
                case StephensMacCall():
                    self._stephens_maccall(rule)
        for name in dict.fromkeys([*settings.variables, *settings.categories]):
            if self.records[name].has_nulls():
                self._require(pl.col(name).is_not_null(), f"{name} missing")
        if lost := years - set(self.records["year"].unique()):
            message = f"there is no index for {spans(lost, 30)}: all of its records were set aside."
            self.ledger.warn("year with no records", message)

    def _note(self, rule: str, why: str | None) -> None:
        self._steps.append((rule, why, self.records.height, int((self.records[CATCH] > 0).sum())))

    def _require(self, where: pl.Expr, rule: str) -> None:
        if lost := self.keep(where, rule):
            self.ledger.warn(rule, f"{counted(lost, 'record')} with {rule} set aside.")

    def _meeting(self, rule: Keep) -> None:
        derived = {name: value for name, value in _DERIVED.items() if name not in self.records}
        records = self.records.with_columns(**derived)
        used = [name for name in records.columns if mentions(rule.keep, name)]
        private = [name for name in used if is_confidential(name, self._settings)]
        kept = rows_meeting(
            records.select(used or [CATCH]), rule.keep, dot_may_group=self._trips.dot_may_group
        )
        self.keep(kept, f"keep by {listing(private)}" if private else f"keep {rule.keep}", rule.why)

    def _within_quantiles(self, rule: Quantiles) -> None:
        values = self.records.select(_DERIVED.get(rule.column, rule.column)).to_series()
        is_catch = rule.column in ("catch", "cpue", self._settings.catch)
        ranked = (values.filter(values > 0) if is_catch else values).drop_nulls().to_numpy()
        if not len(ranked):
            raise DataError(f'"{rule.column}" has no values to take quantiles of. Remove the rule.')
        low, high = np.quantile(ranked, [rule.lower, rule.upper])
        within = values.is_between(low, high) | ((values == 0) & is_catch)
        self.keep(within, f"{rule.column} within quantiles {rule.lower:g}-{rule.upper:g}", rule.why)

    def _stephens_maccall(self, rule: StephensMacCall) -> None:
        for species in filter(None, (rule.species, rule.exclude)):
            self._trips.having(species, self.ledger)  # so that a misspelt one is reported
        others = self._trips.caught.filter(~pl.col("species").is_in(self._targets))
        positive = self.records[CATCH].to_numpy() > 0
        found = select_trips(self.records[TRIP], positive, others, rule)
        key = [name for name in self._settings.trip if name in self.records]
        self.tables = {
            "selection_species": found.species,
            "selection_trips": self.records.select(
                *key, "year", probability=found.probability, positive=positive, kept=found.kept
            ),
        }
        positives = ", and all that caught the target," * rule.keep_positives
        message = (
            f"Trips with a probability above {found.threshold:g}{positives} were kept, by a "
            f"regression on {counted(found.species.height, 'species', 'species')} with deviance "
            f"{found.deviance:,.2f}."
        )
        if found.infinite:
            message += f" Left out, as always or never with the target: {quoted(found.infinite)}."
        self.ledger.assume("Stephens-MacCall", message, why=rule.why)
        self.keep(found.kept, "Stephens-MacCall", rule.why)
