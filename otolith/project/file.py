"""Reading a project file: what it extends, what `--set` changes, and where each key came from."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from otolith.project.settings import FORMAT, ModelSections, Project
from otolith.schemas.errors import SettingsError
from otolith.schemas.formats import check_format, read_text, read_toml
from otolith.schemas.settings import (
    Key,
    Overrides,
    merged,
    overrides_by_key,
    parse_settings,
    with_overrides,
)
from otolith.schemas.wording import spans

FILE_NAME = "otolith.toml"
REVIEW = "# REVIEW"
"""Marks a guess in a drafted file."""


@dataclass(frozen=True)
class ProjectFile:
    path: Path
    settings: Project
    written: dict[str, Any]
    """The settings as the user wrote them, merged and overridden."""
    unreviewed: list[str]
    """The places, in it and the files it extends, that still have the mark of a guess."""

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def for_package(self) -> dict[str, Any]:
        """The contents of model.toml."""
        sections = ("stock", *ModelSections.model_fields)
        return {name: self.written[name] for name in sections if name in self.written}

    @property
    def sha256(self) -> str:
        return content_hash(self.written)


def content_hash(settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()


def read_project(project: str | os.PathLike[str], overrides: Overrides = ()) -> ProjectFile:
    """Read a project file, or the one in a folder, and validate its settings."""
    path = Path(project)
    path = path / FILE_NAME if path.is_dir() else path
    if not path.is_file():
        raise SettingsError(f"There is no project file at {path}. `otolith init DIR` starts one.")
    written: dict[str, Any] = {}
    origins: dict[Key, str] = {}
    unreviewed = []
    for file, layer in _layers(path, ()):
        lines = enumerate(read_text(file).split("\n"), start=1)
        if marked := [number for number, line in lines if REVIEW in line]:
            unreviewed.append(f"{file.name}, line {spans(marked)}")
        _rebase_paths(layer, file.parent, path.parent)
        written = merged(written, layer)
        origins |= dict.fromkeys(_keys(layer), str(file))
    changes = {".".join(key): value for key, value in overrides_by_key(overrides).items()}
    changed = with_overrides(written, changes)
    check_format(changed["format"], FORMAT, path)
    if "extends" in changed:
        raise SettingsError("--set extends: only a project file can extend another.")
    for key in map(tuple, (name.split(".") for name in changes)):
        origins = {known: file for known, file in origins.items() if known[: len(key)] != key}
        origins |= {key[:n]: "--set" for n in range(1, len(key) + 1) if key[:n] not in origins}

    def where(key: Key) -> str:
        known = (key[:length] for length in range(len(key), 0, -1) if key[:length] in origins)
        return origins.get(next(known, ()), str(path))

    return ProjectFile(path, parse_settings(Project, changed, where), changed, unreviewed)


def _layers(path: Path, seen: tuple[Path, ...]) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each file and its settings, from the base to `path`."""
    if path.resolve() in seen:
        raise SettingsError(f"{path} extends itself, in the end. Remove one `extends`.")
    layer = read_toml(path)
    base = layer.pop("extends", None)
    if "format" in layer or base is None:
        check_format(layer.get("format"), FORMAT, path)
    if base is not None:
        if not isinstance(base, str) or not (path.parent / base.replace("\\", "/")).is_file():
            raise SettingsError(
                f'{path}, extends: there is no file "{base}". Give its path from {path.parent}.'
            )
        yield from _layers(path.parent / base.replace("\\", "/"), (*seen, path.resolve()))
    yield path, layer


def _rebase_paths(layer: dict[str, Any], written_in: Path, read_from: Path) -> None:
    """A path is relative to the file that holds it."""
    if written_in.resolve() == read_from.resolve() or not isinstance(layer.get("sources"), dict):
        return
    try:
        prefix = Path(os.path.relpath(written_in.resolve(), read_from.resolve()))
    except ValueError:  # on another drive
        prefix = written_in.resolve()
    for source in layer["sources"].values():
        paths = source.get("path") if isinstance(source, dict) else None
        paths = [paths] if isinstance(paths, str) else paths
        if isinstance(paths, list) and all(isinstance(path, str) for path in paths):
            source["path"] = [(prefix / path).as_posix() for path in paths]


def _keys(table: Mapping[str, Any]) -> Iterator[Key]:
    for key, value in table.items():
        yield (key,)
        if isinstance(value, dict):
            yield from ((key, *inner) for inner in _keys(value))
