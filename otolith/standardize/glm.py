"""The generalized linear models: presence, lognormal, gamma and Poisson."""

import warnings
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special
from statsmodels.genmod import families

from otolith.schemas.errors import DataError
from otolith.standardize.design import Array, Design
from otolith.standardize.fit import LEFT_OUT, Deletions, Refittable, intercept_only, inverse
from otolith.standardize.irls import irls, most_steps, score_and_curvature


def exog(design: Design) -> Any:
    """A design as statsmodels takes it."""
    return pd.DataFrame(design.dense(), columns=design.names)


def statsmodels_glm(
    design: Design, y: Array, family: Any, offset: Array | float, start: Array | None = None
) -> Any:
    from statsmodels.genmod.generalized_linear_model import GLM

    model = GLM(y, exog(design), family, offset=offset if np.ndim(offset) else None)
    with warnings.catch_warnings(action="ignore"):  # convergence is checked by the caller
        return model.fit(start, maxiter=most_steps(family), tol=1e-10, tol_criterion="params")


class Glm(Refittable):
    """g(E[y]) = Xb + offset, with the link and variance function of a statsmodels family."""

    family: ClassVar[Any]

    def __init__(
        self, design: Design, y: Array, offset: Array | float = 0.0, *, dense: bool = False
    ) -> None:
        """With `dense`, statsmodels does the fitting."""
        self.design, self.y, self.offset = design, y, offset
        self._results = self._by_statsmodels() if dense else None
        if self._results is None:
            self.coefficients = irls(design, y, self.family, offset=offset)
        else:
            self.coefficients = self._results.params.to_numpy()
        self.designs, self.parameters = (design,), self.coefficients

    def _by_statsmodels(self) -> Any:
        """None where its steps, which are never halved, do not settle."""
        try:
            results = statsmodels_glm(self.design, self.y, self.family, self.offset)
        except (ValueError, np.linalg.LinAlgError):
            return None
        # It also reports convergence once a runaway coefficient has underflowed.
        return results if results.converged and results.bse.max() < 1e3 else None

    def statsmodels(self) -> Any:
        if self._results is None:
            model = (self.design, self.y, self.family, self.offset)
            self._results = statsmodels_glm(*model, start=self.coefficients)
        return self._results

    @cached_property
    def eta(self) -> Array:
        return self.design.times(self.coefficients) + self.offset

    @cached_property
    def mu(self) -> Array:
        return np.asarray(self.family.link.inverse(self.eta))

    @property
    def df_residual(self) -> int:
        return self.design.height - self.design.width

    @cached_property
    def deviance(self) -> float:
        return float(self.family.deviance(self.y, self.mu))

    @cached_property
    def pearson_dispersion(self) -> float:
        squares = (self.y - self.mu) ** 2 / self.family.variance(self.mu)
        return float(squares.sum() / self.df_residual)

    @property
    def dispersion(self) -> float:
        """What multiplies the inverse information."""
        return 1.0

    @property
    def covariance(self) -> Array:
        """From the expected information, as R's glm has it."""
        curvature = score_and_curvature(self.family, self.mu, self.eta)[1]
        return self.dispersion * inverse(self.design.gram(curvature))

    @property
    def statistics(self) -> dict[str, float]:
        return {"deviance": self.deviance, "pearson_dispersion": self.pearson_dispersion}

    def refit(self, weights: Array) -> Array:
        return irls(
            self.design,
            self.y,
            self.family,
            offset=self.offset,
            weights=weights,
            start=self.coefficients,
            tolerance=2e-3,
        )

    def deletions(self) -> Deletions:
        """One Newton step from the full fit."""
        score, curvature = score_and_curvature(self.family, self.y, self.eta)
        bread = inverse(self.design.gram(curvature))
        spread = self.design.quadratic(bread)
        leverage = np.minimum(curvature * spread, 1 - LEFT_OUT)
        return Deletions(bread, (score,), leverage, np.abs(spread * score) / (1 - leverage))

    def _refuse_a_perfect_fit(self) -> None:
        if self.pearson_dispersion < 1e-20:
            raise DataError(
                "The model fits every positive catch rate exactly, so it has no variance. Check "
                "the catch column. For counts that are all 0 or 1, use the poisson family."
            )


