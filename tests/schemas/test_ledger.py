import polars as pl
import pytest

from otolith.schemas.errors import DataError, OtolithWarning
from otolith.schemas.ledger import Ledger

TRIPS = pl.DataFrame({"pounds": [1.0, 2.0, 4.0], "depth": [10, None, 30]})


@pytest.fixture
def account():
    ledger = Ledger().about(source="trips", amount="pounds")
    ledger.count("read", TRIPS)
    return ledger.about(product="indices/handline")


def test_an_unknown_is_set_aside_and_counted(account):
    account.use(account.keep(TRIPS, pl.col("depth") < 20, rule="deep"))
    account.check_balance()
    assert account.table().select("action", "records", "amount").rows() == [
        ("read", 3, 7),
        ("set_aside", 2, 6),
        ("used", 1, 1),
    ]


def test_a_lost_record_fails_the_balance(account):
    account.use(TRIPS.head(2))
    with pytest.raises(DataError, match=r"trips for indices/handline: records read 3, .* 2\."):
        account.check_balance()


def test_a_lost_pound_fails_the_balance(account):
    account.use(TRIPS.with_columns(pounds=pl.col("pounds").clip(upper_bound=3)))
    with pytest.raises(DataError, match=r"amount read 7, .* 6\."):
        account.check_balance()


def test_each_product_accounts_for_the_whole_source(account):
    account.use(TRIPS)
    account.about(product="length_comps/handline").use(TRIPS.head(1))
    with pytest.raises(DataError, match="length_comps/handline"):
        account.check_balance()


def test_a_notebook_hears_warnings():
    with pytest.warns(OtolithWarning, match="table: no fish in 2001"):
        Ledger(aloud=True, product="table").warn("empty", "no fish in 2001")
