"""From a line for each species caught to a record for each trip, with its zeros filled in."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, nearest, quoted
from otolith.standardize.settings import Standardization, plain

TRIP = "_trip"
"""The column that numbers the records."""


@dataclass(frozen=True)
class Trips:
    """A record for each trip, tow or set, and which species each caught."""

    records: pl.DataFrame
    caught: pl.DataFrame
    """`_trip` and `species`, in its `plain` spelling."""
    targets: tuple[str, ...] = ()
    """The target species, if the source names them."""
    dot_may_group: bool = False
    """Whether, in a column left as text, 1.200 may be a thousand and more."""

    def having(self, species: Iterable[str], ledger: Ledger) -> pl.Expr:
        """Whether a trip caught any of the species."""
        listed = _known(species, self.caught["species"], ledger)
        trips = self.caught.filter(pl.col("species").is_in(listed))[TRIP]
        return pl.col(TRIP).is_in(trips.implode())


def from_columns(records: pl.DataFrame, species: Iterable[str]) -> Trips:
    """Records that have a column of catch for each of the `species`."""
    records = records.with_row_index(TRIP)
    caught = [
        records.filter(pl.col(name) > 0).select(TRIP, species=pl.lit(plain(name)))
        for name in species
    ]
    none = records.clear().select(TRIP, species=pl.lit(""))
    return Trips(records, pl.concat([none, *caught]))


def from_lists(records: pl.DataFrame, column: str) -> Trips:
    """Records that list their species in one column."""
    records = records.with_row_index(TRIP)
    caught = records.select(TRIP, species=column).explode("species").drop_nulls()
    return Trips(records.drop(column), caught.with_columns(_spelled(caught["species"])).unique())


def from_lines(
    lines: pl.DataFrame, of_trip: list[str], settings: Standardization, ledger: Ledger
) -> Trips:
    """A logbook, which repeats the columns `of_trip` on the line of each species."""
    key = list(settings.trip)
    lines = _with_trips(lines, key, ledger).with_row_index(TRIP)
    lines = lines.with_columns(pl.col(TRIP).first().over(key))
    for name in of_trip:
        differs = lines.filter(pl.col(name).ne_missing(pl.col(name).gather(pl.col(TRIP))))
        if differs.height:
            raise DataError(
                f'{_place(differs)}: "{name}" is not as on the trip\'s first line '
                f"({counted(differs[TRIP].n_unique(), 'trip')} like it). To count such a trip "
                f'once for each "{name}", set trip = [{quoted([*key, name]).replace(" and", ",")}]'
                ". Or set it aside, with a filter under the source."
            )
    is_first = pl.col(TRIP) == pl.int_range(pl.len())
    trips = ledger.keep(lines, is_first, rule="merged with the trip's first line")
    return _zero_filled(trips.drop("species", settings.catch), lines, settings, ledger)


def from_two_tables(
    trips: pl.DataFrame,
    lines: pl.DataFrame,
    settings: Standardization,
    ledger: Ledger,
    ledger_of_lines: Ledger,
) -> Trips:
    """A table of trips, and another with a line for each species that a trip caught."""
    key = list(settings.trip)
    trips = _with_trips(trips, key, ledger).with_row_index(TRIP)
    repeats = trips.filter(~pl.struct(key).is_first_distinct())
    if repeats.height:
        raise DataError(
            f"{_place(repeats)}: an earlier record has the same {quoted(key)} "
            f"({counted(repeats.height, 'record')} like it), so its catch would count twice. "
            "Remove one, or list in trip = [...] the columns that tell them apart."
        )
    spelled = pl.col(key).cast(pl.String)
    # A spreadsheet drops the leading zeros of one table's numbers, and not of the other's.
    if not trips.select(spelled.str.strip_chars_start("0")).is_duplicated().any():
        spelled = spelled.str.strip_chars_start("0")
    numbered = trips.select(spelled, TRIP)
    lines = lines.with_columns(spelled).join(numbered, on=key, how="left", maintain_order="left")
    if strays := lines[TRIP].null_count():
        ledger_of_lines.warn(
            "catch with no trip",
            f"{counted(strays, 'line')} of catch with no trip in {ledger.source} set aside, "
            f"the first at {_place(lines.filter(pl.col(TRIP).is_null()))}.",
        )
    lines = ledger_of_lines.keep(lines, pl.col(TRIP).is_not_null(), rule="catch with no trip")
    ledger_of_lines.use(lines)
    return _zero_filled(trips, lines, settings, ledger)


def _with_trips(records: pl.DataFrame, key: list[str], ledger: Ledger) -> pl.DataFrame:
    kept = ledger.keep(records, pl.all_horizontal(pl.col(key).is_not_null()), rule="no trip")
    if lost := records.height - kept.height:
        ledger.warn("no trip", f"{counted(lost, 'record')} with no {quoted(key)} set aside.")
    return kept


def _zero_filled(
    trips: pl.DataFrame, lines: pl.DataFrame, settings: Standardization, ledger: Ledger
) -> Trips:
    """A trip with no line for the target caught none. A line with no amount is not a zero."""
    lines = lines.select(TRIP, _spelled(lines["species"]), amount=settings.catch)
    amount, targets = pl.col("amount"), _known(settings.species, lines["species"], ledger)
    totals = (
        lines.filter(pl.col("species").is_in(targets))
        .group_by(TRIP)
        .agg(amount.sort().sum(), known=(amount >= 0).fill_null(False).all())
    )
    found = trips.select(TRIP).join(totals, on=TRIP, how="left", maintain_order="left")
    catch = found.select(pl.when(pl.col("known").fill_null(True)).then(amount.fill_null(0.0)))
    ledger.assume(
        "zeros filled in",
        f"{counted(trips.height - totals.height, 'trip')} of {trips.height:,} had no line for "
        f"{quoted(settings.species)}, and count as having caught none.",
    )
    if unnamed := lines.filter(pl.col("species").is_null(), amount > 0).height:
        message = f"{counted(unnamed, 'line')} with a catch but no species taken as not the target."
        ledger.warn("no species", message)
    caught = lines.filter((amount > 0).fill_null(True)).select(TRIP, "species").drop_nulls()
    return Trips(trips.with_columns(catch.to_series().alias(settings.catch)), caught.unique())


def _spelled(species: pl.Series) -> pl.Series:
    names = species.drop_nulls().unique().to_list()
    return species.replace(names, [plain(name) for name in names])


def _known(wanted: Iterable[str], species: pl.Series, ledger: Ledger) -> list[str]:
    """The names as the records spell them. At least one must occur."""
    known, names = sorted(species.drop_nulls().unique()), list(wanted)
    if unknown := [name for name in names if plain(name) not in known]:
        message = f"no trip caught {quoted(unknown)}. {nearest(plain(unknown[0]), known)}"
        if unknown == names:
            raise DataError(message.replace("no", "No", 1))
        ledger.warn("unknown species", message)
    return [plain(name) for name in names]


def _place(records: pl.DataFrame) -> str:
    return f"{records[FILE][0]}, line {records[LINE][0]}"
