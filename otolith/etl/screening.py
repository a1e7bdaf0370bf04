"""What happens to a source's records as they load: bad rows, spellings, duplicates, filters."""

from dataclasses import replace

from otolith.etl.codes import codes_in, warn_of_totals, with_one_spelling
from otolith.etl.plausibility import check_dates, check_unit, warn_of_copies, warn_of_missing_codes
from otolith.etl.reading.columns import lacks
from otolith.etl.reading.ingest import Part
from otolith.etl.reading.request import Request
from otolith.etl.records import Records
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError
from otolith.schemas.wording import counted, listing, quoted, spans
from otolith.sql.engine import identifiers, query

_MOST_KINDS_OF_FAULT = 40
_MOST_ROWS_SHOWN = 20


def screened(rows: Records, parts: list[Part], request: Request) -> Records:
    """From all the rows read, the records that products may draw on."""
    _check_columns(rows, parts, request)
    for part in parts:
        for action, rule, message in part.remarks:
            (rows.ledger.warn if action == "warning" else rows.ledger.assume)(rule, message)
        if not part.records:
            rows.ledger.warn("no records", f"{part.name} has a header and no records.")
    rows.count("read", message=listing((part.name for part in parts), most=3))
    if bad := sum(part.bad_records for part in parts):
        _reject(rows, bad, sum(part.records for part in parts), request)
    good = replace(rows, sql=f"SELECT * EXCLUDE (_faults) FROM ({rows.sql}) WHERE _faults IS NULL")
    in_files = {name for part in parts for name in part.columns}
    codes = codes_in(good, in_files)
    good = with_one_spelling(good, codes, request.contract)
    if request.source.key:
        good = _without_duplicates(good, request)
    else:
        warn_of_copies(good, in_files, request)
        if len(parts) > 1:
            _warn_of_overlap(good, request)
    kept = good.filtered(request.source.filters)
    check_dates(kept, in_files, request)
    check_unit(kept, in_files, request)
    warn_of_missing_codes(kept, in_files, request)
    warn_of_totals(kept, codes)
    return kept


def _check_columns(rows: Records, parts: list[Part], request: Request) -> None:
    parts = [part for part in parts if part.columns]
    problems = []
    for name in request.mapped:
        without = [part for part in parts if name not in part.columns]
        if without and len(without) == len(parts):
            problems.append(lacks(parts[0].name, parts[0].headings, name, request))
        elif without:
            files = listing(part.name for part in without)
            message = f'no column "{request.mapped[name][0]}" in {files}: it is missing there.'
            rows.ledger.warn("absent column", message)
    if problems:
        raise DataError(*problems)
    for name in request.source.numbers if parts else ():
        rows.column(name)


def _reject(rows: Records, bad: int, total: int, request: Request) -> None:
    source = request.source
    cells = query("reading/bad_cells", rows="records")
    kinds = rows.query(
        f"""SELECT file, "column", reason, count(*) AS rows,
            arg_min({{'line': line, 'value': value}}, line, {_MOST_ROWS_SHOWN}) AS cells
        FROM ({cells}) GROUP BY ALL ORDER BY file, min(line), "column"
        """
    )
    listed = [_describe(kind) for kind in kinds.head(_MOST_KINDS_OF_FAULT).iter_rows(named=True)]
    if (more := kinds.height - len(listed)) > 0:
        listed.append(f"There are {more:,} more kinds of fault, or files with faults.")
    share = f"{counted(bad, 'row')} of {total:,} ({bad / total:.2%})"
    if source.bad_rows == "stop":
        remedy = request.setting("bad_rows", '"set_aside"')
        # Records whose identifiers lost their digits are sound, and must not be dropped.
        may_drop = request.adjustable and not kinds["reason"].str.contains("spreadsheet").all()
        remedy = f"Correct the file, or {remedy}." if may_drop else "Correct the file."
        raise DataError("\n".join([*listed, remedy]))
    if bad > source.max_bad_share * total:
        raise DataError(
            "\n".join(listed) + f"\nThat is {share}, more than the {source.max_bad_share:.2%} "
            "that may be set aside. Correct the file, or "
            f"{request.setting('max_bad_share', 'SHARE')}."
        )
    rejected = replace(rows, sql=f"FROM ({rows.sql}) WHERE _faults IS NOT NULL")
    rejected.count("rejected", rule="bad rows")
    rows.ledger.warn(
        "bad rows",
        f"{share} could not be read and {'was' if bad == 1 else 'were'} set aside. "
        "The table `rejected` in the warehouse lists each with its file, line and reason.",
    )


