import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otolith
from otolith.catchage.compiled import Objective
from otolith.catchage.ensemble.store import stocks_of
from otolith.catchage.forecast import advice
from otolith.catchage.forecast.outlook import Outlook
from otolith.catchage.forecast.projection import project
from otolith.catchage.forecast.results import forecast_tables
from otolith.catchage.forecast.schedule import schedule_of
from otolith.catchage.forecast.stock import Stocks
from otolith.catchage.results import status
from otolith.report.page import Page
from otolith.report.results import Results
from otolith.report.sections import ensemble as ensemble_section
from otolith.report.sections import forecast as forecast_section
from otolith.report.withholding.views import View
from otolith.schemas.ledger import Ledger

# SEDAR 78, Tables 24 to 26: thousands of recruits, F, SSB (mt), then landings and dead discards
# in thousands of fish and in klb.
INTERIM = [
    [21287, 0.85, 4761, 6575, 10556, 1777, 842],
    [20531, 1.10, 4164, 7342, 10556, 2069, 1016],
]
PUBLISHED = {
    "f_current": [
        [18993, 0.40, 3239, 2843, 3907, 741, 375],
        [21667, 0.40, 5109, 3459, 4930, 836, 416],
        [22519, 0.40, 6048, 4012, 5885, 880, 447],
    ],
    "f_msy": [
        [18993, 0.52, 3239, 3570, 4891, 953, 480],
        [21128, 0.52, 4626, 4125, 5796, 1049, 519],
        [21804, 0.52, 5244, 4612, 6606, 1093, 550],
    ],
    "75pct_f_msy": [
        [18993, 0.39, 3239, 2784, 3827, 725, 367],
        [21708, 0.39, 5149, 3401, 4853, 819, 408],
        [22573, 0.39, 6116, 3957, 5815, 863, 438],
    ],
}


def scheduled(package, fit, **settings):
    return schedule_of(package.with_settings({"forecast": settings}), fit.model)


def stock_of(fit):
    return Stocks.of(fit.model, fit.values, fit.state)


@pytest.fixture
def projected(mackerel, mackerel_fit):
    """The deterministic projection of one scenario."""

    def table(scenario, ledger=None, package=mackerel, fit=mackerel_fit, **settings):
        settings |= {"scenarios": {"one": scenario}, "advice": {"ofl_cv": 0.2}}
        schedule = scheduled(package, fit, **settings)
        return forecast_tables(schedule, stock_of(fit), None, fit, ledger or Ledger())[
            "projections"
        ]

    return table


def test_projections_are_sedar_78s_to_the_printed_digit(mackerel):
    done = otolith.forecast(mackerel)
    shown = ("recruits", "f", "ssb", "landed_fish", "landings", "discarded_fish", "dead_discards")
    for name, rows in PUBLISHED.items():
        ours = done["projections"].filter(scenario=name).select(shown).to_numpy()
        ours, theirs = ours / [1000, 0.01, 1, 1000, 1, 1000, 1], np.array(INTERIM + rows)
        assert ours == pytest.approx(theirs * [1, 100, 1, 1, 1, 1, 1], abs=0.7)
    assert any("do not base advice" in w for w in done.warnings if "lag_spawning" in w)


@pytest.mark.parametrize("name", ["mackerel", "amberjack", "vermilion"])
@pytest.mark.slow
def test_a_long_projection_at_f_msy_settles_at_msy(projected, request, name):
    package = request.getfixturevalue(name)
    fit = request.getfixturevalue(f"{name}_fit")
    last = projected({"rule": "f_msy"}, package=package, fit=fit, last_year=2200).tail(1)
    found = status(fit)
    ours = last.select("landings", "ssb", "recruits", "discarded_fish").row(0)
    names = ("msy", "ssb_msy", "recruits_msy", "discarded_fish_msy")
    assert ours == pytest.approx([found[name] for name in names], rel=1e-7)


def test_a_projection_carries_on_as_the_model_does(amberjack, amberjack_fit):
    """With recruits of age 1, the fit itself has the numbers of the year after its last."""
    fit = amberjack_fit
    fished = Outlook.expected(scheduled(amberjack, fit), stock_of(fit)).interim()[1].fished(0)
    m = fit.model.data.biology.natural_mortality
    assert fished.survivors[0] == pytest.approx(fit.state.numbers[-1] * np.exp(-m))


