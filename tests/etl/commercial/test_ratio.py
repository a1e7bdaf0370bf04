"""The ratio estimator, against hand calculations, BycatchEstimator and a simulated truth."""

import math

import numpy as np
import polars as pl
import pytest

import otolith
from otolith.etl.commercial.ratio import ratio_estimate
from otolith.etl.commercial.sources import Ratio
from otolith.schemas.errors import DataError
from otolith.schemas.ledger import Ledger

OBSERVED = pl.DataFrame(
    {"year": 2000, "area": [1, 1, 1], "effort": [1, 2, 3], "discards": [0, 5, 7]}
)
FISHED = pl.DataFrame({"year": 2000, "area": ["1", "2"], "effort": [60, 40], "trips": [30, 20]})
# The ratio is 2, and the residuals -2, 1 and 1.
SE_OF_RATIO = math.sqrt(3 / 2 * 6) / 6


def test_one_stratum():
    table = otolith.discards(OBSERVED, FISHED[:1], unit="fish", strata=["area"]).table
    assert table["value", "se"].row(0) == pytest.approx((120, 60 * SE_OF_RATIO * math.sqrt(0.9)))


def test_an_unobserved_stratum_is_refused_or_pooled_and_never_zero():
    with pytest.raises(DataError, match=r"\(year 2000, area 2\).*unknown, not zero"):
        otolith.discards(OBSERVED, FISHED, unit="fish", strata=["area"])
    result = otolith.discards(
        OBSERVED, FISHED.drop("trips"), unit="fish", strata=["area"], pool=["area"]
    )
    # Both strata rest on the same trips, so their errors add, and not their variances.
    assert result.table["value", "se", "share_pooled"].row(0) == pytest.approx(
        (200, 100 * SE_OF_RATIO, 0.4)
    )
    assert result.strata["pooled_over"].to_list() == [None, "area"]
    assert "pooled over area" in result.ledger.filter(action="assumed")["message"][0]


def test_the_sets_of_a_trip_are_one_sampling_unit():
    halves = OBSERVED.with_columns(
        pl.col("effort", "discards") / 2, trip=pl.Series(["a", "b", "c"])
    )
    table = otolith.discards(pl.concat([halves, halves]), FISHED.drop("trips"), unit="fish").table
    assert table["se", "n_observed"].row(0) == pytest.approx((100 * SE_OF_RATIO, 3))


def test_one_trip_has_no_variance_of_its_own():
    result = otolith.discards(OBSERVED[1:2], FISHED, unit="fish", min_trips=1)
    assert result.table["value", "cv"].row(0) == (250, None)
    assert "no CV" in result.warnings[0]


def test_earlier_years_are_unknown_or_borrow_the_mean_rate():
    later = OBSERVED.with_columns(year=2001, discards=pl.col("discards") * 3)
    observed = pl.concat([OBSERVED, later])
    fished = pl.DataFrame({"year": [1999, 2000, 2001], "effort": [10, 100, 100]})
    assert otolith.discards(observed, fished, unit="fish").table["value"][0] is None
    borrow = [{"years": [1999, 1999], "from_years": [2000, 2001], "why": "No observers"}]
    table = otolith.discards(observed, fished, unit="fish", borrow=borrow).table
    assert table["value"].to_list() == pytest.approx([40, 200, 600])
    assert table["se"][0] == pytest.approx(10 * math.sqrt(8 * 1.5))  # rates of 2 and 6


@pytest.mark.parametrize("by", ["hooks", "swordfish_kept"])
def test_strata_match_bycatch_estimator(reference, by):
    folder = reference / "compositions" / "longline_bycatch_simulated"
    strata = ["fleet", "area", "season"]
    result = otolith.discards(
        *(folder / "observer.csv", folder / "logbook.csv.gz"),
        **{"unit": "fish", "discards": "blue_marlin", "by": by, "min_trips": 1},
        **{"strata": strata, "pool": strata[::-1], "read": {"columns.trip": "trip_id"}},
    )
    peer = pl.read_csv(folder / "expected" / "ratio_by_stratum.csv").filter(expand_by=by)
    both = result.strata.join(peer.cast(dict.fromkeys(strata, pl.String)), ["year", *strata])
    assert both.height == 158
    own = both.filter(pl.col("pooled_over").is_null())
    assert own.height >= 130
    assert own["value"].to_list() == pytest.approx(own["ratio_total"].to_list(), rel=1e-9)
    spread = own.filter(pl.col("n_observed") > 1)
    assert spread["se"].to_list() == pytest.approx(spread["ratio_se"].to_list(), rel=1e-9)
    assert both.filter(n_observed=0)["value"].sum() > 0


def test_pooled_intervals_cover_a_simulated_truth():
    """Two of three areas are never observed, so variances that simply added would cover 75%."""
    random, covered = np.random.default_rng(1), []
    ratio = Ratio(strata=("area",), pool=("area",))
    for _ in range(200):
        effort = random.gamma(3, size=6000)
        fleet = pl.DataFrame(
            {"year": 2000, "area": np.arange(6000) % 3, "x": effort},
        ).with_columns(discards=random.poisson(2 * effort).astype(float))
        totals = fleet.group_by("year", "area").agg(total=pl.sum("x"), n_trips=pl.len())
        year = ratio_estimate(fleet.filter(area=0)[:60], totals, ratio, Ledger()).years
        covered.append(abs(year["value"][0] - fleet["discards"].sum()) < 1.96 * year["se"][0])
    assert 0.90 <= np.mean(covered) <= 0.99


def test_the_command(command, tmp_path):
    OBSERVED.write_csv(tmp_path / "o.csv")
    FISHED.write_csv(tmp_path / "f.csv")
    done = command(
        *("discards", tmp_path / "o.csv", tmp_path / "f.csv", "--unit", "fish"),
        *("--strata", "area", "--pool", "area"),
    )
    assert pl.read_csv(done.out.encode())["value"].to_list() == [200]


def test_fishing_of_unknown_effort_makes_a_lower_bound():
    fished = pl.DataFrame({"year": 2000, "effort": [60, None]})
    table = otolith.discards(OBSERVED, fished, unit="fish").table
    assert table["value", "lower_bound"].rows() == [(120, True)]


def test_layouts_that_would_bias_the_rate_or_hide_its_error_are_warned_of():
    by_species = pl.DataFrame({"species": ["A", "B"] * 20, "discards": range(1, 41)})
    result = otolith.discards(by_species.with_columns(year=2000, effort=1), FISHED[:1], unit="fish")
    for words in ("so is the effort", "every observed trip has", "more trips observed than"):
        assert words in " ".join(result.warnings)
