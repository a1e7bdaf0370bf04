"""Life history from a file or a frame, with no project: for notebooks and one-table commands."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, Literal

import numpy as np
import polars as pl

from otolith.etl.records import Records
from otolith.etl.samples.sources import ReadingsSource
from otolith.etl.samples.tables import UNNAMED, as_names, keeping, load_fish
from otolith.etl.tables import Data, open_records, scratch_warehouse
from otolith.lifehistory import settings as kinds
from otolith.lifehistory.ageing_error import fit_ageing_error
from otolith.lifehistory.growth import given_growth, length_at_age
from otolith.lifehistory.mortality import Sizes, mortality
from otolith.lifehistory.precision import pairs, precision
from otolith.lifehistory.relations import given_weight
from otolith.project.life_history import fits
from otolith.project.life_history.ageing import reader_matrix, repeat_readings
from otolith.project.life_history.fits import Fitted
from otolith.project.life_history.result import LifeHistoryResult
from otolith.project.life_history.samples import headed
from otolith.schemas.errors import SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.settings import Overrides, Span, parse_settings
from otolith.schemas.source import column_name
from otolith.schemas.units import LengthUnit

Names = Sequence[str] | str
_FITTED = {"source": "data"}


def growth(
    data: Data,
    *,
    age: str,
    length: str,
    sd: Literal["constant", "cv", "sqrt"] | None = None,
    min_size: str | None = None,
    by: Names = (),
    keep: Names = (),
    read: Overrides = (),
    **settings: Any,
) -> LifeHistoryResult:
    """A von Bertalanffy curve, by maximum likelihood. Ages are taken as they are.

    `min_size` is the column of each fish's size limit. `settings` may fix `linf`, `k`, `t0` or
    `cv`, or set `weighting="inverse_sample_size"`.
    """
    part = parse_settings(kinds.Growth, {"sd": sd, **settings, **_FITTED}, "growth")
    columns = {"fractional_age": age, "length": length, "min_size": min_size}
    with _fish(data, columns, by, keep, read) as (records, groups):
        fish = fits.growth_fish(records, groups, truncate=part.truncate is not False)

    def fit(own: pl.DataFrame) -> Fitted:
        fitted = fits.growth_from(own, part, records.ledger)
        fits.warn_of_strays(own, fitted.curve, records.ledger)
        return fitted

    return _by_group(fish, groups, fit, records, age, length)


def weight_length(
    data: Data,
    *,
    length: str,
    weight: str,
    by: Names = (),
    keep: Names = (),
    read: Overrides = (),
    **settings: Any,
) -> LifeHistoryResult:
    """Weight = a length^b, in the file's units. `settings` may be `scale` or `bias_correction`."""
    part = parse_settings(kinds.WeightLength, settings | _FITTED, "weight_length")
    with _fish(data, {"length": length, "weight": weight}, by, keep, read) as (records, groups):
        fish = fits.weight_fish(records, groups)
    return _by_group(fish, groups, lambda own: fits.weight_from(own, part), records, length, weight)


def ogive(
    data: Data,
    *,
    age: str | None = None,
    length: str | None = None,
    share: Literal["mature", "female", "spawning"] = "mature",
    maturity: str | None = None,
    sex: str | None = None,
    only: Literal["female", "male"] | None = None,
    link: str = "logit",
    by: Names = (),
    keep: Names = (),
    read: Overrides = (),
    **settings: Any,
) -> LifeHistoryResult:
    """The share that is mature, female or spawning, against age or length.

    `only` keeps one sex. `read` lists the file's labels, as `{"maturities.mature": ["M"]}`.
    """
    if (age is None) == (length is None):
        raise SettingsError("Name one column to fit against: --age COL or --length COL.")
    share, only = parse_settings(tuple[fits.Trait, fits.Sex | None], (share, only), "ogive")
    given = {"link": link, "against": "age" if age else "length", **settings, **_FITTED}
    part = parse_settings(kinds.SexRatio if share == "female" else kinds.Ogive, given, "ogive")
    columns = {"age": age, "length": length, "maturity": maturity, "sex": sex}
    with _fish(data, columns, by, keep, read) as (records, groups):
        records = fits.of_sex(records, only) if only else records
        fish = fits.ogive_fish(records, part, share, groups)
    x, y = str(age or length), f"Share {share}"
    return _by_group(fish, groups, lambda own: fits.ogive_from(own, part), records, x, y)


def fecundity(
    data: Data,
    *,
    eggs: str,
    against: str,
    form: Literal["power", "linear"] = "power",
    by: Names = (),
    keep: Names = (),
    read: Overrides = (),
) -> LifeHistoryResult:
    """Eggs in a batch as a power of, or a line in, a column of lengths, weights or ages."""
    part = parse_settings(kinds.Fecundity, {"form": form, "against": "age", **_FITTED}, "fecundity")
    with _fish(data, {"fecundity": eggs, "age": against}, by, keep, read) as (records, groups):
        fish = fits.fecundity_fish(records, part, groups)

    def fit(own: pl.DataFrame) -> Fitted:
        return Fitted(fits.fecundity_from(own, part).curve, f"{form} in {against}")

    return _by_group(fish, groups, fit, records, against, eggs)


