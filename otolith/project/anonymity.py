"""Keeping the names of vessels and dealers out of a package."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from otolith.etl.identifiers import Identifiers
from otolith.package.contents import Package
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import quoted


def without_identifiers(package: Package, identifiers: Identifiers, ledger: Ledger) -> Package:
    """They can come in only through the analyst's own words: file names, reasons and names."""
    names = {package.stock.name, *package["fleets"]["fleet"], *package["indices"]["index"]}
    names |= {*package["periods"]["period"], *package.provenance["sources"]}
    if taken := sorted(name for name in names if identifiers.scrub(name) != name):
        message = (
            f"{quoted(taken)}: a vessel or dealer in the records has this name. The report hides "
            "it, but the package cannot. Choose another name in the project file."
        )
        ledger.warn("identifier as a name", message)
    sources = {
        source: {identifiers.scrub(file, typed=True): digest for file, digest in files.items()}
        for source, files in package.provenance["sources"].items()
    }

    def scrubbed(value: Any, key: str = "") -> Any:
        if isinstance(value, Mapping):
            return {name: scrubbed(each, name) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(scrubbed, value))
        return identifiers.scrub(value, typed=True) if key == "why" else value

    provenance = {**package.provenance, "sources": sources}
    return replace(package, settings=scrubbed(package.settings), provenance=provenance)
