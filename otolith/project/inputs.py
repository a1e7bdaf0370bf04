"""What a stage may draw on. Every draw is noted, so that the runner knows when to redo it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from otolith.etl.records import Records
from otolith.etl.warehouse import Warehouse
from otolith.schemas.errors import OtolithError, SettingsError
from otolith.schemas.ledger import Ledger
from otolith.schemas.product import Product
from otolith.schemas.source import Source
from otolith.schemas.stock import Fleet, Stock
from otolith.schemas.wording import nearest, quoted


@dataclass(frozen=True)
class Inputs:
    stock: Stock
    fleets: Mapping[str, Fleet]
    ledger: Ledger
    _sources: Mapping[str, Source]
    _warehouse: Warehouse
    _made: Mapping[str, Product]
    _failed: Mapping[str, OtolithError]
    drawn_on: set[str] = field(default_factory=set)
    """`sources.NAME` for each source, and the name of each earlier stage."""

    def source(self, name: str, product: str, *kinds: type[Source]) -> Source:
        """A source's settings. If `kinds` are given, it must be one of them."""
        if name not in self._sources:
            raise SettingsError(
                f'{product}: there is no source "{name}". {nearest(name, self._sources)}'
            )
        self._draw(f"sources.{name}")
        source = self._sources[name]
        if kinds and not isinstance(source, kinds):
            wanted = quoted(kind.model_fields["kind"].default for kind in kinds)
            raise SettingsError(
                f'{product}: the source "{name}" is of kind "{getattr(source, "kind", "")}". '
                f"Name one of these kinds: {wanted}."
            )
        return source

    def records(self, name: str, product: str, *kinds: type[Source]) -> Records:
        """A source's records, with a new account in the ledger for `product`.

        Name the product `table/series`, as `indices/handline`. Open a source once a product,
        and account for every record.
        """
        self.source(name, product, *kinds)
        return self._warehouse.open(name, product, self.ledger)

    def fleet(self, name: str, product: str) -> Fleet:
        if name not in self.fleets:
            raise SettingsError(
                f'{product}: there is no fleet "{name}". {nearest(name, self.fleets)} '
                f'Give fleet = "NAME", or add it as [fleets.{name}], with kind = "survey" if it '
                "is one."
            )
        return self.fleets[name]

    def made_by(self, stage: str) -> Product:
        """The product of an earlier stage."""
        self._draw(stage)
        return self._made[stage]

    def _draw(self, name: str) -> None:
        self.drawn_on.add(name)
        if name in self._failed:
            raise self._failed[name]  # listed once, however many stages meet it


Build = Callable[..., Product]
"""A stage: from its section of the project file, and `Inputs`, to its product."""
