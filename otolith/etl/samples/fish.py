"""A source's records as fish: one length, weight, age and size limit each."""

from dataclasses import dataclass, replace
from typing import Literal

from otolith.etl.records import Records
from otolith.etl.samples import dates, plausibility
from otolith.etl.samples.lengths import COLUMNS, read_lengths
from otolith.etl.samples.sources import SamplesSource
from otolith.schemas.errors import DataError
from otolith.schemas.units import LengthType, LengthUnit, factor
from otolith.schemas.wording import quoted
from otolith.sql.engine import literal, literals

_CODES = {"sex": "sexes", "maturity": "maturities", "disposition": "dispositions"}


@dataclass(frozen=True)
class Measures:
    """How to read a source's fish. It is worked out once, and serves every product."""

    source: SamplesSource
    columns: dict[str, str]
    """SQL over the source's own columns."""
    screen: tuple[str, str] | None
    """SQL that is true for fish that pass, and the rule's name."""

    def fish(self, records: Records) -> Records:
        """The records that pass the screen, with each of `columns` added or replaced."""
        if self.screen and self.source.condition_screen:
            passes, rule = self.screen
            records = records.where(passes, rule=rule, why=self.source.condition_screen.why)
        return records.derive(**self.columns)


def measure(records: Records, unit: LengthUnit | None, kind: LengthType | None) -> Measures:
    """Check a whole source, and work out how to have its lengths in `unit` and of type `kind`."""
    source = records.source
    assert isinstance(source, SamplesSource)
    records = replace(records, ledger=records.ledger.about(product=None))
    lengths = read_lengths(records, source, unit, kind)
    length, weight = lengths.sql, "nullif(weight, 0)"
    kg = condition = "NULL::DOUBLE"
    if source.weight_unit:
        kg = f"({weight} * {literal(factor(source.weight_unit, 'kg'))})"
        if lengths.unit:
            condition = f"(1e5 * {kg} / pow({length} * {literal(factor(lengths.unit, 'cm'))}, 3))"
    if source.length_range:
        own = source.length_unit
        scale = factor(own, lengths.unit) if own and lengths.unit else 1
        shortest, longest = (scale * end for end in sorted(source.length_range))
        plausibility.refuse_outside(records, length, shortest, longest)
    else:
        plausibility.refuse_mixed_units(records, length, condition)
    plausibility.warn_of_codes(records, (*COLUMNS, "age", "rings", "fractional_age"))
    screen = _screen(records, source, condition)
    passing = replace(records, sql=f"FROM ({records.sql}) WHERE {screen[0]}") if screen else records
    plausibility.warn_of_weights(passing, length, weight, condition)
    age = dates.calendar_age(records, source)
    columns = {
        "length": length,
        "weight_kg": kg,
        "age": age,
        "fractional_age": dates.fractional_age(records, source, age),
        "_undated": f"fractional_age IS NULL AND month IS NULL AND {age} % 1 = 0",
        "min_size": dates.size_limit(records, source, lengths),
        "frequency": _frequency(records),
    }
    return Measures(source, columns, screen)


def decoded(records: Records, column: Literal["sex", "maturity", "disposition"]) -> Records:
    """Replace the file's codes by their meanings, and those for unknown by nothing."""
    key = _CODES[column]
    classes = getattr(records.source, key)
    # The user's own lists come last, so that they take a code from a default list.
    order = sorted(classes, key=lambda pair: pair[0] in classes.model_fields_set)
    meanings = {code.strip().upper(): name for name, codes in order for code in codes}
    found = records.query(f"SELECT DISTINCT {column} FROM records ORDER BY 1")[column].drop_nulls()
    if unlisted := [code for code in found if code.strip().upper() not in meanings]:
        lists = f"{{ {' = [...], '.join(name for name, _ in classes)} = [...] }}"
        raise DataError(
            f'{records.first(f"{column} IN ({literals(unlisted)})")}: "{column}" is '
            f"{quoted(unlisted, 30)}, which the settings do not list.\nPut each in a list: "
            f"{plausibility.setting(records, key, lists)}."
        )
    cases = "".join(
        f" WHEN {column} = {literal(code)} THEN {literal(meanings[code.strip().upper()])}"
        for code in found
    )
    return records.derive(**{column: f"nullif(CASE WHEN false THEN ''{cases} END, 'unknown')"})


def with_sex(records: Records) -> Records:
    """Decode `sex`. A fish is changing sex if either its sex or its stage says so."""
    assert isinstance(records.source, SamplesSource)
    labels = literals(label.strip().upper() for label in records.source.maturities.transitional)
    sex = f"CASE WHEN code(maturity) IN ({labels}) THEN 'transitional' ELSE sex END"
    return decoded(records, "sex").derive(sex=sex)


def of_legal_size(records: Records) -> Records:
    # A fish at the limit stays legal through the rounding of a conversion.
    legal = "(length * (1 + 1e-5) < min_size) IS NOT TRUE"
    return records.where(legal, rule="below the size limit")


def _screen(records: Records, source: SamplesSource, condition: str) -> tuple[str, str] | None:
    if source.condition_screen is None:
        return None
    if not records.first(f"{condition} IS NOT NULL"):
        raise DataError(
            f"[sources.{records.name}]: condition_screen needs fish with both a length and a "
            "weight. Name those columns, and set length_unit and weight_unit."
        )
    low, high = plausibility.condition_limits(records, condition, source.condition_screen)
    passes = f"({condition} BETWEEN {literal(low)} AND {literal(high)}) IS NOT FALSE"
    return passes, f"condition factor outside {low:.3g} to {high:.3g}"


def _frequency(records: Records) -> str:
    if not records.has("frequency"):
        return "1::DOUBLE"
    if place := records.first("frequency IS NULL"):
        raise DataError(f'{place}: "frequency" is empty. Give the number of fish in the row.')
    return "frequency"
