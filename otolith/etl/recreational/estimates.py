"""Any recreational source as cells of one quantity."""

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.catch import (
    UNWEIGHED,
    catch_variables,
    product_totals,
    trip_variables,
)
from otolith.etl.recreational.cells import COVERAGE, PLACE, Estimates, as_cells
from otolith.etl.recreational.codes import SUB_REGION, standard_sql
from otolith.etl.recreational.design import Design, as_read
from otolith.etl.recreational.domains import of_species
from otolith.etl.recreational.microdata import MripCatch, MripTrips
from otolith.etl.recreational.published import Measure, Published, among, refuse_repeats
from otolith.etl.recreational.source import NO_CURRENCY
from otolith.etl.recreational.surveys import RecreationalSurvey, of_surveyed_species, survey_values
from otolith.schemas.confidentiality import FEWEST_CONTRIBUTORS
from otolith.schemas.contract import FILE
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.units import dimension
from otolith.schemas.wording import counted, listing, spans
from otolith.sql.engine import literals

QUANTITIES = {"landings": "landings", "discards": "released"}
"""Each quantity, and the name of its type of catch."""

_LAST_YEAR_IN_LOUISIANA = 2013
_LAST_YEAR_OF_SOUTHEAST_HEADBOATS = 1985


def coverage_of(records: Records) -> pl.DataFrame:
    """`year` and `COVERAGE`. An MRIP total over states or modes covers those that MRIP samples."""
    covered = records.query(
        f"SELECT DISTINCT year, {', '.join(COVERAGE)} FROM records ORDER BY ALL"
    )
    if not isinstance(records.source, Published):
        return covered
    state = pl.col("state")
    anywhere = covered.filter(state.is_null()).drop("state")
    anywhere = anywhere.join(pl.DataFrame({"state": list(SUB_REGION)}), how="cross").filter(
        state != "TX", (state != "LA") | (pl.col("calendar_year") <= _LAST_YEAR_IN_LOUISIANA)
    )
    covered = pl.concat([covered.drop_nulls("state"), anywhere], how="diagonal")
    no_headboats = (
        state.is_in(["FL", *(name for name, region in SUB_REGION.items() if region in (6, 7))])
        & (pl.col("calendar_year") > _LAST_YEAR_OF_SOUTHEAST_HEADBOATS)
        & (pl.col("mode") == "all")
    )
    modes = pl.when(no_headboats).then(pl.lit(["private_shore", "charter"]))
    return covered.with_columns(mode=modes.otherwise(pl.concat_list("mode"))).explode("mode")


def quantities_in(records: Records) -> list[str]:
    """Which of landings and discards a source has. One of effort has neither."""
    source = records.source
    if isinstance(source, Published):
        measured = {measure.quantity for measure in source.measures(records)}
        return [quantity for quantity in QUANTITIES if quantity in measured]
    if isinstance(source, RecreationalSurvey):
        return [quantity for quantity, column in QUANTITIES.items() if records.has(column)]
    return list(QUANTITIES) if isinstance(source, MripCatch) else []


def estimates_of(
    records: Records,
    coverage: pl.DataFrame,
    quantity: str,
    *,
    by_weight: bool = False,
    effort: pl.DataFrame | None = None,
) -> Estimates:
    """The source's cells, in weight if that is wanted and it has them. Closes the account.

    A source of effort gives trips, whatever the `quantity`.
    """
    source = records.source
    if isinstance(source, Published):
        return _published(records, coverage, quantity, by_weight)
    if isinstance(source, RecreationalSurvey):
        return _surveyed(records, source, coverage, quantity)
    assert isinstance(source, MripCatch | MripTrips)
    design, records = Design(records), records.derive(area="area_x::VARCHAR")
    sampled = records.query(
        f"""SELECT DISTINCT year AS calendar_year, wave, {standard_sql("state", "st")} AS state
        FROM {as_read(records)} ORDER BY ALL"""
    )
    if isinstance(source, MripTrips):
        records.use()
        found = design.totals(records, trip_variables(records), PLACE, whole=["year"])
        cells = as_cells(found.rename({"total": "value"}), source=records.name)
        return Estimates(cells, None, coverage, sampled)
    records = of_species(records, source.species)
    records.use()
    by_weight = by_weight and quantity == "landings"
    types = ["weight_kg" if by_weight else QUANTITIES[quantity]]
    if effort is None:
        found = design.totals(records, catch_variables(records, types), PLACE, whole=["year"])
    else:
        found = product_totals(design, records, types, PLACE, effort)
    if by_weight:
        unweighed = records.query(f"SELECT DISTINCT year FROM records WHERE {UNWEIGHED}")["year"]
        found = found.with_columns(lower_bound=pl.col("year").is_in(unweighed.implode()))
    cells = as_cells(
        found.rename({"total": "value"}), source=records.name, currency=source.currency
    )
    return Estimates(cells, "kg" if by_weight else "fish", coverage, sampled)


