"""Finding a source's files, and unpacking them."""

import glob
import gzip
import hashlib
import re
import zipfile
import zlib
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import IO

from otolith.etl.reading.request import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, Request
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.wording import nearest, quoted

TABLE_ENDINGS = (
    *(".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".ods"),
    *(".parquet", ".sas7bdat", ".xpt", ".gz"),
)


def matching(request: Request, base: Path) -> list[tuple[str, Path]]:
    """Each file that the source's paths match, with its name for messages. Repeats are kept."""
    found = []
    for pattern in request.source.path:
        pattern = pattern.replace("\\", "/")  # project files move between systems
        names = [pattern]
        if not (base / pattern).is_file():
            names = sorted(glob.glob(_any_case(pattern), root_dir=base, recursive=True))  # noqa: PTH207
        # Excel keeps a ~$ file beside each workbook that is open.
        names = [n for n in names if (base / n).is_file() and not Path(n).name.startswith("~$")]
        if not names:
            raise _no_match(request, base, pattern)
        found += [(Path(name).as_posix(), base / name) for name in names]
    return found


def _any_case(pattern: str) -> str:
    """File names match as they do on Windows, so that a project reads the same files anywhere."""
    folder, slash, name = pattern.rpartition("/")
    either = re.sub(r"(\[[^]]+\])|[A-Za-z]", lambda m: m[1] or f"[{m[0]}{m[0].swapcase()}]", name)
    return folder + slash + either


def _no_match(request: Request, base: Path, pattern: str) -> SettingsError:
    path = base / pattern
    neighbours = [file.name for file in path.parent.glob("*") if file.is_file()]
    offer = nearest(path.name, neighbours) if neighbours else f"{path.parent} holds no files."
    if path.is_dir():
        offer = f'It is a folder: name its files, as in "{pattern}/*.csv".'
    if not pattern.isprintable():  # TOML has read the \t of data\tickets.csv as a tab
        pattern = pattern.encode("unicode_escape").decode()
        offer = "Write a Windows path with forward slashes, or put it in 'single quotes'."
    if request.section is None:
        return SettingsError(f'No file matches "{pattern}". {offer}')
    return SettingsError(
        f'[sources.{request.section}]: no file matches "{pattern}". {offer}\n'
        "Correct the path, which is relative to the project file."
    )


def digest(name: str, path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise DataError(
            f"{name} cannot be opened: {error.strerror}. "
            "If it is open in Excel or another program, close it."
        ) from None


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(128)


def unpacked(
    name: str, path: Path, request: Request, scratch: Path, depth: int = 0
) -> Iterator[tuple[str, Path]]:
    """The file itself, or each table in it if it is an archive. Each lasts until the next."""
    magic = first_bytes(path)
    target = scratch / f"unpacked-{depth}"
    try:
        if magic.startswith(b"\x1f\x8b") and depth < 2:
            with gzip.open(path) as packed:
                _copy(packed, target, name, path.stat().st_size)  # type: ignore[arg-type]
            yield from unpacked(name, target, request, scratch, depth + 1)
        elif magic.startswith(b"PK") and magic[2:3] < b"\x09" and depth == 0 and _is_archive(path):
            with zipfile.ZipFile(path) as archive:
                for member in _members(archive, name, request):
                    with archive.open(member) as packed:
                        _copy(packed, target, name, member.compress_size)
                    yield from unpacked(f"{name}/{member.filename}", target, request, scratch, 1)
        else:
            yield name, path
    except (EOFError, RuntimeError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error) as error:
        reason = "it needs a password" if "password" in str(error) else error
        raise DataError(
            f"{name} cannot be unpacked ({reason}). Fetch it again, or unpack it yourself."
        ) from None


def _is_archive(path: Path) -> bool:
    """Workbooks are zip files too."""
    with zipfile.ZipFile(path) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


def _members(archive: zipfile.ZipFile, name: str, request: Request) -> list[zipfile.ZipInfo]:
    def wanted(member: zipfile.ZipInfo) -> bool:
        leaf = PurePosixPath(member.filename).name.lower()
        if member.is_dir() or leaf.startswith("."):
            return False
        if pattern := request.source.member:
            return fnmatch(leaf, pattern.lower()) or fnmatch(member.filename, pattern)
        return leaf.endswith(TABLE_ENDINGS) and not leaf.startswith("readme")

    members = sorted(filter(wanted, archive.infolist()), key=lambda member: member.filename)
    if not members:
        remedy = request.setting("member", '"NAME"')
        raise DataError(f"{name} holds {quoted(archive.namelist())}. To choose, {remedy}.")
    return members


def check_unpacked_size(name: str, size: int, packed_size: int) -> None:
    if size > min(MAX_UNPACKED_BYTES, max(10**8, MAX_PACKING_RATIO * packed_size)):
        raise DataError(
            f"{name} unpacks to more than {size / 1e6:,.0f} MB. The limits are "
            f"{MAX_UNPACKED_BYTES // 10**9} GB and {MAX_PACKING_RATIO} times the packed size. "
            "If it is sound, unpack it yourself."
        )


def _copy(packed: IO[bytes], target: Path, name: str, packed_size: int) -> None:
    with target.open("wb") as file:
        while chunk := packed.read(1 << 22):
            file.write(chunk)
            check_unpacked_size(name, file.tell(), packed_size)
