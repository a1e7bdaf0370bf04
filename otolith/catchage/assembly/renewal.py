"""The parameters of recruitment, and of the stock in the first year."""

import numpy as np
import polars as pl

from otolith.catchage.arrays import Array, Renewal
from otolith.catchage.assembly.register import FROM_DATA, Usual
from otolith.catchage.assembly.removals import Fishery
from otolith.catchage.assembly.site import Site
from otolith.catchage.parameter_settings import Estimated
from otolith.catchage.parameters import Label
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import nearest, spans

DEVIATION_BOUNDS = (-10.0, 10.0)


def declare_stock_recruit(site: Site) -> None:
    settings, register = site.settings, site.register
    steepness = register.block("steepness", fill=1.0)
    if settings.recruitment.curve == "beverton_holt":
        register.declare(
            steepness, "steepness", settings.steepness, Usual(0.75, (0.21, 0.99), 0.2, 1)
        )
        if "steepness" not in settings.model_fields_set:
            site.ledger.warn(
                "steepness",
                f"Steepness is fixed at {settings.steepness}, and MSY depends on it. "
                "Set model.steepness to suit the stock.",
            )
    register.declare(register.block("log_r0"), "log_r0", settings.log_r0, Usual(FROM_DATA, (2, 35)))
    register.declare(
        register.block("sigma_r"), "sigma_r", settings.sigma_r, Usual(0.6, (0.1, 2), 0)
    )
    if "sigma_r" not in settings.model_fields_set:
        site.ledger.assume("sigma_r", f"The SD of log recruitment is fixed at {settings.sigma_r}.")
    for key, span in (
        ("recruitment.years", settings.recruitment.years),
        ("benchmarks.recruitment_years", settings.benchmarks.recruitment_years),
    ):
        if span and not (span[0] in site.years and span[1] in site.years):
            raise SettingsError(f"model.{key}: choose years within {spans(site.years)}.")


def _deviations(site: Site) -> Array:
    """Declare the recruitment deviations, and give the years that have one."""
    settings, register = site.settings.recruitment, site.register
    positions = register.block("recruitment_deviation", len(site.years))
    first, last = settings.years or (_oldest_cohort(site), site.years[-1])
    # A retrospective run keeps the same number of poorly known years at its end.
    peel = site.years[-1] - site.last_observed
    years = range(max(first, site.years[0]), min(last, site.years[-1]) - peel + 1)
    years = years if settings.deviations else range(0)
    at = {year: int(positions[year - site.years[0]]) for year in years}
    if not peel and (outside := settings.fixed_deviations.keys() - at.keys()):
        raise SettingsError(
            f"model.recruitment.fixed_deviations: {spans(outside)} is not among the years with "
            f"deviations ({spans(years)}). Set model.recruitment.years."
        )
    unknown = [year for year in years if year not in settings.fixed_deviations]
    for year in years:
        label = Label("recruitment_deviation", year)
        if year not in unknown:
            register.fix(at[year], label, settings.fixed_deviations[year])
        elif settings.sum_to_zero and year == unknown[-1]:
            register.tie(at[year], label, {at[other]: -1.0 for other in years if other != year})
        else:
            register.estimate(at[year], label, 0.0, DEVIATION_BOUNDS)
    if years and settings.years is None and years[0] > site.years[0]:
        site.ledger.assume(
            "recruitment",
            f"Recruitment deviates from its mean in {spans(years)}: no data see earlier cohorts.",
        )
    for penalty in settings.penalties:
        if not any(penalty.years[0] <= year <= penalty.years[1] for year in years):
            site.ledger.warn(
                "no effect",
                "model.recruitment.penalties has no effect in "
                f"{penalty.years[0]}-{penalty.years[1]}: those years have no deviations.",
            )
        shift = peel if penalty.years[1] >= last else 0
        for year in range(penalty.years[0] - shift, penalty.years[1] - shift + 1):
            if year in at:
                register.penalize(at[year], penalty.weight, "recruitment_penalties")
    return np.isin(site.years, years)


def _oldest_cohort(site: Site) -> int:
    tables = [site.package[name] for name in ("indices", "age_comps", "length_comps")]
    seen = pl.concat(table.filter("use").select("year") for table in tables)["year"].to_list()
    return max(site.years[0], min(seen, default=0) - len(site.ages) + 1)


def renewal(site: Site, fishery: Fishery) -> Renewal:
    settings, register = site.settings.initial, site.register
    streams = _initial_streams(site, fishery)
    is_given = settings.f != "first_years" and settings.f != 0
    f = register.block("initial_f", fill=float(settings.f == "first_years"))
    if "f" not in settings.model_fields_set:
        state = (
            "in equilibrium with the F of its first three years" if streams.any() else "unfished"
        )
        site.ledger.assume("initial state", f"The stock starts {state}.")
    if settings.f != "first_years" and is_given:
        if not streams.any():
            raise SettingsError(
                f"model.initial.fleets: no fleet has landings in {site.years[0]}, so name those "
                "whose selectivity the initial F has."
            )
        if isinstance(settings.f, Estimated) and settings.f.bounds and settings.f.bounds[0] < 0:
            raise SettingsError("model.initial.f: F cannot be negative. Raise the lower bound.")
        register.declare(f, "initial.f", settings.f, Usual(0.2, (0, 3)))
    positions = register.block("initial_deviation", len(site.ages))
    if settings.age_deviations:
        for at, age in zip(positions[1:], site.ages[1:], strict=True):
            register.estimate(at, Label("initial_deviation", age=age), 0.0, DEVIATION_BOUNDS)
            register.penalize(at, settings.deviation_weight, "initial_deviations")
    return Renewal(
        deviates=_deviations(site),
        first_years=fishery.first_years,
        initial_streams=streams.astype(float),
        initial_f_given=np.array(is_given),
        carry_mortality=np.array(float(settings.carry_mortality)),
    )


def _initial_streams(site: Site, fishery: Fishery) -> Array:
    named = site.settings.initial.fleets
    landed = np.array([stream.landed for stream in fishery.streams])
    if named is None:
        return landed & (fishery.removals.fished[:, 0] > 0)
    fleets = [stream.fleet for stream in fishery.streams if stream.landed]
    for fleet in named:
        if fleet not in fleets:
            raise SettingsError(
                f'model.initial.fleets: "{fleet}" has no landings. {nearest(fleet, fleets)}'
            )
    is_named = np.array([stream.fleet in named for stream in fishery.streams])
    return landed & is_named & fishery.first_years.any(axis=1)