@pytest.mark.parametrize("held", [{}, {"shrimp": 0.3}])
def test_an_spr_rate_leaves_that_share_of_spawning(projected, held):
    settings = {"last_year": 2100, "recruitment": {"mean_of": [2016, 2020]}}
    fished = projected({"rule": "spr", "spr": 0.4}, fixed_f=held, **settings)
    unfished = projected({"rule": "constant_f", "f": 0}, **settings)
    assert fished["ssb"][-1] / unfished["ssb"][-1] == pytest.approx(0.4)
    assert fished["f"][-1] < 0.3 if held else fished["f"][-1] == pytest.approx(0.410, abs=5e-4)


@pytest.mark.parametrize("setting", [0.06, {"mean_of": [2015, 2019]}])
def test_a_fleet_that_is_held_fishes_on_when_the_others_stop(projected, mackerel_fit, setting):
    year = projected({"rule": "constant_f", "f": 0}, fixed_f={"shrimp": setting}).row(0, named=True)
    f = (setting if setting == 0.06 else mackerel_fit.state.f[-1, -6:-1].mean()) * np.r_[1, 0.2]
    z, numbers = f + np.r_[0.678, 0.464], [year["recruits"], mackerel_fit.state.numbers[-1, 1]]
    assert year["discarded_fish"] == pytest.approx((numbers * f / z * (1 - np.exp(-z))).sum())
    assert year["landings"] == 0


@pytest.mark.parametrize("proxy", [None, 0.3])
@pytest.mark.parametrize("shrimp", [0, 0.3])
def test_the_limit_leads_to_ssb_msy_whatever_is_held(projected, mackerel_fit, proxy, shrimp):
    own = mackerel_fit.model.settings
    own = own.model_copy(
        update={"benchmarks": own.benchmarks.model_copy(update={"msy_proxy": proxy})}
    )
    fit = replace(mackerel_fit, model=replace(mackerel_fit.model, settings=own))
    settings = {"recruitment": {"mean_of": [1986, 2020]}} if proxy else {}
    table = projected(
        {"rule": "f_msy"}, fit=fit, fixed_f={"shrimp": shrimp}, last_year=2120, **settings
    )
    assert table["ssb"][-1] == pytest.approx(status(fit)["ssb_msy"], rel=1e-6)
    assert (table["f"][-1] < status(fit)["f_msy"]) == bool(shrimp)


def test_a_held_fleet_may_leave_the_others_no_catch(mackerel, mackerel_fit):
    schedule = scheduled(mackerel, mackerel_fit, fixed_f={"shrimp": 3}, advice={"p_star": [0.4]})
    tables = forecast_tables(schedule, stock_of(mackerel_fit), None, mackerel_fit, told := Ledger())
    assert tables["advice"]["landings"].to_list() == [0] * 10
    assert "shrimp alone would keep SSB below SSB_MSY" in told.warnings[0]


def test_recent_and_repeated_recruitment(projected, mackerel_fit):
    recent = projected({"rule": "f_msy", "recruitment": {"mean_of": [2016, 2020]}})
    assert list(recent["recruits"]) == pytest.approx(
        [mackerel_fit.state.numbers[30:35, 0].mean()] * 5
    )
    again = projected({"rule": "f_msy"}, recruitment={"deviations_of": [2008, 2010]})
    deviations = mackerel_fit.model.unpack(mackerel_fit.values).recruitment_deviation[22:25]
    r0, ssb0, ssb = 21939119, 18124.07, again["ssb"].to_numpy()
    curve = 3 * r0 * ssb / (0.25 * ssb0 + 2.75 * ssb)
    expected = curve * np.exp([*deviations, 0.18, 0.18])
    assert again["recruits"].to_numpy() == pytest.approx(expected, rel=1e-5)


def test_interim_years_and_a_constant_catch(projected):
    interim = {"landings": {"2021": 7000}, "rule": "f_current"}
    table = projected(
        {"rule": "constant_catch", "landings": 6000}, first_year=2023, interim=interim
    )
    assert table["interim"].to_list() == [True, True] + [False] * 5
    assert table["f"][1] == pytest.approx(0.396, abs=5e-4)
    assert list(table["landings"].gather([0, 2, 6])) == pytest.approx([7000, 6000, 6000])


def test_a_catch_that_the_stock_cannot_give_is_reported(projected):
    table = projected({"rule": "constant_catch", "landings": 30000}, ledger := Ledger())
    assert table["f"][-1] == 10
    assert table["landings"][-1] < 3000
    assert "the scenario one asks more than the highest F" in ledger.warnings[-1]


