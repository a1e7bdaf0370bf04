"""`init`: a new project, blank, from an example, or drafted from the user's files."""

import shutil
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from otolith.examples.simulator.records import write_records
from otolith.package.publish import write_failure
from otolith.project.drafting.draft import draft
from otolith.project.file import FILE_NAME
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import listing, nearest

_HERE = Path(__file__).parent
_SIMULATED = "workshop"


def example_names() -> list[str]:
    return sorted(file.parent.name for file in _HERE.glob(f"*/{FILE_NAME}"))


def init(
    folder: str | PathLike[str],
    *,
    example: str | None = None,
    from_folder: str | PathLike[str] | None = None,
    size: float = 1,
    seed: int = 1,
) -> Path:
    """Start a project in `folder`, and return the path of its project file.

    `from_folder` drafts the sources from the files there, and marks each guess for review.
    `size` and `seed` shape the simulated records of the example `workshop`.
    """
    folder = Path(folder)
    if example is not None and example not in example_names():
        raise SettingsError(f'There is no example "{example}". {nearest(example, example_names())}')
    if example is not None and from_folder is not None:
        raise SettingsError("Give --example or --from, not both.")
    if example != _SIMULATED and (size, seed) != (1, 1):
        raise SettingsError(f"--size and --seed go with --example {_SIMULATED} only.")
    try:
        with TemporaryDirectory(prefix="otolith-") as scratch:
            staged = Path(scratch)
            if from_folder is not None:
                text = draft(Path(from_folder), folder)
                (staged / FILE_NAME).write_text(text, encoding="utf-8")
            elif example is None:
                shutil.copyfile(_HERE / "blank.toml", staged / FILE_NAME)
            else:
                code = shutil.ignore_patterns("*.py", "__pycache__")
                shutil.copytree(_HERE / example, staged, ignore=code, dirs_exist_ok=True)
            if example == _SIMULATED:
                write_records(staged, size=size, seed=seed)
            _move_in(staged, folder)
    except OSError as error:
        raise write_failure(error, folder) from None
    return folder / FILE_NAME


def _move_in(staged: Path, folder: Path) -> None:
    items = sorted(staged.iterdir())
    if taken := [folder / item.name for item in items if (folder / item.name).exists()]:
        raise SettingsError(
            f"{listing(taken)} would be overwritten. Choose a new or an empty folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for item in items:
        shutil.move(item, folder / item.name)
