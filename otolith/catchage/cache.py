"""Compiled models, kept between runs. Any fault here only means compiling again.

JAX's own cache is keyed by the traced program, and tracing takes as long as a fit.
"""

import contextlib
import hashlib
import os
import platform
import sys
import tempfile
import zlib
from pathlib import Path

from otolith.version import __version__

CACHE_VARIABLE = "OTOLITH_CACHE_DIR"


def entry(*identity: object) -> str:
    """A name that also changes with the model's source and the machine: entries are native code."""
    digest = hashlib.sha256(
        repr((identity, __version__, platform.uname()[:5], sys.version)).encode()
    )
    here = Path(__file__).parent
    shared = (here / f"{name}.py" for name in ("arrays", "compiled", "stock_recruit"))
    for source in sorted([*shared, *here.glob("equations/*.py")]):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def read(name: str) -> bytes | None:
    try:
        return zlib.decompress((_folder() / name).read_bytes())  # its checksum finds any damage
    except (OSError, RuntimeError, zlib.error):  # the second, when there is no home folder
        return None


def write(name: str, content: bytes) -> None:
    with contextlib.suppress(OSError, RuntimeError):
        (folder := _folder()).mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, name).write_bytes(zlib.compress(content, 1))
            Path(scratch, name).replace(folder / name)


def _folder() -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen, "compiled")
    variable, usual = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    return Path(os.environ.get(variable) or Path.home() / usual, "otolith", "compiled")
