"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from otolith.etl.reading.files import check_unpacked_size
from otolith.etl.reading.request import HEADER_SEARCH_LINES, Request
from otolith.etl.reading.rows import Row, filled, find_header, sheet_from_rows
from otolith.etl.reading.sheet import Sheet
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.wording import nearest, quoted


def read_workbook(name: str, path: Path, request: Request, scratch: Path) -> Sheet:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_unpacked_size(name, size, path.stat().st_size)
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            sheet = _choose(workbook, name, request)
            label = f"{name} [{sheet}]" if len(workbook.sheet_names) > 1 else name
            return sheet_from_rows(label, _rows(workbook, sheet), request, scratch)
    except CalamineError as error:
        raise DataError(
            f"{name} cannot be read as a workbook ({error}). "
            "Save it again from Excel, with no password."
        ) from None


def sheet_names(path: Path) -> list[str]:
    """None, if the file is no workbook."""
    try:
        with path.open("rb") as file:
            if file.read(2) not in (b"PK", b"\xd0\xcf"):
                return []
        with CalamineWorkbook.from_path(path) as workbook:
            return list(workbook.sheet_names)
    except (CalamineError, OSError):
        return []


def _choose(workbook: CalamineWorkbook, name: str, request: Request) -> str:
    sheets, wanted = workbook.sheet_names, request.source.sheet
    if wanted is not None:
        for number, sheet in enumerate(sheets, start=1):
            if wanted == number or str(wanted).strip().lower() == sheet.strip().lower():
                return sheet
        raise SettingsError(f'{name} has no sheet "{wanted}". {nearest(str(wanted), sheets)}')
    if len(sheets) == 1:
        return sheets[0]
    heads = {sheet: list(islice(_rows(workbook, sheet), HEADER_SEARCH_LINES)) for sheet in sheets}
    used = [sheet for sheet in sheets if any(filled(cells) for _, cells in heads[sheet])]
    likely = (
        [sheet for sheet in used if find_header(heads[sheet], request)[1]] or used or sheets[:1]
    )
    if len(likely) > 1:
        remedy = request.setting("sheet", f'"{likely[0]}"')
        raise DataError(f"{name} has data on the sheets {quoted(likely)}. To choose one, {remedy}.")
    return likely[0]


def _rows(workbook: CalamineWorkbook, sheet: str) -> Iterator[Row]:
    cells = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    return ((line, [_text(cell) for cell in row]) for line, row in enumerate(cells, start=1))


def _text(cell: object) -> str:
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, bool) or not isinstance(cell, float | int):
        return str(cell)
    # Excel keeps 15 digits: in this form a longer identifier is seen to be damaged.
    if abs(cell) >= 1e15:
        return f"{cell:.14E}"
    return str(int(cell)) if cell == int(cell) else repr(cell)
