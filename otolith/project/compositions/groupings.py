"""Columns such as a region or a season, made alike in samples, landings and hauls."""

from collections.abc import Mapping

from otolith.compositions.strata import code
from otolith.etl.records import Records
from otolith.project.compositions.settings import Grouping
from otolith.schemas.errors import SettingsError
from otolith.schemas.source import column_name
from otolith.schemas.wording import quoted
from otolith.sql.engine import identifier, literal


def with_groupings(
    records: Records, groupings: Mapping[str, Grouping], wanted: tuple[str, ...]
) -> Records:
    for name, grouping in groupings.items():
        if column_name(name) not in map(column_name, wanted):
            continue
        column = identifier(records.column(grouping.column))
        groups = {code(each): group for group, codes in grouping.groups.items() for each in codes}
        found = records.query(f"SELECT DISTINCT {column} FROM records ORDER BY 1").to_series()
        if unlisted := [each for each in found.drop_nulls() if code(each) not in groups]:
            raise SettingsError(
                f"{records.name} has {quoted(unlisted)} in {column}, which is in none of the "
                f"groups of compositions.groupings.{name}. Add it to one."
            )
        cases = "".join(
            f" WHEN {column} = {literal(each)} THEN {literal(groups[code(each)])}"
            for each in found.drop_nulls()
        )
        records = records.derive(**{column_name(name): f"CASE WHEN false THEN ''{cases} END"})
    return records
