"""Estimates from other surveys: the headboat survey, LA Creel, Texas, or any such table."""

from typing import ClassVar, Literal

import polars as pl
from pydantic import PositiveFloat

from otolith.etl.records import Records
from otolith.etl.recreational.cells import stable_sum
from otolith.etl.recreational.domains import with_names_from_text
from otolith.etl.recreational.source import RecreationalSource, Species
from otolith.schemas.contract import Column, Contract, measure
from otolith.schemas.errors import DataError
from otolith.schemas.settings import Name
from otolith.schemas.source import MONTH, VESSEL, YEAR
from otolith.schemas.units import Unit
from otolith.schemas.wording import nearest, quoted
from otolith.sql.engine import literals

_PROXY_FLOOR = 0.05


class RecreationalSurvey(RecreationalSource):
    """Catch as a survey estimates it. Rows are taken as independent."""

    kind: Literal["recreational_survey"] = "recreational_survey"
    contract: ClassVar[Contract] = Contract(
        "recreational_survey",
        "Catch by year, and by whatever else the survey gives.",
        (
            YEAR,
            MONTH,
            Column("wave", "integer", "The wave.", nullable=True, minimum=1, maximum=6),
            Column("state", "string", "A postal code, name or FIPS code; FLE or FLW.", True),
            Column("mode", "string", "The fishing mode. By default, all together.", True),
            Column("st", "string", "MRIP's name for `state`.", nullable=True),
            Column("mode_fx", "string", "MRIP's name for `mode`.", nullable=True),
            Column("sub_reg", "integer", "Tells Florida's coasts apart: 6 or 7.", nullable=True),
            VESSEL,
            Column("species", "string", "The species, by name or code.", nullable=True),
            measure("landings", "Fish landed or dead (A + B1). Empty if unknown."),
            measure("landings_se", "Its standard error."),
            measure("landings_cv", "Or else its CV."),
            measure("released", "Fish released alive (B2). Empty if unknown."),
            measure("released_se", "Its standard error."),
            measure("released_cv", "Or else its CV."),
            Column("confidential", "boolean", "The survey marks it so.", default=False),
            Column("lower_bound", "boolean", "Some catch is missing from it.", default=False),
            measure("reported_trips", "Headboat trips that sent in a report."),
            measure("estimated_trips", "Headboat trips in all."),
        ),
    )

    currency: Name
    """The survey's scale, such as `la-creel`. `none` is a census, which adds to any currency."""
    species: Species = ()
    """The codes of the species. Required if the files hold several."""
    unit: Unit
    """The unit of `landings` and `released`."""
    cv: PositiveFloat | Literal["headboat_proxy"] | None = None
    """The CV of each year's total, in place of any in the file. `headboat_proxy` is
    1 - sum(reported_trips / estimated_trips * share of landings) + 0.05."""


def survey_records(records: Records) -> Records:
    """The records with the shared names for `state` and `mode`, and a `wave` for each month."""
    named = with_names_from_text(
        records, state="coalesce(state, st)", mode="coalesce(mode, mode_fx, 'all')"
    )
    return named.derive(
        state="if(state = 'FL' AND sub_reg IN (6, 7), if(sub_reg = 6, 'FLE', 'FLW'), state)",
        wave="coalesce(wave, (month + 1) // 2)",
    )


def of_surveyed_species(records: Records) -> Records:
    """The stock's records. Several species are added only if the source lists them."""
    source = records.source
    assert isinstance(source, RecreationalSurvey)
    found = records.query("SELECT DISTINCT code(species) FROM records ORDER BY 1").to_series()
    held, wanted = found.drop_nulls().to_list(), [name.strip().upper() for name in source.species]
    if not wanted and len(held) > 1:
        raise DataError(
            f"{records.label} has the species {quoted(held, 4)}, which would be added together. "
            "Keep one, or say which belong to the stock: species = [...]."
        )
    if absent := [name for name in wanted if name not in held]:
        offer = nearest(absent[0], held)
        raise DataError(f'{records.label} has no record of the species "{absent[0]}". {offer}')
    among = f"code(species) IN ({literals(wanted)})"
    return records.where(among, rule="other species") if wanted else records


def survey_values(records: Records, column: str) -> pl.DataFrame:
    """Each record with the `value` and `variance` of `landings` or `released`."""
    source = records.source
    assert isinstance(source, RecreationalSurvey)
    proxy = source.cv == "headboat_proxy"
    if proxy and (place := records.first("reported_trips > estimated_trips")):
        raise DataError(f"{place}: more trips were reported than estimated in all. Correct it.")
    rows = records.query("FROM records").with_columns(value=column)
    value = pl.col("value")
    variance = pl.coalesce(f"{column}_se", value * pl.col(f"{column}_cv")) ** 2
    if source.cv is not None:
        cv = _proxy_cv().over("year") if proxy else pl.lit(source.cv)
        variance = cv**2 * value * stable_sum(value).over("year")
    return rows.with_columns(variance=variance)


def _proxy_cv() -> pl.Expr:
    landings = pl.col("landings")
    reported = (pl.col("reported_trips") / pl.col("estimated_trips")).fill_nan(None) * landings
    known = ~(reported.is_null() & (landings > 0)).any() & (landings.sum() > 0)
    return pl.when(known).then(1 - stable_sum(reported) / stable_sum(landings) + _PROXY_FLOOR)
