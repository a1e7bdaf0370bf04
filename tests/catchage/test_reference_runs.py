"""Three assessments, refitted from cold starts, against the Beaufort Assessment Model's output."""

import re
from functools import cache

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from otolith.catchage.diagnostics.retrospective import peeled
from otolith.catchage.results import fit_package, result_tables, status
from otolith.schemas.ledger import Ledger
from tests.catchage.bam_runs import Run

STOCKS = ("spanish_mackerel", "greater_amberjack", "vermilion_snapper")
NEAR = 2e-4
BENCHMARKS = {
    "Fmsy": "f_msy",
    "SSBmsy": "ssb_msy",
    "msy_klb": "msy",
    "msy_knum": "landed_fish_msy",
    "Dmsy_klb": "discards_msy",
    "Dmsy_knum": "discarded_fish_msy",
    "Bmsy": "biomass_msy",
    "Rmsy": "recruits_msy",
    "msst": "msst",
    "Fend_mean": "f_current",
    "Fend_Fmsy_mean": "f_current_over_f_msy",
    "SSBend_SSBmsy": "ssb_over_ssb_msy",
    "SSBend_MSST": "ssb_over_msst",
    "R0": "r0",
    "SSB0": "ssb0",
    "B0": "biomass0",
    "F20": "f_spr20",
    "F30": "f_spr30",
    "F40": "f_spr40",
    "SSB_F30": "ssb_spr30",
    "L_F30_klb": "yield_spr30",
}
# The first uses female weights, and the second is the edge of BAM's grid.
NOT_COMPARABLE = {("spanish_mackerel", "B0"), ("greater_amberjack", "F20")}


@cache
def fitted(reference, stock):
    run = Run(reference, stock)
    fit = fit_package(run.package(), Ledger())
    return run, fit, result_tables(fit)


@pytest.mark.parametrize("stock", STOCKS)
def test_the_population_matches(reference, stock):
    run, fit, tables = fitted(reference, stock)
    expected = run.expected("time_series").head(-1)
    columns = {"ssb": "ssb", "f": "f_apical", "biomass": "biomass_mt", "spr": "spr_static"}
    for ours, theirs in columns.items():
        assert_allclose(tables["time_series"][ours], expected[theirs], rtol=NEAR, err_msg=ours)
    for name, ours in (("numbers_at_age", fit.state.numbers), ("f_at_age", fit.state.f_at_age)):
        assert_allclose(ours, run.expected(name).drop("year").to_numpy(), rtol=NEAR, err_msg=name)


@pytest.mark.parametrize("stock", STOCKS)
def test_the_benchmarks_match(reference, stock):
    run, fit, _ = fitted(reference, stock)
    found, expected = status(fit), dict(run.expected("benchmarks").rows())
    for theirs, ours in BENCHMARKS.items():
        if (stock, theirs) not in NOT_COMPARABLE:
            scale = 1000 if theirs.endswith("knum") else 1
            assert found[ours] == pytest.approx(expected[theirs] * scale, rel=NEAR), theirs


@pytest.mark.parametrize("stock", STOCKS)
def test_the_likelihood_components_match(reference, stock):
    run, _, tables = fitted(reference, stock)
    expected = dict(run.expected("likelihood").rows())
    ours = dict(tables["likelihood"].select("component", "value").rows())
    assert sum(ours.values()) == pytest.approx(2 * ours["total"])
    names = {"recruitment": "SRfit"}
    for name in ours:
        table, _, series = name.partition("/")
        if prefix := {"indices": "U", "age_comps": "agec", "length_comps": "lenc"}.get(table):
            names[name] = f"{prefix}_{series.replace('/discarded', '_D')}"
    assert len(names) >= 7
    for name, theirs in names.items():
        assert ours[name] == pytest.approx(expected[theirs], abs=2e-3), name


