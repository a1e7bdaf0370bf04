"""Families with a shape to estimate: negative binomial, its zero-inflated form, and Tweedie."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, ClassVar

import numpy as np
from scipy import linalg, special
from statsmodels.genmod import families

from otolith.schemas.errors import FitError
from otolith.standardize.design import Array, Design
from otolith.standardize.fit import Deletions, Refittable, intercept_only, inverse
from otolith.standardize.glm import exog, statsmodels_glm
from otolith.standardize.irls import irls
from otolith.standardize.newton import maximize

_H = 1e-3
"""The step of the central differences. Every predictor is a logarithm or a logit."""


class Overdispersed(Refittable):
    """Maximum likelihood over several linear predictors at once.

    Each record's log density is differenced in its own few predictors, and the designs carry
    those derivatives to the coefficients. The covariance is the inverse of the observed
    information, so it allows for the error in the shape.
    """

    shapes: ClassVar[dict[str, tuple[float, float]]]
    """The predictors that are one number, with their bounds."""

    def __init__(self, designs: tuple[Design, ...], y: Array, offset: Array | float = 0.0) -> None:
        self.y, self.offset, self._linear = y, offset, len(designs)
        self.designs = (*designs, *(intercept_only(len(y), name) for name in self.shapes))
        self.parameters, information, free = self._maximized(self._start(), 1.0)
        self._covariance = np.zeros_like(information)
        self._covariance[np.ix_(free, free)] = self._inverted(information[np.ix_(free, free)])
        self.cautions = tuple(
            f"{name} is on its bound, at {self.statistics[name]:.4g}. Another family may suit "
            "these records better."
            for name, is_free in zip(self.shapes, free[-len(self.shapes) :], strict=True)
            if not is_free
        )

    @abstractmethod
    def _start(self) -> Array: ...

    @abstractmethod
    def _log_density(self, *predictors: Any) -> Array: ...

    def _inverted(self, information: Array) -> Array:
        return inverse(information)

    def _predictors(self, parameters: Array) -> list[Any]:
        predictors = [
            design.times(parameters[place]) if j < self._linear else parameters[place][0]
            for j, (design, place) in enumerate(zip(self.designs, self.places, strict=True))
        ]
        return [predictors[0] + self.offset, *predictors[1:]]

    def _differences(self, parameters: Array) -> tuple[list[Array], dict[tuple[int, int], Array]]:
        """Each record's first derivatives, and minus its second."""
        at = self._predictors(parameters)

        def moved(by: float, *which: int) -> Array:
            return self._log_density(*(x + by if j in which else x for j, x in enumerate(at)))

        centre, scores, curvatures = self._log_density(*at), [], {}
        for j in range(len(at)):
            up, down = moved(_H, j), moved(-_H, j)
            scores.append((up - down) / (2 * _H))
            curvatures[j, j] = (2 * centre - up - down) / _H**2
        for i, j in combinations(range(len(at)), 2):
            both = (2 * centre - moved(_H, i, j) - moved(-_H, i, j)) / _H**2
            curvatures[i, j] = (both - curvatures[i, i] - curvatures[j, j]) / 2
        return scores, curvatures

    def _maximized(self, start: Array, weights: Array | float, tolerance: float = 1e-8) -> Any:
        designs, places = self.designs, self.places

        def value(parameters: Array) -> float:
            return float(np.sum(weights * self._log_density(*self._predictors(parameters))))

        def derivatives(parameters: Array) -> tuple[Array, Array]:
            scores, curvatures = self._differences(parameters)
            gradient = [d.totals(weights * s) for d, s in zip(designs, scores, strict=True)]
            information = np.empty((len(parameters), len(parameters)))
            for (i, j), curvature in curvatures.items():
                a, b, each = designs[i], designs[j], weights * curvature
                block = a.gram(each) if i == j else a.cross(b, each)
                information[places[i], places[j]] = block
                information[places[j], places[i]] = block.T
            return np.concatenate(gradient), information

        return maximize(value, derivatives, self.reach, start, [*self.shapes.values()], tolerance)

    @cached_property
    def _fitted(self) -> list[Any]:
        return self._predictors(self.parameters)

    @property
    def covariance(self) -> Array:
        return np.asarray(self._covariance)

    @property
    def log_likelihood(self) -> float:
        return float(self._log_density(*self._fitted).sum())

    def refit(self, weights: Array) -> Array:
        return np.asarray(self._maximized(self.parameters, weights, tolerance=1e-4)[0])

    def deletions(self) -> Deletions:
        scores, curvatures = self._differences(self.parameters)
        spread = self.designs[0].quadratic(self.covariance[self.places[0], self.places[0]])
        leverage = np.clip(curvatures[0, 0] * spread, 0, 0.9)
        own_shift = np.abs(spread * scores[0]) / (1 - leverage)
        return Deletions(self.covariance, tuple(scores), leverage, own_shift)


