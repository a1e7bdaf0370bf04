"""Landings in small cells, and from those a fleet's series, with the gears to share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from otolith.etl.commercial.landings import unassigned_of
from otolith.etl.commercial.precedence import with_precedence
from otolith.etl.commercial.sources import CommercialSource, Precedence, Unassigned
from otolith.etl.records import Records
from otolith.etl.series.series import Series
from otolith.schemas.confidentiality import CONTRIBUTORS, FEWEST_CONTRIBUTORS
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.units import Unit, factor
from otolith.schemas.wording import counted, spans
from otolith.sql.engine import literal, literals, query

_STAGES = {
    "as_read": "sum of records",
    "whole": "whole weight",
    "in_stock": "stock boundary",
    "landed": "unclassified landings",
}


@dataclass(frozen=True, eq=False)
class Landings:
    """The cells of one or more sources. `source` says whose; `chosen`, whether it is used."""

    cells: pl.DataFrame
    records: Mapping[str, Records]
    unit: Unit

    @classmethod
    def of(
        cls, sources: Sequence[Records], precedence: Sequence[Precedence], ledger: Ledger
    ) -> "Landings":
        """`sources` come from `landings_records`, and the first has precedence by default."""
        unit: Unit = sources[0].source.amount_unit  # type: ignore[assignment]
        cells = pl.concat([_cells(records, unit) for records in sources], how="vertical_relaxed")
        names = [records.name for records in sources]
        cells = with_precedence(cells, names, precedence, ledger)
        for records in sources:
            spare = cells.filter("chosen", pl.col("fleet").is_null(), source=records.name)
            shared = unassigned_of(records.source)
            if shared and spare.height and _known(cells, shared).is_empty():
                raise DataError(
                    f"[sources.{records.name}]: none of the fleets that share the unassigned "
                    "gears has landings to share them by. Give those gears to a fleet."
                )
        return cls(cells, dict(zip(names, sources, strict=True)), unit)

    @property
    def fleets(self) -> set[str]:
        return set(self.cells.filter("chosen")["fleet"].drop_nulls())

    def series(self, fleet: str | None, ledger: Ledger) -> Series:
        """A fleet's landings, or all fleets'. It closes the account of each source."""
        own = pl.lit(True) if fleet is None else pl.col("fleet").eq_missing(fleet)
        chosen = self.cells.filter("chosen")
        years = _by_year(chosen.filter(own))
        ledger = ledger.about(unit=self.unit)
        _record_stages(years, ledger)
        rows = years.select("year", "confidential", value="landed", lower_bound="lower_bound")
        for name, records in self.records.items():
            shared = unassigned_of(records.source)
            sharing = bool(fleet and shared and fleet in (shared.among or self.fleets))
            if fleet and shared and sharing:
                spare = chosen.filter(pl.col("fleet").is_null(), source=name)
                rows = _with_share(rows, fleet, chosen, spare, shared, ledger)
            self._account(records, fleet, own | (pl.col("fleet").is_null() & sharing), ledger)
        if withheld := years["withheld"].sum():
            ledger.warn(
                "withheld",
                f"no amount is given in {counted(int(withheld), 'record')}, of "
                f"{spans(years.filter('lower_bound')['year'])}. Those totals are lower bounds.",
            )
        # One source may end with a calendar year, and the next take over.
        whole = pl.col("calendar_year").n_unique().over("year") > 1
        short = pl.col("year").is_in(chosen.filter("part_year", ~whole)["year"].implode())
        return Series.of(rows.with_columns(pl.col("lower_bound") | short), self.unit)

    def _account(self, records: Records, fleet: str | None, mine: pl.Expr, ledger: Ledger) -> None:
        ledger = ledger.about(source=records.name, unit=records.source.amount_unit)
        cells = self.cells.filter(source=records.name)
        used, passed_over = cells.filter(mine, "chosen"), cells.filter(mine, ~pl.col("chosen"))
        for rule, aside in (("other fleets", cells.filter(~mine)), ("precedence", passed_over)):
            if aside.height:
                ledger.enter("set_aside", rule=rule, **_counts(aside))
        ledger.enter("used", **_counts(used))
        names = pl.col("fleet", "state").fill_null("")
        keys = (
            used.select("year", pl.col("calendar_year").fill_null(0), names).unique().sort(pl.all())
        )
        listed = ", ".join(f"({literals(key)})" for key in keys.iter_rows()) or "(0, 0, '', '')"
        ledger.enter(
            "lineage",
            message=f"SELECT * REPLACE (coalesce(fleet, {literal(fleet)}) AS fleet) "
            f"FROM ({records.sql}) WHERE (year, coalesce(_calendar, 0), coalesce(fleet, ''), "
            f"coalesce(code(state), '')) IN (VALUES {listed})",
        )


def _counts(cells: pl.DataFrame) -> dict[str, object]:
    return {"records": cells["records"].sum(), "amount": cells["amount"].sum()}


def _cells(records: Records, unit: Unit) -> pl.DataFrame:
    source = records.source
    assert isinstance(source, CommercialSource)
    # Only the sums that can differ are made: each costs as much as the scan itself.
    sums = {"as_read": "stable_sum(amount)"}
    sums["whole"] = "stable_sum(amount * _whole)" if _converts(source) else sums["as_read"]
    sums["in_stock"] = "stable_sum(amount * _whole * _boundary)"
    sums["in_stock"] = sums["in_stock"] if source.boundaries else sums["whole"]
    sums["landed"] = "stable_sum(landed)" if source.unclassified else sums["in_stock"]
    hashes = {
        name: f"if(amount > 0 AND {name} IS NOT NULL, (hash({name}) >> 34)::BIGINT, NULL)"
        for name in CONTRIBUTORS
        if records.has(name)
    }
    contributors = (
        f"{query('commercial/contributors', h=hashes[name])} AS {name}"
        if name in hashes
        else f"NULL::BIGINT[] AS {name}"
        for name in CONTRIBUTORS
    )
    cells = records.query(
        query(
            "commercial/landings_cells",
            sums=", ".join(f"{sql} AS {name}" for name, sql in sums.items()),
            contributors=", ".join(contributors),
        )
    )
    return cells.with_columns(
        pl.col(*_STAGES) * factor(str(source.amount_unit), unit),
        pl.col("state").str.strip_chars().str.to_uppercase(),
        source=pl.lit(records.name),
    )


def _converts(source: CommercialSource) -> bool:
    return getattr(source, "whole_weight", None) is not None


def _by_year(cells: pl.DataFrame) -> pl.DataFrame:
    def too_few(name: str) -> pl.Expr:
        found = pl.col(name).explode().drop_nulls().n_unique()
        return (pl.col(name).is_not_null() & (pl.col("landed") > 0)).any() & (
            found < FEWEST_CONTRIBUTORS
        )

    return cells.group_by("year", maintain_order=True).agg(
        *(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in _STAGES),
        pl.col("withheld").sum(),
        lower_bound=pl.col("withheld").sum() > 0,
        confidential=pl.any_horizontal(pl.col("confidential").any(), *map(too_few, CONTRIBUTORS)),
    )


def _record_stages(years: pl.DataFrame, ledger: Ledger) -> None:
    for row in years.sort("year").iter_rows(named=True):
        before = None
        for name, rule in _STAGES.items():
            if row[name] != before:
                ledger.step(rule, year=row["year"], before=before, after=row[name])
            before = row[name]


def _known(cells: pl.DataFrame, shared: Unassigned) -> pl.DataFrame:
    """The landings in proportion to which the rest are shared."""
    among = pl.col("fleet").is_in(shared.among) if shared.among else pl.col("fleet").is_not_null()
    return cells.filter(among, "chosen", pl.col("landed") > 0)


def _with_share(
    rows: pl.DataFrame,
    fleet: str,
    cells: pl.DataFrame,
    spare: pl.DataFrame,
    shared: Unassigned,
    ledger: Ledger,
) -> pl.DataFrame:
    """Add the fleet's share of the landings of no fleet, by each year's known landings."""
    if spare.is_empty():
        return rows
    known = _known(cells, shared)
    share = pl.col("landed").filter(pl.col("fleet") == fleet).sum() / pl.col("landed").sum()
    shares = known.group_by("year", maintain_order=True).agg(share=share)
    extra = _by_year(spare).join(shares, on="year", how="left", maintain_order="left")
    if (unshared := extra.filter(pl.col("share").is_null())["year"]).len():
        extra = extra.with_columns(pl.col("share").fill_null(known.select(share).item()))
        message = f"no landings are of known gear in {spans(unshared)}, so all years' shares apply."
        ledger.warn("unassigned gear", message)
    message = "Landings by gears of no fleet are shared by each year's known landings."
    ledger.assume("unassigned gear", message, why=shared.why)
    extra = extra.filter(pl.col("share") > 0).select(
        "year",
        # Where the fleet has records of its own, the shared ones only add contributors.
        pl.col("confidential") & ~pl.col("year").is_in(rows["year"].implode()),
        value=pl.col("landed") * pl.col("share"),
        lower_bound="lower_bound",
    )
    before = Series.of(rows)
    after = Series.of(pl.concat([rows, extra])).annual()
    old, new = before.by_year(), after.by_year()
    for year in sorted(set(extra["year"]) & new.keys()):
        ledger.step(
            "unassigned gear", year=year, before=old.get(year), after=new[year], why=shared.why
        )
    return after.rows.select(rows.columns)
