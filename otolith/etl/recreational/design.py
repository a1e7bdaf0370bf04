"""Totals and variances under MRIP's stratified, clustered design.

With t the weighted sum in a sampling unit (zero if it has nothing in the domain) and n the
units in a stratum, the variance is the sum over strata of n / (n - 1) * sum((t - mean(t))^2).
"""

from collections.abc import Mapping, Sequence

import polars as pl

from otolith.etl.records import Records
from otolith.etl.recreational.microdata import Microdata, SpeciesMicrodata
from otolith.etl.warehouse import rows_view
from otolith.schemas.errors import DataError
from otolith.schemas.wording import counted, listing
from otolith.sql.engine import identifier, identifiers, literals, query


def _stratum(records: Records | None = None) -> str:
    year = "calendar_year" if records and "calendar_year" in records.schema else "year"
    return f"hash({year}, coalesce(var_id, strat_id))"


def _columns(names: Sequence[str]) -> str:
    return "".join(f"{identifier(name)}, " for name in names)


def as_read(records: Records) -> str:
    """SQL for the source's whole files, before any filter, the source's own included."""
    return f"(FROM {identifier(rows_view(records.name))} WHERE _faults IS NULL)"


class Design:
    """The sampling design of the `records` that a set of domains is drawn from.

    Sampling units are counted in the files as read, so no filter can change their number.
    """

    def __init__(self, records: Records) -> None:
        assert isinstance(records.source, Microdata)
        self._source = records.source
        self._strata = identifier(f"{records.name} strata")
        fishless = "sp_code IS NULL AND common IS NULL" if "common" in records.schema else "true"
        strata = query(
            "recreational/strata", rows=as_read(records), stratum=_stratum(), fishless=fishless
        )
        records.connection.execute(f"CREATE TEMP TABLE IF NOT EXISTS {self._strata} AS {strata}")
        self._check_files(records)
        self._inflation = self._state_single_unit_rule(records)

    def totals(
        self,
        records: Records,
        variables: Mapping[str, str],
        by: Sequence[str],
        *,
        whole: Sequence[str] | None = None,
    ) -> pl.DataFrame:
        """The `by` columns, `variable`, `total` and `variance`. Each variable is SQL.

        Domains that share sampling units are correlated, so their variances do not add. Give
        `whole`, some of the `by` columns, to get each domain's share of the variance of a whole.
        """
        if whole is None:
            table = self._run("totals", records, variables, by=_columns(by))
        else:
            table = self._run("shares", records, variables, by=_columns(by), whole=_columns(whole))
        return table.with_columns(pl.col("variance") * self._inflation)

    def rates(
        self, records: Records, variables: Mapping[str, str], cell: Sequence[str], by: Sequence[str]
    ) -> pl.DataFrame:
        """The mean `rate` per trip in each `cell`, and its `rate_variance`, split up by `by`."""
        table = self._run(
            "catch_rates",
            records,
            variables,
            by=_columns(by),
            cell=identifiers(cell),
            rows=f"(SELECT *, year AS calendar_year FROM {as_read(records)})",
            weight=self._source.weight,
        )
        return table.with_columns(pl.col("rate_variance") * self._inflation)

    def _run(
        self, name: str, records: Records, variables: Mapping[str, str], **fragments: str
    ) -> pl.DataFrame:
        # The mark keeps a variable's name apart from those of the columns.
        marked = {identifier(f"={variable}"): sql for variable, sql in variables.items()}
        sums = [
            f"coalesce(stable_sum({self._source.weight} * ({sql})), 0) AS {variable}"
            for variable, sql in marked.items()
        ]
        sql = query(
            f"recreational/{name}",
            stratum=_stratum(records),
            strata=self._strata,
            sums=", ".join(sums),
            variables=", ".join(marked),
            names=literals(f"={variable}" for variable in variables),
            totals=", ".join(f"stable_sum({variable})" for variable in marked),
            squares=", ".join(f"stable_sum({variable} * {variable})" for variable in marked),
            adjust=str(self._source.single_psu == "adjust"),
            **fragments,
        )
        return records.query(sql).with_columns(pl.col("variable").str.slice(1))

    def _check_files(self, records: Records) -> None:
        twice = records.query(
            f"SELECT DISTINCT list_sort(files) FROM {self._strata} WHERE repeated ORDER BY ALL"
        )
        if twice.height:
            raise DataError(
                *(
                    f"{listing(files)} hold the same strata of one wave, which would be counted "
                    "twice. Keep one release of each wave."
                    for files in twice.to_series().to_list()
                )
            )
        cut = records.query(
            f"""SELECT file FROM (SELECT unnest(files) AS file, fishless FROM {self._strata})
            GROUP BY file HAVING NOT bool_or(fishless) ORDER BY file"""
        )
        if cut.height and isinstance(self._source, SpeciesMicrodata):
            records.ledger.warn(
                "files cut by species",
                f"no trip without fish is in {listing(cut['file'], 4)}, though NOAA's files list "
                "them. If rows were removed, sampling units are missing and the standard errors "
                "are too small. Use the whole files.",
            )

    def _state_single_unit_rule(self, records: Records) -> float:
        """What the rule multiplies variances by."""
        strata, single = records.query(
            f"""SELECT count(*), count(*) FILTER (n = 1) FROM {self._strata}
            WHERE stratum IN (SELECT {_stratum(records)} FROM records)"""
        ).row(0)
        if not single:
            return 1.0
        rule = self._source.single_psu
        if rule == "average" and single == strata:
            raise DataError(
                f"{records.about}: every stratum has one sampling unit, so there is no average "
                'variance to borrow. Set single_psu = "adjust".'
            )
        effect = {
            "certainty": "add no variance",
            "adjust": "each add their total, squared, to the variance",
            "average": "each add the mean variance of the other strata",
        }
        records.ledger.assume(
            "single sampling unit",
            f"Strata with one sampling unit ({single:,} of {counted(strata, 'stratum', 'strata')}) "
            f"keep their catch and {effect[rule]}.",
        )
        return float(strata / (strata - single)) if rule == "average" else 1.0