class NegativeBinomial(Overdispersed):
    """ln(mu) = Xb + ln(effort), and the variance is mu + mu^2 / theta."""

    shapes = {"theta": (np.log(1e-4), np.log(1e4))}

    @property
    def family(self) -> Any:
        """At the estimated shape."""
        return families.NegativeBinomial(alpha=1 / self.statistics["theta"])

    @property
    def statistics(self) -> dict[str, float]:
        return {"theta": float(np.exp(self.parameters[-1]))}

    def _start(self) -> Array:
        family = families.NegativeBinomial(alpha=1.0)
        means = irls(self.designs[0], self.y, family, offset=self.offset, tolerance=0.01)
        return np.append(means, np.zeros(self.places[-1].stop - len(means)))

    def _log_density(self, *predictors: Any) -> Array:
        family = families.NegativeBinomial(alpha=np.exp(-predictors[-1]))
        return np.asarray(family.loglike_obs(self.y, np.exp(predictors[0])))

    def probabilities(self) -> tuple[Array, Array]:
        theta = self.statistics["theta"]
        p = theta / (theta + np.exp(self._fitted[0]))
        below = np.where(self.y > 0, special.betainc(theta, np.maximum(self.y, 1), p), 0)
        return below, special.betainc(theta, self.y + 1, p)

    def statsmodels(self) -> Any:
        start = self.parameters[self.places[0]]
        return statsmodels_glm(self.designs[0], self.y, self.family, self.offset, start)


class ZeroInflated(NegativeBinomial):
    """A negative binomial count, or else an extra zero, whose chance has the logit Zc."""

    def _log_density(self, *predictors: Any) -> Array:
        count, logit = super()._log_density(*predictors), predictors[1]
        either = np.where(self.y > 0, count, np.logaddexp(count, logit))
        return np.asarray(either + special.log_expit(-logit))

    def _inverted(self, information: Array) -> Array:
        # A chance of extra zeros that runs to 0 would pull on every year's mean without end.
        zeros, place = self.designs[1], self.places[1]
        gram = zeros.gram(np.ones(zeros.height))
        if linalg.eigvalsh(information[place, place], gram)[0] < 1e-7:  # a record's share of it
            raise FitError(
                "There are no extra zeros to estimate, in all or at some level of zero_terms. "
                "Use fewer zero_terms, or the negative-binomial family."
            )
        return inverse(information)

    def probabilities(self) -> tuple[Array, Array]:
        extra = special.expit(self._fitted[1])
        below, up_to = super().probabilities()
        return (self.y > 0) * extra + (1 - extra) * below, extra + (1 - extra) * up_to

    def statsmodels(self) -> Any:
        from statsmodels.discrete.count_model import ZeroInflatedNegativeBinomialP

        counts, zeros, _ = self.designs
        model = ZeroInflatedNegativeBinomialP(self.y, exog(counts), exog(zeros), self.offset)
        of_counts, of_zeros, log_theta = (self.parameters[place] for place in self.places)
        with warnings.catch_warnings(action="ignore"):
            return model.fit(np.concatenate([of_zeros, of_counts, np.exp(-log_theta)]), disp=0)


