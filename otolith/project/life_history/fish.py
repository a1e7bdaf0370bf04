"""`otolith.samples`: a file's fish, as a project would see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from otolith.etl.samples.fish import measure, of_legal_size
from otolith.etl.samples.sources import SAMPLES, SamplesSource
from otolith.etl.samples.tables import UNNAMED, keeping
from otolith.etl.tables import Data, open_records
from otolith.schemas.contract import FILE, LINE
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, parse_settings
from otolith.schemas.units import LengthType, LengthUnit
from otolith.schemas.wording import counted, printed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPENT = ("length_unit", "length_type", "weight", "_undated", FILE)


@dataclass(frozen=True, repr=False)
class SamplesResult:
    """Fish on one footing, and what was done to them."""

    table: pl.DataFrame
    """A row for each record that was kept."""
    ledger: pl.DataFrame
    warnings: list[str]

    def plot(self) -> "Figure":
        """The lengths, the ages, and one against the other."""
        from otolith.report.figures import life_history
        from otolith.report.style import styled

        if "length" not in self.table and "age" not in self.table:
            raise DataError("No fish has a length or an age to draw. Name those columns.")
        with styled():
            return life_history.samples(self.table)

    def __repr__(self) -> str:
        head = f"Samples: {counted(self.table.height, 'row')}"
        return printed(head, self.table, self.warnings)


def samples(
    data: Data,
    *,
    to_unit: LengthUnit | None = None,
    to_type: LengthType | None = None,
    legal_only: bool = False,
    keep: Sequence[str] | str = (),
    read: Overrides = (),
    **source: Any,
) -> SamplesResult:
    """Converted, aged and screened fish: `length`, `weight_kg`, `age`, `fractional_age` and
    `min_size`, beside the file's other columns. `source` takes the keys of a `samples` source."""
    unit, kind = parse_settings(
        tuple[LengthUnit | None, LengthType | None], (to_unit, to_type), "samples"
    )
    ledger, settings = Ledger(aloud=True), {"filters": keeping(keep), **source}
    with open_records(
        data, SamplesSource, ledger, name="samples", product=UNNAMED, settings=settings, read=read
    ) as records:
        absent = [name for name in SAMPLES.names if not records.has(name)]
        records = measure(records, unit, kind).fish(records)
        fish = (of_legal_size(records) if legal_only else records).frame()
        records.ledger.use(fish)
    empty = [
        name for name in (*absent, "weight_kg") if name == "frequency" or not fish[name].count()
    ]
    spent = [name for name in _SPENT if name != "weight" or "weight_kg" not in empty]
    return SamplesResult(
        fish.drop({*empty, *spent}).rename({LINE: "source_line"}), ledger.shown(), ledger.warnings
    )
