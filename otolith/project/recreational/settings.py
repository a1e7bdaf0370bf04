"""The project file's keys for recreational catch."""

from collections import Counter
from typing import Literal

from pydantic import field_validator

from otolith.etl.recreational.calibration import Calibration
from otolith.etl.recreational.mean_weights import MeanWeights
from otolith.schemas.settings import Name, Settings
from otolith.schemas.wording import quoted


class Recreational(Settings):
    """What holds for all of a stock's recreational catch."""

    currency: Name | None = None
    """The currency of the package. Each series in another is converted by `[[calibrations]]`."""
    for_hire_shares: str | None = None
    """The `for_hire_shares` source that splits the for-hire mode of early years."""
    mean_weights: MeanWeights | None = None
    """Where landings are wanted in weight, makes it from numbers and weighed fish."""
    combine_cvs: Literal["independent", "weighted"] = "independent"
    """For an entry with several sources: add their variances, or weight their CVs by catch."""


class RecreationalSection(Settings):
    recreational: Recreational = Recreational()
    """What holds for all recreational catch."""
    calibrations: tuple[Calibration, ...] = ()
    """Ratios between survey currencies. None is built in."""

    @field_validator("calibrations")
    @classmethod
    def _one_for_each_pair(cls, calibrations: tuple[Calibration, ...]) -> tuple[Calibration, ...]:
        pairs = Counter(tuple(sorted((each.old, each.new))) for each in calibrations)
        if twice := [pair for pair, number in pairs.items() if number > 1]:
            raise ValueError(f"more than one is between {quoted(twice[0])}. Keep one")
        return calibrations
