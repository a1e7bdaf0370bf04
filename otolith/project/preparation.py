"""From a project's sources to its package: load each source, then run each stage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from otolith.etl.identifiers import Identifiers
from otolith.etl.reading.request import Request
from otolith.etl.warehouse import SourceFile, Warehouse, find_files, hashes
from otolith.package.contents import Package, doubtful_cvs
from otolith.project.anonymity import without_identifiers
from otolith.project.cache import StageCache
from otolith.project.file import REVIEW, ProjectFile, content_hash
from otolith.project.inputs import Inputs
from otolith.project.stages import STAGES
from otolith.schemas.errors import OtolithError, Problems, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.product import Product
from otolith.version import __version__

Progress = Callable[[str], None]
"""Told of each step as it starts."""


@dataclass(frozen=True)
class Sources:
    """Each source's files, found and hashed but not yet read."""

    files: dict[str, list[SourceFile]]
    failed: dict[str, OtolithError]
    ledger: Ledger


@dataclass(frozen=True)
class Prepared:
    package: Package
    details: dict[str, pl.DataFrame]
    ledger: Ledger


def find_sources(project: ProjectFile) -> Sources:
    found = Sources({}, {}, Ledger())
    for place in project.unreviewed:
        message = f"{place}: guesses are still marked {REVIEW}. Check each, and delete its mark."
        found.ledger.warn("unreviewed guesses", message)
    for name, source in project.settings.sources.items():
        try:
            ledger = found.ledger.about(source=name)
            found.files[name] = find_files(Request(source, name), project.folder, ledger)
        except OtolithError as error:
            found.failed[f"sources.{name}"] = error
    return found


def prepare(
    project: ProjectFile, sources: Sources, folder: Path, earlier: Path | None, progress: Progress
) -> Prepared:
    """Fill the warehouse in `folder` and make the package, or list every problem found.

    What is unchanged since the warehouse `earlier` was made is taken from it.
    """
    settings, failed = project.settings, dict(sources.failed)
    ledger = Ledger(list(sources.ledger.entries))
    file_hashes = hashes(sources.files)
    digests = {
        f"sources.{name}": content_hash([project.written["sources"][name], files])
        for name, files in file_hashes.items()
    }
    cache, made = StageCache(folder, earlier, digests), dict[str, Product]()
    with Warehouse(folder, ledger, earlier=earlier) as warehouse:
        for name, files in sources.files.items():
            progress(f"Reading {name}")
            try:
                warehouse.load(name, Request(settings.sources[name], name), files)
            except OtolithError as error:
                failed[f"sources.{name}"] = error
        for stage in STAGES:
            keys = ("stock", "fleets", *stage.section.model_fields)
            key = content_hash([__version__, [project.written.get(name) for name in keys]])
            inputs = Inputs(
                settings.stock, settings.fleets, Ledger(), settings.sources, warehouse, made, failed
            )
            try:
                if not (stored := cache.fetch(stage.name, key, failed)):
                    if project.written.keys() & stage.section.model_fields.keys():
                        progress(f"Building {stage.name.replace('_', ' ')}")
                    product = stage.build(settings, inputs)
                    stored = cache.store(stage.name, key, product, inputs.ledger, inputs.drawn_on)
                made[stage.name], entries = stored
                ledger.entries.extend(entries)
            except OtolithError as error:
                failed[stage.name] = error
        _raise_all(failed, project)
        warehouse.close_unused()
        warehouse.write_catalogue()
    ledger.check_balance()
    product = Product.combined(made.values())
    fleets = pl.DataFrame(
        {"fleet": list(settings.fleets), "kind": [f.kind for f in settings.fleets.values()]}
    )
    provenance = {"settings": f"sha256:{project.sha256}", "sources": file_hashes}
    package = Package.of({"fleets": fleets, **product.tables}, project.for_package, provenance)
    package = without_identifiers(package, Identifiers.of(folder, project.written), ledger)
    for message in doubtful_cvs(package):
        ledger.warn("high CV", message)
    return Prepared(replace(package, origin=str(project.path)), product.details, ledger)


def _raise_all(failed: dict[str, OtolithError], project: ProjectFile) -> None:
    problems = Problems()
    for error in failed.values():
        if isinstance(error, SettingsError):
            error = SettingsError(*(f"{project.path}, {text}" for text in error.problems))
        problems.add(error)
    problems.raise_any()
