"""Mean weights by the SEFSC's hierarchy: from the finest grouping that has enough weighed fish."""

import polars as pl
from pydantic import PositiveInt

from otolith.etl.records import Records
from otolith.etl.recreational.codes import SUB_REGION
from otolith.schemas.errors import DataError
from otolith.schemas.settings import Settings

_FINEST = ("region", "calendar_year", "state", "mode", "wave", "area")
LEVELS = {"srysmwa"[: n + 1]: _FINEST[:n] for n in range(len(_FINEST), -1, -1)}
"""The SEFSC's name for each level, finest first, and what it groups by besides the species."""


class MeanWeights(Settings):
    """Turns numbers landed into weight, as the SEFSC does, in place of MRIP's own weights."""

    sizes: str
    """The `mrip_sizes` source."""
    min_fish: PositiveInt = 15
    """The weighed fish that a grouping needs. The species as a whole needs only one."""


def weighed_fish(fish: Records) -> pl.DataFrame:
    """The fish that were put on the scales. Closes the account."""
    real = "wgt > 0 AND wgt_imp IS DISTINCT FROM 1 AND imp_rec IS DISTINCT FROM 1"
    fish = fish.where(real, rule="not weighed")
    if not fish.count("used"):
        raise DataError(f"{fish.about}: {fish.name} has no weighed fish of the species.")
    return fish.query(
        """SELECT year AS calendar_year, state, mode, wave, area_x::VARCHAR AS area, wgt
        FROM records ORDER BY ALL"""
    )


def with_mean_weights(cells: pl.DataFrame, fish: pl.DataFrame, min_fish: int) -> pl.DataFrame:
    """Each cell with `mean_weight_kg`, its `mean_weight_se`, `n_fish` and the `level` used.

    Cells that take the same mean have the same `shared`.
    """
    region = pl.col("state").replace_strict(SUB_REGION, default=None, return_dtype=pl.Int64)
    fish, left = fish.with_columns(region=region), cells.with_columns(region=region)
    left, weight, found = left.with_row_index("_cell"), pl.col("wgt"), []
    for level, keys in LEVELS.items():
        on = [*keys, "level"]
        means = (
            fish.group_by(*keys, level=pl.lit(level), maintain_order=True)
            .agg(
                n_fish=pl.len().cast(pl.Int64),
                mean_weight_kg=weight.mean(),
                mean_weight_se=weight.std() / pl.len().sqrt(),
            )
            .filter(pl.col("n_fish") >= (min_fish if keys else 1))
            .with_columns(shared=pl.concat_str(on, separator=" "))
        )
        left = left.with_columns(level=pl.lit(level))
        found.append(left.join(means, on=on))
        left = left.join(means, on=on, how="anti")
    return pl.concat(found).sort("_cell").drop("_cell", "region")