def our_name(theirs, stock):
    """Of a BAM parameter, in parameters.csv."""
    plain = {
        "len_cv": "length_cv",
        "log_R0": "log_r0",
        "rec_sigma": "sigma_r",
        "steep": "steepness",
    }
    plain |= {
        "log_dev_rec": "recruitment_deviation",
        "selpar_A502_sTV": "fleets.sTV.selectivity.width",
        "selpar_A502_cHL_D3": "fleets.cHL.discard_selectivity.2.width",
        "selpar_logit_Age2_cHL_D2": "fleets.cHL.discard_selectivity.1.logit_at_age.2",
        "selpar_logit_Age2_rHB_D3": "fleets.rHB.discard_selectivity.2.logit_at_age.2",
        "selpar_logit_Age2_rHB_D4": "fleets.rHB.discard_selectivity.3.logit_at_age.2",
    }
    if match := re.fullmatch(r"selpar_(A50|slope)_(\D+)(\d?)", theirs):
        block = f".{match[3]}" if match[3] and stock == "vermilion_snapper" else ""
        return f"fleets.{match[2]}.selectivity{block}.{match[1].lower()}"
    if match := re.fullmatch(r"log_dm_(age|len)c_([a-zA-Z]+)(_D)?", theirs):
        table = "discard_" * bool(match[3]) + {"age": "age", "len": "length"}[match[1]]
        return f"fleets.{match[2]}.{table}_comps.log_theta"
    if match := re.fullmatch(r"(log_q_cpue|q_RW_log_dev)_(\w+)", theirs):
        return f"indices.{match[2]}.{'log_q' if 'cpue' in theirs else 'q_step'}"
    return plain.get(theirs)


@pytest.mark.parametrize("stock", STOCKS[1:])
def test_the_standard_errors_match(reference, stock):
    run, fit, tables = fitted(reference, stock)
    ours = {
        (row[0], row[1]): row[2] for row in tables["parameters"]["parameter", "year", "se"].rows()
    }
    # BAM has a mean log F and deviations from it, where we have each year's log F.
    for stream in fit.model.streams:
        name, tag = (
            f"log_f.{stream.fleet}.{stream.quantity}",
            f"{'DL'[stream.landed]}_{stream.fleet}",
        )
        own = [at for at, label in enumerate(fit.labels) if label.name == name]
        covariance, centring = fit.covariance[np.ix_(own, own)], np.eye(len(own)) - 1 / len(own)
        ours[f"log_avg_F_{tag}", None] = covariance.mean() ** 0.5
        for at, variance in zip(own, np.diag(centring @ covariance @ centring), strict=True):
            ours[f"log_dev_F_{tag}", fit.labels[at].year] = variance**0.5
    expected = run.expected("parameters").filter(pl.col("name") != "selpar_A502_GRD")
    for theirs, year, _, error in expected.rows():
        later = year + 1 if "RW" in theirs else year  # BAM dates a step by the year it leaves
        assert ours[our_name(theirs, stock) or theirs, later] == pytest.approx(error, rel=0.02), (
            theirs
        )


def test_a_parameter_that_the_data_cannot_tell_is_named(reference):
    _, _, tables = fitted(reference, "greater_amberjack")
    loose = tables["parameters"].filter(status="no_effect")
    assert loose.select("parameter", "se").rows() == [
        ("fleets.rGN.discard_selectivity.width", None)
    ]


def test_amberjack_peels_match(reference):
    run, base, _ = fitted(reference, "greater_amberjack")
    expected = run.expected("retrospective").drop_nulls("ssb")
    peels = list(peeled(run.package(), base, 4, hindcast=False))
    assert [peel.run for peel in peels] == ["2016", "2015", "2014", "2013"]
    for peel in peels:
        ssb = expected.filter(terminal_year=int(peel.run))["ssb"]
        assert_allclose(peel.fit.state.ssb[: peel.fit.model.n_years], ssb, rtol=NEAR)


@pytest.mark.parametrize(
    ("stock", "change", "expected"),
    [  # from a separate implementation of the same equations
        ("spanish_mackerel", "model.recruitment.sum_to_zero=false", (0.5157, 7910, 10137)),
        ("greater_amberjack", "model.spawning_output=female_biomass", (0.7078, 1807, 2354)),
    ],
)
def test_conventions_are_settings(reference, stock, change, expected):
    package = Run(reference, stock).package().with_settings([change])
    found = status(fit_package(package, Ledger()))
    assert (found["f_msy"], found["ssb_msy"], found["msy"]) == pytest.approx(expected, rel=5e-4)
