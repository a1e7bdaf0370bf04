from typing import ClassVar

import pytest

from otolith.etl.tables import open_records
from otolith.schemas.contract import Column, Contract
from otolith.schemas.ledger import Ledger
from otolith.schemas.source import DATE, FLEET, GEAR, MONTH, TRIP, YEAR, Source


class Tickets(Source):
    contract: ClassVar = Contract(
        "tickets",
        "",
        (DATE, YEAR, MONTH, FLEET, GEAR, TRIP, Column("amount", "number", "", True, minimum=0)),
    )
    amount_column: ClassVar = "amount"


@pytest.fixture(scope="session")
def tickets_kind():
    return Tickets


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads text, bytes or named files as tickets. Returns the records and the ledger."""
    monkeypatch.chdir(tmp_path)

    def records_of(content=None, path="t.csv", **settings):
        files = content if isinstance(content, dict) else {path: content}
        for name, data in files.items():
            if data is not None:
                (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        ledger = Ledger()
        with open_records(path, Tickets, ledger, settings=settings) as records:
            table = records.frame()
            records.ledger.use(table)
        ledger.check_balance()
        return table, ledger

    return records_of
