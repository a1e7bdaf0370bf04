"""A project's sources of samples, as life history and compositions both draw on them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from otolith.etl.records import Records
from otolith.etl.samples.fish import Measures, measure
from otolith.etl.samples.sources import SamplesSource
from otolith.project.inputs import Inputs
from otolith.schemas.errors import OtolithError, SettingsError
from otolith.schemas.settings import Filter


@dataclass(frozen=True)
class SampleSources:
    """Checks each source once, however many products draw on it."""

    inputs: Inputs
    _measures: dict[str, Measures] = field(default_factory=dict)

    def fish(self, name: str, product: str, filters: Iterable[Filter]) -> Records:
        """A source's fish, with lengths in the stock's terms and a new account for `product`."""
        records, stock = self.inputs.records(name, product, SamplesSource), self.inputs.stock
        if name not in self._measures:
            try:
                self._measures[name] = measure(records, stock.length_unit, stock.length_type)
            except OtolithError as error:
                raise _unheaded(error) from None
        return self._measures[name].fish(records.filtered(filters))

    def need_length_terms(self) -> None:
        stock = self.inputs.stock
        if stock.length_unit is None or stock.length_type is None:
            raise _unheaded(
                SettingsError(
                    "stock: lengths from samples need to be put in the stock's terms. Set "
                    'length_unit, as "mm", and length_type, as "fork".'
                )
            )


def _unheaded(error: OtolithError) -> OtolithError:
    """Marks a fault that is not the product's, so that it is listed once and not for each."""
    error.add_note("shared")
    return error


@contextmanager
def headed(product: str) -> Iterator[None]:
    """Begin each problem with the product that it is about."""
    try:
        yield
    except OtolithError as error:
        if "shared" in getattr(error, "__notes__", ()):
            raise
        texts = (t if t.startswith(product) else f"{product}: {t}" for t in error.problems)
        raise type(error)(*texts) from None
