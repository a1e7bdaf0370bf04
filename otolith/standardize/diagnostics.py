"""The tables that reviewers ask for. None names a level of a confidential factor."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import polars as pl

from otolith.schemas.errors import DataError, FitError
from otolith.standardize.design import Array
from otolith.standardize.factors import too_few
from otolith.standardize.levels import with_enough_positives
from otolith.standardize.lo import pennington
from otolith.standardize.means import Means
from otolith.standardize.parts import Part, fit_parts
from otolith.standardize.residuals import by_record, qq_points, quantile_residuals, spread_by_level
from otolith.standardize.sample import Sample
from otolith.standardize.settings import COUNTS, POSITIVES_ONLY, YEAR, Terms
from otolith.standardize.standardized import Standardized, estimates, fixed_factors
from otolith.standardize.term_selection import Trials, deviance_table


class Diagnostics:
    """Each table is made only when asked for, since some need the model refitted."""

    def __init__(self, index: Standardized, contributors: Sequence[str] = ()) -> None:
        """Cells with too few values of the columns `contributors` are marked `confidential`."""
        self._index, self._sample, self._parts = index, index.means.sample, index.means.parts
        self._settings = index.settings.model_copy(update={"engine": "sparse"})
        self._contributors = index.records.select("year", *contributors)
        self._shown = np.isin(self._sample.years, index.table["year"])
        """For each level of year, whether it is left after the cut."""

    @property
    def tables(self) -> dict[str, Callable[[], pl.DataFrame]]:
        return {name: table.clone for name, table in self._index.choices.items()} | {
            "nominal": lambda: self._cut(self._nominal()),
            "sample_sizes": lambda: self._cut(self._sample_sizes()),
            "fit": self._fit,
            "coefficients": self._coefficients,
            "deviance": self._deviance,
            "families": self._families,
            "residuals": lambda: self._of_residuals(by_record),
            "qq": lambda: self._of_residuals(qq_points),
            "residuals_by_level": self._residuals_by_level,
            "steps": lambda: self._cut(self._steps()),
            "influence": lambda: self._cut(self._influence()),
            "influence_summary": self._influence_summary,
            "retrospective": lambda: self._cut(self._retrospective()),
            "covariance": self._covariance,
        }

    @property
    def confidential_years(self) -> list[int]:
        """Those in which too few vessels or dealers had all of the catch."""
        positives = self._contributors.filter(self._sample.positive)
        years = positives.group_by("year").agg(**too_few(positives))
        return years.filter("confidential")["year"].to_list() if "confidential" in years else []

    def _cut(self, table: pl.DataFrame) -> pl.DataFrame:
        return table.filter(pl.col("year").is_in(self._index.table["year"].implode()))

    def _nominal(self) -> pl.DataFrame:
        """Means with no model, before sparse levels went."""
        sample = self._index.chosen
        rate, log = pl.col("rate"), pl.col("rate").filter(pl.col("rate") > 0).log()
        years = (
            pl.DataFrame({"year": sample.years[sample.year.codes], "rate": sample.rate})
            .group_by("year")
            .agg(
                n=pl.len().cast(pl.Int64),
                n_positive=log.len().cast(pl.Int64),
                share_positive=(rate > 0).mean(),
                mean=rate.sort().mean(),
                se=rate.sort().std() / pl.len().sqrt(),
                mean_log=log.sort().mean().fill_null(0),
                variance=log.sort().var().fill_null(0),
            )
            .sort("year")
        )
        mean, variance = pennington(*years["n", "n_positive", "mean_log", "variance"].to_numpy().T)
        years = years.drop("mean_log", "variance")
        return years.with_columns(pennington_mean=mean, pennington_se=np.sqrt(variance))

    def _sample_sizes(self) -> pl.DataFrame:
        sample = self._sample
        records = self._contributors.with_columns(positive=sample.positive)
        counts = {
            "n": pl.len().cast(pl.Int64),
            "n_positive": pl.col("positive").sum().cast(pl.Int64),
        }
        return pl.concat(
            records.group_by("year", level=sample.factors[name].labels)
            .agg(**counts, **too_few(records))
            .sort("level", "year")
            .select("year", pl.lit(name).alias("term"), pl.exclude("year"))
            .cast({"level": pl.String})
            for name in fixed_factors(sample, self._index.terms)
            if not sample.factors[name].confidential
        )

    def _fit(self) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "part": part.name,
                "terms": " + ".join(":".join(term) for term in part.coding.terms),
                "n": part.records,
                "parameters": part.fit.estimated + part.infinite,
                "log_likelihood": part.fit.log_likelihood,
                "aic": part.aic,
                **part.fit.statistics,
            }
            for part in self._parts
        )

    def _coefficients(self) -> pl.DataFrame:
        rows = []
        for part in self._parts:
            fit, errors = part.fit, np.sqrt(part.fit.covariance.diagonal())
            for name, coding in part.codings.items():
                place = part.places[name]
                named = list(zip(coding.names, fit.parameters[place], errors[place], strict=True))
                for term, columns in coding.columns.items():
                    if not self._sample.is_confidential(term):
                        rows += [(name, *row) for row in named[columns]]
        return pl.DataFrame(rows, ["part", "coefficient", "estimate", "se"], orient="row")

    def _deviance(self) -> pl.DataFrame:
        return deviance_table(Trials(self._sample, self._settings), self._index.terms, self._parts)

    def _families(self) -> pl.DataFrame:
        """AICs compare only within one `response`: a density is not a probability."""
        settings, rows = self._settings, []
        main = "delta-lognormal" if settings.family == "lo" else settings.family
        pairs = (("delta-lognormal", "delta-gamma"), POSITIVES_ONLY)
        twins = [family for pair in pairs if main in pair for family in pair]
        for family in dict.fromkeys([main, *twins, *settings.compare]):
            other = settings.model_copy(update={"family": family})
            terms = {name: self._index.terms.get(name, own) for name, own in other.terms.items()}
            has_zeros = family not in POSITIVES_ONLY and not self._sample.positive.all()
            response = "catch rates" if has_zeros else "positive catch rates"
            if family in COUNTS:
                response = "counts"
            row: dict[str, object] = {"family": family, "response": response}
            try:
                parts = self._parts if family == main else fit_parts(self._sample, terms, other)
                rows.append(row | {"aic": sum(part.aic for part in parts), "note": None})
            except (DataError, FitError) as error:
                rows.append(row | {"aic": None, "note": str(error)})
        table, aic = pl.DataFrame(rows, schema_overrides={"note": pl.String}), pl.col("aic")
        return table.select(
            pl.exclude("note"), (aic - aic.min().over("response")).alias("delta_aic"), "note"
        )

    @cached_property
    def _residuals(self) -> dict[Part, Array]:
        return quantile_residuals(self._parts, self._settings.seed)

    def _of_residuals(self, table: Callable[[Part, Array], pl.DataFrame]) -> pl.DataFrame:
        return pl.concat((table(*each) for each in self._residuals.items()), how="diagonal")

    def _residuals_by_level(self) -> pl.DataFrame:
        table = self._of_residuals(partial(spread_by_level, contributors=self._contributors))
        shown = self._index.table["year"].cast(pl.String).implode()
        return table.filter((pl.col("term") != "year") | pl.col("level").is_in(shown))

    def _refitted(self, sample: Sample, terms: Terms) -> Means | None:
        """None if these records or terms cannot be fitted."""
        settings = self._settings
        try:
            return Means(sample, fit_parts(sample, terms, settings), settings)
        except (DataError, FitError):
            return None

    def _steps(self) -> pl.DataFrame:
        """The index as terms are added, and the last part's year effects, as influ has them."""
        terms, tables = self._index.terms, []
        order = list(dict.fromkeys(term for part in terms.values() for term in part))
        for size, added in enumerate(order, start=1):
            held = {name: tuple(t for t in own if t in order[:size]) for name, own in terms.items()}
            means = self._index.means if held == terms else self._refitted(self._sample, held)
            if means and (shown := self._shown[means.codes]).any():
                estimate = estimates(means, self._settings)[means.codes]
                last, place = means.parts[-1], means.parts[-1].fit.places[0]
                effect = means.gradients[-1][:, place] @ last.fit.parameters[place]
                step = {
                    "step": "year" if added == YEAR else f"with {':'.join(added)}",
                    "year": self._sample.years[means.codes],
                    "value": estimate / estimate[shown].mean(),
                    "year_effect": np.exp(effect - effect[shown].mean()),
                }
                tables.append(pl.DataFrame(step))
        return pl.concat(tables)

    def _influence(self) -> pl.DataFrame:
        """exp of each year's mean effect of a term, less the mean over all records."""
        schema = {"part": pl.String, "term": pl.String, "year": pl.Int64, "influence": pl.Float64}
        tables = [pl.DataFrame(schema=schema)]
        for part in self._parts:
            year, n = part.coding.sample.year, part.coding.sample.year.counts()
            for term in (term for term in part.coding.terms if "year" not in term):
                effect = _effect(part, part.coding.columns[term])
                means = np.bincount(year.codes, effect - effect.mean(), len(n))[n > 0] / n[n > 0]
                columns = [part.name, ":".join(term), self._sample.years[n > 0], np.exp(means)]
                tables.append(pl.DataFrame(dict(zip(schema, columns, strict=True))))
        return pl.concat(tables)

    def _influence_summary(self) -> pl.DataFrame:
        log, position = pl.col("influence").log(), pl.int_range(pl.len())
        return (
            self._influence()
            .group_by("part", "term", maintain_order=True)
            .agg(
                overall=log.abs().mean().exp() - 1,
                trend=(pl.cov(position, log) / position.var()).exp() - 1,
            )
        )

    def _retrospective(self) -> pl.DataFrame:
        """Each peel's index, scaled to agree with the full one over the years that all have."""
        sample, terms, settings = self._sample, self._index.terms, self._settings
        codes, peels = self._index.means.codes, {0: estimates(self._index.means, settings)}
        for peel in range(1, min(settings.peels, len(codes) - 2) + 1):
            earlier = sample.rows(sample.year.codes <= codes[-1 - peel])
            kept = with_enough_positives(
                earlier, fixed_factors(sample, terms), settings.min_positives
            )
            if kept.any() and (means := self._refitted(earlier.rows(kept), terms)):
                peels[peel] = estimates(means, settings)
        shared = ~np.isnan(list(peels.values())).any(axis=0)
        level = peels[0][shared].mean() / np.nanmean(peels[0][self._shown])
        return pl.concat(
            pl.DataFrame(
                {"peel": peel, "year": sample.years, "value": each * level / each[shared].mean()},
                nan_to_null=True,
            ).drop_nulls()
            for peel, each in peels.items()
        )

    def _covariance(self) -> pl.DataFrame:
        years, covariance = self._index.table["year"].to_numpy(), self._index.covariance
        sd = np.sqrt(covariance.diagonal())
        pairs = {
            "year": years.repeat(len(years)),
            "other_year": np.tile(years, len(years)),
            "covariance": covariance.ravel(),
            "correlation": (covariance / np.outer(sd, sd).clip(1e-300)).ravel(),
        }
        return pl.DataFrame(pairs, nan_to_null=True).drop_nulls()


def _effect(part: Part, columns: slice) -> Array:
    """What some of the coefficients add to each record's linear predictor."""
    coefficients = np.zeros(part.coding.design.width)
    coefficients[columns] = part.fit.parameters[columns]
    return part.coding.design.times(coefficients)
