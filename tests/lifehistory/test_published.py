"""Life history as SEDAR reports publish it, from their parameters."""

import numpy as np
import pytest

from otolith.project.life_history.tables import natural_mortality

STOCK = """format = 1
stock = {{ name = "S", years = [2000, 2001], ages = {ages}, length_unit = "mm" }}
[life_history]
"""
SPANISH_MACKEREL = (
    STOCK.format(ages=[0, 10])
    + """growth = { linf = 582.5, k = 0.598, t0 = -0.5, cv = 0.12 }
female_growth = { linf = 610.1, k = 0.62, t0 = -0.5 }
landed_growth = { linf = 680.4, k = 0.197, t0 = -2.77 }
weight_length = { a = 2.249e-8, b = 2.8452, unit = "kg", length_unit = "mm" }
natural_mortality = { shape = "lorenzen", target = 0.35, ages = [2, 12] }
"""
)


def close(ours, published, within):
    np.testing.assert_allclose(ours, published, rtol=0, atol=within)


def scale(made):
    return made.details["life_history_parameters"].filter(parameter="scale")["estimate"].item()


@pytest.mark.parametrize(
    ("estimator", "max_age", "m"),
    [
        ("hoenig", 11, 0.3822),  # SEDAR 81
        ("hoenig", 12, 0.3500),  # SEDAR 78
        ("hoenig", 26, 0.1603),  # SEDAR 38 update
        ("hoenig", 19, 0.2201),  # SEDAR 17 update
        ("hamel_cope", 11, 0.4909),  # SEDAR 81
    ],
)
def test_m_from_longevity(estimator, max_age, m):
    table = natural_mortality(ages=(0, 3), estimator=estimator, max_age=max_age).table
    close(table["natural_mortality"], m, 5e-5)


def test_sedar_78_spanish_mackerel(build):
    made = build(SPANISH_MACKEREL)
    table = made.package["life_history"]
    lengths = [262.2, 406.4, 485.6, 529.2, 553.2, 566.4, 573.6, 577.6, 579.8, 581.0, 581.7]
    close(table["length"], lengths, 0.05)
    m = [0.678, 0.464, 0.397, 0.368, 0.355, 0.347, 0.344, 0.341, 0.340, 0.340, 0.339]
    close(table["natural_mortality"], m, 0.0007)
    assert scale(made) == pytest.approx(0.8815, abs=5e-5)
    pounds = table.select("weight_kg", "landed_weight_kg", "female_weight_kg")[3] * 2.20462262
    np.testing.assert_allclose(pounds.row(0), [2.7841, 2.1409, 3.2533], rtol=2e-4)


def test_a_change_of_growth_carries_through_to_weight_and_m(build):
    table = build(SPANISH_MACKEREL, overrides=["life_history.growth.k=0.3"]).package["life_history"]
    length = 582.5 * (1 - np.exp(-0.3 * (np.arange(13) + 1.0)))
    shape = length ** (-0.305 * 2.8452)
    np.testing.assert_allclose(table["weight_kg"], 2.249e-8 * length[:11] ** 2.8452)
    np.testing.assert_allclose(table["natural_mortality"], 0.35 * shape[:11] / shape[2:].mean())


def test_sedar_59_greater_amberjack(build):
    made = build(
        STOCK.format(ages=[1, 10])
        + """growth = { linf = 1204, k = 0.284, t0 = -0.786 }
        natural_mortality = { shape = "charnov", survival = 0.015, ages = [4, 17] }"""
    )
    table = made.package["life_history"]
    lengths = [575.0, 730.5, 847.6, 935.7, 1002.0, 1052.0, 1089.5, 1117.8, 1139.1, 1155.2]
    close(table["length"], lengths, 0.05)
    m = [0.82, 0.57, 0.46, 0.39, 0.35, 0.33, 0.31, 0.30, 0.29, 0.29]
    close(table["natural_mortality"], m, 0.005)
    assert scale(made) == pytest.approx(0.948, abs=5e-4)


def test_sedar_17_update_vermilion_snapper(build):
    lengths = [228.3, 259.7, 287.6, 312.3, 334.2, 353.6, 370.8, 386.1, 399.7, 411.7, 422.4, 431.8]
    pounds = [0.33, 0.48, 0.65, 0.83, 1.01, 1.19, 1.36, 1.53, 1.69, 1.85, 1.99, 2.12]
    b, log_a = np.polyfit(np.log(lengths), np.log(pounds), 1)  # the report prints no relation
    made = build(
        STOCK.format(ages=[1, 12])
        + f"""growth = {{ linf = 506, k = 0.12, t0 = -3.5 }}
        weight_length = {{ a = {np.exp(log_a)}, b = {b}, unit = "lb", length_unit = "mm" }}
        natural_mortality = {{ shape = "lorenzen", target = 0.22, ages = [1, 19] }}"""
    )
    table = made.package["life_history"]
    close(table["length"], lengths, 0.05)
    m = [0.341, 0.304, 0.278, 0.258, 0.243, 0.231, 0.222, 0.214, 0.208, 0.202, 0.198, 0.194]
    close(table["natural_mortality"], m, 0.0006)
    assert scale(made) == pytest.approx(0.427, abs=5e-4)


def test_sedar_81_m_as_the_inverse_of_length(command):
    t0 = 0.33 + np.log(1 - 13.09 / 58.66) / 0.403  # the report gives the length at age 0.33
    done = command(
        *("natural-mortality", "--ages", "0:11", "--shape", "inverse_length", "--target", 0.382),
        *("--scale-ages", "2:11", "--growth", f"58.66,0.403,{t0}"),
    )
    ours = [float(line.split(",")[1]) for line in done.out.splitlines()[1:]]
    close(ours, [1.26, 0.64, 0.50, 0.43, 0.40, 0.38, 0.37, 0.36, 0.35, 0.35, 0.35, 0.35], 0.021)


def test_sedar_81_weight_at_the_size_limit(build):
    made = build(
        STOCK.format(ages=[0, 0])
        + """length = 304.8
        weight_length = { a = 1.5e-5, b = 2.8617, unit = "kg", length_unit = "cm" }"""
    )
    close(made.package["life_history"]["weight_kg"], 0.2648, 5e-5)
