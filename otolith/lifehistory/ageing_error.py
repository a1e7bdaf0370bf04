"""Ageing error: a normal SD at age fitted to repeat readings, and its matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from otolith.lifehistory.fitting import Array, Curve, minimum
from otolith.lifehistory.settings import AgeingError
from otolith.schemas.errors import DataError, FitError, SettingsError
from otolith.schemas.source import column_name
from otolith.schemas.wording import nearest

# Small penalties keep the frequency of an age that no fish has from running off to 0.
_ON_LEVELS, _ON_SLOPES = 1e-6, 1e-2


@dataclass(frozen=True)
class Readers:
    curve: Curve
    """The parameters; it predicts the first reader's SD."""
    at_age: pl.DataFrame
    """`mean` and `sd` by `reader` and `true_age`."""


def reading_chances(
    mean: Array, sd: Array, first: int, last: int, *, softened: bool = False
) -> Array:
    """True ages by read ages: Phi((j + 1 - mean) / sd) - Phi((j - mean) / sd), tails folded in."""
    from scipy.special import ndtr

    z = (np.r_[-np.inf, np.arange(first + 1, last + 1), np.inf] - mean[..., None]) / sd[..., None]
    if softened:  # as the AgeingError package does, so that one wild reading cannot rule the fit
        z = 20 * np.tanh(z / 20)
    # Each from its nearer tail, where the difference loses no digits.
    return np.asarray(np.where(z[..., :-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z))))


def matrix(ages: range, mean: Array, sd: Array) -> pl.DataFrame:
    """Rows of the package's table."""
    chances = reading_chances(mean, sd, ages[0], ages[-1])
    return pl.DataFrame(
        {
            "true_age": np.repeat(ages, len(ages)),
            "read_age": np.tile(ages, len(ages)),
            "probability": np.where(chances < 1e-12, 0, chances).ravel(),
            "mean": np.repeat(mean, len(ages)),
            "sd": np.repeat(sd, len(ages)),
        }
    )


@dataclass(frozen=True)
class _Model:
    """A fish's likelihood is sum over true ages a of pi_a times the product of Pr(reading | a)."""

    settings: AgeingError
    readers: list[str]
    patterns: np.ndarray
    """Each distinct set of readings, with -1 for none."""
    counts: Array
    oldest: int
    free: tuple[int, int]

    @cached_property
    def biased(self) -> list[int]:
        return [self.readers.index(column_name(name)) for name in self.settings.biased]

    @cached_property
    def names(self) -> list[str]:
        spread = ["cv"] if self.settings.sd == "cv" else ["sd_at_1", f"sd_at_{self.oldest}"]
        whose = [f"_{name}" for name in self.readers] if self.settings.by_reader else [""]
        biases = [f"bias_{self.readers[i]}" for i in self.biased]
        return [*(name + reader for reader in whose for name in spread), *biases]

    @cached_property
    def design(self) -> Array:
        """Log frequencies of true ages from their parameters. The commonest reading's is 0."""
        ages, (first, last) = np.arange(self.oldest + 1), self.free
        levels = ages.clip(first, last)[:, None] == np.arange(first, last + 1)
        read = self.patterns >= 0
        weights = np.broadcast_to(self.counts[:, None], read.shape)[read]
        usual = int(np.bincount(self.patterns[read], weights).argmax().clip(first, last))
        slopes = [s for s in ((first - ages).clip(0), (ages - last).clip(0)) if s.any()]
        return np.column_stack([np.delete(levels, usual - first, axis=1), *slopes]).astype(float)

    def errors(self, values: Array, ages: Array) -> tuple[Array, Array]:
        """The mean and SD of a reading, by reader and true age."""
        spreads = values[: values.size - len(self.biased)]
        spreads = spreads.reshape(len(self.readers) if self.settings.by_reader else 1, -1)
        multiple = np.ones(len(self.readers))
        multiple[self.biased] = values[spreads.size :]
        if self.settings.sd == "cv":
            sd = spreads * ages.clip(1)
        else:
            along = (ages.clip(1, self.oldest) - 1) / (self.oldest - 1)
            sd = spreads @ np.array([1 - along, along])
        mean = multiple[:, None] * (ages + 0.5)
        return mean, np.broadcast_to(sd, mean.shape)

    def _chances(self, logs: Array) -> Array:
        """Patterns by true ages."""
        mean, sd = self.errors(np.exp(logs), np.arange(self.oldest + 1.0))
        chances = reading_chances(mean, sd, 0, self.oldest, softened=True)
        chances = np.concatenate([chances, np.ones((*mean.shape, 1))], axis=2)  # -1: not read
        return np.asarray(chances[np.arange(len(self.readers)), :, self.patterns].prod(1))

    def objective(self, working: Array) -> tuple[float, Array]:
        logs, shape = np.split(working, [len(self.names)])
        pi = np.exp((eta := self.design @ shape) - eta.max())
        pi /= pi.sum()
        chances = self._chances(logs)
        likelihood = chances @ pi + 1e-300
        weights = self.counts / likelihood
        steps = 1e-4 * np.eye(logs.size)
        by_logs = [
            -weights @ (self._chances(logs + step) - self._chances(logs - step)) @ pi / 2e-4
            for step in steps
        ]
        by_shape = (self.counts.sum() * pi - weights @ chances * pi) @ self.design
        penalty = np.where(np.arange(shape.size) < np.ptp(self.free), _ON_LEVELS, _ON_SLOPES)
        value = penalty @ shape**2 - self.counts @ np.log(likelihood)
        return float(value), np.r_[by_logs, by_shape + 2 * penalty * shape]


