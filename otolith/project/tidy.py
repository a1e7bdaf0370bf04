"""`tidy`: an agency's download as a plain table, recognised by its layout."""

from os import PathLike
from pathlib import Path
from typing import ClassVar

from otolith.etl.commercial.noaa import is_download, tidy_landings
from otolith.etl.commercial.sources import NoaaLandingsSource
from otolith.etl.recreational.downloads import recreational_kind, tidy_estimates
from otolith.etl.tables import open_records
from otolith.project.removals.result import Removals
from otolith.schemas.contract import Column, Contract
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, overrides_by_key
from otolith.schemas.source import Source
from otolith.schemas.wording import quoted


class _Unknown(Source):
    """Every layout has a year, which tells its header from the title lines."""

    contract: ClassVar[Contract] = Contract("unknown", "", (Column("year", "string", "", True),))


def tidy(file: str | PathLike[str], *, read: Overrides = ()) -> Removals:
    """NOAA's commercial landings or MRIP estimates, with a row for each amount in the file.

    The table has `year`, what else the file tells rows apart by, then `sector`, `quantity`,
    `value`, `unit`, `cv` and `confidential`. A withheld value is empty, never 0.
    """
    path, ledger = Path(file), Ledger(aloud=True)
    layout = {".".join(k): v for k, v in overrides_by_key(read).items() if k != ("currency",)}
    with open_records(path, _Unknown, Ledger(), name=path.name, read=layout) as records:
        columns = [name for name in records.schema if not name.startswith("_")]
    if kind := recreational_kind(columns):
        with open_records(path, kind, ledger, name=path.name, read=read) as records:
            return Removals(tidy_estimates(records), ledger.shown(), ledger.warnings)
    if not is_download(columns):
        raise DataError(
            f"{path} is not in a layout that otolith knows: its columns are {quoted(columns)}.\n"
            "Give a download of NOAA's commercial landings or MRIP estimates as it came. For "
            "other files, map the columns under [sources] in a project file."
        )
    with open_records(path, NoaaLandingsSource, ledger, name=path.name, read=read) as records:
        return Removals(tidy_landings(records), ledger.shown(), ledger.warnings)
