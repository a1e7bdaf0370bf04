"""MRIP's catch, trip and size files, with NOAA's own names for their columns."""

from collections.abc import Collection
from dataclasses import replace
from typing import ClassVar, Literal

from otolith.etl.recreational.source import RecreationalSource, Species
from otolith.schemas.contract import Column, Contract, measure
from otolith.schemas.settings import Filter, Name
from otolith.schemas.source import YEAR, Source

SinglePsu = Literal["certainty", "adjust", "average"]
RAW_COUNTS = ("claim_unadj", "harvest_unadj", "release_unadj")


def _code(name: str, meaning: str, *, nullable: bool = True) -> Column:
    return Column(name, "integer", meaning, nullable=nullable, minimum=0)


def _identifier(name: str, meaning: str, *, nullable: bool = True) -> Column:
    return Column(name, "string", meaning, nullable=nullable, identifier=True)


_DESIGN = (
    YEAR,
    Column("wave", "integer", "1 is January and February, and so on.", minimum=1, maximum=6),
    _code("month", "The month; 99 on a filler trip."),
    _code("sub_reg", "4 North Atlantic, 5 Mid-Atlantic, 6 South Atlantic, 7 Gulf."),
    _code("st", "The state's FIPS code.", nullable=False),
    _code("mode_fx", "3 shore, 4 headboat, 5 charter, 6 both of those, 7 private.", nullable=False),
    _code("area_x", "1 and 3 state ocean waters, 2 and 4 federal waters, 5 inland."),
    Column("kod", "string", "`wd` weekday, `we` weekend, `xx` filler.", nullable=True),
    _identifier("strat_id", "The sampling stratum.", nullable=False),
    _identifier("var_id", "The stratum for variances, where it is not `strat_id`."),
    _identifier("psu_id", "The sampling unit: a site and day.", nullable=False),
    _identifier("id_code", "The angler's trip."),
    _code("imp_rec", "1 if the record was borrowed from another year, as in 2020."),
)
_SPECIES = (
    _identifier("sp_code", "The species' ten-digit code. Empty if the trip caught nothing."),
    Column("common", "string", "The species' common name.", nullable=True),
)


class Microdata(Source):
    keeps_other_columns: ClassVar[bool] = False
    weight: ClassVar[str]
    """SQL for the number of trips or fish that a record stands for."""

    single_psu: SinglePsu = "certainty"
    """The variance of a stratum with one sampling unit. `certainty` is none, as in NOAA's
    programs; `adjust` is the unit's total squared; `average` is the mean of the other strata."""


class SpeciesMicrodata(Microdata):
    species: Species = ()
    """A common name or a ten-digit code; or a list of them, to be taken together."""
    trips: str | None = None
    """The `mrip_trips` source of the same waves, which gives each record `cnty` and `intsite`."""
    domain: tuple[Filter, ...] = ()
    """The stock's boundary. Like `filters`, but it may use `cnty` and `intsite`."""


class MripCatch(SpeciesMicrodata, RecreationalSource):
    """MRIP's catch files, `catch_YYYYW`, whole and as NOAA publishes them."""

    kind: Literal["mrip_catch"] = "mrip_catch"
    weight: ClassVar[str] = "coalesce(wp_catch, wp_int)"
    contract: ClassVar[Contract] = Contract(
        "mrip_catch",
        "A row for each interviewed trip and species.",
        (
            *_DESIGN,
            *_SPECIES,
            measure("wp_int", "The trip's weight."),
            measure("wp_catch", "The weight for catch, where it is not `wp_int`."),
            measure("claim", "Type A: landed, and seen by the sampler."),
            measure("harvest", "Type B1: dead, but not seen."),
            measure("release", "Type B2: released alive."),
            measure("landing", "A + B1. If absent, `claim` plus `harvest`."),
            measure("wgt_ab1", "The weight of A + B1, in kg."),
            measure("claim_unadj", "Type A as counted, before grouped catch was rescaled."),
            measure("harvest_unadj", "Type B1 as reported."),
            measure("release_unadj", "Type B2 as reported."),
        ),
    )

    member: str | None = "*catch*"
    """The files to read from a zip archive."""
    currency: Name
    """The calibration that the files' weights are on, such as `fes-2018`. They do not say.
    It takes the place of `{currency}` in `path`."""
    effort: str | None = None
    """An `mrip_estimates` source of effort by wave. Variances are then NOAA's own, which count
    the error in effort too."""

    def record_contract(self) -> Contract:
        """The raw counts serve only a table of trips, and there are millions of rows to read."""
        return self.without(() if self.trips else RAW_COUNTS)

    def without(self, names: Collection[str]) -> Contract:
        wanted = (column for column in self.contract.columns if column.name not in names)
        return replace(self.contract, columns=tuple(wanted))


class MripTrips(Microdata):
    """MRIP's trip files, `trip_YYYYW`."""

    kind: Literal["mrip_trips"] = "mrip_trips"
    weight: ClassVar[str] = "wp_int"
    contract: ClassVar[Contract] = Contract(
        "mrip_trips",
        "A row for each interviewed angler's trip.",
        (
            *_DESIGN,
            measure("wp_int", "The trip's weight."),
            _code("cnty", "The FIPS code of the county of the interview."),
            _code("intsite", "The site of the interview, within its county."),
            Column("prim1_common", "string", "The first target species.", nullable=True),
            Column("prim2_common", "string", "The second target species.", nullable=True),
            _identifier("prim1", "The code of the first target species."),
            _identifier("prim2", "The code of the second target species."),
            _identifier("leader", "The trip that holds the group's type A catch."),
            _identifier("prt_code", "The first trip of the party that fished together."),
            _code("cntrbtrs", "The anglers who contributed to the group's type A catch."),
            measure("hrsf", "Hours fished; 99.8 and 99.9 are unknown."),
            measure("ffdays12", "Days fished in the last year; 998 and 999 are unknown."),
        ),
    )

    member: str | None = "*trip*"
    """The files to read from a zip archive."""


class MripSizes(SpeciesMicrodata):
    """MRIP's size files, `size_YYYYW`."""

    kind: Literal["mrip_sizes"] = "mrip_sizes"
    weight: ClassVar[str] = "coalesce(wp_size, 0)"
    contract: ClassVar[Contract] = Contract(
        "mrip_sizes",
        "A row for each landed fish.",
        (
            *_DESIGN,
            *_SPECIES,
            measure("wp_size", "The number of landed fish that this one stands for."),
            measure("lngth", "Fork length, in mm."),
            _code("l_in_bin", "The length in whole inches, as NOAA bins it."),
            measure("wgt", "Whole weight, in kg."),
            _code("lngth_imp", "1 if the length was imputed."),
            _code("wgt_imp", "1 if the weight was imputed."),
        ),
    )

    member: str | None = "*size*"
    """The files to read from a zip archive."""
    imputed_lengths: Literal["keep", "set_aside"] | None = None
    """What compositions do with the lengths that NOAA imputed. They never count as samples."""