def _describe(kind: dict[str, object]) -> str:
    cells, rows = kind["cells"], kind["rows"]
    assert isinstance(cells, list) and isinstance(rows, int)

    def shown(value: str | None) -> str:
        return "empty" if value is None else f'"{value[:60]}"'

    first, *others = cells
    what = f'"{kind["column"]}" is {shown(first["value"])}, ' if kind["column"] else ""
    text = f"{kind['file']}, line {first['line']}: {what}{kind['reason']}"
    if not others:
        return f"{text}."
    if all(cell["value"] == first["value"] for cell in others):
        lines = spans((cell["line"] for cell in others), _MOST_ROWS_SHOWN)
        places = f"lines {lines}" if len(others) > 1 else f"line {lines}"
    else:
        places = ", ".join(f"line {cell['line']} {shown(cell['value'])}" for cell in others)
    return f"{text} ({counted(rows - 1, 'more row')} like it).\n    {places}" + (
        ", ..." if rows > len(cells) else ""
    )


def _row_hash(records: Records) -> str:
    return f"hash({identifiers(name for name in records.schema if name not in (FILE, LINE))})"


def _without_duplicates(records: Records, request: Request) -> Records:
    key = [records.column(name) for name in request.source.key]
    repeats = records.query(
        query("reading/duplicates", key=identifiers(key), row_hash=_row_hash(records))
    )
    if repeats.is_empty():
        return records
    if request.source.duplicates == "keep_first" and not repeats["differs"].any():
        copy = f"row_number() OVER (PARTITION BY {identifiers(key)} ORDER BY {FILE}, {LINE})"
        first = records.derive(_copy=copy).where("_copy = 1", rule="duplicates")
        records.ledger.warn("duplicates", "records that repeat an earlier one were set aside.")
        return replace(first, sql=f"SELECT * EXCLUDE (_copy) FROM ({first.sql})")
    listed = [
        f"{row['again']} has the same {quoted(key)} as {row['first']}"
        + (", but other values." if row["differs"] else ", and is a copy of it.")
        for row in repeats.iter_rows(named=True)
    ]
    if (more := repeats["keys"][0] - len(listed)) > 0:
        listed.append(f"{counted(more, 'more key')} like it.")
    remedy = "Remove one of each pair, or add to `key` the column that tells them apart."
    if not repeats["differs"].any():
        remedy = f"""Remove the copies, or {request.setting("duplicates", '"keep_first"')}."""
    raise DataError("\n".join([*listed, remedy]))


def _warn_of_overlap(records: Records, request: Request) -> None:
    """With no key, a record that is in two files is the sign of downloads that overlap."""
    # Files are mostly cut by time or place, which is far quicker to see than whole records.
    if cuts := [name for name in ("year", "month", "wave", "state") if name in records.schema]:
        files = records.query(f"SELECT DISTINCT {identifiers(cuts)}, {FILE} FROM records")
        if not files.drop(FILE).is_duplicated().any():
            return
    shared = records.query(query("reading/overlaps", row_hash=_row_hash(records)))
    for first, last, number in shared.iter_rows():
        records.ledger.warn(
            "overlapping files",
            f"{counted(number, 'record')} in {first} {'is' if number == 1 else 'are'} also in "
            f"{last}, and counted twice. If the files overlap, "
            + request.setting("key", "[COLUMNS]")
            + ' with duplicates = "keep_first".',
        )
