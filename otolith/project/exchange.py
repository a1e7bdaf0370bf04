"""`export` and `import`: packages to and from the files of other models."""

import hashlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import polars.selectors as cs

from otolith.package.contents import Package
from otolith.package.folder import DESCRIPTOR, edited_files, read_package, write_package
from otolith.package.notes import Notes
from otolith.package.publish import publishing
from otolith.package.table_files import csv_bytes, workbook_bytes, write_file
from otolith.package.targets import BamSettings, Ss3Settings, under_own_names
from otolith.schemas.confidentiality import CONFIDENTIAL
from otolith.schemas.errors import OutputError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, parse_settings, with_overrides
from otolith.schemas.wording import listing, nearest

PathName = str | PathLike[str]


@dataclass(frozen=True)
class Exchanged:
    """What an export or an import wrote, and how that differs from what it was given."""

    path: Path | None
    """The file or folder that was written, if any."""
    package: Package
    """The package that was exported or imported."""
    left_out: list[str]
    """What the target cannot hold."""
    changed: list[str]
    """What was converted, renamed or kept from an existing file, beyond a change of units."""
    to_do: list[str]
    """What to see to in the model itself, such as lines of an SS3 control file."""
    warnings: list[str]

    def __repr__(self) -> str:
        counts = (
            f"{len(self.left_out)} left out, {len(self.changed)} changed, {len(self.to_do)} to do"
        )
        return f"<Exchanged {self.package.stock.name!r} to {self.path or 'memory'}: {counts}>"


def as_package(package: Package | PathName) -> Package:
    return package if isinstance(package, Package) else read_package(package)


def said_aloud(*warnings: str | None) -> list[str]:
    ledger = Ledger(aloud=True)
    for warning in filter(None, warnings):
        ledger.warn("package", warning)
    return ledger.warnings


def export(
    package: Package | PathName,
    *,
    to: str,
    out: PathName,
    into: PathName | None = None,
    tpl: PathName | None = None,
    overrides: Overrides = (),
) -> Exchanged:
    """Write a package as the input of another model: `ss3`, `bam`, `fims` or `xlsx`.

    `into` is an existing data file, which is copied to `out` with the package's series in it.
    BAM needs one, and `tpl`, the model's template. `overrides` change the settings under `[ss3]`,
    `[bam]` or `[fims]`. Raises `DataError`, and writes nothing, if the file would mislead.
    """
    _check_call("--to", to, ("ss3", "bam", "fims", "xlsx"), tpl)
    if to == "bam" and into is None:
        raise SettingsError("A BAM file holds the whole model. Give the last one with --into.")
    if to in ("fims", "xlsx") and into is not None:
        raise SettingsError("--into goes with --to ss3 or --to bam.")
    path = Path(out)
    if any(path.resolve() == Path(given).resolve() for given in (into, tpl) if given is not None):
        raise SettingsError(f"--out {path} would replace a file that is read. Choose a new name.")
    if (to == "xlsx") != (path.suffix.lower() == ".xlsx"):
        raise SettingsError(f"{path}: a name ends in .xlsx if, and only if, it is for --to xlsx.")
    for key in sorted(with_overrides({}, overrides).keys() - {to}):
        raise SettingsError(f"--set {key}: this export takes settings under {to} only.")
    package, notes = as_package(package).with_settings(overrides), Notes()
    write_file(path, _content(package, to, into, tpl, notes))
    return _result(path, package, notes)


def _content(
    package: Package, to: str, into: PathName | None, tpl: PathName | None, notes: Notes
) -> bytes:
    if to == "ss3":
        from otolith.package.ss3.datafile import read_data_file
        from otolith.package.ss3.exporting import ss3_file

        existing = None if into is None else read_data_file(Path(into))
        return ss3_file(package, existing, notes).content()
    if into is not None and tpl is not None:
        from otolith.package.bam.exporting import bam_file
        from otolith.package.bam.template import read_data, read_template

        template = read_template(Path(tpl))
        return bam_file(package, read_data(Path(into), template), template, notes).content()
    if to == "fims":
        from otolith.package.fims import fims_table

        # R reads an empty field of text as "", and FIMS would take that for a fleet.
        return csv_bytes(fims_table(package, notes).with_columns(cs.string().fill_null("NA")))
    from otolith.package.workbook import sheets

    return workbook_bytes(sheets(package))


def import_model(
    file: PathName,
    *,
    source: str,
    out: PathName | None = None,
    tpl: PathName | None = None,
    overrides: Overrides = (),
) -> Exchanged:
    """Read the data file of an `ss3` or a `bam` model as a package, and write that to `out`.

    `source` says which it is. BAM needs `tpl`, the model's template. `overrides` such as
    `ss3.fleets.handline=COM_HL` give the file's fleets and indices the project's names.
    """
    _check_call("--from", source, ("ss3", "bam"), tpl)
    path, notes, given = Path(file), Notes(), with_overrides({}, overrides)
    for key in sorted(given.keys() - {"stock", source}):
        raise SettingsError(f"--set {key}: an import takes settings under stock and {source}.")
    settings = given.get(source, {})
    package = (
        _read_ss3(path, settings, notes)
        if tpl is None
        else _read_bam(path, Path(tpl), settings, notes)
    )
    digest = f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}"
    provenance = {"sources": {source: {path.name: digest}}}
    package = Package.of(package.tables, with_overrides(package.settings, overrides), provenance)
    if out is None:
        return _result(None, package, notes)
    folder = Path(out)
    with publishing(folder, kind="import") as staged:
        if (folder / DESCRIPTOR).exists() and (edited := edited_files(folder)):
            raise OutputError(
                f"{listing(folder / name for name in edited)} changed since the last import, and "
                "this one would replace the edits. Choose another folder with --out."
            )
        write_package(package, staged)
    return _result(folder, package, notes)


def _read_ss3(path: Path, given: object, notes: Notes) -> Package:
    from otolith.package.ss3.datafile import read_data_file
    from otolith.package.ss3.importing import to_package, with_dead_discards

    settings = parse_settings(Ss3Settings, given, "--set", under=("ss3",))
    package = under_own_names(to_package(read_data_file(path), notes).package, settings, "ss3")
    return with_dead_discards(package, settings.dead_discards, notes)


def _read_bam(path: Path, tpl: Path, given: object, notes: Notes) -> Package:
    from otolith.package.bam.importing import to_package
    from otolith.package.bam.template import read_data, read_template

    settings, template = (
        parse_settings(BamSettings, given, "--set", under=("bam",)),
        read_template(tpl),
    )
    return under_own_names(
        to_package(read_data(path, template), template, settings, notes), settings, "bam"
    )


def _check_call(flag: str, model: str, known: tuple[str, ...], tpl: PathName | None) -> None:
    if model not in known:
        raise SettingsError(f'{flag} "{model}" is not a format. {nearest(model, known)}')
    if model == "bam" and tpl is None:
        raise SettingsError("A BAM file is laid out by the model's template. Give it with --tpl.")
    if model != "bam" and tpl is not None:
        raise SettingsError(f"--tpl goes with {flag} bam.")


def _result(path: Path | None, package: Package, notes: Notes) -> Exchanged:
    stamp = f"{path}: {CONFIDENTIAL}" if package.confidential else None
    lists = (notes.left_out, notes.changed, notes.to_do)
    left_out, changed, to_do = (list(each.lines()) for each in lists)
    return Exchanged(path, package, left_out, changed, to_do, said_aloud(*package.warnings, stamp))
