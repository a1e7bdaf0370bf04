"""From a package to a converged fit, and from that to all of its tables."""

import math

import numpy as np
import polars as pl

from otolith.catchage.arrays import HIGH_F
from otolith.catchage.assembly.build import build_model
from otolith.catchage.benchmarks import benchmark_unit, benchmarks, regime
from otolith.catchage.convergence import high_correlations, require_convergence, warn_of_doubts
from otolith.catchage.estimation import Estimate
from otolith.catchage.model import COMPOSITION_TABLES
from otolith.catchage.reweighting import fit_weighted
from otolith.catchage.tables import fits, stock
from otolith.catchage.uncertainty import standard_errors
from otolith.package.contents import Package
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing

_NOTABLE = 0.05


def fit_package(package: Package, ledger: Ledger) -> Estimate:
    """The converged fit, with its weights iterated and its doubts in the ledger, or a FitError."""
    fit = attempt(package, ledger)
    require_convergence(fit)
    return fit


def attempt(package: Package, ledger: Ledger) -> Estimate:
    """As `fit_package`, but the caller must look at `failure`."""
    fit = fit_weighted(build_model(package, ledger), ledger)
    if not fit.failure:
        warn_of_doubts(fit, ledger)
        _note_benchmarks(fit, ledger)
    return fit


def status(fit: Estimate) -> dict[str, float]:
    """The benchmarks. NaN where one does not exist."""
    found = benchmarks(fit.model, regime(fit.model, fit.values, fit.state))
    return {name: float(value) for name, value in found.items()}


def result_tables(fit: Estimate) -> dict[str, pl.DataFrame]:
    model, found, errors = fit.model, status(fit), standard_errors(fit)
    current = regime(model, fit.values, fit.state)
    return {
        "benchmarks": pl.DataFrame(
            {
                "quantity": list(found),
                "value": list(found.values()),
                "unit": [benchmark_unit(model, name) for name in found],
                "se": [errors.benchmarks[name] or math.nan for name in found],
            }
        ).fill_nan(None),
        "time_series": stock.time_series(fit, current, found, errors),
        "at_age": stock.at_age(fit),
        "removals_at_age": stock.removals_at_age(fit),
        "selectivity": stock.selectivity(fit, current),
        "equilibrium": stock.equilibrium_curves(current, found),
        "removals": fits.removals(fit),
        "indices": fits.indices(fit),
        **{table: fits.compositions(fit, table) for table in COMPOSITION_TABLES},
        "composition_means": pl.concat(fits.composition_means(fit, t) for t in COMPOSITION_TABLES),
        "likelihood": fits.likelihood(fit),
        "parameters": fits.parameters(fit, errors.parameters),
        "correlations": high_correlations(fit),
    }


def _note_benchmarks(fit: Estimate, ledger: Ledger) -> None:
    model, settings, found = fit.model, fit.model.settings.benchmarks, status(fit)
    recent = fit.state.f[:, : model.n_years][:, -settings.recent_years :] > 0
    if partial := [
        f"{model.streams[k].quantity} of {model.streams[k].fleet}"
        for k in np.flatnonzero(recent.any(axis=1) & ~recent.all(axis=1))
    ]:
        ledger.warn(
            "recent F",
            f"F is 0 in some of the last years for {listing(partial)}, so the benchmarks use "
            "its plain mean and not its geometric mean.",
        )
    if settings.msy_proxy:
        ledger.assume(
            "MSY proxy",
            f"The benchmarks named for MSY are those of {settings.msy_proxy:.0%} SPR, with mean "
            "recruitment.",
        )
    else:
        _note_bias_correction(fit, ledger)
    if not recent.any():
        ledger.warn("no benchmarks", "There is no fishing in the last years to base benchmarks on.")
    elif math.isnan(found["f_msy"]) and not settings.msy_proxy:
        ledger.warn(
            "no MSY",
            f"Equilibrium yield has no maximum at any F up to {settings.max_f:g}, so there are no "
            "MSY benchmarks and no status. Set model.benchmarks.msy_proxy to an SPR, such as 0.3.",
        )
    elif found["f_msy"] > HIGH_F:
        ledger.warn(
            "high F at MSY",
            f"F at MSY is {found['f_msy']:.1f}. So high an F hardly limits fishing: look at the "
            "yield curve, and consider model.benchmarks.msy_proxy.",
        )
    wanted = {spr: f"f_spr{100 * spr:g}" for spr in settings.spr}
    wanted |= {settings.msy_proxy: "f_msy"} if settings.msy_proxy else {}
    if beyond := [f"{spr:.0%}" for spr, name in wanted.items() if math.isnan(found[name])]:
        ledger.warn(
            "no SPR benchmark", f"No F up to {settings.max_f:g} lowers SPR to {listing(beyond)}."
        )


def _note_bias_correction(fit: Estimate, ledger: Ledger) -> None:
    """MSY counts on the strong year classes that sigma implies, whether or not any were seen."""
    p = fit.model.unpack(fit.values)
    deviations = p.recruitment_deviation[fit.model.data.renewal.deviates]
    if not deviations.size:
        return
    implied, seen = np.exp(p.sigma_r**2 / 2), np.exp(deviations).mean()
    if abs(implied / seen - 1) > _NOTABLE:
        ledger.assume(
            "bias correction",
            f"MSY benchmarks take mean recruitment as {implied:.2f} times the median, from "
            f"sigma_r = {p.sigma_r:.2g}. In the years with deviations it was {seen:.2f} times.",
        )
