import pytest

from otolith.schemas.errors import DataError
from otolith.schemas.units import cv_from_log_se, factor, log_se


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("mt", "lb", 2204.62262),
        ("klb", "kg", 453.59237),
        ("in", "cm", 2.54),
        ("fish", "kfish", 1e-3),
    ],
)
def test_factors(old, new, value):
    assert factor(old, new) == pytest.approx(value, rel=1e-9)


def test_weight_is_not_numbers():
    with pytest.raises(DataError, match="mean weight"):
        factor("lb", "fish")


@pytest.mark.parametrize(("cv", "se"), [(0.43, 0.412), (0.28, 0.275), (0.25, 0.246)])
def test_log_standard_errors_of_sedar_81_table_6(cv, se):
    assert log_se(cv) == pytest.approx(se, abs=5e-4)
    assert cv_from_log_se(log_se(cv)) == pytest.approx(cv)
