"""A source's records on their way to one product: each one dropped goes through the ledger."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import duckdb
import polars as pl

from otolith.schemas.contract import FILE, LINE, Contract
from otolith.schemas.errors import DataError, SettingsError, naming
from otolith.schemas.ledger import Action, Ledger
from otolith.schemas.settings import Filter, Span
from otolith.schemas.source import Source, column_name
from otolith.schemas.stock import Fleet
from otolith.schemas.wording import counted, listing, nearest
from otolith.sql.engine import Connection, identifier, identifiers, literal, literals
from otolith.sql.filters import condition, refusal

_SMALL = 1_000


@dataclass(frozen=True, eq=False)
class Records:
    """A query, not a table: nothing is held in memory until `frame` or `query` asks."""

    name: str
    source: Source
    sql: str
    connection: Connection
    ledger: Ledger
    preambles: Mapping[str, list[str]]
    """The title lines above the header of each file."""
    label: str = ""
    """What to call the source in a message: its section of the project file, or its files."""
    headings: tuple[str, ...] = ()
    """The files' columns, as written."""
    dot_may_group: bool = False
    """Whether, in a column left as text, 1.200 may be a thousand and more."""
    _answers: dict[str, pl.DataFrame] = field(default_factory=dict, repr=False)
    """Small results by query. The warehouse never changes, and each fleet asks much the same."""

    @cached_property
    def schema(self) -> pl.Schema:
        return self.query("FROM records LIMIT 0").schema

    def query(self, sql: str) -> pl.DataFrame:
        """The result of a query, in which these records are the table `records`."""
        whole = f"WITH records AS NOT MATERIALIZED ({self.sql}) FROM (\n{sql}\n)"
        if (answer := self._answers.get(whole)) is None:
            answer = pl.DataFrame(self.connection.sql(whole).pl())
            if answer.height <= _SMALL:
                self._answers[whole] = answer
        return answer.clone()

    def column(self, name: str, *, number: bool = False) -> str:
        """The name here of a column that the user's settings name."""
        found = column_name(name)
        if found not in self.schema:
            offer = nearest(found, [known for known in self.schema if not known.startswith("_")])
            where = f"{self.about}: {self.name}" if self.in_project else self.label
            raise SettingsError(f'{where} has no column "{name}". {offer}')
        if number and not self.schema[found].is_numeric():
            remedy = f"Give --read numbers=['{name}']."
            if self.in_project:
                remedy = f'Add it to numbers = ["{name}"] under {self.label}.'
            raise SettingsError(f'{self.about}: "{name}" is read as text. {remedy}')
        return found

    def has(self, column: str) -> bool:
        """Whether any record has a value in the column."""
        return (
            column in self.schema
            and not self.query(
                f"SELECT 1 FROM records WHERE {identifier(column)} IS NOT NULL LIMIT 1"
            ).is_empty()
        )

    @property
    def about(self) -> str:
        """What to call these records in a message."""
        return (self.in_project and self.ledger.product) or self.label

    @property
    def in_project(self) -> bool:
        return self.label.startswith("[sources.")

    def derive(self, **columns: str) -> "Records":
        """Add or replace columns, each given as SQL. Users' text must be quoted first."""
        kept = f"COLUMNS(lambda name: name NOT IN ({literals(columns)}))"
        added = ", ".join(f"{sql} AS {identifier(name)}" for name, sql in columns.items())
        return replace(self, sql=f"SELECT {kept}, {added} FROM ({self.sql})")

    def where(self, sql: str, *, rule: str, why: str | None = None) -> "Records":
        """The records for which our own SQL is true. The rest, unknowns too, are set aside."""
        rest = replace(self, sql=f"FROM ({self.sql}) WHERE ({sql}) IS NOT TRUE")
        rest.count("set_aside", rule=rule, why=why, always=why is not None)
        kept = replace(self, sql=f"FROM ({self.sql}) WHERE {sql}")
        if "schema" in vars(self):  # the same columns, so spare a query
            vars(kept)["schema"] = self.schema
        return kept

    def filtered(self, filters: Iterable[Filter]) -> "Records":
        """Apply the user's filters in turn."""
        records = self
        for each in filters:
            with naming(self.about), self._checked(each.keep) as sql:
                records = records.where(sql, rule=f"keep {each.keep}", why=each.why)
        return records

    def meeting(self, expression: str) -> str:
        """SQL that is true for the records that meet a user's expression, tried on them all."""
        with self._checked(expression) as sql:
            self.query(f"SELECT count(*) FROM records WHERE {sql}")
        return sql

    @contextmanager
    def _checked(self, expression: str) -> Iterator[str]:
        """Some faults, such as text where a number is wanted, show only when the SQL runs."""
        try:
            yield condition(expression, self.schema, dot_may_group=self.dot_may_group)
        except duckdb.Error as error:
            raise refusal(expression, error) from None

    def in_years(self, years: Span) -> "Records":
        first, last = years
        return self.where(f"year BETWEEN {first} AND {last}", rule="outside the stock's years")

    def with_fleets(self, fleets: Mapping[str, Fleet], *, spare: Iterable[str] = ()) -> "Records":
        """Fill in `fleet`, from itself or from `gear`. A code that no fleet claims is an error.

        Records with one of the `spare` gear codes are left with no fleet.
        """
        by_name = " ".join(f"WHEN code({literal(name)}) THEN {literal(name)}" for name in fleets)
        by_gear = " ".join(
            f"WHEN code({literal(gear)}) THEN {literal(name)}"
            for name, fleet in fleets.items()
            for gear in fleet.gears
        )
        known = self.query(
            f"""SELECT fleet AS named, gear, count(*) AS records,
                CASE WHEN fleet IS NOT NULL THEN CASE code(fleet) WHEN NULL THEN '' {by_name} END
                    ELSE CASE code(gear) WHEN NULL THEN '' {by_gear} END END AS assigned,
                fleet IS NULL AND coalesce(code(gear), '') IN (
                    {literals(code.strip().upper() for code in spare)}) AS spare
            FROM records GROUP BY fleet, gear ORDER BY ALL"""
        )
        unclaimed = known.filter(pl.col("assigned").is_null() & ~pl.col("spare").fill_null(False))
        if unclaimed.height:
            codes = listing(
                (
                    f'"{row["named"] or row["gear"] or ""}" ({counted(row["records"], "record")})'
                    for row in unclaimed.iter_rows(named=True)
                ),
                most=50,
            )
            share = ""
            gears = ", ".join(map(literal, unclaimed["gear"].drop_nulls().unique().sort()[:3]))
            example = f', as filters = [{{ keep = "gear NOT IN ({gears})", why = "..." }}]'
            if "unassigned" in type(self.source).model_fields:
                share = (
                    ' To share it among fleets, give unassigned = { gears = [...], why = "..." }.'
                )
            raise DataError(
                f"{self.label}: no fleet is named or has the gear {codes}.\n"
                "Add each code to gears = [...] under its [fleets.NAME], or set it aside with a "
                f"filter{example * bool(gears)}. If the source is all one fleet, give it "
                'constants = { fleet = "NAME" }.' + share
            )
        # Exact spellings, so that the scan of millions of records compares and no more.
        cases = " ".join(
            f"WHEN {'fleet' if named else 'fleet IS NULL AND gear'} = {literal(named or gear)} "
            f"THEN {literal(assigned)}"
            for named, gear, assigned in known.select("named", "gear", "assigned").iter_rows()
        )
        return self.derive(fleet=f"CASE WHEN false THEN '' {cases} END")

    def of_fleet(self, fleet: str) -> "Records":
        return self.where(f"fleet = {literal(fleet)}", rule="other fleets")

    def frame(self, columns: Iterable[str] | None = None) -> pl.DataFrame:
        """The records in memory, validated and in the order read, for a stage to go on with.

        The stage must account for them all, with `Ledger.keep` and `Ledger.use`.
        """
        self.ledger.enter("lineage", message=self.sql)
        amount = [self.ledger.amount] if self.ledger.amount else []
        names = list(dict.fromkeys([*(self.schema if columns is None else columns), *amount]))
        table = self.query(f"SELECT {identifiers(names)} FROM records")
        contract = self.source.record_contract()
        asked = tuple(column for column in contract.columns if column.name in names)
        return Contract(self.name, contract.meaning, asked).validate(table) if asked else table

    def use(self) -> None:
        """Close the product's account: it rests on these records."""
        self.ledger.enter("lineage", message=self.sql)
        self.count("used")

    def count(self, action: Action, *, always: bool = True, **values: str | None) -> int:
        """Enter these records, and their amount, in the ledger."""
        amount = self.ledger.amount
        total = f"coalesce(stable_sum({identifier(amount)}), 0)" if amount else "NULL"
        records, total = self.query(f"SELECT count(*), {total} AS total FROM records").row(0)
        if records or always:
            self.ledger.enter(action, records=records, amount=total, **values)
        return int(records)

    def first(self, where: str) -> str | None:
        """Where the first record that meets our own SQL was read, as `file, line N`."""
        found = self.query(
            f"SELECT {FILE}, {LINE}, count(*) OVER () FROM records WHERE {where} "
            f"ORDER BY {FILE}, {LINE} LIMIT 1"
        )
        if found.is_empty():
            return None
        file, line, rows = found.row(0)
        more = f" (and {counted(rows - 1, 'more row')})" if rows > 1 else ""
        return f"{file}, line {line}{more}"
