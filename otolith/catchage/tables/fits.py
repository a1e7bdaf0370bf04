"""Observations beside their predictions, the likelihood and the parameters."""

from collections import defaultdict

import numpy as np
import polars as pl

from otolith.catchage.arrays import Floats
from otolith.catchage.estimation import Estimate
from otolith.catchage.model import COMPOSITION_TABLES, CompositionTable, Sample
from otolith.catchage.residuals import composition_fit, index_fit
from otolith.schemas.units import log_se


def removals(fit: Estimate) -> pl.DataFrame:
    """Discards are dead discards, observed as well as predicted."""
    model, data = fit.model, fit.model.data.removals
    tables = [
        pl.DataFrame(
            {
                "fleet": stream.fleet,
                "quantity": stream.quantity,
                "year": model.years,
                "f": fit.state.f[k],
                "observed": np.where(data.used[k], data.observed[k] * data.mortality[k], np.nan),
                "predicted": fit.state.removals[k],
                "unit": stream.unit,
                "cv": np.where(data.used[k], data.cv[k], np.nan),
                "confidential": model.confidential_removals[k],
            }
        ).filter(data.fished[k] > 0)
        for k, stream in enumerate(model.streams)
    ]
    residual = (pl.col("observed") / pl.col("predicted")).log() / log_se(pl.col("cv"))
    return pl.concat(tables).fill_nan(None).with_columns(standardized_residual=residual)


def indices(fit: Estimate) -> pl.DataFrame:
    model, data, fitted = fit.model, fit.model.data.indices, index_fit(fit)
    samples = _samples(model.samples["indices"])
    return pl.DataFrame(
        {
            "index": pl.Series([model.indices[number] for number in data.series], dtype=pl.String),
            "year": samples["year"],
            "month": samples["month"],
            "observed": data.observed,
            "predicted": fitted.predicted,
            "cv": fitted.cv,
            "q": fitted.q,
            "residual": fitted.residual,
            "standardized_residual": fitted.standardized,
            "use": data.used,
            "confidential": samples["confidential"],
        }
    )


def composition_means(fit: Estimate, table: CompositionTable) -> pl.DataFrame:
    """A row for each composition."""
    comps, fitted = getattr(fit.model.data, table), composition_fit(fit, table)
    series = [fit.model.compositions[table][number] for number in comps.series]
    partitions = ["discarded" if each.discarded else "retained" for each in series]
    samples = _samples(fit.model.samples[table])
    return pl.DataFrame(
        {
            "table": pl.repeat(table, len(series), eager=True),
            "fleet": pl.Series([each.fleet for each in series], dtype=pl.String),
            "partition": pl.Series(partitions, dtype=pl.String),
            "year": samples["year"],
            "month": samples["month"],
            "pooled": samples["pooled"],
            "n_input": comps.n_input,
            "n_effective": fitted.n_effective,
            "observed_mean": fitted.observed_mean,
            "predicted_mean": fitted.predicted_mean,
            "mean_se": fitted.mean_se,
            "use": comps.used,
            "confidential": samples["confidential"],
        },
        schema_overrides={"n_input": pl.Float64},
    )


def compositions(fit: Estimate, table: CompositionTable) -> pl.DataFrame:
    comps, fitted = getattr(fit.model.data, table), composition_fit(fit, table)
    of = table.removesuffix("_comps")
    row, column = np.nonzero(comps.is_bin)
    series = fit.model.compositions[table]
    bins = [series[number].bins[at] for number, at in zip(comps.series[row], column, strict=True)]
    rows = composition_means(fit, table)[row]
    return rows.select(
        *("fleet", "partition", "year", "month"),
        pl.Series(of, bins, dtype=pl.Float64).cast(pl.Int64 if of == "age" else pl.Float64),
        pl.Series("observed", comps.observed[comps.is_bin]),
        pl.Series("predicted", fitted.predicted[comps.is_bin]),
        pl.Series("pearson_residual", fitted.pearson[comps.is_bin]),
        *("n_effective", "use", "confidential"),
    )


def _samples(samples: tuple[Sample, ...]) -> pl.DataFrame:
    types = (pl.Int64, pl.Float64, pl.Boolean, pl.Float64, pl.Boolean)
    return pl.DataFrame(samples, schema=list(zip(Sample._fields, types, strict=True)), orient="row")


def components(fit: Estimate) -> dict[str, float]:
    """The objective by component, weights included. They sum to `total`."""
    model, terms = fit.model, fit.state.terms
    parts: dict[str, float] = defaultdict(float)
    for stream, value in zip(model.streams, terms.removals, strict=True):
        parts[f"{stream.quantity}/{stream.fleet}"] = value
    for table in ("indices", *COMPOSITION_TABLES):
        data, names = getattr(model.data, table), model.series(table)
        for number, value in zip(
            data.series[data.used], getattr(terms, table)[data.used], strict=True
        ):
            parts[f"{table}/{names[number]}"] += value
    parts |= {"recruitment": terms.recruitment, "high_f": terms.high_f}
    for position, component in model.parameters.components.items():
        parts[component] += terms.penalties[position]
    return {"total": fit.point.value} | {name: float(value) for name, value in parts.items()}


def likelihood(fit: Estimate) -> pl.DataFrame:
    """With the weight of each index and composition series, and its residuals' SD."""
    residuals = {"indices": index_fit(fit).standardized}
    residuals |= {table: composition_fit(fit, table).standardized for table in COMPOSITION_TABLES}
    weights, sdnr = {}, {}
    for part in residuals:
        data = getattr(fit.model.data, part)
        for number, name in enumerate(fit.model.series(part)):
            own = residuals[part][data.used & (data.series == number)]
            weights[f"{part}/{name}"] = float(data.weight[number])
            sdnr[f"{part}/{name}"] = float(own.std(ddof=1)) if len(own) > 1 else None
    return pl.DataFrame(
        [
            (name, value, weights.get(name), sdnr.get(name))
            for name, value in components(fit).items()
        ],
        schema={"component": pl.String} | dict.fromkeys(("value", "weight", "sdnr"), pl.Float64),
        orient="row",
    )


def parameters(fit: Estimate, errors: Floats) -> pl.DataFrame:
    """Single parameters first, then those by year or age."""
    own = fit.model.parameters
    status = np.full(len(own.values), "fixed", dtype=object)
    status[own.tied] = "derived"
    status[own.free] = np.select([fit.on_bound, fit.flat], ["on_bound", "no_effect"], "estimated")
    rows = [
        (*label, fit.values[at], errors[at] or None, status[at], own.lower[at], own.upper[at])
        for at, label in sorted(own.labels.items())
    ]
    schema = {"parameter": pl.String, "year": pl.Int64, "age": pl.Int64, "estimate": pl.Float64}
    schema |= {"se": pl.Float64, "status": pl.String, "lower": pl.Float64, "upper": pl.Float64}
    table = pl.DataFrame(rows, schema=schema, orient="row")
    return table.with_columns(pl.col("lower", "upper").replace([-np.inf, np.inf], None)).sort(
        pl.coalesce("year", "age").is_not_null(), maintain_order=True
    )
