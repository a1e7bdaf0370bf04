"""The workshop example against the truth that its simulator saved."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import otolith
from otolith.schemas.errors import SettingsError


def log_error(estimate, truth):
    return ((estimate / truth).log() ** 2).mean() ** 0.5


def test_it_is_labelled_as_simulated(workshop):
    assert workshop.package.stock.simulated


def test_removals_are_the_true_ones_within_their_sampling_error(workshop):
    true = workshop.truth["removals"].rename({"value": "true"})
    both = workshop.package["removals"].join(true, on=["fleet", "year", "quantity", "unit"])
    assert both.height == true.height
    observed = both.filter(pl.col("year") >= 2002)  # earlier handline releases are borrowed
    for (fleet, quantity), rows in observed.group_by("fleet", "quantity"):
        census = quantity == "landings" and fleet != "recreational"
        assert rows["value"].sum() == pytest.approx(rows["true"].sum(), rel=0.01 if census else 0.1)


def test_the_standardized_index_is_nearer_the_truth_than_the_nominal(workshop):
    true = workshop.truth["indices"].filter(index="handline")["value"]
    standardized = workshop.package["indices"].filter(index="handline")["value"]
    nominal = workshop.details["index_estimates"].filter(index="handline")["nominal_index"]
    assert log_error(standardized, true) < 0.1
    assert log_error(nominal, true) > 2 * log_error(standardized, true)


@pytest.mark.parametrize("fleet", ["handline", "longline"])
@pytest.mark.parametrize(
    ("column", "binned"),
    [("age", pl.col("age").clip(1, 15)), ("length", (pl.col("length") // 20 * 20).clip(200, 900))],
)
def test_weighted_compositions_are_nearer_the_truth_than_nominal(workshop, fleet, column, binned):
    key = ["year", column]
    true = workshop.truth[f"{column}_comps"].filter(fleet=fleet).with_columns(binned)
    true = true.group_by(key).agg(pl.sum("proportion")).sort(key)["proportion"]
    weighted = workshop.package[f"{column}_comps"].filter(fleet=fleet).sort(key)["proportion"]
    nominal = workshop.details[f"catch_at_{column}"].filter(fleet=fleet).sort(key)["nominal"]
    assert (nominal - true).abs().sum() > 1.5 * (weighted - true).abs().sum()


def test_life_history_from_its_own_samples_is_the_true_one(workshop):
    columns = ["length", "weight_kg", "natural_mortality", "maturity_female"]
    assert_frame_equal(
        workshop.package["life_history"].select(columns),
        workshop.truth["life_history"].head(15).select(columns),
        rel_tol=0.03,
        abs_tol=0.01,
    )


def test_the_fit_recovers_true_ssb(workshop):
    fitted = otolith.fit(workshop.package)["time_series"].head(30)
    error = (fitted["ssb"] / workshop.truth["time_series"]["ssb"] - 1).abs()
    assert error.mean() < 0.04
    assert error.max() < 0.1


def test_size_scales_the_records_and_seed_decides_them(tmp_path):
    def files(name, **shape):
        folder = otolith.init(tmp_path / name, example="workshop", **shape).parent
        return {
            file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*.?sv")
        }

    small, again, larger = files("a", size=0.1), files("b", size=0.1), files("c", size=0.2)
    assert small == again
    assert small["truth/time_series.csv"] == larger["truth/time_series.csv"]
    tickets = [each["data/tickets_NC.csv"].count(b"\n") for each in (small, larger)]
    assert tickets[1] == pytest.approx(2 * tickets[0], rel=0.02)
    assert files("d", size=0.1, seed=2)["truth/time_series.csv"] != small["truth/time_series.csv"]


@pytest.mark.parametrize("shape", [{"size": 0}, {"size": float("nan")}, {"seed": -1}])
def test_an_impossible_size_or_seed_is_refused(tmp_path, shape):
    with pytest.raises(SettingsError, match=next(iter(shape))):
        otolith.init(tmp_path, example="workshop", **shape)
