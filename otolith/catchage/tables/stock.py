"""The stock through time, and at equilibrium."""

from itertools import pairwise

import numpy as np
import polars as pl

from otolith.catchage import benchmarks as equilibrium
from otolith.catchage.arrays import Floats
from otolith.catchage.benchmarks import Regime
from otolith.catchage.estimation import Estimate
from otolith.catchage.stock_recruit import beverton_holt
from otolith.catchage.uncertainty import StandardErrors
from otolith.schemas.units import factor


def grid(**axes: object) -> pl.DataFrame:
    """Every combination, in the order that an array with these axes is flattened."""
    first, *others = (pl.DataFrame({name: values}) for name, values in axes.items())
    for other in others:
        first = first.join(other, how="cross", maintain_order="left_right")
    return first


def time_series(
    fit: Estimate, stock: Regime, found: dict[str, float], errors: StandardErrors
) -> pl.DataFrame:
    model, state, biology = fit.model, fit.state, fit.model.data.biology
    landed = np.array([stream.landed for stream in model.streams])
    removed = (state.catch * model.removal_weights(state)).sum(axis=2)
    landings, discards = removed[landed].sum(axis=0), removed[~landed].sum(axis=0)
    f, biomass = state.f_at_age.max(axis=1), state.numbers[:-1] @ biology.biomass
    phi0 = equilibrium.unfished_ssb_per_recruit(stock)
    parents = state.ssb[np.maximum(np.arange(len(f)) - model.ages[0], 0)]
    deviation = model.unpack(fit.values).recruitment_deviation
    to_biomass = factor(model.settings.yield_unit, model.settings.biomass_unit)
    columns = {
        "year": model.years,
        "ssb": state.ssb,
        "recruits": state.numbers[:-1, 0],
        "f": f,
        "biomass": biomass,
        **{f"{name}_se": values for name, values in errors.series.items()},
        "f_over_f_msy": f / found["f_msy"],
        "ssb_over_ssb_msy": state.ssb / found["ssb_msy"],
        "ssb_over_msst": state.ssb / found["msst"],
        "spr": equilibrium.ssb_per_recruit(stock, biology.natural_mortality + state.f_at_age)
        / phi0,
        "exploitation_rate": (landings + discards) * to_biomass / biomass,
        "landings": landings,
        "dead_discards": discards,
        "parent_ssb": parents,
        "expected_recruits": stock.bias_correction
        * beverton_holt(parents, stock.r0, stock.steepness, phi0),
        "recruitment_deviation": np.where(model.data.renewal.deviates, deviation, np.nan),
    }
    return pl.DataFrame(columns).fill_nan(None)


def at_age(fit: Estimate) -> pl.DataFrame:
    """The start of each year, and of the year after the last."""
    model, state = fit.model, fit.state
    f = np.vstack([state.f_at_age, np.full(len(model.ages), np.nan)])
    return grid(year=[*model.years, model.years[-1] + 1], age=model.ages).with_columns(
        numbers=state.numbers.ravel(),
        biomass=(state.numbers * model.data.biology.biomass).ravel(),
        f=pl.Series(f.ravel(), nan_to_null=True),
        z=pl.Series((f + model.data.biology.natural_mortality).ravel(), nan_to_null=True),
    )


def removals_at_age(fit: Estimate) -> pl.DataFrame:
    model, weights = fit.model, fit.model.removal_weights(fit.state)
    cells = grid(year=model.years, age=model.ages)
    return pl.concat(
        cells.select(
            pl.lit(stream.fleet).alias("fleet"),
            pl.lit(stream.quantity).alias("quantity"),
            pl.all(),
            numbers=catch.ravel(),
            weight=(catch * weight).ravel(),
            confidential=np.repeat(confidential, len(model.ages)),
        )
        for stream, catch, weight, confidential in zip(
            model.streams, fit.state.catch, weights, model.confidential_removals, strict=True
        )
    )


def selectivity(fit: Estimate, stock: Regime) -> pl.DataFrame:
    """Each fleet's curve in each block of years. With no fleet: the mean, behind the benchmarks."""
    model, rows = fit.model, []
    for (fleet, discarded), curves in model.selectivities.items():
        changes = np.flatnonzero(np.diff(curves, prepend=-1, append=-1))
        for start, end in pairwise(changes):
            years = (model.years[start], model.years[end - 1])
            rows.append((fleet, discarded, *years, fit.state.selectivity[curves[start]]))
    last = model.terminal_year
    rows.append(("", False, last, last, stock.landings_selectivity))
    rows.append(("", True, last, last, stock.discard_selectivity))
    return pl.DataFrame(
        [
            (fleet or None, "discarded" if discarded else "retained", first, last, age, value)
            for fleet, discarded, first, last, curve in rows
            for age, value in zip(model.ages, curve.tolist(), strict=True)
        ],
        schema=["fleet", "partition", "first_year", "last_year", "age", "selectivity"],
        orient="row",
    )


def equilibrium_curves(stock: Regime, found: dict[str, float]) -> pl.DataFrame:
    highest = np.nanmax([1.0, 2 * found["f_msy"], 1.2 * found["f_current"]])
    f: Floats = np.linspace(0, np.ceil(highest), 201)
    each = equilibrium.per_recruit(stock, f)
    recruits = np.maximum(equilibrium.recruits(stock, each), 0)
    return pl.DataFrame(
        {
            "f": f,
            "spr": each.ssb / each.ssb[0],
            "ssb_per_recruit": each.ssb,
            "yield_per_recruit": each.landed_weight,
            "recruits": recruits,
            "ssb": recruits * each.ssb,
            "biomass": recruits * each.biomass,
            "landings": recruits * each.landed_weight,
            "dead_discards": recruits * each.discarded_weight,
        }
    )
