"""Users' filters. Project files travel between people, so a filter is one expression, no more."""

import json
from collections.abc import Mapping
from typing import Any

import duckdb
import polars as pl

from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import nearest
from otolith.sql.engine import Connection, connect, identifier, literal

Node = dict[str, Any]

_ROW_EXPRESSIONS = {
    *("BETWEEN", "CASE", "CAST", "COLUMN_REF", "COMPARISON"),
    *("CONJUNCTION", "CONSTANT", "FUNCTION", "OPERATOR", "TYPE"),
}
_OF_NUMBERS = {
    *("+", "-", "*", "/", "//", "%", "^", "**", "abs", "ceil", "exp", "floor"),
    *("ln", "log", "log10", "pow", "power", "round", "sign", "sqrt"),
}
_OF_ANYTHING = {
    *("||", "~~", "!~~", "~~*", "!~~*", "greatest", "least", "nullif", "list_value", "row"),
    *("concat", "contains", "ends_with", "left", "length", "lower", "regexp_full_match"),
    *("regexp_matches", "replace", "right", "starts_with", "substr", "substring", "trim", "upper"),
    *("date_part", "day", "dayofweek", "dayofyear", "make_date", "month", "week", "year"),
}


def condition(
    expression: str, columns: Mapping[str, pl.DataType], *, dot_may_group: bool = False
) -> str:
    """SQL that is true for the rows that meet a user's expression, and never null.

    Text matches whatever its case. A text column that meets a number is read as a number,
    but not a value such as 1.200 if the files may mean a thousand and more by it.
    """
    with connect() as connection:
        try:
            statement = _parsed(connection, expression)
            (tree,) = statement["statements"][0]["node"]["select_list"]
            tree |= _Rewriter(connection, columns, dot_may_group).rewritten(tree, as_number=False)
            # What runs is rebuilt from the checked tree, never the user's own text.
            sql = _scalar(connection, f"json_deserialize_sql({literal(json.dumps(statement))})")
            connection.register("records", pl.DataFrame(schema=dict(columns)))
            if str(connection.sql(f"{sql} FROM records").types[0]) != "BOOLEAN":
                raise ValueError("it must be true or false, as in `depth < 50`")
        except (ValueError, RecursionError, duckdb.Error) as error:
            raise refusal(expression, error) from None
    return f"coalesce({sql.removeprefix('SELECT ')}, false)"


def rows_meeting(table: pl.DataFrame, expression: str, *, dot_may_group: bool = False) -> pl.Series:
    """For each row of a table in memory, whether it meets a user's expression."""
    sql = condition(expression, table.schema, dot_may_group=dot_may_group)
    with connect() as connection:
        connection.register("records", table)
        try:
            return pl.Series(connection.sql(f"SELECT {sql} AS kept FROM records").pl()["kept"])
        except duckdb.Error as error:
            raise refusal(expression, error) from None


def refusal(expression: str, error: Exception) -> SettingsError:
    reason = str(error).splitlines()[0].split(" Error: ")[-1].rstrip(".")
    if isinstance(error, duckdb.ConversionException):
        reason += ". Put codes in 'single quotes', or list the column under `numbers` in its source"
    return SettingsError(f"The filter `{expression}` cannot be used: {reason}.")


def _scalar(connection: Connection, expression: str) -> str:
    return str(connection.execute(f"SELECT {expression}").fetchall()[0][0])


def _parsed(connection: Connection, expression: str) -> Node:
    def parse(text: str) -> Node:
        return dict(json.loads(_scalar(connection, f"json_serialize_sql({literal(text)})")))

    def outline(parsed: Node) -> list[Node]:
        nodes = [statement["node"] for statement in parsed["statements"]]
        return [node | {"select_list": len(node.get("select_list", ()))} for node in nodes]

    parsed = parse(f"SELECT {expression}")
    if parsed["error"]:
        raise ValueError(f"it is not an SQL expression ({parsed['error_message'].splitlines()[0]})")
    if outline(parsed) != outline(parse("SELECT 1")):
        raise ValueError("it must be a single expression, as in `depth < 50 AND month = 6`")
    return parsed


class _Rewriter:
    """Refuses all but expressions over one row, and settles how text columns compare."""

    def __init__(
        self, connection: Connection, columns: Mapping[str, pl.DataType], dot_may_group: bool
    ) -> None:
        self._connection, self._dot_may_group = connection, dot_may_group
        self._columns = {name.lower(): dtype for name, dtype in columns.items()}

    def rewritten(self, node: Any, *, as_number: bool) -> Any:
        if isinstance(node, list):
            return [self.rewritten(item, as_number=as_number) for item in node]
        if not isinstance(node, dict):
            return node
        if "class" in node:
            if node["class"] not in _ROW_EXPRESSIONS:
                raise ValueError("it may look at the columns of one row, and nothing else")
            if node["class"] == "COLUMN_REF":
                return self._column(node, as_number)
            as_number = self._takes_numbers(node)
            node = node | {"alias": ""}
        return {key: self.rewritten(part, as_number=as_number) for key, part in node.items()}

    def _takes_numbers(self, node: Node) -> bool:
        if node["class"] == "FUNCTION":
            name = node["function_name"].lower()
            if name not in _OF_NUMBERS | _OF_ANYTHING:
                known = sorted(filter(str.isidentifier, _OF_NUMBERS | _OF_ANYTHING))
                raise ValueError(f'the function "{name}" is not allowed. {nearest(name, known)}')
            return name in _OF_NUMBERS
        operands = [node.get(part) for part in ("left", "right", "input", "lower", "upper")]
        operands += node.get("children", []) if node["class"] == "OPERATOR" else []
        return any(self._is_number(operand) for operand in operands if operand)

    def _is_number(self, node: Node) -> bool:
        match node["class"]:
            case "CONSTANT":
                return node["literal"]["kind"] in ("INTEGER", "NUMERIC")
            case "COLUMN_REF":
                return self._dtype(node).is_numeric()
            case "FUNCTION":
                return node["function_name"].lower() in _OF_NUMBERS
        return False

    def _dtype(self, node: Node) -> pl.DataType:
        name = ".".join(node["column_names"])
        if name.lower() not in self._columns:
            offer = nearest(name, [known for known in self._columns if not known.startswith("_")])
            raise ValueError(f"there is no column \"{name}\". {offer} Text goes in 'single quotes'")
        return self._columns[name.lower()]

    def _column(self, node: Node, as_number: bool) -> Node:
        is_text = self._dtype(node) == pl.String
        sql = identifier(".".join(node["column_names"]))
        if is_text and as_number and self._dot_may_group:
            sql = (
                f"regexp_replace({sql}, '^[+-]?[1-9][0-9]?[0-9]?[.][0-9]{{3}}$', '\\0 (ambiguous)')"
            )
        if is_text:
            sql = f"CAST({sql} AS DOUBLE)" if as_number else f"{sql} COLLATE NOCASE"
        return dict(_parsed(self._connection, sql)["statements"][0]["node"]["select_list"][0])
