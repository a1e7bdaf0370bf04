import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from otolith import SettingsError
from otolith.catchage.assembly.build import build_model
from otolith.catchage.ensemble.settings import Distribution
from otolith.catchage.ensemble.variation import quantile, variation_of
from otolith.schemas.ledger import Ledger

STILL = {"resample": {"removals": False, "indices": False, "compositions": False}}


def varied(package, settings, ledger=None):
    package = package.with_settings({"ensemble": settings})
    return variation_of(package, build_model(package, Ledger()), ledger or Ledger())


@given(st.floats(0.001, 0.999))
def test_quantiles_are_scipys(chance):
    sd = 0.12 / 3.92
    truncated = stats.truncnorm(-0.05 / sd, 0.07 / sd, 0.35, sd)
    lognormal = stats.lognorm(np.log(1.25) ** 0.5, scale=2 / 1.25**0.5)
    assert (lognormal.mean(), lognormal.std()) == pytest.approx((2, 1))
    for ours, theirs in (
        (Distribution(mean=0.35, bounds=(0.3, 0.42)), truncated),
        (Distribution(mean=-1, sd=2), stats.norm(-1, 2)),
        (Distribution(distribution="lognormal", mean=2, sd=1), lognormal),
        (Distribution(distribution="uniform", bounds=(0.5, 1)), stats.uniform(0.5, 0.5)),
    ):
        assert quantile(ours, chance) == pytest.approx(theirs.ppf(chance), abs=1e-9)


def test_resampled_data_have_the_stated_means_and_variances(mackerel):
    # The fit's CV of 0.01 is a device. The package's 0.05 is the error of the data.
    variation = varied(mackerel.with_settings({"model.removals_cv": 0.01}), {})
    base, runs = variation.base.data, [variation.run(run)[0].data for run in range(1, 301)]
    removals = np.array([run.removals.observed / base.removals.observed for run in runs])
    removals = removals[:, base.removals.used]
    assert removals.mean() == pytest.approx(1, abs=5e-4)
    assert removals.std() == pytest.approx(0.05, rel=0.01)
    indices = np.array([run.indices.observed / base.indices.observed - 1 for run in runs])
    assert (indices / base.indices.cv).mean() == pytest.approx(0, abs=0.02)
    assert (indices / base.indices.cv).std() == pytest.approx(1, rel=0.02)
    ages, p = np.array([run.age_comps.observed for run in runs]), base.age_comps.observed
    fish = np.array([[sample.n_fish] for sample in variation.base.samples["age_comps"]])
    assert (ages[:, p == 0] == 0).all()
    assert ages.sum(axis=2) == pytest.approx(1)
    assert (ages.var(axis=0) * fish).sum() == pytest.approx((p * (1 - p)).sum(), rel=0.03)


def test_each_draw_changes_what_it_names_and_nothing_else(vermilion):
    uniform = {"distribution": "uniform", "bounds": [0.25, 0.3]}
    variation = varied(
        vermilion,
        STILL
        | {
            "natural_mortality": uniform | {"base": 0.22},
            "steepness": uniform,
            "sigma_r": uniform,
            "release_mortality": [uniform | {"fleets": ["headboat", "recreational"]}],
            "q_trend": [uniform | {"indices": ["handline", "headboat"]}],
            "landings_multiplier": [uniform | {"fleets": ["recreational"], "years": [1947, 1980]}],
        },
    )
    base, (model, drawn) = variation.base, variation.run(7)
    assert len(set(drawn.values())) == 6
    m = model.data.biology.natural_mortality
    assert m[0] == pytest.approx(0.341 * drawn["natural_mortality"] / 0.22)
    p = model.unpack(model.parameters.values)
    assert (p.steepness, p.sigma_r) == (drawn["steepness"], drawn["sigma_r"])
    trends = dict(zip(model.indices, p.q_trend, strict=True))
    assert trends["handline"] == trends["headboat"] == drawn["q_trend_handline"]
    assert (trends["recreational"], trends["chevron_trap"]) == (0.02, 0)
    rates = dict(zip(model.streams, model.data.removals.mortality[:, -1], strict=True))
    assert {s.fleet: rate for s, rate in rates.items() if not s.landed} == pytest.approx(
        {"handline": 0.41}
        | dict.fromkeys(["headboat", "recreational"], drawn["release_mortality_headboat"])
    )
    ratio = model.data.removals.observed / base.data.removals.observed
    streams, years = np.nonzero(ratio != 1)
    assert {model.streams[k][:2] for k in streams} == {("recreational", True)}
    assert [model.years[at] for at in years] == list(range(1947, 1981))
    assert ratio[streams, years] == pytest.approx(drawn["landings_multiplier_recreational_1947"])


