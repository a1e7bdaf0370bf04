"""What the records were drawn from, to compare an assessment with."""

import polars as pl

from otolith.examples.simulator import stock as true
from otolith.examples.simulator.stock import AGES, LENGTHS, YEARS, Floats, Stock


def truth_tables(stock: Stock) -> dict[str, pl.DataFrame]:
    landed = {fleet: at_age for (fleet, what), at_age in stock.catch.items() if what == "landings"}
    key = true.LENGTH_GIVEN_AGE.mean(axis=0).T
    indices = {"handline": stock.handline_biomass, "survey": stock.survey_numbers.sum(axis=1)}
    return {
        "time_series": pl.DataFrame(
            {"year": YEARS, "ssb": stock.ssb, "recruits": stock.numbers[:, 0], "f": stock.apical_f}
        ),
        "removals": pl.concat(_removals(stock, *stream) for stream in stock.catch),
        "indices": pl.concat(
            pl.DataFrame({"index": name, "year": YEARS, "value": values / values.mean()})
            for name, values in indices.items()
        ),
        "length_comps": _shares(
            {f: n @ key for f, n in landed.items()}, pl.Series("length", LENGTHS)
        ),
        "age_comps": _shares(landed | {"survey": stock.survey_numbers}, pl.Series("age", AGES)),
        "life_history": pl.DataFrame(
            {
                "age": AGES,
                "length": true.mean_length(AGES + 0.5),
                "weight_kg": true.WEIGHT_AT_AGE,
                "natural_mortality": true.NATURAL_MORTALITY,
                "maturity_female": true.MATURITY,
            }
        ),
        "parameters": _parameters(),
    }


def _removals(stock: Stock, fleet: str, quantity: str) -> pl.DataFrame:
    weighed = quantity == "landings" and fleet != "recreational"
    value = stock.pounds(fleet) if weighed else stock.catch[fleet, quantity].sum(axis=1)
    unit = "lb" if weighed else "fish"
    return pl.DataFrame(
        {"fleet": fleet, "year": YEARS, "quantity": quantity, "value": value, "unit": unit}
    )


def _shares(numbers: dict[str, Floats], bins: pl.Series) -> pl.DataFrame:
    grid = pl.DataFrame({"year": YEARS}).join(bins.to_frame(), how="cross").sort(pl.all())
    return pl.concat(
        grid.select(
            pl.lit(fleet).alias("fleet"),
            pl.all(),
            proportion=(fish / fish.sum(axis=1, keepdims=True)).ravel().round(8),
        )
        for fleet, fish in numbers.items()
    )


def _parameters() -> pl.DataFrame:
    values = {
        "linf": true.LINF,
        "k": true.K,
        "t0": true.T0,
        "length_cv": true.LENGTH_CV,
        "weight_a": true.WEIGHT_A,
        "weight_b": true.WEIGHT_B,
        "maturity_a50": true.MATURITY_A50,
        "r0": true.R0,
        "steepness": true.STEEPNESS,
        "recruitment_sd": true.RECRUITMENT_SD,
    }
    return pl.DataFrame({"parameter": list(values), "value": list(values.values())})
