"""MRIP's size files as weighted samples, and as length frequencies."""

from collections.abc import Sequence

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.cells import stable_sum
from otolith.etl.recreational.design import Design
from otolith.etl.recreational.domains import in_file_order, with_names
from otolith.etl.recreational.microdata import MripSizes
from otolith.schemas.errors import SettingsError
from otolith.schemas.units import LengthUnit, factor
from otolith.sql.engine import identifiers, literal

SAMPLE_COLUMNS = (
    *("year", "month", "wave", "state", "mode", "area", "trip"),
    *("length", "weight", "expansion", "measured"),
)

_MEASURED = "(lngth_imp IS DISTINCT FROM 1 AND imp_rec IS DISTINCT FROM 1)"


def with_lengths(fish: Records) -> Records:
    """The fish that have a length, with or without imputed ones as the source says."""
    source = fish.source
    assert isinstance(source, MripSizes)
    if source.imputed_lengths is None:
        raise SettingsError(
            f"{fish.about}: NOAA imputes the lengths of landed fish that were not measured. Set "
            f'imputed_lengths = "keep" or "set_aside" under [sources.{fish.name}].'
        )
    fish = fish.where("lngth > 0", rule="no length")
    share, unweighted = fish.query(
        f"""SELECT stable_sum(if({_MEASURED}, 0, wp_size)) / nullif(stable_sum(wp_size), 0),
            count(*) FILTER (wp_size IS NULL) FROM records"""
    ).row(0)
    if unweighted:
        message = f"{unweighted:,} of the fish have no wp_size, and stand for no landings."
        fish.ledger.assume("no sample weight", message)
    if share:
        kept = "are kept" if source.imputed_lengths == "keep" else "are left out"
        message = f"Imputed lengths stand for {share:.0%} of the landed fish, and {kept}."
        fish.ledger.assume("imputed lengths", message)
    return fish if source.imputed_lengths == "keep" else fish.where(_MEASURED, rule="imputed")


def size_samples(fish: Records) -> Records:
    """A record for each fish, with `SAMPLE_COLUMNS`.

    `length` is fork length in mm, and `weight` whole weight in kg where the fish was weighed.
    `expansion` is the landed fish that it stands for, and `trip` its sampling unit.
    """
    return with_names(in_file_order(with_lengths(fish))).derive(
        area="area_x::VARCHAR",
        trip="strat_id || ' ' || psu_id",
        length="lngth",
        weight="CASE WHEN wgt_imp IS DISTINCT FROM 1 THEN wgt END",
        expansion=MripSizes.weight,
        measured=_MEASURED,
    )


def length_frequencies(
    design: Design, fish: Records, by: Sequence[str], unit: LengthUnit, width: float
) -> pl.DataFrame:
    """For each bin, its lower edge `length`, `fish`, `proportion`, their errors, and `n_fish`.

    A proportion p = t / T has the variance (V(t) - 2 p Cov(t, T) + p^2 V(T)) / T^2.
    """
    length = f"lngth * {literal(factor('mm', unit))}"
    if unit == "in" and width.is_integer():
        # NOAA's published frequencies use its own bins, which put 254 mm just under 10 inches.
        length = f"coalesce(l_in_bin, {length})"
    bins = f"floor({length} / {literal(width)} + 1e-9)"
    fish = with_lengths(fish).derive(length=f"round({bins} * {literal(width)}, 9)")
    fish.use()
    key = [*by, "length"]
    shares = design.totals(fish, {"fish": "1"}, key, whole=by)["variance"]
    counts = f"SELECT {identifiers(key)}, count(*) FILTER ({_MEASURED}) FROM records GROUP BY ALL"
    table = design.totals(fish, {"fish": "1"}, key).with_columns(
        covariance=shares, n_fish=fish.query(f"{counts} ORDER BY {identifiers(key)}").to_series(-1)
    )
    whole, whole_variance = (stable_sum(pl.col(name)).over(by) for name in ("total", "covariance"))
    share = pl.when(whole > 0).then(pl.col("total") / whole)
    spread = pl.col("variance") - 2 * share * pl.col("covariance") + share**2 * whole_variance
    return table.select(
        *key,
        fish="total",
        fish_se=pl.col("variance").sqrt(),
        proportion=share,
        proportion_se=spread.clip(lower_bound=0).sqrt() / whole,
        n_fish="n_fish",
    )
