"""The contracts of the package's tables."""

from typing import get_args

import polars as pl

from otolith.schemas.contract import Column, Contract, Rule, measure
from otolith.schemas.stock import FleetKind
from otolith.schemas.units import Unit

QUANTITIES = ("landings", "discards", "dead_discards", "equilibrium_catch")
PARTITIONS = ("all", "retained", "discarded")
SEXES = ("all", "female", "male")
BASES = (
    *("numbers", "weight", "effort"),
    # The rest occur only in files imported from Stock Synthesis.
    *("spawning_output", "recruitment_multiplier", "spawning_output_by_recruitment"),
    *("recruits", "depletion", "parameter_deviation", "recruitment_deviation"),
)
ERRORS = ("lognormal", "lognormal_corrected", "normal", "truncated_normal", "student_t")


_FLEET = Column("fleet", "string", "A fleet in fleets.csv.")
_YEAR = Column("year", "integer", "The year; for a pooled observation, only a label.")
_MONTH = Column(
    "month", "number", "When: 1 is the start of the year and 7 its middle.", default=7.0, minimum=0
)
_SEX = Column("sex", "string", "The sex that the row describes.", default="all", choices=SEXES)
_AGE = Column("age", "integer", "Age in years; the last is a plus group.", minimum=0)
_LENGTH = Column("length", "number", "The bin's lower edge. End bins are open-ended.", minimum=0)
_REPLICATE = Column(
    "replicate", "integer", "Tells apart rows that repeat a key.", default=1, minimum=1
)
_AGEING_ERROR = Column("ageing_error", "string", "A definition in ageing_error.csv.", nullable=True)
_UNCERTAINTY = (
    measure("cv", "Coefficient of variation of the value."),
    Column("error", "string", "The error's distribution.", default="lognormal", choices=ERRORS),
    measure("se", "Standard error in the value's own units, where that is given and not a CV."),
    measure("df", "Degrees of freedom of a student_t error."),
)
_STANDING = (
    Column("period", "string", "A period in periods.csv, if the row pools years.", nullable=True),
    Column("confidential", "boolean", "Rests on too few contributors to publish.", default=False),
    Column("use", "boolean", "False keeps the row on show but out of the fit.", default=True),
)

FLEETS = Contract(
    "fleets",
    "Fisheries, sources of bycatch and surveys, in the order that models number them.",
    (
        _FLEET.but(meaning="The fleet's name."),
        Column("kind", "string", "What it is.", default="fishery", choices=get_args(FleetKind)),
        Column("area", "integer", "The model area that it works in.", default=1, minimum=1),
    ),
    key=("fleet",),
)

REMOVALS = Contract(
    "removals",
    "Landings and discards. A year with no row had none; an unknown amount is never written as 0.",
    (
        _FLEET,
        _YEAR.but(meaning="The year. Equilibrium catch takes the year before the first."),
        Column("season", "integer", "The season; 0 spreads it over all.", default=1, minimum=0),
        Column(
            "quantity",
            "string",
            "`discards` are all releases; `dead_discards` have release mortality applied.",
            choices=QUANTITIES,
        ),
        _REPLICATE,
        measure("value", "The amount. Empty if unknown, and then `use` is false."),
        Column(
            "unit",
            "string",
            "`fraction` is discards as a share of the total catch.",
            choices=(*get_args(Unit), "fraction"),
        ),
        *_UNCERTAINTY,
        Column("currency", "string", "The calibration of a recreational series.", nullable=True),
        Column("lower_bound", "boolean", "Withheld amounts are missing from it.", default=False),
        _MONTH.but(meaning="When, within the year, if a model asks.", default=None, nullable=True),
        *_STANDING,
    ),
    key=("fleet", "year", "season", "quantity", "replicate"),
    rules=(
        Rule(
            ~(
                (pl.col("quantity") == "discards").any().over("fleet", "year")
                & (pl.col("quantity") == "dead_discards")
            ),
            "the fleet has both discards and dead_discards in this year, which would count "
            "the dead fish twice. Keep one kind.",
        ),
        Rule(
            pl.col("value").is_not_null() | ~pl.col("use"),
            "the value is missing, and missing is never taken as zero. Fill it in, or set "
            "use to false.",
        ),
    ),
)

INDICES = Contract(
    "indices",
    "Indices of abundance or of effort.",
    (
        Column("index", "string", "The index's name."),
        _YEAR,
        _MONTH,
        Column("value", "number", "The index, on any scale."),
        *_UNCERTAINTY,
        _FLEET.but(meaning="The fleet whose selectivity the index has."),
        Column("basis", "string", "What the index is proportional to.", choices=BASES),
        *_STANDING,
    ),
    key=("index", "year", "month"),
    rules=(
        Rule(
            (pl.col("value") > 0) | ~pl.col("use") | (pl.col("error") == "normal"),
            "an index with lognormal error must be above 0. Remove the year, or set use to false.",
        ),
        Rule(
            (pl.coalesce("cv", "se", 0.0) > 0) | ~pl.col("use"),
            "an index needs a CV above 0. Give one, or set use to false.",
        ),
    ),
)

