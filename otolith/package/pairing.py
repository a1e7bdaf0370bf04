"""An imported package under the names of the project that it is compared with."""

import polars as pl

from otolith.package.bam.slots import USUAL_CODES
from otolith.package.contents import Package
from otolith.package.targets import (
    BamSettings,
    Names,
    Ss3Settings,
    target_settings,
    under_own_names,
)
from otolith.schemas.wording import listing

_SETTINGS: dict[str, type[Names]] = {"ss3": Ss3Settings, "bam": BamSettings}


def imported_from(package: Package) -> str | None:
    """`ss3` or `bam`, if `import` made the package."""
    sources = () if "settings" in package.provenance else package.provenance.get("sources", ())
    return next((section for section in _SETTINGS if section in sources), None)


def named_like(old: Package, new: Package) -> tuple[Package, list[str]]:
    """`old` with the pairs of names that an export of `new` would use, and a word about them."""
    if not (section := imported_from(old)):
        return old, []
    given = target_settings(new, section, _SETTINGS[section])
    usual = USUAL_CODES if section == "bam" else {}
    fleets = _pairs(
        {f: [given.fleets.get(f), f, usual.get(f)] for f in new["fleets"]["fleet"]},
        old["fleets"]["fleet"],
    )
    fleet_of = dict(new["indices"]["index", "fleet"].iter_rows())
    likely = sorted(
        fleet_of, key=lambda index: (index not in given.indices, index != fleet_of[index])
    )
    indices = _pairs(
        {i: [given.indices.get(i), i, fleets.get(fleet_of[i])] for i in likely},
        old["indices"]["index"],
    )
    renamed = {theirs: ours for ours, theirs in fleets.items() if ours != theirs}
    said = [f"{theirs} as {ours}" for theirs, ours in renamed.items()] + [
        f"the index {theirs} as {ours}"
        for ours, theirs in indices.items()
        if ours != renamed.get(theirs, theirs)
    ]
    if not said:
        return old, []
    paired = under_own_names(old, Names(fleets=fleets, indices=indices), section)
    return paired, [f"The imported package's names are paired: {listing(said, 60)}."]


def _pairs(candidates: dict[str, list[str | None]], known: pl.Series) -> dict[str, str]:
    """For each of our names, the first of its candidates that is known and not yet taken."""
    free, pairs = {name.lower(): name for name in known}, {}
    for ours, names in candidates.items():
        wanted = [ours] if ours in known else names  # the import has given it our name already
        if theirs := next((n.lower() for n in wanted if n and n.lower() in free), None):
            pairs[ours] = free.pop(theirs)
    return pairs
