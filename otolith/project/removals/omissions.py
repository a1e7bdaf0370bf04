"""What the entries of `[[removals]]` leave out. Forgotten catch looks like a healthier stock."""

from collections.abc import Mapping

from otolith.etl.series.series import Series
from otolith.project.inputs import Inputs
from otolith.project.removals.plan import Part, Plan
from otolith.project.removals.settings import RemovalsSection
from otolith.project.removals.sources import AnnualSupplier
from otolith.schemas.source import column_name
from otolith.schemas.wording import quoted, spans


def note_series_left(
    section: RemovalsSection, inputs: Inputs, plan: Plan, parts: list[Part], working: list[Part]
) -> None:
    """Warn of the fleets, quantities and columns of a source that no entry takes."""
    for names in dict.fromkeys(part.recipe.source for part in parts if part.recipe.source):
        first = next(part for part in parts if part.recipe.source == names)
        takers = [p for p in (*parts, *working) if set(p.recipe.source or ()) & set(names)]
        supplier = plan.supplier(first.recipe, first.key)
        if isinstance(supplier, AnnualSupplier):
            left = _columns_left(inputs, names[0], [*parts, *working])
        else:
            left = [
                f"{fleet}/{quantity}"
                for fleet, quantity in (supplier.held() if supplier else [])
                if not any(p.fleet in (None, fleet) and p.quantity == quantity for p in takers)
            ]
        ledger = inputs.ledger.about(source=", ".join(names))
        for excuse in (each for each in section.left_out if each.source in names):
            meant = set(map(column_name, excuse.series))
            excused = [s for s in left if meant & set(map(column_name, (s, *s.split("/"))))]
            left = [series for series in left if series not in excused]
            if excused:
                ledger.assume("left out", f"{quoted(excused)}: left out.", why=excuse.why)
        if left:
            ledger.warn(
                "series not used",
                f"no entry of [[removals]] takes {quoted(left)}. Add one, or give the reason in "
                "a [[left_out]] with source, series and why.",
            )


def _columns_left(inputs: Inputs, source: str, parts: list[Part]) -> list[str]:
    taken = {"year"}
    for recipe in (part.recipe for part in parts):
        if recipe.source == (source,):
            taken |= set(recipe.column or ())
        if source == (recipe.error_source or (recipe.source or [None])[0]):
            taken |= {recipe.cv_column or recipe.log_se_column or "year"}
    schema = inputs.records(source, "removals").schema
    numbers = [name for name, dtype in schema.items() if dtype.is_float()]
    return [name for name in numbers if name not in map(column_name, taken)]


def note_years_left(inputs: Inputs, parts: list[Part], finished: Mapping[str, Series]) -> None:
    """The stock's years before a series begins and after it ends count as having no removals.

    That is a warning where the files themselves stop short, as when one is missing. Discards and
    prepared tables often begin late, so for them only the last years are.
    """
    for name in dict.fromkeys(part.total for part in parts):
        series, years = finished[name], finished[name].rows["year"].to_list()
        absent = [y for y in inputs.stock.all_years if not years[0] <= y <= years[-1]]
        if not absent or series.period or series.quantity == "equilibrium_catch":
            continue
        ledger = inputs.ledger.about(product=f"removals/{name}")
        sources = sorted({n for p in parts if p.total == name for n in p.recipe.source or ()})
        ends = "SELECT unnest([min(year), max(year)]) FROM records"
        held = [
            y for n in sources for (y,) in inputs.records(n, "removals").query(ends).rows() if y
        ]
        prepared = any(p.recipe.column for p in parts if p.total == name)
        from_the_start = series.quantity == "landings" and not prepared
        beyond = [
            year
            for year in (absent if held else [])
            if year > max(held) or (year < min(held) and from_the_start)
        ]
        if beyond:
            inputs.ledger.about(source=", ".join(sources)).warn(
                "years beyond the files",
                f"there are no records of {spans(beyond)}, which is taken to mean no "
                'removals. Add the files, or a step such as "fill_zero" or "fill_mean".',
            )
        if rest := set(absent) - set(beyond):
            ledger.assume("no removals", f"There are taken to be none in {spans(rest)}.")


def warn_of_currencies(inputs: Inputs, parts: list[Part], finished: Mapping[str, Series]) -> None:
    """A model adds its fleets, and a series with no currency is passed over by a calibration."""
    currencies = sorted({c for part in parts if (c := finished[part.total].currency)})
    if len(currencies) > 1:
        inputs.ledger.warn(
            "unlike currencies",
            f"the removals are in the currencies {quoted(currencies)}, and a model would add "
            "them. Declare a [[calibrations]] between them and set currency under [recreational].",
        )
    for part in (part for part in parts if part.recipe.column and not part.recipe.currency):
        own = (finished[other.total].currency for other in parts if other.fleet == part.fleet)
        if any(own) or inputs.fleets[str(part.fleet)].modes:
            inputs.ledger.about(product=part.product).warn(
                "no currency",
                f"{part.fleet} is recreational, but {part.key} has no currency, so no calibration "
                'converts it. Declare one, as currency = "fes-2018", or "none" for a census.',
            )
