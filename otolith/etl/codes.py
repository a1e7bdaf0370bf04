"""The codes in a source's text columns: one spelling for each, and none that labels a total."""

import re

import polars as pl

from otolith.etl.records import Records
from otolith.schemas.contract import LINE, Contract
from otolith.schemas.wording import counted
from otolith.sql.engine import identifier, identifiers, literal, literals

Codes = dict[str, dict[str, int] | None]
"""Each column's spellings and their numbers of records; None for prose or an identifier."""

_SAMPLE = 20_000
_MOST_CODES = 5_000
_TOTALS = ("total", "totals", "subtotal", "grand total")


def codes_in(records: Records, columns: set[str]) -> Codes:
    texts = [n for n, dtype in records.schema.items() if dtype == pl.String and n in columns]
    sample = records.query(f"SELECT {identifiers(texts or [LINE])} FROM records LIMIT {_SAMPLE}")

    def spellings(name: str) -> dict[str, int] | None:
        found = sample.group_by(name).len("_records")
        if found.height > _MOST_CODES:
            return None
        if sample.height == _SAMPLE:
            found = records.query(f"SELECT {identifier(name)}, count(*) FROM records GROUP BY 1")
        return dict(found.drop_nulls().iter_rows())

    return {name: spellings(name) for name in texts}


def with_one_spelling(records: Records, codes: Codes, contract: Contract) -> Records:
    """Codes that differ only in case, or as 07, 7 and 7.0, are one."""
    fixed = {column.name for column in contract.columns if column.identifier or column.choices}
    respelled = {}
    for name, spellings in codes.items():
        if spellings and name not in fixed and (variants := _variants(spellings)):
            cases = " ".join(f"WHEN {literal(a)} THEN {literal(b)}" for a, b in variants.items())
            respelled[name] = f"CASE {identifier(name)} {cases} ELSE {identifier(name)} END"
            message = (
                f'In "{name}", {counted(len(variants), "spelling")} that differed only in '
                "case, by leading zeros or by a last .0 took that of the same code elsewhere."
            )
            records.ledger.assume("spelling of codes", message)
    return records.derive(**respelled) if respelled else records


def _variants(spellings: dict[str, int]) -> dict[str, str]:
    """A code keeps its leading zeros, which a spreadsheet drops, and is else as most have it."""

    def rank(spelling: str) -> tuple[int, int, str]:
        return -len(re.sub(r"^(\d+)\.0$", r"\1", spelling)), -spellings[spelling], spelling

    usual: dict[str, str] = {}
    taken = {
        spelling: usual.setdefault(re.sub(r"^0*(\d+)(\.0)?$", r"\1", spelling.lower()), spelling)
        for spelling in sorted(spellings, key=rank)
    }
    return {spelling: code for spelling, code in taken.items() if spelling != code}


def warn_of_totals(records: Records, codes: Codes) -> None:
    """A spreadsheet's row of totals would be added to the rows that it sums."""
    labels = [way(word) for word in _TOTALS for way in (str.title, str.upper, str.lower)]
    tests = [
        f"{identifier(name)} IN ({literals(labels)})"
        for name, spellings in codes.items()
        if name != "length_type" and (spellings is None or spellings.keys() & labels)
    ]
    if tests and (place := records.first(" OR ".join(tests))):
        records.ledger.warn(
            "row of totals",
            f"{place}: this looks like a row of totals, and it is taken as a record. "
            "If it is one, remove it or set it aside with a filter.",
        )
