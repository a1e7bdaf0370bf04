"""A table's contract: its columns, key and rules. pandera enforces it at each stage boundary."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from otolith.schemas.errors import DataError
from otolith.schemas.wording import counted, listing, quoted, spans

if TYPE_CHECKING:
    import pandera.polars as pa

ColumnType = Literal["string", "integer", "number", "boolean", "date"]

FILE, LINE = "_file", "_line"
"""Columns that tie a record to where it was read."""

DTYPES: dict[ColumnType, pl.DataType] = {
    "string": pl.String(),
    "integer": pl.Int64(),
    "number": pl.Float64(),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
}


@dataclass(frozen=True)
class Column:
    """One column. It may be absent from a table if it is nullable or has a default."""

    name: str
    type: ColumnType
    meaning: str
    nullable: bool = False
    default: str | int | float | bool | None = None
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    identifier: bool = False
    """Text that names a trip, a vessel or a sampling unit, and is never a number."""

    @property
    def required(self) -> bool:
        return not self.nullable and self.default is None

    def but(self, **changes: Any) -> "Column":
        return replace(self, **changes)


def measure(name: str, meaning: str, maximum: float | None = None) -> Column:
    """A number that may be missing, and is never negative."""
    return Column(name, "number", meaning, nullable=True, minimum=0, maximum=maximum)


def label(name: str, meaning: str) -> Column:
    """Text that may be missing."""
    return Column(name, "string", meaning, nullable=True)


@dataclass(frozen=True)
class Rule:
    """A condition on rows that is more than a column's range."""

    holds: pl.Expr
    """True, or null, on good rows."""
    otherwise: str
    """What is wrong with the other rows, and the remedy."""


@dataclass(frozen=True)
class Contract:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    rules: tuple[Rule, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def dtypes(self) -> dict[str, pl.DataType]:
        return {column.name: DTYPES[column.type] for column in self.columns}

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.dtypes)

    def validate(self, table: pl.DataFrame, origin: str | None = None) -> pl.DataFrame:
        """The table with the contract's columns first, typed, and with defaults filled in.

        Other columns follow unchanged. `origin` names the table in errors.
        """
        origin = origin or self.name
        table = self.conformed(table, origin)
        if table.is_empty():
            return table
        from pandera.errors import SchemaErrors  # slow to import, and a cached run needs none

        # Checking column by column costs milliseconds each, so it is done only to explain.
        for schema in (self._all_at_once, self._by_column):
            try:
                schema().validate(table.select(self.names), lazy=True)
            except SchemaErrors as failure:
                cases = failure.failure_cases
            else:
                return table
        raise DataError(*self._problems(cases, table, origin))

    def conformed(self, table: pl.DataFrame, origin: str) -> pl.DataFrame:
        """The shaping of `validate` without its checks, for a table that has passed them."""
        if absent := [c.name for c in self.columns if c.required and c.name not in table.columns]:
            raise DataError(f"{origin} has no column {quoted(absent)}. Add it, or rename one.")
        if table.is_empty() and table.columns == self.names:  # most of a package's tables
            return self.empty()
        conformed = []
        for column in self.columns:
            if column.name in table.columns:
                values = _cast(table[column.name], column, origin)
            else:
                values = pl.Series(dtype=DTYPES[column.type]).clear(table.height)
            if column.default is not None and values.has_nulls():
                values = values.fill_null(column.default)
            conformed.append(values.alias(column.name))
        return pl.DataFrame([*conformed, *table.drop(self.names, strict=False)])

    def _all_at_once(self) -> "pa.DataFrameSchema":
        import pandera.polars as pa

        rules = [*(rule for column in self.columns for rule in _limits(column)), *self.rules]
        filled = [
            pl.col(column.name).is_not_null() for column in self.columns if not column.nullable
        ]
        holds = pl.all_horizontal(True, *filled, *(rule.holds.fill_null(True) for rule in rules))
        return pa.DataFrameSchema(checks=[_check(Rule(holds, ""))], unique=list(self.key) or None)

    def _by_column(self) -> "pa.DataFrameSchema":
        import pandera.polars as pa

        columns = {
            column.name: pa.Column(
                DTYPES[column.type],
                checks=[_check(rule) for rule in _limits(column)],
                nullable=column.nullable,
            )
            for column in self.columns
        }
        return pa.DataFrameSchema(
            columns, checks=[_check(rule) for rule in self.rules], unique=list(self.key) or None
        )

    def _problems(self, cases: pl.DataFrame, table: pl.DataFrame, origin: str) -> list[str]:
        problems = []
        for (column, check), found in cases.group_by("column", "check", maintain_order=True):
            rows = table[found["index"].drop_nulls()]
            if rows.is_empty():
                problems.append(f"{origin}: {found['failure_case'][0]}")
                continue
            if check == "not_nullable":
                text = f'"{column}" is empty. Fill it in, or remove the row.'
            elif check == "multiple_fields_uniqueness":
                text = f"more than one row has this {listing(self.key)}. Keep one of them."
            elif column is not None:
                text = f'"{column}" is {rows[column][0]}, but {check}. Correct it.'
            else:
                text = check
            problems.append(f"{self._place(rows, origin)}: {text}")
        return problems

    def _place(self, rows: pl.DataFrame, origin: str) -> str:
        first = rows.row(0, named=True)
        if LINE in rows.columns:
            if FILE in rows.columns:
                origin, rows = first[FILE], rows.filter(pl.col(FILE) == first[FILE])
            return f"{origin}, line{'s' * (rows.height > 1)} {spans(rows[LINE])}"
        usual = {column.name: column.default for column in self.columns}
        cell = [f"{name} {first[name]}" for name in self.key if first[name] != usual[name]]
        more = f" (and {counted(rows.height - 1, 'more row')})" if rows.height > 1 else ""
        return ", ".join([origin, *cell]) + more


def _check(rule: Rule) -> "pa.Check":
    import pandera.polars as pa

    holds = rule.holds.fill_null(True)
    return pa.Check(lambda data: data.lazyframe.select(holds), error=rule.otherwise)


def _cast(values: pl.Series, column: Column, origin: str) -> pl.Series:
    if values.dtype.is_float() and values.is_nan().any():
        values = values.fill_nan(None)  # how pandas and numpy say "missing"
    if values.dtype == DTYPES[column.type]:
        return values
    cast = values.cast(DTYPES[column.type], strict=False)
    lost = cast.is_null() & values.is_not_null()
    if column.type == "integer" and values.dtype.is_float():
        lost |= (cast != values).fill_null(False)
    if lost.any():
        raise DataError(
            f'{origin}: "{column.name}" holds {quoted(values.filter(lost).unique().sort(), 5)}, '
            f"but its type is {column.type}. Correct those rows."
        )
    return cast


def _limits(column: Column) -> list[Rule]:
    value, limits = pl.col(column.name), []
    if column.type == "number":
        limits.append(Rule(value.is_finite(), "it must be a finite number"))
    if column.minimum is not None:
        limits.append(Rule(value >= column.minimum, f"it must be at least {column.minimum:g}"))
    if column.maximum is not None:
        limits.append(Rule(value <= column.maximum, f"it must be at most {column.maximum:g}"))
    if column.choices:
        limits.append(
            Rule(value.is_in(column.choices), f"it must be one of {quoted(column.choices)}")
        )
    return limits
