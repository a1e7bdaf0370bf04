"""Which of a file's columns is which of the source's."""

from collections import Counter
from dataclasses import dataclass, replace

from otolith.etl.reading.request import Request
from otolith.etl.reading.sheet import Sheet
from otolith.schemas.contract import Column
from otolith.schemas.errors import DataError
from otolith.schemas.source import column_name
from otolith.schemas.wording import nearest
from otolith.sql.engine import literal, literals


@dataclass(frozen=True)
class Field:
    """A column of the records, and where its text comes from."""

    column: Column
    heading: str
    text: str
    """SQL over the sheet."""
    constant: bool = False
    """Given in the settings, so not subject to the file's way of writing numbers."""


def match_columns(sheet: Sheet, request: Request) -> list[Field]:
    """The fields that the sheet has. A required one that it lacks is an error."""
    source = request.source
    in_contract = {column.name: column for column in request.contract.columns}
    names = [column_name(heading) for heading in sheet.headings]
    constants = {column_name(name): value for name, value in source.constants.items()}
    claimed = {column_name(h) for headings in request.mapped.values() for h in headings}
    fields, problems, taken = [], [], set()
    for name in dict.fromkeys([*in_contract, *request.mapped, *constants]):
        column = in_contract.get(name) or source.other_column(name)
        wanted = set(map(column_name, request.mapped.get(name, ()))) or {name} - claimed
        found = [i for i, heading in enumerate(names) if heading in wanted]
        if len(found) > 1:
            problems.append(
                f'{sheet.name}: more than one column could be "{name}" (columns '
                f"{' and '.join(str(i + 1) for i in found)}). Rename or remove all but one."
            )
        elif found:
            fields.append(Field(column, sheet.headings[found[0]], f"c{found[0]}"))
            taken.add(found[0])
        elif name in constants:
            fields.append(Field(column, name, literal(str(constants[name])), constant=True))
    have = {field.column.name for field in fields}
    have |= {"year", "month"} if "date" in have & in_contract.keys() else set()
    absent = [c for c in in_contract.values() if c.required and c.name not in have]
    problems = problems or [lacks(sheet.name, sheet.headings, c.name, request) for c in absent]
    if problems:
        raise DataError(*problems)
    repeats = Counter(names)
    for i, name in enumerate(names):
        asked_for = name in map(column_name, (*source.numbers, *source.key))
        if name and i not in taken and (source.keeps_other_columns or asked_for):
            if repeats[name] > 1 or name in have or name in in_contract or name in request.mapped:
                name = f"{name}_column_{i + 1}"
            fields.append(Field(source.other_column(name), sheet.headings[i], f"c{i}"))
    return fields


def lacks(file: str, headings: list[str], name: str, request: Request) -> str:
    """The message for a column that a file does not have."""
    heading = request.mapped.get(name, (name,))[0]
    remedy = f"Name the column that holds the {name.replace('_', ' ')}."
    if not request.adjustable:
        remedy = "Restore it."
    elif request.section:
        also = " (or a `date`)" if name == "year" and "date" in request.contract.names else ""
        remedy = (
            f"Say which column holds `{name}`{also}: "
            + request.setting("columns", f'{{ {name} = "HEADING" }}')
            + "."
        )
    return f'{file} has no column "{heading}". {nearest(heading, filter(None, headings))}\n{remedy}'


def stacked(sheet: Sheet, request: Request) -> Sheet:
    """A wide table as a long one, if the source says that it is wide."""
    if (wide := request.source.wide) is None:
        return sheet
    names = [column_name(heading) for heading in sheet.headings]
    chosen = set(map(column_name, wide.columns))
    if unknown := [name for name in wide.columns if column_name(name) not in names]:
        offer = nearest(unknown[0], sheet.headings)
        raise DataError(f'{sheet.name} has no column "{unknown[0]}" to stack. {offer}')
    chosen = chosen or set(filter(None, names)) - request.expected
    stack = [i for i, name in enumerate(names) if name in chosen]
    if not stack:
        raise DataError(f"{sheet.name} has no columns left to stack. Is it a wide table?")
    rest = [i for i in range(len(names)) if i not in stack]
    relation = f"""
        SELECT {"".join(f"c{old} AS c{new}, " for new, old in enumerate(rest))}
            unnest([{literals(sheet.headings[i] for i in stack)}]) AS c{len(rest)},
            unnest([{", ".join(f"c{i}" for i in stack)}]) AS c{len(rest) + 1}, _line, _flaw
        FROM (
            SELECT * REPLACE (coalesce(_line, row_number() OVER ()) AS _line)
            FROM ({sheet.relation})
        )"""
    headings = [*(sheet.headings[i] for i in rest), wide.names_to, wide.values_to]
    return replace(sheet, headings=headings, relation=relation)