def test_the_f_of_a_catch_is_found(mackerel, mackerel_fit):
    schedule = scheduled(mackerel, mackerel_fit)
    opening = Outlook.expected(schedule, stock_of(mackerel_fit)).interim()[1]

    @given(st.floats(0, 9))
    def check(f):
        assert opening.landing(opening.fished(f).landings).f == pytest.approx(f, 1e-7, 1e-9)

    check()


def test_rebuilding_meets_its_year_and_its_probability(projected, mackerel, mackerel_ensemble):
    plan = {"rule": "rebuild", "year": 2030, "probability": 0.7}
    assert projected(plan, first_year=2023)["ssb_over_ssb_msy"][-1] == pytest.approx(1)
    projected(plan | {"year": 2024}, ledger := Ledger(), first_year=2023, fixed_f={"shrimp": 3})
    assert any("even with no fishing" in warning for warning in ledger.warnings)
    projected(plan, ledger := Ledger(), recruitment={"mean_of": [2015, 2018]})
    assert "which is overfishing" in ledger.warnings[-1]
    changes = {"forecast.scenarios.plan": plan, "forecast.replicates": 2000}
    done = otolith.forecast(mackerel, ensemble=mackerel_ensemble, overrides=changes)
    last = done["projections"].row(-1, named=True)
    assert (last["year"], last["p_rebuilt"]) == (2030, pytest.approx(0.7, abs=0.001))
    assert last["f"] == last["f_lower"] == last["f_upper"]


@pytest.fixture
def in_step(mackerel_fit):
    """Stocks whose size rises with their F_MSY, so that pairing the two matters."""
    regime, history = stock_of(mackerel_fit).taken(np.zeros(200, dtype=int))
    rise = np.linspace(0, 1, 200)
    return Stocks(
        regime._replace(steepness=0.5 + 0.45 * rise),
        history._replace(survivors=history.survivors * (1 + 3 * rise[:, None])),
    )


@pytest.mark.parametrize(("real", "paired"), [(True, True), (False, True), (False, False)])
def test_a_p_star_catch_overfishes_that_often_on_fresh_draws(
    mackerel, mackerel_fit, mackerel_ensemble, in_step, real, paired
):
    runs = stocks_of(mackerel_ensemble._refits.filter("kept")) if real else in_step
    settings = {"first_year": 2022, "last_year": 2024, "advice": {"paired": paired}}
    first, fresh = (
        Outlook.stochastic(scheduled(mackerel, mackerel_fit, seed=seed, **settings), runs)
        for seed in (1, 2)
    )
    catches = dict(advice.by_ensemble(first, 0.3).select("year", "landings").rows())
    opening = fresh.interim()[1]
    limit = opening.conditions.f_msy
    limit = limit if paired else np.random.default_rng(3).choice(limit, len(limit))
    years = project(opening, lambda year: year.landing(catches[year.year]), 2024)
    assert [np.mean(year.f > limit) for year in years] == pytest.approx([0.3] * 3, abs=0.015)


def test_stochastic_recruits_are_lognormal_about_the_deterministic_mean(mackerel, mackerel_fit):
    schedule, stock = scheduled(mackerel, mackerel_fit), stock_of(mackerel_fit)
    mean = Outlook.expected(schedule, stock).interim()[1].fished(0.4).recruits
    drawn = Outlook.stochastic(schedule, stock).interim()[1].fished(0.4).recruits
    assert (drawn.mean(), np.log(drawn).std()) == pytest.approx((mean.item(), 0.6), rel=0.015)
    schedule = scheduled(mackerel, mackerel_fit, vary_first_year=False)
    first = Outlook.stochastic(schedule, stock).interim()[1].fished(0.4)
    assert first.recruits == pytest.approx(mean.item())
    assert np.log(first.following().fished(0.4).recruits).std() == pytest.approx(0.6, rel=0.015)


def test_the_normal_approximation_gives_king_mackerels_abcs(mackerel, mackerel_fit):
    """SEDAR 38 update, Table 4.8, 2021: an OFL of 34.3 gives these, with an SD of 5.15."""
    settings = {"advice": {"ofl_cv": 5.15 / 34.3, "p_star": [0.1, 0.2, 0.3, 0.4]}}
    schedule = scheduled(mackerel, mackerel_fit, **settings)
    tables = forecast_tables(schedule, stock_of(mackerel_fit), None, mackerel_fit, Ledger())
    catch = tables["advice"].filter(year=2021)["catch"]
    assert list(catch / catch[0] * 34.3) == pytest.approx([34.3, 33.0, 31.6, 30.0, 27.7], abs=0.05)
    means = tables["constant_catch"].filter(limit="OFL")
    ofl = tables["advice"].filter(limit="OFL")["catch"]
    assert means["last_year"].to_list() == [2023, 2025]
    assert list(means["catch"]) == pytest.approx([ofl[:3].mean(), ofl.mean()])