SAMPLE_KEY = ("fleet", "year", "month", "partition", "sex", "replicate")
"""The columns that tell one composition from another."""


def _composition(name: str, meaning: str, *bins: Column, extra: tuple[Column, ...]) -> Contract:
    """The last of `bins` is what the proportions run over."""
    sample = (*SAMPLE_KEY, *(column.name for column in bins[:-1]))
    both_sexes = [name for name in sample if name != "sex"]
    total = (
        pl.when("joint")
        .then(pl.col("proportion").sum().over(*both_sexes, "joint"))
        .otherwise(pl.col("proportion").sum().over(sample))
    )
    return Contract(
        name,
        meaning,
        (
            _FLEET,
            _YEAR,
            _MONTH,
            Column("partition", "string", "Which fish.", default="all", choices=PARTITIONS),
            _SEX,
            _REPLICATE,
            *bins,
            Column("proportion", "number", "Share of the fish, by number.", minimum=0, maximum=1),
            measure("se", "Standard error of the proportion."),
            measure("n_fish", "Fish in the sample."),
            measure("n_trips", "Trips in the sample."),
            Column("n_input", "number", "The sample size that a model uses.", minimum=0),
            Column("joint", "boolean", "Female and male rows sum to 1 together.", default=False),
            *extra,
            *_STANDING,
        ),
        key=(*sample, bins[-1].name),
        rules=(
            Rule(
                (total - 1).abs() <= 0.01,  # published proportions are rounded
                "the proportions of this composition do not sum to 1. Give shares, not counts "
                "or percentages, and include every bin.",
            ),
            Rule(
                pl.all_horizontal(pl.col("n_input", "use").n_unique().over(sample) == 1),
                "n_input and use must be the same on every row of one composition.",
            ),
        ),
    )


LENGTH_COMPS = _composition("length_comps", "Length compositions.", _LENGTH, extra=())
AGE_COMPS = _composition("age_comps", "Age compositions.", _AGE, extra=(_AGEING_ERROR,))
AGE_AT_LENGTH = _composition(
    "age_at_length",
    "Age compositions of the fish within a range of length bins.",
    _LENGTH.but(meaning="Lower edge of the first length bin."),
    _LENGTH.but(name="last_length", meaning="Lower edge of the last; the same for a single bin."),
    _AGE,
    extra=(_AGEING_ERROR,),
)

PERIODS = Contract(
    "periods",
    "The years behind an observation that pools several. It is compared with their weighted mean.",
    (
        Column("series", "string", "The table and the fleet or index, as `age_comps/gillnet`."),
        Column("period", "string", "The name in the observation's `period` column."),
        _YEAR.but(meaning="A year that is pooled."),
        _MONTH,
        Column("weight", "number", "Its weight, on any scale.", minimum=0),
    ),
    key=("series", "period", "year", "month"),
)

LIFE_HISTORY = Contract(
    "life_history",
    "Life history at age. Sizes are at mid-year.",
    (
        _SEX,
        _AGE,
        measure("length", "Mean length."),
        measure("length_cv", "Coefficient of variation of length."),
        measure("weight_kg", "Whole weight in the population."),
        measure("landed_weight_kg", "Whole weight of landed fish, if not `weight_kg`."),
        measure("female_weight_kg", "Whole weight of females, if not `weight_kg`."),
        measure("natural_mortality", "M, per year."),
        measure("proportion_female", "Share of the fish that are female.", 1),
        measure("maturity_female", "Share of females that are mature.", 1),
        measure("maturity_male", "Share of males that are mature.", 1),
        measure("fecundity", "Eggs in one batch from a mature female."),
        measure("batches", "Batches a year; 1 if empty."),
    ),
    key=("sex", "age"),
)

AGEING_ERROR = Contract(
    "ageing_error",
    "The chance of each read age, given the true age.",
    (
        Column("definition", "string", "The name in a composition's `ageing_error` column."),
        _AGE.but(name="true_age"),
        _AGE.but(name="read_age"),
        Column("probability", "number", "Sums to 1 over read ages.", minimum=0, maximum=1),
        measure("mean", "Mean read age, if the error is normal: true age + 0.5 when unbiased."),
        measure("sd", "Standard deviation of the read age, if the error is normal."),
    ),
    key=("definition", "true_age", "read_age"),
    rules=(
        Rule(
            (pl.col("probability").sum().over("definition", "true_age") - 1).abs() <= 0.01,
            "the probabilities for this true age do not sum to 1. Are the two ages swapped?",
        ),
    ),
)

TABLES = {
    contract.name: contract
    for contract in (
        FLEETS,
        REMOVALS,
        INDICES,
        LENGTH_COMPS,
        AGE_COMPS,
        AGE_AT_LENGTH,
        PERIODS,
        LIFE_HISTORY,
        AGEING_ERROR,
    )
}
