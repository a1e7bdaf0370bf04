"""Natural mortality: its level from longevity or growth, and its shape from size at age."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from otolith.lifehistory.fitting import Array, Curve
from otolith.lifehistory.settings import Estimator, Mortality
from otolith.schemas.errors import SettingsError
from otolith.schemas.units import LengthUnit, factor

ByAge = Callable[[Array], Array]
_SHAPES = {"lorenzen": (3.69, -0.305), "charnov": (1.0, -1.5), "inverse_length": (1.0, -1.0)}


@dataclass(frozen=True)
class Sizes:
    """What M may depend on, where it is known."""

    length: ByAge | None = None
    weight_kg: ByAge | None = None
    linf: float | None = None
    k: float | None = None
    length_unit: LengthUnit | None = None


def level(estimator: Estimator, max_age: float | None, sizes: Sizes) -> float:
    if estimator == "then_growth" or max_age is None:
        if not (sizes.linf and sizes.k and sizes.length_unit):
            raise SettingsError('"then_growth" needs a growth curve and its length unit.')
        return float(
            4.118 * sizes.k**0.73 * (sizes.linf * factor(sizes.length_unit, "cm")) ** -0.33
        )
    if estimator == "hoenig":
        return float(np.exp(1.46 - 1.01 * np.log(max_age)))
    return float(4.899 * max_age**-0.916) if estimator == "then" else 5.4 / max_age


def mortality(settings: Mortality, sizes: Sizes, tabulated: ByAge | None = None) -> Curve:
    """M at whole ages. Scaled, its mean over the stated ages is the target."""
    shape = tabulated or _shape(settings, sizes)
    if not settings.scaled:
        return Curve(shape, {}, {})
    first, last = settings.ages or (0, 0)
    ages = np.arange(first, last + 1.0)
    if settings.survival:
        target = float(-np.log(settings.survival) / ages.size)
    elif settings.estimator:
        target = level(settings.estimator, settings.max_age, sizes)
    else:
        target = settings.target or 0
    scale = target / float(shape(ages).mean())
    return Curve(lambda age: scale * shape(age), {"target": target, "scale": scale}, {})


def _shape(settings: Mortality, sizes: Sizes) -> ByAge:
    if settings.shape == "constant":
        return np.ones_like
    coefficient, exponent = _SHAPES[settings.shape]
    coefficient, exponent = settings.coefficient or coefficient, settings.exponent or exponent
    size, unit = sizes.length, 1.0
    if settings.shape == "lorenzen":
        size, unit = sizes.weight_kg, factor("g", "kg")
    elif settings.shape == "charnov":
        size = size if sizes.linf else None
        coefficient, unit = coefficient * (sizes.k or 0), sizes.linf or 0
    if size is None:
        needs = "growth and weight_length, or weight" if settings.shape == "lorenzen" else "growth"
        raise SettingsError(f'the shape "{settings.shape}" needs {needs}.')
    return lambda age: coefficient * (size(age) / unit) ** exponent