class Tweedie(Overdispersed):
    """ln(mu) = Xb, and the variance is phi mu^power: a Poisson number of gamma catches.

    The predictors are ln(mu), ln(phi) for catch rates of mean 1, and logit(power - 1).
    """

    shapes = {"phi": (-12.0, 12.0), "power": (special.logit(0.02), special.logit(0.98))}

    def __init__(self, designs: tuple[Design, ...], y: Array) -> None:
        # On the scale of their mean, phi and the power are nearly independent.
        self._unit, self._positive = float(y.mean()), y > 0
        self._distinct, self._which = np.unique(y[y > 0] / self._unit, return_inverse=True)
        self._log_series = lru_cache(maxsize=8)(self._summed_series)
        super().__init__(designs, y)

    @property
    def family(self) -> Any:
        """At the estimated power."""
        return families.Tweedie(var_power=self.statistics["power"])

    @property
    def statistics(self) -> dict[str, float]:
        power = 1 + float(special.expit(self.parameters[-1]))
        return {
            "phi": float(np.exp(self.parameters[-2])) * self._unit ** (2 - power),
            "power": power,
        }

    def _start(self) -> Array:
        means = irls(self.designs[0], self.y, families.Tweedie(var_power=1.5), tolerance=0.01)
        y, mu = self.y / self._unit, np.exp(self.designs[0].times(means)) / self._unit
        return np.append(means, [np.log(np.mean(4 * (y**0.5 - mu**0.5) ** 2 / mu**0.5) + 1e-4), 0])

    def _log_density(self, *predictors: Any) -> Array:
        eta, log_phi, power = predictors[0], predictors[1], 1 + special.expit(predictors[2])
        y, mu = self.y / self._unit, np.exp(eta) / self._unit
        density: Array = mu ** (1 - power) * (y / (1 - power) - mu / (2 - power)) / np.exp(log_phi)
        density[self._positive] += self._log_series(log_phi, power)[self._which]
        return density

    def _summed_series(self, log_phi: float, power: float) -> Array:
        """ln of sum_j z^j / (j! Gamma(j a) y), for each distinct positive y."""
        y, a = self._distinct, (2 - power) / (power - 1)
        log_z = a * np.log(y / (power - 1)) - np.log(2 - power) - (1 + a) * log_phi
        peak = y ** (2 - power) / ((2 - power) * np.exp(log_phi))

        def log_term(j: Array) -> Array:
            return np.asarray(
                j * log_z - _tabled(j, lambda j: special.gammaln([j + 1, j * a]).sum(0))
            )

        top = log_term(np.maximum(np.round(peak), 1))
        total = _sum_about(peak, np.sqrt(peak / (1 + a)), lambda j: np.exp(log_term(j) - top))
        return np.asarray(top + np.log(total / (y * self._unit)))

    def probabilities(self) -> tuple[Array, Array]:
        phi, power, mu = self.statistics["phi"], self.statistics["power"], np.exp(self._fitted[0])
        events = mu ** (2 - power) / (phi * (2 - power))
        scaled = self.y / (phi * (power - 1) * mu ** (power - 1))

        def term(j: Array) -> Array:
            chance = np.exp(j * np.log(events) - events - special.gammaln(j + 1))
            return np.asarray(chance * special.gammainc(j * (2 - power) / (power - 1), scaled))

        up_to = np.exp(-events) + _sum_about(events, np.sqrt(events), term)
        return up_to * self._positive, up_to

    def statsmodels(self) -> Any:
        start = self.parameters[self.places[0]]
        return statsmodels_glm(self.designs[0], self.y, self.family, 0.0, start)


def _sum_about(peak: Array, sd: Array, term: Callable[[Array], Array]) -> Array:
    """Sum a bell-shaped series over j = 1, 2, ... A wide bell needs only every few terms."""
    stride = np.maximum(np.floor(sd / 1.5), 1)
    first = np.maximum(np.round(peak) - 22 * stride, 1)
    return np.asarray(stride * sum(term(first + k * stride) for k in range(48)))


def _tabled(j: Array, function: Callable[[Array], Array]) -> Array:
    """A costly function of whole numbers, looked up where they repeat."""
    if (top := j.max()) >= len(j):
        return function(j)
    return function(np.arange(top + 1)).take(j.astype(np.intp))
