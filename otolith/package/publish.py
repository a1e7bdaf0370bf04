"""Output folders are published whole or not at all: staged beside their place, then renamed.

Each holds a marker that lists the files otolith wrote. Any other file in it is the user's, or
another command's, and is carried over to the next version of the folder.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from otolith.schemas.errors import OutputError

MARKER = ".otolith"


@contextmanager
def publishing(
    folder: Path, *, kind: str, wait: float = 0, keep: Callable[[str], bool] | None = None
) -> Iterator[Path]:
    """Yield an empty folder to fill. It replaces `folder` if, and only if, the block succeeds.

    `kind` names the output, such as "run" or "fit": one kind never replaces another.
    `wait` is how many seconds to wait for another command that is writing the same folder.
    `keep` picks, by name, the earlier files that stay unless the block writes them again.
    """
    folder = folder.resolve()
    staged, old = _beside(folder, "new"), _beside(folder, "old")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with _locked(folder, wait):
            _finish_swap(folder)
            _check_ours(folder, kind)
            staged.mkdir()
            try:
                yield staged
                files = _fingerprints(staged, _files(staged))
                files |= _carry_over(folder, staged, keep) if keep else {}
                mark(staged, kind, files)
                _check_no_clash(folder, staged)
                if folder.exists():
                    folder.rename(old)
                staged.rename(folder)
            finally:
                _finish_swap(folder)
    except OSError as error:
        raise write_failure(error, _held_open(folder) or Path(error.filename or folder)) from None


def mark(folder: Path, kind: str, files: dict[str, str] | None = None) -> None:
    """Make `folder` known as an output of this kind, which that command may then replace."""
    marker = {"kind": kind, "files": files or _fingerprints(folder, _files(folder))}
    (folder / MARKER).write_text(json.dumps(marker, indent=1), encoding="utf-8")


def recover(path: Path) -> None:
    """If a command died swapping a folder at or above `path`, put the last good one back."""
    path = path.resolve()
    for folder in (path, *path.parents):
        if folder.name and _beside(folder, "old").exists():
            # A lock that is held means the swap is still under way.
            with suppress(OutputError), _locked(folder, wait=0):
                _finish_swap(folder)


def kind_of(folder: Path) -> str | None:
    """Which command published the folder, if any did."""
    return _marker(folder)[0]


def is_intact(folder: Path) -> bool:
    """Whether every file that was published in `folder` is still as it was written."""
    kind, written = _marker(folder)
    try:
        return kind is not None and _fingerprints(folder, written) == written
    except OSError:
        return False


def write_failure(error: OSError, path: Path) -> OutputError:
    remedy = "Check that the disk has room and that you may write there."
    if isinstance(error, PermissionError):
        remedy = "If it is open in Excel or another program, close it and run again."
    reason = error.strerror or str(error)
    return OutputError(
        f"{path} could not be written: {reason}. Earlier output is intact.\n{remedy}"
    )


def _beside(folder: Path, role: str) -> Path:
    return folder.with_name(f".{folder.name}.otolith-{role}")


@contextmanager
def _locked(folder: Path, wait: float) -> Iterator[None]:
    # The system drops the lock when its holder dies, so a dead run blocks nobody.
    try:
        lock = FileLock(_beside(folder, "lock")).acquire(timeout=wait)
    except Timeout:
        raise OutputError(
            f"Another otolith command is writing {folder}. "
            "Let it finish, or choose another folder with --out."
        ) from None
    with lock:
        yield


def _files(folder: Path) -> list[str]:
    found = (
        Path(parent, name).relative_to(folder).as_posix()
        for parent, folders, names in os.walk(folder)
        for name in [*names, *(link for link in folders if Path(parent, link).is_symlink())]
    )
    return sorted(name for name in found if name != MARKER)


def _fingerprints(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """A hash of each file; of a warehouse's large files, which nobody edits, just the size."""

    def fingerprint(path: Path) -> str:
        size = path.stat().st_size
        return hashlib.sha256(path.read_bytes()).hexdigest() if size < 2e7 else f"{size} bytes"

    return {name: fingerprint(folder / name) for name in names}


def _marker(folder: Path) -> tuple[str | None, dict[str, str]]:
    try:
        marker = json.loads((folder / MARKER).read_text(encoding="utf-8"))
        return marker["kind"], dict(marker["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return None, {}


def _carry_over(folder: Path, staged: Path, keep: Callable[[str], bool]) -> dict[str, str]:
    """The files keep their fingerprints, so that one edited or lost is still known to be."""
    from otolith.etl.warehouse import link_or_copy

    written = _marker(folder)[1]
    kept = {name: written[name] for name in written if keep(name) and not (staged / name).exists()}
    for name in kept:
        if (folder / name).is_file():
            (staged / name).parent.mkdir(parents=True, exist_ok=True)
            link_or_copy(folder / name, staged / name)
    return kept


def _strays(folder: Path) -> list[str]:
    _, written = _marker(folder)
    return [name for name in _files(folder) if name not in written]


def _check_ours(folder: Path, kind: str) -> None:
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    found, _ = _marker(folder)
    if found != kind:
        holds = f"holds the output of `otolith {found}`" if found else "was not made by otolith"
        raise OutputError(f"{folder} {holds}, so it is left alone. Choose another with --out.")


def _check_no_clash(folder: Path, staged: Path) -> None:
    for name in _strays(folder):
        target = staged / name
        blocked = target.is_dir() or any(parent.is_file() for parent in target.parents)
        if blocked or (target.exists() and not _made_by_otolith(folder, name)):
            raise OutputError(
                f"{folder / name} was not made by otolith, and the new output needs that name. "
                "Move or rename it."
            )


def _made_by_otolith(folder: Path, name: str) -> bool:
    """Whether the file belongs to another command's output that lies within `folder`."""
    path = folder / name
    inner = [parent for parent in path.parents if folder in parent.parents]
    return any(path.relative_to(parent).as_posix() in _marker(parent)[1] for parent in inner)


def _finish_swap(folder: Path) -> None:
    """From any point of a swap, leave one whole folder. Safe to interrupt and to repeat."""
    staged, old = _beside(folder, "new"), _beside(folder, "old")
    if old.exists() and not folder.exists():
        old.rename(folder)
    if old.exists():
        for name in _strays(old):
            if not (folder / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (old / name).rename(folder / name)
        # The marker goes last: without it, leftovers would pass for the user's files.
        for name in _files(old):
            (old / name).unlink()
        shutil.rmtree(old)
    if staged.exists():
        shutil.rmtree(staged)


def _held_open(folder: Path) -> Path | None:
    """Windows refuses to rename a folder while a file in it is open, and names only the folder."""
    for name in _files(folder):
        try:
            (folder / name).open("r+b").close()
        except PermissionError:
            return folder / name.replace("~$", "")
        except OSError:
            continue
    return None