def fit_ageing_error(readings: pl.DataFrame, settings: AgeingError, last_age: int = 0) -> Readers:
    """`readings` has a column for each reader. `at_age` runs at least to `last_age`."""
    model = _model(readings, settings)
    size = len(model.names)
    starts = []
    for spread in (0.1, 0.3) if settings.sd == "cv" else (0.5, 1.5):
        start = np.zeros(size + model.design.shape[1])
        start[: size - len(model.biased)] = np.log(spread)
        starts.append(start)
    best = minimum(model.objective, starts)
    if best is None:
        raise FitError(
            "the ageing error did not converge. Narrow free_ages, fit fewer parameters, or give "
            "a cv in place of the readings."
        )
    values = np.exp(best.at[:size])
    errors = values * np.sqrt(np.diag(best.covariance)[:size])
    ages = np.arange(max(model.oldest, last_age) + 1)
    mean, sd = model.errors(values, ages.astype(float))
    summary = {"n_fish": readings.height, "nll": best.value, "aic": 2 * (best.value + best.at.size)}
    curve = Curve(
        lambda age: model.errors(values, age)[1][0],
        dict(zip(model.names, values.tolist(), strict=True)),
        dict(zip(model.names, errors.tolist(), strict=True)),
        statistics=summary,
    )
    readers = {"reader": np.repeat(model.readers, ages.size)}
    at_age = {"true_age": np.tile(ages, len(mean)), "mean": mean.ravel(), "sd": sd.ravel()}
    return Readers(curve, pl.DataFrame(readers | at_age))


def _model(readings: pl.DataFrame, settings: AgeingError) -> _Model:
    readers = readings.columns
    for name in (*settings.biased, *filter(None, [settings.reader])):
        if column_name(name) not in readers:
            raise SettingsError(f'"{name}" is not one of the readers. {nearest(name, readers)}')
    if set(map(column_name, settings.biased)) == set(readers):
        raise SettingsError("a bias that all readers share cannot be seen. Take one as unbiased.")
    ages = readings.fill_null(-1).to_numpy()
    read = ages[ages >= 0]
    if not any(np.unique(row[row >= 0]).size > 1 for row in np.unique(ages, axis=0)):
        raise DataError("the readers never disagree, so there is no error to fit. Give a cv.")
    oldest = settings.max_age or int(read.max()) + 2
    first, last = settings.free_ages or np.quantile(read, [0.01, 0.99]).round().astype(int)
    if oldest < max(read.max(), last, 2):
        raise SettingsError(f"max_age must be at least {max(read.max(), last, 2)}. Raise it.")
    patterns, counts = np.unique(ages, axis=0, return_counts=True)
    return _Model(settings, readers, patterns, counts.astype(float), oldest, (first, last))
