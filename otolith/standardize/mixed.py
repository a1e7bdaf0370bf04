"""One random intercept, u ~ Normal(0, sd^2) for each group, added to a GLM's predictor."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from otolith.schemas.errors import DataError
from otolith.standardize.design import Array, Codes, Design
from otolith.standardize.fit import Fit, inverse, solved
from otolith.standardize.glm import Gamma, Glm, exog
from otolith.standardize.irls import score_and_curvature
from otolith.standardize.newton import maximize

_LOG_SD = (np.log(1e-3), np.log(1e2))
_H = 1e-3


class RandomIntercept(Fit):
    """Starts from the fit with no random intercept."""

    sd: float
    modes: Array
    """Each group's most likely u."""

    def __init__(self, fixed: Glm, groups: Codes) -> None:
        self.fixed, self.groups, self.designs = fixed, groups, fixed.designs
        if not 1 < groups.max() + 1 < len(groups):
            raise DataError(
                "A random intercept needs several groups, and several records in some of them. "
                "Name another column."
            )
        self._members = Design.indicators(groups, int(groups.max()) + 1)

    def _by_group(self, values: Array) -> Array:
        return np.bincount(self.groups, values).astype(float)

    def _rows_by_group(self, weights: Array) -> Array:
        """Each group's weighted sum of the design's rows."""
        return self._members.cross(self.fixed.design, weights)

    def _note_a_bound(self) -> None:
        if self.sd < 0.01:
            self.cautions = ("the random intercept has no variance, and so no effect.",)

    def probabilities(self) -> tuple[Array, Array]:
        """Given the groups' modes."""
        fixed = self.fixed
        return type(fixed)(fixed.design, fixed.y, self.modes[self.groups]).probabilities()


class RemlLognormal(RandomIntercept):
    """Restricted maximum likelihood, profiled over the ratio of the two variances.

    With that ratio q, generalized least squares shrinks the sums of a group of n records by
    q / (1 + n q), so every trial needs only those sums.
    """

    is_lognormal = True

    def __init__(self, fixed: Glm, groups: Codes) -> None:
        super().__init__(fixed, groups)
        residual, ones = fixed.y - fixed.mu, np.ones(len(groups))
        self._gram, self._sizes = fixed.design.gram(ones), self._by_group(ones)
        self._rows, self._sums = self._rows_by_group(ones), self._by_group(residual)
        ratio, self._restricted = self._best(restricted=True)
        shrink, self._information, shift, squares = self._least_squares(ratio)
        variance = squares / fixed.df_residual
        self.parameters = np.append(fixed.coefficients + shift, variance)
        self.sd = float(np.sqrt(ratio * variance))
        self.modes = shrink * (self._sums - self._rows @ shift)
        self._note_a_bound()

    def _least_squares(self, ratio: float) -> tuple[Array, Array, Array, float]:
        shrink = ratio / (1 + self._sizes * ratio)
        information = self._gram - self._rows.T @ (shrink[:, None] * self._rows)
        score = -self._rows.T @ (shrink * self._sums)
        shift = solved(information, score)
        squares = self.fixed.deviance - shrink @ self._sums**2 - score @ shift
        return shrink, information, shift, float(squares)

    def _best(self, *, restricted: bool) -> tuple[float, float]:
        """The best ratio, and the log-likelihood of the logarithms there."""
        df = self.fixed.df_residual if restricted else len(self.groups)

        def deviance(log_ratio: float) -> float:
            _, information, _, squares = self._least_squares(np.exp(log_ratio))
            spread = np.log1p(self._sizes * np.exp(log_ratio)).sum()
            spread += restricted * np.linalg.slogdet(information)[1]
            return float(df * (np.log(2 * np.pi * squares / df) + 1) + spread)

        best = optimize.minimize_scalar(deviance, bounds=(-16, 12), options={"xatol": 1e-7})
        return float(np.exp(best.x)), -float(best.fun) / 2

    @property
    def covariance(self) -> Array:
        return np.asarray(linalg.block_diag(self.parameters[-1] * inverse(self._information), 0.0))

    @property
    def estimated(self) -> int:
        return len(self.parameters) + 1

    @cached_property
    def log_likelihood(self) -> float:
        """Unrestricted, so that AICs compare."""
        return self._best(restricted=False)[1] - float(self.fixed.y.sum())

    @property
    def statistics(self) -> dict[str, float]:
        return {
            "sigma2": float(self.parameters[-1]),
            "random_variance": self.sd**2,
            "reml_log_likelihood": self._restricted,
        }

    def statsmodels(self) -> Any:
        from statsmodels.regression.mixed_linear_model import MixedLM

        with warnings.catch_warnings(action="ignore"):
            return MixedLM(self.fixed.y, exog(self.fixed.design), self.groups).fit()


