"""Weight at length, and fecundity: a power or a line."""

from functools import partial

import numpy as np

from otolith.lifehistory.fitting import Array, Curve
from otolith.lifehistory.settings import WeightLength
from otolith.schemas.errors import DataError, FitError, SettingsError
from otolith.schemas.units import LengthUnit, factor


def power(x: Array, a: float, b: float) -> Array:
    return np.asarray(a * x**b)


def line(x: Array, a: float, b: float) -> Array:
    return np.asarray(a + b * x)


def given_relation(form: str, a: float, b: float) -> Curve:
    return Curve(partial(power if form == "power" else line, a=a, b=b), {"a": a, "b": b}, {})


def given_weight(given: WeightLength, unit: LengthUnit | None) -> Curve:
    """Kilograms from lengths in `unit`."""
    if not (given.a and given.b and given.unit and given.length_unit and unit):
        raise SettingsError('set length_unit under [stock], as "mm".')
    a = given.a * factor(given.unit, "kg") * factor(unit, given.length_unit) ** given.b
    return given_relation("power", a, given.b)


def fit_line(x: Array, y: Array) -> Curve:
    """y = a + b x, by least squares."""
    if np.unique(x).size < 3:
        raise DataError(f"{x.size} fish with both values are too few to fit. Check the columns.")
    order = np.lexsort((y, x))  # so that the order of the rows cannot move the last digit
    (b, a), unscaled = np.polyfit(x[order], y[order], 1, cov="unscaled")
    sigma = float(np.sqrt(((y - a - b * x)[order] ** 2).sum() / (x.size - 2)))
    b_se, a_se = sigma * np.sqrt(np.diag(unscaled))
    estimates = {"a": float(a), "b": float(b), "sigma": sigma}
    return Curve(partial(line, a=a, b=b), estimates, {"a": a_se, "b": b_se}, x, y)


def fit_power(x: Array, y: Array, *, bias_correction: bool = True) -> Curve:
    """y = a x^b, by least squares on logs. exp(sigma^2 / 2) turns the median into the mean."""
    logs = fit_line(np.log(x), np.log(y))
    found = logs.estimates
    a = float(np.exp(found["a"] + bias_correction * found["sigma"] ** 2 / 2))
    errors = {"a": a * logs.errors["a"], "b": logs.errors["b"], "log_a": logs.errors["a"]}
    estimates = found | {"a": a, "log_a": found["a"]}
    return Curve(partial(power, a=a, b=found["b"]), estimates, errors, x, y)


def fit_power_directly(x: Array, y: Array) -> Curve:
    """y = a x^b, by least squares on y itself."""
    from scipy.optimize import curve_fit

    start = fit_power(x, y).estimates
    try:
        (log_a, b), covariance = curve_fit(
            lambda x, log_a, b: np.exp(log_a) * x**b, x, y, [start["log_a"], start["b"]], ftol=1e-14
        )
    except RuntimeError:
        raise FitError('the power curve did not converge. Set scale = "log".') from None
    a, (log_a_se, b_se) = float(np.exp(log_a)), np.sqrt(np.diag(covariance))
    estimates = {"a": a, "b": float(b)}
    return Curve(partial(power, a=a, b=b), estimates, {"a": a * log_a_se, "b": b_se}, x, y)
