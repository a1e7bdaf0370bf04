"""Sources of landings that overlap: in each state and calendar year, one of them stands for all."""

from collections.abc import Sequence

import polars as pl

from otolith.etl.commercial.sources import Precedence
from otolith.etl.recreational.codes import SPELLINGS, within
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger
from otolith.schemas.wording import listing, quoted, spans

# Not numbers: NMFS's codes for the states are not the FIPS codes that MRIP uses.
_NAMES = {spelling: name for spelling, name in SPELLINGS["state"].items() if not spelling.isdigit()}
_PLACE, _SOURCE = pl.col("place"), pl.col("source")


def with_precedence(
    cells: pl.DataFrame, names: list[str], precedence: Sequence[Precedence], ledger: Ledger
) -> pl.DataFrame:
    """Add `place`, the state in one spelling; and `chosen`, true for the source that a rule names
    there, or else for the first that has records."""
    cells = cells.with_columns(place=pl.col("state").replace(_NAMES))
    if len(names) == 1:
        return cells.with_columns(chosen=True)
    # Sources begin and end with calendar years, so one fishing year may need two of them.
    cells = cells.with_columns(
        period="year" if cells["calendar_year"].has_nulls() else "calendar_year"
    )
    _check_states(cells, ledger)
    cells, place = _with_one_florida(cells, ledger), ("period", "place")
    rank = _SOURCE.replace_strict({name: n for n, name in enumerate(names)})
    winner = _SOURCE.sort_by(rank).first().over(place)
    cells = cells.with_columns(winner=winner, why=pl.lit(None, pl.String))
    for rule in reversed([rule for rule in precedence if rule.source in names]):
        meets = pl.col("period").is_between(*rule.years) if rule.years else pl.lit(True)
        if states := [state.strip().upper() for state in rule.states]:
            meets &= _PLACE.is_in(within(_NAMES.get(state, state) for state in states))
        if cells.filter(meets).is_empty():
            ledger.warn("precedence", f"no records meet the precedence given to {rule.source}.")
        cells = cells.with_columns(
            winner=pl.when(meets).then(pl.lit(rule.source)).otherwise("winner"),
            why=pl.when(meets).then(pl.lit(rule.why)).otherwise("why"),
        )
    cells = cells.with_columns(chosen=pl.col("winner") == _SOURCE)
    landed = pl.col("landed")
    kept = landed.filter(pl.col("chosen")).sum().over(place)
    doubt = (
        pl.when(~pl.col("chosen").any().over(place))
        .then(pl.lit(", but has no records there"))
        .when(2 * kept < landed.sum().over(*place, "source"))
        .then(pl.lit(", but has under half of its landings there"))
    )
    losers = cells.with_columns(doubt=doubt).filter(~pl.col("chosen"))
    groups = losers.group_by("winner", "source", "place", "why", "doubt", maintain_order=True)
    for (chosen, source, state, why, doubtful), found in groups:
        message = (
            f"{chosen} stands in place of {source} in {state or 'all states'}, "
            f"{spans(found['period'])}{doubtful or ''}."
        )
        (ledger.warn if doubtful else ledger.assume)("precedence", message, why=why)
    return cells


def _check_states(cells: pl.DataFrame, ledger: Ledger) -> None:
    """Records with no state, or an unknown one, may be the same landings as another source's."""
    shared = cells.filter(_SOURCE.n_unique().over("period") > 1)
    mixed = shared.filter(_PLACE.is_not_null().any().over("period"), _PLACE.is_null())
    if mixed.height:
        raise DataError(
            f"Records in {listing(mixed['source'].unique().sort())} have no state in "
            f"{spans(mixed['period'])}, so their overlap with other sources is not known. Map a "
            '`state`, give constants = { state = "..." }, or part the years with filters.'
        )
    strange = shared.filter(
        ~_PLACE.is_in(list(_NAMES.values())), _SOURCE.n_unique().over("place") == 1
    )
    for (source,), rows in strange.group_by("source", maintain_order=True):
        ledger.warn(
            "unknown states",
            f"only {source} has the states {quoted(rows['place'].unique().sort())}, so those "
            "landings are added to the other sources'. If another spells them differently, they "
            "are counted twice: use postal codes or names.",
        )


def _with_one_florida(cells: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """In a year when one source has Florida whole and another has it by coast, it is one state."""
    whole, coast = _PLACE == "FL", _PLACE.is_in(["FLE", "FLW"])
    rivals = _SOURCE.filter(whole | coast).n_unique() > 1
    joined = coast & (whole.any() & rivals).over("period")
    if (years := cells.filter(joined)["period"]).len():
        ledger.warn(
            "Florida's coasts",
            f"in {spans(years)}, one source has Florida by coast and another has it whole, so one "
            "of them stands for both coasts. If that is wrong, give the states as FLE and FLW.",
        )
    return cells.with_columns(place=pl.when(joined).then(pl.lit("FL")).otherwise(_PLACE))
