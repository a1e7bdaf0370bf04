"""What can be wrong with a cell: the SQL that finds it, and the words for it."""

from otolith.etl.reading.columns import Field
from otolith.schemas.wording import quoted
from otolith.sql.engine import literal, literals

LARGEST = 1e18  # beyond any real amount, and within what `stable_sum` can add

_KINDS = {
    "number": "a number",
    "integer": "a whole number",
    "date": "a date",
    "boolean": "true or false",
}


def checks(field: Field, text: str, value: str, *, may_be_empty: str) -> list[tuple[str, str]]:
    """Each SQL condition that makes the cell bad, with why. The first that holds is reported."""
    column, found = field.column, []
    if column.required:
        found.append((f"{text} IS NULL AND NOT {may_be_empty}", "but it is required"))
    if column.type in _KINDS:
        unread = f"{text} IS NOT NULL AND {value} IS NULL"
        if column.type in ("number", "integer"):
            unread += f" OR NOT abs({value}) < {LARGEST}"
        if column.type == "integer":
            unread += f" OR {value} <> trunc({value})"
        found.append((unread, f"which is not {_KINDS[column.type]}"))
    if column.minimum is not None:
        found.append((f"{value} < {column.minimum}", f"which is below {column.minimum:g}"))
    if column.maximum is not None:
        found.append((f"{value} > {column.maximum}", f"which is above {column.maximum:g}"))
    if column.choices:
        allowed = literals(choice.lower() for choice in column.choices)
        reason = f"which is not one of {quoted(column.choices)}"
        found.append((f"lower({value}) NOT IN ({allowed})", reason))
    if column.identifier:
        reason = (
            "an identifier that a spreadsheet has turned into a number, losing its last digits; "
            "take the file again from its source, and do not save it from a spreadsheet"
        )
        found.append((f"in_exponent_form({text})", reason))
    return found


def fault(field: Field, text: str, found: list[tuple[str, str]]) -> str:
    """SQL for the cell's fault as a struct, or null."""
    reason = " ".join(f"WHEN {condition} THEN {literal(why)}" for condition, why in found)
    return f"{{'column': {literal(field.heading)}, 'value': {text}, 'reason': CASE {reason} END}}"
