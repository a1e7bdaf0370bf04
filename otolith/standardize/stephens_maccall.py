"""Stephens and MacCall's selection of trips, by a logistic regression on the other species."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from otolith.schemas.errors import DataError, FitError
from otolith.standardize.design import Array, Block, Design, Mask
from otolith.standardize.glm import Presence
from otolith.standardize.settings import StephensMacCall, plain
from otolith.standardize.trips import TRIP

_PRESENT = np.array([[0.0], [1.0]])


@dataclass(frozen=True)
class TripSelection:
    kept: Mask
    probability: Array
    """Of each trip's having caught the target, given its other species."""
    threshold: float
    deviance: float
    species: pl.DataFrame
    """Each one's trips, coefficient and standard error."""
    infinite: list[str]
    """The species that were left out since their coefficients would be infinite."""


def select_trips(
    trips: pl.Series, positive: Mask, caught: pl.DataFrame, rule: StephensMacCall
) -> TripSelection:
    """`caught` pairs trips with species. It must not list the target."""
    present, infinite = _candidates(trips, positive, caught, rule)
    fit = _regression(present, positive)
    while rule.backward and (weakest := _weakest(fit, present, positive)):
        del present[weakest]
        fit = _regression(present, positive)
    # Trips with the same species must get the same probability, to the last digit.
    probability = np.round(fit.mu, 12)
    threshold = rule.threshold
    if threshold is None:
        threshold = _balancing_threshold(probability, int(positive.sum()), rule.step)
    species = pl.DataFrame(
        {
            "species": list(present),
            "trips": [int(each.sum()) for each in present.values()],
            "coefficient": fit.coefficients[1:],
            "se": np.sqrt(fit.covariance.diagonal()[1:]),
        }
    )
    kept = (probability > threshold) | (positive & rule.keep_positives)
    return TripSelection(kept, probability, threshold, fit.deviance, species, infinite)


def _candidates(
    trips: pl.Series, positive: Mask, caught: pl.DataFrame, rule: StephensMacCall
) -> tuple[dict[str, Mask], list[str]]:
    """Of the common species, those caught both with the target and without it; and the rest."""
    caught = caught.join(trips.to_frame(TRIP).with_row_index("row"), on=TRIP)
    total = len(trips) if rule.share_of == "trips" else caught.height + int(positive.sum())
    allowed, barred = set(map(plain, rule.species)), set(map(plain, rule.exclude))
    present, infinite = {}, []
    for name, rows in caught.group_by("species").agg("row").sort("species").iter_rows():
        is_allowed = name not in barred and (name in allowed or not allowed)
        if not is_allowed or len(rows) / total < rule.min_share or len(rows) == len(trips):
            continue
        if 0 < positive[rows].sum() < len(rows):
            present[name] = np.bincount(rows, minlength=len(trips)) > 0
        else:
            infinite.append(name)
    if not present:
        raise DataError(
            "Stephens-MacCall selection has no species to go by: none is on "
            f"{rule.min_share:.1%} of {rule.share_of}, both with the target and without it. Lower "
            "min_share, or, if each species has a column, list those in the rule's species."
        )
    return present, infinite


def _regression(present: dict[str, Mask], positive: Mask) -> Presence:
    blocks = [
        Block(np.zeros(len(positive), np.intp), np.ones((1, 1)), np.array([0])),
        *(
            Block(each.astype(np.intp), _PRESENT, np.array([column]))
            for column, each in enumerate(present.values(), start=1)
        ),
    ]
    try:
        return Presence(Design.of(blocks, ("intercept", *present)), positive.astype(float))
    except FitError as error:
        raise FitError(
            f"In Stephens-MacCall selection, where the terms are species: {error}\n"
            "List such a species in the rule's exclude, or raise min_share."
        ) from None


def _weakest(fit: Presence, present: dict[str, Mask], positive: Mask) -> str | None:
    """The species whose removal lowers AIC most, if any does. The last one always stays."""
    # Wald's statistic is near the change in deviance, so only the few least need refitting.
    wald = fit.coefficients[1:] ** 2 / fit.covariance.diagonal()[1:]
    names = [list(present)[i] for i in np.argsort(wald, kind="stable")[:5] if wald[i] < 4]
    deviances = {
        name: _regression({k: v for k, v in present.items() if k != name}, positive).deviance
        for name in (names if len(present) > 1 else ())
    }
    best = min(deviances, key=deviances.__getitem__, default=None)
    return best if best and deviances[best] < fit.deviance + 2 else None


def _balancing_threshold(probability: Array, positives: int, step: float) -> float:
    """Where the trips above it come nearest in number to those that caught the target."""
    thresholds = np.arange(int(1 / step + 1e-9) + 1) * step
    above = len(probability) - np.searchsorted(np.sort(probability), thresholds, side="right")
    misses = np.abs(above - positives)
    return round(float(thresholds[misses == misses.min()].mean()), 12)