@pytest.mark.parametrize(
    ("model", "level", "base"),
    [
        ({}, {}, 0.4),
        ({}, {"base": 0.35}, 0.35),
        ({"natural_mortality": [0.3] * 11}, {}, 0.3),
        ({"benchmarks.natural_mortality": 0.35}, {}, 0.35),
    ],
)
def test_a_drawn_m_is_set_against_the_models_own_if_it_has_one(mackerel, model, level, base):
    package = mackerel.with_settings({f"model.{key}": value for key, value in model.items()})
    variation = varied(package, {"natural_mortality": level | {"mean": 0.4, "bounds": [0.3, 0.5]}})
    run, drawn = variation.run(1)
    ratio = run.data.biology.natural_mortality / variation.base.data.biology.natural_mortality
    assert ratio == pytest.approx(drawn["natural_mortality"] / base)


def test_a_mean_m_that_cannot_stand_for_the_curve_is_reported(mackerel):
    varied(mackerel, {"natural_mortality": {"mean": 0.2, "bounds": [0.1, 0.3]}}, ledger := Ledger())
    assert "M is 0.339 to 0.678 by age, yet a draw of 0.2" in ledger.warnings[0]


def test_charnovs_regression_bends_the_curve(amberjack):
    regression = {"intercept": {"mean": 0, "sd": 0.1}, "slope": {"mean": 1, "sd": 0.1}}
    model, drawn = varied(amberjack, {"natural_mortality": regression}).run(1)
    line = drawn["m_intercept"] + drawn["m_slope"] * np.log([0.82, 0.29])
    assert np.log(model.data.biology.natural_mortality[[0, -1]]) == pytest.approx(line)


def test_another_draw_leaves_the_rest_of_a_run_as_it_was(amberjack):
    steepness = {"steepness": {"mean": 0.8, "bounds": [0.7, 0.9]}}
    one, drew = varied(amberjack, steepness).run(3)
    other, also = varied(amberjack, steepness | {"sigma_r": {"mean": 1, "bounds": [0.5, 2]}}).run(3)
    assert drew["steepness"] == also["steepness"]
    assert (one.data.indices.observed == other.data.indices.observed).all()
    assert varied(amberjack, steepness | {"seed": 2}).run(3)[1] != drew


def test_every_mistake_is_listed(mackerel):
    share = {"mean": 0.2, "bounds": [0.1, 0.3]}
    with pytest.raises(SettingsError) as refusal:
        varied(
            mackerel,
            {
                "natural_mortality": {"distribution": "uniform", "bounds": [0.3, 0.4]},
                "steepness": {"mean": 0.75, "sd": 0.1},
                "release_mortality": [share | {"fleets": ["shrimp"]}],
                "q_trend": [share | {"indices": ["mrips"]}],
                "landings_multiplier": [share | {"fleets": ["cast_net"], "years": [1986, 1990]}],
                "may_reach_bounds": ["initial_f"],
            },
        )
    for told in (
        "ensemble.natural_mortality: add `base`",
        "ensemble.steepness: every draw must be between 0.2 and 1",
        "ensemble.release_mortality.1: shrimp has no live releases",
        'ensemble.q_trend.1: there is no index "mrips". Did you mean "mrip"?',
        "ensemble.landings_multiplier.1: cast_net has no landings in 1986-1990",
        'Did you mean "initial.f"?',
    ):
        assert told in str(refusal.value)
