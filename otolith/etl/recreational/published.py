"""NOAA's published estimates: the estimate files, and downloads from the query tool."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.catch import EFFORT_CELL
from otolith.etl.recreational.domains import with_names
from otolith.etl.recreational.source import RecreationalSource, Species
from otolith.schemas.contract import FILE, LINE, Column, Contract
from otolith.schemas.errors import DataError
from otolith.schemas.source import YEAR
from otolith.schemas.units import Unit
from otolith.sql.engine import identifier, literal


class Measure(NamedTuple):
    """Something that a file estimates."""

    quantity: str
    """`landings`, `discards`, `catch` (the two together), `trips` or `directed_trips`."""
    unit: Unit | None
    value: str
    """SQL, as are the rest."""
    variance: str
    partial: str = "false"
    """True where the value leaves some fish out."""


_MEASURES = (
    Measure("landings", "fish", "landing", "land_var"),
    Measure("discards", "fish", "estrel", "estrlvar"),
    Measure("landings", "lb", "lbs_ab1", "var_lbs", "coalesce(miss_fish > 0, false)"),
    Measure("trips", None, "estrips", "numvar"),
)


class Published(RecreationalSource):
    species: Species = ()
    """A common name or a ten-digit code, or a list of them. Required if the files hold several."""
    preliminary: bool = False
    """Whether to use preliminary estimates. If not, a year that has any is unknown."""
    part_years: bool = False
    """Whether to use years that are not yet complete, as lower bounds."""

    @abstractmethod
    def named(self, records: Records) -> Records:
        """The records with `wave`, `state`, `mode`, `area`, `sp_code`, `common`, `status`,
        `part_year` and `currency`."""

    @abstractmethod
    def measures(self, records: Records) -> list[Measure]:
        """What the files estimate."""


def _number(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, nullable=True)


class MripEstimates(Published):
    """NOAA's files of catch or effort estimates, by wave or by year."""

    kind: Literal["mrip_estimates"] = "mrip_estimates"
    keeps_other_columns: ClassVar[bool] = False
    contract: ClassVar[Contract] = Contract(
        "mrip_estimates",
        "A row for each year, wave, state, mode, area and species.",
        (
            YEAR,
            Column("wave", "integer", "7, or empty, is the year.", True, minimum=1, maximum=7),
            Column("sub_reg", "integer", "The sub-region."),
            Column("st", "integer", "The state's FIPS code."),
            Column("mode_fx", "integer", "The fishing mode."),
            Column("area_x", "integer", "The fishing area.", nullable=True),
            Column("sp_code", "string", "The species' code.", nullable=True, identifier=True),
            Column("common", "string", "The species' common name.", nullable=True),
            Column("status", "string", "FINAL or PRELIMINARY.", nullable=True),
            *(
                _number(m.value, f"The {m.quantity}, in {m.unit or 'trips'}.").but(minimum=0)
                for m in _MEASURES
            ),
            *(
                _number(m.variance, f"The variance of `{m.value}`; it may be negative.")
                for m in _MEASURES
            ),
            _number("miss_fish", "Landed fish that the weight leaves out."),
        ),
    )

    def named(self, records: Records) -> Records:
        # A file by year does not say how far a preliminary year has got.
        unfinished = records.query(
            f"""SELECT {FILE}, year FROM records GROUP BY ALL
            HAVING bool_or(upper(status) <> 'FINAL') AND NOT bool_or(coalesce(wave = 6, false))
            ORDER BY ALL"""
        )
        return with_names(records).derive(
            wave="nullif(wave, 7)",
            area="area_x::VARCHAR",
            status="lower(status)",
            part_year=among(unfinished),
            currency=f"{literal(self.currency)}::VARCHAR",
        )

    def measures(self, records: Records) -> list[Measure]:
        return [measure for measure in _MEASURES if records.has(measure.value)]


def among(keys: pl.DataFrame) -> str:
    """SQL that is true for the records that have the values in one of the rows of `keys`."""
    rows = [
        " AND ".join(f"{identifier(name)} = {literal(value)}" for name, value in row.items())
        for row in keys.iter_rows(named=True)
    ]
    return f"({' OR '.join(['false', *rows])})"


def effort_by_cell(records: Records) -> pl.DataFrame:
    """`estrips` and `numvar` for each of NOAA's cells. Closes the account."""
    if place := records.first("estrips IS NULL OR coalesce(wave, 7) = 7"):
        raise DataError(
            f"{place}: this is not an estimate of effort for one wave. Give NOAA's effort "
            "estimates by wave, which have the columns ESTRIPS and NUMVAR."
        )
    records.count("used")
    effort = records.query("SELECT *, year AS calendar_year FROM records")
    refuse_repeats(effort, EFFORT_CELL)
    return effort.select(*EFFORT_CELL, "estrips", "numvar")


def refuse_repeats(rows: pl.DataFrame, key: Sequence[str]) -> None:
    """Two estimates of one thing come from downloads that overlap."""
    repeated = rows.filter(pl.struct(key).is_duplicated()).sort(*key, FILE, LINE)
    if repeated.height:
        first, second = (f"{row[FILE]}, line {row[LINE]}" for row in repeated[:2].to_dicts())
        raise DataError(
            f"{second} is an estimate for the same year, wave, state, mode and area as {first}, "
            "and would be counted twice. Keep one download, or set one aside with a filter."
        )