def test_constant_catches_are_sedar_81s():
    """Tables 33 and 34, and section 6.3.4. 2024 is an interim year."""
    yearly = pl.DataFrame(
        {
            "limit": ["OFL"] * 6 + [None] * 6,
            "p_star": [0.5] * 6 + [None] * 6,
            "scenario": [None] * 6 + ["optimum"] * 6,
            "year": [*range(2024, 2030)] * 2,
            "landings": [
                *(7.157, 14.980, 13.732, 12.915, 12.429, 12.137),
                *(7.157, 11.004, 11.128, 11.175, 11.201, 11.217),
            ],
            **dict.fromkeys(("dead_discards", "landed_fish", "discarded_fish"), 0.0),
        }
    )
    means = advice.constant_catches(yearly, range(2025, 2030), (3, 5))
    assert list(means["catch"]) == pytest.approx([13.876, 13.239, 11.102, 11.145], abs=5e-4)


def test_the_cv_of_the_ofl_is_that_of_a_simulation(mackerel, mackerel_fit):
    """Errors a hundredth of their size keep the simulation linear, as the delta method is."""
    fit, schedule = mackerel_fit, scheduled(mackerel, mackerel_fit, first_year=2022)
    random, objective = np.random.default_rng(1), Objective(fit.model)
    drawn = random.multivariate_normal(fit.point.x, fit.covariance / 100**2, 600)
    values = [fit.model.parameters.expand(x) for x in drawn]
    stocks = Stocks.joined([Stocks.of(fit.model, each, objective.state(each)) for each in values])
    outlook = replace(Outlook.expected(schedule, stocks), errors=random.normal(0, 0.006, (6, 600)))
    f = outlook.benchmarks["f_msy"]
    years = project(outlook.interim()[1], lambda year: year.fished(f), 2026)
    simulated = [100 * np.log(year.landings).std() for year in years]
    assert advice.ofl_cv(fit, schedule) == pytest.approx(simulated, rel=0.08)


def test_every_mistake_is_listed(mackerel, mackerel_fit):
    with pytest.raises(otolith.SettingsError) as refusal:
        scheduled(
            mackerel,
            mackerel_fit,
            first_year=2020,
            interim={"landings": {"2021": 1}},
            fixed_f={"shrimps": 0.1},
            recruitment={"mean_of": [2019, 2021]},
            scenarios={"plan": {"rule": "rebuild", "year": 2019}},
        )
    keys = [problem.split(", forecast.")[1].split(":")[0] for problem in refusal.value.problems]
    assert keys == [
        *("first_year", "interim.landings", "scenarios.plan.year", "recruitment.mean_of"),
        "fixed_f",
    ]


def test_an_ensemble_serves_other_scenarios_but_no_other_model(command, example, mackerel_ensemble):
    call = ("forecast", example("sedar78"), "--ensemble", mackerel_ensemble.folder, "--set")
    other = command(*call, "model.steepness=0.7")
    assert (other.code, "made from another package" in other.err) == (2, True)
    assert not (example("sedar78").parent / "forecast").exists()
    same = command(*call, "forecast.replicates=500", "--seed", 5)
    assert (same.code, "vary_first_year is false" in same.err) == (0, True)
    advised = pl.read_csv(example("sedar78").parent / "forecast" / "advice.csv")
    assert advised["year"].unique().sort().to_list() == [2023, 2024, 2025]


def test_the_report_shows_both(example, mackerel_ensemble, tmp_path):
    shutil.copytree(example("sedar78"), tmp_path / "package")
    shutil.copytree(mackerel_ensemble.folder, tmp_path / "ensemble")
    changes = {"forecast.replicates": 500}
    done = otolith.forecast(tmp_path, ensemble=tmp_path / "ensemble", overrides=changes)
    results = View(Results(tmp_path))
    page = Page("").html([ensemble_section.section(results), forecast_section.section(results)])
    for text in ("refitted 60 times", "500 replicates", "10,556", "4,891", "Constant catches"):
        assert text in page
    assert done.plot("advice").axes[0].lines[0].get_ydata()[0] == done["advice"]["catch"][0]