class Presence(Glm):
    """logit P(catch > 0) = Xb."""

    family = families.Binomial()

    @property
    def log_likelihood(self) -> float:
        return -self.deviance / 2

    def probabilities(self) -> tuple[Array, Array]:
        return self.y * (1 - self.mu), 1 - self.mu * (1 - self.y)


class Poisson(Glm):
    """ln E[count] = Xb + ln(effort)."""

    family = families.Poisson()

    @property
    def log_likelihood(self) -> float:
        return float(self.family.loglike(self.y, self.mu))

    def probabilities(self) -> tuple[Array, Array]:
        below = np.where(self.y > 0, special.pdtr(self.y - 1, self.mu), 0)
        return below, special.pdtr(self.y, self.mu)


class Gamma(Glm):
    """ln E[y] = Xb. Errors use the Pearson dispersion, and the likelihood its own best shape."""

    family = families.Gamma(families.links.Log())

    @property
    def dispersion(self) -> float:
        self._refuse_a_perfect_fit()
        return self.pearson_dispersion

    @cached_property
    def shape(self) -> float:
        """The root of ln(a) - digamma(a) = deviance / 2n, which lies between n/D and 2n/D."""
        self._refuse_a_perfect_fit()
        half = self.deviance / (2 * len(self.y))
        root = optimize.brentq(lambda a: np.log(a) - special.psi(a) - half, 0.4 / half, 1 / half)
        return float(root)

    @property
    def estimated(self) -> int:
        return self.design.width + 1

    @property
    def log_likelihood(self) -> float:
        return float(self.family.loglike(self.y, self.mu, scale=1 / self.shape))

    @property
    def statistics(self) -> dict[str, float]:
        return super().statistics | {"shape": self.shape}

    def probabilities(self) -> tuple[Array, Array]:
        below = special.gammainc(self.shape, self.shape * self.y / self.mu)
        return below, below


class Lognormal(Glm):
    """y = ln(catch rate) = Xb + e. The last parameter is the variance of e, RSS / (n - k)."""

    family = families.Gaussian()
    is_lognormal = True

    def __init__(
        self, design: Design, y: Array, offset: Array | float = 0.0, *, dense: bool = False
    ) -> None:
        super().__init__(design, y, offset, dense=dense)
        self._refuse_a_perfect_fit()
        self.designs = (design, intercept_only(len(y), "sigma2"))
        self.parameters = np.append(self.coefficients, self.dispersion)

    @property
    def dispersion(self) -> float:
        return self.pearson_dispersion

    @property
    def covariance(self) -> Array:
        # As in the delta-GLM scripts, the delta method takes the variance as known.
        return np.asarray(linalg.block_diag(super().covariance, 0.0))

    @property
    def log_likelihood(self) -> float:
        n = len(self.y)
        return float(-n / 2 * (np.log(2 * np.pi * self.deviance / n) + 1) - self.y.sum())

    @property
    def statistics(self) -> dict[str, float]:
        return {"deviance": self.deviance, "sigma2": self.dispersion}

    def probabilities(self) -> tuple[Array, Array]:
        below = special.ndtr((self.y - self.mu) / np.sqrt(self.dispersion))
        return below, below

    def refit(self, weights: Array) -> Array:
        coefficients = super().refit(weights)
        squares = (self.y - self.offset - self.design.times(coefficients)) ** 2
        n = int(np.count_nonzero(weights > LEFT_OUT))
        variance = np.average(squares, weights=weights) * n / max(n - self.design.width, 1)
        return np.append(coefficients, variance)

    def deletions(self) -> Deletions:
        """Exact: RSS without record i is RSS - r^2 / (1 - h)."""
        mean = super().deletions()
        (residual,) = mean.scores
        of_variance = residual**2 - (1 - mean.leverage) * self.dispersion
        bread = linalg.block_diag(mean.bread, 1 / max(self.df_residual - 1, 1))
        return Deletions(bread, (residual, of_variance), mean.leverage, mean.own_shift)
