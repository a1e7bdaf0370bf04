"""Survey samples: raised to the haul, then from the area swept to the stratum's area."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from otolith.compositions.design import Design, in_groups_of, numbered, summed
from otolith.compositions.estimators import ratio
from otolith.compositions.plan import Plan
from otolith.compositions.strata import code
from otolith.schemas.errors import DataError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import counted, quoted


@dataclass(frozen=True)
class Hauls:
    table: pl.DataFrame
    """`trip`, `catch` in numbers, `area_swept`, and the columns of the groups and the strata."""
    ledger: Ledger


def surveyed(fish: pl.DataFrame, hauls: Hauls, plan: Plan, ledger: Ledger) -> Design:
    """A fish stands for (catch / sample) / area swept, times its stratum's area / its hauls."""
    keys = [*plan.groups, "trip"]
    units = _in_strata(hauls, plan)
    if (twice := units.filter(pl.struct(keys).is_duplicated())).height:
        raise DataError(f"the haul {quoted(twice['trip'].unique().sort(), 5)} has several rows.")
    units = in_groups_of(fish, units, plan)
    units = hauls.ledger.keep(units, pl.col("_group").is_not_null(), rule="no samples that year")
    hauls.ledger.use(units)
    units, _ = numbered(units, ["_group", *plan.recipe.strata], "_stratum")
    units = units.sort("_stratum", "trip").with_columns(
        _unit=pl.int_range(pl.len()),
        _raised=pl.col("catch")
        / pl.col("area_swept")
        * pl.col("_area")
        / pl.len().over("_stratum"),
    )
    fish = _in_hauls(fish, units.select(*keys, "_unit", "_raised"), keys, ledger)
    sample = summed(fish, pl.col("frequency"), size=units.height)
    raised = units["_raised"].fill_null(0).to_numpy()
    units = units.with_columns(_factor=ratio(raised, sample), _size=1.0, _copies=1.0)
    group = units["_group"].to_numpy()
    sampled, caught = (np.bincount(group, n).astype(float) for n in (raised * (sample > 0), raised))
    share = ratio(sampled, caught)
    if missed := int(((raised > 0) & (sample == 0)).sum()):
        message = f"{counted(missed, 'haul')} with a catch had no sample, and add nothing"
        ledger.assume("unsampled hauls", f"{message} to the proportions.")
    covered = pl.DataFrame({"_group": range(share.size), "share_sampled": share, "covered": share})
    return Design(fish, units, covered.with_columns(use=True))


def _in_strata(hauls: Hauls, plan: Plan) -> pl.DataFrame:
    names = plan.recipe.strata
    if (hauls.table["area_swept"].fill_null(0) <= 0).any():
        hauls.ledger.warn("hauls", "hauls with no area swept were set aside.")
    table = hauls.ledger.keep(hauls.table, pl.col("area_swept") > 0, rule="no area swept")
    if not names:
        return table.with_columns(_area=next(iter(plan.recipe.areas.values()), 1.0))
    table = table.with_columns(_label=pl.concat_str(names, separator="/"))
    table = hauls.ledger.keep(table, pl.col("_label").is_not_null(), rule="in no stratum")
    areas = {code(label): area for label, area in plan.recipe.areas.items()}
    labels = table["_label"].unique().sort()
    if unknown := [label for label in labels if code(label) not in areas]:
        raise SettingsError(f"the stratum {quoted(unknown)} has no area. Add it to the areas.")
    hauled = table.group_by(plan.groups or pl.lit(1)).agg(_strata=pl.col("_label").n_unique())
    if (partial := hauled.filter(pl.col("_strata") < len(areas))).height:
        where = partial.select(plan.groups).sort(pl.all()).iter_rows() if plan.groups else [["all"]]
        hauls.ledger.warn(
            "unsampled strata",
            f"some strata have no hauls in {quoted(' '.join(map(str, row)) for row in where)}. "
            "The composition and numbers describe the other strata alone.",
        )
    area = pl.col("_label").replace_strict({label: areas[code(label)] for label in labels})
    return table.with_columns(_area=area)


def _in_hauls(
    fish: pl.DataFrame, units: pl.DataFrame, keys: list[str], ledger: Ledger
) -> pl.DataFrame:
    fish = fish.join(units, on=keys, how="left", maintain_order="left")
    for kept, rule in (
        (pl.col("_unit").is_not_null(), "from a haul that is not in the hauls, or in no stratum"),
        (pl.col("_raised") > 0, "from a haul whose catch is 0 or not known"),
    ):
        before = fish.height
        fish = ledger.keep(fish, kept, rule=rule)
        if lost := before - fish.height:
            ledger.warn("hauls", f"{counted(lost, 'fish', 'fish')} {rule} were set aside.")
    if fish.is_empty():
        raise DataError("no fish belongs to a haul. Name the same `trip` column in both files.")
    return fish