def natural_mortality(
    *,
    ages: Sequence[int],
    growth: Mapping[str, float] | None = None,
    weight_length: Mapping[str, Any] | None = None,
    length_unit: LengthUnit | None = None,
    scale_ages: Sequence[int] | None = None,
    age_offset: float = 0.5,
    **settings: Any,
) -> LifeHistoryResult:
    """M from the first to the last of `ages`. The other arguments are as in a project file.

    `settings` are the keys of `natural_mortality` there, whose `ages` is here `scale_ages`.
    """
    given = {"growth": growth, "weight_length": weight_length, "age_offset": age_offset}
    given["natural_mortality"] = settings | {"ages": scale_ages}
    parts = parse_settings(kinds.LifeHistory, given, "natural_mortality")
    (first, last), unit = parse_settings(
        tuple[Span, LengthUnit | None], (ages, length_unit), "ages"
    )
    part, age = parts.natural_mortality, np.arange(first, last + 1)
    if part is None or part.tabulated:
        raise SettingsError("Given values are scaled in a project file. Give a shape here.")
    curve, ledger = mortality(part, _sizes(parts, unit)), Ledger(aloud=True)
    if parts.weight_length:
        fits.check_units(parts.weight_length, ledger)
    table = pl.DataFrame({"age": age, "natural_mortality": curve.predict(age.astype(float))})
    panel = {"Natural mortality (per year)": {"natural_mortality": ""}}
    return LifeHistoryResult(
        table,
        {},
        ledger.shown(),
        ledger.warnings,
        part.description,
        _curves={"all": curve},
        _draw=lambda figures: figures.at_age(table, panel),
    )


def _sizes(parts: kinds.LifeHistory, unit: LengthUnit | None) -> Sizes:
    if (curve := parts.growth) is None:
        return Sizes()
    length = length_at_age(given_growth(curve), parts.age_offset)
    if (relation := parts.weight_length) is None:
        return Sizes(length, None, curve.linf, curve.k, unit)
    unit = unit or relation.length_unit
    weight = given_weight(relation, unit).predict
    return Sizes(length, lambda age: weight(length(age)), curve.linf, curve.k, unit)


def ageing_error(
    data: Data,
    *,
    readers: Sequence[str],
    ages: Sequence[int] | None = None,
    fit: bool = True,
    keep: Names = (),
    read: Overrides = (),
    **settings: Any,
) -> LifeHistoryResult:
    """Agreement between readers, and a fitted SD at age.

    `details` has `precision`, `at_age`, and with `ages` the `matrix`. With `fit=False`, `table`
    is the precision. `settings` are the keys of `[ageing_error.NAME]`.
    """
    part = parse_settings(kinds.AgeingError, settings | _FITTED, "ageing_error")
    ledger = Ledger(aloud=True)
    span = parse_settings(tuple[Span | None], (ages,), "ages")[0]
    source = {
        "readers": readers,
        "columns": {name: name for name in readers},
        "filters": keeping(keep),
    }
    with open_records(
        data, ReadingsSource, ledger, product=UNNAMED, settings=source, read=read
    ) as records:
        readings = repeat_readings(records)
    details, curves = {"precision": precision(readings)}, {}
    if fit:
        fitted = fit_ageing_error(readings, part, span[1] if span else 0)
        curves["all"], details["at_age"] = fitted.curve, fitted.at_age
        if span:
            details["matrix"] = reader_matrix(fitted, part, range(span[0], span[1] + 1))
    return LifeHistoryResult(
        curves["all"].table() if fit else details["precision"],
        details,
        ledger.shown(),
        ledger.warnings,
        "ageing error",
        _curves=curves,
        _draw=lambda figures: figures.age_bias(pairs(readings)),
    )


@contextmanager
def _fish(
    data: Data, columns: Mapping[str, str | None], by: Names, keep: Names, read: Overrides
) -> Iterator[tuple[Records, list[str]]]:
    with scratch_warehouse(Ledger(aloud=True)) as scratch:
        records = load_fish(scratch, data, columns, named=as_names(by), keep=keep, read=read)
        mapped = {column_name(theirs): ours for ours, theirs in columns.items() if theirs}
        yield records, [records.column(mapped.get(column_name(n), n)) for n in as_names(by)]


def _by_group(
    fish: pl.DataFrame,
    by: list[str],
    fit: Callable[[pl.DataFrame], Fitted],
    records: Records,
    x: str,
    y: str,
) -> LifeHistoryResult:
    groups = fish.sort(by).partition_by(by, as_dict=True) if by else {(): fish}
    found, tables = {}, []
    for key, own in groups.items():
        name = ", ".join(map(str, key)) or "all"
        with headed(name) if by else nullcontext():
            found[name] = fit(own)
        table = found[name].curve.table()
        tables.append(own.select(by).head(1).join(table, how="cross") if by else table)

    def draw(figures: Any) -> Any:
        points = [each.points().with_columns(group=pl.lit(name)) for name, each in found.items()]
        return figures.curves_over_data({("", x, y): pl.concat(points)})

    return LifeHistoryResult(
        pl.concat(tables, how="diagonal_relaxed"),
        {},
        records.ledger.shown(),
        records.ledger.warnings,
        "; ".join(dict.fromkeys(each.method for each in found.values())),
        _curves={name: each.curve for name, each in found.items()},
        _draw=draw,
    )