def _surveyed(
    records: Records, source: RecreationalSurvey, coverage: pl.DataFrame, quantity: str
) -> Estimates:
    records = of_surveyed_species(records)
    records.use()
    rows = survey_values(records, QUANTITIES[quantity])
    vessels = pl.col("vessel").filter(pl.col("value") > 0).drop_nulls().n_unique().over("year")
    rows = rows.with_columns(
        pl.col("confidential") | vessels.is_between(1, FEWEST_CONTRIBUTORS - 1)
    )
    currency = None if source.currency == NO_CURRENCY else source.currency
    return Estimates(as_cells(rows, source=records.name, currency=currency), source.unit, coverage)


def _published(
    records: Records, coverage: pl.DataFrame, quantity: str, by_weight: bool
) -> Estimates:
    source = records.source
    assert isinstance(source, Published)
    measure = _chosen(records, source, quantity, by_weight)
    if "fishing_year" in records.schema and (
        place := records.first("NOT starts_with(upper(fishing_year), 'CALENDAR')")
    ):
        raise DataError(
            f"{place}: this is not a calendar year. Download calendar years by wave; "
            "start_month under [stock] then makes fishing years of them."
        )
    records = records.derive(
        value=measure.value, variance=measure.variance, lower_bound=measure.partial
    )
    files = records.query(f"SELECT DISTINCT {FILE} FROM records WHERE value IS NOT NULL ORDER BY 1")
    records = records.where(among(files), rule=f"files with no {measure.quantity}")
    kinds = records.query("SELECT DISTINCT coalesce(sp_code, common) FROM records")
    if measure.unit and (source.species or kinds.height > 1):
        records = of_species(records, source.species)
        if len(source.species) > 1:
            records.ledger.warn(
                "pooled species",
                "the species' variances are added, though they come from the same interviews. "
                "The microdata give the right CV.",
            )
    records, unknown = _finished(records, source)
    records.use()
    rows = records.query("FROM records").with_columns(
        lower_bound=pl.col("lower_bound") | pl.col("part_year")
    )
    _refuse_overlap(rows)
    rows = _with_every_variance(rows, records)
    if measure.unit is None:
        rows = rows.drop("currency")
    elif rows["currency"].has_nulls():
        raise SettingsError(
            f"sources.{records.name}: the files do not say which calibration they are on. "
            'Declare it, as currency = "fes-2018".'
        )
    cells = pl.concat([as_cells(rows), as_cells(unknown)])
    return Estimates(cells.with_columns(source=pl.lit(records.name)), measure.unit, coverage)


def _chosen(records: Records, source: Published, quantity: str, by_weight: bool) -> Measure:
    measures = source.measures(records)
    fitting = [m for m in measures if m.quantity == quantity] or [m for m in measures if not m.unit]
    if not fitting:
        raise DataError(
            f"{records.about}: {records.name} has no {quantity}, only "
            f"{listing(dict.fromkeys(m.quantity for m in measures))}. Total catch cannot be "
            "split: download harvest (A + B1) and releases (B2), or all catch types."
        )
    return min(fitting, key=lambda m: (dimension(m.unit or "fish") == "weight") != by_weight)


def _finished(records: Records, source: Published) -> tuple[Records, pl.DataFrame]:
    """The records of the years that may be used, and empty cells for the other years."""
    unknown = []
    for setting, allowed, what, sql in (
        ("part_years", source.part_years, "not yet complete", "part_year"),
        ("preliminary", source.preliminary, "preliminary", "status <> 'final'"),
    ):
        years = records.query(f"SELECT DISTINCT year FROM records WHERE {sql}")["year"]
        if years.len() and allowed:
            records.ledger.warn(what, f"the estimates for {spans(years)} are {what}.")
        elif years.len():
            records.ledger.warn(
                what,
                f"the estimates for {spans(years)} are {what}, and were set aside. To use them, "
                f"set {setting} = true under [sources.{records.name}].",
            )
            inside = f"year IN ({literals(sorted(years))})"
            places = f"SELECT DISTINCT {', '.join(PLACE)} FROM records WHERE {inside} ORDER BY ALL"
            unknown.append(records.query(places))
            records = records.where(f"NOT {inside}", rule=what)
    return records, pl.concat(unknown) if unknown else pl.DataFrame({"year": []})


def _with_every_variance(rows: pl.DataFrame, records: Records) -> pl.DataFrame:
    """NOAA gives no variance for a few thinly sampled cells, which would leave a year without."""
    value, variance = pl.col("value"), pl.col("variance")
    bare = rows.filter(variance.is_null(), value > 0)
    if bare.is_empty() or not rows["variance"].count():
        return rows
    records.ledger.assume(
        "no published variance",
        f"A CV of 1 is taken for {counted(bare.height, 'cell')} with no published variance, with "
        f"{float(bare['value'].sum()) / float(rows['value'].sum()):.2%} of the total.",
    )
    return rows.with_columns(variance.fill_null(value**2))


def _refuse_overlap(rows: pl.DataFrame) -> None:
    """Finds one cell twice, and a year's total beside one of its waves."""
    key = ["calendar_year", "state", "mode", "area", "sp_code", "common"]
    key += [name for name in ("region", "mode_fx", "estimation_methodology") if name in rows]
    if "region" in rows:
        rows = rows.with_columns(region=pl.when(pl.col("state").is_null()).then("region"))
    annual = pl.col("wave").is_null().any().over(key)
    refuse_repeats(rows.with_columns(wave=pl.when(~annual).then("wave")), [*key, "wave"])
