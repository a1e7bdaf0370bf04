"""What the life-history functions give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt
import polars as pl

from otolith.lifehistory.fitting import Array, Curve
from otolith.schemas.errors import SettingsError
from otolith.schemas.wording import nearest, printed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class LifeHistoryResult:
    """A fitted or calculated part of a life history."""

    table: pl.DataFrame
    """Parameters with their standard errors; for natural mortality, M at age."""
    details: Mapping[str, pl.DataFrame]
    """Further tables by name."""
    ledger: pl.DataFrame
    warnings: list[str]
    method: str
    _curves: Mapping[str, Curve] = field(kw_only=True)
    _draw: Callable[[Any], "Figure"] = field(kw_only=True)

    def predict(self, x: npt.ArrayLike, group: str = "all") -> Array:
        """The curve at these ages or lengths. With `by`, name a group as the plot does."""
        return self._curve(group).predict(np.asarray(x, dtype=float))

    def parameters(self, group: str = "all") -> dict[str, float]:
        """The estimates by name."""
        return {name: float(value) for name, value in self._curve(group).estimates.items()}

    def plot(self) -> "Figure":
        """The curve over its data; for ageing error, each pair of readers' differences."""
        from otolith.report.figures import life_history
        from otolith.report.style import styled

        with styled():
            return self._draw(life_history)

    def _curve(self, group: str) -> Curve:
        if group not in self._curves:
            raise SettingsError(f'There is no group "{group}". {nearest(group, self._curves)}')
        return self._curves[group]

    def __repr__(self) -> str:
        return printed(self.method, self.table, self.warnings)
