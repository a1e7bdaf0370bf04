"""What users store: text as any editor saves it, and the format version that each file carries."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from otolith.schemas.errors import SettingsError
from otolith.version import __version__


def check_format(found: object, newest: int, path: Path) -> None:
    """Refuse a file from a later otolith, whose meaning this one could get wrong."""
    if type(found) is not int or found < 1:
        raise SettingsError(f"{path}: the format must be a whole number. Write format = {newest}.")
    if found > newest:
        raise SettingsError(
            f"{path} is in format {found}, and otolith {__version__} reads formats up to "
            f"{newest}. Upgrade otolith to open it."
        )


def marked_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it by a mark or by their zeros."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[0:200:2])):
        if len(high) > 1 and high.count(0) > 0.7 * len(high):
            return encoding
    return None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


WINDOWS_1252_FALLBACK = "otolith-windows-1252"
"""An error handler for UTF-8: bytes that are not UTF-8 are read as Windows-1252."""
codecs.register_error(WINDOWS_1252_FALLBACK, _as_windows_1252)


def read_text(path: Path) -> str:
    """A small text file, whatever its encoding and line ends."""
    try:
        content = path.read_bytes()
        if encoding := marked_encoding(content):
            text = content.decode(encoding)
        else:
            text = content.decode("utf-8-sig", WINDOWS_1252_FALLBACK)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "it is not text"
        raise SettingsError(f"{path} cannot be read: {reason}. Check the path.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = 'Correct that line. Text goes in "straight quotes", and a key is set once.'
        if "\\" in str(error) or "hex" in str(error) or "Unicode" in str(error):
            remedy = "Write a Windows path with forward slashes, or put it in 'single quotes'."
        raise SettingsError(f"{path} is not valid TOML: {error}.\n{remedy}") from None
