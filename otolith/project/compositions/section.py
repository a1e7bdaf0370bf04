"""`[[length_comps]]` and `[[age_comps]]`."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from otolith.compositions.compose import Composed
from otolith.etl.prepared import AnnualSource
from otolith.etl.recreational.microdata import MripSizes
from otolith.etl.samples.sources import HaulsSource, SamplesSource
from otolith.package.contents import series_name
from otolith.project.compositions.prepared import Entry, from_prepared
from otolith.project.compositions.samples import Readings, Sampled
from otolith.project.compositions.settings import AgeComposition, CompositionsSection
from otolith.project.inputs import Inputs
from otolith.project.life_history.samples import SampleSources, headed
from otolith.schemas.errors import Problems
from otolith.schemas.ledger import Entry as LedgerEntry
from otolith.schemas.product import Product
from otolith.schemas.source import Source

__all__ = ["SOURCES", "CompositionsSection", "build_compositions"]

SOURCES: tuple[type[Source], ...] = (SamplesSource, HaulsSource)
_WHICH = ("fleet", "partition", "sex", "year", "month")
_SAMPLE = ("n_fish", "n_trips", "n_input", "share_sampled", "share_aged", "period", "use")


def build_compositions(section: CompositionsSection, inputs: Inputs) -> Product:
    problems, jobs, made = Problems(), [], []
    sources, readings = SampleSources(inputs), Readings()
    # One entry is worked out while the next is read. Their accounts join the ledger in order.
    with ThreadPoolExecutor(2) as pool:
        for product, entry in _named([*section.length_comps, *section.age_comps]):
            sampled = Sampled(entry, section.compositions, product, sources, readings)
            with problems.gathered(), headed(product):
                account: list[LedgerEntry] = []
                jobs.append((product, entry, account, pool.submit(_read(sampled, account))))
    for product, entry, account, job in jobs:
        with problems.gathered(), headed(product):
            composed = job.result()
            inputs.ledger.entries.extend(account)
            if entry.why:
                ledger = inputs.ledger.about(product=product)
                ledger.assume("method", f"{composed.method}.", why=entry.why)
            made.append(_product(composed, entry))
    problems.raise_any()
    combined = Product.combined(made)
    _warn_of_double_use(combined, inputs)
    return combined


def _table(entry: Entry) -> str:
    if not isinstance(entry, AgeComposition):
        return "length_comps"
    return "age_at_length" if entry.method == "conditional" else "age_comps"


def _named(entries: list[Entry]) -> Iterator[tuple[str, Entry]]:
    """Each entry, and what the ledger calls it."""
    seen = Counter[str]()
    for entry in entries:
        product = series_name(_table(entry), entry.fleet)
        product += f"/{entry.partition}" * (entry.partition != "all")
        seen[product] += 1
        yield product + f"/{seen[product]}" * (seen[product] > 1), entry


def _read(sampled: Sampled, account: list[LedgerEntry]) -> Callable[[], Composed]:
    entry, product, inputs = sampled.entry, sampled.product, sampled.sources.inputs
    inputs.fleet(entry.fleet, product)
    source = inputs.source(entry.source, product, SamplesSource, MripSizes, AnnualSource)
    if isinstance(source, AnnualSource):
        composed = from_prepared(inputs.records(entry.source, product), entry, inputs.stock)
        return lambda: composed
    return sampled.read(account)


def _product(composed: Composed, entry: Entry) -> Product:
    name, of = _table(entry), "age" if isinstance(entry, AgeComposition) else "length"
    period = pl.col("period") + f" {entry.partition}" * (entry.partition != "all")
    whose = {"fleet": pl.lit(entry.fleet), "partition": pl.lit(entry.partition)}
    table = composed.table.with_columns(
        period, pl.col("use") & entry.use, month=float(entry.month), **whose
    )
    if "sex" not in table:
        table = table.with_columns(sex=pl.lit("all"))
    if isinstance(entry, AgeComposition):
        table = table.with_columns(ageing_error=pl.lit(entry.ageing_error, pl.String))
    periods = composed.periods.with_columns(
        period, series=pl.lit(series_name(name, entry.fleet)), month=float(entry.month)
    )
    if name == "age_at_length":
        return Product({name: table.with_columns(last_length="length"), "periods": periods})
    keys: list[pl.Expr | str] = [pl.lit(name).alias("table"), *_WHICH]
    sample = [column for column in (*_SAMPLE, "confidential") if column in table]
    details = {
        "composition_samples": table.select(*keys, *sample, method=pl.lit(composed.method)).unique(
            maintain_order=True
        )
    }
    if "nominal" in table:
        columns = ("proportion", "nominal", "number", "confidential")
        details[f"catch_at_{of}"] = table.select(*_WHICH, of, *columns)
    if composed.strata is not None:
        details["composition_strata"] = composed.strata.select(
            keys[0], *(value.alias(key) for key, value in whose.items()), pl.all()
        )
    return Product({name: table, "periods": periods}, details)


def _warn_of_double_use(product: Product, inputs: Inputs) -> None:
    if "age_comps" in product.tables and "age_at_length" in product.tables:
        marginal, conditional = (
            product.tables[name].filter("use").select("fleet", "partition", "year").unique()
            for name in ("age_comps", "age_at_length")
        )
        for fleet in marginal.join(conditional, on=marginal.columns)["fleet"].unique().sort():
            inputs.ledger.about(product=series_name("age_comps", fleet)).warn(
                "ages used twice",
                "these ages are also given at length, so a model would count them twice. "
                "Set use = false on one of the two.",
            )
