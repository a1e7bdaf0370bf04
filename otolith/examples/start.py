"""`init`: a new project, blank or from an example."""

import shutil
from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from otolith.package.publish import write_failure
from otolith.project.file import FILE_NAME
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import listing, nearest

_HERE = Path(__file__).parent
_SIMULATED = "workshop"


def example_names() -> list[str]:
    return sorted(file.parent.name for file in _HERE.glob(f"*/{FILE_NAME}"))


def init(
    folder: str | PathLike[str], *, example: str | None = None, size: float = 1, seed: int = 1
) -> Path:
    """Start a project in `folder`, and return the path of its project file.

    `size` and `seed` shape the simulated records of the example `workshop`.
    """
    folder = Path(folder)
    if example is not None and example not in example_names():
        raise SettingsError(f'There is no example "{example}". {nearest(example, example_names())}')
    if example != _SIMULATED and (size, seed) != (1, 1):
        raise SettingsError(f"--size and --seed go with --example {_SIMULATED} only.")
    try:
        with TemporaryDirectory(prefix="otolith-") as scratch:
            draft = Path(scratch)
            if example is None:
                shutil.copyfile(_HERE / "blank.toml", draft / FILE_NAME)
            else:
                code = shutil.ignore_patterns("*.py", "__pycache__")
                shutil.copytree(_HERE / example, draft, ignore=code, dirs_exist_ok=True)
            if example == _SIMULATED:
                import_module("otolith.examples.simulator.records").write_records(
                    draft, size=size, seed=seed
                )
            _move_in(draft, folder)
    except OSError as error:
        raise write_failure(error, folder) from None
    return folder / FILE_NAME


def _move_in(draft: Path, folder: Path) -> None:
    items = sorted(draft.iterdir())
    if taken := [folder / item.name for item in items if (folder / item.name).exists()]:
        raise SettingsError(
            f"{listing(taken)} would be overwritten. Choose a new or an empty folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for item in items:
        shutil.move(item, folder / item.name)