class Laplace(RandomIntercept):
    """Maximum likelihood for presence or gamma catches, by Laplace's approximation:

    l = sum_i l_i(x_i'b + u_g) - sum_g [u_g^2 / sd^2 + ln(1 + sd^2 W_g)] / 2, at the modes u,
    where W_g is the group's sum of curvatures. After b come ln(sd) and, for gamma, ln(shape).
    """

    def __init__(self, fixed: Glm, groups: Codes) -> None:
        super().__init__(fixed, groups)
        self._k, self.modes = fixed.design.width, np.zeros(self._members.width)
        shape = [np.log(fixed.shape)] if isinstance(fixed, Gamma) else []
        start = np.concatenate([fixed.coefficients, [np.log(0.4)], shape])
        bounds = [_LOG_SD, *[(-10.0, 15.0)] * len(shape)]
        self._best, information, free = maximize(
            self._value, self._derivatives, self.reach, start, bounds
        )
        self._maximum = self._value(self._best)
        self.parameters, self.sd = self._best[: self._k], float(np.exp(self._best[self._k]))
        free[self._k] &= self.sd >= 0.01
        self._covariance = inverse(information[np.ix_(free, free)])[: self._k, : self._k]
        self._note_a_bound()

    def _shape(self, x: Array) -> float:
        return float(np.exp(x[self._k + 1 :].sum()))

    def _at_modes(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Find the modes. Gives each record's predictor, score and curvature, and W + 1/sd^2."""
        linear, precision = self.fixed.design.times(x[: self._k]), np.exp(-2 * x[self._k])
        modes, shape = self.modes, self._shape(x)
        for tried in range(200):
            eta = linear + modes[self.groups]
            score, curvature = score_and_curvature(self.fixed.family, self.fixed.y, eta)
            total = shape * self._by_group(curvature) + precision
            step = (shape * self._by_group(score) - precision * modes) / total
            if np.abs(step).max() < 1e-9:
                self.modes = modes
                break
            modes = modes + np.clip(step, -1, 1) * (1 if tried < 30 else 0.5)
        return eta, shape * score, shape * curvature, total

    def _value(self, x: Array) -> float:
        eta, _, _, total = self._at_modes(x)
        y, variance = self.fixed.y, np.exp(2 * x[self._k])
        if isinstance(self.fixed, Gamma):
            records = self.fixed.family.loglike(y, np.exp(eta), scale=1 / self._shape(x))
        else:
            records = special.log_expit((2 * y - 1) * eta).sum()
        return float(records - (self.modes**2 / variance + np.log(variance * total)).sum() / 2)

    def _bends(self, eta: Array, curvature: Array) -> tuple[Array, Array]:
        """The curvature's own first and second derivatives."""
        if isinstance(self.fixed, Gamma):
            return -curvature, curvature
        return curvature * (1 - 2 * special.expit(eta)), curvature * (1 - 6 * curvature)

    def _gradient(self, x: Array) -> Array:
        eta, score, curvature, total = self._at_modes(x)
        slope = self._bends(eta, curvature)[0]
        pull, precision = self._by_group(slope) / total, np.exp(-2 * x[self._k])
        by_record = score - (slope - curvature * pull[self.groups]) / (2 * total[self.groups])
        of_sd = precision * (self.modes**2 + (1 - pull * self.modes) / total) - 1
        gradient = [*self.fixed.design.totals(by_record), of_sd.sum()]
        if isinstance(self.fixed, Gamma):
            shape, ratio = self._shape(x), self.fixed.y / np.exp(eta)
            records = np.log(shape * ratio) + 1 - ratio - special.psi(shape)
            groups = 1 - precision * (1 - pull * self.modes) / total
            gradient.append(shape * records.sum() - groups.sum() / 2)
        return np.array(gradient)

    def _derivatives(self, x: Array) -> tuple[Array, Array]:
        information, design = np.empty((len(x), len(x))), self.fixed.design
        for j in range(self._k, len(x)):
            nudge = _H * (np.arange(len(x)) == j)
            change = self._gradient(x - nudge) - self._gradient(x + nudge)
            information[j] = information[:, j] = change / (2 * _H)
        eta, _, curvature, total = self._at_modes(x)
        slope, bend = self._bends(eta, curvature)
        pull = self._by_group(slope) / total
        # A mode moves with b, so each record's row acts as its distance from its group's centre.
        centres = self._rows_by_group(curvature) / total[:, None]
        weights = (bend - slope * pull[self.groups]) / (2 * total[self.groups])
        mixed = self._rows_by_group(weights).T @ centres
        tilt = self._rows_by_group(slope) / total[:, None] - pull[:, None] * centres
        information[: self._k, : self._k] = (
            design.gram(curvature + weights)
            + centres.T @ ((self._by_group(weights) - total)[:, None] * centres)
            - (mixed + mixed.T + tilt.T @ tilt / 2)
        )
        return self._gradient(x), information

    @property
    def covariance(self) -> Array:
        return self._covariance

    @property
    def estimated(self) -> int:
        return len(self._best)

    @property
    def log_likelihood(self) -> float:
        return self._maximum

    @property
    def statistics(self) -> dict[str, float]:
        shape = {"shape": self._shape(self._best)} if isinstance(self.fixed, Gamma) else {}
        return {"random_variance": self.sd**2} | shape
