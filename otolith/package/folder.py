"""A package on disk: CSV tables, model.toml and a Frictionless datapackage.json."""

import hashlib
import json
import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl
import polars.selectors as cs
import tomli_w

from otolith.package.contents import Package, doubtful_cvs
from otolith.package.publish import recover
from otolith.package.table_files import as_typed_by_user, csv_bytes, read_written
from otolith.schemas.confidentiality import CONFIDENTIAL, NOTICE
from otolith.schemas.contract import Column, Contract
from otolith.schemas.errors import DataError, Problems, SettingsError
from otolith.schemas.formats import check_format, read_toml
from otolith.schemas.tables import TABLES

FORMAT = 1
DESCRIPTOR, SETTINGS = "datapackage.json", "model.toml"


def write_package(package: Package, folder: Path) -> None:
    """Write the files into `folder`, which is within one that `publishing` has staged."""
    folder.mkdir(parents=True, exist_ok=True)
    files = _files(package)
    descriptor = json.dumps(_descriptor(package, files), indent=2, ensure_ascii=False) + "\n"
    for name, content in (files | {DESCRIPTOR: descriptor.encode()}).items():
        (folder / name).write_bytes(content)
    if package.confidential:
        (folder / NOTICE).write_bytes(f"{CONFIDENTIAL}\n".encode())


def package_hash(package: Package) -> str:
    """Identifies the tables and settings. Results record it, to show what they belong to."""
    return _hash("".join(_hash(content) for content in _files(package).values()).encode())


def read_package(path: str | PathLike[str]) -> Package:
    """Read a package, or the one in a run's output. An edited table is checked again and used."""
    folder = package_folder(Path(path))
    descriptor = _read_descriptor(folder)
    edited = edited_files(folder)
    problems, tables = Problems(), {}
    for name, contract in TABLES.items():
        file = folder / f"{name}.csv"
        with problems.gathered():
            if file.name not in edited:
                tables[name] = read_written(file, contract.dtypes) if file.exists() else None
            elif file.exists():
                tables[name] = _read_edited(file, contract)
            else:
                raise DataError(f"{file} is missing. Restore it; a header alone means no data.")
    problems.raise_any()
    package = Package.of(
        {name: table for name, table in tables.items() if table is not None},
        read_toml(folder / SETTINGS),
        descriptor["otolith"].get("provenance"),
        folder=f"{folder.as_posix()}/",
        checked=[name for name in TABLES if f"{name}.csv" not in edited],
    )
    warnings = [f"{folder / name} has been edited since otolith wrote it." for name in edited]
    warnings += doubtful_cvs(package) if edited else []
    return replace(package, warnings=tuple(warnings))


def package_folder(path: Path) -> Path:
    """The package that `path` means: itself, its descriptor, or a run's output folder."""
    recover(path)
    for folder in (path.parent if path.name == DESCRIPTOR else path, path / "package"):
        if (folder / DESCRIPTOR).is_file():
            return folder
    raise SettingsError(
        f"{path} is not a package: it has no {DESCRIPTOR}. "
        "Give the folder `package` that `otolith run` wrote."
    )


def edited_files(folder: Path) -> list[str]:
    """The files that differ from what otolith wrote, have gone, or have been added."""
    written = {item.get("path"): item.get("hash") for item in _read_descriptor(folder)["resources"]}
    return [
        name
        for name in (*(f"{table}.csv" for table in TABLES), SETTINGS)
        if written.get(name) != (_hash(f.read_bytes()) if (f := folder / name).is_file() else None)
    ]


def _read_edited(file: Path, contract: Contract) -> pl.DataFrame:
    from otolith.etl.tables import read_table

    return read_table(file, contract).with_columns(as_typed_by_user(cs.string()))


def _read_descriptor(folder: Path) -> dict[str, Any]:
    path = folder / DESCRIPTOR
    try:
        descriptor = dict(json.loads(path.read_bytes()))
        check_format(descriptor["otolith"]["format"], FORMAT, path)
        descriptor["resources"] = [dict(item) for item in descriptor["resources"]]
    except (OSError, ValueError, KeyError, TypeError):
        raise DataError(
            f"{path} is damaged, or was not written by otolith. Make the package again."
        ) from None
    return descriptor


def _hash(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def _files(package: Package) -> dict[str, bytes]:
    files = {f"{name}.csv": csv_bytes(table) for name, table in package.tables.items()}
    return files | {SETTINGS: tomli_w.dumps(package.settings).encode()}


def _descriptor(package: Package, files: dict[str, bytes]) -> dict[str, Any]:
    stock = package.stock
    resources = []
    for name, content in files.items():
        stem, _, kind = name.partition(".")
        resource = {"name": stem, "path": name, "format": kind, "encoding": "utf-8"}
        described = _describe(TABLES[stem]) if stem in TABLES else {}
        resources.append(resource | {"bytes": len(content), "hash": _hash(content)} | described)
    return {
        "name": re.sub(r"[^a-z0-9]+", "-", stock.name.lower()).strip("-") or "stock",
        "title": stock.name,
        "otolith": {
            "format": FORMAT,
            "length_unit": stock.length_unit,
            "length_type": stock.length_type,
            "simulated": stock.simulated,
            "confidential": package.confidential,
            "provenance": package.provenance,
        },
        "resources": resources,
    }


def _describe(contract: Contract) -> dict[str, Any]:
    return {
        "description": contract.meaning,
        "mediatype": "text/csv",
        "schema": {"fields": list(map(_field, contract.columns)), "primaryKey": list(contract.key)},
    }


def _field(column: Column) -> dict[str, Any]:
    constraints = {
        "required": not column.nullable or None,
        "minimum": column.minimum,
        "maximum": column.maximum,
        "enum": list(column.choices) or None,
    }
    return {
        "name": column.name,
        "type": column.type,
        "description": column.meaning,
        "constraints": {key: value for key, value in constraints.items() if value is not None},
    }
