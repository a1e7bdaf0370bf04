"""Records that read well, yet contradict the calendar, their source's settings or each other."""

from datetime import date

from otolith.etl.reading.request import Request
from otolith.etl.records import Records
from otolith.schemas.contract import LINE
from otolith.schemas.errors import DataError
from otolith.schemas.units import unit_spelled
from otolith.schemas.wording import counted, quoted
from otolith.sql.engine import identifier, identifiers, literal

_UNIT_COLUMNS = {"unit", "units", "uom", "unit_of_measure"}
_TELLS_TRIPS_APART = {"trip", "ticket", "vessel", "dealer"}
_MOST_COMPARED = 200_000


def check_dates(records: Records, in_files: set[str], request: Request) -> None:
    if "date" not in in_files.intersection(request.contract.names):
        return
    if place := records.first(f"date > {literal(date.today())}"):
        records.ledger.warn("future date", f"{place}: the date is in the future. Check its year.")
    stated = in_files.intersection(request.contract.names, ("year", "month"))
    if getattr(request.source, "year_basis", "") == "fishing":
        stated.discard("year")
    for name in sorted(stated):
        if place := records.first(f"{name} <> {name}(date)"):
            message = f"{place}: the {name} is not that of the date."
            if name in request.mapped or name in request.source.constants:
                records.ledger.warn("date disagrees", f"{message} The {name} as given is used.")
                continue
            own = request.setting(f"columns.{name}", f'"{name}"')
            other = request.setting(f"columns.stated_{name}", f'"{name}"')
            raise DataError(f"{message}\nTo go by that column, {own}. To go by the date, {other}.")


def check_unit(records: Records, in_files: set[str], request: Request) -> None:
    """A source has one unit, so a column of units must not show another."""
    if (unit := request.source.amount_unit) is None:
        return
    for name in sorted(in_files & _UNIT_COLUMNS - set(request.contract.names)):
        found = records.query(f"SELECT DISTINCT {identifier(name)}::VARCHAR FROM records")
        spellings = found.to_series().drop_nulls().sort()
        if others := [text for text in spellings if unit_spelled(text) not in (None, unit)]:
            raise DataError(
                f'{records.label}: the unit is given as {unit}, but the column "{name}" has '
                f"{quoted(others)}.\nCorrect the unit, or read each unit as a source of its own, "
                f"""with filters = [{{ keep = "{name} = '{others[0]}'", why = "..." }}]."""
            )


def warn_of_missing_codes(records: Records, in_files: set[str], request: Request) -> None:
    """Only where no lower limit would have refused them."""
    limited = {column.name for column in request.contract.columns if column.minimum is not None}
    numbers = [name for name in sorted(in_files - limited) if records.schema[name].is_numeric()]
    tests = {name: f"{identifier(name)} IN (-999, -9999, -99999)" for name in numbers}
    if not tests or not records.first(" OR ".join(tests.values())):
        return
    for name, test in tests.items():
        if place := records.first(test):
            records.ledger.warn(
                "code for missing",
                f'{place}: "{name}" is -999 or the like, and is taken as a number. If it means '
                f"that the value is missing, {request.setting('missing', '[-999]')}.",
            )


def warn_of_copies(records: Records, in_files: set[str], request: Request) -> None:
    """Two fish may be alike in everything; two dated tickets of one vessel seldom are."""
    if "date" not in in_files or not in_files & _TELLS_TRIPS_APART or "length" in records.schema:
        return
    values = identifiers(name for name in records.schema if name != LINE)
    compared, distinct = records.query(
        f"SELECT count(*), count(DISTINCT hash({values})) "
        f"FROM (FROM records LIMIT {_MOST_COMPARED})"
    ).row(0)
    if copies := compared - distinct:
        among = f" of the first {compared:,}" * (compared == _MOST_COMPARED)
        records.ledger.warn(
            "identical records",
            f"{counted(copies, 'record')}{among} {'repeats' if copies == 1 else 'repeat'} another "
            "in every column, and all are counted. If they are copies, "
            + request.setting("key", "[COLUMNS]")
            + ' with duplicates = "keep_first".',
        )
